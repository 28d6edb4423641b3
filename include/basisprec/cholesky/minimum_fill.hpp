// A greedy ordering: each step eliminates the node that adds the least fill for each column.
//
// Eliminating a node joins all its neighbours. That clique is not formed, but kept as a list of its
// members, an element, which replaces the elements that the node was in. So the graph never grows.
// Degrees are bounded as by Amestoy, Davis and Duff (1996). The fill of a node is the pairs of its
// neighbours, less those within its newest element (Rothberg and Eisenstat 1998).
#pragma once

#include <cstdint>
#include <cstring>
#include <numeric>

#include "basisprec/cholesky/symmetric_pattern.hpp"
#include "basisprec/core/control.hpp"

namespace basisprec::detail {

class MinimumFill {
 public:
  MinimumFill(const SymmetricPattern& graph, const Monitor& monitor)
      : monitor_(monitor), nodes_(graph.size()), lists_(graph.entries()), twin_(graph.size()) {
    const double longest = longestScanned(graph.size());
    for (int v = 0; v < graph.size(); ++v) {
      twin_[v] = v;
      nodes_[v].weight = graph.length(v) > longest ? 0 : graph.widthOf(v);
      remaining_ += nodes_[v].weight;
      if (nodes_[v].weight == 0) crowded_.push_back(v);
    }
    total_ = remaining_;
    firstWithScore_.assign(scoreOf(abs2(static_cast<float>(total_))) + 1, none);
    const bool isPlain = crowded_.empty() && graph.width.empty();
    for (int v = 0, used = 0; v < graph.size(); ++v) {
      if (nodes_[v].weight == 0) continue;
      const int start = used;
      int degree = 0;
      for (int p = graph.start[v], end = graph.start[v + 1]; p < end; ++p) {
        const int u = lists_[used] = graph.index[p];
        const int weight = u == v ? 0 : isPlain ? 1 : nodes_[u].weight;
        degree += weight;
        used += weight > 0 ? 1 : 0;
      }
      nodes_[v] = {start, used - start, 0, nodes_[v].weight, degree, 1, none, none};
      enqueue(v, 0);
    }
    members_.resize(graph.entries() / 2 + 2 * Index{graph.size()});
  }

  /// Appends the nodes, in the order of their elimination.
  EIGEN_DONT_INLINE void run(std::vector<int>& order) {
    constexpr Index entriesBetweenPolls = 1000000;  // a few milliseconds
    // Once one element holds this share of what is left, no order of the rest saves many flops. But
    // each step would scan all of it, which on random graphs is most of the time.
    constexpr double nearlyAll = 0.9;
    while (remaining_ > 0) {
      while (firstWithScore_[leastScore_] == none) ++leastScore_;
      const int pivot = firstWithScore_[leastScore_];
      formElement(pivot);
      measureOverlaps(pivot);
      updateLists(pivot);
      if (mayHaveTwins_) mergeTwins(pivot);
      rescore(pivot);
      appendWithTwins(pivot, order);
      if (nodes_[pivot].degree >= nearlyAll * remaining_) appendRest(order);
      if (scanned_ < entriesBetweenPolls) continue;
      monitor_.poll("analyze");
      scanned_ = 0;
    }
    order.insert(order.end(), crowded_.begin(), crowded_.end());
  }

 private:
  static constexpr int none = -1;

  /// A node that is not eliminated yet, or the element that it has become.
  struct Node {
    int start;     // of its list: a node's is in lists_, and an element's in members_
    int length;    // a node lists its elements, and then the neighbours that share none with it
    int elements;  // of a node
    int weight;    // its columns; negative within the newest element, and 0 if it is no node
    int degree;    // bounds the weight of a node's neighbours; the weight of an element
    int outside;   // stamp_ plus an element's weight outside the newest; 0 once it is absorbed
    int next;      // with the same score, or with the same hash within the newest element
    int previous;  // the same; -1 - score for the first; or that hash
  };

  /// Small values are told apart exactly, and large ones by their leading bits.
  static int scoreOf(float fill) {
    constexpr int leadingBits = 8;
    constexpr float exact = 1 << leadingBits;
    const auto leading = [](float x) {
      std::uint32_t bits = 0;
      std::memcpy(&bits, &x, sizeof(x));
      return static_cast<int>(bits >> (std::numeric_limits<float>::digits - 1 - leadingBits));
    };
    return fill < exact ? static_cast<int>(fill)
                        : (1 << leadingBits) + leading(fill) - leading(exact);
  }

