// Sparse least squares of any shape and rank: the x of least norm that minimizes |diag(w)(Ax - b)|.
//
//   basisprec::LeastSquares<Eigen::SparseMatrix<double>> ls(a);
//   Eigen::VectorXd x = ls.solve(b);
//   if (ls.info() != Eigen::Success) std::cerr << toString(ls.report().status);
//
// route/stopping_rule.hpp says what Success means. A solve can also end as Stagnated,
// IterationLimit, Inconsistent or NotFinite with its best x, or as TimeLimit or Cancelled with
// x = 0.
#pragma once

#include "basisprec/core/eigen_input.hpp"
#include "basisprec/lsq/robust_covariance.hpp"

namespace basisprec {

/// Least squares by the route that suits the matrix. It copies the matrix.
/// One object serves one thread at a time, for solve() too.
template <class MatrixType, class Factorizer = MarkowitzFactorizer>
class LeastSquares {
 public:
  using Scalar = typename MatrixType::Scalar;  ///< The matrix's scalar.
  using Real = RealOf<Scalar>;                 ///< The type of weights.

  static_assert(detail::hasUsableScalar<Scalar>());

  /// What solve() returns for a right-hand side of type Rhs: a vector for a vector.
  template <class Rhs>
  using Solution = Eigen::Matrix<Scalar, Eigen::Dynamic, Rhs::ColsAtCompileTime>;

  /// An object that waits for compute().
  explicit LeastSquares(LeastSquaresOptions options = {}) : fit_(std::move(options)) {}

  /// Calls compute().
  template <class Derived>
  explicit LeastSquares(const Eigen::EigenBase<Derived>& a, LeastSquaresOptions options = {})
      : fit_(std::move(options)) {
    compute(a);
  }

  /// Calls compute() with row weights.
  template <class Derived, class Weights>
  LeastSquares(const Eigen::EigenBase<Derived>& a, const Eigen::DenseBase<Weights>& weights,
               LeastSquaresOptions options = {})
      : fit_(std::move(options)) {
    static_assert(std::is_same_v<typename Weights::Scalar, Real>,
                  "basisprec: weights are real, and of the matrix's precision; use .cast<>()");
    detail::require(weights.cols() == 1 || Weights::IsVectorAtCompileTime,
                    "the weights must form one column");
    compute(a, weights.derived());
  }

  /// The options. The rank tolerances, equilibrate, basic, headStart, rho, enrichment, route,
  /// ordering and memoryLimit take effect in compute() and factorize().
  LeastSquaresOptions& options() { return fit_.options; }
  /// The same, to read.
  const LeastSquaresOptions& options() const { return fit_.options; }

  /// Sets LeastSquaresOptions::tolerance.
  LeastSquares& setTolerance(double tolerance) {
    detail::require(detail::isAtLeast(tolerance, 0), "the tolerance must not be negative");
    options().tolerance = tolerance;
    return *this;
  }

  /// Sets LeastSquaresOptions::maxIterations.
  LeastSquares& setMaxIterations(Index limit) {
    options().maxIterations = limit;
    return *this;
  }

  /// Sets LeastSquaresOptions::damping. The next solve fits its factors to it.
  LeastSquares& setDamping(double lambda) {
    detail::require(detail::isAtLeast(lambda, 0) && detail::isFinite(lambda),
                    "the damping must be finite and not negative");
    options().damping = lambda;
    return *this;
  }

  /// Prepares solves with any Eigen matrix, view or expression with this scalar.
  template <class Derived>
  LeastSquares& compute(const Eigen::EigenBase<Derived>& a) {
    return compute(a, Vector<Real>::Ones(a.rows()));
  }

