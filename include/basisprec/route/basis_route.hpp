// Least squares on a row basis. The minimum-norm solution takes two stages (Schork 2018, 3.5):
// least squares on the independent columns (3.12a), then removal of the component in the kernel
// (3.12b).
#pragma once

#include "basisprec/route/basis/head_start.hpp"
#include "basisprec/route/basis/normal_solves.hpp"
#include "basisprec/route/basis/refinement.hpp"
#include "basisprec/route/basis/weighted_basis.hpp"
#include "basisprec/route/solved.hpp"

namespace basisprec::detail {

template <class Scalar>
class BasisRoute {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// `w` is the scaled A, or its adjoint. reveal() and prepare() must follow, as they must after
  /// appendRows() or replaceValues().
  BasisRoute(Compressed<Scalar> w, bool adjoint, FactorizeFunction<Scalar> factorize)
      : weighted_(std::move(w), adjoint, factorize) {}

  int rank() const { return weighted_.basis().basicStructurals(); }
  const Compressed<Scalar>& scaledAdjoint() const { return weighted_.allColumns(); }

  void describe(LeastSquaresReport& report) const {
    report.rankReport = weighted_.report();
    report.rank = rank();
    if (report.rank != report.rankReport.rank) report.rankReport.clearGap = false;  // a repair
    report.exchanges = weighted_.basis().statistics().exchanges - exchangesBefore_;
    report.factorNonZeros = weighted_.basis().lu().entries();
  }

  /// Takes further columns of the scaled Aᴴ.
  void appendRows(const Compressed<Scalar>& columns, const Monitor& monitor) {
    weighted_.appendRows(columns, monitor);
  }

  /// Whether replaceValues() takes the scaled Aᴴ, and not A.
  bool takesAdjoint() { return weighted_.revealed().adjoint; }

  void replaceValues(Compressed<Scalar> w, const Monitor& monitor) {
    weighted_.replaceValues(std::move(w), monitor);
  }

  /// The rank of the rows of infinite weight.
  int exactRank() const { return sizeOf(weighted_.exact().independent()); }

  /// It refers to this route.
  BasisSolves<Scalar> normalSolves() { return {weighted_, fit_.op(), weightUnit_}; }

  /// Does all that depends on the matrix alone; see WeightedBasis::reveal().
  void reveal(const RankScaling<Real>& scaling, const LeastSquaresOptions& options, int least,
              StartFunction<Scalar> start, const Monitor& monitor) {
    exchangesBefore_ = 0;
    isPrepared_ = false;
    weighted_.reveal(scaling, options, least, start, monitor);
    columnScale_ = weighted_.onUnknowns(scaling.column);
    parts_ = findParts(weighted_.basis().matrix());
    hasSecondStage_ = weighted_.hasKernel() && !options.basic;
    normWeights_ = hasSecondStage_ ? weighted_.normWeights(scaling.column) : Vector<Real>();
  }

  /// Fits the basis to the user's row weights and packs the operators.
  void prepare(const Vector<Real>& w, const RankScaling<Real>& scaling,
               const LeastSquaresOptions& options, bool warm, const Monitor& monitor) {
    BasisCore<Scalar>& basis = weighted_.basis();
    if (std::exchange(isPrepared_, true)) exchangesBefore_ = basis.statistics().exchanges;
    Vector<Real> scaled = w.cwiseQuotient(scaling.row);
    for (int j = 0; j < w.size(); ++j) {
      if (isInf(scaled[j]) && !isInf(w[j])) scaled[j] = std::numeric_limits<Real>::max();
    }
    weighted_.chooseRows(scaled, options.rho, warm, monitor);
    basis.prepareForSolves(krylovSolves, monitor);
    weightUnit_ = weighted_.weightUnit(scaled);
    d_ = weighted_.rowWeights(scaled, weightUnit_);
    fit_.assign(basis, d_, weighted_.apart(), monitor);
    if (hasSecondStage_) kernel_.assign(basis, normWeights_, {}, monitor);
    const bool onlyInterpolates =
        basis.basicStructurals() == basis.structurals() && !hasSecondStage_;
    hasHeadStart_ =
        options.headStart && !onlyInterpolates && !fit_.isDirect() && weighted_.exact().empty();
    headStart_.reset(hasSecondStage_);
  }

  /// (B D² Bᴴ)⁻¹ z on the independent columns, in the user's scaling.
  Vec precondition(const Vec& z) const {
    const auto scale = columnScale_ * weightUnit_;
    const Vec reduced = fit_.op().reduce(scale.cwiseProduct(weighted_.onUnknowns(z)));
    return weighted_.onAllColumns(scale.cwiseProduct(fit_.op().recover(reduced)));
  }

