// Seeded matrices with the structure of users' problems, for the iterative route.
#pragma once

#include "support/tally.hpp"

namespace test {

using Entries = std::vector<Eigen::Triplet<double>>;

inline Sparse fromEntries(Index rows, Index cols, const Entries& entries) {
  Sparse a(rows, cols);
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

/// Differences between random nodes. Each of the first edges joins a new node, so that the graph
/// has exactly this many pieces.
inline Sparse randomGraph(Random& random, int nodes, int edges, int pieces = 1) {
  Entries entries;
  for (int edge = 0; edge < edges; ++edge) {
    const int from = pieces + (edge < nodes - pieces ? edge : below(random, nodes - pieces));
    entries.emplace_back(edge, from, 1);
    entries.emplace_back(edge, from % pieces + pieces * below(random, from / pieces), -1);
  }
  return fromEntries(edges, nodes, entries);
}

/// Differences on a cubic grid, whose nodes and edges are numbered at random.
inline Sparse shuffledCube(Random& random, int side) {
  const auto shuffled = [&](int count) {
    std::vector<int> numbers(count);
    std::iota(numbers.begin(), numbers.end(), 0);
    for (int k = 1; k < count; ++k) std::swap(numbers[k], numbers[below(random, k + 1)]);
    return numbers;
  };
  const std::vector<int> node = shuffled(side * side * side);
  const std::vector<int> edge = shuffled(3 * side * side * (side - 1));
  Entries entries;
  for (int k = 0, row = 0; k < side * side * side; ++k) {
    for (const int stride : {1, side, side * side}) {
      if (k / stride % side == side - 1) continue;
      entries.emplace_back(edge[row], node[k], 1);
      entries.emplace_back(edge[row++], node[k + stride], -1);
    }
  }
  return fromEntries(static_cast<Index>(edge.size()), static_cast<Index>(node.size()), entries);
}

/// Dummies for workers, firms and job titles. The firms of a sector have titles of their own, so
/// the nullity exceeds the number of sectors.
inline Sparse randomPanel(Random& random, int workers, int sectors) {
  constexpr int years = 5;
  constexpr int titles = 3;
  const int firms = workers / 6;
  Entries entries;
  for (int row = 0, firm = 0; row < workers * years; ++row) {
    if (row % years == 0 || oneIn(random, 4)) firm = below(random, firms);
    entries.emplace_back(row, row / years, 1);
    entries.emplace_back(row, workers + firm, 1);
    entries.emplace_back(row, workers + firms + firm % sectors * titles + below(random, titles), 1);
  }
  return fromEntries(Index{workers} * years, workers + firms + sectors * titles, entries);
}

/// Rows of small whole numbers in random places, which no triangle reveals.
inline Sparse randomRows(Random& random, int rows, int cols, int length) {
  Entries entries;
  for (int k = 0; k < rows * length; ++k) {
    const int column = k % length == 0 ? k / length % cols : below(random, cols);
    entries.emplace_back(k / length, column, (1 + below(random, 7)) * pick(random, {-1, 1}));
  }
  return fromEntries(rows, cols, entries);
}

/// Appends columns that are each the sum of two others.
inline Sparse withSums(Random& random, const Sparse& a, int count) {
  Entries entries;
  for (int j = 0; j < a.cols() + count; ++j) {
    entries.emplace_back(j < a.cols() ? j : below(random, a.cols()), j, 1);
    if (j >= a.cols()) entries.emplace_back(below(random, a.cols()), j, 1);
  }
  return a * fromEntries(a.cols(), a.cols() + count, entries);
}

}  // namespace test
