// The minimum-norm solution in two stages (Schork 2018, 3.5): least squares on the independent
// columns (3.12a), then removal of the component in the kernel (3.12b).
#pragma once

#include "basisprec/lsq/head_start.hpp"
#include "basisprec/lsq/refinement.hpp"
#include "basisprec/lsq/report.hpp"
#include "basisprec/lsq/weighted_basis.hpp"

namespace basisprec::detail {

template <class Scalar>
class TwoStageSolver {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  WeightedBasis<Scalar> weighted;

  /// Fits the basis to the row weights and packs the operators.
  void prepare(const Vector<Real>& w, const LeastSquaresOptions& options, bool warm,
               const Monitor& monitor) {
    constexpr double expectedSolves = 500;
    BasisCore<Scalar>& basis = weighted.basis();
    weighted.chooseRows(w, options.rho, warm, monitor);
    basis.prepareForSolves(expectedSolves, monitor);
    weightUnit_ = weighted.weightUnit(w);
    d_ = weighted.rowWeights(w, weightUnit_);
    columnScale_ = weighted.onUnknowns(weighted.matrix.scaling.column);
    parts_ = findParts(basis.matrix());
    fit_.assign(basis, d_, weighted.apart, monitor);
    hasSecondStage_ = weighted.hasKernel() && !options.basic;
    normWeights_ = hasSecondStage_ ? weighted.normWeights() : Vector<Real>();
    if (hasSecondStage_) kernel_.assign(basis, normWeights_, {}, monitor);
    const bool onlyInterpolates =
        basis.basicStructurals() == basis.structurals() && !hasSecondStage_;
    hasHeadStart_ =
        options.headStart && !onlyInterpolates && !fit_.isDirect() && weighted.exact.empty();
    headStart_.reset(!hasSecondStage_);
  }

  /// (B D² Bᴴ)⁻¹ z on the independent columns, in the user's scaling.
  Vec precondition(const Vec& z) const {
    const auto scale = columnScale_ * weightUnit_;
    const Vec reduced = fit_.op().reduce(scale.cwiseProduct(weighted.onUnknowns(z)));
    return weighted.onAllColumns(scale.cwiseProduct(fit_.op().recover(reduced)));
  }

  /// w holds the weights of prepare(). Adds its figures to the report.
  Vec solve(const Vec& b, const Vector<Real>& w, const Vec& guess,
            const LeastSquaresOptions& options, const Monitor& monitor,
            LeastSquaresReport& report) const {
    const BasisCore<Scalar>& basis = weighted.basis();
    const Scaling<Real>& scaling = weighted.matrix.scaling;
    Vec c = Vec::Zero(basis.variables());
    for (int j = 0; j < b.size(); ++j) {
      if (basis.matrix().length(j) > 0 || isInf(w[j])) c[j] = scaling.row[j] * b[j];
    }
    const Real unit = unitScale(maxNorm(c));
    c *= unit;
    RefinementOptions<Real> settings{
        {options.tolerance, condition()}, options.maxIterations, options.method};
    Vec start = guess.size() > 0 ? Vec(guess.cwiseQuotient(scaling.column) * unit) : Vec();
    if (hasHeadStart_ && guess.size() == 0) {
      const Index before = report.iterations;
      start = headStart_.attempt(weighted.allColumns(), d_, c, options.maxIterations,
                                 report.iterations, monitor);
      settings.startIsClose = start.size() > 0;
      if (options.maxIterations >= 0) settings.maxIterations -= report.iterations - before;
    }
    if (start.size() > 0 && weighted.isNarrowed()) start = basicFormOf(start);
    Outcome outcome = bothStages(c, start, settings, monitor, report.iterations);
    if (outcome.status == Status::Success && outcome.excess > 1) {
      // The basic solution was so much larger than x that its relative accuracy did not suffice.
      settings.rule = settings.rule.aimingAt(settings.rule.aim() / outcome.excess / 4);
      outcome = bothStages(c, outcome.y, settings, monitor, report.iterations);
      if (outcome.status == Status::Success && outcome.excess > 1)
        outcome.status = Status::Stagnated;
    }
    Vec x = weighted.onAllColumns(columnScale_.cwiseProduct(outcome.y / unit));
    const bool underflows = maxNorm(outcome.y) > 0 && maxNorm(x) < std::numeric_limits<Real>::min();
    if (outcome.status == Status::Success && (underflows || rankIsInDoubt()))
      outcome.status = Status::Stagnated;
    if (!allFinite(x)) outcome.status = Status::NotFinite;
    if (report.status == Status::Success) report.status = outcome.status;
    describe(outcome, b, c, w, unit, report);
    return x;
  }

 private:
  /// In the scaled problem, unless it says otherwise.
  struct Outcome {
    Vec y;
    WideVector<Scalar> moved;  ///< y less the solution that `fitError` speaks of.
    Status status = Status::Success;
    Real fitError = 0;
    Real error = 0;        ///< Of y, in the user's units.
    Real kernelError = 0;  ///< The second stage's, in the 2-norm and the user's units.
    Real excess = 0;       ///< The error over the acceptable one, in the worst part.
  };

  /// The values of the unknowns that fit the basic rows as y does with all columns.
  Vec basicFormOf(const Vec& y) const {
    Vec fitted = Vec::Zero(fit_.op().size());
    for (int k = 0; k < fitted.size(); ++k) {
      const int j = fit_.op().variable(k);
      if (!weighted.basis().isLogical(j)) fitted[k] = weighted.allColumns().dot(j, y.data());
    }
    return fit_.op().solveAdjoint(fitted);
  }

