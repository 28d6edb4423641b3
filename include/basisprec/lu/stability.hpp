// The test, after the fact, of whether a factorization was stable (Schork 2018, 7.1).
#pragma once

#include "basisprec/core/products.hpp"
#include "basisprec/core/random.hpp"
#include "basisprec/lu/sparse_lu.hpp"

namespace basisprec::detail {

/// |b - Bx|₁ / (|b|₁ + |B|₁|x|₁) for a random b: near eps unless the elimination grew.
template <class Scalar>
RealOf<Scalar> scaledResidual(const Compressed<Scalar>& b, const SparseLu<Scalar>& lu) {
  using Real = RealOf<Scalar>;
  Real norm = 0;
  for (int j = 0; j < b.cols(); ++j) {
    Real sum = 0;
    for (int p = b.begin(j); p < b.end(j); ++p) sum += std::abs(b.value[p]);
    norm = std::max(norm, sum);
  }
  const Vector<Scalar> rhs = Random().probeVector<Scalar>(b.rows);
  const Vector<Scalar> x = lu.solve(rhs);
  const Vector<Scalar> residual = rhs - multiply(b, x);
  return residual.cwiseAbs().sum() / (rhs.cwiseAbs().sum() + norm * x.cwiseAbs().sum());
}

}  // namespace basisprec::detail
