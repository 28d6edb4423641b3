// An operator with its weights and its damping, brought into the form that IterativeSolver takes.
#pragma once

#include "basisprec/route/iterative/operator_equations.hpp"
#include "basisprec/route/iterative/solver.hpp"

namespace basisprec::detail {

/// The same operator, whose products refuse a result of the wrong size or with a NaN. The rows of
/// weight zero are empty in it.
template <class Scalar>
LinearOperator<Scalar> checkedOperator(LinearOperator<Scalar> given,
                                       const Vector<RealOf<Scalar>>& weights) {
  using Vec = Vector<Scalar>;
  const auto a = std::make_shared<const LinearOperator<Scalar>>(std::move(given));
  const auto checked = [](Vec y, Index size, const char* name) {
    requireSize(y.size(), size, name);
    requireFinite(y, name);
    return y;
  };
  std::vector<Index> dropped;
  for (Index i = 0; i < weights.size(); ++i) {
    if (weights[i] == 0) dropped.push_back(i);
  }
  const auto masked = [dropped](Vec y) {
    for (const Index i : dropped) y[i] = 0;
    return y;
  };
  return {
      a->rows, a->cols,
      [=](const Vec& x) { return masked(checked(a->times(x), a->rows, "the operator's product")); },
      [=](const Vec& y) {
        return checked(a->adjointTimes(masked(y)), a->cols, "the operator's adjoint product");
      }};
}

/// Estimates σ₁, and refuses two products that are not each other's adjoints.
template <class Scalar, class Real = RealOf<Scalar>>
Real examineOperator(const LinearOperator<Scalar>& a, const Monitor& monitor) {
  constexpr Real roughly = Real(0.05);              // as for a matrix
  const Real rounding = forPrecision<Real>(1e-10);  // far above that of the longest sum
  Random random(19);
  Vector<Scalar> x = random.probeVector<Scalar>(a.cols);
  const Vector<Scalar> y = random.probeVector<Scalar>(a.rows);
  const Vector<Scalar> image = a.times(x);
  const Vector<Scalar> back = a.adjointTimes(y);
  require(std::abs(y.dot(image) - back.dot(x)) <= rounding * (safeNorm(image) + safeNorm(back)),
          "the operator's two products are not adjoint to each other in this precision");
  const auto isSettled = [&](Real estimate, Real halfway, int steps) {
    monitor.poll("estimate");
    return steps > 1 && estimate <= halfway * (1 + roughly);
  };
  return powerIteration<Scalar>(x, a.times, a.adjointTimes, isSettled);
}

/// Minimizes |W (A x - b)|² + λ² |x|². Its S is A over σ₁, and under damping has the identity
/// below.
template <class Scalar>
class OperatorProblem {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// The operator is from checkedOperator(), and its σ₁ is `largest`, which is positive.
  OperatorProblem(const LinearOperator<Scalar>& a, Real largest, const Vector<Real>& weights,
                  Real damping, const LeastSquaresOptions& options)
      : unit_(unitScale(largest)),
        damping_(damping),
        rows_(a.rows + (damping > 0 ? a.cols : 0)),
        solver_(std::make_shared<OperatorEquations<Scalar>>(scaled(a), largest * unit_),
                Vector<Real>::Ones(a.cols), toleranceFor(largest, options), false) {
    Vector<Real> all = Vector<Real>::Constant(rows_, damping * unit_);
    std::copy(weights.begin(), weights.end(), all.begin());
    solver_.setWeights(std::move(all));
  }

  Real damping() const { return damping_; }
  bool hasRank() const { return solver_.rank().isCounted(); }
  bool countRank(const Monitor& monitor) { return solver_.countRank(monitor) == End::Done; }
  RankReport rank() const { return solver_.rank().report(unit_); }

  /// In the user's units, but without the residual. b is zero in the rows of weight zero.
  Solved<Scalar> solve(const Vec& b, const Vec& guess, const LeastSquaresOptions& options,
                       Index& iterations, const Monitor& monitor) {
    const Real ofData = unitScale(maxNorm(b));
    Vec c = Vec::Zero(rows_);
    for (Index i = 0; i < b.size(); ++i) c[i] = b[i] * ofData;
    const Vec start = guess * ofData / unit_;
    StepCount count{0, options.maxIterations};
    std::vector<Solved<Scalar>> results;
    solver_.solve({{c, start}}, options.tolerance, count, results, monitor);
    iterations += count.taken;
    Solved<Scalar> solved = std::move(results.front());
    const bool wasZero = maxNorm(solved.x) == 0;
    solved.x = solved.x * unit_ / ofData;
    solved.solutionError = solved.solutionError * unit_ / ofData;
    solved.errorBound /= ofData;
    if (!wasZero && maxNorm(solved.x) < std::numeric_limits<Real>::min())
      solved.status = Status::Stagnated;
    if (!allFinite(solved.x)) solved.status = Status::NotFinite;
    return solved;
  }

 private:
  LinearOperator<Scalar> scaled(const LinearOperator<Scalar>& a) const {
    const auto times = [a, unit = unit_, rows = rows_](const Vec& x) {
      Vec y(rows);
      y.head(a.rows) = a.times(x) * unit;
      std::copy_n(x.begin(), rows - a.rows, y.begin() + a.rows);
      return y;
    };
    const auto adjointTimes = [a, unit = unit_](const Vec& y) {
      Vec x = a.adjointTimes(y.head(a.rows)) * unit;
      if (y.size() > a.rows) x += y.tail(a.cols);
      return x;
    };
    return {rows_, a.cols, times, adjointTimes};
  }

  /// Under damping no singular value lies under 1, so the rank is not in question.
  Real toleranceFor(Real largest, const LeastSquaresOptions& options) const {
    if (damping_ > 0) return epsilon<Real>;
    return unit_ *
           static_cast<Real>(std::max(options.rankTolerance, options.relativeRankTolerance *
                                                                 static_cast<double>(largest)));
  }

  Real unit_;
  Real damping_;
  Index rows_;
  IterativeSolver<Scalar> solver_;
};

}  // namespace basisprec::detail
