// The entries of Z = (L D Lᴴ)⁻¹ that lie in the pattern of L, at about twice the cost of the
// factorization (Takahashi's equations).
//
// Z L = L⁻ᴴ D⁻¹ is upper triangular, so for i >= k
//
//   Z(i, k) = δᵢₖ / dₖ - Σⱼ Z(i, j) L(j, k),  over the j > k in which column k of L has entries.
//
// Any two such rows are joined in L, so from the last column backwards all that is needed is known.
#pragma once

#include <optional>

#include "basisprec/cholesky/ldl_factor.hpp"
#include "basisprec/core/orthogonal.hpp"

namespace basisprec::detail {

/// Rows and columns are steps. Those that were set aside are zero.
template <class Scalar>
class SelectedInverse {
 public:
  /// The layout must outlive it.
  SelectedInverse(const PanelLayout& layout, const LdlFactor<Scalar>& factor,
                  const Monitor& monitor)
      : layout_(layout),
        values_(layout.storedEntries()),
        diagonal_(layout.size(), 0),
        terms_(layout.size(), 0),
        panelOfStep_(layout.size()),
        place_(layout.tallest()),
        gathered_(Index{layout.tallest()} * PanelLayout::widest) {
    double sincePoll = flopsBetweenPolls;
    for (int p = layout.panelCount() - 1; p >= 0; --p) {
      const Panel& panel = layout.panels()[p];
      if ((sincePoll += 2.0 * panel.width * panel.height() * panel.height()) > flopsBetweenPolls) {
        monitor.poll("covariance");
        sincePoll = 0;
      }
      std::fill_n(&panelOfStep_[panel.first], panel.width, p);
      std::fill_n(column(panel, 0), Index{panel.width} * panel.height(), Scalar(0));
      for (int begin = 0; begin < panel.below;)
        begin = subtractLaterPanel(panel, factor.block(panel), begin);
      finish(panel, factor);
    }
  }

  /// Empty outside the pattern.
  std::optional<Scalar> entry(int i, int j) const {
    const int row = std::max(i, j);
    const Panel& panel = layout_.panels()[panelOfStep_[std::min(i, j)]];
    Index place = row - panel.first;
    if (row >= panel.end()) {
      const int* rows = layout_.rowsOf(panel);
      const int* found = std::lower_bound(rows, rows + panel.below, row);
      if (found == rows + panel.below || *found != row) return std::nullopt;
      place = panel.width + (found - rows);
    }
    const Scalar z =
        values_[panel.valueStart + Index{std::min(i, j) - panel.first} * panel.height() + place];
    return i >= j ? z : conj(z);
  }

  /// The size of the terms that make up a diagonal entry, and that may have cancelled in it.
  RealOf<Scalar> termsOf(int step) const { return terms_[step]; }

 private:
  Scalar* column(const Panel& panel, int k) {
    return values_.data() + panel.valueStart + Index{k} * panel.height();
  }

  /// Copies the columns of Z that the rows from `begin` on have in one later panel, and returns
  /// where those rows end.
  int gather(const Panel& panel, int begin) {
    const int* rows = layout_.rowsOf(panel);
    const Panel& later = layout_.panels()[panelOfStep_[rows[begin]]];
    int end = begin;
    for (; end < panel.below && rows[end] < later.end(); ++end)
      place_[end] = rows[end] - later.first;
    const int* theirs = layout_.rowsOf(later);
    const int* at = theirs;
    for (int i = end; i < panel.below; ++i, ++at) {
      if (*at != rows[i]) at = std::lower_bound(at, theirs + later.below, rows[i]);
      place_[i] = later.width + static_cast<int>(at - theirs);
    }
    Scalar* out = gathered_.data();
    for (int j = begin; j < end; ++j) {
      const Scalar* from = column(later, place_[j]);
      for (int i = begin; i < panel.below; ++i) *out++ = from[place_[i]];
    }
    return end;
  }

