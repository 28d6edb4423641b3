// What a Cholesky factorization will cost, from the pattern alone and in time close to its size.
//
// The parent of column j in the elimination tree is the first row below the diagonal in which the
// factor L has an entry. Row i of L is a subtree with root i, whose leaves are entries of the
// matrix. So a column of L has as many entries as there are such subtrees through it, and these can
// be counted from their leaves alone (Gilbert, Ng and Peyton 1994).
#pragma once

#include <numeric>

#include "basisprec/cholesky/symmetric_pattern.hpp"
#include "basisprec/core/control.hpp"

namespace basisprec::detail {

/// The tree of the graph, in which a step eliminates a whole node. Steps are numbered so that each
/// subtree is a range that ends with its root.
struct NodeTree {
  std::vector<int> nodeOfStep;
  std::vector<int> stepOfNode;
  std::vector<int> parent;  ///< By step; -1 for a root.
  std::vector<int> count;   ///< By step: the entries of its first column of L, but for full rows.

  NodeTree(const SymmetricPattern& pattern, std::vector<int> order, const Monitor& monitor)
      : nodeOfStep(std::move(order)), stepOfNode(pattern.size()) {
    for (int k = 0; k < size(); ++k) stepOfNode[nodeOfStep[k]] = k;
    monitor.poll("analyze");
    findParents(pattern);
    numberBySubtrees();
    countColumns(pattern);
  }

  int size() const { return sizeOf(nodeOfStep); }

  /// Writes the steps of the neighbours of a step that come before it, or those that do not,
  /// and returns their number. `found` has room for size() + 1. A branch would be mispredicted.
  template <bool Earlier>
  int neighbours(const SymmetricPattern& pattern, int step, int* found) const {
    const int j = nodeOfStep[step];
    int size = 0;
    for (int p = pattern.start[j], end = pattern.start[j + 1]; p < end; ++p) {
      const int other = found[size] = stepOfNode[pattern.index[p]];
      size += (other < step) == Earlier ? 1 : 0;
    }
    return size;
  }

  int widthOfStep(const SymmetricPattern& pattern, int step) const {
    return pattern.width.empty() ? 1 : pattern.width[nodeOfStep[step]];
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
      stepOfNode[j] = renamed[stepOfNode[j]];
      nodeOfStep[stepOfNode[j]] = j;
    }
  }

  /// Each row's subtree puts +1 on its leaves, -1 where two successive leaves meet, and -1 above
  /// its root. The sum over all that lies below a column is then 1 if the subtree passes it. A
  /// row counts as often as its node has columns.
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
        const int weight = widthOfStep(pattern, found[p]);
        count[k] += weight;
        if (meeting < 0) continue;
        while (unfinished[meeting] != meeting)
          meeting = unfinished[meeting] = unfinished[unfinished[meeting]];
        count[meeting] -= weight;
      }
      if (parent[k] < 0) continue;
      unfinished[k] = parent[k];
      firstBelow[parent[k]] = std::min(firstBelow[parent[k]], firstBelow[k]);
      count[parent[k]] += count[k] - widthOfStep(pattern, k);
    }
  }
};

/// The same with a step for each column.
struct EliminationTree {
  std::vector<int> columnOfStep;
  std::vector<int> stepOfColumn;
  std::vector<int> parent;  ///< By step; -1 for a root.
  std::vector<int> count;   ///< By step: the entries of L's column, with the diagonal.
  /// By step: the node that starts there, or -1. Empty if node j is column j.
  std::vector<int> nodeOfStep;
  Index factorEntries = 0;
  double flops = 0;  ///< Multiplications and additions of scalars, counted apart.

  EliminationTree() = default;

  /// `order` lists the nodes.
  EIGEN_DONT_INLINE EliminationTree(const SymmetricPattern& pattern, std::vector<int> order,
                                    const Monitor& monitor) {
    NodeTree nodes(pattern, std::move(order), monitor);
    if (pattern.width.empty() && pattern.fullColumns.empty()) {
      columnOfStep = std::move(nodes.nodeOfStep);
      stepOfColumn = std::move(nodes.stepOfNode);
      parent = std::move(nodes.parent);
      count = std::move(nodes.count);
    } else {
      expand(pattern, nodes);
    }
    for (const int entries : count) {
      factorEntries += entries;
      flops += static_cast<double>(entries) * entries;
    }
  }

  int size() const { return sizeOf(columnOfStep); }

  /// The node that starts at a step, or -1.
  int nodeAt(int step) const { return nodeOfStep.empty() ? columnOfStep[step] : nodeOfStep[step]; }

 private:
  void expand(const SymmetricPattern& pattern, const NodeTree& nodes) {
    std::vector<int> first(nodes.size() + 1, 0);  // by step of the nodes
    for (int k = 0; k < nodes.size(); ++k) first[k + 1] = first[k] + nodes.widthOfStep(pattern, k);
    const int full = sizeOf(pattern.fullColumns);
    const int columns = first.back() + full;
    for (std::vector<int>* field : {&columnOfStep, &stepOfColumn, &parent, &count, &nodeOfStep})
      field->assign(columns, -1);
    std::iota(parent.begin(), parent.end(), 1);
    for (int k = 0; k < nodes.size(); ++k) {
      const int node = nodeOfStep[first[k]] = nodes.nodeOfStep[k];
      for (int step = first[k]; step < first[k + 1]; ++step) {
        columnOfStep[step] = pattern.columnOf(node) + step - first[k];
        count[step] = nodes.count[k] - (step - first[k]) + full;
      }
      parent[first[k + 1] - 1] = first[nodes.parent[k] < 0 ? nodes.size() : nodes.parent[k]];
    }
    for (int k = 0; k < full; ++k) {
      columnOfStep[first.back() + k] = pattern.fullColumns[k];
      count[first.back() + k] = full - k;
    }
    std::replace(parent.begin(), parent.end(), columns, -1);
    for (int step = 0; step < columns; ++step) stepOfColumn[columnOfStep[step]] = step;
  }
};

}  // namespace basisprec::detail
