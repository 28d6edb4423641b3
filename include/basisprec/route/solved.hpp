// What a route returns for one right-hand side, and what both routes do around their solve.
#pragma once

#include "basisprec/core/rank_tolerance.hpp"
#include "basisprec/route/options.hpp"

namespace basisprec::detail {

/// If the search left out a large singular value, the problem that is solved is not the user's.
inline bool droppedTooMuch(const RankReport& rank) {
  return rank.largestDropped > farAboveTolerance * rank.tolerance;
}

/// The relative amount by which it is open which matrix of this rank stands for A.
template <class Real>
Real truncationError(const RankReport& rank) {
  return static_cast<Real>(rank.rank > 0 ? rank.largestDropped / rank.smallestKept : 0);
}

/// In the user's units; the figures are those of LeastSquaresReport.
template <class Scalar>
struct Solved {
  using Real = RealOf<Scalar>;

  Vector<Scalar> x;
  Status status = Status::Success;
  Real residualNorm = 0;
  /// The residual before x was rounded, which a heavy row can magnify beyond all the others.
  Real leastResidual = 0;
  Real errorBound = 0;
  Real solutionError = 0;

  /// Judges x once it is unscaled. `scaledSize` is its largest entry before that.
  void finish(Real scaledSize, const RankReport& rank) {
    const Real size = maxNorm(x);
    const bool underflows = scaledSize > 0 && size < std::numeric_limits<Real>::min();
    if (status == Status::Success && (underflows || droppedTooMuch(rank)))
      status = Status::Stagnated;
    if (!allFinite(x)) status = Status::NotFinite;
    solutionError += truncationError<Real>(rank) * size;
  }

  double relativeError() const {
    if (solutionError == 0) return 0;
    const Real size = maxNorm(x);
    return size > 0 && isFinite(solutionError + size) ? static_cast<double>(solutionError / size)
                                                      : infinity;
  }

  void addTo(LeastSquaresReport& report) const {
    const auto raise = [](double& worst, Real value) {
      worst = isNan(value) ? infinity : std::max(worst, static_cast<double>(value));
    };
    if (report.status == Status::Success) report.status = status;
    raise(report.residualNorm, residualNorm);
    raise(report.errorBound, errorBound);
    raise(report.solutionError, solutionError);
  }
};

template <class Real>
Real conditionOf(const RankReport& rank) {
  return static_cast<Real>(rank.rank > 0 ? rank.largest / rank.smallestKept : 1);
}

}  // namespace basisprec::detail
