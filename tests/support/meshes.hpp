// Matrices whose factors are large enough for threads, and for a second ordering.
#pragma once

#include "support/matrices.hpp"

namespace test {

/// Differences between neighbours in a cube, with random coefficients for each of the unknowns of a
/// point.
template <class Scalar = double>
Eigen::SparseMatrix<Scalar> cubeNetwork(int side, int perPoint = 1) {
  Random random(side);
  std::vector<Eigen::Triplet<Scalar>> entries;
  const int points = side * side * side;
  int rows = 0;
  for (int v = 0; v < points; ++v) {
    for (const int stride : {1, side, side * side}) {
      if (v / stride % side == side - 1) continue;
      const DenseMatrix<Scalar> values = randomDense<Scalar>(random, perPoint, 1);
      for (int k = 0; k < perPoint; ++k) {
        entries.emplace_back(rows, v * perPoint + k, values(k) + Scalar(2));
        entries.emplace_back(rows, (v + stride) * perPoint + k, -values(k) - Scalar(2));
      }
      ++rows;
    }
  }
  Eigen::SparseMatrix<Scalar> a(rows, Index{points} * perPoint);
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

/// AᴴA + I.
template <class Scalar>
Eigen::SparseMatrix<Scalar> shiftedNormal(const Eigen::SparseMatrix<Scalar>& a) {
  Eigen::SparseMatrix<Scalar> identity(a.cols(), a.cols());
  identity.setIdentity();
  return Eigen::SparseMatrix<Scalar>(a.adjoint()) * a + identity;
}

/// What `work` returns on this many threads.
template <class Work>
auto onThreads(int threads, const Work& work) {
  struct Restore {
    ~Restore() { Eigen::setNbThreads(0); }
  } const restore;
  Eigen::setNbThreads(threads);
  return work();
}

}  // namespace test
