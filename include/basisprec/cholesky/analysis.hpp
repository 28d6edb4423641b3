// Chooses the order of a factorization.
//
// A greedy ordering is quick, and the best on most graphs. On meshes in three dimensions, nested
// dissection saves half of the flops, but takes some ten times as long. So it is tried only if the
// flops of the first order could pay for it, and the better of the two counts.
#pragma once

#include <exception>

#include "basisprec/cholesky/elimination_tree.hpp"
#include "basisprec/cholesky/minimum_fill.hpp"
#include "basisprec/cholesky/ordering.hpp"
#include "basisprec/cholesky/outer_nodes.hpp"

namespace basisprec::detail {

/// The fields of any options that choose the order.
struct Orderings {
  Ordering plain = nullptr;
  GraphOrdering first;
  GraphOrdering dissection;

  Orderings() = default;

  template <class Options>
  explicit Orderings(const Options& options)
      : plain(options.ordering), first(options.graphOrdering), dissection(options.dissection) {}

  /// Whether the user's function decides, and so must be shown every column.
  bool isGiven() const { return plain != nullptr || first; }
};

inline std::vector<int> checkedOrder(std::vector<int> order) {
  std::vector<char> seen(order.size(), 0);
  for (const int v : order)
    require(v >= 0 && v < sizeOf(order) && std::exchange(seen[v], 1) == 0,
            "the ordering is not a permutation");
  return order;
}

/// An interruption does not unwind through the user's function, which may be written in C.
EIGEN_DONT_INLINE inline std::vector<int> orderBy(const GraphOrdering& ordering,
                                                  const SymmetricPattern& graph,
                                                  const Monitor& monitor) {
  std::vector<int> firstColumn(graph.size());
  std::vector<int> weight(graph.size());
  for (int v = 0; v < graph.size(); ++v) {
    firstColumn[v] = graph.columnOf(v);
    weight[v] = graph.widthOf(v);
  }
  std::exception_ptr interruption;
  const auto mustStop = [&] {
    try {
      if (!interruption) monitor.poll("analyze");
    } catch (...) {
      interruption = std::current_exception();
    }
    return interruption != nullptr;
  };
  std::vector<int> order(graph.size(), -1);
  ordering({graph.size(), graph.start.data(), graph.index.data(), weight.data(), firstColumn.data(),
            mustStop},
           order.data());
  if (mustStop()) std::rethrow_exception(interruption);
  return checkedOrder(std::move(order));
}

/// The pattern of a matrix, and the tree of the best order so far.
class Analysis {
 public:
  /// What a dissection leaves of the flops, and of the entries, where it does well.
  static constexpr double hopedFlops = 0.45;
  static constexpr double hopedEntries = 0.7;

  SymmetricPattern pattern;
  EliminationTree tree;

  Analysis() = default;

  /// Finds the first order.
  EIGEN_DONT_INLINE Analysis(SymmetricPattern given, const Orderings& orderings,
                             const Monitor& monitor)
      : pattern(std::move(given)) {
    monitor.poll("analyze");
    pattern.mergeEqualNodes();
    std::vector<int> order(pattern.size());
    noteSize(pattern);
    if (orderings.first && !order.empty()) {
      order = orderBy(orderings.first, pattern, monitor);
    } else if (orderings.plain != nullptr && !order.empty()) {
      orderings.plain(pattern.size(), pattern.start.data(), pattern.index.data(), order.data());
      order = checkedOrder(std::move(order));
    } else {
      order = outerNodesFirst(monitor, [&](const SymmetricPattern& graph) {
        noteSize(graph);
        std::vector<int> found;
        found.reserve(graph.size());
        MinimumFill(graph, monitor).run(found);
        return found;
      });
    }
    tree = EliminationTree(pattern, std::move(order), monitor);
  }

  /// In the units of WorkMeter.
  double dissectionWork() const { return dissectionWork_; }

  bool isWorthDissecting(const Orderings& orderings) const {
    constexpr double margin = 1.5;  // on some graphs it gains nothing
    return orderings.dissection && !isDissected_ && pattern.size() > 0 &&
           (1 - hopedFlops) * tree.flops / flopsPerUnitAtBest > margin * dissectionWork_;
  }

  /// Keeps the order that needs fewer flops.
  EIGEN_DONT_INLINE void dissect(const Orderings& orderings, const Monitor& monitor) {
    const auto orderOf = [&](const SymmetricPattern& graph) {
      return orderBy(orderings.dissection, graph, monitor);
    };
    EliminationTree other(pattern, outerNodesFirst(monitor, orderOf), monitor);
    if (other.flops < tree.flops) tree = std::move(other);
    isDissected_ = true;
  }

 private:
  template <class OrderOf>
  std::vector<int> outerNodesFirst(const Monitor& monitor, const OrderOf& orderOf) const {
    OuterNodes split(pattern, monitor);
    if (split.outer.empty()) return orderOf(pattern);
    for (const int k : orderOf(split.rest)) split.outer.push_back(split.inner[k]);
    return std::move(split.outer);
  }

  /// Of the graph that a dissection would get. The factors are from timing METIS on meshes.
  void noteSize(const SymmetricPattern& graph) {
    constexpr double perNode = 5000;
    constexpr double perEntry = 400;
    dissectionWork_ = perNode * graph.size() + perEntry * graph.entries();
  }

  double dissectionWork_ = 0;
  bool isDissected_ = false;
};

}  // namespace basisprec::detail
