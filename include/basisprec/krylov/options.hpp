// Options, report and workspace, the same for every Krylov method.
#pragma once

#include <array>

#include "basisprec/core/control.hpp"

namespace basisprec {

/// The Krylov methods for Hermitian operators.
enum class KrylovMethod {
  ConjugateResidual,  ///< Positive definite; minimizes the (preconditioned) residual.
  ConjugateGradient,  ///< Positive definite; minimizes the error in the operator's norm.
  Minres,             ///< Definite or not; minimizes the (preconditioned) residual.
};

/// Stands for "no preconditioner".
struct NoPreconditioner {};

/// Options of conjugateResidual(), conjugateGradient(), minres(), gmres() and lsqr().
template <class Scalar>
struct KrylovOptions : Control {
  /// Stop once |b - Ax| <= tolerance |b|. Half the digits are within reach of most systems.
  RealOf<Scalar> tolerance = detail::squareRootOfEps<Scalar>();
  /// If set, replaces the tolerance: it gets the residual b - Ax and returns true to stop.
  std::function<bool(const Vector<Scalar>&)> stop;
  /// Negative means 100 + 10 n.
  Index maxIterations = -1;
  /// Start from the x passed in rather than from zero.
  bool warmStart = false;
  /// Record the residual norm before the first and after every iteration.
  bool keepHistory = false;
  /// Iterations between restarts of gmres(), which stores that many vectors.
  Index restart = 100;
};

/// What a Krylov method did.
struct KrylovReport {
  Status status = Status::Success;  ///< Success only if the recomputed residual passed.
  Index iterations = 0;             ///< Iterations, each with one product with the operator.
  double residualNorm = 0;          ///< |b - Ax| of the returned x.
  std::vector<double> history;      ///< See KrylovOptions::keepHistory.
  double seconds = 0;               ///< Time of the call.
};

namespace detail {

/// What the methods of krylov/recycling.hpp carry from one solve to the next, and their work space.
template <class Scalar>
struct KeptDirections {
  Index count = 0;                 ///< Set it to zero when the operator changes.
  DenseMatrix<Scalar> orthogonal;  ///< The directions for CG, and Q for GMRES.
  DenseMatrix<Scalar> sources;     ///< Z for GMRES, with A Z = Q R.
  DenseMatrix<Scalar> triangle;    ///< R.
  Vector<Scalar> iterate;
  Vector<Scalar> residual;
  Vector<Scalar> step;
  Vector<Scalar> preconditioned;
  Vector<Scalar> image;
  Vector<Scalar> overlap;
  Vector<Scalar> fit;
};

/// Exact arithmetic would end after n steps, and rounding can delay that several times over.
inline Index defaultIterationLimit(Index n) {
  return 100 + 10 * n;
}

}  // namespace detail

/// Scratch space. Pass the same one to repeated solves of one size, and they allocate nothing.
template <class Scalar>
struct KrylovWorkspace {
  /// \cond INTERNAL
  Vector<Scalar> residual;
  Vector<Scalar> correction;
  Vector<Scalar> unscaled;
  std::array<Vector<Scalar>, 8> scratch;
  DenseMatrix<Scalar> arnoldi;
  DenseMatrix<Scalar> hessenberg;
  detail::KeptDirections<Scalar> kept;
  /// \endcond
};

}  // namespace basisprec
