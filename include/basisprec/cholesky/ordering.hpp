// The order in which a Cholesky factorization eliminates the unknowns. It decides the fill: the
// entries that the factor has beyond those of the matrix.
#pragma once

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <cstdint>

#include "basisprec/core/buffer.hpp"
#include "basisprec/core/checks.hpp"

namespace basisprec {

/// Finds a fill-reducing order. Column j of a symmetric matrix has its entries, from both triangles
/// and the diagonal, in the rows index[start[j]] to index[start[j + 1] - 1], which are not sorted.
/// The function sets order[k] to the column that is eliminated in step k.
using Ordering = void (*)(int size, const int* start, const int* index, int* order);

/// Eigen's approximate minimum degree ordering (Amestoy, Davis and Duff), the default.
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

namespace detail {

/// The pattern of a symmetric matrix, laid out as Ordering describes.
struct SymmetricPattern {
  std::vector<int> start{0};
  Buffer<int> index;

  int size() const { return sizeOf(start) - 1; }
  int entries() const { return start.back(); }
  void closeColumn() { start.push_back(checkedCount(index.size())); }
};

/// Orders the columns, with each run of equal ones as a single node: the coordinates of a point or
/// a pose have one pattern, and the graph of the points is many times smaller. A null `ordering`
/// stands for the default.
inline std::vector<int> eliminationOrder(const SymmetricPattern& pattern, Ordering ordering) {
  const auto orderOf = [&](const SymmetricPattern& graph) {
    std::vector<int> order(graph.size());
    (ordering != nullptr ? ordering : eigenAmd)(graph.size(), graph.start.data(),
                                                graph.index.data(), order.data());
    std::vector<char> seen(order.size(), 0);
    for (const int j : order)
      require(j >= 0 && j < graph.size() && std::exchange(seen[j], 1) == 0,
              "the ordering is not a permutation");
    return order;
  };
  // Columns that only look equal would cost fill, and nothing else.
  std::vector<int> nodeOf(pattern.size());
  std::vector<int> firstOfNode;
  std::uint64_t previous = 0;
  for (int j = 0; j < pattern.size(); ++j) {
    std::uint64_t hash = 0;
    for (int p = pattern.start[j]; p < pattern.start[j + 1]; ++p)
      hash += abs2(static_cast<std::uint64_t>(pattern.index[p]) + pattern.size());
    if (std::exchange(previous, hash) != hash || j == 0) firstOfNode.push_back(j);
    nodeOf[j] = sizeOf(firstOfNode) - 1;
  }
  // The ordering takes all nodes for equally large, which a small saving does not make up for.
  constexpr double worthMerging = 0.6;
  if (sizeOf(firstOfNode) > worthMerging * pattern.size()) return orderOf(pattern);
  SymmetricPattern merged;
  for (const int j : firstOfNode) {
    for (int p = pattern.start[j]; p < pattern.start[j + 1]; ++p) {
      const int node = nodeOf[pattern.index[p]];
      if (firstOfNode[node] == pattern.index[p]) merged.index.push_back(node);
    }
    merged.closeColumn();
  }
  std::vector<int> order;
  for (const int node : orderOf(merged)) {
    for (int j = firstOfNode[node]; j < pattern.size() && nodeOf[j] == node; ++j)
      order.push_back(j);
  }
  return order;
}

}  // namespace detail
}  // namespace basisprec
