// The library's own compressed-column matrix. Every Eigen input is copied into it once, so the
// kernels are instantiated per scalar, not per storage order, index type or expression.
#pragma once

#include <Eigen/SparseCore>
#include <algorithm>
#include <numeric>
#include <type_traits>

#include "basisprec/core/buffer.hpp"
#include "basisprec/core/checks.hpp"
#include "basisprec/core/prefetch.hpp"

namespace basisprec::detail {

/// The entries of a stored column, or without an index the single 1 of a unit column.
/// It is its own iterator.
template <class Scalar>
struct EntryRange {
  const int* index;
  const Scalar* value;
  int left;
  int unitRow;

  EntryRange begin() const { return *this; }
  int end() const { return 0; }
  bool operator!=(int end) const { return left != end; }
  void operator++() { --left; }
  EIGEN_ALWAYS_INLINE std::pair<int, Scalar> operator*() const {
    if (index == nullptr) return {unitRow, Scalar(1)};
    return {index[left - 1], value[left - 1]};
  }
};

template <class Scalar>
struct Compressed {
  using Real = RealOf<Scalar>;

  int rows = 0;
  std::vector<int> start{0};
  Buffer<int> index;
  Buffer<Scalar> value;

  Compressed() = default;
  explicit Compressed(int rowCount) : rows(rowCount) {}

  int cols() const { return sizeOf(start) - 1; }
  int entries() const { return start.back(); }
  int begin(int j) const { return start[j]; }
  int end(int j) const { return start[j + 1]; }
  int length(int j) const { return start[j + 1] - start[j]; }

  /// Column j as a range of (row, value).
  EIGEN_ALWAYS_INLINE EntryRange<Scalar> entriesOf(int j) const {
    return {index.data() + begin(j), value.data() + begin(j), length(j), 0};
  }

  EIGEN_DONT_INLINE void reserve(std::size_t columns, std::size_t count) {
    start.reserve(columns + 1);
    index.reserve(count);
    value.reserve(count);
  }
  void push(int i, Scalar x) {
    index.push_back(i);
    value.push_back(x);
  }
  void closeColumn() { start.push_back(checkedCount(index.size())); }
  void appendColumn(const Compressed& from, int j) {
    for (int p = from.begin(j); p < from.end(j); ++p) push(from.index[p], from.value[p]);
    closeColumn();
  }

  /// (column j)ᴴ x, for scalars or lanes.
  template <class Value>
  EIGEN_ALWAYS_INLINE Value dot(int j, const Value* x) const {
    Value sum(Scalar(0));
    for (int p = start[j], end = start[j + 1]; p < end; ++p) sum += conj(value[p]) * x[index[p]];
    return sum;
  }

  /// (column j)ᵀ x, without conjugation, for scalars or lanes.
  template <class Value>
  Value gather(int j, const Value* x) const {
    Value sum(Scalar(0));
    for (int p = start[j]; p < start[j + 1]; ++p) sum += value[p] * x[index[p]];
    return sum;
  }

  /// x += factor * column j, for a scalar or for lanes.
  template <class Value>
  EIGEN_ALWAYS_INLINE void addTo(Value* x, int j, const NonDeduced<Value>& factor) const {
    // Vector stores may alias anything, so all else is read first.
    const int* at = index.data();
    const Scalar* entry = value.data();
    Value multiple;
    multiple = factor;
    for (int p = start[j], end = start[j + 1]; p < end; ++p) x[at[p]] += entry[p] * multiple;
  }

  Real columnMax(int j) const {
    Real largest = 0;
    for (int p = begin(j); p < end(j); ++p) largest = std::max(largest, std::abs(value[p]));
    return largest;
  }

  EIGEN_DONT_INLINE Real maxAbs() const {
    Real largest = 0;
    for (const Scalar& x : value) largest = std::max(largest, std::abs(x));
    return largest;
  }

  /// The smallest and the largest of the stored entries.
  std::pair<Real, Real> absRange() const {
    Real smallest = std::numeric_limits<Real>::max();
    Real largest = 0;
    for (const Scalar& x : value) {
      smallest = std::min(smallest, std::abs(x));
      largest = std::max(largest, std::abs(x));
    }
    return {smallest, largest};
  }

