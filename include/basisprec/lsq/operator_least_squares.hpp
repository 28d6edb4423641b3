// Least squares of least norm for a matrix that is known only by its products.
//
//   basisprec::LinearOperator<double> blur{n, n, convolve, correlate};
//   basisprec::OperatorLeastSquares<double> ls(blur);
//   Eigen::VectorXd x = ls.setDamping(0.1).solve(b);
//
// It takes the iterative route, and Success means what it does for LeastSquares.
#pragma once

#include "basisprec/lsq/operator_problem.hpp"

namespace basisprec {

/// It keeps a copy of the two functions. One object serves one thread at a time.
template <class Scalar>
class OperatorLeastSquares {
 public:
  using Real = RealOf<Scalar>;  ///< The type of weights.

  /// Without weights.
  explicit OperatorLeastSquares(const LinearOperator<Scalar>& a, LeastSquaresOptions options = {})
      : OperatorLeastSquares(a, Vector<Real>::Ones(std::max<Index>(a.rows, 0)),
                             std::move(options)) {}

  /// Row weights must be finite, and zero drops a row. No product is taken yet.
  OperatorLeastSquares(LinearOperator<Scalar> a, Vector<Real> weights,
                       LeastSquaresOptions options = {})
      : options_(std::move(options)), weights_(std::move(weights)) {
    detail::require(a.times && a.adjointTimes, "the operator needs both of its products");
    detail::require(a.rows >= 0 && a.cols >= 0, "the operator's shape must not be negative");
    detail::checkedCount(a.rows + a.cols);
    detail::requireNonnegative(weights_, a.rows, "the weight vector");
    detail::require(detail::allFinite(weights_), "exact rows need a matrix with entries");
    detail::require(!options_.basic && !options_.equilibrate &&
                        (options_.route == Route::Auto || options_.route == Route::Iterative),
                    "basic, equilibrate and the routes with a factor need a matrix with entries");
    detail::require(!detail::isNan(options_.rankTolerance + options_.relativeRankTolerance),
                    "the rank tolerance is NaN");
    a_ = detail::checkedOperator(std::move(a), weights_);
    report_.route = report_.rankReport.route = Route::Iterative;
  }

  /// The tolerance, the damping and the limits may change between calls.
  LeastSquaresOptions& options() { return options_; }

  /// Sets LeastSquaresOptions::damping.
  OperatorLeastSquares& setDamping(double lambda) {
    options_.damping = lambda;
    return *this;
  }

  Index rows() const { return a_.rows; }  ///< Rows of the operator.
  Index cols() const { return a_.cols; }  ///< Columns of the operator.

  /// The solution for each column of b. A guess, if any, has a column for each.
  DenseMatrix<Scalar> solve(const DenseMatrix<Scalar>& b, const DenseMatrix<Scalar>& guess = {}) {
    detail::requireSize(b.rows(), rows(), "the right-hand side");
    detail::requireFinite(b, "the right-hand side");
    if (guess.size() > 0) detail::requireSize(guess.rows(), cols(), "the guess");
    if (guess.size() > 0) detail::requireSize(guess.cols(), b.cols(), "a row of the guess");
    detail::requireFinite(guess, "the guess");
    detail::require(!detail::isNan(options_.tolerance), "the tolerance is NaN");
    detail::require(detail::isAtLeast(options_.damping, 0) &&
                        detail::isFinite(static_cast<Real>(options_.damping)),
                    "the damping must be finite and not negative");
    const detail::Monitor monitor(options_);
    DenseMatrix<Scalar> x = DenseMatrix<Scalar>::Zero(cols(), b.cols());
    report_.status = Status::Success;
    report_.iterations = 0;
    setErrors(0);
    const Status ended = detail::interruptible([&] {
      for (Index k = 0; k < b.cols(); ++k)
        x.col(k) = solveColumn(b.col(k), guess.size() > 0 ? Vec(guess.col(k)) : Vec(), monitor);
      return Status::Success;
    });
    if (ended != Status::Success) {
      report_.status = ended;
      setErrors(detail::infinity);
    }
    report_.solveSeconds = monitor.seconds();
    return x;
  }

  /// The outcome of the last solve. The fields of the rank are set once rank() has returned.
  const LeastSquaresReport& solveReport() const { return report_; }
  /// Eigen::Success if the last solve succeeded.
  Eigen::ComputationInfo info() const { return detail::toInfo(report_.status); }

  /// The numerical rank. It takes about a solve for each dimension of the kernel on the shorter
  /// side. It throws InterruptedError at a limit, and with Breakdown if it finds no clear gap.
  Index rank() {
    detail::throwIfInterrupted(options_, [&](const detail::Monitor& monitor) {
      if (largest(monitor) == 0) return;
      detail::OperatorProblem<Scalar>& plain = problem(0, monitor);
      if (!plain.countRank(monitor)) throw detail::Interrupted{Status::Breakdown};
      report_.rankReport = plain.rank();
    });
    return report_.rank = report_.rankReport.rank;
  }

 private:
  using Vec = Vector<Scalar>;

  void setErrors(double value) {
    report_.residualNorm = report_.errorBound = report_.solutionError = value;
  }

  Real largest(const detail::Monitor& monitor) {
    if (!largest_) largest_ = rows() == 0 || cols() == 0 ? 0 : detail::examineOperator(a_, monitor);
    return *largest_;
  }

  detail::OperatorProblem<Scalar>& problem(Real damping, const detail::Monitor& monitor) {
    auto& box = damping > 0 ? damped_ : plain_;
    if (!box || box->damping() != damping)
      box.emplace(a_, largest(monitor), weights_, damping, options_);
    return *box;
  }

  Vec solveColumn(Vec b, const Vec& guess, const detail::Monitor& monitor) {
    monitor.poll("iterate");
    for (Index i = 0; i < b.size(); ++i) b[i] = weights_[i] > 0 ? b[i] : Scalar(0);
    detail::Solved<Scalar> solved{Vec::Zero(cols())};
    if (largest(monitor) > 0) {
      solved = problem(static_cast<Real>(options_.damping), monitor)
                   .solve(b, guess, options_, report_.iterations, monitor);
      if (solved.status != Status::NotFinite) b -= a_.times(solved.x);
    }
    solved.residualNorm = detail::safeNorm<Scalar>(b.cwiseProduct(weights_));
    solved.addTo(report_);
    return solved.x;
  }

  LeastSquaresOptions options_;
  Vector<Real> weights_;
  LinearOperator<Scalar> a_;
  std::optional<Real> largest_;  // σ₁
  detail::Box<detail::OperatorProblem<Scalar>> plain_;
  detail::Box<detail::OperatorProblem<Scalar>> damped_;
  LeastSquaresReport report_;
};

}  // namespace basisprec
