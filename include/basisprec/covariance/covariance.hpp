// The covariance (Aᴴ W² A)⁺ = Π G Πᴴ, from the NormalSolves and the Π that removes the kernel. A
// column takes one solve. On the Cholesky route the blocks along the diagonal come from
// covariance/selected_covariance.hpp, and only those that it finds too roughly are solved for.
#pragma once

#include <optional>

#include "basisprec/covariance/selected_covariance.hpp"

namespace basisprec::detail {

/// Runs of `size` among all unknowns, of which only the kept ones have numbers here.
struct DiagonalBlocks {
  const KeptLines& kept;
  int size;

  /// Within its block.
  int place(int j) const { return kept.original(j) % size; }
  /// The first unknown of j's block, and the first beyond it.
  int begin(int j) const { return kept.countBelow(kept.original(j) - place(j)); }
  int end(int j) const { return kept.countBelow(kept.original(j) - place(j) + size); }
};

/// Unknowns are numbered as the problem's, and scaled as the route's.
template <class Scalar>
class Covariance {
 public:
  using Real = RealOf<Scalar>;
  using Matrix = DenseMatrix<Scalar>;

  explicit Covariance(CovarianceCall<Scalar>& call)
      : call_(call),
        solves_(call.solves),
        removal_(call.removal),
        own_(solves_.ownNumbers()),
        unknowns_(solves_.size()) {}

  Matrix block(const std::vector<int>& rows, const std::vector<int>& columns) {
    const bool byRows = rows.size() < columns.size();
    const std::vector<int>& solved = byRows ? rows : columns;
    const std::vector<int>& read = byRows ? columns : rows;
    Matrix c(sizeOf(rows), sizeOf(columns));
    solveFor(solved, true, [&](int k, const auto& entryOf) {
      for (int i = 0; i < sizeOf(read); ++i) {
        const Scalar value = entryOf(read[i]);
        (byRows ? c(k, i) : c(i, k)) = byRows ? conj(value) : value;
        if (i <= k && sizeOf(read) == sizeOf(solved) && read[i] == solved[i] &&
            read[k] == solved[k])
          c(k, i) = conj(value);
      }
    });
    judge(solved);
    if (read != solved) judge(read);
    for (Index k = 0; k < c.size(); ++k) {
      if (isFixed(rows[k % c.rows()]) || isFixed(columns[k / c.rows()])) c(k) = 0;
    }
    return c;
  }

  /// Row j holds the covariances of unknown j with those of its block.
  Matrix diagonalBlocks(const DiagonalBlocks& blocks) {
    Matrix c = Matrix::Zero(solves_.size(), blocks.size);
    const std::vector<int> all = firstIndices(solves_.size());
    const std::vector<int> open = solves_.factor() != nullptr && !call_.areCheap(sizeOf(all))
                                      ? select(*solves_.factor(), blocks, c)
                                      : all;
    if (call_.needsFinerKernel) return c;
    solveFor(open, blocks.size > 1, [&](int k, const auto& entryOf) {
      const int j = open[k];
      for (int i = blocks.begin(j), end = blocks.end(j); i < end; ++i)
        c(j, blocks.place(i)) = conj(c(i, blocks.place(j)) = entryOf(i));
    });
    judge(all);
    for (const int j : all) {
      for (int i = blocks.begin(j); isFixed(j) && i < blocks.end(j); ++i)
        c(j, blocks.place(i)) = c(i, blocks.place(j)) = 0;
    }
    return c;
  }

 private:
  /// What is known of one unknown. The error of a covariance is over the other's standard
  /// deviation.
  struct Unknown {
    Real deviation = -1;  ///< Negative until its variance is found.
    Real atLeast = 0;     ///< A bound on that, since no correlation exceeds 1.
    Real error = 0;       ///< The largest in its deviation and its covariances, without that of Π.
    bool isFixed = false;  ///< By exact rows, or since its column is empty.
  };

  bool isFixed(int j) const { return unknowns_[j].isFixed; }

  /// Calls take(k, entryOf) with the column of each unknown in the list.
  template <class Take>
  void solveFor(const std::vector<int>& unknowns, bool readsOthers, const Take& take) {
    forEachEight(unknowns, [&](const int* some, int count) {
      LaneVector<Scalar> x = zeroLanes<Scalar>(solves_.size());
      const LanesSolved<Scalar> solved = solveColumns(some, count, readsOthers, x);
      for (int lane = 0; lane < count; ++lane) {
        take(static_cast<int>(some - unknowns.data()) + lane, [&](int i) {
          if (i == some[lane]) return Scalar(solved.variance[lane]);
          const Real other = unknowns_[some[lane]].deviation;
          Unknown& row = unknowns_[i];
          if (other > 0) row.atLeast = std::max(row.atLeast, std::abs(x[own_[i]][lane]) / other);
          if (other > 0 && !solved.lastChange.empty())
            row.error = std::max(row.error, roughAbs(solved.lastChange[own_[i]][lane]) / other);
          return x[own_[i]][lane];
        });
      }
    });
  }

