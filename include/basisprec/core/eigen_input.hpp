// Copies whatever Eigen calls a matrix into the library's own compressed columns.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

template <class Derived>
inline constexpr bool isSparseMatrix = std::is_base_of_v<Eigen::SparseMatrixBase<Derived>, Derived>;

/// Whether every entry is computed or stored, zero or not.
template <class Derived>
inline constexpr bool isDenseMatrix = std::is_base_of_v<Eigen::DenseBase<Derived>, Derived> ||
                                      std::is_base_of_v<Eigen::TriangularBase<Derived>, Derived>;

/// For a static_assert in each class that takes a matrix type.
template <class Scalar>
constexpr bool hasUsableScalar() {
  static_assert(std::is_floating_point_v<RealOf<Scalar>>,
                "basisprec: the scalar must be float, double, long double or std::complex of one; "
                "use .cast<double>() on a matrix of integers");
  return true;
}

/// The matrix type that a class deduces from its argument.
template <class Derived>
using PlainMatrixFor = std::conditional_t<isDenseMatrix<Derived> && !isSparseMatrix<Derived>,
                                          DenseMatrix<typename Derived::Scalar>,
                                          Eigen::SparseMatrix<typename Derived::Scalar>>;

/// A stored matrix, sparse or dense. One that is stored already is not copied.
template <class Derived>
decltype(auto) evaluated(const Derived& a) {
  using Scalar = typename Derived::Scalar;
  if constexpr (std::is_base_of_v<Eigen::SparseCompressedBase<Derived>, Derived>) {
    return a;
  } else if constexpr (std::is_base_of_v<Eigen::DenseBase<Derived>, Derived>) {
    return a.eval();
  } else {  // a view, a diagonal matrix or a sparse expression
    PlainMatrixFor<Derived> stored(a.rows(), a.cols());
    if constexpr (std::is_base_of_v<Eigen::DiagonalBase<Derived>, Derived>) {
      stored = Vector<Scalar>(a.diagonal()).asDiagonal();
    } else {
      stored = a;
    }
    return stored;
  }
}

/// Sums the entries of a sorted column that share a row, and drops the zeros that this leaves.
template <class Scalar>
void sumDuplicates(Compressed<Scalar>& a) {
  for (int j = 0; j < a.cols(); ++j) {
    for (int p = a.begin(j) + 1; p < a.end(j); ++p) {
      if (a.index[p] != a.index[p - 1]) continue;
      a.value[p] += std::exchange(a.value[p - 1], Scalar(0));
      require(isFinite(a.value[p]), "duplicate entries of the matrix add up to infinity");
    }
  }
  a.keepEntries([](int /*i*/, int /*j*/, Scalar x) { return x != Scalar(0); });
}

enum class Take {
  Values,    ///< Without the zeros. NaN and infinity are refused.
  Nonzeros,  ///< The same, but nothing is refused.
  Pattern,   ///< A positive value for each stored entry, or for each nonzero of a dense matrix.
};

/// A Map may list a line's entries in any order and more than once: the copy has them sorted and
/// summed.
template <class Scalar, class Derived>
Compressed<Scalar> compress(const Eigen::EigenBase<Derived>& input, Take what = Take::Values) {
  static_assert(!std::is_void_v<typename Derived::Scalar>,
                "basisprec: a permutation has no scalar type; multiply it with a matrix");
  static_assert(std::is_same_v<Scalar, typename Derived::Scalar>,
                "basisprec: the matrix has another scalar type than the solver; use .cast<>()");
  checkedCount(input.rows() + input.cols());
  const auto& a = evaluated(input.derived());
  using Plain = std::decay_t<decltype(a)>;
  constexpr bool sparse = isSparseMatrix<Plain>;
  Compressed<Scalar> lines(static_cast<int>(Plain::IsRowMajor ? a.cols() : a.rows()));
  const Index outerSize = Plain::IsRowMajor ? a.rows() : a.cols();
  const auto take = [&](Index i, Scalar x) {
    if (what == Take::Pattern && (sparse || x != Scalar(0))) x = Scalar(1);
    require(isFinite(x) || what == Take::Nonzeros, "the matrix holds a NaN or an infinity");
    if (x != Scalar(0)) lines.push(static_cast<int>(i), x);
  };
  if constexpr (sparse) lines.reserve(outerSize, a.nonZeros());
  bool ascending = true;
  for (Index j = 0; j < outerSize; ++j) {
    if constexpr (sparse) {
      Index previous = -1;
      for (typename Plain::InnerIterator it(a, j); it; ++it) {
        if (it.index() < 0 || it.index() >= lines.rows)
          requireIndex(it.index(), lines.rows, "the matrix's index");
        ascending = std::exchange(previous, it.index()) < it.index() && ascending;
        take(it.index(), it.value());
      }
    } else {
      for (Index i = 0; i < lines.rows; ++i) take(i, Plain::IsRowMajor ? a(j, i) : a(i, j));
    }
    lines.closeColumn();
  }
  if (Plain::IsRowMajor || !ascending) lines = lines.transposed();
  if (ascending) return lines;
  sumDuplicates(lines);
  if (!Plain::IsRowMajor) return lines.transposed();
  return lines;
}

}  // namespace basisprec::detail
