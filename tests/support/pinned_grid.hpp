// A levelling network whose benchmarks enter as heavy rows.
#pragma once

#include "support/matrices.hpp"

namespace test {

struct PinnedGrid {
  Sparse a;
  VectorXd b;
  VectorXd w;
  VectorXd x;  ///< The solution for any weight of the benchmarks.
};

/// The residual circulates round the cells, and so moves no height. All numbers are exact.
inline PinnedGrid pinnedGrid(int side, int pins, double weight, double height = 5e6) {
  Random random(side);
  PinnedGrid grid{gridNetwork(side), {}, {}, VectorXd(side * side)};
  const Index edges = grid.a.rows();
  grid.a.conservativeResize(edges + pins, grid.a.cols());
  for (Index k = 0; k < pins; ++k) grid.a.insert(edges + k, 17 * k) = 1;
  for (double& x : grid.x) x = height + below(random, 1024) / 64.0;
  grid.b = grid.a * grid.x;
  const Sparse byNode = gridNetwork(side);
  const auto edgeFrom = [&](int node, int to) {
    Sparse::InnerIterator edge(byNode, node);
    while (byNode.coeff(edge.row(), to) == 0) ++edge;
    return edge.row();
  };
  for (int node = 0; node + side < side * side; ++node) {
    if (node % side == side - 1) continue;
    const double flow = below(random, 64) / 64.0;
    grid.b[edgeFrom(node, node + 1)] += flow;
    grid.b[edgeFrom(node + 1, node + 1 + side)] += flow;
    grid.b[edgeFrom(node + side, node + 1 + side)] -= flow;
    grid.b[edgeFrom(node, node + side)] -= flow;
  }
  grid.w.setOnes(edges + pins);
  grid.w.tail(pins).setConstant(weight);
  return grid;
}

}  // namespace test
