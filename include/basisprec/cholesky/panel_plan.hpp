// The work of factorizing one panel, predicted from the layout. It decides how threads share it.
#pragma once

#include "basisprec/cholesky/panel_elimination.hpp"
#include "basisprec/cholesky/schedule.hpp"

namespace basisprec::detail {

/// What a panel costs, and into how many pieces each part of that is worth cutting.
class PanelPlan {
 public:
  int columnPieces;
  int rowPieces;

  PanelPlan(const PanelLayout& layout, int p, double forming, int outerProducts)
      : panel_(layout.panels()[p]), forming_(forming + perEntry * panel_.width * panel_.height()) {
    constexpr int leastRows = 96;  // in a piece, which copies each contribution's strips anew
    double repeated = 0;           // by each piece
    layout.forContributionsTo(p, [&](const Contribution& c) {
      const Panel& source = layout.panels()[c.source];
      updating_ += flopsOf(source.below - c.begin, source.width, c.end - c.begin);
      repeated += perContribution;
    });
    updating_ += 2.0 * outerProducts * panel_.width * panel_.height();
    columnPieces = piecesOf(forming_ / flopsPerPiece, panel_.width);
    rowPieces = piecesOf(updating_ / (flopsPerPiece + 2 * repeated), panel_.height() / leastRows);
  }

  /// Of a product, with its scatter and its overhead.
  static double flopsOf(double rows, double depth, double columns) {
    return perContribution + (2 * depth + perEntry / 2) * rows * columns;
  }

  /// Of eliminating this many rows of a panel, whose short sums run at half the speed.
  static double flopsToEliminate(const Panel& panel, double rows) {
    return perContribution + (2.0 * panel.width + perEntry) * panel.width * rows;
  }

  static int piecesToEliminate(const Panel& panel, int slices) {
    return piecesOf(flopsToEliminate(panel, panel.below) / flopsPerPiece, slices);
  }

  PanelWork work() const {
    constexpr int sliceRows = PanelElimination<double>::sliceRows;
    const int rest = std::max(0, panel_.below - sliceRows);
    const double first = flopsToEliminate(panel_, panel_.height() - rest - panel_.width / 2.0);
    const double others = flopsToEliminate(panel_, rest);
    const int slices = PanelElimination<double>::slicesOf(panel_);
    return {forming_ + updating_ + first + others,
            forming_ / columnPieces + updating_ / rowPieces + first +
                others / piecesToEliminate(panel_, slices - 1)};
  }

 private:
  static constexpr double perContribution = 1500;  // mostly misses of the cache
  static constexpr double perEntry = 40;           // to clear it, on a fresh page
  static constexpr double flopsPerPiece = 4e6;     // twice as long as waking a thread takes

  static int piecesOf(double wanted, int most) {
    return static_cast<int>(std::max(1.0, std::min<double>(wanted, most)));
  }

  const Panel& panel_;
  double forming_;
  double updating_ = 0;
};

}  // namespace basisprec::detail
