// Matrices on their way between Python and Eigen.
#pragma once

#include <nanobind/eigen/dense.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>

#include <basisprec/core/eigen_input.hpp>

namespace binding {

namespace nb = nanobind;
using basisprec::DenseMatrix;
using basisprec::Index;
using basisprec::Vector;

/// Arguments come as views. nanobind copies an Eigen matrix or a list where it must not throw, so
/// a lack of memory would abort the process.
template <class Value>
using Array = nb::ndarray<const Value, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
template <class Value>
using Columns = nb::ndarray<const Value, nb::ndim<2>, nb::f_contig, nb::device::cpu>;

template <class Value>
Vector<Value> vectorOf(const Value* first, Index size) {
  return Eigen::Map<const Vector<Value>>(first, size);
}

template <class Value>
Vector<Value> copyOf(const Array<Value>& array) {
  return vectorOf(array.data(), static_cast<Index>(array.size()));
}

template <class Value>
DenseMatrix<Value> copyOf(const Columns<Value>& array) {
  return Eigen::Map<const DenseMatrix<Value>>(array.data(), static_cast<Index>(array.shape(0)),
                                              static_cast<Index>(array.shape(1)));
}

inline std::vector<Index> listOf(const Array<Index>& array) {
  return {array.data(), array.data() + array.size()};
}

/// The fields of basisprec._input.Compressed.
template <class Scalar>
using SparseInput = std::tuple<Index, Index, bool, Array<int>, Array<int>, Array<Scalar>>;

/// Calls `use` with an Eigen map of the arrays. The library checks the indices and the values.
template <class Scalar, class Use>
auto withMap(const SparseInput<Scalar>& input, const Use& use) {
  const auto& [rows, cols, byRows, starts, indices, values] = input;
  const Index lines = byRows ? rows : cols;
  const int* start = starts.data();
  const auto entries = static_cast<Index>(std::min(indices.size(), values.size()));
  if (static_cast<Index>(starts.size()) != lines + 1 || start[0] != 0 ||
      !std::is_sorted(start, start + lines + 1) || start[lines] > entries)
    throw std::invalid_argument("the matrix's indptr does not fit its shape and its entries");
  using ByRows = Eigen::Map<const Eigen::SparseMatrix<Scalar, Eigen::RowMajor>>;
  using ByColumns = Eigen::Map<const Eigen::SparseMatrix<Scalar, Eigen::ColMajor>>;
  if (byRows) return use(ByRows(rows, cols, start[lines], start, indices.data(), values.data()));
  return use(ByColumns(rows, cols, start[lines], start, indices.data(), values.data()));
}

inline Vector<Index> vectorOf(const std::vector<Index>& list) {
  return vectorOf(list.data(), static_cast<Index>(list.size()));
}

/// The data, indices and indptr of SciPy's CSC format, from a compressed matrix.
template <class Scalar>
auto arraysOf(const Eigen::SparseMatrix<Scalar>& a) {
  return std::tuple(vectorOf(a.valuePtr(), a.nonZeros()), vectorOf(a.innerIndexPtr(), a.nonZeros()),
                    vectorOf(a.outerIndexPtr(), a.cols() + 1));
}

}  // namespace binding