  /// Whether a pass over the columns jumps about in a long vector, and so gains by prefetch().
  EIGEN_DONT_INLINE bool jumpsFar() const {
    constexpr int nearby = 1 << 12;  // rows; the cache holds several vectors of this length
    constexpr int samples = 32;
    if (rows < 4 * nearby) return false;
    int jumps = 0;
    for (int k = 1; k <= samples && entries() > samples; ++k) {
      // The entry at a sampled place, against the nearest in the column before it.
      const auto p = static_cast<int>(Index{entries() - 1} * k / samples);
      const auto j = std::upper_bound(start.begin(), start.end(), p) - start.begin() - 1;
      const int from = j > 0 ? start[j - 1] : 0;
      const int* first = index.data() + from;
      const int* last = index.data() + start[j];
      const auto isNear = [&](int i) { return std::abs(i - index[p]) < nearby / (last - first); };
      jumps += j > 0 && std::none_of(first, last, isNear) ? 1 : 0;
    }
    return 4 * jumps > samples;
  }

  /// Starts to load as many entries as column j has, this far from its own.
  EIGEN_ALWAYS_INLINE void prefetchEntries(int j, int offset) const {
    constexpr int perLine = std::max<int>(1, 64 / sizeof(Scalar));  // of the cache
    const int last = std::min(start[j + 1], entries() - std::max(offset, 0)) + offset;
    for (int p = std::max(start[j] + offset, 0); p < last; p += perLine) {
      prefetch(&index[p]);
      prefetch(&value[p]);
    }
  }

  void conjugate() {
    if constexpr (Eigen::NumTraits<Scalar>::IsComplex) {
      for (Scalar& x : value) x = conj(x);
    }
  }

  /// Removes the entries for which `keep(row, column, value)` is false.
  template <class Keep>
  void keepEntries(const Keep& keep) {
    int kept = 0;
    for (int j = 0, p = 0; j < cols(); ++j) {
      for (; p < end(j); ++p) {
        if (!keep(index[p], j, value[p])) continue;
        index[kept] = index[p];
        value[kept++] = value[p];
      }
      start[j + 1] = kept;
    }
    index.resize(kept);
    value.resize(kept);
  }

  /// The transpose, with sorted columns; or only its pattern.
  Compressed transposed(bool withValues = true) const {
    Compressed t(cols());
    t.start.assign(static_cast<std::size_t>(rows) + 1, 0);
    for (const int i : index) ++t.start[i + 1];
    std::partial_sum(t.start.begin(), t.start.end(), t.start.begin());
    t.index.resize(index.size());
    t.value.resize(withValues ? value.size() : 0);
    std::vector<int> next(t.start.begin(), t.start.end() - 1);
    const int lastAhead = jumpsFar() ? entries() - 2 * prefetchDistance : 0;
    for (int j = 0; j < cols(); ++j) {
      for (int p = begin(j), last = end(j); p < last; ++p) {
        if (p < lastAhead) {
          const int soon = next[index[p + prefetchDistance]];
          prefetch(&next[index[p + 2 * prefetchDistance]]);
          prefetch(&t.index[soon]);
          if (withValues) prefetch(&t.value[soon]);
        }
        const int q = next[index[p]]++;
        t.index[q] = j;
        if (withValues) t.value[q] = value[p];
      }
    }
    return t;
  }

  Compressed adjoint() const {
    Compressed t = transposed();
    t.conjugate();
    return t;
  }

  Compressed select(const std::vector<int>& columns) const {
    Compressed part(rows);
    std::size_t count = 0;
    for (const int j : columns) count += length(j);
    part.reserve(columns.size(), count);
    for (const int j : columns) part.appendColumn(*this, j);
    return part;
  }
};

/// The rows of one matrix above those of another.
template <class Scalar>
Compressed<Scalar> stacked(const Compressed<Scalar>& top, const Compressed<Scalar>& bottom) {
  Compressed<Scalar> both(checkedCount(Index{top.rows} + bottom.rows));
  checkedCount(Index{both.rows} + top.cols());
  both.reserve(top.cols(), top.index.size() + bottom.index.size());
  for (int j = 0; j < top.cols(); ++j) {
    for (int p = top.begin(j); p < top.end(j); ++p) both.push(top.index[p], top.value[p]);
    for (int p = bottom.begin(j); p < bottom.end(j); ++p)
      both.push(top.rows + bottom.index[p], bottom.value[p]);
    both.closeColumn();
  }
  return both;
}

/// A matrix that several parts read, and none changes.
template <class Scalar>
using SharedMatrix = std::shared_ptr<const Compressed<Scalar>>;

template <class Scalar>
EIGEN_DONT_INLINE SharedMatrix<Scalar> share(Compressed<Scalar> a) {
  return std::make_shared<const Compressed<Scalar>>(std::move(a));
}

/// A view as an Eigen matrix; the columns must be sorted.
template <class Scalar>
Eigen::Map<const Eigen::SparseMatrix<Scalar>> eigenView(const Compressed<Scalar>& a) {
  return {a.rows, a.cols(), a.entries(), a.start.data(), a.index.data(), a.value.data()};
}

}  // namespace basisprec::detail
