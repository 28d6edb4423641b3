// Plain products with a compressed matrix.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// A x.
template <class Scalar>
Vector<Scalar> multiply(const Compressed<Scalar>& a, const Vector<Scalar>& x) {
  Vector<Scalar> y = Vector<Scalar>::Zero(a.rows);
  for (int j = 0; j < a.cols(); ++j) a.addTo(y.data(), j, x[j]);
  return y;
}

/// Aᴴ y.
template <class Scalar>
Vector<Scalar> multiplyAdjoint(const Compressed<Scalar>& a, const Vector<Scalar>& y) {
  Vector<Scalar> x(a.cols());
  for (int j = 0; j < a.cols(); ++j) x[j] = a.dot(j, y.data());
  return x;
}

/// The diagonal of A D²Aᴴ.
template <class Scalar>
Vector<RealOf<Scalar>> squaredRowNorms(const Compressed<Scalar>& a,
                                       const Vector<RealOf<Scalar>>& d) {
  Vector<RealOf<Scalar>> sums = Vector<RealOf<Scalar>>::Zero(a.rows);
  for (int j = 0; j < a.cols(); ++j) {
    for (int p = a.begin(j); p < a.end(j); ++p) sums[a.index[p]] += abs2(a.value[p] * d[j]);
  }
  return sums;
}

}  // namespace basisprec::detail
