// A generated surveying problem, for the demo and the benchmarks.
#pragma once

#include <Eigen/SparseCore>
#include <cmath>
#include <random>
#include <vector>

/// Height differences between neighbours on a grid. Nothing fixes the datum, so the rank is one
/// less than the number of points.
inline Eigen::SparseMatrix<double> levellingNetwork(int side, int dimensions) {
  const int points = static_cast<int>(std::lround(std::pow(side, dimensions)));
  std::vector<Eigen::Triplet<double>> entries;
  int line = 0;
  for (int stride = 1; stride < points; stride *= side) {
    for (int point = 0; point < points; ++point) {
      if (point / stride % side == side - 1) continue;
      entries.emplace_back(line, point, -1);
      entries.emplace_back(line++, point + stride, 1);
    }
  }
  Eigen::SparseMatrix<double> a(line, points);
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

/// Uniform on [-1, 1].
inline Eigen::VectorXd uniformVector(Eigen::Index size, unsigned seed) {
  std::mt19937 random(seed);
  Eigen::VectorXd x(size);
  for (double& value : x) value = 2 * static_cast<double>(random()) / std::mt19937::max() - 1;
  return x;
}

/// Log-uniform on [1 / spread, spread].
inline Eigen::VectorXd spreadWeights(Eigen::Index size, double spread, unsigned seed) {
  return uniformVector(size, seed).unaryExpr([=](double x) { return std::pow(spread, x); });
}
