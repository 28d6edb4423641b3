// What the normal matrix AᴴA and its factor take from the pattern of A alone. Matrices with new
// values share it.
#pragma once

#include <memory>

#include "basisprec/cholesky/analysis.hpp"
#include "basisprec/cholesky/panel_layout.hpp"
#include "basisprec/normal/row_patterns.hpp"

namespace basisprec::detail {

/// Finds the pattern of AᴴA and its tree. The suspects of the census are left out if the fill that
/// they cause costs more than they do as dense vectors.
template <class Scalar>
Analysis orderNormalMatrix(const Compressed<Scalar>& columns, const Orderings& orderings,
                           RowCensus& census, const Monitor& monitor) {
  // In the units of WorkMeter, from profiles of real fits.
  constexpr double perPatternEntry = 30;   // a second analysis
  constexpr double perFactorEntry = 15;    // fresh memory and a few solves
  constexpr double perVectorEntry = 100;   // the same for a dense row, and its orthogonalization
  constexpr double worthLeavingOut = 1.5;  // a factor that has all rows is the more accurate one
  const auto workOf = [](double flops, double entries) {
    return flops / flopsPerUnit + perFactorEntry * entries;
  };
  const auto analyze = [&](const RowCensus& rows) {
    return Analysis(normalPattern(columns, rows, monitor, !orderings.isGiven()), orderings,
                    monitor);
  };
  Analysis whole = analyze(census);
  if (census.suspects.empty()) return whole;
  const EliminationTree& tree = whole.tree;
  const double work = workOf(tree.flops, static_cast<double>(tree.factorEntries));
  const auto pays = [&](double flops, double entries, double further) {
    const double vectors = (perVectorEntry * tree.size() + entries) * sizeOf(census.suspects);
    return worthLeavingOut * workOf(flops, entries) + vectors + further + negligibleWork < work;
  };
  // Were their unknowns eliminated last, they would add no more than themselves to any column.
  double leastFlops = 0;
  double leastEntries = 0;
  for (const int count : tree.count) {
    const double rest = std::max(1.0, count - census.suspectEntries);
    leastFlops += rest * rest;
    leastEntries += rest;
  }
  if (!pays(leastFlops, leastEntries, perPatternEntry * whole.pattern.entries())) return whole;
  RowCensus without = census;
  without.leaveOutSuspects();
  Analysis sparser = analyze(without);
  if (!pays(sparser.tree.flops, static_cast<double>(sparser.tree.factorEntries), 0)) return whole;
  census = std::move(without);
  return sparser;
}

/// The ordering and the layout of the factor. It serves any A whose AᴴA has no further entries.
struct NormalAnalysis {
  PanelLayout layout;
  std::vector<int> columnOfStep;
  double flops;

  /// The tree is that of the pattern.
  NormalAnalysis(const SymmetricPattern& pattern, EliminationTree tree, const Monitor& monitor)
      : layout(pattern, tree, monitor),
        columnOfStep(std::move(tree.columnOfStep)),
        flops(tree.flops) {}
};

using SharedAnalysis = std::shared_ptr<const NormalAnalysis>;

/// For a pass over the columns in this order, which has come to this step.
template <class Scalar>
EIGEN_ALWAYS_INLINE void prefetchColumns(const Compressed<Scalar>& a, const std::vector<int>& order,
                                         int step, bool ofValues) {
  if (step + prefetchDistance >= sizeOf(order)) return;
  prefetch(&a.start[order[step + prefetchDistance]]);
  const int soon = a.begin(order[step + prefetchDistance / 2]);
  ofValues ? prefetch(a.value.data() + soon) : prefetch(a.index.data() + soon);
}

/// Where the entries of A go when it is stored by rows, with the unknowns numbered by the steps of
/// the elimination and the rows by their first unknown. Each pass then reads memory nearly in
/// order.
struct RowOrder {
  struct Place {
    int row;  ///< Or inBlock.
    int entry;
  };

  /// The rows that reach a panel as one dense block, each with its first entry in that panel.
  struct Block {
    int panel;
    std::vector<Place> rows;
  };

  /// Entries ahead to load in a long column, whose rows lie all over ours.
  static constexpr int farAhead = 4 * prefetchDistance;

  /// Marks an entry whose products with the later ones of its row are left to a Block.
  static constexpr int inBlock = -1;

  SharedAnalysis analysis;
  std::vector<int> originalRow;
  std::vector<int> dense;  ///< Those of the census, by our number.
  std::vector<int> rowStart;
  Buffer<Place> places;  ///< Column by column.
  std::vector<int> placeStart{0};
  std::vector<Block> blocks;  ///< By ascending panel.
  double meanLength = 0;      ///< Of the row of an entry, as far as it is in no block.

