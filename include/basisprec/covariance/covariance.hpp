// The covariance (Aᴴ W² A)⁺ = Π G Πᴴ, from the NormalSolves and the Π that removes the kernel. A
// column takes one solve. On the Cholesky route the blocks along the diagonal come from
// covariance/selected_covariance.hpp, and only those that it finds too roughly are solved for.
#pragma once

#include <optional>

#include "basisprec/covariance/selected_covariance.hpp"

namespace basisprec::detail {

/// Relative errors, as LeastSquaresReport::covarianceError has them.
template <class Real>
struct CovarianceGoal {
  Real aim;
  Real acceptable;

  /// A negative tolerance stands for the default. `condition` is that of A.
  CovarianceGoal(double tolerance, Real condition) {
    constexpr Real fewRoundings = 10 * epsilon<Real>;  // the least that a solve can promise
    constexpr Real twoDigits = Real(0.01);       // with fewer, a variance does not pass for right
    const Real ample = squareRootOfEps<Real>();  // 1e-8 in double; more would cost further steps
    const Real enough = cubeRootOfEps<Real>();   // 6e-6 in double: more than statistics needs
    // Rounding A moves the variances by about eps times the condition number.
    const Real inherent = std::min(fewRoundings * condition, twoDigits);
    const Real given = std::max(static_cast<Real>(tolerance), fewRoundings);
    aim = tolerance < 0 ? ample : given;
    acceptable = tolerance < 0 ? std::max(enough, inherent) : given;
  }
};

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

  /// The kernel is in the numbering of the solves. All arguments must outlive it.
  Covariance(const NormalSolves<Scalar>& solves, const NullSpace<Scalar>& kernel,
             CovarianceGoal<Real> goal, const Monitor& monitor)
      : solves_(solves),
        kernel_(kernel),
        goal_(goal),
        monitor_(monitor),
        own_(solves.ownNumbers()) {}

  /// The largest so far.
  Real error() const { return error_; }

  Matrix block(const std::vector<int>& rows, const std::vector<int>& columns) {
    const bool byRows = rows.size() < columns.size();
    const std::vector<int>& solved = byRows ? rows : columns;
    const std::vector<int>& read = byRows ? columns : rows;
    Matrix c(sizeOf(rows), sizeOf(columns));
    solveFor(solved, [&](int k, const auto& entryOf) {
      for (int i = 0; i < sizeOf(read); ++i) {
        const Scalar value = entryOf(read[i]);
        (byRows ? c(k, i) : c(i, k)) = byRows ? conj(value) : value;
        if (i <= k && sizeOf(read) == sizeOf(solved) && read[i] == solved[i] &&
            read[k] == solved[k])
          c(k, i) = conj(value);
      }
    });
    return c;
  }

  /// Row j holds the covariances of unknown j with those of its block.
  Matrix diagonalBlocks(const DiagonalBlocks& blocks) {
    Matrix c = Matrix::Zero(solves_.size(), blocks.size);
    std::vector<int> open = firstIndices(solves_.size());
    if (solves_.factor() != nullptr && !areCheap(open)) open = select(*solves_.factor(), blocks, c);
    solveFor(open, [&](int k, const auto& entryOf) {
      const int j = open[k];
      for (int i = blocks.begin(j), end = blocks.end(j); i < end; ++i) {
        c(i, blocks.place(j)) = entryOf(i);
        c(j, blocks.place(i)) = conj(entryOf(i));
      }
    });
    return c;
  }

 private:
  /// Whether solves for these unknowns would go unnoticed.
  bool areCheap(const std::vector<int>& unknowns) const {
    return sizeOf(unknowns) <= laneCount ||
           sizeOf(unknowns) * solves_.solveWork() <= negligibleWork * laneCount;
  }

  /// Calls take(k, entryOf) with the column of each unknown in the list.
  template <class Take>
  void solveFor(const std::vector<int>& unknowns, const Take& take) {
    constexpr Real margin = 4;  // a variance has twice the relative error of its root
    forEachEight(unknowns, [&](const int* some, int count) {
      LaneVector<Scalar> x = zeroLanes<Scalar>(solves_.size());
      for (int lane = 0; lane < count; ++lane) x[own_[some[lane]]][lane] = 1;
      kernel_.projectAdjoint(x);
      const LanesSolved<Real> solved = solves_.solve(x, goal_.aim / margin, monitor_);
      kernel_.project(x);
      error_ = std::max(error_, 2 * solved.error);
      for (int lane = 0; lane < count; ++lane) {
        take(static_cast<int>(some - unknowns.data()) + lane, [&](int i) {
          return i == some[lane] ? Scalar(solved.variance[lane]) : x[own_[i]][lane];
        });
      }
    });
  }

  /// Fills the blocks by selected inversion, and returns the unknowns that still need a solve.
  std::vector<int> select(const FactorSolves<Scalar>& factor, const DiagonalBlocks& blocks,
                          Matrix& c) {
    const int n = solves_.size();
    typename SelectedCovariance<Scalar>::Pairs pairs;
    for (int j = 0; j < n; ++j) {
      for (int i = blocks.begin(j); i <= j; ++i) pairs.emplace_back(own_[i], own_[j]);
    }
    const SelectedCovariance<Scalar> selected(factor, kernel_, goal_.acceptable, monitor_);
    const std::vector<std::optional<Scalar>> values = selected.entries(pairs);
    // Boundary values come by the thousand, and rounding would leave each in need of a solve.
    const std::vector<char> isFixed = factor.heavy().fixedUnknowns(solves_.rows());
    Vector<Real> errors = Vector<Real>::Zero(n);
    auto value = values.begin();
    for (int j = 0; j < n; ++j) {
      for (int i = blocks.begin(j); i <= j; ++i, ++value) {
        const bool isZero = isFixed[own_[i]] != 0 || isFixed[own_[j]] != 0;
        if (!*value && !isZero) errors[j] = 1;
        const Scalar entry = isZero ? Scalar(0) : value->value_or(Scalar(0));
        c(i, blocks.place(j)) = i == j ? Scalar(Eigen::numext::real(entry)) : entry;
        c(j, blocks.place(i)) = conj(c(i, blocks.place(j)));
      }
      if (isFixed[own_[j]] == 0)
        errors[j] += selected.error(own_[j], Eigen::numext::real(c(j, blocks.place(j))));
    }
    const auto above = [&](Real level) {
      std::vector<int> unknowns;
      for (int j = 0; j < n; ++j) {
        if (errors[j] > level) unknowns.push_back(j);
      }
      return unknowns;
    };
    const Real level = areCheap(above(goal_.aim)) ? goal_.aim : goal_.acceptable;
    for (const Real error : errors) error_ = std::max(error_, error > level ? 0 : error);
    return above(level);
  }

  const NormalSolves<Scalar>& solves_;
  const NullSpace<Scalar>& kernel_;
  CovarianceGoal<Real> goal_;
  const Monitor& monitor_;
  std::vector<int> own_;  // the number that the solves give each unknown
  Real error_ = 0;
};

}  // namespace basisprec::detail
