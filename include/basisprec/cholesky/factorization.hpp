// Computes M = L D Lᴴ panel by panel: each gathers what the earlier ones contribute to it, and is
// then eliminated as a dense block. There is no pivoting. A step whose pivot is too small is set
// aside, which takes its row and column out of M.
//
// A pivot that is not small can still leave the kept part nearly singular. Pivot k equals nᴴ M n
// for the column n of L⁻ᴴ, and n may be huge. So the pivot can be compared with Σ floorᵢ |nᵢ|² in
// place of floorₖ. That sum is estimated on the way, by solving with L for eight random right-hand
// sides. The kept part then has no eigenvalue far below the floor.
#pragma once

#include "basisprec/cholesky/ldl_factor.hpp"
#include "basisprec/cholesky/schedule.hpp"
#include "basisprec/core/dense_product.hpp"
#include "basisprec/core/one_thread.hpp"
#include "basisprec/core/random.hpp"
#include "basisprec/core/two_halves.hpp"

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
};

/// Adds the entries on and below the diagonal of a column of M: the one in the row of step i to
/// column[place[i]]. Two threads may call it at once.
template <class Scalar>
using ColumnSource = std::function<void(int step, Scalar* column, const int* place)>;

template <class Scalar>
class Factorization {
 public:
  using Real = RealOf<Scalar>;

  Factorization(const PanelLayout& layout, const PivotRule<Real>& rule,
                const ColumnSource<Scalar>& source, LdlFactor<Scalar>& factor)
      : layout_(layout),
        rule_(rule),
        source_(source),
        factor_(factor),
        isStarted_(layout.panelCount(), 0) {
    factor_.values.resize(layout_.storedEntries());
  }

  /// The block of panel p, set to zero. What is added to it before run() counts as part of M.
  Scalar* startPanel(int p) {
    const Panel& panel = layout_.panels()[p];
    Scalar* block = factor_.values.data() + panel.valueStart;
    if (std::exchange(isStarted_[p], 1) == 0)
      std::fill_n(block, Index{panel.height()} * panel.width, Scalar(0));
    return block;
  }

  void run(const Schedule& schedule, const Monitor& monitor) {
    factor_.pivot.resize(layout_.size());
    Random random;
    growth_.resize(rule_.countsGrowth ? layout_.size() : 0);
    for (int k = 0; k < sizeOf(growth_); ++k)
      growth_[k] = random.probeLanes<Scalar>() * std::sqrt(rule_.floor[k] / laneCount);
    for (Workspace& work : workspace_) {
      work.place.resize(layout_.size());
      work.row.resize(layout_.tallest());
      work.scaled.resize(PanelLayout::widest * PanelLayout::widest);
    }
    runSubtrees(schedule, monitor);
    double sincePoll = 0;
    for (const int p : schedule.top) {
      if ((sincePoll += schedule.flops[p]) > flopsBetweenPolls) {
        monitor.poll("factorize");
        sincePoll = 0;
      }
      // Finding the halves takes a pass over all contributions, which only deep ones repay.
      constexpr double flopsForEachContribution = 4000;
      runPanel(p, workspace_[0],
               schedule.flops[p] >
                   Schedule::flopsForTwoThreads / 2 +
                       flopsForEachContribution * static_cast<double>(layout_.contributionsTo(p)));
    }
  }

 private:
  struct Workspace {
    Buffer<int> place;  // by step: its row in the panel at hand
    Buffer<int> row;    // the same by row of the contributing panel
    Buffer<int> runs;   // where each run of successive rows starts in `row`
    Buffer<Scalar> scaled;
    Buffer<Scalar> product;
  };

  void runSubtrees(const Schedule& schedule, const Monitor& monitor) {
    std::array<std::size_t, 2> done{};
    while (done[0] < schedule.sides[0].size() || done[1] < schedule.sides[1].size()) {
      monitor.poll("factorize");
      std::array<std::size_t, 2> goal = done;
      double total = 0;
      for (int side = 0; side < 2; ++side) {
        const std::vector<int>& panels = schedule.sides[side];
        const double before = total;
        while (goal[side] < panels.size() && total < before + flopsBetweenPolls)
          total += schedule.flops[panels[goal[side]++]];
      }
      subtreeHalves_.run(
          [&](int side) {
            for (std::size_t k = done[side]; k < goal[side]; ++k)
              runPanel(schedule.sides[side][k], workspace_[side], false);
          },
          total);
      done = goal;
    }
  }

