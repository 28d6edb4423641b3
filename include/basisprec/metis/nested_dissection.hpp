// Nested dissection by METIS (Karypis and Kumar 1998), for the `dissection` of any options.
//
// A separator is a small set of nodes whose removal splits the graph. It is eliminated last, so
// that no fill joins the two sides, and each side is ordered in the same way. METIS cannot be
// stopped. So the first separators are asked for one by one, and it gets only the small parts as a
// whole.
#pragma once

#include <metis.h>

#include <array>
#include <cstdlib>
#include <mutex>
#include <new>
#include <numeric>

#include "basisprec/cholesky/ordering.hpp"
#include "basisprec/cholesky/symmetric_pattern.hpp"

namespace basisprec {
namespace detail {

/// METIS seeds and draws from rand(). Calls take turns, or their orders would differ from run to
/// run. Under glibc the program's own sequence is put back afterwards.
class MetisTurn {
 public:
  MetisTurn() = default;
  MetisTurn(const MetisTurn&) = delete;
  MetisTurn& operator=(const MetisTurn&) = delete;
#ifdef __GLIBC__
  ~MetisTurn() {
    setstate(before_);
  }
#endif

 private:
  static std::mutex& turns() {
    static std::mutex mutex;
    return mutex;
  }

  std::lock_guard<std::mutex> lock_{turns()};
#ifdef __GLIBC__
  std::array<std::int32_t, 32> state_{};  // the size that rand() has by default
  char* before_ = initstate(1, reinterpret_cast<char*>(state_.data()), sizeof(state_));
#endif
};

class MetisDissection {
 public:
  explicit MetisDissection(const OrderingGraph& graph) : graph_(graph), numberOf_(graph.size, -1) {
    METIS_SetDefaultOptions(options_.data());
    options_[METIS_OPTION_COMPRESS] = 0;  // equal columns are one node already
  }

  void run(int* order) {
    const double longest = longestScanned(graph_.size);
    std::iota(order, order + graph_.size, 0);
    int* end = std::stable_partition(order, order + graph_.size, [&](int v) {
      return graph_.start[v + 1] - graph_.start[v] <= longest;
    });
    for (parts_.push_back({order, end}); !parts_.empty() && !graph_.mustStop();) {
      const Part part = parts_.back();
      parts_.pop_back();
      copyGraphOf(part);
      if (neighbours_.empty()) continue;
      if (part.end - part.begin + sizeOf(neighbours_) <= quickSize || !split(part))
        orderWhole(part);
    }
  }

 private:
  /// Nodes and entries that METIS orders in about a tenth of a second.
  static constexpr int quickSize = 150000;

  /// A range of the order, which holds these nodes.
  struct Part {
    int* begin;
    int* end;
  };

  static void check(int status) {
    if (status == METIS_ERROR_MEMORY) throw std::bad_alloc();
    if (status != METIS_OK) throw std::runtime_error("basisprec: METIS has failed");
  }

  void copyGraphOf(Part part) {
    nodes_.assign(part.begin, part.end);
    for (int k = 0; k < sizeOf(nodes_); ++k) numberOf_[nodes_[k]] = k;
    start_.assign(1, 0);
    neighbours_.clear();
    weight_.clear();
    for (const int v : nodes_) {
      for (int p = graph_.start[v]; p < graph_.start[v + 1]; ++p) {
        const int u = graph_.index[p];
        if (u != v && numberOf_[u] >= 0) neighbours_.push_back(numberOf_[u]);
      }
      start_.push_back(sizeOf(neighbours_));
      weight_.push_back(graph_.weight[v]);
    }
    for (const int v : nodes_) numberOf_[v] = -1;
    found_.resize(nodes_.size());
  }

  /// Returns false if a side would be empty.
  bool split(Part part) {
    idx_t size = sizeOf(nodes_);
    idx_t separatorWeight = 0;
    {
      const MetisTurn turn;
      check(METIS_ComputeVertexSeparator(&size, start_.data(), neighbours_.data(), weight_.data(),
                                         options_.data(), &separatorWeight, found_.data()));
    }
    std::array<Part, 3> sides{};  // the last is the separator
    int* next = part.begin;
    for (int side = 0; side < sizeOf(sides); ++side) {
      sides[side].begin = next;
      for (int k = 0; k < size; ++k) {
        if (found_[k] == side) *next++ = nodes_[k];
      }
      sides[side].end = next;
    }
    if (sides[0].begin == sides[0].end || sides[1].begin == sides[1].end) return false;
    parts_.insert(parts_.end(), sides.begin(), sides.begin() + 2);
    return true;
  }

  void orderWhole(Part part) {
    idx_t size = sizeOf(nodes_);
    std::vector<idx_t> stepOfNode(size);
    const MetisTurn turn;
    check(METIS_NodeND(&size, start_.data(), neighbours_.data(), weight_.data(), options_.data(),
                       found_.data(), stepOfNode.data()));
    for (int k = 0; k < size; ++k) part.begin[k] = nodes_[found_[k]];
  }

  const OrderingGraph& graph_;
  std::array<idx_t, METIS_NOPTIONS> options_{};
  std::vector<Part> parts_;    // those that are not ordered yet
  std::vector<int> numberOf_;  // by node: its number in the part at hand, or -1
  std::vector<int> nodes_;     // of that part, like all that follow
  std::vector<idx_t> start_;
  std::vector<idx_t> neighbours_;
  std::vector<idx_t> weight_;
  std::vector<idx_t> found_;
};

}  // namespace detail

/// A GraphOrdering for meshes in three dimensions. It needs the target basisprec::metis.
inline void metisDissection(const OrderingGraph& graph, int* order) {
  detail::MetisDissection(graph).run(order);
}

}  // namespace basisprec