  void enqueue(int v, int inElement) {
    Node& node = nodes_[v];
    const int score = scoreOf(static_cast<float>(node.degree - inElement) *
                              (static_cast<float>(node.degree) + inElement) / (2.0F * node.weight));
    node.previous = -1 - score;
    node.next = std::exchange(firstWithScore_[score], v);
    if (node.next != none) nodes_[node.next].previous = v;
    leastScore_ = std::min(leastScore_, score);
  }

  void dequeue(const Node& node) {
    if (node.next != none) nodes_[node.next].previous = node.previous;
    (node.previous >= 0 ? nodes_[node.previous].next : firstWithScore_[-1 - node.previous]) =
        node.next;
  }

  void appendWithTwins(int node, std::vector<int>& order) const {
    for (int v = twin_[node]; v != node; v = twin_[v]) order.push_back(v);
    order.push_back(node);
  }

  /// By their scores as they stand.
  void appendRest(std::vector<int>& order) {
    for (; remaining_ > 0; ++leastScore_) {
      for (int v = firstWithScore_[leastScore_]; v != none; v = nodes_[v].next) {
        appendWithTwins(v, order);
        remaining_ -= nodes_[v].weight;
      }
    }
  }

  /// Lists the pivot's neighbours, and takes them out of the queue.
  void formElement(int pivot) {
    Node& own = nodes_[pivot];
    dequeue(own);
    remaining_ -= std::exchange(own.weight, 0);
    if (sizeOf(members_) - used_ < own.degree) makeRoom(own.degree);
    int* out = members_.data() + used_;
    int weight = 0;
    const auto take = [&](const int* v, const int* end) {
      for (; v != end; ++v) {
        Node& node = nodes_[*v];
        if (node.weight <= 0) continue;
        weight += node.weight;
        node.weight = -node.weight;
        *out++ = *v;
        dequeue(node);
      }
    };
    const int* list = lists_.data() + own.start;
    for (int k = 0; k < own.elements; ++k) {
      Node& element = nodes_[list[k]];
      if (std::exchange(element.outside, 0) == 0) continue;
      take(members_.data() + element.start, members_.data() + element.start + element.length);
    }
    take(list + own.elements, list + own.length);
    own.start = used_;
    own.length = static_cast<int>(out - members_.data()) - used_;
    own.degree = weight;
    own.outside = 1;
    created_.push_back(pivot);
  }

  /// Moves the live elements together.
  EIGEN_DONT_INLINE void makeRoom(int wanted) {
    const auto isAbsorbed = [&](int e) { return nodes_[e].outside == 0; };
    created_.erase(std::remove_if(created_.begin(), created_.end(), isAbsorbed), created_.end());
    used_ = 0;
    for (const int e : created_) {
      const int* from = members_.data() + std::exchange(nodes_[e].start, used_);
      for (int k = 0; k < nodes_[e].length; ++k) members_[used_++] = from[k];
    }
    const Index room = Index{used_} + used_ / 2 + wanted;
    if (room > sizeOf(members_)) members_.resize(checkedCount(room));
  }

  /// Finds `outside` for each element that shares a member with the pivot's.
  void measureOverlaps(int pivot) {
    const int stamp = stamp_;
    const Node& own = nodes_[pivot];
    for (const int *v = members_.data() + own.start, *last = v + own.length; v != last; ++v) {
      const Node& node = nodes_[*v];
      const int weight = node.weight;
      for (const int *e = lists_.data() + node.start, *end = e + node.elements; e != end; ++e) {
        Node& element = nodes_[*e];
        const int before = element.outside >= stamp ? element.outside : stamp + element.degree;
        element.outside = element.outside == 0 ? 0 : before + weight;
      }
    }
  }

