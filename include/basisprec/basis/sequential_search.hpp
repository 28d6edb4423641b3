// The sequential search for a basis of large volume (Schork 2018, Algorithm 2).
#pragma once

#include "basisprec/basis/search.hpp"
#include "basisprec/core/sorting.hpp"

namespace basisprec::detail {

/// Passes over all columns until one makes no exchange.
template <class Scalar, class Real>
Status searchSequential(BasisCore<Scalar>& basis, const SearchWeights<Real>& weights,
                        const SearchOptions& options, const Monitor& monitor,
                        SearchReport& report) {
  std::vector<int> order;
  for (int j = 0; j < basis.variables(); ++j) {
    if (weights.enter[j] > 0) order.push_back(j);
  }
  sortByKey(order, [&](int j) { return -weights.enter[j]; });
  for (int pass = 0; pass < options.maxPasses; ++pass) {
    const Index before = report.updates;
    ++report.passes;
    for (const int j : order) {
      if (!basis.isBasic(j)) tryColumn(basis, weights, j, options.rho, monitor, report);
    }
    if (report.updates == before) return Status::Success;
  }
  return Status::IterationLimit;
}

}  // namespace basisprec::detail
