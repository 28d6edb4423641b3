// Options and report of least squares.
#pragma once

#include "basisprec/cholesky/ordering.hpp"
#include "basisprec/core/rank_report.hpp"
#include "basisprec/krylov/options.hpp"

namespace basisprec {

/// When a row basis is enriched: joined by some more rows, in a Cholesky factor. Their number is
/// chosen by predicted cost, and may be zero.
enum class Enrichment {
  Never,     ///< The basis alone preconditions.
  OnDemand,  ///< During a solve, once its iterations are slow enough to pay for the factor.
  Upfront,   ///< Also when the matrix or the weights are set, if one solve is likely to pay for it.
};

/// Options of LeastSquares.
struct LeastSquaresOptions : Control {
  /// The relative accuracy of x, and of the residual vector. Negative means: aim for eps^(2/3), and
  /// if rounding stops progress accept √eps.
  double tolerance = -1;
  /// As RankOptions::tolerance.
  double rankTolerance = -1;
  /// As RankOptions::equilibrate. Residual and minimum norm keep their unscaled meaning.
  bool equilibrate = false;
  /// Return a solution with at most rank() nonzeros, and skip the stage for the minimum norm.
  bool basic = false;
  /// Let Route::Auto try the iterative route, which is faster where a factor fills.
  bool headStart = true;
  /// The iteration on the preconditioned normal equations.
  KrylovMethod method = KrylovMethod::ConjugateResidual;
  /// For each right-hand side and stage; negative means 1000 + 20 times the stage's unknowns.
  Index maxIterations = -1;
  /// The basis search exchanges rows that gain more than this factor in volume; at least 1.
  double rho = 2;
  /// As RankOptions::route. method and rho concern only Route::Basis.
  Route route = Route::Auto;
  /// As RankOptions::ordering.
  Ordering ordering = nullptr;
  /// λ in |diag(w)(Ax - b)|² + λ²|x|². It concerns solves alone: the rank stays that of A, and
  /// each covariance takes a damping of its own. While it is positive, the rank is found only when
  /// a call asks for it.
  double damping = 0;
  /// The relative accuracy of variances. Negative means: aim for √eps, and accept eps^(1/3) where
  /// more would take a solve for each unknown.
  double covarianceTolerance = -1;
  /// As RankOptions::relativeTolerance.
  double relativeRankTolerance = -1;
  /// It concerns only Route::Basis, and takes effect in compute().
  Enrichment enrichment = Enrichment::OnDemand;
  /// As CholeskyOptions::graphOrdering.
  GraphOrdering graphOrdering = nullptr;
  /// As CholeskyOptions::dissection.
  GraphOrdering dissection = nullptr;
  /// As RankOptions::memoryLimit.
  double memoryLimit = -1;
};

/// What LeastSquares did. Over several right-hand sides, iterations add up and the rest is the
/// worst.
struct LeastSquaresReport {
  Status status = Status::Success;  ///< Of the last call.
  Index rank = 0;                   ///< The numerical rank.
  RankReport rankReport;            ///< How sure the rank is.
  Index iterations = 0;             ///< Krylov or refinement steps of the last solve.
  double residualNorm = 0;          ///< |diag(w)(b - Ax)|, recomputed for the returned x.
  /// Bounds |diag(w) A (x - x*)| for the exact solution x* at this rank (Schork 2018, 3.4), plus a
  /// term for the error along the kernel. Like residualNorm it leaves out rows of infinite weight.
  double errorBound = 0;
  Index exchanges = 0;        ///< Basis exchanges of the last compute(), setWeights() or addRows().
  Index factorNonZeros = 0;   ///< Entries of the LU or Cholesky factors.
  double computeSeconds = 0;  ///< Time of the last call that set the matrix or the weights.
  double solveSeconds = 0;    ///< Time of the last solve.
  /// An estimate, not a bound, of the largest error in an entry of x.
  double solutionError = 0;
  Route route = Route::Basis;  ///< The route that the last call ended on.
  /// An estimate of the largest error in the last covariances, each over the standard deviations of
  /// its two unknowns.
  double covarianceError = 0;
  double covarianceSeconds = 0;  ///< Time of the last call that found covariances.
};

}  // namespace basisprec
