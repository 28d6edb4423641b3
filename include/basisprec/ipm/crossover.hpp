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
  const Real tolerance = epsilonPower<Real>(0.51);
  const Real primalRoom = tolerance * (1 + maxNorm(it.form.rhs));
  const Real dualRoom = tolerance * (1 + maxNorm(it.form.cost));
  for (int k = 0; k < it.pairs(); ++k) {
    if (it.s[k] < it.z[k] ? it.s[k] * it.form.matrix.columnMax(it.variable[k]) > primalRoom
                          : it.z[k] > dualRoom)
      return false;
  }
  return true;
}

template <class Real>
class Crossover {
 public:
  Simplex<Real> simplex;

  Crossover(const Iterate<Real>& it, const Monitor& monitor)
      : simplex(it.form, monitor), form_(it.form), monitor_(monitor) {
    drop(it);
  }

  /// Starts from the given columns, or from a crash if there are none. Tells whether it succeeded.
  bool run(const std::vector<Index>& start, LpResult<Real>& result) {
    BasisCore<Real>& basis = simplex.basis;
    if (start.empty()) {
      crash(basis, weight_, epsilonPower<Real>(0.5), monitor_);
      shrinkBasis(basis, epsilonPower<Real>(0.5), monitor_);
      improveBasis(basis, SearchWeights<Real>(weight_), 2, nearlySettled, monitor_);
    } else {
      basis.assign(std::vector<int>(start.begin(), start.end()), monitor_);
    }
    const Index before = basis.statistics().exchanges;
    push();
    result.crossoverPivots = basis.statistics().exchanges - before;
    const Index limit = 1000 + form_.rows();
    for (int round = 0; round < 8; ++round) {
      refresh();
      if (isOptimal(1)) return true;
      result.simplexPivots += simplex.restorePrimal(limit);
      refresh();
      result.simplexPivots += simplex.restoreDual(limit);
    }
    refresh();
    return isOptimal(5);
  }

  /// A row's activity is at its upper bound where its slack is at the lower one.
  VertexStatus statusOf(int j) const {
    if (simplex.basis.isBasic(j)) return VertexStatus::Basic;
    if (isInf(form_.lower[j]) && isInf(form_.upper[j])) return VertexStatus::Free;
    const bool atLower =
        form_.lower[j] == form_.upper[j] ? simplex.z[j] >= 0 : simplex.x[j] == form_.lower[j];
    return atLower == (j < form_.firstSlack()) ? VertexStatus::AtLower : VertexStatus::AtUpper;
  }

 private:
  using Move = typename Simplex<Real>::Move;

  /// Sets each variable on a bound or its z to zero, whichever changes less.
  void drop(const Iterate<Real>& it) {
    Vector<Real>& x = simplex.x = it.solution().cwiseMax(form_.lower).cwiseMin(form_.upper);
    Vector<Real>& z = simplex.z = form_.cost - multiplyAdjoint(form_.matrix, it.y);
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

  Real restingPlace(int j) const {
    const Real nearer = simplex.x[j] - form_.lower[j] <= form_.upper[j] - simplex.x[j]
                            ? form_.lower[j]
                            : form_.upper[j];
    return isFinite(nearer) ? nearer : 0;
  }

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