  void runPanel(int p, Workspace& work, bool inHalves) {
    const Panel& panel = layout_.panels()[p];
    Scalar* block = startPanel(p);
    const int height = panel.height();
    int* place = work.place.data();
    layout_.placeRows(panel, place);
    for (int k = 0; k < panel.width; ++k)
      source_(panel.first + k, block + Index{k} * height, place);
    if (inHalves) {
      subtractInHalves(p, place);
    } else {
      layout_.forContributionsTo(p, [&](const Contribution& c) {
        subtract(c, c.begin, layout_.panels()[c.source].below, panel, place, work);
      });
    }
    if (rule_.countsGrowth) {
      layout_.forContributionsTo(p, [&](const Contribution& c) { passOnGrowth(c); });
    }
    eliminate(panel, work);
  }

  /// The halves are the same with any number of threads, and so are the bits of the result.
  void subtractInHalves(int p, const int* place) {
    const Panel& panel = layout_.panels()[p];
    std::vector<double> workAt(panel.height(), 0);
    layout_.forContributionsTo(p, [&](const Contribution& c) {
      const Panel& source = layout_.panels()[c.source];
      for (int i = c.begin; i < source.below; ++i)
        workAt[place[layout_.rowsOf(source)[i]]] += (source.width + 1) * (c.end - c.begin);
    });
    std::partial_sum(workAt.begin(), workAt.end(), workAt.begin());
    const auto middle =
        std::lower_bound(workAt.begin(), workAt.end(), workAt.back() / 2) - workAt.begin();
    rowHalves_.run(
        [&](int half) {
          layout_.forContributionsTo(p, [&](const Contribution& c) {
            const Panel& source = layout_.panels()[c.source];
            const int* rows = layout_.rowsOf(source);
            const auto cut = static_cast<int>(
                std::partition_point(rows + c.begin, rows + source.below,
                                     [&](int step) { return place[step] < middle; }) -
                rows);
            subtract(c, half == 0 ? c.begin : cut, half == 0 ? cut : source.below, panel, place,
                     workspace_[half]);
          });
        },
        workAt.back() + 1);
  }

  /// Subtracts a contribution from the target, for the rows [begin, end) under the source's square.
  void subtract(const Contribution& c, int begin, int end, const Panel& target, const int* place,
                Workspace& work) const {
    // From this size on, Eigen's product repays its packing.
    constexpr int deep = 32;
    constexpr int wide = 24;
    const Panel& source = layout_.panels()[c.source];
    const int* steps = layout_.rowsOf(source);
    const int depth = source.width;
    const int columns = c.end - c.begin;
    const BlockView<Scalar> l = factor_.block(source);
    const Real* pivot = &factor_.pivot[source.first];
    int* row = work.row.data();
    for (int i = begin; i < end; ++i) row[depth + i] = place[steps[i]];
    if (depth >= deep && columns >= wide && end - begin >= wide)
      return subtractByProduct(c, begin, end, target, work);
    for (int j = c.begin; j < std::min(c.end, end); j += columnsAtOnce) {
      const int count = std::min(columnsAtOnce, c.end - j);
      std::array<Scalar*, columnsAtOnce> targets{};
      for (int k = 0; k < count; ++k) targets[k] = columnOf(target, steps[j + k]);
      scaleRows(l.from(depth + j, 0), count, depth, pivot, work.scaled.data());
      withColumns(count, [&](auto some) {
        subtractTiles(l, depth + std::max(begin, j), depth + end, depth, work.scaled.data(),
                      static_cast<const int*>(row), targets, some);
      });
    }
  }

  Scalar* columnOf(const Panel& panel, int step) const {
    return factor_.values.data() + panel.valueStart + Index{step - panel.first} * panel.height();
  }

