// Finds an entry of a long, unsorted sparse line in constant time.
#pragma once

#include <cstdint>
#include <vector>

namespace basisprec::detail {

/// An open hash table of places within the line. The keys are read from the line itself, so an
/// entry that was removed or moved needs no deletion: its slot just stops matching.
class EntryIndex {
 public:
  bool hasRoomFor(int insertions) const {
    return leastSlotsPerKey * (used_ + insertions) < static_cast<int>(slots_.size());
  }

  void build(const int* index, int size, int insertions) {
    for (shift_ = 28; (1U << (32 - shift_)) < freshSlotsPerKey * (size + insertions);) --shift_;
    slots_.assign(std::size_t{1} << (32 - shift_), -1);
    used_ = 0;
    for (int place = 0; place < size; ++place) insert(index[place], place);
  }

  void insert(int key, int place) {
    std::size_t slot = home(key);
    while (slots_[slot] >= 0) slot = (slot + 1) & (slots_.size() - 1);
    slots_[slot] = place;
    ++used_;
  }

  /// The place of `key`, or `size`.
  int find(int key, const int* index, int size) const {
    for (std::size_t slot = home(key); slots_[slot] >= 0; slot = (slot + 1) & (slots_.size() - 1)) {
      if (slots_[slot] < size && index[slots_[slot]] == key) return slots_[slot];
    }
    return size;
  }

 private:
  static constexpr int leastSlotsPerKey = 2;       // a fuller table has long runs to search
  static constexpr unsigned freshSlotsPerKey = 3;  // leaves room to grow before the next build

  std::size_t home(int key) const {
    return (static_cast<std::uint32_t>(key) * 0x9E3779B1U) >> shift_;
  }

  std::vector<int> slots_;
  int used_ = 0;
  unsigned shift_ = 0;
};

}  // namespace basisprec::detail
