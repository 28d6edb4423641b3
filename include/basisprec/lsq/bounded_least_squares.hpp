// Sparse least squares within bounds: minimize |diag(w)(Ax - b)|² + λ²|x|² for lower <= x <= upper.
//
//   basisprec::BoundedLeastSquares<Eigen::SparseMatrix<double>> ls(a);
//   Eigen::VectorXd x = ls.setBounds(0, INFINITY).solve(b);
//   if (ls.info() != Eigen::Success) std::cerr << toString(ls.report().status);
//
// Success means that the optimality conditions hold, recomputed from x. Whatever the status, x is
// within the bounds.
#pragma once

#include "basisprec/core/eigen_input.hpp"
#include "basisprec/lsq/bounded/bounded_fit.hpp"

namespace basisprec {

/// Least squares within bounds, for a real matrix of any shape and rank. It copies the matrix.
template <class MatrixType>
class BoundedLeastSquares {
 public:
  using Scalar = typename MatrixType::Scalar;  ///< The matrix's scalar.

  static_assert(std::is_floating_point_v<Scalar>,
                "basisprec: bounds need float, double or long double");

  /// An object that waits for compute().
  explicit BoundedLeastSquares(LeastSquaresOptions options = {}) {
    fit_.options = std::move(options);
  }

  /// Calls compute().
  template <class Derived>
  explicit BoundedLeastSquares(const Eigen::EigenBase<Derived>& a, LeastSquaresOptions options = {})
      : BoundedLeastSquares(std::move(options)) {
    compute(a);
  }

  /// They take effect in the next solve. maxIterations counts solves on the free unknowns, and
  /// `basic` is ignored.
  LeastSquaresOptions& options() { return fit_.options; }

  /// Takes a matrix. It keeps the weights and the bounds if its shape is the same, and else sets
  /// the weights to 1 and takes the bounds away. The analysis serves for as long as the pattern
  /// stays.
  template <class Derived>
  BoundedLeastSquares& compute(const Eigen::EigenBase<Derived>& a) {
    detail::requireSameFlagsAsCompiled();
    const bool keepsShape = hasMatrix_ && a.rows() == rows() && a.cols() == cols();
    fit_.setMatrix(detail::compress<Scalar>(a));
    hasMatrix_ = true;
    isSolved_ = false;
    constexpr Scalar none = std::numeric_limits<Scalar>::infinity();
    return keepsShape ? *this : setWeights(Vector<Scalar>::Ones(rows())).setBounds(-none, none);
  }

  /// Zero drops a row, and infinity makes it an exact constraint.
  BoundedLeastSquares& setWeights(const Vector<Scalar>& weights) {
    requireMatrix();
    detail::requireNonnegative(weights, rows(), "the weight vector");
    fit_.weights = weights;
    return *this;
  }

  /// They may be infinite, or equal.
  BoundedLeastSquares& setBounds(const Vector<Scalar>& lower, const Vector<Scalar>& upper) {
    requireMatrix();
    detail::requireSize(lower.size(), cols(), "the vector of lower bounds");
    detail::requireSize(upper.size(), cols(), "the vector of upper bounds");
    for (Index j = 0; j < cols(); ++j) {
      detail::require(!detail::isNan(lower[j]) && !detail::isNan(upper[j]), "a bound is NaN");
      detail::require(
          lower[j] <= upper[j] && detail::isFinite(std::clamp<Scalar>(0, lower[j], upper[j])),
          "no number lies between a lower bound and its upper bound");
    }
    fit_.lower = lower;
    fit_.upper = upper;
    isSolved_ = false;
    return *this;
  }

  /// The same bounds for all unknowns.
  BoundedLeastSquares& setBounds(Scalar lower, Scalar upper) {
    return setBounds(Vector<Scalar>::Constant(cols(), lower),
                     Vector<Scalar>::Constant(cols(), upper));
  }

  /// Sets LeastSquaresOptions::damping.
  BoundedLeastSquares& setDamping(double lambda) {
    options().damping = lambda;
    return *this;
  }

  /// The solution for b.
  Vector<Scalar> solve(const Vector<Scalar>& b) {
    return solveWithGuess(b, Vector<Scalar>::Zero(cols()));
  }

  /// The same from a starting point, which need not be within the bounds.
  Vector<Scalar> solveWithGuess(const Vector<Scalar>& b, const Vector<Scalar>& guess) {
    requireMatrix();
    detail::requireSize(b.size(), rows(), "the right-hand side");
    detail::requireFinite(b, "the right-hand side");
    detail::requireSize(guess.size(), cols(), "the guess");
    detail::requireFinite(guess, "the guess");
    detail::require(!detail::isNan(options().tolerance), "the tolerance is NaN");
    detail::require(detail::isAtLeast(options().damping, 0) &&
                        detail::isFinite(static_cast<Scalar>(options().damping)),
                    "the damping must be finite and not negative");
    isSolved_ = false;
    detail::solveWithinBounds<Scalar>(fit_, b, guess);
    isSolved_ = true;
    return fit_.x;
  }

  Index rows() const { return fit_.a.rows; }    ///< Rows of the matrix.
  Index cols() const { return fit_.a.cols(); }  ///< Columns of the matrix.

  /// The outcome of the last solve.
  const BoundedReport& report() const { return solved().report; }
  /// Eigen::Success if that succeeded.
  Eigen::ComputationInfo info() const { return detail::toInfo(report().status); }

  /// The gradient of half the objective: at least 0 at a lower bound, at most 0 at an upper one,
  /// and 0 between. Exact rows add their own multipliers to it.
  const Vector<Scalar>& multipliers() const { return solved().multipliers; }

  /// By unknown: -1 at its lower bound, 1 at its upper one, and 0 between.
  Eigen::VectorXi activeSet() const {
    const auto& fit = solved();
    Eigen::VectorXi sides(cols());
    for (Index j = 0; j < cols(); ++j) {
      const bool isUpper =
          fit.x[j] == fit.upper[j] && (fit.x[j] > fit.lower[j] || fit.multipliers[j] < 0);
      sides[j] = isUpper ? 1 : fit.x[j] == fit.lower[j] ? -1 : 0;
    }
    return sides;
  }

 private:
  void requireMatrix() const { detail::require(hasMatrix_, "compute() has not been called"); }

  const detail::BoundedFit<Scalar>& solved() const {
    detail::require(isSolved_, "solve() has not been called since the last change");
    return fit_;
  }

  detail::BoundedFit<Scalar> fit_;
  bool hasMatrix_ = false;
  bool isSolved_ = false;
};

/// \cond INTERNAL
template <class Derived, class... Rest>
BoundedLeastSquares(const Eigen::EigenBase<Derived>&, Rest...)
    -> BoundedLeastSquares<Eigen::SparseMatrix<typename Derived::Scalar>>;
/// \endcond

}  // namespace basisprec
