// Whether a matrix is like a line or a plane, whose Cholesky factor stays sparse.
//
// Within r steps of an unknown lie about rᵈ others, where d is the dimension. The flops of a factor
// grow with n^(3 - 3/d), so from three dimensions on they soon dwarf the work of the ordering.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// `columns` is K, and `rows` is Kᴴ. It looks at a small part of them, and is only a hint.
template <class Scalar>
bool looksFlat(const Compressed<Scalar>& columns, const Compressed<Scalar>& rows) {
  constexpr int share = 16;           // of the entries: the ball should not reach the boundary
  constexpr int fewestSteps = 6;      // fewer show no dimension, and mean a crowded matrix anyway
  constexpr double mostGrowth = 5.7;  // from half the radius to all of it, in 2.5 dimensions
  // A line this long is dense, and is left out of a factor or ordered last.
  const double longest = 10 * std::sqrt(static_cast<double>(columns.cols()));
  std::vector<char> isReached(columns.cols(), 0);
  std::vector<char> isUsed(rows.cols(), 0);
  // The middle of a numbering is often on a boundary, and this place seldom.
  std::vector<int> ball{static_cast<int>(0.382 * columns.cols())};
  std::vector<double> sizes;  // by radius
  isReached[ball.front()] = 1;
  int entriesLeft = columns.entries() / share;
  for (int next = 0; next < sizeOf(ball) && entriesLeft > 0;) {
    sizes.push_back(sizeOf(ball));
    for (const int end = sizeOf(ball); next < end && entriesLeft > 0; ++next) {
      if (columns.length(ball[next]) > longest) continue;
      for (const auto [i, x] : columns.entriesOf(ball[next])) {
        if (rows.length(i) > longest || std::exchange(isUsed[i], 1) != 0) continue;
        entriesLeft -= rows.length(i);
        for (const auto [j, y] : rows.entriesOf(i)) {
          if (std::exchange(isReached[j], 1) == 0) ball.push_back(j);
        }
      }
    }
  }
  if (entriesLeft > 0) return true;  // a small piece
  const int radius = (sizeOf(sizes) - 1) / 2;
  return sizeOf(sizes) > fewestSteps && sizes[2 * std::size_t(radius)] < mostGrowth * sizes[radius];
}

}  // namespace basisprec::detail
