// Takes degenerate variables out of the method (Schork 2018, 5.5 and Algorithm 10). Left in, their
// weights would run to zero or infinity on the wrong side of the basis, and ruin the accuracy.
#pragma once

#include "basisprec/ipm/iterate.hpp"
#include "basisprec/kkt/kkt_solver.hpp"

namespace basisprec::detail {

template <class Real>
void fixDegenerate(Iterate<Real>& it, KktSolver<Real>& kkt, const Monitor& monitor) {
  // Schork's rule: below 1e-9 a fixed value is within the tolerances, and its partner must be
  // clearly the larger.
  const Real threshold = forPrecision<Real>(1e-9);
  constexpr Real clearly = 100;
  const auto isNearBound = [&](int k) {
    return it.s[k] <= threshold && it.s[k] <= it.z[k] / clearly && it.s[k] <= it.s[it.twin(k)];
  };
  const auto isInterior = [&](int k) {
    return it.z[k] <= threshold && it.z[k] <= it.s[k] / clearly;
  };
  std::vector<Index> nearBound;
  std::vector<Index> interior;
  for (int k = 0; k < it.pairs(); ++k) {
    const int j = it.variable[k];
    if (isNearBound(k) && (nearBound.empty() || nearBound.back() != j)) nearBound.push_back(j);
    if (isInterior(k) && it.twin(k) >= k && isInterior(it.twin(k))) interior.push_back(j);
  }
  if (nearBound.empty() && interior.empty()) return;
  uninterrupted(kkt.keepDegenerate(it.diagonal(), nearBound, interior, monitor.remaining()));
  if (nearBound.empty() && interior.empty()) return;
  for (const Index j : nearBound) {
    const int k = static_cast<int>(std::lower_bound(it.variable.begin(), it.variable.end(), j) -
                                   it.variable.begin());
    it.fixMultiplier(isNearBound(k) ? k : k + 1);
  }
  for (const Index j : interior) it.fixed[j] = 1;
  it.removePairs(nearBound);
}

}  // namespace basisprec::detail