  /// The same with row weights. Zero drops a row, and infinity makes it an exact constraint. No
  /// other weight changes the rank.
  template <class Derived>
  LeastSquares& compute(const Eigen::EigenBase<Derived>& a, const Vector<Real>& weights) {
    detail::requireNonnegative(weights, a.rows(), "the weight vector");
    const detail::Monitor monitor(options());
    load(detail::compress<Scalar>(a), weights, true, false, monitor);
    return *this;
  }

  /// Does the work that needs no values, and sets all weights to 1. Stored zeros count as entries.
  /// factorize() must follow.
  template <class Derived>
  LeastSquares& analyzePattern(const Eigen::EigenBase<Derived>& a) {
    const detail::Monitor monitor(options());
    load(detail::compress<Scalar>(a, detail::Take::Pattern), Vector<Real>::Ones(a.rows()), false,
         false, monitor);
    return *this;
  }

  /// compute() for new values in the pattern of the last matrix, under the weights as they are. It
  /// uses the ordering or the basis again, and finds the rank anew. Entries outside the pattern
  /// cost time, and nothing else.
  template <class Derived>
  LeastSquares& factorize(const Eigen::EigenBase<Derived>& a) {
    return factorize(a, fit_.problem().allWeights());
  }

  /// The same with new weights.
  template <class Derived>
  LeastSquares& factorize(const Eigen::EigenBase<Derived>& a, const Vector<Real>& weights) {
    detail::require(fit_.hasShape(), "analyzePattern() or compute() has not been called");
    detail::requireSize(a.rows(), rows(), "a column of the matrix");
    detail::requireSize(a.cols(), cols(), "a row of the matrix");
    detail::requireNonnegative(weights, rows(), "the weight vector");
    const detail::Monitor monitor(options());
    load(detail::compress<Scalar>(a), weights, true, true, monitor);
    return *this;
  }

  /// Replaces the row weights. The rank stays, and the basis or the analysis is used again, unless
  /// other rows are now zero: then the rank is found anew.
  LeastSquares& setWeights(const Vector<Real>& weights);

  /// Appends rows, with weight 1 unless given. A row basis is updated, and a Cholesky factor
  /// computed anew.
  template <class Derived>
  LeastSquares& addRows(const Eigen::EigenBase<Derived>& newRows,
                        const Vector<Real>& weights = {}) {
    fit_.requireValues();
    detail::requireSize(newRows.cols(), cols(), "a new row");
    const Vector<Real> added = weights.size() > 0 ? weights : Vector<Real>::Ones(newRows.rows());
    detail::requireNonnegative(added, newRows.rows(), "the weight vector");
    const detail::Monitor monitor(options());
    append(detail::compress<Scalar>(newRows), added, monitor);
    return *this;
  }

  /// Chooses the solution with the least norm over these unknowns, and only then over all. The
  /// covariance follows it. It holds until the next compute(), and an empty list undoes it.
  LeastSquares& setDatum(const Unknowns& unknowns) {
    fit_.requireValues();
    extended_.setDatum(fit_, unknowns.indices);
    return *this;
  }

  /// The solution for each column of b.
  template <class Rhs>
  Solution<Rhs> solve(const Eigen::MatrixBase<Rhs>& b) const {
    return solveColumns(columns(b.derived()), {});
  }

  /// The same for a sparse b. As in Eigen the result is sparse too, and converts to a dense one.
  template <class Rhs>
  Eigen::SparseMatrix<Scalar> solve(const Eigen::SparseMatrixBase<Rhs>& b) const {
    const auto x =
        detail::compress<Scalar>(solveColumns(columns(b.derived()), {}), detail::Take::Nonzeros);
    return detail::eigenView(x);
  }

  /// The same from a starting point, such as the solution for the previous weights.
  template <class Rhs, class Guess>
  Solution<Rhs> solveWithGuess(const Eigen::MatrixBase<Rhs>& b,
                               const Eigen::MatrixBase<Guess>& guess) const {
    detail::requireSize(guess.rows(), cols(), "the guess");
    detail::requireSize(guess.cols(), b.cols(), "a row of the guess");
    detail::requireFinite(guess, "the guess");
    return solveColumns(columns(b.derived()), columns(guess.derived()));
  }

