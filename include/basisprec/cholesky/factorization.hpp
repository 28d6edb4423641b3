// Computes M = L D Lᴴ panel by panel: each takes its entries of M, gathers what the earlier ones
// contribute to it, and is then eliminated as cholesky/panel_elimination.hpp describes.
//
// Only one task writes to a panel, and it takes the contributions in a fixed order. So the factor
// has the same bits with any number of threads.
#pragma once

#include "basisprec/cholesky/blas_update.hpp"
#include "basisprec/cholesky/matrix_source.hpp"
#include "basisprec/cholesky/panel_plan.hpp"

namespace basisprec::detail {

template <class Scalar>
class Factorization {
 public:
  using Real = RealOf<Scalar>;

  Factorization(const PanelLayout& layout, const PivotRule<Real>& rule,
                const MatrixSource<Scalar>& source, LdlFactor<Scalar>& factor)
      : layout_(layout), source_(source), factor_(factor), elimination_(layout, rule, factor) {}

  /// `forming` is about the sum of the source's flops.
  void run(const Monitor& monitor, double forming = 0) {
    factor_.values.resize(layout_.storedEntries());
    factor_.pivot.resize(layout_.size());
    workspaces_.resize(threadsFor(layout_.flops() + forming));
    forEachPanel(
        layout_, Schedule::Direction::ChildrenFirst, sizeOf(workspaces_),
        [&](int p) { return planOf(p).work(); },
        [&](int p, Worker& worker) { runPanel(p, worker); }, monitor, "factorize");
  }

 private:
  static constexpr int widest = PanelLayout::widest;

  struct Workspace {
    Buffer<int> place;  // by step: its row in the panel that this thread runs
    Buffer<int> row;    // the same by row of a contribution
    Buffer<Scalar> strips;
    Buffer<Scalar> tile;
    Buffer<Scalar> vectors;  // some columns of the source's X
    BlasUpdate<Scalar> blas;
  };

  /// Some rows of a panel.
  struct Rows {
    int begin;
    int end;
  };

  PanelPlan planOf(int p) const {
    return {layout_, p, source_.flopsFor(layout_.panels()[p]), source_.outerProducts(p)};
  }

  Workspace& workspaceOf(const Worker& worker) {
    Workspace& work = workspaces_[worker.number()];
    if (!work.tile.empty()) return work;
    work.place.resize(layout_.size());
    work.row.resize(layout_.tallest());
    work.strips.resize(Strips<Scalar>::roomFor(widest));
    work.tile.resize(PanelUpdate<Scalar>::tileRows() * widest);
    return work;
  }

  void runPanel(int p, Worker& worker) {
    const Panel& panel = layout_.panels()[p];
    Workspace& work = workspaceOf(worker);
    const int* place = work.place.data();
    layout_.placeRows(panel, work.place.data());
    // The bits that a BLAS gives depend on the cuts, so these must not depend on the threads.
    if (usesBlas<Scalar> || worker.idleOthers() > 0) return runInPieces(p, place, worker);
    // The same steps without a plan, which would cost a small panel as much as its arithmetic.
    form(panel, 0, panel.width, place, worker);
    addOuterProducts(p, {0, panel.height()}, place, worker);
    subtractContributions(p, {0, panel.height()}, place, worker);
    for (int slice = 0; slice < PanelElimination<Scalar>::slicesOf(panel); ++slice)
      elimination_.eliminate(panel, slice, work.strips.data(), work.tile.data());
    worker.count(PanelPlan::flopsToEliminate(panel, panel.height()));
  }

  void runInPieces(int p, const int* place, Worker& worker) {
    const Panel& panel = layout_.panels()[p];
    const PanelPlan plan = planOf(p);
    const int threads = worker.idleOthers() + 1;
    const auto share = [](int count, int k, int pieces) {
      return static_cast<int>(Index{count} * k / pieces);
    };
    worker.forEach(plan.columnPieces, [&](int k, Worker& helper) {
      form(panel, share(panel.width, k, plan.columnPieces),
           share(panel.width, k + 1, plan.columnPieces), place, helper);
    });
    const std::vector<int> cuts =
        cutRows(p, usesBlas<Scalar> ? plan.rowPieces : std::min(plan.rowPieces, threads), place);
    worker.forEach(sizeOf(cuts) - 1, [&](int k, Worker& helper) {
      addOuterProducts(p, {cuts[k], cuts[k + 1]}, place, helper);
      subtractContributions(p, {cuts[k], cuts[k + 1]}, place, helper);
    });
    Scalar* strips = workspaceOf(worker).strips.data();
    elimination_.eliminate(panel, 0, strips, workspaceOf(worker).tile.data());
    const int slices = PanelElimination<Scalar>::slicesOf(panel) - 1;
    const int pieces = PanelPlan::piecesToEliminate(panel, slices);
    worker.forEach(pieces, [&](int k, Worker& helper) {
      for (int slice = share(slices, k, pieces); slice < share(slices, k + 1, pieces); ++slice)
        elimination_.eliminate(panel, slice + 1, strips, workspaceOf(helper).tile.data());
    });
    worker.count(PanelPlan::flopsToEliminate(panel, panel.height()));
  }

