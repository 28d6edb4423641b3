// The order in which a Cholesky factorization eliminates the unknowns. It decides the fill: the
// entries that the factor has beyond those of the matrix.
#pragma once

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>

#include "basisprec/core/buffer.hpp"
#include "basisprec/core/checks.hpp"

namespace basisprec {

/// Finds a fill-reducing order. Column j of a symmetric matrix has its entries, from both triangles
/// and the diagonal, in the rows index[start[j]] to index[start[j + 1] - 1], which are not sorted.
/// The function sets order[k] to the column that is eliminated in step k.
using Ordering = void (*)(int size, const int* start, const int* index, int* order);

/// Eigen's approximate minimum degree ordering (Amestoy, Davis and Duff), the default.
inline void eigenAmd(int size, const int* start, const int* index, int* order) {
  using Pattern = Eigen::SparseMatrix<char>;
  // Eigen's workspace is a fifth larger than the pattern, plus two entries a column.
  detail::checkedCount(Index{start[size]} + start[size] / 5 + 2 * Index{size});
  const std::vector<char> ones(start[size], 1);
  const Eigen::Map<const Pattern> pattern(size, size, start[size], start, index, ones.data());
  Eigen::AMDOrdering<int>::PermutationType permutation;
  Eigen::AMDOrdering<int>()(pattern.selfadjointView<Eigen::Lower>(), permutation);
  std::copy_n(permutation.indices().data(), size, order);
}

namespace detail {

/// The pattern of a symmetric matrix, laid out as Ordering describes.
struct SymmetricPattern {
  std::vector<int> start{0};
  Buffer<int> index;

  int size() const { return sizeOf(start) - 1; }
  int entries() const { return start.back(); }
  void closeColumn() { start.push_back(checkedCount(index.size())); }
};

}  // namespace detail
}  // namespace basisprec
