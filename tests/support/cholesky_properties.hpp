// SparseCholesky against recomputed residuals, for one scalar.
#pragma once

#include <basisprec/cholesky/sparse_cholesky.hpp>

#include "support/matrices.hpp"

namespace test {

/// Sparse or full, so that panels of all widths arise; definite or quasi-definite.
template <class Scalar>
void checkCholesky(int seed) {
  using Real = RealOf<Scalar>;
  Random random(seed);
  const Index n = seed == 0 ? 200 : 1 + below(random, 90);
  const double density = seed == 0 ? 0.5 : random.uniform() * 8 / static_cast<double>(n);
  const DenseMatrix<Scalar> half = randomDense<Scalar>(random, n, n, density);
  DenseMatrix<Scalar> m = half + half.adjoint();
  Vector<Real> signs = Vector<Real>::Ones(n);
  for (Index j = 0; j < n; ++j) {
    if (seed % 2 == 1 && below(random, 2) == 0) signs[j] = -1;
    m(j, j) = signs[j] * (1 + m.col(j).cwiseAbs().sum());
  }
  const DenseMatrix<Scalar> b = randomDense<Scalar>(random, n, 1 + below(random, 12));
  CAPTURE(seed, n, b.cols());
  basisprec::SparseCholesky<Eigen::SparseMatrix<Scalar>> ldl;
  if (seed % 2 == 1) ldl.setSigns(signs);
  ldl.compute(m.sparseView());
  REQUIRE(ldl.info() == Eigen::Success);
  CHECK(ldl.vectorD().cwiseProduct(signs).minCoeff() > 0);
  const DenseMatrix<Scalar> x = ldl.solve(b);
  CHECK((m.lazyProduct(x) - b).norm() <= 20 * Eigen::NumTraits<Real>::epsilon() * b.norm());
}

}  // namespace test
