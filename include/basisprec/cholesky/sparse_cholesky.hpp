// Sparse P M Pᵀ = L D Lᴴ for a Hermitian matrix that is positive semidefinite or quasi-definite.
//
//   basisprec::SparseCholesky<Eigen::SparseMatrix<double>> ldl;
//   ldl.analyzePattern(m);  // ldl.factorNonZeros() and ldl.flops() are now known
//   ldl.factorize(m);       // again for each new set of values
//   if (ldl.info() == Eigen::Success) x = ldl.solve(b);
//
// There is no pivoting. An unknown whose pivot is too small is set aside, and the others are
// factorized without it; cholesky/panel_elimination.hpp has the rule. setLeastPivots() has such a
// pivot replaced instead.
#pragma once

#include "basisprec/cholesky/analysis.hpp"
#include "basisprec/cholesky/factorization.hpp"
#include "basisprec/cholesky/inverse_check.hpp"
#include "basisprec/cholesky/ordered_triangle.hpp"
#include "basisprec/core/lane_blocks.hpp"

namespace basisprec {

/// Options of SparseCholesky.
struct CholeskyOptions : Control {
  /// An unknown is set aside if it would give the kept ones, scaled to a unit diagonal, an
  /// eigenvalue below about this size. With signs, only its pivot is compared with its diagonal
  /// entry. Zero keeps every pivot of the right sign, and negative means 5e-14 in double.
  double pivotTolerance = -1;
  /// Null means the library's own, a greedy one that keeps the fill of each step small.
  Ordering ordering = nullptr;
  /// An ordering of the wider form. If it is given, it takes the place of `ordering`.
  GraphOrdering graphOrdering = nullptr;
  /// A second, slower ordering, such as metisDissection(). It is tried if the flops of the first
  /// could pay for it, and the order with fewer flops is kept.
  GraphOrdering dissection = nullptr;
};

/// How many pivots of a factorization have each sign.
struct Inertia {
  Index positive = 0;  ///< Pivots above zero.
  Index negative = 0;  ///< Pivots below zero.
  Index zero = 0;      ///< Unknowns that were set aside.
  Index replaced = 0;  ///< Those of the first two kinds that are not the matrix's own.
};

/// A supernodal factorization. It reads only one triangle: Eigen::Lower, or Eigen::Upper. It
/// refuses a matrix whose entries off the diagonal all lie in the other.
template <class MatrixType, int UpLo = Eigen::Lower>
class SparseCholesky {
 public:
  using Scalar = typename MatrixType::Scalar;  ///< The matrix's scalar.
  using Real = RealOf<Scalar>;                 ///< The type of D.
  /// Any other sparse matrix or expression with this scalar converts to it.
  using Sparse = Eigen::SparseMatrix<Scalar, Eigen::ColMajor>;

  static_assert(UpLo == Eigen::Lower || UpLo == Eigen::Upper ||
                    UpLo == (Eigen::Lower | Eigen::Upper),
                "basisprec: UpLo must be Eigen::Lower or Eigen::Upper");

  /// An object that waits for compute() or analyzePattern().
  explicit SparseCholesky(CholeskyOptions options = {}) : options_(std::move(options)) {}

  /// Calls compute().
  explicit SparseCholesky(const Sparse& m, CholeskyOptions options = {})
      : options_(std::move(options)) {
    compute(m);
  }

  /// The options of the next call.
  CholeskyOptions& options() { return options_; }

  /// Says which pivots of a quasi-definite matrix are negative: those whose entry here is. Empty
  /// means none. It takes effect in factorize().
  SparseCholesky& setSigns(const Vector<Real>& signs) {
    detail::requireFinite(signs, "the vector of signs");
    signs_ = signs;
    return *this;
  }

  /// Has factorize() replace a pivot that is below this size, or of the wrong sign. It gets the
  /// right sign, and the larger of its own size and this one. The factor is then that of M with
  /// another diagonal. It takes the place of the pivot tolerance, unless it is empty.
  SparseCholesky& setLeastPivots(const Vector<Real>& sizes) {
    detail::requireFinite(sizes, "the vector of least pivots");
    detail::require((sizes.array() > 0).all(), "the least pivots must be positive");
    leastPivots_ = sizes;
    return *this;
  }