  Real condition() const {
    const RankReport& rank = weighted.matrix.report;
    return static_cast<Real>(rank.rank > 0 ? rank.largest / rank.smallestKept : 1);
  }

  /// Whether the search for the rank left out a singular value far above the tolerance, or a
  /// refactorization did later. x then solves a problem that differs from the user's.
  bool rankIsInDoubt() const {
    const RankReport& rank = weighted.matrix.report;
    return rank.largestDropped > farAboveTolerance * rank.tolerance ||
           weighted.basis().basicStructurals() < rank.rankLowerBound;
  }

  Outcome bothStages(const Vec& c, const Vec& start, const RefinementOptions<Real>& settings,
                     const Monitor& monitor, Index& iterations) const {
    const BasisCore<Scalar>& basis = weighted.basis();
    const Stage<Scalar> first{basis, parts_, columnScale_, d_, c, false};
    const Refined<Scalar> fit = Refinement<Scalar>(first, fit_, settings, monitor).run(start);
    iterations += fit.iterations;
    Outcome outcome{fit.at.y.high, WideVector<Scalar>(-fit.at.y.low), fit.status,
                    fit.assessment.fitError};
    if (outcome.status == Status::Success)
      outcome.status = weighted.exact.verdict(first, fit_.op(), fit.at.y);
    std::vector<Accuracy<Real>> total = fit.assessment.user;
    for (Accuracy<Real>& part : total) part.error += epsilon<Real> * part.size;
    if (hasSecondStage_) {
      Vec basic = Vec::Zero(c.size());
      basic.tail(basis.rows()) = outcome.y;
      const Stage<Scalar> second{basis, parts_, columnScale_, normWeights_, basic, true};
      const Refined<Scalar> inKernel = Refinement<Scalar>(second, kernel_, settings, monitor)
                                           .run(start.size() > 0 ? Vec(outcome.y - start) : Vec());
      iterations += inKernel.iterations;
      if (outcome.status == Status::Success) outcome.status = inKernel.status;
      const Vec nearer = outcome.y - inKernel.at.y.high;
      outcome.y = nearer - inKernel.at.y.low;
      outcome.moved.add(outcome.y);
      outcome.moved.add(-fit.at.y.high);
      outcome.kernelError = inKernel.assessment.fitError / unitScale(maxNorm(columnScale_));
      for (int p = 0; p < parts_.count; ++p) {
        total[p].size = inKernel.assessment.user[p].size;
        total[p].error += inKernel.assessment.user[p].error;
      }
    }
    for (const Accuracy<Real>& part : total) {
      outcome.error = std::max(outcome.error, part.error);
      if (hasSecondStage_ && part.error > 0)
        outcome.excess = std::max(outcome.excess, part.error / settings.rule.acceptableError(part));
    }
    return outcome;
  }

  /// Recomputes the residual for the returned x, and brings the errors to the user's scale.
  void describe(const Outcome& outcome, const Vec& b, const Vec& c, const Vector<Real>& w,
                Real unit, LeastSquaresReport& report) const {
    const BasisCore<Scalar>& basis = weighted.basis();
    RunningNorm<Real> residual;
    RunningNorm<Real> unexplained;  // of the empty rows, and then of all
    RunningNorm<Real> moved;
    Real lightest = std::numeric_limits<Real>::max();
    for (int j = 0; j < w.size(); ++j) {
      if (w[j] == 0 || isInf(w[j])) continue;
      if (basis.matrix().length(j) == 0) {
        unexplained.add(w[j] * std::abs(b[j]));
        continue;
      }
      const Real weight = w[j] / weighted.matrix.scaling.row[j];
      residual.add(std::abs(c[j] - basis.dot(j, outcome.y.data())) * weight);
      // A move along the kernel cancels in each row, and its rounding would be all that showed.
      const Scalar change =
          hasSecondStage_ ? RowResidual<Scalar>(basis.entriesOf(j), 0, outcome.moved).value.value()
                          : basis.dot(j, outcome.moved.high.data());
      moved.add(std::abs(change) * weight);
      lightest = std::min(lightest, weight);
    }
    unexplained.add(residual.value() / unit);
    const RankReport& rank = weighted.matrix.report;
    // An error along the kernel moves no fitted value. It counts as if the lightest rows saw it.
    const Real gain = static_cast<Real>(rank.largest) * weighted.matrix.unit /
                      maxNorm(weighted.matrix.scaling.column);
    const Real unseen =
        residual.value() + moved.value() > 0 ? outcome.kernelError / unit * gain * lightest : 0;
    // Which matrix of this rank stands for A is open by the size of what was dropped.
    const double blur = rank.rank > 0 ? rank.largestDropped / rank.smallestKept : 0;
    const Real size = maxNorm<Scalar>(columnScale_.cwiseProduct(outcome.y));
    const auto raise = [](double& worst, Real value) {
      worst = isNan(value) ? infinity : std::max(worst, static_cast<double>(value));
    };
    raise(report.residualNorm, unexplained.value());
    raise(report.errorBound, outcome.fitError / unit / weightUnit_ + moved.value() / unit + unseen);
    raise(report.solutionError, (outcome.error + static_cast<Real>(blur) * size) / unit);
  }

  Vector<Real> d_;
  Vector<Real> columnScale_;  // of the unknowns
  Vector<Real> normWeights_;
  Parts parts_;
  Projector<Scalar> fit_;
  Projector<Scalar> kernel_;
  mutable HeadStart<Scalar> headStart_;
  Real weightUnit_ = 1;
  bool hasHeadStart_ = false;
  bool hasSecondStage_ = false;
};

}  // namespace basisprec::detail
