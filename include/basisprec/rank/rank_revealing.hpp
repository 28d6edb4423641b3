// The numerical rank of a matrix, a nonsingular block A11 of that order, and sparse null spaces.
//
//   Eigen::SparseMatrix<double> a = ...;
//   basisprec::RankRevealing<Eigen::SparseMatrix<double>> rr(a);
//   if (rr.info() == Eigen::Success && rr.report().clearGap) use(rr.rank(), rr.kernel());
//
// Only a time limit, a cancellation or a forced route keeps it from an answer. The methods are in
// route/basis/cut.hpp and route/cholesky/column_basis.hpp, and the choice between them in
// route/router.hpp.
#pragma once

#include "basisprec/core/eigen_input.hpp"
#include "basisprec/rank/rank_engine.hpp"
#include "basisprec/rank/report.hpp"

namespace basisprec {

/// Rank, independent rows and columns, and null spaces of a sparse or dense matrix of any shape.
/// It copies the matrix. One object serves one thread at a time.
template <class MatrixType, class Factorizer = MarkowitzFactorizer>
class RankRevealing {
 public:
  using Scalar = typename MatrixType::Scalar;  ///< The matrix's scalar.
  static_assert(detail::hasUsableScalar<Scalar>());

  /// One term of a linear dependency.
  struct Term {
    Index index;         ///< An independent row or column.
    Scalar coefficient;  ///< Its multiple.
  };

  /// An object that waits for compute().
  explicit RankRevealing(RankOptions options = {}) : options_(std::move(options)) {}

  /// Calls compute().
  template <class Derived>
  explicit RankRevealing(const Eigen::EigenBase<Derived>& a, RankOptions options = {})
      : options_(std::move(options)) {
    compute(a);
  }

  /// The options of the next compute().
  RankOptions& options() { return options_; }

  /// Sets RankOptions::tolerance for the next compute().
  RankRevealing& setTolerance(double tolerance) {
    detail::require(detail::isAtLeast(tolerance, 0), "the tolerance must not be negative");
    options_.tolerance = tolerance;
    return *this;
  }

  /// Finds the rank of any Eigen matrix or expression with this scalar.
  template <class Derived>
  RankRevealing& compute(const Eigen::EigenBase<Derived>& a) {
    return reveal(a, detail::Take::Values, false);
  }

  /// Does the work that needs no values. Stored zeros count as entries. factorize() must follow.
  template <class Derived>
  RankRevealing& analyzePattern(const Eigen::EigenBase<Derived>& a) {
    return reveal(a, detail::Take::Pattern, false);
  }

  /// compute() for new values in the pattern of the last matrix. It uses the ordering or the basis
  /// again, and finds the rank anew. Entries outside the pattern cost time, and nothing else.
  template <class Derived>
  RankRevealing& factorize(const Eigen::EigenBase<Derived>& a) {
    detail::require(computed_, "analyzePattern() or compute() has not been called");
    detail::requireSize(a.rows(), rows(), "a column of the matrix");
    detail::requireSize(a.cols(), cols(), "a row of the matrix");
    return reveal(a, detail::Take::Values, true);
  }

  Index rows() const { return engine_.rows(); }  ///< Rows of the matrix.
  Index cols() const { return engine_.cols(); }  ///< Columns of the matrix.

  /// The outcome of compute(), with the singular values beside the cut.
  const RankReport& report() const {
    detail::require(computed_, "compute() has not been called");
    return report_;
  }

  /// Eigen::Success if the rank was found.
  Eigen::ComputationInfo info() const { return detail::toInfo(report().status); }

  /// The numerical rank. Like all that follows, it throws unless compute() succeeded.
  Index rank() const {
    detail::require(report().status == Status::Success, "compute() was interrupted or declined");
    detail::require(hasValues_, "factorize() has not been called");
    return report_.rank;
  }

  /// Rows of A11, ascending. After the Cholesky route, the first such call may have to build a row
  /// basis. If a time limit or cancellation stops it, it throws InterruptedError, as do those
  /// below.
  std::vector<Index> independentRows() const { return lines(true, true); }
  /// Columns of A11, ascending.
  std::vector<Index> independentColumns() const { return lines(false, true); }
  /// The other rows.
  std::vector<Index> dependentRows() const { return lines(true, false); }
  /// The other columns.
  std::vector<Index> dependentColumns() const { return lines(false, false); }