  /// The bounds of pieces with equal work.
  std::vector<int> cutRows(int p, int pieces, const int* place) const {
    constexpr int sampled = 16;  // every so many rows show where the work lies
    const Panel& panel = layout_.panels()[p];
    if (pieces == 1) return {0, panel.height()};
    std::vector<double> workAt(panel.height(), 1.0 * source_.outerProducts(p) * panel.width);
    layout_.forContributionsTo(p, [&](const Contribution& c) {
      const Panel& source = layout_.panels()[c.source];
      for (int i = c.begin + c.source % sampled; i < source.below; i += sampled) {
        workAt[place[layout_.rowsOf(source)[i]]] +=
            1.0 * sampled * (source.width + 1) * (std::min(i, c.end) - c.begin);
      }
    });
    std::partial_sum(workAt.begin(), workAt.end(), workAt.begin());
    std::vector<int> cuts{0};
    for (int k = 1; k < pieces; ++k) {
      const auto cut = static_cast<int>(
          std::lower_bound(workAt.begin(), workAt.end(), workAt.back() * k / pieces) -
          workAt.begin());
      if (cut > cuts.back()) cuts.push_back(cut);
    }
    cuts.push_back(panel.height());
    return cuts;
  }

  void form(const Panel& panel, int begin, int end, const int* place, Worker& worker) {
    std::fill(factor_.column(panel, begin), factor_.column(panel, end), Scalar(0));
    for (int k = begin; k < end; ++k)
      source_.addColumn(panel.first + k, factor_.column(panel, k), place);
    worker.count(source_.flopsFor(panel) * (end - begin) / panel.width);
  }

  void addOuterProducts(int p, Rows rows, const int* place, Worker& worker) {
    const int count = source_.outerProducts(p);
    if (count == 0) return;
    const Panel& panel = layout_.panels()[p];
    const int height = panel.height();
    Workspace& work = workspaceOf(worker);
    std::iota(work.row.data(), work.row.data() + height, 0);
    std::array<Scalar*, widest> targets{};
    for (int k = 0; k < panel.width; ++k) targets[k] = factor_.column(panel, k);
    std::array<Real, widest> minusOne{};
    minusOne.fill(-1);
    for (int done = 0; done < count; done += widest) {
      const int depth = std::min(widest, count - done);
      work.vectors.resize(Index{height} * depth);
      std::fill(work.vectors.begin(), work.vectors.end(), Scalar(0));
      for (int k = 0; k < depth; ++k)
        source_.writeVector(p, done + k, &work.vectors[Index{k} * height], place);
      subtract({{work.vectors.data(), height},
                height,
                {work.strips.data(), depth, panel.width},
                targets.data(),
                work.row.data(),
                0,
                work.tile.data()},
               minusOne.data(), height, rows, worker);
    }
  }

  void subtractContributions(int p, Rows rows, const int* place, Worker& worker) {
    const Panel& panel = layout_.panels()[p];
    const bool isWhole = rows.end - rows.begin == panel.height();
    Workspace& work = workspaceOf(worker);
    std::array<Scalar*, widest> targets;
    layout_.forContributionsTo(p, [&](const Contribution& c) {
      if (rows.begin == 0) elimination_.passOnGrowth(c);
      const Panel& source = layout_.panels()[c.source];
      const int* steps = layout_.rowsOf(source);
      const auto firstFrom = [&](int row) {
        const auto isAbove = [&](int step) { return place[step] < row; };
        return static_cast<int>(
            std::partition_point(steps + c.begin, steps + source.below, isAbove) - steps);
      };
      const int begin = isWhole ? c.begin : firstFrom(rows.begin);
      const int end = isWhole ? source.below : firstFrom(rows.end);
      if (begin == end) return;
      int* row = work.row.data() + source.width;
      for (int i = begin; i < end; ++i) row[i] = place[steps[i]];
      for (int j = c.begin; j < c.end; ++j)
        targets[j - c.begin] = factor_.column(panel, steps[j] - panel.first);
      subtract({factor_.block(source),
                source.height(),
                {work.strips.data(), source.width, c.end - c.begin},
                targets.data(),
                work.row.data(),
                source.width + c.begin,
                work.tile.data()},
               &factor_.pivot[source.first], panel.height(),
               {source.width + begin, source.width + end}, worker);
    });
  }

  /// Fills the strips from the rows of l that start at the diagonal, and applies the update.
  void subtract(const PanelUpdate<Scalar>& update, const Real* pivot,
                [[maybe_unused]] Index targetStride, Rows rows, Worker& worker) {
    const Strips<Scalar>& strips = update.strips;
    const BlockView<Scalar> top = update.l.from(update.diagonal, 0);
    worker.count(PanelPlan::flopsOf(rows.end - rows.begin, strips.depth, strips.columns));
    if constexpr (usesBlas<Scalar>) {
      if (BlasUpdate<Scalar>::pays(rows.end - rows.begin, strips.depth, strips.columns))
        return workspaceOf(worker).blas.apply(update, top, pivot, targetStride, rows.begin,
                                              rows.end);
    }
    strips.fill(top, pivot);
    update.apply(rows.begin, rows.end);
  }

  const PanelLayout& layout_;
  const MatrixSource<Scalar>& source_;
  LdlFactor<Scalar>& factor_;
  PanelElimination<Scalar> elimination_;
  std::vector<Workspace> workspaces_;  // by thread
};

}  // namespace basisprec::detail