  /// The terms of the sum with both i and j under the square, and the smaller in one later panel.
  int subtractLaterPanel(const Panel& panel, BlockView<Scalar> l, int begin) {
    constexpr int worthPacking = 12;  // columns on both sides, for Eigen's product
    const int end = gather(panel, begin);
    const int count = end - begin;
    const int height = panel.below - begin;
    const int rest = panel.below - end;
    const int top = panel.width + begin;
    const BlockView<Scalar> z{gathered_.data(), height};
    if (std::min(count, panel.width) < worthPacking) {
      for (int k = 0; k < panel.width; ++k) {
        subtractProduct(z, height, count, &l(top, k), column(panel, k) + top);
        subtractAdjointProduct(z.from(count, 0), rest, count, &l(top, k) + count,
                               column(panel, k) + top);
      }
      return end;
    }
    const auto subtract = [&](const ColumnsOf<Scalar>& part, int from) {
      addTimes(column(panel, 0) + top, panel.height(), Scalar(-1), part,
               columnsAt(&l(from, 0), part.cols(), panel.width, l.stride));
    };
    subtract(columnsAt(z.data, height, count, height), top);
    if (rest > 0)
      subtract(columnsOf(adjointOf(columnsAt(&z(count, 0), rest, count, height))), top + count);
    return end;
  }

  /// The terms that involve the panel's own steps. Its square is kept whole.
  void finish(const Panel& panel, const LdlFactor<Scalar>& factor) {
    const BlockView<Scalar> l = factor.block(panel);
    const BlockView<Scalar> z{column(panel, 0), panel.height()};
    for (int k = panel.width - 1; k >= 0; --k) {
      const RealOf<Scalar> pivot = factor.pivot[panel.first + k];
      if (pivot == 0) continue;
      Scalar* own = column(panel, k);
      const Scalar* multipliers = &l(0, k);
      const int next = k + 1;
      const int later = panel.width - next;
      subtractProduct(z.from(next, next), panel.height() - next, later, multipliers + next,
                      own + next);
      subtractAdjointProduct(z.from(panel.width, next), panel.below, later,
                             multipliers + panel.width, own + next);
      own[k] = 1 / pivot;
      subtractAdjointProduct(z.from(next, k), panel.height() - next, 1, multipliers + next,
                             own + k);
      own[k] = Eigen::numext::real(own[k]);
      for (int j = next; j < panel.width; ++j) column(panel, j)[k] = conj(own[j]);
      diagonal_[panel.first + k] = std::abs(own[k]);
      measureTerms(panel, k, multipliers, 1 / std::abs(pivot));
    }
  }

  /// Z(k, k) is 1 / dₖ and a quadratic form in column k of L. That counts by its diagonal.
  void measureTerms(const Panel& panel, int k, const Scalar* multipliers, RealOf<Scalar> sum) {
    const int* rows = layout_.rowsOf(panel);
    for (int j = k + 1; j < panel.width; ++j)
      sum += abs2(multipliers[j]) * diagonal_[panel.first + j];
    // Separate sums let a long column go at the pace of its loads.
    std::array<RealOf<Scalar>, columnsAtOnce> sums{sum + diagonal_[panel.first + k]};
    const auto termOf = [&](int i) {
      return abs2(multipliers[panel.width + i]) * diagonal_[rows[i]];
    };
    int i = 0;
    for (; i + columnsAtOnce <= panel.below; i += columnsAtOnce) {
      for (int part = 0; part < columnsAtOnce; ++part) sums[part] += termOf(i + part);
    }
    for (; i < panel.below; ++i) sums[0] += termOf(i);
    terms_[panel.first + k] = std::accumulate(sums.begin(), sums.end(), RealOf<Scalar>(0));
  }

  const PanelLayout& layout_;
  Buffer<Scalar> values_;                 // laid out like L
  std::vector<RealOf<Scalar>> diagonal_;  // in size
  std::vector<RealOf<Scalar>> terms_;
  std::vector<int> panelOfStep_;
  Buffer<int> place_;  // by row under the square at hand: its row in the later panel
  Buffer<Scalar> gathered_;
};

}  // namespace basisprec::detail
