// The order of work in a sparse triangular solve.
//
// The factors are stored in pivot order, so ascending or descending index is a topological order.
// A three-level bit set of pending indices then does the job of Gilbert and Peierls' depth-first
// search, with the same cost bound and no symbolic pass; entries that cancel are never followed.
#pragma once

#include <algorithm>
#include <cstdint>
#include <type_traits>
#include <vector>

namespace basisprec::detail {

class Frontier {
 public:
  explicit Frontier(int size = 0)
      : low_(size / 64 + 1), middle_(size / (64 * 64) + 1), top_(size / (64 * 64 * 64) + 1) {}

  void insert(int index) {
    const auto i = static_cast<unsigned>(index);
    const Word before = low_[i >> 6U];
    low_[i >> 6U] = before | bit(i);
    if (before != 0) return;
    middle_[i >> 12U] |= bit(i >> 6U);
    top_[i >> 18U] |= bit(i >> 12U);
  }

  /// Empties the set in order. `visit(i, sparse)` handles index i, may insert indices that lie
  /// ahead if `sparse` is std::true_type, and returns its cost. Once the cost outweighs a plain
  /// loop, every index still ahead in [0, size) is visited instead. Returns the total cost.
  template <bool Ascending, class Visit>
  std::int64_t traverse(int size, const Visit& visit) {
    constexpr int costOfPop = 4;       // roughly, in entries of a solve
    constexpr int indicesPerUnit = 2;  // that a plain loop skips for the cost of one entry
    std::int64_t cost = 0;
    for (int word = nextWord<Ascending>(); word >= 0; word = nextWord<Ascending>()) {
      while (low_[word] != 0) {
        const int i = word * 64 + firstBit<Ascending>(low_[word]);
        cost += visit(i, std::true_type()) + costOfPop;
        low_[word] &= ~bit(i);
        if (indicesPerUnit * cost <= size) continue;
        clear();
        for (int k = Ascending ? i + 1 : i - 1; k != (Ascending ? size : -1);
             k += Ascending ? 1 : -1)
          cost += visit(k, std::false_type());
        return cost + size / indicesPerUnit;
      }
      if ((middle_[word / 64] &= ~bit(word)) == 0) top_[word / (64 * 64)] &= ~bit(word / 64);
    }
    return cost;
  }

 private:
  using Word = std::uint64_t;

  static Word bit(unsigned i) { return Word{1} << (i & 63U); }

  template <bool Ascending>
  static int firstBit(Word word) {
#if defined(__GNUC__)
    return Ascending ? __builtin_ctzll(word) : 63 - __builtin_clzll(word);
#else
    int i = Ascending ? 0 : 63;
    while ((word & bit(i)) == 0) i += Ascending ? 1 : -1;
    return i;
#endif
  }

  template <bool Ascending>
  int nextWord() const {
    const int tops = static_cast<int>(top_.size());
    for (int k = 0; k < tops; ++k) {
      const int top = Ascending ? k : tops - 1 - k;
      if (top_[top] == 0) continue;
      const int middle = top * 64 + firstBit<Ascending>(top_[top]);
      return middle * 64 + firstBit<Ascending>(middle_[middle]);
    }
    return -1;
  }

  void clear() {
    for (std::vector<Word>* level : {&low_, &middle_, &top_})
      std::fill(level->begin(), level->end(), 0);
  }

  std::vector<Word> low_;
  std::vector<Word> middle_;
  std::vector<Word> top_;
};

}  // namespace basisprec::detail
