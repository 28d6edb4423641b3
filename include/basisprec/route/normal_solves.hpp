// What the covariance asks of a route: solves with M = Aᴴ W² A for eight right-hand sides at once.
//
// BasisSolves and FactorSolves both apply a G with M G M = M, which is zero on some dependent
// unknowns. Where rows are exact, G is the limit for growing weights. Both work on the scaled A,
// and have these members:
//
//   size(), columnOf(j)   their own numbering of the unknowns
//   weightUnit()          their weights over the user's
//   solveWork()           of one solve, in the units of WorkMeter
//   solve(v, aim, ...)    v = G v, until the relative error in |W A G v| is below the aim
//   rows()                Aᴴ
//   kernel(monitor)       null vectors
//   fit(b)                some x with A x = b, if there is one
#pragma once

#include "basisprec/nullspace/null_space.hpp"

namespace basisprec::detail {

template <class Real>
struct LanesSolved {
  Lanes<Real> variance;  ///< vᴴ G v, found without cancellation.
  Real error;            ///< Relative, in the worst lane.
};

/// The inverse of columnOf().
template <class Solves>
std::vector<int> ownNumbers(const Solves& solves) {
  std::vector<int> own(solves.size());
  for (int j = 0; j < solves.size(); ++j) own[solves.columnOf(j)] = j;
  return own;
}

}  // namespace basisprec::detail
