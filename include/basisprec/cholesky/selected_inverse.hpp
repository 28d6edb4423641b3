// The entries of Z = (L D Lᴴ)⁻¹ that lie in the pattern of L, at about twice the cost of the
// factorization (Takahashi's equations).
//
// Z L = L⁻ᴴ D⁻¹ is upper triangular, so for i >= k
//
//   Z(i, k) = δᵢₖ / dₖ - Σⱼ Z(i, j) L(j, k),  over the j > k in which column k of L has entries.
//
// Any two such rows are joined in L, so from the last column backwards all that is needed is known.
// A panel needs only its ancestors, so threads take different subtrees. Its rows go in fixed
// slices, which threads share too, so that their number changes no bit.
#pragma once

#include <optional>

#include "basisprec/cholesky/ldl_factor.hpp"
#include "basisprec/cholesky/schedule.hpp"
#include "basisprec/core/dense_product.hpp"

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
        panelOfStep_(layout.size()) {
    for (int p = 0; p < layout.panelCount(); ++p)
      std::fill_n(&panelOfStep_[layout.panels()[p].first], layout.panels()[p].width, p);
    monitor.poll("covariance");
    std::vector<Workspace> workspaces(threadsFor(2 * layout.flops()));
    const auto invert = [&](int p, Worker& worker) {
      Task{*this, layout.panels()[p], factor, workspaces, worker}.run();
    };
    forEachPanel(
        layout, Schedule::Direction::ParentsFirst, sizeOf(workspaces),
        [&](int p) { return workOf(layout.panels()[p]); }, invert, monitor, "covariance");
  }

  /// Empty outside the pattern.
  std::optional<Scalar> entry(int i, int j) const {
    const int row = std::max(i, j);
    const Panel& panel = layout_.panels()[panelOfStep_[std::min(i, j)]];
    Index place = row - panel.first;
    if (row >= panel.end()) {
      const int* rows = layout_.rowsOf(panel);
      // Near the root most rows follow each other, so the last ones need no search.
      const int fromEnd = panel.below > 0 ? rows[panel.below - 1] - row : -1;
      if (fromEnd < 0) return std::nullopt;
      const int* first = rows + std::max(0, panel.below - 1 - fromEnd);
      const int* found = *first == row ? first : std::lower_bound(first, rows + panel.below, row);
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
  /// A slice of the widest panel stays in the cache.
  static constexpr int sliceRows = 256;
  /// Columns on both sides, from which Eigen's product repays its copies.
  static constexpr int worthPacking = 12;

  struct Workspace {
    Buffer<int> place;       // by row under the square at hand: its row in a later panel
    Buffer<Scalar> sums;     // what each slice adds to a block that all of them add to
    Buffer<Scalar> slice;    // of Z
    Buffer<Scalar> adjoint;  // of the rows of L under the square at hand, if it is wide
    Buffer<Scalar> product;  // the adjoint of what a slice adds
  };

  static int slicesOf(int rows) { return (rows + sliceRows - 1) / sliceRows; }

  static PanelWork workOf(const Panel& panel) {
    constexpr double perGathered = 40;
    constexpr double overhead = 4000;
    const double below = (2.0 * panel.width + perGathered) * panel.height() * panel.below;
    const double square = overhead + 2.0 * panel.width * panel.width * panel.width;
    const int pieces = panel.width < worthPacking ? 1 : std::max(1, slicesOf(panel.below) / 2);
    return {below + square, below / pieces + square};
  }

  Scalar* column(const Panel& panel, int k) {
    return values_.data() + panel.valueStart + Index{k} * panel.height();
  }

  /// The work on one panel.
  struct Task {
    SelectedInverse& inverse;
    const Panel& panel;
    const LdlFactor<Scalar>& factor;
    std::vector<Workspace>& workspaces;  // by thread
    Worker& worker;
    Workspace& own = workspaces[worker.number()];
    BlockView<Scalar> l = factor.block(panel);
    Scalar* z = inverse.column(panel, 0);
    Index stride = panel.height();

    void run() {
      std::fill_n(z, stride * panel.width, Scalar(0));
      own.place.resize(std::max<Index>(own.place.size(), panel.below));
      own.adjoint.resize(panel.width < worthPacking ? 0 : Index{panel.width} * panel.below);
      for (int i = 0; i < panel.below && panel.width >= worthPacking; ++i) {
        for (int k = 0; k < panel.width; ++k)
          own.adjoint[Index{i} * panel.width + k] = conj(l(panel.width + i, k));
      }
      for (int begin = 0; begin < panel.below;) begin = subtractLaterPanel(begin);
      finishRowsBelow();
      finishSquare();
      worker.count(4.0 * panel.width * panel.width * panel.height());
    }

    /// Calls job(first, rows, workspace, sums, their stride) for slices of the rows from `begin`
    /// on. What it adds to the sums goes to the rows of Z from `top` on, of which there are
    /// `count`.
    template <class Job>
    void forSlices(int begin, int top, int count, const Job& job) {
      const int slices = slicesOf(panel.below - begin);
      if (slices == 0) return;
      if (slices == 1 || std::min(count, panel.width) < worthPacking)
        return job(begin, panel.below - begin, own, z + top, stride);
      const Index size = Index{count} * panel.width;
      own.sums.resize(size * slices);
      worker.forEach(slices, [&](int k, Worker& helper) {
        const int first = begin + k * sliceRows;
        std::fill_n(&own.sums[k * size], size, Scalar(0));
        job(first, std::min(sliceRows, panel.below - first), workspaces[helper.number()],
            &own.sums[k * size], count);
      });
      for (int k = 0; k < panel.width * slices; ++k) {
        Scalar* EIGEN_RESTRICT to = z + top + k % panel.width * stride;
        for (int i = 0; i < count; ++i) to[i] += own.sums[Index{k} * count + i];
      }
    }

    /// The terms of the sum with both i and j under the square, and the smaller in the later panel
    /// of row `begin`. Returns where the rows of that panel end.
    int subtractLaterPanel(int begin) {
      const Panel& later =
          inverse.layout_.panels()[inverse.panelOfStep_[inverse.layout_.rowsOf(panel)[begin]]];
      const int end = findPlaces(later, begin);
      const int count = end - begin;
      const int top = panel.width + begin;
      forSlices(begin, top, count,
                [&](int first, int rows, Workspace& work, Scalar* sums, Index sumsStride) {
                  const BlockView<Scalar> part = sliceOf(later, first, rows, begin, count, work);
                  const int above =
                      std::max(end - first, 0);  // these rows are in the later panel's square
                  subtractTimes(part, rows, count, l.from(top, 0), z + panel.width + first, stride);
                  subtractAdjointTimes(part.from(above, 0), rows - above, count, first + above,
                                       sums, sumsStride, work);
                });
      worker.count(4.0 * count * panel.width * (panel.below - begin));
      return end;
    }

    /// The entries of Z in these of the rows under the square, from a later panel. They are copied
    /// unless they lie side by side there.
    BlockView<Scalar> sliceOf(const Panel& later, int first, int rows, int begin, int count,
                              Workspace& work) const {
      const int* place = own.place.data();
      const auto isRun = [&](int from, int length) {
        return place[from + length - 1] - place[from] == length - 1;
      };
      if (isRun(first, rows) && isRun(begin, count))
        return {inverse.column(later, place[begin]) + place[first], later.height()};
      work.slice.resize(std::max<Index>(work.slice.size(), Index{rows} * count));
      Scalar* out = work.slice.data();
      for (int j = begin; j < begin + count; ++j) {
        const Scalar* from = inverse.column(later, place[j]);
        for (int i = first; i < first + rows; ++i) *out++ = from[place[i]];
      }
      return {work.slice.data(), rows};
    }

    int findPlaces(const Panel& later, int begin) {
      const int* rows = inverse.layout_.rowsOf(panel);
      int end = begin;
      for (; end < panel.below && rows[end] < later.end(); ++end)
        own.place[end] = rows[end] - later.first;
      const int* theirs = inverse.layout_.rowsOf(later);
      const int* at = theirs;
      for (int i = end; i < panel.below; ++i, ++at) {
        if (*at != rows[i]) at = std::lower_bound(at, theirs + later.below, rows[i]);
        own.place[i] = later.width + static_cast<int>(at - theirs);
      }
      return end;
    }

    /// C -= A B, where B and C are as wide as the panel.
    void subtractTimes(BlockView<Scalar> a, int rows, int depth, BlockView<Scalar> b, Scalar* c,
                       Index cStride) const {
      if (std::min(depth, panel.width) >= worthPacking)
        return addProduct(c, cStride, Scalar(-1), columnsAt(a.data, rows, depth, a.stride),
                          columnsAt(b.data, depth, panel.width, b.stride), Threads::One);
      for (int k = 0; k < panel.width; ++k)
        subtractProduct(a, rows, depth, &b(0, k), c + k * cStride);
    }

    /// C -= Aᴴ B, where B is the rows of L under the square from `first` on.
    void subtractAdjointTimes(BlockView<Scalar> a, int rows, int columns, int first, Scalar* c,
                              Index cStride, Workspace& work) const {
      if (rows == 0) return;
      if (std::min(columns, panel.width) < worthPacking) {
        for (int k = 0; k < panel.width; ++k)
          subtractAdjointProduct(a, rows, columns, &l(panel.width + first, k), c + k * cStride);
        return;
      }
      const Index width = panel.width;
      work.product.assign(width * columns, Scalar(0));
      addProduct(work.product.data(), width, Scalar(1),
                 columnsAt(&own.adjoint[first * width], width, rows, width),
                 columnsAt(a.data, rows, columns, a.stride), Threads::One);
      for (Index k = 0; k < width; ++k) {
        for (int j = 0; j < columns; ++j) c[j + k * cStride] -= conj(work.product[k + j * width]);
      }
    }

    /// The terms with i under the square and j in it, and then those the other way round.
    void finishRowsBelow() {
      forSlices(0, 0, panel.width,
                [&](int first, int rows, Workspace& work, Scalar* sums, Index sumsStride) {
                  Scalar* top = z + panel.width + first;
                  const BlockView<Scalar> part{top, stride};
                  for (int k = panel.width - 2; k >= 0; --k)
                    subtractProduct(part.from(0, k + 1), rows, panel.width - k - 1, &l(k + 1, k),
                                    top + k * stride);
                  subtractAdjointTimes(part, rows, panel.width, first, sums, sumsStride, work);
                });
    }

    /// The terms with both in the square, which is kept whole.
    void finishSquare() {
      const BlockView<Scalar> square{z, stride};
      for (int k = panel.width - 1; k >= 0; --k) {
        const RealOf<Scalar> pivot = factor.pivot[panel.first + k];
        Scalar* entries = z + k * stride;
        const Scalar* multipliers = &l(0, k);
        const int next = k + 1;
        const int later = panel.width - next;
        subtractProduct(square.from(next, next), later, later, multipliers + next, entries + next);
        subtractAdjointProduct(square.from(next, k), later, 1, multipliers + next, entries + k);
        entries[k] = pivot == 0 ? 0 : 1 / pivot + Eigen::numext::real(entries[k]);
        for (int j = next; j < panel.width; ++j) z[k + j * stride] = conj(entries[j]);
        if (pivot == 0) continue;
        inverse.diagonal_[panel.first + k] = std::abs(entries[k]);
        inverse.measureTerms(panel, k, multipliers, 1 / std::abs(pivot));
      }
    }
  };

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
};

}  // namespace basisprec::detail
