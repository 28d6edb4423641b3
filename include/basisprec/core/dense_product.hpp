// Eigen's general matrix product, in the one form that the library uses. Each further form would
// add seconds to the compile time.
#pragma once

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

/// Columns that lie a fixed distance apart in memory.
template <class Scalar>
using ColumnsOf = Eigen::Map<const DenseMatrix<Scalar>, 0, Eigen::OuterStride<>>;

template <class Scalar>
ColumnsOf<Scalar> columnsAt(const Scalar* first, Index rows, Index count, Index stride) {
  return {first, rows, count, Eigen::OuterStride<>(std::max<Index>(stride, 1))};
}

template <class Scalar>
ColumnsOf<Scalar> columnsOf(const DenseMatrix<Scalar>& a, Index first = 0, Index count = -1) {
  return columnsAt(a.data() + first * a.rows(), a.rows(), count < 0 ? a.cols() - first : count,
                   a.rows());
}

template <class Scalar>
DenseMatrix<Scalar> adjointOf(const ColumnsOf<Scalar>& a) {
  return a.adjoint();
}

/// C += factor A B, for the C whose columns lie `stride` apart.
template <class Scalar>
EIGEN_DONT_INLINE void addProduct(Scalar* c, Index stride, Scalar factor,
                                  const ColumnsOf<Scalar>& a, const ColumnsOf<Scalar>& b) {
  if (a.size() == 0 || b.size() == 0) return;
  Eigen::Map<DenseMatrix<Scalar>, 0, Eigen::OuterStride<>> sum(c, a.rows(), b.cols(),
                                                               Eigen::OuterStride<>(stride));
  sum.noalias() += (factor * a) * b;
}

}  // namespace basisprec::detail