  Index rows() const { return fit_.rows(); }  ///< Rows of the matrix.
  Index cols() const { return fit_.cols(); }  ///< Columns of the matrix.

  /// The outcome of the last call. It finds the rank if no call has needed that yet;
  /// rankReport.status says whether a limit stopped the search.
  const LeastSquaresReport& report() const { return withRank(true); }

  /// The same without that search, so the fields of the rank are unset unless hasRank().
  const LeastSquaresReport& solveReport() const { return fit_.report(); }

  /// Whether the rank is known. Damping and the iterative route put it off until it is asked for.
  bool hasRank() const { return fit_.hasRank(); }

  /// Eigen::Success if the last call succeeded.
  Eigen::ComputationInfo info() const { return detail::toInfo(solveReport().status); }
  /// Iterations of the last solve.
  Index iterations() const { return solveReport().iterations; }
  /// The estimated error of the last solve, over the largest entry of x.
  double error() const { return fit_.relativeError(); }

  /// The numerical rank. Like all that follows, it throws unless compute() succeeded. If the
  /// search was put off, and is now stopped or declined, it throws InterruptedError.
  Index rank() const { return withRank(false).rank; }

  /// The rows of finite, positive weight, less the rank that they add to that of the exact ones.
  Index degreesOfFreedom() const { return fit_.degreesOfFreedom(); }

  /// Whether all least-squares solutions agree in unknown j. If a time limit or cancellation stops
  /// the first such call, it throws InterruptedError, as do the next two.
  bool isEstimable(Index j) const { return fit_.isEstimable(j); }

  /// Whether they agree in the sum of the cⱼ xⱼ, for a dense or sparse vector c.
  template <class Derived>
  bool isEstimable(const Eigen::EigenBase<Derived>& c) const {
    const DenseMatrix<Scalar> dense = columns(c.derived());
    detail::require(dense.rows() == 1 || dense.cols() == 1, "the combination must be a vector");
    return fit_.isEstimable(Eigen::Map<const Vector<Scalar>>(dense.data(), dense.size()));
  }

  /// The unknowns that are not estimable, ascending.
  std::vector<Index> undetermined() const { return fit_.undetermined(); }

  /// A block of C = (Aᴴ diag(w)² A)⁺: the covariance of x, if each b has the standard deviation
  /// 1 / w. It takes a solve for each unknown in the shorter list. Like all below, it sets info(),
  /// and without Success every entry is infinite. A damping λ gives the posterior (C⁻¹ + λ²)⁻¹.
  DenseMatrix<Scalar> covariance(const Unknowns& rows, const Unknowns& columns,
                                 double damping = 0) const {
    return ask(rows.indices.size(), columns.indices.size(), damping, [&](auto& fit, auto& inquiry) {
      return fit.covariance(rows.indices, columns.indices, inquiry);
    });
  }

  /// The square block of these unknowns.
  DenseMatrix<Scalar> covariance(const Unknowns& unknowns) const {
    return covariance(unknowns, unknowns);
  }

  /// The whole matrix, which is dense.
  DenseMatrix<Scalar> covariance() const {
    std::vector<Index> all(cols());
    std::iota(all.begin(), all.end(), 0);
    return covariance(all);
  }

  /// All blocks of this size along its diagonal, one under the other: block k is
  /// `middleRows(k * size, size)`. With a Cholesky factor it costs a few factorizations.
  DenseMatrix<Scalar> covarianceBlocks(Index size, double damping = 0) const {
    detail::require(size > 0 && cols() % size == 0,
                    "the block size must divide the number of unknowns");
    return ask(cols(), size, damping,
               [&](auto& fit, auto& inquiry) { return fit.covarianceBlocks(size, inquiry); });
  }

