// Where the entries of a Cholesky factor are stored.
//
// Successive columns of L often have their entries in the same rows. Such a run, a supernode, is a
// dense block, on which arithmetic is many times faster. A panel is a supernode of bounded width
// that may hold a few zeros: a column-major block with its own square on top, and below that the
// rows in which its last column has entries.
#pragma once

#include <array>

#include "basisprec/cholesky/elimination_tree.hpp"

namespace basisprec::detail {

struct Panel {
  int first;  ///< Its first step.
  int width;
  int below;   ///< Rows under its square.
  int parent;  ///< The panel of the first of those; -1 if there is none.
  Index rowStart;
  Index valueStart;

  int height() const { return width + below; }
  int end() const { return first + width; }
};

/// Some of the rows under a panel's square: those that are steps of one later panel.
struct Contribution {
  int source;
  int begin;
  int end;
};

class PanelLayout {
 public:
  /// Wider panels make products no faster, and waste more of their square.
  static constexpr int widest = 128;

  PanelLayout() = default;

  PanelLayout(const SymmetricPattern& pattern, const EliminationTree& tree, const Monitor& monitor)
      : size_(tree.size()) {
    formPanels(tree);
    std::vector<int> panelOfStep(size_);
    for (int p = 0; p < panelCount(); ++p)
      std::fill_n(&panelOfStep[panels_[p].first], panels_[p].width, p);
    for (Panel& panel : panels_) {
      if (panel.below > 0) panel.parent = panelOfStep[tree.parent[panel.end() - 1]];
    }
    findRows(pattern, tree, monitor);
    findContributions(panelOfStep);
  }

  int size() const { return size_; }
  int panelCount() const { return sizeOf(panels_); }
  const std::vector<Panel>& panels() const { return panels_; }
  Index storedEntries() const { return storedEntries_; }
  /// Roughly those of a factorization, with each stored entry as the flops that take as long.
  double flops() const { return flops_; }
  /// The same for a solve with eight right-hand sides.
  double flopsToSolveEight() const {
    constexpr double perEntry = 100;
    return perEntry * static_cast<double>(storedEntries_);
  }
  int tallest() const { return tallest_; }

  int panelOf(int step) const {
    const auto isBefore = [&](const Panel& panel) { return panel.end() <= step; };
    return static_cast<int>(std::partition_point(panels_.begin(), panels_.end(), isBefore) -
                            panels_.begin());
  }

  /// The steps of the rows under the square, ascending.
  const int* rowsOf(const Panel& panel) const { return rows_.data() + panel.rowStart; }

  /// Sets place[step] to the row of that step in the panel's block, for all steps that it has.
  void placeRows(const Panel& panel, int* place) const {
    std::iota(place + panel.first, place + panel.end(), 0);
    for (int i = 0; i < panel.below; ++i) place[rowsOf(panel)[i]] = panel.width + i;
  }

  Index contributionsTo(int target) const {
    return contributionStart_[target + 1] - contributionStart_[target];
  }

  template <class Visit>
  void forContributionsTo(int target, const Visit& visit) const {
    for (Index c = contributionStart_[target]; c < contributionStart_[target + 1]; ++c)
      visit(contributions_[c]);
  }

 private:
  /// A narrow panel costs more in overhead than in arithmetic, so it may hold more zeros.
  static bool toleratesZeros(int width, Index stored, Index entries) {
    // Rough compromises: each step allows about half the share at three or four times the width.
    constexpr std::array<int, 3> upToWidth{4, 16, 48};
    constexpr std::array<double, 4> zeroShare{0.5, 0.25, 0.1, 0.04};
    std::size_t k = 0;
    while (k < upToWidth.size() && width > upToWidth[k]) ++k;
    return static_cast<double>(stored - entries) <= zeroShare[k] * static_cast<double>(stored);
  }

  void formPanels(const EliminationTree& tree) {
    int first = 0;      // of the run that is still open
    Index entries = 0;  // of L in it
    for (int begin = 0, end = 0; begin < size_; begin = end) {
      Index added = tree.count[end++];
      while (end < size_ && tree.parent[end - 1] == end &&
             tree.count[end - 1] == tree.count[end] + 1)
        added += tree.count[end++];
      const Index width = end - first;
      const Index stored = width * (width - 1) / 2 + width * tree.count[end - 1];
      if (begin > 0 && (tree.parent[begin - 1] != begin ||
                        !toleratesZeros(end - first, stored, entries + added))) {
        closeRun(tree, std::exchange(first, begin), begin);
        entries = 0;
      }
      entries += added;
    }
    closeRun(tree, first, size_);
  }

