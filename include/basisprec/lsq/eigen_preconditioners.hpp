// The basis preconditioner in the form that Eigen's iterative solvers take.
#pragma once

#include "basisprec/lsq/least_squares.hpp"

namespace basisprec {

/// (BᴴB)⁻¹ for a block B of rows of A with large volume, for Eigen::LeastSquaresConjugateGradient:
///
///     Eigen::LeastSquaresConjugateGradient<Matrix, basisprec::BasisPreconditioner<double>> cg(a);
///
/// On a large problem B gets some further rows where that pays; see
/// LeastSquaresOptions::enrichment. If A has dependent columns, the iteration converges to a basic
/// solution.
template <class Scalar, class Factorizer = MarkowitzFactorizer>
class BasisPreconditioner {
 public:
  /// An object that waits for compute().
  BasisPreconditioner() {
    solver_.options().enrichment = Enrichment::Upfront;
    solver_.options().basic = true;
  }

  /// Calls compute().
  template <class Derived>
  explicit BasisPreconditioner(const Eigen::EigenBase<Derived>& a) : BasisPreconditioner() {
    compute(a);
  }

  /// The options of the next compute(). The route is always the basis.
  LeastSquaresOptions& options() { return solver_.options(); }

  /// Forgets the last basis. A new one depends on the values.
  template <class Matrix>
  BasisPreconditioner& analyzePattern(const Matrix& a) {
    solver_.options().route = Route::Basis;
    solver_.analyzePattern(a);
    return *this;
  }

  /// compute() that starts from the last basis, if the shape is the same.
  template <class Matrix>
  BasisPreconditioner& factorize(const Matrix& a) {
    if (!solver_.fit_.hasShape() || a.rows() != solver_.rows() || a.cols() != solver_.cols())
      return compute(a);
    solver_.options().route = Route::Basis;
    solver_.factorize(a, Vector<RealOf<Scalar>>::Ones(a.rows()));
    return *this;
  }

  /// Chooses the basis of the rectangular A, with optional row weights w.
  template <class Matrix>
  BasisPreconditioner& compute(const Matrix& a, const Vector<RealOf<Scalar>>& w = {}) {
    if (w.size() > 0) detail::requireFinite(w, "the weight vector");
    solver_.options().route = Route::Basis;
    solver_.compute(a, w.size() > 0 ? w : Vector<RealOf<Scalar>>::Ones(a.rows()));
    return *this;
  }

  /// Moves the basis to new row weights.
  BasisPreconditioner& setWeights(const Vector<RealOf<Scalar>>& w) {
    detail::requireFinite(w, "the weight vector");
    solver_.setWeights(w);
    return *this;
  }

  /// Approximates (Aᴴ diag(w)² A)⁻¹ z.
  Vector<Scalar> solve(const Vector<Scalar>& z) const { return solver_.fit_.precondition(z); }

  /// Eigen::Success unless compute() was interrupted.
  Eigen::ComputationInfo info() const { return solver_.info(); }
  /// The numerical rank of A.
  Index rank() const { return solver_.rank(); }

 private:
  LeastSquares<Eigen::SparseMatrix<Scalar>, Factorizer> solver_;
};

/// (B D² Bᴴ)⁻¹ for the matrix A D² Aᴴ, for Eigen::ConjugateGradient and Eigen::MINRES. Those hand a
/// preconditioner only the product, so give it the factors first:
///
///     cg.preconditioner().setFactors(a, d);
///     cg.compute(normalMatrix);
template <class Scalar, class Factorizer = MarkowitzFactorizer>
class NormalBasisPreconditioner {
 public:
  /// The options of the next setFactors().
  LeastSquaresOptions& options() { return inner_.options(); }

  /// Chooses a basis among the columns of A for the positive column weights d.
  template <class Derived>
  NormalBasisPreconditioner& setFactors(const Eigen::SparseMatrixBase<Derived>& a,
                                        const Vector<RealOf<Scalar>>& d) {
    size_ = -1;
    inner_.compute(Eigen::SparseMatrix<Scalar>(a.adjoint()), d);
    size_ = a.rows();
    return *this;
  }

  /// Moves the basis to new column weights.
  NormalBasisPreconditioner& setWeights(const Vector<RealOf<Scalar>>& d) {
    inner_.setWeights(d);
    return *this;
  }

  /// Does nothing.
  template <class Matrix>
  NormalBasisPreconditioner& analyzePattern(const Matrix& /*normal*/) {
    return *this;
  }

  /// The same as compute().
  template <class Matrix>
  NormalBasisPreconditioner& factorize(const Matrix& normal) {
    return compute(normal);
  }

  /// Only checks the size against that of setFactors().
  template <class Matrix>
  NormalBasisPreconditioner& compute(const Matrix& normal) {
    detail::require(size_ >= 0, "call setFactors() on the preconditioner before compute()");
    detail::requireSize(normal.rows(), size_, "the normal matrix");
    return *this;
  }

  /// Approximates (A D² Aᴴ)⁻¹ z.
  Vector<Scalar> solve(const Vector<Scalar>& z) const { return inner_.solve(z); }

  /// Eigen::Success once setFactors() has run to its end.
  Eigen::ComputationInfo info() const { return size_ < 0 ? Eigen::InvalidInput : inner_.info(); }

 private:
  BasisPreconditioner<Scalar, Factorizer> inner_;
  Index size_ = -1;
};

}  // namespace basisprec
