// Eliminates one panel as a dense block, without pivoting. A step whose pivot is too small is set
// aside, which takes its row and column out of M.
//
// A pivot that is not small can still leave the kept part nearly singular. Pivot k equals nᴴ M n
// for the column n of L⁻ᴴ, and n may be huge. So the pivot can be compared with Σ floorᵢ |nᵢ|² in
// place of floorₖ. That sum is estimated on the way, by solving with L for eight random right-hand
// sides. The kept part then has no eigenvalue far below the floor.
#pragma once

#include "basisprec/cholesky/ldl_factor.hpp"
#include "basisprec/cholesky/panel_update.hpp"
#include "basisprec/core/random.hpp"

namespace basisprec::detail {

/// A floor, relative to the diagonal, above which a pivot keeps a digit or two.
template <class Real>
Real barelyResolvable() {
  return forPrecision<Real>(5e-14);  // some 200 roundings
}

/// Which pivots are kept. The vectors are by step.
template <class Real>
struct PivotRule {
  Vector<Real> floor;          ///< A pivot must exceed this in size.
  std::vector<char> negative;  ///< Whether it must be negative; empty if all must be positive.
  bool countsGrowth = false;   ///< Whether the floors of earlier steps count too, as above.
  bool replaces = false;       ///< Whether a pivot that fails is replaced, and not set aside.
};

/// Threads may work on different panels at once, and on different slices of one.
template <class Scalar>
class PanelElimination {
 public:
  using Real = RealOf<Scalar>;

  /// The rows under a square go in slices that stay in the cache. Any tile divides this number.
  static constexpr int sliceRows = 96;

  PanelElimination(const PanelLayout& layout, const PivotRule<Real>& rule,
                   LdlFactor<Scalar>& factor)
      : layout_(layout), rule_(rule), factor_(factor) {
    std::iota(eachRow_.begin(), eachRow_.end(), 0);
    factor.isReplaced.assign(rule.replaces ? layout.size() : 0, 0);
    Random random;
    growth_.resize(rule.countsGrowth ? layout.size() : 0);
    for (int k = 0; k < sizeOf(growth_); ++k)
      growth_[k] = random.probeLanes<Scalar>() * std::sqrt(rule.floor[k] / laneCount);
  }

  /// The first slice has the square too.
  static int slicesOf(const Panel& panel) {
    const bool isNarrow = panel.width <= width;  // it then passes over its rows only once
    return isNarrow ? 1 : std::max(1, (panel.below + sliceRows - 1) / sliceRows);
  }

  /// Each contribution to a panel must come here before that is eliminated, in their order.
  void passOnGrowth(const Contribution& c) {
    if (!rule_.countsGrowth) return;
    const Panel& source = layout_.panels()[c.source];
    const BlockView<Scalar> l = factor_.block(source).from(source.width + c.begin, 0);
    const int* steps = layout_.rowsOf(source) + c.begin;
    for (int k = 0; k < source.width; k += columnsAtOnce) {
      withColumns(source.width - k, [&](auto some) {
        subtractColumns(l.from(0, k), c.end - c.begin, steps, &growth_[source.first + k],
                        growth_.data(), some);
      });
    }
  }

  /// The first slice finds the pivots and fills the strips, which the others read. `tile` is that
  /// of a PanelUpdate.
  void eliminate(const Panel& panel, int slice, Scalar* strips, Scalar* tile) {
    const int begin = slice == 0 ? 0 : panel.width + slice * sliceRows;
    const int rows =
        (slice + 1 == slicesOf(panel) ? panel.height() : panel.width + (slice + 1) * sliceRows) -
        begin;
    const BlockView<Scalar> square = factor_.block(panel);
    const BlockView<Scalar> l = square.from(begin, 0);
    Real* pivot = &factor_.pivot[panel.first];
    for (int first = 0; first < panel.width; first += width) {
      const Strips<Scalar> strip{Strips<Scalar>{strips, panel.width, 0}.at(first), first,
                                 std::min(width, panel.width - first)};
      std::array<Scalar*, width> columns{};
      for (int c = 0; c < strip.columns; ++c) columns[c] = factor_.column(panel, first + c) + begin;
      if (first > 0) {
        if (slice == 0) strip.fill(square.from(first, 0), pivot);
        PanelUpdate<Scalar>{l, rows, strip, columns.data(), eachRow_.data(), first - begin, tile}
            .apply(std::max(first - begin, 0), rows);
      }
      for (int k = first; k < first + strip.columns; ++k) {
        Scalar* column = columns[k - first];
        const int top = std::max(k - begin, 0);
        std::array<Scalar, width> factor{};
        for (int j = first; j < k; ++j) factor[j - first] = pivot[j] * conj(square(k, j));
        subtractProduct(l.from(top, first), rows - top, k - first, factor.data(), column + top);
        if (slice == 0) pivot[k] = keptPivot(panel, k);
        divide(column + (slice == 0 ? k + 1 : 0), column + rows, pivot[k]);
      }
    }
  }

 private:
  static constexpr int width = Strips<Scalar>::width;

  static void divide(Scalar* entry, Scalar* end, Real pivot) {
    if (pivot == 0) return std::fill(entry, end, Scalar(0));
    for (const Real inverse = 1 / pivot; entry != end; ++entry) *entry *= inverse;
  }

  /// The pivot of a panel's column k, or zero if it is set aside.
  Real keptPivot(const Panel& panel, int k) {
    const int step = panel.first + k;
    const BlockView<Scalar> l = factor_.block(panel);
    const Real pivot = Eigen::numext::real(l(k, k));
    const Real sign = !rule_.negative.empty() && rule_.negative[step] != 0 ? -1 : 1;
    const Real size = sign * pivot;
    Real floor = std::max(rule_.floor[step], std::numeric_limits<Real>::min());
    if (rule_.countsGrowth) {
      Lanes<Scalar> sum;
      sum = growth_[step];
      for (int j = 0; j < k; ++j) sum -= l(k, j) * growth_[panel.first + j];
      floor = std::max(sum.abs2().sum(), floor);
      if (!isFinite(floor)) sum.setZero();
      growth_[step] = sum;
    }
    if (!isFinite(size + floor)) return 0;
    if (size > floor) return pivot;
    if (!rule_.replaces) return 0;
    factor_.isReplaced[step] = 1;
    // A pivot of the wrong sign shows the size of its own rounding error.
    return sign * std::max(floor, -size);
  }

  const PanelLayout& layout_;
  const PivotRule<Real>& rule_;
  LdlFactor<Scalar>& factor_;
  LaneVector<Scalar> growth_;  // L⁻¹ times random lanes whose mean square is the floor
  std::array<int, PanelLayout::widest + sliceRows> eachRow_{};
};

}  // namespace basisprec::detail
