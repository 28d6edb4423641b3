// The two routes to the rank and to least squares.
#pragma once

namespace basisprec {

/// How the rank, and with it a least-squares solution, is found.
enum class Route {
  Auto,      ///< Whichever is predicted to cost less, and the other one if that fails or overruns.
  Basis,     ///< A sparse LU factorization of a well-conditioned block of A.
  Cholesky,  ///< A sparse Cholesky factorization of AᴴA. It may decline, with Status::Breakdown.
};

/// The route in lower case, as the command reads and prints it.
inline const char* toString(Route route) {
  return route == Route::Auto ? "auto" : route == Route::Basis ? "basis" : "cholesky";
}

}  // namespace basisprec
