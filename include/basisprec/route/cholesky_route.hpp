// Least squares on a column basis: the parts that make up that route, and the way from the user's
// units to theirs and back.
#pragma once

#include "basisprec/route/cholesky/normal_solves.hpp"
#include "basisprec/route/cholesky/refinement.hpp"
#include "basisprec/route/rank_scaling.hpp"
#include "basisprec/route/solved.hpp"

namespace basisprec::detail {

template <class Scalar>
class CholeskyRoute {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// takeKernel() and prepare() must follow.
  CholeskyRoute(ColumnBasis<Scalar>&& basis, const RankScaling<Real>& scaling)
      : basis_(std::move(basis)),
        weights_(basis_),
        parts_(matrix().parts()),
        columnScale_(matrix().unknowns()) {
    basis_.describe(scaling.unit, rank_);
    for (int k = 0; k < columnScale_.size(); ++k)
      columnScale_[k] = scaling.column[matrix().columnOfStep()[k]];
  }

  /// Returns false if the kernel is of no use.
  bool takeKernel(const LeastSquaresOptions& options, const Monitor& monitor) {
    if (!holdKernel(options.basic, monitor)) return false;
    polishKernel(ruleFor(options), monitor);
    return true;
  }

  const RankReport& rankReport() const { return rank_; }
  Index factorEntries() const { return matrix().layout().storedEntries(); }
  /// The scaled A, or its adjoint.
  Compressed<Scalar> scaledMatrix(bool adjoint) const { return matrix().original(adjoint); }

  const SharedRowOrder& order() const { return matrix().order(); }
  /// It refers to this route.
  FactorSolves<Scalar> normalSolves() const { return {basis_, weights_, parts_}; }

  /// Fits the factor to the row weights. Returns false if this route cannot take them.
  bool prepare(const Vector<Real>& w, const RankScaling<Real>& scaling, const Monitor& monitor) {
    Vector<Real> d = matrix().template byOwnRow<Real>(w.cwiseQuotient(scaling.row));
    for (int i = 0; i < d.size(); ++i) {
      if (matrix().rows().length(i) == 0 && !isInf(w[matrix().originalRow()[i]])) d[i] = 0;
    }
    return weights_.assign(basis_, d, monitor);
  }

  /// w and the scaling are those of prepare().
  Solved<Scalar> solve(const Vec& b, const Vector<Real>& w, const RankScaling<Real>& scaling,
                       const Vec& guess, const LeastSquaresOptions& options, Index& iterations,
                       const Monitor& monitor) {
    const std::vector<int>& rowOf = matrix().originalRow();
    const std::vector<int>& columnOf = matrix().columnOfStep();
    const int n = matrix().unknowns();
    Vec c = Vec::Zero(b.size());
    for (int i = 0; i < b.size(); ++i) {
      if (matrix().rows().length(i) > 0) c[i] = scaling.row[rowOf[i]] * b[rowOf[i]];
    }
    const Real unit = unitScale(maxNorm(c));
    c *= unit;
    Vec start(guess.size());
    for (int k = 0; k < start.size(); ++k) start[k] = guess[columnOf[k]] / columnScale_[k] * unit;
    const StoppingRule<Real> rule = ruleFor(options);
    polishKernel(rule, monitor);

    const NormalProblem<Scalar> problem{basis_.inverse, weights_.heavy(), kernel_,
                                        parts_,         columnScale_,     c};
    NormalRefinement<Scalar> refinement(problem);
    Solved<Scalar> solved;
    solved.status = refinement.run(start, rule, options.maxIterations, iterations, monitor);
    Vec y = refinement.x().high;
    for (const int k : kernel_.pivots()) y[k] = 0;
    solved.x.resize(n);
    for (int k = 0; k < n; ++k) solved.x[columnOf[k]] = y[k] / unit * columnScale_[k];
    for (Accuracy<Real> part : refinement.accuracy().user) {
      part.error += (epsilon<Real> + kernel_.error()) * part.size;
      solved.solutionError = std::max(solved.solutionError, part.error / unit);
      if (solved.status == Status::Success && part.error > rule.acceptableError(part))
        solved.status = Status::Stagnated;
    }
    measureResidual(refinement, y, b, c, w, scaling, unit, solved);
    if (refinement.accuracy().user.empty() && n > 0)
      solved.errorBound = solved.solutionError = std::numeric_limits<Real>::infinity();
    solved.finish(maxNorm(y), rank_);
    return solved;
  }