  /// Its diagonal, likewise.
  Vector<Real> variances(double damping = 0) const { return covarianceBlocks(1, damping).real(); }

  /// C v. It takes a solve for each eight columns.
  template <class Rhs>
  Solution<Rhs> covarianceTimes(const Eigen::MatrixBase<Rhs>& v, double damping = 0) const {
    detail::requireSize(v.rows(), cols(), "the vector");
    detail::requireFinite(v, "the vector");
    return ask(cols(), v.cols(), damping, [&](auto& fit, auto& inquiry) {
      return fit.covarianceTimes(columns(v.derived()), inquiry);
    });
  }

  /// The blocks along the diagonal of P C Pᴴ, which is the covariance of the predictions P x.
  template <class Derived>
  DenseMatrix<Scalar> predictionBlocks(const Eigen::EigenBase<Derived>& p, Index size,
                                       double damping = 0) const {
    detail::requireSize(p.cols(), cols(), "a row of the predictions");
    detail::require(size > 0 && p.rows() % size == 0,
                    "the block size must divide the number of predictions");
    return ask(p.rows(), size, damping, [&](auto& fit, auto& inquiry) {
      return fit.combinationBlocks(detail::compress<Scalar>(p).adjoint(), size, inquiry);
    });
  }

  /// That diagonal.
  template <class Derived>
  Vector<Real> predictionVariances(const Eigen::EigenBase<Derived>& p, double damping = 0) const {
    return predictionBlocks(p, 1, damping).real();
  }

  /// The blocks along the diagonal of the hat matrix diag(w) A C Aᴴ diag(w).
  DenseMatrix<Scalar> leverageBlocks(Index size, double damping = 0) const {
    detail::require(size > 0 && rows() % size == 0,
                    "the block size must divide the number of rows");
    return fit_.answer(rows(), size, [&](detail::Inquiry& inquiry) {
      return detail::leverageBlocks(fit_, extended_.damped(fit_, damping, inquiry.monitor), size,
                                    inquiry);
    });
  }

  /// That diagonal. A row of weight zero has 0, and an exact one 1 unless it is redundant.
  Vector<Real> leverages(double damping = 0) const { return leverageBlocks(1, damping).real(); }

  /// The same by a solve for each random probe, which needs no factor.
  LeverageEstimate<Real> estimateLeverages(Index probes, double damping = 0) const {
    const DenseMatrix<Scalar> both = fit_.answer(rows(), 2, [&](detail::Inquiry& inquiry) {
      return detail::estimateLeverages(fit_, probes, damping, inquiry);
    });
    return {both.col(0).real(), both.col(1).real()};
  }

  /// √(variances() · |diag(w)(b - Ax)|² / degreesOfFreedom()), for a column of the last solve's b.
  /// Without a degree of freedom the status is Breakdown, as for the next two.
  Vector<Real> standardErrors(Index column = 0,
                              Undetermined undetermined = Undetermined::Finite) const {
    const auto find = [&](auto& fit, auto& inquiry) {
      DenseMatrix<Scalar> errors = fit.standardErrors(column, inquiry);
      if (undetermined == Undetermined::NaN)
        detail::markUndetermined(fit_, nullptr, errors, inquiry.monitor);
      return errors;
    };
    return ask(cols(), 1, 0, find).real();
  }

  /// Each weighted residual of the last solve over its own standard error. It is NaN for a row that
  /// no other checks.
  Vector<Scalar> studentizedResiduals(Index column = 0,
                                      Studentization kind = Studentization::Internal) const {
    return fit_.answer(rows(), 1, [&](detail::Inquiry& inquiry) {
      return detail::studentizedResiduals(fit_, extended_, kind, column, inquiry);
    });
  }