  template <class Scalar>
  RowOrder(const Compressed<Scalar>& columns, const RowCensus& census, SharedAnalysis given)
      : analysis(std::move(given)),
        places(columns.entries()),
        meanLength(census.scattered / std::max(columns.entries(), 1)) {
    const std::vector<int> renamed = numberRows(columns);
    for (const int i : census.dense) dense.push_back(renamed[i]);
    placeStart.reserve(columns.start.size());
    std::vector<int> next = rowStart;
    int placed = 0;
    std::vector<int> lastPanel;
    int longest = 0;
    for (int i = 0; i < columns.rows; ++i)
      longest = std::max(longest, rowStart[i + 1] - rowStart[i]);
    for (int k = 0; k < analysis->layout.panelCount(); ++k) {
      const Panel& panel = analysis->layout.panels()[k];
      for (int step = panel.first; step < panel.end(); ++step) {
        const int j = analysis->columnOfStep[step];
        prefetchColumns(columns, analysis->columnOfStep, step, false);
        for (int p = columns.begin(j), end = columns.end(j); p < end; ++p) {
          if (p + farAhead < end) prefetch(&next[renamed[columns.index[p + farAhead]]]);
          const int i = renamed[columns.index[p]];
          places[placed++] = {i, next[i]++};
        }
        placeStart.push_back(placed);
      }
      if (longest >= longRow) findBlock(k, next, lastPanel);
    }
  }

  /// Null if the panel has none.
  const Block* blockOf(int panel) const {
    const auto found = std::partition_point(
        blocks.begin(), blocks.end(), [&](const Block& block) { return block.panel < panel; });
    return found != blocks.end() && found->panel == panel ? &*found : nullptr;
  }

 private:
  /// Takes the rows that fill enough of panel k, whose entries were the last to be placed. `next`
  /// has each row's first entry beyond it. `lastPanel` is by row: 2 k, plus 1 if it was taken.
  void findBlock(int k, const std::vector<int>& next, std::vector<int>& lastPanel) {
    constexpr int fewestRows = 64;     // fewer take little time either way
    constexpr double perGathered = 8;  // a row is cleared, filled and packed; in products
    const Panel& panel = analysis->layout.panels()[k];
    Place* const begin = places.data() + placeStart[panel.first];
    Place* const end = places.data() + placeStart[panel.end()];
    const double least = (panel.width + perGathered) * panel.height() / denseSpeedup;
    // A row has at most `height` products for each of its entries in the panel.
    if (panel.width < longRow ||
        static_cast<double>(end - begin) * panel.height() < fewestRows * least)
      return;
    lastPanel.resize(next.size(), -1);
    Block block{k, {}};
    for (const Place* place = begin; place != end; ++place) {
      const auto [i, first] = *place;
      if (lastPanel[i] >= 2 * k) continue;
      const double inPanel = next[i] - first;
      const bool isTaken = inPanel * (rowStart[i + 1] - first - inPanel / 2) >= least;
      lastPanel[i] = 2 * k + (isTaken ? 1 : 0);
      if (isTaken) block.rows.push_back(*place);
    }
    if (sizeOf(block.rows) < fewestRows) return;
    for (Place* place = begin; place != end; ++place) {
      if (lastPanel[place->row] > 2 * k) place->row = inBlock;
    }
    blocks.push_back(std::move(block));
  }

  /// Fills originalRow and rowStart. Returns our number for each row of A.
  template <class Scalar>
  std::vector<int> numberRows(const Compressed<Scalar>& columns) {
    std::vector<int> length(columns.rows, 0);
    originalRow.resize(static_cast<std::size_t>(columns.rows) + 1);
    int count = 0;
    const std::vector<int>& order = analysis->columnOfStep;
    for (int step = 0; step < sizeOf(order); ++step) {
      prefetchColumns(columns, order, step, false);
      for (int p = columns.begin(order[step]), end = columns.end(order[step]); p < end; ++p) {
        originalRow[count] = columns.index[p];
        count += length[columns.index[p]]++ == 0 ? 1 : 0;
      }
    }
    for (int i = 0; count < columns.rows; ++i) {
      if (length[i] == 0) originalRow[count++] = i;
    }
    originalRow.pop_back();
    rowStart.resize(static_cast<std::size_t>(count) + 1);
    for (int i = 0; i < count; ++i)
      rowStart[i + 1] = rowStart[i] + std::exchange(length[originalRow[i]], i);
    return length;
  }
};

using SharedRowOrder = std::shared_ptr<const RowOrder>;

}  // namespace basisprec::detail
