// The pattern of a symmetric matrix, as a graph.
//
// The coordinates of a point or a pose have one pattern, and the graph of the points is many times
// smaller. So a node of the graph stands for a run of columns that have the same pattern.
#pragma once

#include <algorithm>
#include <cstdint>

#include "basisprec/core/checks.hpp"

namespace basisprec::detail {

/// An ordering puts a node with more neighbours than this last, without looking at it again. It
/// would come late anyway, and scanning its list would take quadratic time.
inline double longestScanned(int nodes) {
  return std::max(16.0, 10 * std::sqrt(nodes));
}

struct SymmetricPattern {
  /// Merging saves less than it costs unless at most this share of the nodes is left.
  static constexpr double worthMerging = 0.6;

  /// Node v is joined to index[start[v]] to index[start[v + 1] - 1], in any order and with itself.
  std::vector<int> start{0};
  Buffer<int> index;
  /// The first column of each node, and their number. Both are empty if node j is column j.
  std::vector<int> firstColumn;
  std::vector<int> width;
  /// Columns that are in no node. They count as full, and are eliminated last.
  std::vector<int> fullColumns;

  int size() const { return sizeOf(start) - 1; }  ///< Of the graph, like the next.
  int entries() const { return start.back(); }
  int length(int v) const { return start[v + 1] - start[v]; }
  int columnOf(int v) const { return width.empty() ? v : firstColumn[v]; }
  int widthOf(int v) const { return width.empty() ? 1 : width[v]; }

  /// Calls visit(column) for the columns of v and of its neighbours.
  template <class Visit>
  void forColumnsBeside(int v, const Visit& visit) const {
    for (int p = start[v], end = start[v + 1]; p < end; ++p) {
      for (int j = columnOf(index[p]), last = j + widthOf(index[p]); j < last; ++j) visit(j);
    }
  }

  void closeColumn() { start.push_back(checkedCount(index.size())); }

  /// Merges the runs of nodes that have the same neighbours, if that is worth it.
  EIGEN_DONT_INLINE void mergeEqualNodes() {
    std::vector<int> nodeOf(size());
    const std::vector<int> leaders = findRuns(nodeOf);
    if (leaders.empty() || sizeOf(leaders) > worthMerging * size()) return;
    SymmetricPattern merged;
    merged.fullColumns = std::move(fullColumns);
    merged.width.assign(leaders.size(), 0);
    for (int v = 0; v < size(); ++v) merged.width[nodeOf[v]] += widthOf(v);
    for (const int v : leaders) {
      for (int p = start[v]; p < start[v + 1]; ++p) {
        if (leaders[nodeOf[index[p]]] == index[p]) merged.index.push_back(nodeOf[index[p]]);
      }
      merged.closeColumn();
      merged.firstColumn.push_back(columnOf(v));
    }
    *this = std::move(merged);
  }

 private:
  /// Returns the first node of each run, and sets the run of each node.
  std::vector<int> findRuns(std::vector<int>& runOf) const {
    std::vector<int> leaders;
    std::vector<int> joinedTo(size(), -1);
    std::uint32_t previous = 0;
    for (int v = 0, marked = -1; v < size(); ++v) {
      const int* first = index.data() + start[v];
      const int* last = index.data() + start[v + 1];
      std::uint32_t sum = 0;
      for (const int* u = first; u != last; ++u) sum += static_cast<std::uint32_t>(*u);
      bool isEqual = std::exchange(previous, sum) == sum && v > 0 && length(v) == length(v - 1) &&
                     columnOf(v) == columnOf(v - 1) + widthOf(v - 1);
      if (isEqual && std::exchange(marked, leaders.back()) != leaders.back()) {
        for (int p = start[marked]; p < start[marked + 1]; ++p) joinedTo[index[p]] = marked;
      }
      isEqual = isEqual && std::all_of(first, last, [&](int u) { return joinedTo[u] == marked; });
      if (!isEqual) leaders.push_back(v);
      runOf[v] = sizeOf(leaders) - 1;
    }
    return leaders;
  }
};

}  // namespace basisprec::detail
