// The basis of maximum weight (Schork 2018, Algorithm 6; Al-Jeiroudi, Gondzio and Hall, section 6):
// the first independent columns in order of falling weight.
//
// Bases form a matroid, so from any basis one pass suffices: each column in turn replaces the
// lightest variable that it depends on, if that is lighter than itself. Unlike an elimination from
// scratch, this costs few exchanges when the weights have changed little.
#pragma once

#include "basisprec/basis/search.hpp"
#include "basisprec/core/sorting.hpp"

namespace basisprec::detail {

template <class Scalar, class Real>
Status searchMaxweight(BasisCore<Scalar>& basis, const SearchWeights<Real>& weights,
                       const Monitor& monitor, SearchReport& report) {
  // Smaller pivots count as dependence: nothing else here keeps the basis well conditioned.
  const Real relativePivot = fourthRootOfEps<Real>();  // 1e-4 in double
  constexpr Real tie = 1 + 4 * epsilon<Real>;  // equal weights must not trade places by rounding
  std::vector<int> order;
  for (int j = 0; j < basis.variables(); ++j) {
    if (weights.enter[j] > 0 && !basis.isBasic(j)) order.push_back(j);
  }
  sortByKey(order, [&](int j) { return -weights.enter[j]; });
  ++report.passes;
  for (const int j : order) {
    for (bool retry = true; retry && !basis.isBasic(j);) {
      monitor.poll("search");
      const IndexedVector<Scalar>& x = basis.tableauColumn(j);
      const Real floor = std::max(relativePivot * x.maxAbs(),
                                  weights.smallestPivot * std::min(Real(1), x.maxAbs()));
      int best = -1;
      Real lightest = tie / weights.enter[j];
      for (const int p : x.pattern) {
        const Real leave = weights.leave[basis.basic()[p]];
        if (std::abs(x[p]) < floor || leave <= lightest) continue;
        best = p;
        lightest = leave;
      }
      retry = best >= 0 && basis.lu().updates() > 0;
      if (best >= 0 && basis.exchange(best, j, monitor)) {
        ++report.updates;
        report.logVolumeGain +=
            static_cast<double>(std::log(std::abs(x[best]) * lightest * weights.enter[j]));
      } else if (!retry) {
        ++report.skipped;
      }
    }
  }
  return Status::Success;
}

}  // namespace basisprec::detail