  /// Up to eight, into the zero lanes x.
  LanesSolved<Scalar> solveColumns(const int* unknowns, int count, bool readsOthers,
                                   LaneVector<Scalar>& x) {
    for (int lane = 0; lane < count; ++lane) x[own_[unknowns[lane]]][lane] = 1;
    removal_.kernel.projectAdjoint(x);
    Lanes<Real> given = Lanes<Real>::Zero();
    for (const Lanes<Scalar>& entry : x) given = given.max(entry.abs());
    LanesSolved<Scalar> solved = call_.solve(x, readsOthers);
    removal_.kernel.project(x);
    if (!solved.lastChange.empty() && readsOthers) removal_.kernel.project(solved.lastChange);
    for (int lane = 0; lane < count; ++lane) {
      Unknown& unknown = unknowns_[unknowns[lane]];
      unknown.deviation = std::sqrt(solved.variance[lane]);
      unknown.isFixed = solved.variance[lane] == 0 && solved.error[lane] == 0 &&
                        (call_.hasExactRows || given[lane] == 0);
      const bool isInRange =
          isFinite(solved.error[lane]) && solved.variance[lane] >= std::numeric_limits<Real>::min();
      unknown.error = isInRange ? std::max(unknown.error, solved.error[lane])
                                : std::numeric_limits<Real>::max();
    }
    return solved;
  }

  /// Returns the share of the kernel's errors in the variance of an unknown with this deviation.
  Real checkKernel(int j, Real deviation) {
    return isFixed(j) ? 0 : call_.checkKernel([&] { return removal_.error[own_[j]]; }, deviation);
  }

  /// Raises the call's error to that of these unknowns. One that was only read is solved for if in
  /// doubt.
  void judge(const std::vector<int>& unknowns) {
    const auto deviationOf = [&](int j) {
      return unknowns_[j].deviation < 0 ? unknowns_[j].atLeast : unknowns_[j].deviation;
    };
    const auto errorOf = [&](int j) {
      return isFixed(j) ? 0
                        : 2 * shareOf(unknowns_[j].error + removal_.error[own_[j]], deviationOf(j));
    };
    for (const int j : unknowns) checkKernel(j, deviationOf(j));
    if (call_.needsFinerKernel) return;
    std::vector<int> inDoubt;
    for (const int j : unknowns) {
      if (unknowns_[j].deviation < 0 && errorOf(j) > call_.goal.acceptable) inDoubt.push_back(j);
    }
    solveFor(inDoubt, false, [](int /*k*/, const auto& /*entryOf*/) {});
    for (const int j : unknowns) call_.error = std::max(call_.error, errorOf(j));
  }

  /// Fills the blocks by selected inversion, and returns the unknowns that still need a solve.
  std::vector<int> select(const FactorSolves<Scalar>& factor, const DiagonalBlocks& blocks,
                          Matrix& c) {
    const int n = solves_.size();
    typename SelectedCovariance<Scalar>::Pairs pairs;
    for (int j = 0; j < n; ++j) {
      for (int i = blocks.begin(j); i <= j; ++i) pairs.emplace_back(own_[i], own_[j]);
    }
    MeasuredInverse<Scalar> inverse(call_);
    inverse.improve([&] { return SelectedCovariance<Scalar>::missesOf(inverse); });
    const SelectedCovariance<Scalar> selected(inverse, call_);
    // Taking out a large kernel is most of the work, and in vain if that is too rough.
    for (int j = 0; j < n && !call_.hasExactRows; ++j)
      checkKernel(j, selected.deviationAtMost(own_[j]));
    if (call_.needsFinerKernel) return {};
    const std::vector<std::optional<Scalar>> values = selected.entries(pairs);
    // Boundary values come by the thousand, and rounding would leave each in need of a solve.
    const std::vector<char> isKnown = factor.heavy().fixedUnknowns(solves_.rows());
    Vector<Real> errors = Vector<Real>::Zero(n);
    auto value = values.begin();
    for (int j = 0; j < n; ++j) {
      for (int i = blocks.begin(j); i <= j; ++i, ++value) {
        const bool isZero = isKnown[own_[i]] != 0 || isKnown[own_[j]] != 0;
        if (!*value && !isZero) errors[j] = 1;
        const Scalar entry = isZero ? Scalar(0) : value->value_or(Scalar(0));
        c(i, blocks.place(j)) = i == j ? Scalar(Eigen::numext::real(entry)) : entry;
        c(j, blocks.place(i)) = conj(c(i, blocks.place(j)));
      }
      if (isKnown[own_[j]] == 0)
        errors[j] += selected.error(own_[j], Eigen::numext::real(c(j, blocks.place(j))));
    }
    Vector<Real> totals(n);
    for (int j = 0; j < n; ++j) {
      const Real deviation = std::sqrt(std::abs(c(j, blocks.place(j))));
      // Of the selected variances only those of fixed unknowns are zero without an error.
      unknowns_[j] = {deviation, 0, errors[j] * deviation / 2, deviation == 0 && errors[j] == 0};
      totals[j] = errors[j] + checkKernel(j, deviation);
    }
    const std::vector<int> open = call_.stillOpen(errors, totals);
    for (const int j : open) unknowns_[j] = {};
    return open;
  }

  CovarianceCall<Scalar>& call_;
  const NormalSolves<Scalar>& solves_;
  KernelRemoval<Scalar>& removal_;
  std::vector<int> own_;  // the number that the solves give each unknown
  std::vector<Unknown> unknowns_;
};

}  // namespace basisprec::detail
