// An approximate Cholesky factor for rows that are differences (Kyng and Sachdeva).
//
// A row with two entries of the same size is an edge between two unknowns, and a row with one entry
// ties its unknown to the ground. Eliminating an unknown would join all its neighbours. Here they
// are joined by a random tree instead, whose expectation is that clique. So the graph never grows,
// and the iterations hardly depend on its size or on its weights.
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/control.hpp"
#include "basisprec/core/prefetch.hpp"
#include "basisprec/core/random.hpp"

namespace basisprec::detail {

/// By column of K: whether it is a vertex. No row has more than two entries among those, and two
/// have the same size. Short columns come first, so that dense covariates stay outside.
template <class Scalar>
std::vector<char> graphColumns(const Compressed<Scalar>& columns) {
  using Real = RealOf<Scalar>;
  constexpr Real alike = 16 * epsilon<Real>;  // what the rounding of a weight or a phase leaves
  constexpr int lengthClasses = 32;           // by powers of two
  std::vector<std::vector<int>> byLength(lengthClasses);
  for (int j = 0; j < columns.cols(); ++j)
    byLength[binaryExponent(1.0 + columns.length(j))].push_back(j);
  std::vector<Real> taken(columns.rows, 0);  // the size of the one entry, or negative after two
  std::vector<char> isVertex(columns.cols(), 0);
  for (const std::vector<int>& some : byLength) {
    for (const int j : some) {
      bool fits = true;
      for (int p = columns.begin(j); p < columns.end(j) && fits; ++p) {
        const Real other = taken[columns.index[p]];
        fits = other == 0 || std::abs(std::abs(columns.value[p]) - other) <= alike * other;
      }
      if (!fits) continue;
      isVertex[j] = 1;
      for (const auto [i, x] : columns.entriesOf(j)) taken[i] = taken[i] == 0 ? std::abs(x) : -1;
    }
  }
  return isVertex;
}

/// M is about L diag(pivot) Lᴴ on the vertices. Column k of `lower` holds the negated entries of L
/// for the vertex order[k]. Vertices that end without a neighbour are not listed.
template <class Scalar>
struct GraphFactor {
  Compressed<Scalar> lower;
  std::vector<int> order;
  Vector<RealOf<Scalar>> pivot;  ///< By unknown; the diagonal of M for one that is no vertex.
  std::vector<int> sweepEnds{};  ///< In `order`. The steps of one sweep may come in any order.
};

template <class Scalar>
class GraphElimination {
 public:
  using Real = RealOf<Scalar>;

  /// `rows` is Kᴴ, and `diagonal` is that of M = Kᴴ D² K.
  GraphElimination(const Compressed<Scalar>& rows, const Vector<Real>& d,
                   const std::vector<char>& isVertex, const Vector<Real>& diagonal)
      : vertices_(rows.rows),
        state_(rows.rows, State::Free),
        factor_{Compressed<Scalar>(rows.rows), {}, diagonal} {
    for (int j = 0; j < rows.rows; ++j) {
      vertices_[j].mass = diagonal[j];
      if (isVertex[j] != 0) waiting_.push_back(j);
    }
    const auto forEachEdge = [&](const auto& visit) {
      for (int i = 0; i < rows.cols(); ++i) {
        std::array<int, 2> ends{};
        int count = 0;
        for (int p = rows.begin(i); p < rows.end(i) && count < 2; ++p) {
          if (isVertex[rows.index[p]] != 0) ends[count++] = p;
        }
        if (count > 0) visit(i, ends[0], ends[count - 1]);
      }
    };
    std::pair<int, int> last(-1, -1);  // the rows of a panel repeat their edge
    forEachEdge([&](int /*i*/, int p, int q) {
      const std::pair<int, int> ends(rows.index[p], rows.index[q]);
      if (p == q || std::exchange(last, ends) == ends) return;
      ++vertices_[ends.first].room;
      ++vertices_[ends.second].room;
    });
    layOut();
    forEachEdge([&](int i, int p, int q) {
      const Scalar value = rows.value[p] * d[i] * conj(rows.value[q] * d[i]);
      if (p == q) {
        vertices_[rows.index[p]].ground += std::abs(value);
      } else if (!addToLast(rows.index[p], rows.index[q], -value)) {
        join(rows.index[p], rows.index[q], -value);
      }
    });
  }

