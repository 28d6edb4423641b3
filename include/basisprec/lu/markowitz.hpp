// Sparse LU factorization of a matrix of any shape and rank: singletons, then threshold Markowitz
// elimination of the bump, then a dense kernel once the bump has filled.
//
// It cannot fail on singular input: dependent columns are left out of Factors::column. When it
// selects columns from a wide matrix it also sheds surplus ones to bound the fill, so the caller
// must test whether the rows that found no pivot are really dependent.
#pragma once

#include <optional>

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

/// One factorization, which can pause. The matrix and the options must outlive it.
template <class Scalar>
class MarkowitzElimination {
 public:
  MarkowitzElimination(const Compressed<Scalar>& a, const LuOptions<RealOf<Scalar>>& options,
                       const Monitor& monitor);

  /// Empty if it paused. The next call then goes on.
  std::optional<Factors<Scalar>> run(const Monitor& monitor);

 private:
  bool eliminateBump(ActiveMatrix<Scalar>& active, const Monitor& monitor);

  const Compressed<Scalar>& a_;
  const LuOptions<RealOf<Scalar>>& options_;
  Elimination<Scalar> steps_;
  std::unique_ptr<ActiveMatrix<Scalar>> active_;
  std::unique_ptr<DenseKernel<Scalar>> dense_;
  RealOf<Scalar> rowThreshold_;
  double refreshedAt_ = -infinity;  // like the next, a value of steps_.work
  double shedAt_ = 0;
  Index entriesAtShed_ = 0;
};

template <class Scalar>
MarkowitzElimination<Scalar>::MarkowitzElimination(const Compressed<Scalar>& a,
                                                   const LuOptions<RealOf<Scalar>>& options,
                                                   const Monitor& monitor)
    : a_(a), options_(options), rowThreshold_(options.rowThreshold) {
  constexpr double workPerLine = 50;  // of the passes before and after the elimination
  monitor.poll("factorize", workPerLine * (a.entries() + 2.0 * a.rows));
  std::vector<int> rows;
  std::vector<int> columns;
  {
    SingletonPass<Scalar> singletons(a, options);
    singletons.run(steps_);
    rows = singletons.rowsLeft();
    columns = singletons.columnsLeft();
  }
  if (columns.empty()) return;
  active_ = std::make_unique<ActiveMatrix<Scalar>>(a, std::move(rows), std::move(columns), options);
  entriesAtShed_ = active_->entries;
}

template <class Scalar>
std::optional<Factors<Scalar>> MarkowitzElimination<Scalar>::run(const Monitor& monitor) {
  if (active_ && !eliminateBump(*active_, monitor)) return std::nullopt;
  active_.reset();
  if (dense_ && !dense_->run(options_.rowThreshold, monitor)) return std::nullopt;
  return assembleFactors(a_, steps_);
}

/// Returns false if it paused.
template <class Scalar>
bool MarkowitzElimination<Scalar>::eliminateBump(ActiveMatrix<Scalar>& active,
                                                 const Monitor& monitor) {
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
  const bool selecting = options_.selectsColumns();
  const auto passCost = [&] {
    return static_cast<double>(active.entries + sizeOf(active.columnName) + sizeOf(active.rowName));
  };
  double polledAt = steps_.work;
  while (active.liveColumns > 0) {
    const double area = static_cast<double>(active.liveRows) * active.liveColumns;
    if (active.liveRows >= smallestDense &&
        static_cast<double>(active.entries) > denseFraction * area) {
      if (selecting) shedColumns(active, keptPerRow * active.liveRows);
      dense_ = std::make_unique<DenseKernel<Scalar>>(active, steps_);
      break;
    }
    if (steps_.work > polledAt + workBetweenPolls) {
      monitor.poll("factorize", workPerUnit * (steps_.work - std::exchange(polledAt, steps_.work)));
      if (monitor.mustPause()) return false;
    }
    // Half as many entries again show that fill has set in.
    const bool swollen = active.entries > entriesAtShed_ + entriesAtShed_ / 2 ||
                         steps_.work > shedAt_ + passesPerShed * passCost();
    if (selecting && swollen && active.liveColumns / surplusPerRow > active.liveRows) {
      shedColumns(active, std::max(keptPerRow * active.liveRows, active.liveColumns / 2));
      shedAt_ = steps_.work;
      entriesAtShed_ = std::max(entriesAtShed_, active.entries);
    }
    if (selecting && steps_.work > refreshedAt_ + passesPerRefresh * passCost()) {
      active.refreshRows();
      refreshedAt_ = steps_.work;
    }
    PivotChoice choice = PivotSearch<Scalar>(active, options_.columnThreshold, rowThreshold_).run();
    if (!choice.found()) {
      // With exact bounds the largest entry is acceptable. Refreshes that yield little would add
      // up to quadratic time, so each of those loosens the threshold.
      const bool paidOff = steps_.work > refreshedAt_ + passCost() / mostRefreshOverhead;
      rowThreshold_ = paidOff ? options_.rowThreshold : rowThreshold_ / 2;
      active.refreshRows();
      refreshedAt_ = steps_.work;
      choice = PivotSearch<Scalar>(active, options_.columnThreshold, rowThreshold_).run();
      if (!choice.found()) break;
    }
    active.eliminate(choice.row, choice.column, steps_);
  }
  return true;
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
  return *detail::MarkowitzElimination<Scalar>(a, options, monitor).run(monitor.withoutPauses());
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a keyword and a type
#define BASISPREC_LU_ENGINE(linkage, Scalar)                                       \
  linkage template class detail::MarkowitzElimination<Scalar>;                     \
  linkage template detail::Factors<Scalar> MarkowitzFactorizer::factorize(         \
      const detail::Compressed<Scalar>&, const detail::LuOptions<RealOf<Scalar>>&, \
      const detail::Monitor&);
// NOLINTEND(bugprone-macro-parentheses)
BASISPREC_COMPILED_SCALARS(BASISPREC_LU_ENGINE)
/// \endcond

}  // namespace basisprec
