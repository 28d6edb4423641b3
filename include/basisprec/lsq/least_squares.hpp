// Sparse least squares of any shape and rank: the x of least norm that minimizes |diag(w)(Ax - b)|.
//
//   basisprec::LeastSquares<Eigen::SparseMatrix<double>> ls(a);
//   Eigen::VectorXd x = ls.solve(b);
//   if (ls.info() != Eigen::Success) std::cerr << toString(ls.report().status);
//
// lsq/stopping_rule.hpp says what Success means. A solve can also end as Stagnated, IterationLimit,
// Inconsistent or NotFinite with its best x, or as TimeLimit or Cancelled with x = 0.
#pragma once

#include "basisprec/lsq/engine.hpp"

namespace basisprec {

/// Least squares by the route that suits the matrix. It copies the matrix.
/// One object serves one thread at a time, for solve() too.
template <class MatrixType, class Factorizer = MarkowitzFactorizer>
class LeastSquares {
 public:
  using Scalar = typename MatrixType::Scalar;  ///< The matrix's scalar.
  using Real = RealOf<Scalar>;                 ///< The type of weights.

  /// What solve() returns for a right-hand side of type Rhs: a vector for a vector.
  template <class Rhs>
  using Solution = Eigen::Matrix<Scalar, Eigen::Dynamic, Rhs::ColsAtCompileTime>;

  /// An object that waits for compute().
  explicit LeastSquares(LeastSquaresOptions options = {}) : options_(std::move(options)) {}

  /// Calls compute().
  template <class Derived>
  explicit LeastSquares(const Eigen::EigenBase<Derived>& a, LeastSquaresOptions options = {})
      : options_(std::move(options)) {
    compute(a);
  }

  /// The options. rankTolerance, equilibrate, basic, headStart, rho, route and ordering take effect
  /// in compute().
  LeastSquaresOptions& options() { return options_; }

  /// Sets LeastSquaresOptions::tolerance.
  LeastSquares& setTolerance(double tolerance) {
    detail::require(detail::isAtLeast(tolerance, 0), "the tolerance must not be negative");
    options_.tolerance = tolerance;
    return *this;
  }

  /// Sets LeastSquaresOptions::maxIterations.
  LeastSquares& setMaxIterations(Index limit) {
    options_.maxIterations = limit;
    return *this;
  }

  /// Finds the rank and the factors of any Eigen matrix or expression with this scalar.
  template <class Derived>
  LeastSquares& compute(const Eigen::EigenBase<Derived>& a) {
    return compute(a, Vector<Real>::Ones(a.rows()));
  }

  /// The same with row weights. Zero drops a row, and infinity makes it an exact constraint. No
  /// other weight changes the rank.
  template <class Derived>
  LeastSquares& compute(const Eigen::EigenBase<Derived>& a, const Vector<Real>& weights) {
    detail::requireNonnegative(weights, a.rows(), "the weight vector");
    const detail::Monitor monitor(options_);
    load(detail::compress<Scalar>(a), weights, monitor);
    return *this;
  }

  /// Replaces the row weights. The rank stays, and the basis or the analysis is used again, unless
  /// other rows are now zero: that costs as much as compute().
  LeastSquares& setWeights(const Vector<Real>& weights) {
    requireReady();
    detail::requireNonnegative(weights, rows(), "the weight vector");
    reweigh(weights);
    return *this;
  }

  /// Appends rows, with weight 1 unless given. A row basis is updated, and a Cholesky factor
  /// computed anew.
  template <class Derived>
  LeastSquares& addRows(const Eigen::EigenBase<Derived>& newRows,
                        const Vector<Real>& weights = {}) {
    requireReady();
    detail::requireSize(newRows.cols(), cols(), "a new row");
    const Vector<Real> added = weights.size() > 0 ? weights : Vector<Real>::Ones(newRows.rows());
    detail::requireNonnegative(added, newRows.rows(), "the weight vector");
    const detail::Monitor monitor(options_);
    append(detail::compress<Scalar>(newRows), added, monitor);
    return *this;
  }

  /// The solution for each column of b.
  template <class Rhs>
  Solution<Rhs> solve(const Eigen::MatrixBase<Rhs>& b) const {
    return solveColumns(b, {});
  }

  /// The same from a starting point, such as the solution for the previous weights.
  template <class Rhs, class Guess>
  Solution<Rhs> solveWithGuess(const Eigen::MatrixBase<Rhs>& b,
                               const Eigen::MatrixBase<Guess>& guess) const {
    detail::requireSize(guess.rows(), cols(), "the guess");
    detail::requireSize(guess.cols(), b.cols(), "a row of the guess");
    detail::requireFinite(guess, "the guess");
    return solveColumns(b, guess);
  }