  /// Sweeps over the vertices in their own order, which keeps to the cache. A sweep takes those
  /// with few edges, and no two neighbours.
  GraphFactor<Scalar> run(const Monitor& monitor) && {
    constexpr int verticesBetweenPolls = 1 << 13;  // some milliseconds
    constexpr double perEdge = 50;                 // a few misses of the cache
    factor_.lower.reserve(waiting_.size(), edges_.size());
    while (!waiting_.empty()) {
      const int mostEdges = fewEdges();
      int left = 0;
      for (const int v : waiting_) {
        if (state_[v] == State::Touched || vertices_[v].degree > mostEdges) {
          waiting_[left++] = v;
          continue;
        }
        eliminate(v);
        if (sizeOf(factor_.order) % verticesBetweenPolls == 0)
          monitor.poll("factorize", perEdge * std::exchange(removed_, 0));
      }
      waiting_.resize(left);
      factor_.sweepEnds.push_back(sizeOf(factor_.order));
      for (const int v : waiting_) state_[v] = State::Free;
    }
    return std::move(factor_);
  }

 private:
  enum class State : char { Free, Touched, Eliminated };

  /// The entry of M in this column is -value.
  struct Edge {
    int to;
    Scalar value;
  };

  /// Its list may still hold edges to eliminated vertices.
  struct Vertex {
    std::size_t first = 0;
    int length = 0;
    int room = 0;
    int degree = 0;
    int place = -1;  // among the neighbours of the vertex that is being eliminated
    Real ground = 0;
    Real mass = 0;  // the diagonal of M, summed over the vertices that went into this one
  };

  struct Neighbour {
    int to;
    Scalar value;
    Real weight;
  };

  static int roomFor(int length) { return length + length / 2 + 2; }

  void layOut() {
    std::size_t total = 0;
    for (Vertex& v : vertices_) {
      v.first = total;
      total += v.room = roomFor(v.room);
    }
    edges_.reserve(2 * total);  // untouched unless lists move there
    edges_.resize(total);
  }

  /// Adds to the last edge of both, if that joins them with the same sign.
  bool addToLast(int a, int b, Scalar value) {
    const Vertex& u = vertices_[a];
    const Vertex& v = vertices_[b];
    if (u.length == 0 || edges_[u.first + u.length - 1].to != b) return false;
    Edge& there = edges_[u.first + u.length - 1];
    Edge& back = edges_[v.first + v.length - 1];
    if (back.to != a || std::abs(there.value + value) < std::abs(there.value) + std::abs(value))
      return false;
    back.value = conj(there.value += value);
    return true;
  }

  EIGEN_ALWAYS_INLINE void join(int a, int b, Scalar value) {
    append(vertices_[a], {b, value});
    append(vertices_[b], {a, conj(value)});
  }

  EIGEN_ALWAYS_INLINE void append(Vertex& v, Edge edge) {
    if (v.length == v.room) makeRoom(v);
    edges_[v.first + v.length++] = edge;
    ++v.degree;
  }

  /// Drops the dead edges, and moves the list if they were few.
  EIGEN_DONT_INLINE void makeRoom(Vertex& v) {
    constexpr int worthKeeping = 4;  // a list with less than this share free would soon fill again
    if (v.room - v.degree > v.room / worthKeeping) return moveList(v, v.first);
    const int room = roomFor(v.room);
    if (edges_.size() + room > edges_.capacity()) closeGaps();
    const std::size_t to = edges_.size();
    edges_.resize(to + (v.room = room));
    moveList(v, to);
  }

  /// Without the dead edges. `to` must not lie inside the list, unless at its start.
  void moveList(Vertex& v, std::size_t to) {
    const std::size_t from = std::exchange(v.first, to);
    int kept = 0;
    for (int k = 0; k < v.length; ++k) {
      const Edge edge = edges_[to + kept] = edges_[from + k];
      kept += state_[edge.to] != State::Eliminated ? 1 : 0;
    }
    v.length = kept;
  }

  /// The graph never grows, so this frees about half of the memory for edges.
  void closeGaps() {
    std::vector<std::pair<std::size_t, int>> lists;
    for (int j = 0; j < sizeOf(vertices_); ++j) {
      if (state_[j] != State::Eliminated) lists.emplace_back(vertices_[j].first, j);
    }
    std::sort(lists.begin(), lists.end());
    std::size_t end = 0;
    for (const auto& [first, j] : lists) {
      Vertex& v = vertices_[j];
      moveList(v, end);
      end += v.room = std::min(v.room, roomFor(v.length));
    }
    edges_.resize(end);
  }

