// Sparse rows or columns that can grow: a line that is full moves to the end of a shared pool.
#pragma once

#include <utility>

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/prefetch.hpp"

namespace basisprec::detail {

/// Without `HasValues` it holds a pattern. Growth of any line invalidates all pointers.
template <class Scalar, bool HasValues = true>
class LineFile {
 public:
  LineFile() = default;

  /// Empty lines with the given capacities.
  explicit LineFile(const std::vector<int>& capacity) : lines_(capacity.size()) {
    for (std::size_t k = 0; k < lines_.size(); ++k) {
      lines_[k] = {used_, 0, capacity[k]};
      used_ = checkedCount(Index{used_} + capacity[k]);
    }
    resizePool(Index{used_} + used_ / 2);
  }

  /// Takes over the columns of a matrix.
  explicit LineFile(Compressed<Scalar>&& a)
      : lines_(a.cols()),
        index_(std::move(a.index)),
        value_(std::move(a.value)),
        used_(a.entries()) {
    for (int j = 0; j < a.cols(); ++j) lines_[j] = {a.begin(j), a.length(j), a.length(j)};
  }

  int size(int line) const { return lines_[line].size; }
  int* indices(int line) { return index_.data() + lines_[line].begin; }
  const int* indices(int line) const { return index_.data() + lines_[line].begin; }
  Scalar* values(int line) { return value_.data() + lines_[line].begin; }
  const Scalar* values(int line) const { return value_.data() + lines_[line].begin; }

  /// Hints. The second reads what the first has asked for.
  EIGEN_ALWAYS_INLINE void fetchPlace(int line) const { prefetch(&lines_[line]); }
  EIGEN_ALWAYS_INLINE void fetchEntries(int line) const {
    prefetch(indices(line));
    if constexpr (HasValues) prefetch(values(line));
  }

  /// Sets the size, which must be within the room reserved.
  void resize(int line, int size) { lines_[line].size = size; }
  void release(int line) { lines_[line].size = lines_[line].capacity = 0; }

  void reserve(int line, int capacity) {
    if (capacity > lines_[line].capacity) moveToEnd(line, capacity + capacity / 2 + 2);
  }

  void append(int line, int i, [[maybe_unused]] Scalar x = Scalar(0)) {
    reserve(line, size(line) + 1);
    const int at = lines_[line].begin + lines_[line].size++;
    index_[at] = i;
    if constexpr (HasValues) value_[at] = x;
  }

  /// The place of index i within the line, or its size.
  int find(int line, int i) const {
    const int* first = indices(line);
    const int count = size(line);
    int k = 0;
    constexpr int block = 16;  // indices in a cache line, compared without a branch
    for (; k + block <= count; k += block) {
      int hits = 0;
      for (int t = 0; t < block; ++t) hits += first[k + t] == i ? 1 : 0;
      if (hits != 0) break;
    }
    while (k < count && first[k] != i) ++k;
    return k;
  }

  void eraseAt(int line, int k) {
    const int last = --lines_[line].size;
    indices(line)[k] = indices(line)[last];
    if constexpr (HasValues) values(line)[k] = values(line)[last];
  }

  /// Removes index i, which must be present, and returns its value. The rest keep their order.
  Scalar take(int line, int i) {
    const int k = find(line, i);
    const Scalar x = values(line)[k];
    const int end = lines_[line].size--;
    std::copy(indices(line) + k + 1, indices(line) + end, indices(line) + k);
    std::copy(values(line) + k + 1, values(line) + end, values(line) + k);
    return x;
  }

 private:
  struct Line {
    int begin = 0;
    int size = 0;
    int capacity = 0;
  };

  void resizePool(Index size) {
    index_.resize(checkedCount(size));
    if constexpr (HasValues) value_.resize(size);
  }

  void copyToEnd(Line& line, const Buffer<int>& index, const Buffer<Scalar>& value) {
    std::copy_n(index.data() + line.begin, line.size, index_.data() + used_);
    if constexpr (HasValues)
      std::copy_n(value.data() + line.begin, line.size, value_.data() + used_);
    line.begin = used_;
    used_ += line.capacity;
  }

  void moveToEnd(int line, int capacity) {
    if (Index{used_} + capacity > sizeOf(index_)) repack(capacity);
    lines_[line].capacity = capacity;
    copyToEnd(lines_[line], index_, value_);
  }

  /// Copies the live lines into a new pool with room to spare.
  void repack(int extra) {
    Index live = extra;
    for (const Line& line : lines_) live += line.capacity;
    const Buffer<int> index = std::exchange(index_, {});
    const Buffer<Scalar> value = std::exchange(value_, {});
    resizePool(2 * live + sizeOf(lines_));
    used_ = 0;
    for (Line& line : lines_) copyToEnd(line, index, value);
  }

  std::vector<Line> lines_;
  Buffer<int> index_;
  Buffer<Scalar> value_;
  int used_ = 0;
};

}  // namespace basisprec::detail
