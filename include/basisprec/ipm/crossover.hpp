// From an interior solution to an optimal vertex (Schork 2018, 5.4 and 6.8): drop to
// complementarity, push the duals and then the primals, and verify the basis by recomputing its
// solution. Simplex steps mend what is left; if they cannot, the result is not a vertex.
#pragma once

#include "basisprec/basis/crash.hpp"
#include "basisprec/basis/repair.hpp"
#include "basisprec/core/sorting.hpp"
#include "basisprec/ipm/iterate.hpp"
#include "basisprec/ipm/result.hpp"
#include "basisprec/ipm/simplex.hpp"

namespace basisprec::detail {

/// The stricter stopping rule (6.17): dropping any pair to complementarity changes little.
template <class Real>
bool isReadyForCrossover(const Iterate<Real>& it) {
  const Real tolerance = forPrecision<Real>(1e-8);  // Schork's value
  const Real primalRoom = tolerance * (1 + maxNorm(it.form.rhs));
  const Real dualRoom = tolerance * (1 + maxNorm(it.form.cost));
  for (int k = 0; k < it.pairs(); ++k) {
    if (it.s[k] < it.z[k] ? it.s[k] * it.form.matrix.columnMax(it.variable[k]) > primalRoom
                          : it.z[k] > dualRoom)
      return false;
  }
  return true;
}

/// Fills the statuses of the result from a basic solution of a form that is not the dual.
template <class Real>
void describeVertex(const StandardForm<Real>& form, const BasisCore<Real>& basis,
                    const Vector<Real>& x, const Vector<Real>& y, LpResult<Real>& result) {
  std::vector<VertexStatus> status(form.cols(), VertexStatus::Basic);
  for (int j = 0; j < form.cols(); ++j) {
    if (basis.isBasic(j)) continue;
    if (x[j] != form.restingPlace(j, x[j])) return;
    const bool atLower = form.lower[j] == form.upper[j]
                             ? form.cost[j] >= form.matrix.dot(j, y.data())
                             : x[j] == form.lower[j];
    // A row's activity is at its upper bound where its slack is at the lower one.
    status[form.origin[j]] = isInf(form.lower[j]) && isInf(form.upper[j]) ? VertexStatus::Free
                             : atLower == (j < form.firstSlack())         ? VertexStatus::AtLower
                                                                          : VertexStatus::AtUpper;
  }
  result.isVertex = true;
  result.columnStatus.assign(status.begin(), status.begin() + form.firstSlack());
  result.rowStatus.assign(status.begin() + form.firstSlack(), status.end());
}

template <class Real>
class Crossover {
 public:
  Simplex<Real> simplex;

  /// Starts from the interior point (x, y) of the form.
  Crossover(const StandardForm<Real>& form, const Vector<Real>& x, const Vector<Real>& y,
            Real tolerance, const Monitor& monitor)
      : simplex(form, std::clamp(tolerance, smallestTolerance(), halfTheDigits()), monitor),
        form_(form),
        monitor_(monitor) {
    drop(x, y);
  }

  /// Starts from the given columns, or from a crash if there are none. Tells whether it succeeded.
  bool run(const std::vector<Index>& start, LpResult<Real>& result) {
    constexpr int rounds = 8;  // of primal and dual clean-up; each can undo a little of the other
    constexpr Real lastResort = 5;  // times the tolerance: the check on the user's model decides
    BasisCore<Real>& basis = simplex.basis;
    if (start.empty()) {
      crash(basis, weight_, halfTheDigits(), monitor_);
      shrinkBasis(basis, halfTheDigits(), monitor_);
      improveBasis(basis, SearchWeights<Real>(weight_), 2, nearlySettled, monitor_);
    } else {
      basis.assign(std::vector<int>(start.begin(), start.end()), monitor_);
    }
    const Index before = basis.statistics().exchanges;
    push();
    result.crossoverPivots += basis.statistics().exchanges - before;
    const Index limit = 1000 + form_.rows();  // more steps than rows mean cycling, or a poor start
    for (int round = 0; round < rounds; ++round) {
      refresh();
      if (isOptimal(1)) return true;
      result.simplexPivots += simplex.restorePrimal(limit);
      refresh();
      result.simplexPivots += simplex.restoreDual(limit);
    }
    refresh();
    return isOptimal(lastResort);
  }

 private:
  /// A basis with a smaller pivot, or a vertex with a larger violation, has too few digits left.
  static Real halfTheDigits() { return squareRootOfEps<Real>(); }
  /// Below this the plain ratio test would chase rounding errors; careful steps take over there.
  static Real smallestTolerance() { return forPrecision<Real>(1e-11); }

  /// Sets each variable on a bound or its z to zero, whichever changes less.
  void drop(const Vector<Real>& interiorX, const Vector<Real>& y) {
    Vector<Real>& x = simplex.x = interiorX.cwiseMax(form_.lower).cwiseMin(form_.upper);
    Vector<Real>& z = simplex.z = form_.cost - multiplyAdjoint(form_.matrix, y);
    weight_.resize(form_.cols());
    for (int j = 0; j < form_.cols(); ++j) {
      const Real bound = z[j] > 0 ? form_.lower[j] : form_.upper[j];
      const Real distance = std::min(x[j] - form_.lower[j], form_.upper[j] - x[j]);
      weight_[j] = std::sqrt(std::min(distance + epsilon<Real>, 1 / epsilon<Real>) /
                             (std::abs(z[j]) + epsilon<Real>));
      if (std::abs(x[j] - bound) <= std::abs(z[j])) {
        x[j] = bound;
      } else {
        z[j] = 0;
      }
    }
  }

  Real restingPlace(int j) const { return form_.restingPlace(j, simplex.x[j]); }

  void push() {
    std::vector<int> order(form_.cols());
    std::iota(order.begin(), order.end(), 0);
    sortByKey(order, [&](int j) { return weight_[j]; });
    for (const int i : order) {
      for (int attempt = 0; attempt < 2 && simplex.basis.isBasic(i) && simplex.z[i] != 0; ++attempt)
        simplex.moveDual(i, 0);
    }
    std::reverse(order.begin(), order.end());
    for (const int j : order) {
      for (int attempt = 0;
           attempt < 2 && !simplex.basis.isBasic(j) && simplex.x[j] != restingPlace(j); ++attempt)
        simplex.movePrimal(j, restingPlace(j));
    }
  }

  void refresh() {
    simplex.basis.makeFresh(monitor_);
    for (int j = 0; j < form_.cols(); ++j) {
      if (!simplex.basis.isBasic(j)) simplex.x[j] = restingPlace(j);
    }
    simplex.recompute();
  }

  bool isOptimal(Real slack) const {
    return simplex.worst(
               simplex.primalTolerance, [&](int j) { return simplex.primalViolation(j); }, slack) <
               0 &&
           simplex.worst(
               simplex.dualTolerance, [&](int j) { return simplex.dualViolation(j); }, slack) < 0 &&
           allFinite(simplex.x) && allFinite(simplex.z);
  }

  const StandardForm<Real>& form_;
  const Monitor& monitor_;
  Vector<Real> weight_;
};

}  // namespace basisprec::detail
