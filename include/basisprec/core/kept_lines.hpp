// Leaves out the empty rows and columns of a matrix that has little else. Each would cost the
// factorizations hundreds of bytes.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// Some of the rows, or of the columns. They are numbered anew in the same order.
class KeptLines {
 public:
  /// All of them.
  explicit KeptLines(int total = 0) : total_(total) {}

  explicit KeptLines(const std::vector<char>& isKept) : total_(sizeOf(isKept)), isAll_(false) {
    for (int line = 0; line < total_; ++line) {
      if (isKept[line] != 0) kept_.push_back(line);
    }
  }

  /// These, in rising order.
  KeptLines(int total, std::vector<int> kept)
      : total_(total), isAll_(false), kept_(std::move(kept)) {}

  int total() const { return total_; }
  int size() const { return isAll_ ? total_ : sizeOf(kept_); }
  bool isAll() const { return isAll_; }
  int original(int k) const { return isAll_ ? k : kept_[k]; }

  /// The kept lines before this one.
  int countBelow(Index line) const {
    if (isAll_) return static_cast<int>(line);
    return static_cast<int>(std::lower_bound(kept_.begin(), kept_.end(), line) - kept_.begin());
  }

  /// The new number of a line, or -1 if it is left out.
  int own(Index line) const {
    const int k = countBelow(line);
    return k < size() && original(k) == line ? k : -1;
  }

  /// Whether both keep all lines, however many, or both keep the same.
  bool isLike(const KeptLines& other) const {
    return isAll_ == other.isAll_ && kept_ == other.kept_;
  }

  /// From all lines to the kept ones.
  template <class Value>
  Vector<Value> gather(Vector<Value> x) const {
    if (isAll_) return x;
    Vector<Value> part(size());
    for (int k = 0; k < size(); ++k) part[k] = x[kept_[k]];
    return part;
  }

  /// The other way, with zeros.
  template <class Value>
  Vector<Value> scatter(Vector<Value> part) const {
    if (isAll_) return part;
    Vector<Value> x = Vector<Value>::Zero(total_);
    for (int k = 0; k < size(); ++k) x[kept_[k]] = part[k];
    return x;
  }

 private:
  int total_;
  bool isAll_ = true;
  std::vector<int> kept_;
};

template <class Scalar>
std::vector<char> rowsWithEntries(const Compressed<Scalar>& a) {
  std::vector<char> hasEntry(a.rows, 0);
  char* const flags = hasEntry.data();  // a store of a char would else reload the vector
  for (const int i : a.index) flags[i] = 1;
  return hasEntry;
}

struct Trimming {
  KeptLines rows;
  KeptLines columns;

  /// Removes the empty lines if they are the majority. Fewer cost less than the others do.
  template <class Scalar>
  static Trimming apply(Compressed<Scalar>& a, const std::vector<char>& hasRow) {
    std::vector<char> hasColumn(a.cols());
    Index kept = std::count(hasRow.begin(), hasRow.end(), 1);
    for (int j = 0; j < a.cols(); ++j) kept += hasColumn[j] = a.length(j) > 0 ? 1 : 0;
    if (2 * kept >= Index{a.rows} + a.cols()) return {KeptLines(a.rows), KeptLines(a.cols())};
    Trimming trimming{KeptLines(hasRow), KeptLines(hasColumn)};
    for (int& i : a.index) i = trimming.rows.own(i);
    a.rows = trimming.rows.size();
    a.start = std::vector<int>(a.start.begin(), std::unique(a.start.begin(), a.start.end()));
    return trimming;
  }

  template <class Scalar>
  Compressed<Scalar> undo(Compressed<Scalar> a) const {
    if (rows.isAll()) return a;
    for (int& i : a.index) i = rows.original(i);
    a.rows = rows.total();
    std::vector<int> start(columns.total() + 1, 0);
    for (int j = 0; j < a.cols(); ++j) start[columns.original(j) + 1] = a.length(j);
    std::partial_sum(start.begin(), start.end(), start.begin());
    a.start = std::move(start);
    return a;
  }
};

}  // namespace basisprec::detail
