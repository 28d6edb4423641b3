// Options and report of the methods for a matrix that PETSc distributes.
#pragma once

#include "basisprec/core/status.hpp"
#include "basisprec/core/types.hpp"

namespace basisprec::petsc {

/// Whether the preconditioner is a Cholesky factor of the whole AᵀA, summed over the processes.
/// A network whose exact factor is refused gets an approximate one.
enum class SummedNormal {
  Auto,    ///< If that is predicted to cost less than the enriched basis.
  Always,  ///< Whatever it costs, if it fits the memory limit and keeps five digits.
  Never,   ///< It is not formed.
};

/// All processes must give the same options.
struct Options {
  /// The rows that are drawn as candidates for the enrichment, for each unknown.
  double sample = 0.5;
  double rho = 2;  ///< As LeastSquaresOptions::rho.
  /// Each process plays its own tournament among so many parts of its rows. More take less memory.
  Index parts = 1;
  SummedNormal normal = SummedNormal::Auto;  ///< When to factorize AᵀA.
  /// The bytes that a Cholesky factor may take. Negative means 400 for each entry of a basis, but
  /// at least 50 MB for the enrichment, and 2 GB for AᵀA. A network may take 2,500 for each
  /// unknown.
  double memoryLimit = -1;
  /// Scale rows and columns before the rank is decided. The preconditioner always does.
  bool equilibrate = false;
  double rankTolerance = -1;  ///< As RankOptions::tolerance.
  /// The relative accuracy of x. Negative means: aim for eps^(2/3), and accept √eps.
  double tolerance = -1;
  Index maxIterations = 10000;  ///< For one solve.
};

/// It is the same on all processes.
struct Report {
  Status status = Status::Success;  ///< Stagnated if the rank or x could not be vouched for.
  Index rank = 0;                   ///< The numerical rank. Weights above zero do not change it.
  bool clearGap = true;             ///< As RankReport::clearGap.
  Index missedRank = 0;             ///< How much of it the tournament lost, and the probes found.
  Index drawnRows = 0;              ///< Candidates for the enrichment.
  bool usesNormal = false;          ///< Whether the factor is that of the whole AᵀA.
  bool isApproximate = false;       ///< Whether it is the approximate one of a network.
  bool reusesRows = false;          ///< Whether the last basis served in place of a tournament.
  Index factorNonZeros = 0;         ///< Entries of the factors on the first process.
  Index iterations = 0;             ///< Of the solve, like the fields below.
  double residualNorm = 0;          ///< |diag(w)(b - Ax)|, recomputed.
  double errorBound = 0;            ///< Bounds |diag(w) A (x - x*)|, but for rounding.
  double solutionError = 0;         ///< An estimate of the largest error in an entry of x.
};

}  // namespace basisprec::petsc
