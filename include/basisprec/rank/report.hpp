// Options and report of the rank computation.
#pragma once

#include "basisprec/cholesky/ordering.hpp"
#include "basisprec/core/control.hpp"
#include "basisprec/core/rank_report.hpp"

namespace basisprec {

/// Options of RankRevealing.
struct RankOptions : Control {
  /// Singular values up to this size count as zero. Negative means max(m, n) eps σ₁, as in
  /// numpy.linalg.matrix_rank. With `equilibrate` it refers to the scaled matrix.
  double tolerance = -1;
  /// Scale rows and columns to largest entry near 1 first, so that units do not decide the rank.
  bool equilibrate = false;
  /// Try to prove the rank at this tolerance without random probes, at a few solves a column. If
  /// RankReport::certified says so, A11 also meets the bounds of Schork's Theorem 2.10 with ρ = 2.
  bool certify = false;
  /// Forces a route. Only Route::Basis can certify.
  Route route = Route::Auto;
  /// For the Cholesky route, as CholeskyOptions::ordering.
  Ordering ordering = nullptr;
  /// The tolerance as a share of σ₁, like NumPy's `rtol`. Negative means none. If `tolerance` is
  /// given too, the larger of the two counts.
  double relativeTolerance = -1;
  /// As CholeskyOptions::graphOrdering.
  GraphOrdering graphOrdering = nullptr;
  /// As CholeskyOptions::dissection.
  GraphOrdering dissection = nullptr;
  /// Bytes that a Cholesky factor, or dense work on its weak columns, may take. A route that needs
  /// more is not taken. Negative means 2 GB, or 400 bytes for each entry of A if that is more.
  double memoryLimit = -1;
};

}  // namespace basisprec
