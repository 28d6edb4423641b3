// What a Cholesky factorization will cost, from the pattern alone and in time close to its size.
//
// The parent of column j in the elimination tree is the first row below the diagonal in which the
// factor L has an entry. Row i of L is a subtree with root i, whose leaves are entries of the
// matrix. So a column of L has as many entries as there are such subtrees through it, and these can
// be counted from their leaves alone (Gilbert, Ng and Peyton 1994).
#pragma once

#include <numeric>

#include "basisprec/cholesky/ordering.hpp"
#include "basisprec/core/control.hpp"

namespace basisprec::detail {

/// Steps are numbered so that each subtree is a range that ends with its root.
struct EliminationTree {
  std::vector<int> columnOfStep;
  std::vector<int> stepOfColumn;
  std::vector<int> parent;  ///< By step; -1 for a root.
  std::vector<int> count;   ///< By step: the entries of L's column, with the diagonal.
  Index factorEntries = 0;
  double flops = 0;  ///< Multiplications and additions of scalars, counted apart.

  EliminationTree() = default;

  /// A null `ordering` stands for the default.
  EliminationTree(const SymmetricPattern& pattern, Ordering ordering, const Monitor& monitor)
      : stepOfColumn(pattern.size()) {
    if (pattern.size() == 0) return;
    monitor.poll("analyze");
    columnOfStep = eliminationOrder(pattern, ordering);
    for (int k = 0; k < size(); ++k) stepOfColumn[columnOfStep[k]] = k;
    monitor.poll("analyze");
    findParents(pattern);
    numberBySubtrees();
    countColumns(pattern);
    for (const int entries : count) {
      factorEntries += entries;
      flops += static_cast<double>(entries) * entries;
    }
  }

  int size() const { return sizeOf(columnOfStep); }

  /// Writes the steps of the entries in a step's column that come before it, or those that do not,
  /// and returns their number. `found` has room for size() + 1. A branch would be mispredicted.
  template <bool Earlier>
  int neighbours(const SymmetricPattern& pattern, int step, int* found) const {
    const int j = columnOfStep[step];
    int size = 0;
    for (int p = pattern.start[j], end = pattern.start[j + 1]; p < end; ++p) {
      const int other = found[size] = stepOfColumn[pattern.index[p]];
      size += (other < step) == Earlier ? 1 : 0;
    }
    return size;
  }

 private:
  void findParents(const SymmetricPattern& pattern) {
    parent.assign(size(), -1);
    std::vector<int> shortcut(size(), size());  // an ancestor found earlier
    Buffer<int> found(size() + 1);
    for (int k = 0; k < size(); ++k) {
      for (int p = 0, end = neighbours<true>(pattern, k, found.data()); p < end; ++p) {
        for (int i = found[p]; i < k;) {
          const int next = std::exchange(shortcut[i], k);
          if (next == size()) parent[i] = k;
          i = next;
        }
      }
    }
  }

  /// Siblings keep their order. The fill stays the same.
  void numberBySubtrees() {
    std::vector<int> descendants(size(), 0);
    for (int k = 0; k < size(); ++k) {
      if (parent[k] >= 0) descendants[parent[k]] += descendants[k] + 1;
    }
    std::vector<int> renamed(size());
    std::vector<int> vacant(size());  // the last number that is still free for a child
    int vacantForRoots = size() - 1;
    for (int k = size() - 1; k >= 0; --k) {
      int& last = parent[k] < 0 ? vacantForRoots : vacant[parent[k]];
      renamed[k] = last;
      vacant[k] = last - 1;
      last -= descendants[k] + 1;
    }
    for (int k = 0; k < size(); ++k) vacant[renamed[k]] = parent[k] < 0 ? -1 : renamed[parent[k]];
    parent.swap(vacant);
    for (int j = 0; j < size(); ++j) {
      stepOfColumn[j] = renamed[stepOfColumn[j]];
      columnOfStep[stepOfColumn[j]] = j;
    }
  }

  /// Each row's subtree puts +1 on its leaves, -1 where two successive leaves meet, and -1 above
  /// its root. The sum over all that lies below a column is then 1 if the subtree passes it.
  void countColumns(const SymmetricPattern& pattern) {
    std::vector<int> firstBelow(size());
    std::iota(firstBelow.begin(), firstBelow.end(), 0);
    std::vector<int> unfinished = firstBelow;  // leads to the first ancestor not yet passed
    std::vector<int> lastLeaf(size(), -1);
    count.assign(size(), 0);
    Buffer<int> found(size() + 1);
    for (int k = 0; k < size(); ++k) {
      for (int p = 0, end = neighbours<false>(pattern, k, found.data()); p < end; ++p) {
        int meeting = std::exchange(lastLeaf[found[p]], k);
        if (meeting >= firstBelow[k]) continue;
        ++count[k];
        if (meeting < 0) continue;
        while (unfinished[meeting] != meeting)
          meeting = unfinished[meeting] = unfinished[unfinished[meeting]];
        --count[meeting];
      }
      if (parent[k] < 0) continue;
      unfinished[k] = parent[k];
      firstBelow[parent[k]] = std::min(firstBelow[parent[k]], firstBelow[k]);
      count[parent[k]] += count[k] - 1;
    }
  }
};

}  // namespace basisprec::detail
