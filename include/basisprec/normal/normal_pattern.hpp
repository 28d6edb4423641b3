// What the normal matrix AᴴA and its factor take from the pattern of A alone. Matrices with new
// values share it.
//
// A row with k entries makes a full k x k block, so a few very long rows are left out.
#pragma once

#include <memory>

#include "basisprec/cholesky/schedule.hpp"
#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// The rows that a normal matrix leaves out, and what it costs to form without them.
struct RowCensus {
  std::vector<int> dense;
  double products = 0;  ///< The squares of the other rows' lengths, summed.

  RowCensus() = default;

  /// Of A, or of Aᴴ.
  template <class Scalar>
  explicit RowCensus(const Compressed<Scalar>& a, bool adjoint = false) {
    // Each row that is left out costs a dense vector in memory and in every solve.
    constexpr int mostDense = 64;
    constexpr double shortest = 100;  // a block of this order is cheap in any factor
    // The block of a longer row would alone be several times as large as A.
    const double longest = std::max(shortest, 2 * std::sqrt(static_cast<double>(a.entries())));
    std::vector<int> lengths(adjoint ? a.cols() : a.rows, 0);
    for (int j = 0; adjoint && j < a.cols(); ++j) lengths[j] = a.length(j);
    for (int p = 0; !adjoint && p < a.entries(); ++p) ++lengths[a.index[p]];
    double denseProducts = 0;
    for (int i = 0; i < sizeOf(lengths); ++i) {
      const double length = lengths[i];
      if (length > longest) dense.push_back(i);
      (length > longest ? denseProducts : products) += length * length;
    }
    if (sizeOf(dense) <= mostDense) return;
    dense.clear();
    products += denseProducts;
  }
};

/// The pattern of AᴴA, from the columns of A. It always holds the diagonal.
template <class Scalar>
SymmetricPattern normalPattern(const Compressed<Scalar>& columns, const RowCensus& census,
                               const Monitor& monitor) {
  constexpr Index productsBetweenPolls = 10000000;  // about ten milliseconds
  const int n = columns.cols();
  const Compressed<Scalar> rows = columns.transposed(false);
  // A row adds nothing if it is left out, or if the row before it has the same pattern.
  std::vector<char> idle(rows.cols(), 0);
  for (const int i : census.dense) idle[i] = 1;
  const int* index = rows.index.data();
  for (int i = 1; i < rows.cols(); ++i) {
    if (std::equal(index + rows.begin(i - 1), index + rows.begin(i), index + rows.begin(i),
                   index + rows.end(i)))
      idle[i] = 1;
  }
  constexpr double expectedGrowth = 4;  // entries for each of A; a guess that only saves copies
  SymmetricPattern pattern;
  pattern.start.reserve(n + 1);
  pattern.index.reserve(
      static_cast<std::size_t>(std::min(census.products, expectedGrowth * rows.entries()) + n));
  std::vector<int> seenIn(n, -1);
  Buffer<int> found(n + 1);
  Index products = 0;
  for (int j = 0; j < n; ++j) {
    int count = 1;
    found[0] = seenIn[j] = j;
    for (int p = columns.begin(j); p < columns.end(j); ++p) {
      const int i = columns.index[p];
      if (idle[i] != 0) continue;
      products += rows.length(i);
      for (int q = rows.begin(i), end = rows.end(i); q < end; ++q) {
        found[count] = index[q];
        count += std::exchange(seenIn[index[q]], j) != j ? 1 : 0;
      }
    }
    pattern.index.insert(pattern.index.end(), found.begin(), found.begin() + count);
    pattern.closeColumn();
    if (products < productsBetweenPolls) continue;
    monitor.poll("analyze");
    products = 0;
  }
  return pattern;
}

/// The ordering and the layout of the factor. It serves any A whose AᴴA has no further entries.
struct NormalAnalysis {
  PanelLayout layout;
  Schedule schedule;
  std::vector<int> columnOfStep;
  double flops;

  /// The tree is that of the pattern.
  NormalAnalysis(const SymmetricPattern& pattern, EliminationTree tree, const Monitor& monitor)
      : layout(pattern, tree, monitor),
        schedule(layout),
        columnOfStep(std::move(tree.columnOfStep)),
        flops(tree.flops) {}
};

using SharedAnalysis = std::shared_ptr<const NormalAnalysis>;

/// Where the entries of A go when it is stored by rows, with the unknowns numbered by the steps of
/// the elimination and the rows by their first unknown. Each pass then reads memory nearly in
/// order.
struct RowOrder {
  struct Place {
    int row;
    int entry;
  };

  SharedAnalysis analysis;
  std::vector<int> originalRow;
  std::vector<int> dense;  ///< Those of the census, by our number.
  std::vector<int> rowStart;
  Buffer<Place> places;  ///< Column by column.
  std::vector<int> placeStart{0};

  template <class Scalar>
  RowOrder(const Compressed<Scalar>& columns, const RowCensus& census, SharedAnalysis given)
      : analysis(std::move(given)), places(columns.entries()) {
    const std::vector<int> renamed = numberRows(columns);
    for (const int i : census.dense) dense.push_back(renamed[i]);
    placeStart.reserve(columns.start.size());
    std::vector<int> next = rowStart;
    int placed = 0;
    for (const int j : analysis->columnOfStep) {
      for (int p = columns.begin(j); p < columns.end(j); ++p) {
        const int i = renamed[columns.index[p]];
        places[placed++] = {i, next[i]++};
      }
      placeStart.push_back(placed);
    }
  }

 private:
  /// Fills originalRow and rowStart. Returns our number for each row of A.
  template <class Scalar>
  std::vector<int> numberRows(const Compressed<Scalar>& columns) {
    std::vector<int> length(columns.rows, 0);
    originalRow.resize(static_cast<std::size_t>(columns.rows) + 1);
    int count = 0;
    for (const int j : analysis->columnOfStep) {
      for (int p = columns.begin(j); p < columns.end(j); ++p) {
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