  /// Makes factorize() add this to each diagonal entry.
  SparseCholesky& setShift(Real shift) {
    detail::require(detail::isFinite(shift), "the shift must be finite");
    shift_ = shift;
    return *this;
  }

  /// analyzePattern() and factorize(), within one time limit.
  SparseCholesky& compute(const Sparse& m) {
    return run([&](const detail::Monitor& monitor) {
      analyze(m, monitor);
      return eliminate(m, monitor);
    });
  }

  /// Orders the unknowns and counts the factor. Stored zeros count as entries.
  SparseCholesky& analyzePattern(const Sparse& m) {
    return run([&](const detail::Monitor& monitor) {
      analyze(m, monitor);
      return Status::Success;
    });
  }

  /// For a matrix that has no entry outside the analyzed pattern.
  SparseCholesky& factorize(const Sparse& m) {
    return run([&](const detail::Monitor& monitor) { return eliminate(m, monitor); });
  }

  Index rows() const { return tree_.size(); }  ///< Rows of the matrix.
  Index cols() const { return tree_.size(); }  ///< Columns of the matrix.

  /// Entries of L with its diagonal, known from the analysis on.
  Index factorNonZeros() const {
    requireAnalysis();
    return tree_.factorEntries;
  }

  /// Additions and multiplications of one factorization, likewise.
  double flops() const {
    requireAnalysis();
    return tree_.flops;
  }

  /// Of the last call but the solves. Breakdown means that unknowns were set aside.
  Status status() const {
    detail::require(wasCalled_, "compute() has not been called");
    return status_;
  }

  /// Eigen::Success if that call finished and set nothing aside.
  Eigen::ComputationInfo info() const { return detail::toInfo(status()); }

  /// D by unknown, with zeros for those that were set aside.
  Vector<Real> vectorD() const {
    requireFactor();
    Vector<Real> d(rows());
    for (int j = 0; j < d.size(); ++j) d[j] = factor_.pivot[tree_.stepOfColumn[j]];
    return d;
  }

  /// If none was replaced or set aside, M has as many eigenvalues of each sign.
  Inertia inertia() const {
    requireFactor();
    const auto d = factor_.pivot.array();
    return {(d > 0).count(), (d < 0).count(), (d == 0).count(), replacedPivots()};
  }

  /// log |det M|, which is minus infinity if unknowns were set aside. With signs it throws
  /// InterruptedError, as Stagnated, if small pivots leave it under a third of the digits.
  Real logAbsDeterminant() const {
    requireOwnPivots();
    detail::Wide<Real> sum;
    for (const Real pivot : factor_.pivot) {
      if (pivot == 0) return -std::numeric_limits<Real>::infinity();
      sum.add(std::log(std::abs(pivot)));
    }
    if (signs_.size() == 0) return sum.value();
    const Real error = detail::epsilon<Real> *
                       factor_.termsOfPivots(layout_).cwiseQuotient(factor_.pivot.cwiseAbs()).sum();
    if (!(error <= detail::cubeRootOfEps<Real>() * std::max<Real>(1, std::abs(sum.value()))))
      throw InterruptedError(Status::Stagnated);
    return sum.value();
  }

  /// The entries of M⁻¹ on the diagonal and in the analyzed pattern, in both triangles. Those of
  /// unknowns that were set aside are zero. It throws InterruptedError at a limit, or with signs as
  /// logAbsDeterminant() does.
  Sparse selectedInverse() const {
    requireOwnPivots();
    const auto inverse = detail::throwIfInterrupted(options_, [&](const detail::Monitor& monitor) {
      detail::SelectedInverse<Scalar> found(layout_, factor_, monitor);
      if (signs_.size() > 0) detail::spotCheck(found, triangle_.lower(), layout_, factor_, monitor);
      return found;
    });
    detail::Compressed<Scalar> transpose(tree_.size());
    for (int v = 0; v < pattern_.size(); ++v) {
      for (int j = pattern_.columnOf(v); j < pattern_.columnOf(v) + pattern_.widthOf(v); ++j) {
        pattern_.forColumnsBeside(v, [&](int i) {
          transpose.push(i, *inverse.entry(tree_.stepOfColumn[j], tree_.stepOfColumn[i]));
        });
        transpose.closeColumn();
      }
    }
    return detail::eigenView(transpose.transposed());
  }

