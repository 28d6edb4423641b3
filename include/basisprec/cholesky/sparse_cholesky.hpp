// Sparse P M Pᵀ = L D Lᴴ for a Hermitian matrix that is positive semidefinite or quasi-definite.
//
//   basisprec::SparseCholesky<Eigen::SparseMatrix<double>> ldl;
//   ldl.analyzePattern(m);  // ldl.factorNonZeros() and ldl.flops() are now known
//   ldl.factorize(m);       // again for each new set of values
//   if (ldl.info() == Eigen::Success) x = ldl.solve(b);
//
// There is no pivoting. An unknown whose pivot is too small is set aside, and the others are
// factorized without it; cholesky/factorization.hpp has the rule.
#pragma once

#include "basisprec/cholesky/factorization.hpp"
#include "basisprec/cholesky/refined_solve.hpp"
#include "basisprec/core/lane_blocks.hpp"

namespace basisprec {

/// Options of SparseCholesky.
struct CholeskyOptions : Control {
  /// An unknown is set aside if it would give the kept ones, scaled to a unit diagonal, an
  /// eigenvalue below about this size. With signs, only its pivot is compared with its diagonal
  /// entry. Zero keeps every pivot of the right sign, and negative means 5e-14 in double.
  double pivotTolerance = -1;
  /// Null means eigenAmd().
  Ordering ordering = nullptr;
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
    const Real largest = lower_.maxAbs();
    return largest > 0 ? static_cast<double>(factor_.largestTerm(layout_) / largest) : 0;
  }

 private:
  void requireAnalysis() const {
    detail::require(isAnalyzed_, "analyzePattern() has not been called, or was interrupted");
  }

  void requireFactor() const {
    detail::require(isFactorized_, "factorize() has not been called, or was interrupted");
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
    pattern_.index.resize(detail::checkedCount(entries));
    pattern_.start.assign(n + 1, 0);
    std::partial_sum(next.begin(), next.end(), pattern_.start.begin() + 1);
    for (int j = 0; j < n; ++j) {
      pattern_.index[pattern_.start[j]] = j;
      next[j] = pattern_.start[j] + 1;
    }
    forTriangle(m, [&](int i, int j, Scalar /*value*/) {
      if (i == j) return;
      pattern_.index[next[i]++] = j;
      pattern_.index[next[j]++] = i;
    });
    tree_ = detail::EliminationTree(pattern_, options_.ordering, monitor);
    layout_ = {};  // it can be as large as the factor, so it waits for the first one
    schedule_ = {};
    isAnalyzed_ = true;
  }

  /// The lower triangle in the order of the steps.
  detail::Compressed<Scalar> permuted(const Sparse& m) const {
    const std::vector<int>& stepOf = tree_.stepOfColumn;
    detail::Compressed<Scalar> lower(tree_.size());
    lower.start.assign(tree_.size() + 1, 0);
    std::vector<int> allowedIn(tree_.size(), -1);
    forTriangle(m, [&](int i, int j, Scalar value) {
      for (int p = allowedIn[j] == j ? pattern_.start[j + 1] : pattern_.start[j];
           p < pattern_.start[j + 1]; ++p)
        allowedIn[pattern_.index[p]] = j;
      detail::require(detail::isFinite(value), "the matrix holds a NaN or an infinity");
      detail::require(allowedIn[i] == j, "the matrix has an entry outside the analyzed pattern");
      ++lower.start[std::min(stepOf[i], stepOf[j]) + 1];
    });
    std::partial_sum(lower.start.begin(), lower.start.end(), lower.start.begin());
    lower.index.resize(lower.entries());
    lower.value.resize(lower.entries());
    std::vector<int> next = lower.start;
    forTriangle(m, [&](int i, int j, Scalar value) {
      const int p = next[std::min(stepOf[i], stepOf[j])]++;
      lower.index[p] = std::max(stepOf[i], stepOf[j]);
      lower.value[p] = stepOf[i] < stepOf[j] ? detail::conj(value) : value;
    });
    return lower;
  }

  Status eliminate(const Sparse& m, const detail::Monitor& monitor) {
    requireAnalysis();
    detail::requireSize(m.rows(), rows(), "a column of the matrix");
    detail::requireSize(m.cols(), cols(), "a row of the matrix");
    if (signs_.size() > 0) detail::requireSize(signs_.size(), rows(), "the vector of signs");
    detail::require(!detail::isNan(options_.pivotTolerance), "the pivot tolerance is NaN");
    requireRightTriangle(m, false);
    lower_ = permuted(m);
    monitor.poll("factorize");
    if (layout_.size() != tree_.size()) {
      detail::PanelLayout layout(pattern_, tree_, monitor);
      schedule_ = detail::Schedule(layout);
      layout_ = std::move(layout);
    }
    const Real tolerance = options_.pivotTolerance < 0 ? detail::barelyResolvable<Real>()
                                                       : static_cast<Real>(options_.pivotTolerance);
    detail::PivotRule<Real> rule{Vector<Real>(rows()), {}, tolerance > 0 && signs_.size() == 0};
    for (int k = 0; k < tree_.size(); ++k) {
      const int j = tree_.columnOfStep[k];
      rule.floor[k] = tolerance * std::abs(m.coeff(j, j));
      if (signs_.size() > 0) rule.negative.push_back(signs_[j] < 0 ? 1 : 0);
    }
    const detail::ColumnSource<Scalar> source = [&](int step, Scalar* column, const int* place) {
      for (const auto [i, value] : lower_.entriesOf(step)) column[place[i]] += value;
    };
    detail::Factorization<Scalar>(layout_, rule, source, factor_).run(schedule_, monitor);
    isFactorized_ = true;
    return (factor_.pivot.array() == 0).any() ? Status::Breakdown : Status::Success;
  }

  DenseMatrix<Scalar> solveColumns(const DenseMatrix<Scalar>& b) const {
    constexpr int worthLanes = 3;  // eight lanes cost about as much as this many single solves
    DenseMatrix<Scalar> x(b.rows(), b.cols());
    DenseMatrix<Scalar> y(b.rows(), b.cols());
    for (int k = 0; k < tree_.size(); ++k) y.row(k) = b.row(tree_.columnOfStep[k]);
    detail::forEachEight(detail::firstIndices(b.cols()), [&](const int* columns, int count) {
      for (int k = 0; k < count && count < worthLanes; ++k)
        factor_.solve(layout_, y.col(columns[k]).data());
      if (count < worthLanes) return;
      detail::LaneVector<Scalar> lanes = detail::toLanes(y, columns, count);
      factor_.solve(layout_, lanes.data());
      detail::fromLanes(lanes, y, columns, count);
    });
    for (int k = 0; k < tree_.size(); ++k) x.row(tree_.columnOfStep[k]) = y.row(k);
    return x;
  }

  RefinedSolution<DenseMatrix<Scalar>> refineColumns(const DenseMatrix<Scalar>& b) const {
    const detail::Monitor monitor(options_);
    const auto solve = [&](Scalar* x) { factor_.solve(layout_, x); };
    const detail::HermitianRefinement<Scalar> refinement(lower_, factor_.pivot, solve);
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
  detail::SymmetricPattern pattern_;
  detail::EliminationTree tree_;
  detail::PanelLayout layout_;
  detail::Schedule schedule_;
  detail::Compressed<Scalar> lower_;  // of the last matrix, by step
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
