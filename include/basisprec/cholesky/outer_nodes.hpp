// Eliminates, before any ordering, the nodes that have far fewer neighbours than those have: the
// workers of a panel, or the points that cameras see. A greedy ordering would take them first too,
// but would scan the long lists of their neighbours for each of them.
#pragma once

#include <optional>

#include "basisprec/cholesky/symmetric_pattern.hpp"
#include "basisprec/core/control.hpp"

namespace basisprec::detail {

struct OuterNodes {
  std::vector<int> outer;  ///< No two are joined.
  std::vector<int> inner;  ///< The others, which are the nodes of `rest`.
  SymmetricPattern rest;   ///< With the fill.

  /// It finds none unless they save several passes over the graph.
  EIGEN_DONT_INLINE OuterNodes(const SymmetricPattern& graph, const Monitor& monitor) {
    constexpr double farMore = 4;  // times the pairs of its neighbours, which a node costs here
    constexpr double passes = 4;
    std::vector<int> numberOf(graph.size(), 0);  // in the rest; -1 for an outer node
    const double longest = longestScanned(graph.size());
    double saved = 0;
    for (int v = 0; v < graph.size(); ++v) {
      const int own = graph.length(v);
      double scanned = 0;
      for (int p = graph.start[v]; p < graph.start[v + 1] && scanned >= 0; ++p) {
        const int other = graph.length(graph.index[p]);
        const bool mayBeOuter = other > own || graph.index[p] == v;
        scanned = mayBeOuter ? scanned + (other > longest ? 0 : other) : -1;
      }
      if (scanned < farMore * own * own) continue;
      numberOf[v] = -1;
      saved += scanned;
    }
    if (saved <= passes * graph.entries()) return;
    for (int v = 0; v < graph.size(); ++v) {
      if (numberOf[v] == 0) numberOf[v] = sizeOf(inner);
      (numberOf[v] < 0 ? outer : inner).push_back(v);
    }
    findRest(graph, numberOf, monitor);
  }

 private:
  void findRest(const SymmetricPattern& graph, const std::vector<int>& numberOf,
                const Monitor& monitor) {
    constexpr int nodesBetweenPolls = 1024;         // most take less time than a poll
    std::vector<int> seenIn(inner.size() + 1, -1);  // shifted by one, with a spare for outer nodes
    Buffer<int> found(inner.size() + 1);
    for (int k = 0; k < sizeOf(inner); ++k) {
      if (k % nodesBetweenPolls == 0) monitor.poll("analyze");
      int count = 0;
      seenIn[0] = k;
      const auto take = [&](int v) {  // a branch would be mispredicted
        const int number = found[count] = numberOf[v];
        count += std::exchange(seenIn[number + 1], k) != k ? 1 : 0;
      };
      for (int p = graph.start[inner[k]], end = graph.start[inner[k] + 1]; p < end; ++p) {
        const int v = graph.index[p];
        take(v);
        if (numberOf[v] < 0)
          std::for_each(graph.index.data() + graph.start[v],
                        graph.index.data() + graph.start[v + 1], take);
      }
      rest.index.insert(rest.index.end(), found.begin(), found.begin() + count);
      rest.closeColumn();
      if (graph.width.empty()) continue;
      rest.firstColumn.push_back(graph.firstColumn[inner[k]]);
      rest.width.push_back(graph.width[inner[k]]);
    }
  }
};

}  // namespace basisprec::detail