  /// The unknowns that were set aside, ascending.
  std::vector<Index> setAside() const {
    const Vector<Real> d = vectorD();
    std::vector<Index> unknowns;
    for (Index j = 0; j < d.size(); ++j) {
      if (d[j] == 0) unknowns.push_back(j);
    }
    return unknowns;
  }

  /// Solves for each column of b. Unknowns that were set aside are zero, and their equations are
  /// ignored: in a consistent semidefinite system they hold by themselves.
  template <class Rhs>
  Eigen::Matrix<Scalar, Eigen::Dynamic, Rhs::ColsAtCompileTime> solve(
      const Eigen::MatrixBase<Rhs>& b) const {
    requireFactor();
    detail::requireSize(b.rows(), rows(), "the right-hand side");
    return solveColumns(b);
  }

  /// The same with steps of refinement in extended precision, and a status that vouches for x.
  template <class Rhs>
  RefinedSolution<Eigen::Matrix<Scalar, Eigen::Dynamic, Rhs::ColsAtCompileTime>> solveRefined(
      const Eigen::MatrixBase<Rhs>& b) const {
    requireFactor();
    detail::requireSize(b.rows(), rows(), "the right-hand side");
    detail::requireFinite(b, "the right-hand side");
    RefinedSolution<DenseMatrix<Scalar>> found = refineColumns(b);
    return {std::move(found.x), found.status, found.error, found.steps};
  }

  /// The largest entry of |L| |D| |Lᴴ| over that of M. solve() is exact for a matrix within about
  /// growth() eps of M. Without signs it is at most 1; with them a small pivot makes it large.
  double growth() const {
    requireFactor();
    const Real largest = triangle_.lower().maxAbs();
    return largest > 0
               ? static_cast<double>(detail::maxNorm(factor_.termsOfPivots(layout_)) / largest)
               : 0;
  }

 private:
  void requireAnalysis() const {
    detail::require(isAnalyzed_, "analyzePattern() has not been called, or was interrupted");
  }

  void requireFactor() const {
    detail::require(isFactorized_, "factorize() has not been called, or was interrupted");
  }

  Index replacedPivots() const {
    return std::count(factor_.isReplaced.begin(), factor_.isReplaced.end(), 1);
  }

  void requireOwnPivots() const {
    requireFactor();
    detail::require(replacedPivots() == 0, "pivots were replaced, so the factor is not that of M");
  }

  template <class Work>
  SparseCholesky& run(const Work& work) {
    const detail::Monitor monitor(options_);
    wasCalled_ = isFactorized_ = false;
    status_ = detail::interruptible([&] { return work(monitor); });
    wasCalled_ = true;
    return *this;
  }

  static bool isRead(Index row, Index column) {
    return UpLo == Eigen::Upper ? row <= column : row >= column;
  }

  /// Else it would pass for a diagonal matrix.
  static void requireRightTriangle(const Sparse& m, bool zerosCount) {
    bool hasOthers = false;
    for (int j = 0; j < m.cols(); ++j) {
      for (typename Sparse::InnerIterator entry(m, j); entry; ++entry) {
        if (entry.index() == j || (!zerosCount && entry.value() == Scalar(0))) continue;
        if (isRead(entry.index(), j)) return;
        hasOthers = true;
      }
    }
    detail::require(
        !hasOthers,
        UpLo == Eigen::Upper
            ? "the matrix has only a lower triangle; use SparseCholesky<Matrix, Eigen::Lower>"
            : "the matrix has only an upper triangle; use SparseCholesky<Matrix, Eigen::Upper>");
  }

