// Ranges of dense columns, and Eigen's general matrix product in the one form that the library
// uses. Each further form of a block or a product would add to the compile time.
#pragma once

#include <algorithm>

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
DenseMatrix<Scalar> copyColumns(const DenseMatrix<Scalar>& a, Index first, Index count) {
  DenseMatrix<Scalar> part(a.rows(), count);
  std::copy_n(a.data() + first * a.rows(), part.size(), part.data());
  return part;
}

/// Both have the same rows, unless one has no columns.
template <class Scalar>
void appendColumns(DenseMatrix<Scalar>& a, const DenseMatrix<Scalar>& more) {
  if (more.cols() == 0) return;
  DenseMatrix<Scalar> both(more.rows(), a.cols() + more.cols());
  std::copy_n(more.data(), more.size(), std::copy_n(a.data(), a.size(), both.data()));
  a.swap(both);
}

template <class Scalar>
DenseMatrix<Scalar> adjointOf(const ColumnsOf<Scalar>& a) {
  return a.adjoint();
}

/// Eigen splits even small products, and the woken threads then spin beside the serial work that
/// follows. The bits of its result depend on their number too.
enum class Threads { One, Any };

/// C += factor A B, for the C whose columns lie `stride` apart. It calls Eigen's blocked kernel
/// itself: `+=` would also compile three kernels for tiny and thin products, which are rare here.
template <class Scalar>
EIGEN_DONT_INLINE void addProduct(Scalar* c, Index stride, Scalar factor,
                                  const ColumnsOf<Scalar>& a, const ColumnsOf<Scalar>& b,
                                  Threads threads) {
  if (a.size() == 0 || b.size() == 0) return;
  namespace eigen = Eigen::internal;
  using Sum = Eigen::Map<DenseMatrix<Scalar>, 0, Eigen::OuterStride<>>;
  using Blocking = eigen::gemm_blocking_space<Eigen::ColMajor, Scalar, Scalar, Eigen::Dynamic,
                                              Eigen::Dynamic, Eigen::Dynamic>;
  using Kernel = eigen::general_matrix_matrix_product<Index, Scalar, Eigen::ColMajor, false, Scalar,
                                                      Eigen::ColMajor, false, Eigen::ColMajor, 1>;
  using Task = eigen::gemm_functor<Scalar, Index, Kernel, ColumnsOf<Scalar>, ColumnsOf<Scalar>, Sum,
                                   Blocking>;
  Sum sum(c, a.rows(), b.cols(), Eigen::OuterStride<>(stride));
  Blocking blocking(a.rows(), b.cols(), a.cols(), 1, true);
  const Task task(a, b, sum, factor, blocking);
  if (threads == Threads::One) return task(0, a.rows(), 0, b.cols());
  eigen::parallelize_gemm<true>(task, a.rows(), b.cols(), a.cols(), false);
}

}  // namespace basisprec::detail
