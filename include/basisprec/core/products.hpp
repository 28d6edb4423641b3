// Products with a compressed matrix. Like other small functions that pass over whole vectors, the
// most used are never inlined: that would cost compile time and save no run time.
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/wide.hpp"

namespace basisprec::detail {

/// A x.
template <class Scalar>
EIGEN_DONT_INLINE Vector<Scalar> multiply(const Compressed<Scalar>& a, const Vector<Scalar>& x) {
  Vector<Scalar> y = Vector<Scalar>::Zero(a.rows);
  for (int j = 0; j < a.cols(); ++j) a.addTo(y.data(), j, x[j]);
  return y;
}

/// Aᴴ y.
template <class Scalar>
EIGEN_DONT_INLINE Vector<Scalar> multiplyAdjoint(const Compressed<Scalar>& a,
                                                 const Vector<Scalar>& y) {
  Vector<Scalar> x(a.cols());
  for (int j = 0; j < a.cols(); ++j) x[j] = a.dot(j, y.data());
  return x;
}

/// A Aᴴ x in one pass. It also gives |Aᴴ x|², whose sum needs more digits than float has.
template <class Scalar>
Vector<Scalar> multiplyNormal(const Compressed<Scalar>& a, const Vector<Scalar>& x,
                              double* squares = nullptr) {
  Vector<Scalar> y = Vector<Scalar>::Zero(a.rows);
  double sum = 0;
  for (int j = 0; j < a.cols(); ++j) {
    const Scalar product = a.dot(j, x.data());
    sum += static_cast<double>(abs2(product));
    a.addTo(y.data(), j, product);
  }
  if (squares != nullptr) *squares = sum;
  return y;
}

/// A x, summed in twice the working precision and then rounded.
template <class Scalar>
Vector<Scalar> multiplyWide(const Compressed<Scalar>& a, const Vector<Scalar>& x) {
  std::vector<Wide<Scalar>> sums(a.rows);
  for (int j = 0; j < a.cols(); ++j) {
    for (int p = a.begin(j); p < a.end(j); ++p) sums[a.index[p]].addProduct(a.value[p], x[j]);
  }
  Vector<Scalar> y(a.rows);
  for (int i = 0; i < a.rows; ++i) y[i] = sums[i].value();
  return y;
}

/// Aᴴ y, in the same way.
template <class Scalar>
Vector<Scalar> multiplyAdjointWide(const Compressed<Scalar>& a, const Vector<Scalar>& y) {
  Vector<Scalar> x(a.cols());
  for (int j = 0; j < a.cols(); ++j) {
    Wide<Scalar> sum;
    for (int p = a.begin(j); p < a.end(j); ++p) sum.addProduct(conj(a.value[p]), y[a.index[p]]);
    x[j] = sum.value();
  }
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
