// The parts of a problem that share no unknown.
//
// Each part is a problem of its own. Least squares judges it on its own scale, since a huge value
// in one must not excuse an error in another, and one solve can serve a right-hand side in each.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

struct Parts {
  std::vector<int> ofUnknown;
  int count = 0;
};

/// Each column of w is an equation, and joins the unknowns in whose rows it has entries.
template <class Scalar>
Parts findParts(const Compressed<Scalar>& w) {
  std::vector<int> leader(w.rows);  // an unknown of the same part with no larger index
  std::iota(leader.begin(), leader.end(), 0);
  const auto firstOfPart = [&](int i) {
    while (leader[i] != i) i = leader[i] = leader[leader[i]];
    return i;
  };
  for (int j = 0; j < w.cols(); ++j) {
    int first = w.length(j) > 0 ? firstOfPart(w.index[w.begin(j)]) : 0;
    for (int p = w.begin(j) + 1; p < w.end(j); ++p) {
      const int other = firstOfPart(w.index[p]);
      leader[std::max(first, other)] = std::min(first, other);
      first = std::min(first, other);
    }
  }
  Parts parts{std::vector<int>(w.rows), 0};
  for (int i = 0; i < w.rows; ++i)
    parts.ofUnknown[i] = leader[i] == i ? parts.count++ : parts.ofUnknown[leader[i]];
  return parts;
}

/// One of several vectors that go through a solve together.
struct LaneSlot {
  int item;
  int lane;
};

/// Deals vectors into as few eight-lane solves as it can: those in different parts share a lane.
inline std::vector<std::vector<LaneSlot>> shareLanes(const std::vector<int>& partOfItem,
                                                     int parts) {
  std::vector<std::vector<LaneSlot>> solves;
  std::vector<int> taken(parts, 0);
  for (int item = 0; item < sizeOf(partOfItem); ++item) {
    const int turn = taken[partOfItem[item]]++;
    if (turn / laneCount == sizeOf(solves)) solves.emplace_back();
    solves[turn / laneCount].push_back({item, turn % laneCount});
  }
  return solves;
}

}  // namespace basisprec::detail