  /// subtract() for a large contribution, once work.row is filled.
  void subtractByProduct(const Contribution& c, int begin, int end, const Panel& target,
                         Workspace& work) const {
    const Panel& source = layout_.panels()[c.source];
    const int* steps = layout_.rowsOf(source) + c.begin;
    const int depth = source.width;
    const int columns = c.end - c.begin;
    const int height = end - begin;
    const BlockView<Scalar> l = factor_.block(source).from(depth, 0);
    const Real* pivot = &factor_.pivot[source.first];
    const int* row = &work.row[depth + begin];
    Scalar* scaled = work.scaled.data();
    for (int j = 0; j < columns; ++j) {
      for (int k = 0; k < depth; ++k) scaled[k + j * depth] = pivot[k] * conj(l(c.begin + j, k));
    }
    const OneThread serial(true);
    const auto subtractFrom = [&](Scalar* block, Index stride) {
      addProduct(block, stride, Scalar(-1), columnsAt(&l(begin, 0), height, depth, l.stride),
                 columnsAt<Scalar>(scaled, depth, columns, depth));
    };
    // The panels of one supernode have no gaps in each other, and most flops are theirs.
    if (row[height - 1] - row[0] < height && steps[columns - 1] - steps[0] < columns)
      return subtractFrom(columnOf(target, steps[0]) + row[0], target.height());
    work.product.resize(Index{height} * columns);
    std::fill(work.product.begin(), work.product.end(), Scalar(0));
    subtractFrom(work.product.data(), height);
    work.runs.clear();
    for (int i = 0; i < height; ++i) {
      if (i == 0 || row[i] != row[i - 1] + 1) work.runs.push_back(i);
    }
    work.runs.push_back(height);
    for (int j = 0; j < columns; ++j) {
      for (int r = 0; r + 1 < sizeOf(work.runs); ++r) {
        const int first = work.runs[r];
        Scalar* EIGEN_RESTRICT to = columnOf(target, steps[j]) + row[first];
        const Scalar* from = &work.product[Index{j} * height + first];
        for (int i = 0, length = work.runs[r + 1] - first; i < length; ++i) to[i] += from[i];
      }
    }
  }

  /// D times the adjoint of a few rows of L, laid out for subtractTiles().
  static void scaleRows(BlockView<Scalar> l, int count, int depth, const Real* pivot, Scalar* out) {
    for (int k = 0; k < depth; ++k) {
      for (int j = 0; j < count; ++j) out[k * columnsAtOnce + j] = pivot[k] * conj(l(j, k));
    }
  }

  void passOnGrowth(const Contribution& c) {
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

  void eliminate(const Panel& panel, Workspace& work) {
    Scalar* block = factor_.values.data() + panel.valueStart;
    const BlockView<Scalar> l = factor_.block(panel);
    const int height = panel.height();
    Real* pivot = &factor_.pivot[panel.first];
    for (int first = 0; first < panel.width; first += columnsAtOnce) {
      const int count = std::min(columnsAtOnce, panel.width - first);
      std::array<Scalar*, columnsAtOnce> columns{};
      for (int k = 0; k < count; ++k) columns[k] = block + Index{first + k} * height;
      if (first > 0) {
        scaleRows(l.from(first, 0), count, first, pivot, work.scaled.data());
        withColumns(count, [&](auto some) {
          subtractTiles(l, first, height, first, work.scaled.data(), EachRow(), columns, some);
        });
      }
      for (int k = first; k < first + count; ++k) {
        Scalar* column = columns[k - first];
        std::array<Scalar, columnsAtOnce> factor{};
        for (int j = first; j < k; ++j) factor[j - first] = pivot[j] * conj(l(k, j));
        subtractProduct(l.from(k, first), height - k, k - first, factor.data(), column + k);
        pivot[k] = keptPivot(panel, k);
        if (pivot[k] == 0) {
          std::fill(column + k, column + height, Scalar(0));
          continue;
        }
        const Real inverse = 1 / pivot[k];
        for (int i = k + 1; i < height; ++i) column[i] *= inverse;
      }
    }
  }

  /// The pivot of a panel's column k, or zero if it is set aside.
  Real keptPivot(const Panel& panel, int k) {
    const int step = panel.first + k;
    const BlockView<Scalar> l = factor_.block(panel);
    const Real pivot = Eigen::numext::real(l(k, k));
    const Real size = !rule_.negative.empty() && rule_.negative[step] != 0 ? -pivot : pivot;
    Real floor = std::max(rule_.floor[step], std::numeric_limits<Real>::min());
    if (rule_.countsGrowth) {
      Lanes<Scalar>& sum = growth_[step];
      for (int j = 0; j < k; ++j) sum -= l(k, j) * growth_[panel.first + j];
      floor = std::max(sum.abs2().sum(), floor);
      if (!isFinite(floor)) sum.setZero();
    }
    return isFinite(size + floor) && size > floor ? pivot : 0;
  }

  const PanelLayout& layout_;
  const PivotRule<Real>& rule_;
  const ColumnSource<Scalar>& source_;
  LdlFactor<Scalar>& factor_;
  std::vector<char> isStarted_;  // by panel
  LaneVector<Scalar> growth_;    // L⁻¹ times random lanes whose mean square is the floor
  std::array<Workspace, 2> workspace_;
  TwoHalves subtreeHalves_;
  TwoHalves rowHalves_;
};

}  // namespace basisprec::detail
