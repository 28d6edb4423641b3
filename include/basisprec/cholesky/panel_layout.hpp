// Where the entries of a Cholesky factor are stored.
//
// Successive columns of L often have their entries in the same rows. Such a run, a supernode, is a
// dense block, on which arithmetic is many times faster. A panel is a supernode of bounded width
// that may hold a few zeros: a column-major block with its own square on top, and below that the
// rows in which its last column has entries.
#pragma once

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
    findRows(pattern, tree, panelOfStep, monitor);
  }

  int size() const { return size_; }
  int panelCount() const { return sizeOf(panels_); }
  const std::vector<Panel>& panels() const { return panels_; }
  Index storedEntries() const { return storedEntries_; }
  int tallest() const { return tallest_; }

  int panelOf(int step) const {
    const auto isBefore = [&](const Panel& panel) { return panel.end() <= step; };
    return static_cast<int>(std::partition_point(panels_.begin(), panels_.end(), isBefore) -
                            panels_.begin());
  }

  /// The steps of the rows under the square, ascending.
  const int* rowsOf(const Panel& panel) const { return rows_.data() + panel.rowStart; }

  template <class Visit>
  void forContributionsTo(int target, const Visit& visit) const {
    for (Index c = contributionStart_[target]; c < contributionStart_[target + 1]; ++c)
      visit(contributions_[c]);
  }

 private:
  /// A narrow panel costs more in overhead than in arithmetic, so it may hold more zeros.
  static bool toleratesZeros(int width, Index stored, Index entries) {
    const double share = width <= 4 ? 0.5 : width <= 16 ? 0.25 : width <= 48 ? 0.1 : 0.04;
    return static_cast<double>(stored - entries) <= share * static_cast<double>(stored);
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
    for (int pieces = (end - first + widest - 1) / widest; pieces > 0; --pieces) {
      const int width = (end - first) / pieces;
      const Index rowStart = panels_.empty() ? 0 : panels_.back().rowStart + panels_.back().below;
      panels_.push_back(
          {first, width, tree.count[first + width - 1] - 1, -1, rowStart, storedEntries_});
      storedEntries_ += Index{width} * panels_.back().height();
      tallest_ = std::max(tallest_, panels_.back().height());
      first += width;
    }
  }

  /// Row i of L lies in the panels on the paths from the entries of the matrix's row up to i.
  void findRows(const SymmetricPattern& pattern, const EliminationTree& tree,
                const std::vector<int>& panelOfStep, const Monitor& monitor) {
    constexpr int panelsBetweenPolls = 4096;
    struct Visit {
      int lastRow = -1;
      int rows = 0;
    };
    std::vector<Visit> visits(panels_.size());
    Buffer<int> found(size_ + 1);
    if (size_ > 0) rows_.resize(panels_.back().rowStart);
    for (int target = 0; target < panelCount(); ++target) {
      if (target % panelsBetweenPolls == 0) monitor.poll("analyze");
      const Panel& own = panels_[target];
      for (int i = own.first; i < own.end(); ++i) {
        for (int q = 0, end = tree.neighbours<true>(pattern, i, found.data()); q < end; ++q) {
          for (int p = panelOfStep[found[q]]; p != target && visits[p].lastRow != i;
               p = panels_[p].parent) {
            Visit& visit = visits[p];
            if (std::exchange(visit.lastRow, i) < own.first)
              contributions_.push_back({p, visit.rows, 0});
            rows_[panels_[p].rowStart + visit.rows++] = i;
          }
        }
      }
      for (auto c = contributions_.begin() + contributionStart_.back(); c != contributions_.end();
           ++c)
        c->end = visits[c->source].rows;
      contributionStart_.push_back(static_cast<Index>(contributions_.size()));
    }
  }

  int size_ = 0;
  int tallest_ = 0;
  Index storedEntries_ = 0;
  std::vector<Panel> panels_;
  Buffer<int> rows_;
  std::vector<Contribution> contributions_;
  std::vector<Index> contributionStart_{0};
};

}  // namespace basisprec::detail
