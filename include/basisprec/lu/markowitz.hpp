// Sparse LU factorization of a matrix of any shape and rank: singletons, then threshold Markowitz
// elimination of the bump, then a dense kernel once the bump has filled.
//
// It cannot fail on singular input: dependent columns are left out of Factors::column. When it
// selects columns from a wide matrix it also sheds surplus ones to bound the fill, so the caller
// must test whether the rows that found no pivot are really dependent.
#pragma once

#include "basisprec/core/compiled.hpp"
#include "basisprec/lu/assemble.hpp"
#include "basisprec/lu/dense_kernel.hpp"
#include "basisprec/lu/pivot_search.hpp"
#include "basisprec/lu/singletons.hpp"

namespace basisprec {
namespace detail {

/// Discards the longest and lightest columns until `keep` are left, sparing those that a short
/// row depends on.
template <class Scalar>
void shedColumns(ActiveMatrix<Scalar>& active, int keep) {
  constexpr int shortRow = 3;  // with so few entries it could soon lose them all
  if (active.liveColumns <= keep) return;
  std::vector<std::pair<RealOf<Scalar>, int>> merit;
  for (int j = 0; j < sizeOf(active.columnName); ++j) {
    const auto size = static_cast<RealOf<Scalar>>(active.columns.size(j));
    if (size > 0) merit.emplace_back(active.weight[j] * active.columnMax[j] / (size * size), j);
  }
  std::sort(merit.begin(), merit.end());
  for (const auto& [value, j] : merit) {
    if (active.liveColumns <= keep) break;
    const int* index = active.columns.indices(j);
    if (std::none_of(index, index + active.columns.size(j),
                     [&](int i) { return active.rowCount[i] <= shortRow; }))
      active.discardColumn(j);
  }
}

template <class Scalar>
void eliminateBump(ActiveMatrix<Scalar>& active, const LuOptions<RealOf<Scalar>>& options,
                   const Monitor& monitor, Elimination<Scalar>& out) {
  constexpr double denseFraction = 0.25;    // from here on dense arithmetic outruns sparse
  constexpr int smallestDense = 24;         // fewer rows do not repay the dense kernel's setup
  constexpr double workBetweenPolls = 1e6;  // a few milliseconds
  constexpr double workPerUnit = 6;         // the pivot search is not counted
  // For selecting columns. Shedding and refreshing each take a pass over the active matrix.
  constexpr int keptPerRow = 2;        // columns; fewer leave little choice, and more add fill
  constexpr int surplusPerRow = 3;     // columns from which shedding removes enough to pay
  constexpr int passesPerShed = 40;    // work between two, so that their sorting stays a small part
  constexpr int passesPerRefresh = 8;  // likewise; stale bounds reject good pivots
  constexpr int mostRefreshOverhead = 50;  // a refresh's cost over the work that it allowed
  const bool selecting = options.selectsColumns();
  const auto passCost = [&] {
    return static_cast<double>(active.entries + sizeOf(active.columnName) + sizeOf(active.rowName));
  };
  double polledAt = 0;
  double refreshedAt = -infinity;
  double shedAt = 0;
  Index entriesAtShed = active.entries;
  RealOf<Scalar> rowThreshold = options.rowThreshold;
  while (active.liveColumns > 0) {
    const double area = static_cast<double>(active.liveRows) * active.liveColumns;
    if (active.liveRows >= smallestDense &&
        static_cast<double>(active.entries) > denseFraction * area) {
      if (selecting) shedColumns(active, keptPerRow * active.liveRows);
      DenseKernel<Scalar>(active, out).run(options.rowThreshold, monitor);
      return;
    }
    if (out.work > polledAt + workBetweenPolls) {
      monitor.poll("factorize", workPerUnit * (out.work - std::exchange(polledAt, out.work)));
    }
    // Half as many entries again show that fill has set in.
    const bool swollen = active.entries > entriesAtShed + entriesAtShed / 2 ||
                         out.work > shedAt + passesPerShed * passCost();
    if (selecting && swollen && active.liveColumns / surplusPerRow > active.liveRows) {
      shedColumns(active, std::max(keptPerRow * active.liveRows, active.liveColumns / 2));
      shedAt = out.work;
      entriesAtShed = std::max(entriesAtShed, active.entries);
    }
    if (selecting && out.work > refreshedAt + passesPerRefresh * passCost()) {
      active.refreshRows();
      refreshedAt = out.work;
    }
    PivotChoice choice = PivotSearch<Scalar>(active, options.columnThreshold, rowThreshold).run();
    if (!choice.found()) {
      // With exact bounds the largest entry is acceptable. Refreshes that yield little would add
      // up to quadratic time, so each of those loosens the threshold.
      const bool paidOff = out.work > refreshedAt + passCost() / mostRefreshOverhead;
      rowThreshold = paidOff ? options.rowThreshold : rowThreshold / 2;
      active.refreshRows();
      refreshedAt = out.work;
      choice = PivotSearch<Scalar>(active, options.columnThreshold, rowThreshold).run();
      if (!choice.found()) return;
    }
    active.eliminate(choice.row, choice.column, out);
  }
}

}  // namespace detail

/// The default factorizer of Basis, RankRevealing and LeastSquares. It needs only Eigen.
struct MarkowitzFactorizer {
  /// \cond INTERNAL
  template <class Scalar>
  static detail::Factors<Scalar> factorize(const detail::Compressed<Scalar>& a,
                                           const detail::LuOptions<RealOf<Scalar>>& options,
                                           const detail::Monitor& monitor);
  /// \endcond
};

/// \cond INTERNAL
template <class Scalar>
detail::Factors<Scalar> MarkowitzFactorizer::factorize(
    const detail::Compressed<Scalar>& a, const detail::LuOptions<RealOf<Scalar>>& options,
    const detail::Monitor& monitor) {
  constexpr double workPerLine = 50;  // of the passes before and after the elimination
  monitor.poll("factorize", workPerLine * (a.entries() + 2.0 * a.rows));
  detail::Elimination<Scalar> steps;
  std::vector<int> rows;
  std::vector<int> columns;
  {
    detail::SingletonPass<Scalar> singletons(a, options);
    singletons.run(steps);
    rows = singletons.rowsLeft();
    columns = singletons.columnsLeft();
  }
  if (!columns.empty()) {
    detail::ActiveMatrix<Scalar> active(a, std::move(rows), std::move(columns), options);
    detail::eliminateBump(active, options, monitor, steps);
  }
  return detail::assembleFactors(a, steps);
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a keyword and a type
#define BASISPREC_LU_ENGINE(linkage, Scalar)                                       \
  linkage template detail::Factors<Scalar> MarkowitzFactorizer::factorize(         \
      const detail::Compressed<Scalar>&, const detail::LuOptions<RealOf<Scalar>>&, \
      const detail::Monitor&);
// NOLINTEND(bugprone-macro-parentheses)
BASISPREC_COMPILED_SCALARS(BASISPREC_LU_ENGINE)
/// \endcond

}  // namespace basisprec