  /// Prunes the list of each member, puts the pivot in it, and bounds its degree outside the
  /// pivot's element. A member with nothing outside is eliminated at once.
  void updateLists(int pivot) {
    Node& own = nodes_[pivot];
    unsigned slots = 4;
    while (slots < 4U * own.length && slots < mostSlots) slots *= 2;
    if (firstWithHash_.size() < slots) firstWithHash_.resize(slots, none);
    mayHaveTwins_ = false;
    const int stamp = stamp_;
    for (const int *v = members_.data() + own.start, *last = v + own.length; v != last; ++v) {
      Node& node = nodes_[*v];
      int* const list = lists_.data() + node.start;
      const int length = node.length;
      int kept = 0;
      Index degree = 0;
      unsigned hash = 0;
      const auto keep = [&](int u, int weight) {  // a branch would be mispredicted
        list[kept] = u;
        kept += weight > 0 ? 1 : 0;
        degree += std::max(weight, 0);
        hash += weight > 0 ? u : 0;
      };
      int k = 0;
      for (const int elements = node.elements; k < elements; ++k) {
        int& outside = nodes_[list[k]].outside;
        keep(list[k], outside - stamp);
        outside = outside > stamp ? outside : 0;  // one that lies within the pivot's is absorbed
      }
      const int elements = kept;
      for (; k < length; ++k) keep(list[k], nodes_[list[k]].weight);
      scanned_ += length;
      if (kept == 0) {
        own.degree += node.weight;
        remaining_ += std::exchange(node.weight, 0);
        std::swap(twin_[pivot], twin_[*v]);
        continue;
      }
      list[kept] = list[elements];  // the pivot, or one of its elements, has left the list
      list[elements] = list[0];
      list[0] = pivot;
      node.length = kept + 1;
      node.elements = elements + 1;
      node.degree = static_cast<int>(std::min<Index>(node.degree, degree));
      node.previous = static_cast<int>(hash & (slots - 1));
      node.next = std::exchange(firstWithHash_[node.previous], *v);
      mayHaveTwins_ = mayHaveTwins_ || node.next != none;
    }
    heaviest_ = std::max(heaviest_, own.degree);
    advanceStamp(heaviest_ + 1);
  }

  /// Members with the same list become one node.
  void mergeTwins(int pivot) {
    const Node& own = nodes_[pivot];
    for (const int *v = members_.data() + own.start, *last = v + own.length; v != last; ++v) {
      Node& node = nodes_[*v];
      if (node.weight == 0) continue;
      bool isMarked = false;
      for (int* link = &node.next; *link != none;) {
        Node& other = nodes_[*link];
        if (other.weight == 0 || !hasSameList(node, other, isMarked)) {
          link = &other.next;
          continue;
        }
        node.weight += std::exchange(other.weight, 0);
        std::swap(twin_[*v], twin_[*link]);
        *link = other.next;
      }
      if (isMarked) advanceStamp(1);
    }
  }

  bool hasSameList(const Node& node, const Node& other, bool& isMarked) {
    if (node.length != other.length || node.elements != other.elements) return false;
    const int* list = lists_.data() + node.start;
    for (int k = std::exchange(isMarked, true) ? node.length : 1; k < node.length; ++k)
      nodes_[list[k]].outside = stamp_;
    list = lists_.data() + other.start;
    return std::all_of(list + 1, list + other.length,
                       [&](int u) { return nodes_[u].outside == stamp_; });
  }

  /// Puts the members back in the queue, and drops those that are no nodes any more.
  void rescore(int pivot) {
    Node& own = nodes_[pivot];
    for (const int *v = members_.data() + own.start, *last = v + own.length; v != last; ++v) {
      Node& node = nodes_[*v];
      // A member that was eliminated at once has no hash, and may clear another's slot.
      if (node.previous >= 0 && node.previous < sizeOf(firstWithHash_))
        firstWithHash_[node.previous] = none;
      if (node.weight == 0) continue;
      node.weight = -node.weight;
      const int inElement = own.degree - node.weight;
      node.degree = static_cast<int>(
          std::min<Index>(Index{node.degree} + inElement, remaining_ - node.weight));
      enqueue(*v, inElement);
      members_[used_++] = *v;
    }
    own.length = used_ - own.start;
  }

  /// Makes all marks old.
  void advanceStamp(int step) {
    if (Index{stamp_} + step + total_ < std::numeric_limits<int>::max()) {
      stamp_ += step;
      return;
    }
    for (Node& node : nodes_) node.outside = std::min(node.outside, 1);
    stamp_ = 2;
  }

  static constexpr unsigned mostSlots = 1U << 20U;

  const Monitor& monitor_;
  Buffer<Node> nodes_;
  Buffer<int> lists_;
  Buffer<int> members_;
  int used_ = 0;              // of members_
  std::vector<int> created_;  // the elements, in the order in which they lie there
  Buffer<int> twin_;          // rings of the nodes that are eliminated together
  std::vector<int> crowded_;  // the nodes that come last
  std::vector<int> firstWithScore_;
  std::vector<int> firstWithHash_;
  int leastScore_ = 0;
  int total_ = 0;      // the weight of all nodes
  int remaining_ = 0;  // the same of those that are left
  int heaviest_ = 0;   // of all elements
  int stamp_ = 2;
  Index scanned_ = 0;  // since the last poll
  bool mayHaveTwins_ = false;
};

}  // namespace basisprec::detail
