// Shares the panels of a factorization between two threads.
//
// Panels in different subtrees never touch each other, so each thread takes whole subtrees. What
// lies above those is done one panel after the other, with each thread on half of its rows.
#pragma once

#include <array>

#include "basisprec/cholesky/panel_layout.hpp"

namespace basisprec::detail {

class Schedule {
 public:
  /// About a millisecond: for less, a second thread costs more than it saves.
  static constexpr double flopsForTwoThreads = 2e7;

  std::array<std::vector<int>, 2> sides;  ///< The panels of each thread's subtrees, ascending.
  std::vector<int> top;                   ///< The others.
  std::vector<float> flops;               ///< By panel, with all that is contributed to it.

  Schedule() = default;

  explicit Schedule(const PanelLayout& layout) : flops(layout.panelCount()) {
    constexpr double overhead = 300;  // of a contribution, in flops
    const std::vector<Panel>& panels = layout.panels();
    std::vector<double> subtree(panels.size(), 0);
    double total = 0;
    for (int p = 0; p < sizeOf(panels); ++p) {
      double own = overhead + 1.0 * panels[p].height() * panels[p].width * panels[p].width;
      layout.forContributionsTo(p, [&](const Contribution& c) {
        const Panel& source = panels[c.source];
        own += overhead + 2.0 * (source.width + 1) * (c.end - c.begin) * (source.below - c.begin);
      });
      flops[p] = static_cast<float>(own);
      total += own;
      subtree[p] += own;
      if (panels[p].parent >= 0) subtree[panels[p].parent] += subtree[p];
    }
    // This many subtrees can be dealt out evenly, and smaller ones would lose their locality.
    constexpr int fewestSubtrees = 8;
    const double largest = total < flopsForTwoThreads ? 0 : total / fewestSubtrees;
    std::vector<signed char> side(panels.size(), -1);
    std::array<double, 2> load{};
    for (int p = sizeOf(panels) - 1; p >= 0; --p) {
      if (panels[p].parent >= 0) side[p] = side[panels[p].parent];
      if (side[p] >= 0 || subtree[p] > largest) continue;
      side[p] = load[1] < load[0] ? 1 : 0;
      load[side[p]] += subtree[p];
    }
    for (int p = 0; p < sizeOf(panels); ++p) (side[p] < 0 ? top : sides[side[p]]).push_back(p);
  }
};

}  // namespace basisprec::detail