  /// The covariance of these unknowns, with the noise of each row or cluster taken from its own
  /// residuals in the last solve.
  DenseMatrix<Scalar> robustCovariance(const Unknowns& unknowns,
                                       const RobustOptions& how = {}) const {
    return fit_.answer(
        unknowns.indices.size(), unknowns.indices.size(), [&](detail::Inquiry& inquiry) {
          DenseMatrix<Scalar> c = detail::RobustCovariance<Scalar>(fit_, how, inquiry)
                                      .find(extended_, unknowns.indices);
          if (how.undetermined == Undetermined::NaN)
            detail::markUndetermined(fit_, &unknowns.indices, c, inquiry.monitor);
          return c;
        });
  }

 private:
  template <class, class>
  friend class BasisPreconditioner;

  /// Calls find(fit, inquiry) on the fit that has this damping and the datum.
  template <class Find>
  DenseMatrix<Scalar> ask(Index height, Index width, double damping, const Find& find) const {
    return fit_.answer(height, width, [&](detail::Inquiry& inquiry) {
      return find(extended_.subject(fit_, damping, inquiry.monitor), inquiry);
    });
  }

  template <class Derived>
  static DenseMatrix<Scalar> columns(const Derived& b) {
    static_assert(std::is_same_v<typename Derived::Scalar, Scalar> ||
                      std::is_same_v<typename Derived::Scalar, Real>,
                  "basisprec: the vector has another scalar type than the matrix; use .cast<>()");
    return b.template cast<Scalar>();
  }

  void load(detail::Compressed<Scalar> a, const Vector<Real>& weights, bool hasValues,
            bool samePattern, const detail::Monitor& monitor);
  void append(const detail::Compressed<Scalar>& a, const Vector<Real>& weights,
              const detail::Monitor& monitor);
  const LeastSquaresReport& withRank(bool isHandedOut) const;
  DenseMatrix<Scalar> solveColumns(DenseMatrix<Scalar> b, const DenseMatrix<Scalar>& guess) const;

  mutable detail::Fit<Scalar> fit_;  // a solve may change its route
  mutable detail::ExtendedFits<Scalar> extended_;
};

/// \cond INTERNAL
template <class Derived, class... Rest>
LeastSquares(const Eigen::EigenBase<Derived>&, Rest...)
    -> LeastSquares<Eigen::SparseMatrix<typename Derived::Scalar>>;

// These are not inline, so that `extern template` spares a file all the work behind them.

template <class MatrixType, class Factorizer>
void LeastSquares<MatrixType, Factorizer>::load(detail::Compressed<Scalar> a,
                                                const Vector<Real>& weights, bool hasValues,
                                                bool samePattern, const detail::Monitor& monitor) {
  detail::requireSameFlagsAsCompiled();
  if (!samePattern) extended_ = {};
  fit_.compute(std::move(a), weights, hasValues, samePattern,
               Factorizer::template factorize<Scalar>, monitor);
}

template <class MatrixType, class Factorizer>
void LeastSquares<MatrixType, Factorizer>::append(const detail::Compressed<Scalar>& a,
                                                  const Vector<Real>& weights,
                                                  const detail::Monitor& monitor) {
  fit_.addRows(a, weights, monitor);
}

template <class MatrixType, class Factorizer>
auto LeastSquares<MatrixType, Factorizer>::setWeights(const Vector<Real>& weights)
    -> LeastSquares& {
  fit_.setWeights(weights, detail::Monitor(options()));
  return *this;
}

template <class MatrixType, class Factorizer>
const LeastSquaresReport& LeastSquares<MatrixType, Factorizer>::withRank(bool isHandedOut) const {
  return fit_.reportWithRank(isHandedOut);
}

template <class MatrixType, class Factorizer>
auto LeastSquares<MatrixType, Factorizer>::solveColumns(DenseMatrix<Scalar> b,
                                                        const DenseMatrix<Scalar>& guess) const
    -> DenseMatrix<Scalar> {
  return extended_.solve(fit_, std::move(b), guess);
}
/// \endcond

}  // namespace basisprec
