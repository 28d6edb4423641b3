// The order in which a Cholesky factorization eliminates the unknowns. It decides the fill: the
// entries that the factor has beyond those of the matrix.
#pragma once

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <cstdint>
#include <functional>

#include "basisprec/core/buffer.hpp"
#include "basisprec/core/checks.hpp"

namespace basisprec {

/// Finds a fill-reducing order. Column j of a symmetric matrix has its entries, from both triangles
/// and the diagonal, in the rows index[start[j]] to index[start[j + 1] - 1], which are not sorted.
/// The function sets order[k] to the column that is eliminated in step k.
using Ordering = void (*)(int size, const int* start, const int* index, int* order);

/// Eigen's approximate minimum degree ordering (Amestoy, Davis and Duff).
inline void eigenAmd(int size, const int* start, const int* index, int* order) {
  // Eigen's workspace is a fifth larger than the pattern, plus two entries a column.
  const int room = detail::checkedCount(Index{start[size]} + start[size] / 5 + 2 * Index{size});
  const auto orderWith = [&](auto integer) {
    Eigen::SparseMatrix<char, Eigen::ColMajor, decltype(integer)> pattern(size, size);
    pattern.resizeNonZeros(room);
    detail::preferLargePages(pattern.innerIndexPtr(), room * sizeof(integer));
    std::copy_n(start, size + 1, pattern.outerIndexPtr());
    std::copy_n(index, start[size], pattern.innerIndexPtr());
    typename Eigen::AMDOrdering<decltype(integer)>::PermutationType permutation;
    // AMDOrdering calls this too, after a copy that would take a quarter of the time.
    Eigen::internal::minimum_degree_ordering(pattern, permutation);
    std::copy_n(permutation.indices().data(), size, order);
  };
  // Eigen sums the row numbers of each column that is not dense. That may need slower, wider ints.
  for (int j = 0; j < size; ++j) {
    const double length = start[j + 1] - start[j];
    if (length * size > INT32_MAX && length <= 10 * std::sqrt(size)) return orderWith(Index{});
  }
  orderWith(int{});
}

/// The pattern of a symmetric matrix, as a GraphOrdering sees it. A node stands for a run of
/// columns with one pattern, such as the coordinates of a point.
struct OrderingGraph {
  int size;           ///< The number of nodes, at least 1.
  const int* start;   ///< Node v has the neighbours index[start[v]] to index[start[v + 1] - 1].
  const int* index;   ///< They are not sorted, and include v itself.
  const int* weight;  ///< By node: the number of its columns.
  const int* firstColumn;  ///< By node: the first of them.
  /// Call it now and then, on the calling thread. Once it returns true, the time is up or the call
  /// is cancelled: return at once, with any order or none.
  std::function<bool()> mustStop;
};

/// An ordering that may have a state, and can be stopped. It sets order[k] to the node that is
/// eliminated in step k.
using GraphOrdering = std::function<void(const OrderingGraph& graph, int* order)>;

}  // namespace basisprec