  /// Calls visit(row, column, value) for the triangle that is read.
  template <class Visit>
  static void forTriangle(const Sparse& m, const Visit& visit) {
    for (int j = 0; j < m.cols(); ++j) {
      for (typename Sparse::InnerIterator entry(m, j); entry; ++entry) {
        if (isRead(entry.index(), j)) visit(entry.index(), j, entry.value());
      }
    }
  }

  void analyze(const Sparse& m, const detail::Monitor& monitor) {
    isAnalyzed_ = false;
    detail::requireSize(m.rows(), m.cols(), "a column of the Hermitian matrix");
    requireRightTriangle(m, true);
    const int n = detail::checkedCount(m.cols());
    std::vector<int> next(n, 1);
    Index entries = n;
    forTriangle(m, [&](int i, int j, Scalar /*value*/) {
      if (i == j) return;
      ++next[i];
      ++next[j];
      entries += 2;
    });
    detail::SymmetricPattern pattern;
    pattern.index.resize(detail::checkedCount(entries));
    pattern.start.assign(n + 1, 0);
    std::partial_sum(next.begin(), next.end(), pattern.start.begin() + 1);
    for (int j = 0; j < n; ++j) {
      pattern.index[pattern.start[j]] = j;
      next[j] = pattern.start[j] + 1;
    }
    forTriangle(m, [&](int i, int j, Scalar /*value*/) {
      if (i == j) return;
      pattern.index[next[i]++] = j;
      pattern.index[next[j]++] = i;
    });
    const detail::Orderings orderings(options_);
    detail::Analysis analysis(std::move(pattern), orderings, monitor);
    if (analysis.isWorthDissecting(orderings)) analysis.dissect(orderings, monitor);
    pattern_ = std::move(analysis.pattern);
    tree_ = std::move(analysis.tree);
    layout_ = {};  // it can be as large as the factor, so it waits for the first one
    triangle_ = {};
    isAnalyzed_ = true;
  }

  /// Sorts the entries into the order of the steps. Beside that it lays out the first factor.
  void arrange(const Sparse& m, const detail::Monitor& monitor) {
    const auto runJob = [&](int job, detail::Worker& worker) {
      const auto forEntries = [&](const auto& visit) { forTriangle(m, visit); };
      if (job == 0) return triangle_.assign(forEntries, pattern_, tree_, shift_);
      const Control limits = worker.limits();
      layout_ = detail::PanelLayout(pattern_, tree_, detail::Monitor(limits));
    };
    detail::runSideBySide(layout_.size() == tree_.size() ? 1 : 2, detail::threadsFor(tree_.flops),
                          runJob, monitor, "factorize");
    monitor.poll("factorize");
  }

  Status eliminate(const Sparse& m, const detail::Monitor& monitor) {
    requireAnalysis();
    detail::requireSize(m.rows(), rows(), "a column of the matrix");
    detail::requireSize(m.cols(), cols(), "a row of the matrix");
    if (signs_.size() > 0) detail::requireSize(signs_.size(), rows(), "the vector of signs");
    const bool replaces = leastPivots_.size() > 0;
    if (replaces) detail::requireSize(leastPivots_.size(), rows(), "the vector of least pivots");
    detail::require(!detail::isNan(options_.pivotTolerance), "the pivot tolerance is NaN");
    requireRightTriangle(m, false);
    arrange(m, monitor);
    const detail::Compressed<Scalar>& lower = triangle_.lower();
    const Real tolerance = options_.pivotTolerance < 0 ? detail::barelyResolvable<Real>()
                                                       : static_cast<Real>(options_.pivotTolerance);
    detail::PivotRule<Real> rule{
        Vector<Real>(rows()), {}, tolerance > 0 && signs_.size() == 0 && !replaces, replaces};
    for (int k = 0; k < tree_.size(); ++k) {
      const int j = tree_.columnOfStep[k];
      rule.floor[k] =
          replaces ? leastPivots_[j] : tolerance * std::abs(lower.value[lower.begin(k)]);
      if (signs_.size() > 0) rule.negative.push_back(signs_[j] < 0 ? 1 : 0);
    }
    const auto addColumn = [&](int step, Scalar* column, const int* place) {
      for (const auto [i, value] : lower.entriesOf(step)) column[place[i]] += value;
    };
    const detail::ColumnSource<Scalar> source(addColumn);
    detail::Factorization<Scalar>(layout_, rule, source, factor_).run(monitor);
    isFactorized_ = true;
    return (factor_.pivot.array() == 0).any() ? Status::Breakdown : Status::Success;
  }