  /// w and the scaling are those of prepare().
  Solved<Scalar> solve(const Vec& b, const Vector<Real>& w, const RankScaling<Real>& scaling,
                       const Vec& guess, const LeastSquaresOptions& options, Index& iterations,
                       const Monitor& monitor) {
    const BasisCore<Scalar>& basis = weighted_.basis();
    Vec c = Vec::Zero(basis.variables());
    for (int j = 0; j < b.size(); ++j) {
      if (basis.matrix().length(j) > 0 || isInf(w[j])) c[j] = scaling.row[j] * b[j];
    }
    const Real unit = unitScale(maxNorm(c));
    c *= unit;
    RefinementOptions<Real> settings{{options.tolerance, conditionOf<Real>(weighted_.report())},
                                     options.maxIterations,
                                     options.method};
    Vec start = guess.size() > 0 ? Vec(guess.cwiseQuotient(scaling.column) * unit) : Vec();
    if (hasHeadStart_ && guess.size() == 0) {
      const Index before = iterations;
      start = headStart_.attempt(weighted_.allColumns(), d_, c, options.maxIterations, iterations,
                                 monitor);
      settings.startIsClose = start.size() > 0;
      if (options.maxIterations >= 0) settings.maxIterations -= iterations - before;
    }
    if (start.size() > 0 && weighted_.isNarrowed()) start = basicFormOf(start);
    Outcome outcome = bothStages(c, start, settings, monitor, iterations);
    if (outcome.status == Status::Success && outcome.excess > 1) {
      // The basic solution was so much larger than x that its relative accuracy did not suffice.
      constexpr int margin = 4;  // the excess is an estimate, and there is no third try
      settings.rule = settings.rule.aimingAt(settings.rule.aim() / outcome.excess / margin);
      outcome = bothStages(c, outcome.y, settings, monitor, iterations);
      if (outcome.status == Status::Success && outcome.excess > 1)
        outcome.status = Status::Stagnated;
    }
    // A refactorization may have dropped a column that the rank needs.
    if (outcome.status == Status::Success && rank() < weighted_.report().rankLowerBound)
      outcome.status = Status::Stagnated;
    Solved<Scalar> solved{weighted_.onAllColumns(columnScale_.cwiseProduct(outcome.y / unit)),
                          outcome.status};
    measureErrors(outcome, b, c, w, scaling, unit, solved);
    solved.finish(maxNorm(outcome.y), weighted_.report());
    return solved;
  }

 private:
  /// In the scaled problem, unless it says otherwise.
  struct Outcome {
    Vec y;
    WideVector<Scalar> moved;  ///< y less the solution that `fitError` speaks of.
    Status status = Status::Success;
    Real fitError = 0;
    Real residual = 0;
    Real error = 0;        ///< Of y, in the user's units.
    Real kernelError = 0;  ///< The second stage's, in the 2-norm and the user's units.
    Real excess = 0;       ///< The error over the acceptable one, in the worst part.
  };

  /// The values of the unknowns that fit the basic rows as y does with all columns.
  Vec basicFormOf(const Vec& y) const {
    Vec fitted = Vec::Zero(fit_.op().size());
    for (int k = 0; k < fitted.size(); ++k) {
      const int j = fit_.op().variable(k);
      if (!weighted_.basis().isLogical(j)) fitted[k] = weighted_.allColumns().dot(j, y.data());
    }
    return fit_.op().solveAdjoint(fitted);
  }

  Outcome bothStages(const Vec& c, const Vec& start, const RefinementOptions<Real>& settings,
                     const Monitor& monitor, Index& iterations) const {
    const BasisCore<Scalar>& basis = weighted_.basis();
    const Stage<Scalar> first{basis, parts_, columnScale_, d_, c, false};
    const Refined<Scalar> fit = Refinement<Scalar>(first, fit_, settings, monitor).run(start);
    iterations += fit.iterations;
    Outcome outcome{fit.at.y.high, WideVector<Scalar>(-fit.at.y.low), fit.status,
                    fit.assessment.fitError};
    if (outcome.status == Status::Success)
      outcome.status = weighted_.exact().verdict(first, fit_.op(), fit.at.y);
    for (const Accuracy<Real>& part : fit.assessment.scaled)
      outcome.residual = std::hypot(outcome.residual, part.residual);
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
  void measureErrors(const Outcome& outcome, const Vec& b, const Vec& c, const Vector<Real>& w,
                     const RankScaling<Real>& scaling, Real unit, Solved<Scalar>& solved) const {
    const BasisCore<Scalar>& basis = weighted_.basis();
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
      const Real weight = w[j] / scaling.row[j];
      residual.add(std::abs(c[j] - basis.dot(j, outcome.y.data())) * weight);
      // A move along the kernel cancels in each row, and its rounding would be all that showed.
      const Scalar change =
          hasSecondStage_ ? RowResidual<Scalar>(basis.entriesOf(j), 0, outcome.moved).value.value()
                          : basis.dot(j, outcome.moved.high.data());
      moved.add(std::abs(change) * weight);
      lightest = std::min(lightest, weight);
    }
    solved.leastResidual = std::hypot(unexplained.value(), outcome.residual / unit / weightUnit_);
    unexplained.add(residual.value() / unit);
    // An error along the kernel moves no fitted value. It counts as if the lightest rows saw it.
    const Real gain =
        static_cast<Real>(weighted_.report().largest) * scaling.unit / maxNorm(scaling.column);
    const Real unseen =
        residual.value() + moved.value() > 0 ? outcome.kernelError / unit * gain * lightest : 0;
    solved.residualNorm = unexplained.value();
    solved.errorBound = outcome.fitError / unit / weightUnit_ + moved.value() / unit + unseen;
    solved.solutionError = outcome.error / unit;
  }

  WeightedBasis<Scalar> weighted_;
  Vector<Real> d_;
  Vector<Real> columnScale_;  // of the unknowns
  Vector<Real> normWeights_;
  Parts parts_;
  Projector<Scalar> fit_;
  Projector<Scalar> kernel_;
  HeadStart<Scalar> headStart_;
  Real weightUnit_ = 1;
  Index exchangesBefore_ = 0;  // the last prepare(), unless that was the first
  bool isPrepared_ = false;
  bool hasHeadStart_ = false;
  bool hasSecondStage_ = false;
};

}  // namespace basisprec::detail
