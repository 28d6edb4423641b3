// The names of the routes, and what a search for the rank has found.
#pragma once

#include <vector>

#include "basisprec/core/status.hpp"
#include "basisprec/core/types.hpp"

namespace basisprec {

/// How the rank, and with it a least-squares solution, is found.
enum class Route {
  Auto,       ///< Whichever is predicted to cost least, and another one if that fails or overruns.
  Basis,      ///< A sparse LU factorization of a well-conditioned block of A.
  Cholesky,   ///< A sparse Cholesky factorization of AᴴA. It may decline, with Status::Breakdown.
  Iterative,  ///< Conjugate gradients without a factor of A. It may decline too.
};

/// The route in lower case, as the command reads and prints it.
inline const char* toString(Route route) {
  if (route == Route::Iterative) return "iterative";
  return route == Route::Auto ? "auto" : route == Route::Basis ? "basis" : "cholesky";
}

/// Whether the rank is low only because rows or columns are in very different units, as with a Unix
/// time beside a column of ones. The cure is the option `equilibrate`, or better units.
struct UnitsReport {
  /// By how much the rank rises once rows and columns are scaled. Zero means that all is well.
  Index lostRank = 0;
  /// Then up to ten rows that are far larger or smaller than most, the most extreme first. It is
  /// empty if the columns are the cause.
  std::vector<Index> rows;
  std::vector<Index> columns;  ///< Likewise.
};

/// The rank and how sure it is. Singular values are those of the scaled matrix if it was
/// equilibrated. Where the gap is wide, the two beside the cut are left as bounds.
struct RankReport {
  Status status = Status::Success;  ///< The other fields mean nothing without Success.
  Index rank = 0;                   ///< The numerical rank r.
  double tolerance = 0;             ///< The tolerance used.
  double largest = 0;               ///< Estimate of σ₁.
  double smallestKept = 0;          ///< Estimate of σᵣ, tending to lie below it; 0 if r = 0.
  double largestDropped = 0;  ///< Estimate of σᵣ₊₁, tending to lie above it; 0 at full rank.
  /// False if the rank depends on the tolerance: the two estimates are less than 1000 apart or lie
  /// on the wrong side of it, or a matrix of full rank comes within a factor 10 of it. Also false
  /// if it depends on the units.
  bool clearGap = true;
  bool certified = false;  ///< Whether RankOptions::certify proved the rank.
  Index exchanges = 0;     ///< Basis exchanges after the first factorization.
  double seconds = 0;      ///< Time of the call.
  /// Both equal `rank`, unless singular values lie too close to the tolerance to be told from it,
  /// or so many crowd around it that the search gave up. The rank then lies between them.
  Index rankLowerBound = 0;
  Index rankUpperBound = 0;    ///< See rankLowerBound.
  Route route = Route::Basis;  ///< The route that ran.
  UnitsReport units;           ///< Whether units decide the rank.
};

}  // namespace basisprec
