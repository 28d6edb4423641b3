// Sparse columns of L⁻ᴴ. For a step that was set aside as dependent, that column is a null vector,
// and most of those are confined to a small part of the problem.
#pragma once

#include <queue>

#include "basisprec/cholesky/ldl_factor.hpp"
#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// Entries up to `drop` times the largest so far are taken for rounding errors, and not followed.
/// It stops early once the budget is spent, in entries of L that were passed.
template <class Scalar>
Compressed<Scalar> sparseInverseColumns(const PanelLayout& layout, const LdlFactor<Scalar>& factor,
                                        const std::vector<int>& steps, RealOf<Scalar> drop,
                                        double budget, const Monitor& monitor) {
  constexpr double costOfEntry = 8;  // of the result, so that its memory is bounded too
  const std::vector<Panel>& panels = layout.panels();
  Compressed<Scalar> vectors(layout.size());
  Vector<Scalar> x = Vector<Scalar>::Zero(layout.size());
  Buffer<Scalar> dense(layout.tallest());
  std::vector<int> queuedFor(panels.size(), -1);
  std::priority_queue<int> due;
  for (const int step : steps) {
    if (budget <= 0) break;
    monitor.poll("null space");
    const auto first = static_cast<int>(vectors.index.size());
    RealOf<Scalar> largest = 1;
    x[step] = 1;
    due.push(layout.panelOf(step));
    while (!due.empty()) {
      const int p = due.top();
      due.pop();
      factor.backwardPanel(layout, panels[p], x.data(), dense.data());
      budget -= 1.0 * panels[p].width * panels[p].height();
      const std::size_t before = vectors.index.size();
      for (int k = panels[p].end() - 1; k >= panels[p].first; --k) {
        largest = std::max(largest, roughAbs(x[k]));
        if (k != step && !(roughAbs(x[k]) > drop * largest)) x[k] = 0;
        if (x[k] != Scalar(0)) vectors.push(k, x[k]);
      }
      if (vectors.index.size() == before) continue;
      layout.forContributionsTo(p, [&](const Contribution& c) {
        const int* rows = layout.rowsOf(panels[c.source]);
        budget -= c.end - c.begin;
        if (queuedFor[c.source] == step ||
            std::all_of(rows + c.begin, rows + c.end, [&](int i) { return x[i] == Scalar(0); }))
          return;
        queuedFor[c.source] = step;
        due.push(c.source);
      });
    }
    vectors.closeColumn();
    for (int q = first; q < vectors.entries(); ++q) x[vectors.index[q]] = 0;
    budget -= costOfEntry * (vectors.entries() - first);
  }
  return vectors;
}

}  // namespace basisprec::detail
