// Lines grouped by their number of entries, for the Markowitz search.
#pragma once

#include <numeric>
#include <vector>

#include "basisprec/core/prefetch.hpp"

namespace basisprec::detail {

/// Circular doubly linked lists; the head of bucket c is the extra node `lines + c`.
class CountBuckets {
 public:
  CountBuckets(int lines, int maxCount)
      : lines_(lines), links_(static_cast<std::size_t>(lines) + maxCount + 1) {
    for (int k = 0; k < lines + maxCount + 1; ++k) links_[k] = {k, k};
  }

  int maxCount() const { return static_cast<int>(links_.size()) - lines_ - 1; }
  bool empty() const { return listed_ == 0; }
  bool contains(int line) const { return links_[line].next != line; }

  /// The first line with that count, or -1.
  int first(int count) const { return count <= maxCount() ? next(lines_ + count) : -1; }
  int next(int line) const { return links_[line].next < lines_ ? links_[line].next : -1; }

  /// Hints. The second reads what the first has asked for.
  EIGEN_ALWAYS_INLINE void fetchLink(int line) const { prefetch(&links_[line]); }
  EIGEN_ALWAYS_INLINE void fetchNeighbours(int line) const {
    prefetch(&links_[links_[line].previous]);
    prefetch(&links_[links_[line].next]);
  }

  void remove(int line) {
    if (!contains(line)) return;
    const Link link = links_[line];
    links_[link.previous].next = link.next;
    links_[link.next].previous = link.previous;
    links_[line] = {line, line};
    --listed_;
  }

  void place(int line, int count) {
    remove(line);
    const int head = lines_ + count;
    links_[line] = {links_[head].previous, head};
    links_[links_[head].previous].next = line;
    links_[head].previous = line;
    ++listed_;
  }

 private:
  struct Link {
    int previous;
    int next;
  };
  int lines_;
  int listed_ = 0;
  std::vector<Link> links_;
};

}  // namespace basisprec::detail
