// The dimension of a pattern, which tells whether its Cholesky factor stays sparse.
//
// Within r steps of an unknown lie about rᵈ others, where d is the dimension. The flops of a factor
// grow with n^(3 - 3/d), so from three dimensions on they soon dwarf the work of the ordering.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

enum class Shape {
  Flat,     ///< Like a line or a plane.
  Solid,    ///< Like a mesh in three dimensions or more.
  Crowded,  ///< A few steps reach much of it, so that no numbering keeps neighbours close.
};

/// A longer one is dense, and is left out of a factor or ordered last.
template <class Scalar>
double longestSparseLine(const Compressed<Scalar>& a) {
  constexpr double perRoot = 10;  // as the ordering has it
  return perRoot * std::sqrt(static_cast<double>(std::min(a.rows, a.cols())));
}

/// `columns` is K, and `rows` is Kᴴ. It looks at a small part of them, and is only a hint.
template <class Scalar>
Shape shapeOf(const Compressed<Scalar>& columns, const Compressed<Scalar>& rows) {
  constexpr int leastShare = 16;        // of the entries: the ball should not reach the boundary
  constexpr int mostShare = 6;          // for a ball that is still short of its steps
  constexpr int fewestSteps = 8;        // fewer show no dimension, and mean a crowded matrix anyway
  constexpr double leastGrowth = 1.74;  // of the radius for four times the ball, in 2.5 dimensions
  const double longest = longestSparseLine(columns);
  std::vector<char> isReached(columns.cols(), 0);
  std::vector<char> isUsed(rows.cols(), 0);
  // The middle of a numbering is often on a boundary, and this place seldom.
  std::vector<int> ball{static_cast<int>(0.382 * columns.cols())};
  isReached[ball.front()] = 1;
  std::vector<double> sizes{0};  // in entries, by radius
  int entries = 0;
  for (int next = 0; sizeOf(sizes) <= fewestSteps || entries < columns.entries() / leastShare;) {
    if (next == sizeOf(ball)) return Shape::Flat;  // a small piece
    for (const int end = sizeOf(ball); next < end; ++next) {
      if (columns.length(ball[next]) > longest) continue;
      for (const auto [i, x] : columns.entriesOf(ball[next])) {
        if (rows.length(i) > longest || std::exchange(isUsed[i], 1) != 0) continue;
        entries += rows.length(i);
        for (const auto [j, y] : rows.entriesOf(i)) {
          if (std::exchange(isReached[j], 1) == 0) ball.push_back(j);
        }
      }
      if (entries > columns.entries() / mostShare) return Shape::Crowded;
    }
    sizes.push_back(entries);
  }
  const double inner = (sizeOf(sizes) - 1) / leastGrowth;
  const auto below = static_cast<std::size_t>(inner);
  const double within =
      sizes[below] + (inner - std::floor(inner)) * (sizes[below + 1] - sizes[below]);
  return entries < 4 * within ? Shape::Flat : Shape::Solid;
}

}  // namespace basisprec::detail