  /// A degree that a fair share of the waiting vertices do not exceed, from a sample.
  int fewEdges() const {
    constexpr int samples = 64;
    constexpr int share = 2;  // a half; a smaller one takes more sweeps for little less fill
    std::vector<int> degrees;
    for (int k = 0; k < sizeOf(waiting_); k += 1 + sizeOf(waiting_) / samples)
      degrees.push_back(vertices_[waiting_[k]].degree);
    std::sort(degrees.begin(), degrees.end());
    return degrees[degrees.size() / share];
  }

  /// Merges the edges to each neighbour. What their signs cancel ties both ends to the ground.
  void gatherNeighbours(Vertex& own) {
    constexpr Real rounding = 16 * epsilon<Real>;  // of complex phases that are meant to agree
    neighbours_.clear();
    for (int k = 0; k < own.length; ++k) {
      prefetch(&vertices_[edges_[own.first + k].to]);
    }
    for (int k = 0; k < own.length; ++k) {
      const Edge edge = edges_[own.first + k];
      if (state_[edge.to] == State::Eliminated) continue;
      Vertex& other = vertices_[edge.to];
      --other.degree;
      prefetch(edges_.data() + other.first + other.length);
      if (other.place < 0) {
        other.place = sizeOf(neighbours_);
        neighbours_.push_back({edge.to, edge.value, std::abs(edge.value)});
      } else {
        neighbours_[other.place].value += edge.value;
        neighbours_[other.place].weight += std::abs(edge.value);
      }
    }
    removed_ += own.degree;
    int kept = 0;
    for (Neighbour next : neighbours_) {
      vertices_[next.to].place = -1;
      state_[next.to] = State::Touched;
      const Real cancelled =
          std::exchange(next.weight, std::abs(next.value)) - std::abs(next.value);
      if (cancelled > rounding * next.weight) {
        own.ground += cancelled;
        vertices_[next.to].ground += cancelled;
      }
      if (next.weight > std::numeric_limits<Real>::min()) neighbours_[kept++] = next;
    }
    neighbours_.resize(kept);
  }

  void eliminate(int v) {
    Vertex& own = vertices_[v];
    gatherNeighbours(own);
    state_[v] = State::Eliminated;
    std::sort(neighbours_.begin(), neighbours_.end(), [](const Neighbour& a, const Neighbour& b) {
      return a.weight < b.weight || (a.weight == b.weight && a.to < b.to);
    });
    const int count = sizeOf(neighbours_);
    heavier_.resize(count + 1);
    heavier_[count] = 0;
    for (int k = count - 1; k >= 0; --k) heavier_[k] = heavier_[k + 1] + neighbours_[k].weight;
    const Real pivot = own.ground + heavier_[0];
    // The last vertex of a piece without ground stands for a null vector, and gives it unit length.
    factor_.pivot[v] = pivot > 0 ? pivot : own.mass;
    if (count == 0) return;
    vertices_[neighbours_.back().to].mass += own.mass;
    const Real inverse = 1 / pivot;
    for (int k = 0; k < count; ++k) {
      const Neighbour& a = neighbours_[k];
      factor_.lower.push(a.to, conj(a.value) * inverse);
      vertices_[a.to].ground += a.weight * inverse * own.ground;
      if (k + 1 == count) break;
      const Neighbour& b = neighbours_[drawAfter(k)];
      join(a.to, b.to, conj(a.value) * inverse * b.value * (heavier_[k + 1] / b.weight));
    }
    factor_.lower.closeColumn();
    factor_.order.push_back(v);
  }

  /// One of the heavier neighbours, with a chance in proportion to its weight.
  int drawAfter(int k) {
    const Real drawn = static_cast<Real>(random_.uniform()) * heavier_[k + 1];
    int first = k + 1;
    for (int length = sizeOf(neighbours_) - first; length > 1;) {
      const int half = length / 2;
      first += heavier_[first + half] > drawn ? half : 0;
      length -= half;
    }
    return first;
  }

  Buffer<Vertex> vertices_;
  std::vector<State> state_;
  Buffer<Edge> edges_;
  std::vector<int> waiting_;
  std::vector<Neighbour> neighbours_;  // by rising weight
  std::vector<Real> heavier_;          // the weights from each neighbour on, summed
  double removed_ = 0;                 // edges, since the last poll
  Random random_{12};
  GraphFactor<Scalar> factor_;
};

}  // namespace basisprec::detail
