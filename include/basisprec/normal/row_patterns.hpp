// The pattern of AᴴA. Column j of it is the union of the rows of A that have an entry in column j.
#pragma once

#include "basisprec/cholesky/symmetric_pattern.hpp"
#include "basisprec/core/control.hpp"
#include "basisprec/normal/row_census.hpp"

namespace basisprec::detail {

/// The rows of A, for unions. A long row holds its entries in the crowded columns as bits, so that
/// 64 of them take one operation.
class RowPatterns {
 public:
  template <class Scalar>
  RowPatterns(const Compressed<Scalar>& columns, const std::vector<int>& dense,
              std::vector<int> crowded)
      : crowded_(std::move(crowded)), words_((sizeOf(crowded_) + wordBits - 1) / wordBits) {
    Compressed<Scalar> rows = columns.transposed(false);
    start_ = std::move(rows.start);
    index_ = std::move(rows.index);
    end_.assign(start_.begin() + 1, start_.end());
    // A row adds nothing if it is left out, or if the row before it adds the same pattern.
    for (const int i : dense) end_[i] = start_[i];
    const int* index = index_.data();
    for (int i = sizeOf(end_) - 1; i > 0; --i) {
      if (std::equal(index + start_[i - 1], index + end_[i - 1], index + start_[i],
                     index + end_[i]))
        end_[i] = start_[i];
    }
    if (words_ > 0) moveToBits(columns.cols());
  }

  /// Appends a column for each one of A, which is given by its starts and indices.
  void unite(const std::vector<int>& start, const Buffer<int>& rows, SymmetricPattern& pattern,
             const Monitor& monitor) const {
    constexpr Index productsBetweenPolls = 10000000;  // about ten milliseconds
    const int n = sizeOf(start) - 1;
    const int* index = index_.data();
    std::vector<int> seenIn(n, -1);
    Buffer<int> found(n + 1);
    std::vector<Word> joined(words_);
    Index products = 0;
    for (int j = 0; j < n; ++j) {
      int count = 1;
      found[0] = seenIn[j] = j;
      const auto take = [&](int k) {
        found[count] = k;
        count += std::exchange(seenIn[k], j) != j ? 1 : 0;
      };
      for (int p = start[j]; p < start[j + 1]; ++p) {
        const int i = rows[p];
        products += end_[i] - start_[i];
        for (int q = start_[i], end = end_[i]; q < end; ++q) take(index[q]);
      }
      if (words_ > 0 && joinBits(rows.data() + start[j], rows.data() + start[j + 1], joined)) {
        products += Index{words_} * (start[j + 1] - start[j] + wordBits);
        for (int k = 0; k < sizeOf(crowded_); ++k) {
          if ((joined[k / wordBits] & bit(k)) != 0) take(crowded_[k]);
        }
      }
      pattern.index.insert(pattern.index.end(), found.begin(), found.begin() + count);
      pattern.closeColumn();
      if (products < productsBetweenPolls) continue;
      monitor.poll("analyze");
      products = 0;
    }
  }

 private:
  using Word = std::uint64_t;
  static constexpr int wordBits = 64;

  static Word bit(int k) { return Word{1} << static_cast<unsigned>(k % wordBits); }

  void moveToBits(int unknowns) {
    std::vector<int> place(unknowns, -1);
    for (int k = 0; k < sizeOf(crowded_); ++k) place[crowded_[k]] = k;
    firstWord_.assign(end_.size(), -1);
    for (int i = 0; i < sizeOf(end_); ++i) {
      if (end_[i] - start_[i] < std::max(longRow, words_)) continue;
      firstWord_[i] = sizeOf(bits_);
      bits_.resize(bits_.size() + words_, 0);
      int kept = start_[i];
      for (int q = start_[i]; q < end_[i]; ++q) {
        const int k = place[index_[q]];
        if (k >= 0) bits_[firstWord_[i] + k / wordBits] |= bit(k);
        if (k < 0) index_[kept++] = index_[q];
      }
      end_[i] = kept;
    }
  }