  void closeRun(const EliminationTree& tree, int first, int end) {
    constexpr double perEntry = 200;
    for (int pieces = (end - first + widest - 1) / widest; pieces > 0; --pieces) {
      const int width = (end - first) / pieces;
      const Index rowStart = panels_.empty() ? 0 : panels_.back().rowStart + panels_.back().below;
      panels_.push_back(
          {first, width, tree.count[first + width - 1] - 1, -1, rowStart, storedEntries_});
      storedEntries_ += Index{width} * panels_.back().height();
      flops_ += (perEntry + panels_.back().below + width / 3.0) * width * panels_.back().height();
      tallest_ = std::max(tallest_, panels_.back().height());
      first += width;
    }
  }

  /// A panel has the rows of the matrix's columns and of its children, as far as they lie below it.
  void findRows(const SymmetricPattern& pattern, const EliminationTree& tree,
                const Monitor& monitor) {
    constexpr int panelsBetweenPolls = 4096;  // most take less time than a poll
    std::vector<int> heldBy(size_, -1);
    std::vector<int> waiting;  // for their parents; the children of the next panel are on top
    Buffer<int> further(size_ + 1);
    if (size_ > 0) rows_.resize(panels_.back().rowStart);
    for (int p = 0; p < panelCount(); ++p) {
      if (p % panelsBetweenPolls == 0) monitor.poll("analyze");
      const Panel& panel = panels_[p];
      // The last child, as a rule the tallest, has its rows in order. Only the others are sorted.
      const int* inherited = rowsOf(panel);
      const int* inheritedEnd = inherited;
      const auto hasChild = [&] { return !waiting.empty() && panels_[waiting.back()].parent == p; };
      if (hasChild()) {
        const Panel& child = panels_[waiting.back()];
        waiting.pop_back();
        inheritedEnd = rowsOf(child) + child.below;
        inherited = std::lower_bound(rowsOf(child), inheritedEnd, panel.end());
      }
      const auto missing = static_cast<int>(panel.below - (inheritedEnd - inherited));
      int count = 0;
      const auto take = [&](int step) {  // a branch would be mispredicted
        further[count] = step;
        count += (std::exchange(heldBy[step], p) != p ? 1 : 0) & (step >= panel.end() ? 1 : 0);
      };
      if (missing > 0) std::for_each(inherited, inheritedEnd, [&](int step) { heldBy[step] = p; });
      for (; hasChild(); waiting.pop_back()) {
        const Panel& child = panels_[waiting.back()];
        if (count < missing) std::for_each(rowsOf(child), rowsOf(child) + child.below, take);
      }
      for (int step = size_ - sizeOf(pattern.fullColumns); step < size_ && count < missing; ++step)
        take(step);
      for (int step = panel.first; step < panel.end() && count < missing; ++step) {
        const int v = tree.nodeAt(step);
        if (v >= 0) pattern.forColumnsBeside(v, [&](int j) { take(tree.stepOfColumn[j]); });
      }
      std::sort(further.begin(), further.begin() + count);
      std::merge(inherited, inheritedEnd, further.begin(), further.begin() + count,
                 rows_.begin() + panel.rowStart);
      if (panel.parent >= 0) waiting.push_back(p);
    }
  }

  /// Each target gets them by ascending source, so that it reads the factor in order.
  void findContributions(const std::vector<int>& panelOfStep) {
    const auto forEachContribution = [&](const auto& visit) {
      for (int p = 0; p < panelCount(); ++p) {
        const int* rows = rowsOf(panels_[p]);
        for (int begin = 0, end = 0, below = panels_[p].below; begin < below; begin = end) {
          const int target = panelOfStep[rows[begin]];
          while (end < below && panelOfStep[rows[end]] == target) ++end;
          visit(target, Contribution{p, begin, end});
        }
      }
    };
    // Shifted by two places, so that each start has moved into its own once all are placed.
    contributionStart_.assign(panels_.size() + 2, 0);
    forEachContribution([&](int target, Contribution /*c*/) { ++contributionStart_[target + 2]; });
    std::partial_sum(contributionStart_.begin(), contributionStart_.end(),
                     contributionStart_.begin());
    contributions_.resize(contributionStart_.back());
    forEachContribution(
        [&](int target, Contribution c) { contributions_[contributionStart_[target + 1]++] = c; });
  }

  int size_ = 0;
  int tallest_ = 0;
  Index storedEntries_ = 0;
  double flops_ = 0;
  std::vector<Panel> panels_;
  Buffer<int> rows_;
  Buffer<Contribution> contributions_;
  std::vector<Index> contributionStart_;
};

}  // namespace basisprec::detail