  DenseMatrix<Scalar> solveColumns(const DenseMatrix<Scalar>& b) const {
    constexpr int worthLanes = 3;  // eight lanes cost about as much as this many single solves
    DenseMatrix<Scalar> x(b.rows(), b.cols());
    const auto solveEight = [&](int block, detail::Worker& /*worker*/) {
      const int first = block * detail::laneCount;
      const int count = std::min<int>(detail::laneCount, b.cols() - first);
      for (int c = first; c < first + count && count < worthLanes; ++c) {
        Vector<Scalar> y(b.rows());
        for (int k = 0; k < y.size(); ++k) y[k] = b(tree_.columnOfStep[k], c);
        factor_.solve(layout_, y.data());
        for (int k = 0; k < y.size(); ++k) x(tree_.columnOfStep[k], c) = y[k];
      }
      if (count < worthLanes) return;
      detail::LaneVector<Scalar> y = detail::zeroLanes<Scalar>(b.rows());
      for (int j = 0; j < b.rows(); ++j) {
        for (int c = 0; c < count; ++c) y[tree_.stepOfColumn[j]][c] = b(j, first + c);
      }
      factor_.solve(layout_, y.data());
      for (int j = 0; j < b.rows(); ++j) {
        for (int c = 0; c < count; ++c) x(j, first + c) = y[tree_.stepOfColumn[j]][c];
      }
    };
    const int blocks = detail::checkedCount((b.cols() + detail::laneCount - 1) / detail::laneCount);
    detail::runSideBySide(blocks, detail::threadsFor(blocks * layout_.flopsToSolveEight()),
                          solveEight, detail::Monitor(), "iterate");
    return x;
  }

  RefinedSolution<DenseMatrix<Scalar>> refineColumns(const DenseMatrix<Scalar>& b) const {
    const detail::Monitor monitor(options_);
    const auto solve = [&](Scalar* x) { factor_.solve(layout_, x); };
    const detail::HermitianRefinement<Scalar> refinement(triangle_.lower(), factor_.pivot, solve);
    RefinedSolution<DenseMatrix<Scalar>> all{DenseMatrix<Scalar>::Zero(b.rows(), b.cols())};
    all.status = detail::interruptible([&] {
      Vector<Scalar> own(b.rows());
      for (Index c = 0; c < b.cols(); ++c) {
        for (int k = 0; k < own.size(); ++k) own[k] = b(tree_.columnOfStep[k], c);
        const RefinedSolution<Vector<Scalar>> one = refinement.run(own, monitor);
        for (int k = 0; k < own.size(); ++k) all.x(tree_.columnOfStep[k], c) = one.x[k];
        if (all.status == Status::Success) all.status = one.status;
        all.error = std::max(all.error, one.error);
        all.steps = std::max(all.steps, one.steps);
      }
      return all.status;
    });
    if (detail::isInterruption(all.status)) all.error = detail::infinity;
    return all;
  }

  CholeskyOptions options_;
  Vector<Real> signs_;
  Vector<Real> leastPivots_;
  Real shift_ = 0;
  detail::SymmetricPattern pattern_;
  detail::EliminationTree tree_;
  detail::PanelLayout layout_;
  detail::OrderedTriangle<Scalar> triangle_;  // of the last matrix
  detail::LdlFactor<Scalar> factor_;
  Status status_ = Status::Success;
  bool wasCalled_ = false;
  bool isAnalyzed_ = false;
  bool isFactorized_ = false;
};

/// \cond INTERNAL
template <class Derived, class... Rest>
SparseCholesky(const Eigen::EigenBase<Derived>&, Rest...)
    -> SparseCholesky<Eigen::SparseMatrix<typename Derived::Scalar>>;
/// \endcond

}  // namespace basisprec