  Index rows() const { return engine_.rows(); }  ///< Rows of the matrix.
  Index cols() const { return engine_.cols(); }  ///< Columns of the matrix.

  /// The outcome of the last call.
  const LeastSquaresReport& report() const {
    detail::require(computed_, "compute() has not been called");
    return report_;
  }

  /// Eigen::Success if the last call succeeded.
  Eigen::ComputationInfo info() const { return detail::toInfo(report().status); }
  /// Iterations of the last solve.
  Index iterations() const { return report().iterations; }

  /// The numerical rank. It throws unless compute() succeeded.
  Index rank() const {
    requireReady();
    return report_.rank;
  }

 private:
  template <class, class>
  friend class BasisPreconditioner;

  void requireReady() const {
    report();
    detail::require(ready_,
                    "the last compute(), setWeights() or addRows() was interrupted or declined");
  }

  void load(detail::Compressed<Scalar> a, const Vector<Real>& weights,
            const detail::Monitor& monitor);
  void append(detail::Compressed<Scalar> a, const Vector<Real>& weights,
              const detail::Monitor& monitor);
  void reweigh(const Vector<Real>& weights);

  void setErrors(double value) const {
    report_.residualNorm = report_.errorBound = report_.solutionError = value;
  }

  template <class Work>
  void setUp(const detail::Monitor& monitor, const Work& work) {
    computed_ = ready_ = false;
    report_ = {};
    report_.status = detail::interruptible(work);
    computed_ = true;
    ready_ = report_.status == Status::Success;
    if (!ready_) setErrors(detail::infinity);
    engine_.describe(report_);
    report_.computeSeconds = monitor.seconds();
  }

  DenseMatrix<Scalar> solveColumns(const DenseMatrix<Scalar>& b,
                                   const DenseMatrix<Scalar>& guess) const;

  LeastSquaresOptions options_;
  mutable detail::LeastSquaresEngine<Scalar> engine_;  // a solve may change its route
  mutable LeastSquaresReport report_;
  bool computed_ = false;
  bool ready_ = false;
};

/// \cond INTERNAL
// These are not inline, so that `extern template` spares a file all the work behind them.

template <class MatrixType, class Factorizer>
void LeastSquares<MatrixType, Factorizer>::load(detail::Compressed<Scalar> a,
                                                const Vector<Real>& weights,
                                                const detail::Monitor& monitor) {
  detail::require(!detail::isNan(options_.rankTolerance), "the rank tolerance is NaN");
  detail::require(detail::isAtLeast(options_.rho, 1), "rho must be at least 1");
  setUp(monitor, [&] {
    return engine_.compute(std::move(a), weights, options_, Factorizer::template factorize<Scalar>,
                           monitor);
  });
}

template <class MatrixType, class Factorizer>
void LeastSquares<MatrixType, Factorizer>::append(detail::Compressed<Scalar> a,
                                                  const Vector<Real>& weights,
                                                  const detail::Monitor& monitor) {
  setUp(monitor, [&] { return engine_.addRows(std::move(a), weights, monitor); });
}

template <class MatrixType, class Factorizer>
void LeastSquares<MatrixType, Factorizer>::reweigh(const Vector<Real>& weights) {
  const detail::Monitor monitor(options_);
  setUp(monitor, [&] { return engine_.setWeights(weights, monitor); });
}

template <class MatrixType, class Factorizer>
auto LeastSquares<MatrixType, Factorizer>::solveColumns(const DenseMatrix<Scalar>& b,
                                                        const DenseMatrix<Scalar>& guess) const
    -> DenseMatrix<Scalar> {
  report();
  DenseMatrix<Scalar> x = DenseMatrix<Scalar>::Zero(cols(), b.cols());
  detail::requireSize(b.rows(), rows(), "the right-hand side");
  detail::requireFinite(b, "the right-hand side");
  if (!ready_) return x;
  detail::require(!detail::isNan(options_.tolerance), "the tolerance is NaN");
  const detail::Monitor monitor(options_);
  report_.status = Status::Success;
  report_.iterations = 0;
  setErrors(0);
  report_.status = detail::interruptible([&] {
    for (Index k = 0; k < b.cols(); ++k) {
      monitor.poll("iterate");
      x.col(k) = engine_.solve(b.col(k),
                               guess.size() > 0 ? Vector<Scalar>(guess.col(k)) : Vector<Scalar>(),
                               options_, monitor, report_);
    }
    return report_.status;
  });
  if (detail::isInterruption(report_.status)) setErrors(detail::infinity);
  engine_.describe(report_);
  report_.solveSeconds = monitor.seconds();
  return x;
}
/// \endcond

}  // namespace basisprec
