// Finds the columns that are better treated apart, by the Woodbury formula.
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/sorting.hpp"

namespace basisprec::detail {

/// The columns that dwarf the rest: the most, up to `limit`, such that each has over 40 entries
/// and over ten times as many as any other column.
template <class Scalar>
std::vector<int> denseColumns(const Compressed<Scalar>& a, int limit) {
  constexpr int shortLength = 40;  // up to here a column's block in A Aᴴ is cheap
  constexpr int dwarfs = 10;       // its block is then a hundred times that of any other
  std::vector<int> candidates;
  int longestShort = 1;
  for (int j = 0; j < a.cols(); ++j) {
    if (a.length(j) > shortLength) {
      candidates.push_back(j);
    } else {
      longestShort = std::max(longestShort, a.length(j));
    }
  }
  sortByKey(candidates, [&](int j) { return -a.length(j); });
  int count = std::min({sizeOf(candidates), limit, std::max(a.cols() - 1, 0)});
  for (; count > 0; --count) {
    const int next = count < sizeOf(candidates) ? a.length(candidates[count]) : longestShort;
    if (a.length(candidates[count - 1]) / dwarfs > next) break;
  }
  candidates.resize(count);
  return candidates;
}

}  // namespace basisprec::detail
