// Numbers rows and columns as a breadth-first search reaches them. In a mesh that came in a random
// order, neighbours then lie close in memory, and a sweep carries a change across the whole mesh.
#pragma once

#include "basisprec/core/control.hpp"
#include "basisprec/iterative/ball_growth.hpp"

namespace basisprec::detail {

/// The old number of each new line. If it is empty, the lines keep theirs.
struct LineOrder {
  std::vector<int> old;

  template <class T>
  Vector<T> toNew(const Vector<T>& x) const {
    Vector<T> y = x;
    for (int k = 0; k < sizeOf(old) && x.size() > 0; ++k) y[k] = x[old[k]];
    return y;
  }

  template <class T>
  Vector<T> toOld(const Vector<T>& y) const {
    Vector<T> x = y;
    for (int k = 0; k < sizeOf(old); ++k) x[old[k]] = y[k];
    return x;
  }
};

struct Renumbering {
  LineOrder rows;
  LineOrder columns;

  /// Finds the order for A and its adjoint, and returns A in that order.
  template <class Scalar>
  Compressed<Scalar> apply(const Compressed<Scalar>& a, const Compressed<Scalar>& adjoint,
                           const Monitor& monitor) {
    constexpr double perEntry = 50;  // a few misses of the cache
    monitor.poll("analyze", perEntry * a.entries());
    const double longest = longestSparseLine(a);
    std::vector<int> place(a.cols(), -1);
    std::vector<char> isTaken(a.rows, 0);
    Compressed<Scalar> byRows(a.cols());
    byRows.reserve(a.rows, a.entries());
    const auto reach = [&](int j) {
      if (place[j] >= 0) return;
      place[j] = sizeOf(columns.old);
      columns.old.push_back(j);
    };
    const auto take = [&](int i) {
      if (std::exchange(isTaken[i], 1) != 0) return;
      rows.old.push_back(i);
      for (const auto [j, x] : adjoint.entriesOf(i)) {
        reach(j);
        byRows.push(place[j], x);
      }
      byRows.closeColumn();
    };
    for (int next = 0, start = 0; next < a.cols(); ++next) {
      while (next == sizeOf(columns.old)) reach(start++);
      const int j = columns.old[next];
      if (a.length(j) > longest) continue;
      for (const auto [i, x] : a.entriesOf(j)) {
        if (adjoint.length(i) <= longest) take(i);
      }
    }
    for (int i = 0; i < a.rows; ++i) take(i);
    return byRows.adjoint();
  }
};

}  // namespace basisprec::detail