  /// K with A K ≈ 0. Column k has a 1 in row dependentColumns()[k], and its other entries in the
  /// independent columns.
  Eigen::SparseMatrix<Scalar> kernel() const { return eigenView(ask(&Engine::nullSpace, false)); }

  /// K with Kᴴ A ≈ 0, laid out like kernel() over the dependent rows.
  Eigen::SparseMatrix<Scalar> cokernel() const { return eigenView(ask(&Engine::nullSpace, true)); }

  /// The span of kernel(), as orthonormal columns.
  DenseMatrix<Scalar> orthonormalKernel() const {
    return ask(&Engine::orthonormalNullSpace, false);
  }

  /// The span of cokernel(), as orthonormal columns.
  DenseMatrix<Scalar> orthonormalCokernel() const {
    return ask(&Engine::orthonormalNullSpace, true);
  }

  /// Row i as a sum of multiples of independent rows, by ascending index.
  std::vector<Term> rowDependency(Index i) const { return dependency(true, i); }

  /// Column j as a sum of multiples of independent columns, by ascending index.
  std::vector<Term> columnDependency(Index j) const { return dependency(false, j); }

 private:
  using Engine = detail::RankEngine<Scalar>;
  static constexpr bool isSparse = std::is_same_v<typename MatrixType::StorageKind, Eigen::Sparse>;

  detail::Settings<Scalar> settings(bool hasValues) const {
    detail::Settings<Scalar> settings{
        {}, Factorizer::template factorize<Scalar>, nullptr, options_.certify, hasValues};
    if constexpr (!isSparse) settings.start = detail::denseTableauBasis<Scalar>;
    settings.rankTolerance = options_.tolerance;
    settings.relativeRankTolerance = options_.relativeTolerance;
    settings.equilibrate = options_.equilibrate;
    settings.ordering = options_.ordering;
    settings.graphOrdering = options_.graphOrdering;
    settings.dissection = options_.dissection;
    settings.memoryLimit = options_.memoryLimit;
    const bool needsBasis = !isSparse || options_.certify;
    settings.route = options_.route == Route::Auto && needsBasis ? Route::Basis : options_.route;
    return settings;
  }

  template <class Derived>
  RankRevealing& reveal(const Eigen::EigenBase<Derived>& a, detail::Take what, bool samePattern) {
    detail::requireSameFlagsAsCompiled();
    detail::require(!detail::isNan(options_.tolerance + options_.relativeTolerance),
                    "the tolerance is NaN");
    const detail::Monitor monitor(options_);
    detail::Compressed<Scalar> copy = detail::compress<Scalar>(a, what);
    computed_ = false;
    hasValues_ = what == detail::Take::Values;
    report_ = {};
    report_.status = detail::interruptible([&] {
      report_ = engine_.compute(std::move(copy), settings(hasValues_), samePattern, monitor);
      return report_.status;
    });
    report_.seconds = monitor.seconds();
    computed_ = true;
    return *this;
  }

  /// The engine's answer to a question, under the limits of the options.
  template <class Question, class... Arguments>
  auto ask(Question question, Arguments... arguments) const {
    rank();
    return detail::throwIfInterrupted(options_, [&](const detail::Monitor& monitor) {
      return (engine_.*question)(arguments..., monitor);
    });
  }

  std::vector<Index> lines(bool ofRows, bool independent) const {
    const std::vector<char> isIndependent = ask(&Engine::independence, ofRows);
    std::vector<Index> found;
    for (int line = 0; line < detail::sizeOf(isIndependent); ++line) {
      if ((isIndependent[line] != 0) == independent) found.push_back(line);
    }
    return found;
  }

  std::vector<Term> dependency(bool ofRows, Index line) const {
    rank();
    detail::requireIndex(line, ofRows ? rows() : cols(), ofRows ? "row" : "column");
    std::vector<Term> terms;
    for (const auto& [other, multiple] : ask(&Engine::dependency, ofRows, static_cast<int>(line)))
      terms.push_back({other, multiple});
    return terms;
  }

  RankOptions options_;
  mutable Engine engine_;  // some answers are built on first use
  RankReport report_;
  bool computed_ = false;
  bool hasValues_ = false;
};

/// \cond INTERNAL
template <class Derived, class... Rest>
RankRevealing(const Eigen::EigenBase<Derived>&, Rest...)
    -> RankRevealing<detail::PlainMatrixFor<Derived>>;
/// \endcond

}  // namespace basisprec