  /// Returns whether any of these rows has bits.
  bool joinBits(const int* row, const int* end, std::vector<Word>& joined) const {
    bool any = false;
    for (; row != end; ++row) {
      if (firstWord_[*row] < 0) continue;
      if (!std::exchange(any, true)) std::fill(joined.begin(), joined.end(), 0);
      const Word* bits = &bits_[firstWord_[*row]];
      for (int k = 0; k < words_; ++k) joined[k] |= bits[k];
    }
    return any;
  }

  std::vector<int> crowded_;
  int words_;               // of bits, in a row that has them
  std::vector<int> start_;  // by row, like the next two
  std::vector<int> end_;
  std::vector<int> firstWord_;  // -1 for a row without bits
  Buffer<int> index_;
  std::vector<Word> bits_;
};

/// Fills the pattern's lists of nodes and of full columns, as far as A itself shows them.
template <class Scalar>
void findNodes(const Compressed<Scalar>& a, int denseRows, bool takesOutFull,
               SymmetricPattern& pattern) {
  // Any two such columns share a row, and a full row of the factor is no longer than they are.
  const auto isFull = [&](int j) {
    return takesOutFull && a.length(j) - denseRows > std::max(a.rows / 2, a.cols());
  };
  const auto followsItsEqual = [&](int j) {
    const int* index = a.index.data();
    return j > 0 && a.length(j) > denseRows && a.length(j) == a.length(j - 1) &&
           index[a.begin(j)] == index[a.begin(j - 1)] &&
           std::equal(index + a.begin(j), index + a.end(j), index + a.begin(j - 1));
  };
  std::vector<char> follows(a.cols(), 0);
  int runs = 0;
  for (int j = 0; j < a.cols(); ++j) {
    if (isFull(j)) {
      pattern.fullColumns.push_back(j);
    } else {
      follows[j] = followsItsEqual(j) ? 1 : 0;
      runs += 1 - follows[j];
    }
  }
  const bool merges = runs <= SymmetricPattern::worthMerging * a.cols();
  if (!merges && pattern.fullColumns.empty()) return;
  for (int j = 0; j < a.cols(); ++j) {
    if (isFull(j)) continue;
    if (merges && follows[j] != 0) {
      ++pattern.width.back();
    } else {
      pattern.firstColumn.push_back(j);
      pattern.width.push_back(1);
    }
  }
}

/// The pattern of AᴴA, from the columns of A. It always holds the diagonal.
template <class Scalar>
SymmetricPattern normalPattern(const Compressed<Scalar>& columns, const RowCensus& census,
                               const Monitor& monitor, bool takesOutFull = false) {
  constexpr double expectedGrowth = 4;  // entries for each of A; a guess that only saves copies
  SymmetricPattern pattern;
  findNodes(columns, sizeOf(census.dense), takesOutFull, pattern);
  const bool isPlain = pattern.width.empty() && pattern.fullColumns.empty();
  Compressed<Scalar> leaders(columns.rows);  // the first column of each node, without its values
  std::vector<int> crowded = isPlain ? census.crowded : std::vector<int>();
  if (!isPlain) leaders.index.reserve(columns.index.size());
  for (const int j : pattern.firstColumn) {
    if (std::binary_search(census.crowded.begin(), census.crowded.end(), j))
      crowded.push_back(leaders.cols());
    leaders.index.insert(leaders.index.end(), columns.index.begin() + columns.begin(j),
                         columns.index.begin() + columns.end(j));
    leaders.closeColumn();
  }
  const Compressed<Scalar>& nodes = isPlain ? columns : leaders;
  pattern.start.reserve(nodes.start.size());
  pattern.index.reserve(static_cast<std::size_t>(
      std::min(census.entries, expectedGrowth * nodes.entries()) + nodes.cols()));
  RowPatterns(nodes, census.dense, std::move(crowded))
      .unite(nodes.start, nodes.index, pattern, monitor);
  return pattern;
}

}  // namespace basisprec::detail
