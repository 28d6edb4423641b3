// The sequential search for a basis of large volume (Schork 2018, Algorithm 2).
#pragma once

#include "basisprec/basis/refined_column.hpp"
#include "basisprec/basis/search.hpp"
#include "basisprec/core/sorting.hpp"

namespace basisprec::detail {

/// For a column that tryColumn() left out. An entry above rho that it passed over as too small or
/// too inaccurate is either rounding error, which refinement shows, or else a pivot after all.
/// Returns false if it is neither.
template <class Scalar, class Real>
bool settleDoubtfulColumn(BasisCore<Scalar>& basis, const SearchWeights<Real>& weights, int j,
                          double rho, const Monitor& monitor, SearchReport& report) {
  const auto bestOf = [&](const auto& column) {
    ColumnPivot<Real> best{-1, leastGain<Real>(rho)};
    for (const int p : basis.tableauColumn(j).pattern) {
      const Real gain = std::abs(column[p]) * weights.leave[basis.basic()[p]] * weights.enter[j];
      if (gain > best.gain) best = {p, gain};
    }
    return best;
  };
  if (bestOf(basis.tableauColumn(j)).position < 0) return true;
  const Vector<Scalar> column = refinedColumn(basis, j).value;
  const ColumnPivot<Real> pivot = bestOf(column);
  if (pivot.position < 0) return true;
  constexpr Real singular = 64 * epsilon<Real>;  // B⁻¹ would have hardly a correct digit
  if (std::abs(column[pivot.position]) <= singular * maxNorm(column)) return false;
  const std::vector<int> before = basis.basic();
  const Index repairs = basis.statistics().repairs;
  basis.replace({pivot.position}, {j}, monitor);
  if (basis.statistics().repairs > repairs) {
    basis.assign(before, monitor);
    return false;
  }
  ++report.updates;
  --report.skipped;
  report.logVolumeGain += static_cast<double>(std::log(pivot.gain));
  return true;
}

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
    bool bounded = true;
    for (const int j : order) {
      if (!basis.isBasic(j)) tryColumn(basis, weights, j, options.rho, monitor, report);
      if (!basis.isBasic(j) && weights.takesSmallPivots)
        bounded = settleDoubtfulColumn(basis, weights, j, options.rho, monitor, report) && bounded;
    }
    if (report.updates == before) return bounded ? Status::Success : Status::Stagnated;
  }
  return Status::IterationLimit;
}

}  // namespace basisprec::detail
