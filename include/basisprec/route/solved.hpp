// One right-hand side on its way from the user's units to a route's, and its solution on the way
// back.
#pragma once

#include "basisprec/core/products.hpp"
#include "basisprec/core/running_norm.hpp"
#include "basisprec/route/problem.hpp"

namespace basisprec::detail {

/// If the search left out a large singular value, the problem that is solved is not the user's.
inline bool droppedTooMuch(const RankReport& rank) {
  return rank.largestDropped > farAboveTolerance * rank.tolerance;
}

/// The relative amount by which x depends on which matrix of this rank stands for A. Where more
/// than rounding errors was dropped, uneven column scales and weights magnify it.
template <class Scalar, class Real = RealOf<Scalar>>
Real truncationError(const Problem<Scalar>& problem, const RankReport& rank) {
  const auto share = static_cast<Real>(rank.rank > 0 ? rank.largestDropped / rank.smallestKept : 0);
  const double rounding = epsilon<Real> * rank.largest * std::max(problem.rows(), problem.cols());
  if (share == 0 || rank.largestDropped <= rounding) return share;
  return share * WeightRange(problem.scaling().column).spread() *
         abs2(WeightRange(problem.scaledWeights()).spread());
}

template <class Real>
Real conditionOf(const RankReport& rank) {
  return static_cast<Real>(rank.rank > 0 ? rank.largest / rank.smallestKept : 1);
}

/// Minimize |D (c - A y)| for the scaled matrix and weights of a Problem.
template <class Scalar>
struct SolveTask {
  Vector<Scalar> c;         ///< Its largest entry is near 1, and it is zero in the idle rows.
  Vector<Scalar> guess;     ///< For y; it may be empty.
  RealOf<Scalar> unit = 1;  ///< c over the scaled b.
  const LeastSquaresOptions& options;
  Index maxIterations = options.maxIterations;  ///< What is left of that after a pause.
  bool guessIsClose = false;                    ///< Whether another route has fitted it already.

  SolveTask(const Problem<Scalar>& problem, const Vector<Scalar>& b, const Vector<Scalar>& x,
            const LeastSquaresOptions& given)
      : c(b.size()), options(given) {
    for (int i = 0; i < c.size(); ++i)
      c[i] = problem.isIdle(i) ? Scalar(0) : problem.scaling().row[i] * b[i];
    c *= unit = unitScale(maxNorm(c));
    if (x.size() > 0) guess = x.cwiseQuotient(problem.scaling().column) * unit;
  }
};

/// The figures are those of LeastSquaresReport. A route fills it for its SolveTask: x with y, and
/// solutionError with the error in y times the column scale.
template <class Scalar>
struct Solved {
  using Real = RealOf<Scalar>;

  Vector<Scalar> x;
  Status status = Status::Success;
  bool isPaused = false;  ///< Then only x means anything, and it may be empty.
  bool isFitted = false;  ///< Whether that x fits, though it is not the solution asked for.
  Real errorBound = 0;
  Real solutionError = 0;
  /// The residual before x was rounded, which a heavy row can magnify beyond all the others. A
  /// route may leave it negative where the two agree.
  Real leastResidual = -1;
  Real residualNorm = 0;

  /// Brings it to the user's units, and recomputes the residual. The rank is that of the route.
  void unscale(const Problem<Scalar>& problem, const Vector<Scalar>& b, Real unit,
               const RankReport& rank) {
    const Real scaledSize = maxNorm(x);
    const Real idle = measureResidual(problem, b, x, unit);
    leastResidual = leastResidual < 0 ? residualNorm : std::hypot(idle, leastResidual / unit);
    x = problem.scaling().column.cwiseProduct(x / unit);
    const Real size = maxNorm(x);
    const bool underflows = scaledSize > 0 && size < std::numeric_limits<Real>::min();
    if (status == Status::Success && (underflows || droppedTooMuch(rank)))
      status = Status::Stagnated;
    if (!allFinite(x)) status = Status::NotFinite;
    errorBound /= unit;
    solutionError = solutionError / unit + truncationError(problem, rank) * size;
  }

  /// Sets residualNorm for a y in this unit, and returns the share of the idle rows in it.
  Real measureResidual(const Problem<Scalar>& problem, const Vector<Scalar>& b,
                       const Vector<Scalar>& y, Real unit) {
    Vector<Scalar> residual = problem.times(y);
    RunningNorm<Real> idle;
    for (int i = 0; i < b.size(); ++i) {
      const Real w = problem.weights()[i];
      const Real scale = problem.scaling().row[i];
      const bool counts = problem.hasEntry(i) && !isInf(w);
      residual[i] = counts ? (scale * b[i] * unit - residual[i]) * (w / scale) : Scalar(0);
      if (!counts && problem.isIdle(i)) idle.add(w * std::abs(b[i]));
    }
    residualNorm = std::hypot(idle.value(), safeNorm(residual) / unit);
    return idle.value();
  }

  /// Brings in the lines that the problem leaves out. b has all rows.
  void addEmptyLines(const Problem<Scalar>& problem, const Scalar* b) {
    const auto& [rows, columns] = problem.kept();
    if (rows.isAll()) return;
    x = columns.scatter(std::move(x));
    RunningNorm<Real> idle;
    for (int i = 0; i < rows.total(); ++i) {
      if (b[i] == Scalar(0) || rows.own(i) >= 0) continue;
      const Real w = problem.allWeights()[i];
      if (!isInf(w)) idle.add(w * std::abs(b[i]));
      if (isInf(w) && status == Status::Success) status = Status::Inconsistent;
    }
    residualNorm = std::hypot(residualNorm, idle.value());
    leastResidual = std::hypot(leastResidual, idle.value());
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

}  // namespace basisprec::detail