 private:
  const NormalMatrix<Scalar>& matrix() const { return basis_.inverse.matrix(); }

  bool holdKernel(bool basic, const Monitor& monitor) {
    kernel_ = NullSpace<Scalar>(columnScale_);
    if (basis_.nullity() == 0) return true;
    if (basis_.holdsKernel()) {
      // The error of a kernel that is not exact is part of which matrix stands for A.
      const Real error = basis_.isTruncated() || basis_.rank() == 0
                             ? 0
                             : std::max(basis_.dropped() / basis_.cut().kept, epsilon<Real>);
      return basic ? kernel_.setEchelon(basis_.kernel(), monitor)
                   : kernel_.setDense(basis_.kernel(), error, monitor);
    }
    if (basic) kernel_.setPivots(basis_.dependent());
    return basic ||
           kernel_.setRough(basis_.sparseKernel(), basis_.inverse, basis_.sideBudget(), monitor);
  }

  StoppingRule<Real> ruleFor(const LeastSquaresOptions& options) const {
    const StoppingRule<Real> rule(options.tolerance, conditionOf<Real>(rank_));
    return matrix().unknowns() <= fewUnknowns ? rule.aimingAt(0) : rule;
  }

  /// Weights would magnify the rounding errors of the kernel, so it takes the factor without them.
  void polishKernel(const StoppingRule<Real>& rule, const Monitor& monitor) {
    constexpr Real shareOfAim = Real(0.5);  // the rest is for the refinement
    if (!weights_.isWeighted())
      kernel_.polish(basis_.inverse, shareOfAim * rule.solutionAim(), monitor);
  }

  /// For the returned y, which is the refinement's x after rounding.
  void measureResidual(const NormalRefinement<Scalar>& refinement, const Vec& y, const Vec& b,
                       const Vec& c, const Vector<Real>& w, const RankScaling<Real>& scaling,
                       Real unit, Solved<Scalar>& solved) const {
    const Compressed<Scalar>& rows = matrix().rows();
    const auto& heavy = weights_.heavy();
    const Vec rounding = (y - refinement.x().high) - refinement.x().low;
    const Vec moved =
        refinement.lastMove().size() > 0 ? Vec(rounding + refinement.lastMove()) : rounding;
    RunningNorm<Real> residual;
    RunningNorm<Real> unexplained;  // of the empty rows
    RunningNorm<Real> error;
    for (int i = 0; i < rows.cols(); ++i) {
      const bool isHeavy = heavy.find(i) >= 0;
      const int original = matrix().originalRow()[i];
      if (w[original] == 0 || isInf(w[original])) continue;
      if (rows.length(i) == 0) {
        unexplained.add(w[original] * std::abs(b[original]));
        continue;
      }
      const Real weight = w[original] / scaling.row[original];
      residual.add(std::abs(c[i] - rows.dot(i, y.data())) * weight);
      Real change = std::abs(rows.dot(i, (isHeavy ? rounding : moved).data()));
      if (isHeavy) change += std::abs(refinement.mismatch(heavy.find(i)));
      error.add(change * weight);
    }
    solved.residualNorm = solved.leastResidual =
        std::hypot(unexplained.value(), residual.value() / unit);
    solved.errorBound = (refinement.fitError() / weights_.unit() + error.value()) / unit;
    // The error adds to the residual in squares, so a smaller one changes no digit that counts.
    const Real unseen = forPrecision<Real>(5e-7);  // its square is 3e-13 in double
    if (solved.errorBound > unseen * solved.residualNorm)
      solved.leastResidual =
          std::hypot(unexplained.value(), refinement.residual() / weights_.unit() / unit);
  }

  ColumnBasis<Scalar> basis_;
  WeightedFactor<Scalar> weights_;
  NullSpace<Scalar> kernel_;
  Parts parts_;
  Vector<Real> columnScale_;  // by step
  RankReport rank_;
};

}  // namespace basisprec::detail
