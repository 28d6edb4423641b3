// A check on the selected inverse of a quasi-definite matrix.
//
// A pivot δ puts terms of size 1 / δ² into the inverse, which may be of size 1. All its digits are
// then gone at δ = 1e-8, although a refined solve still has them.
#pragma once

#include "basisprec/cholesky/refined_solve.hpp"
#include "basisprec/cholesky/selected_inverse.hpp"
#include "basisprec/core/lane_blocks.hpp"
#include "basisprec/core/sorting.hpp"

namespace basisprec::detail {

/// Compares the diagonal entries in which most has cancelled with refined solves, and throws
/// Interrupted unless each has a third of the digits of its column. `lower` is the matrix, by step.
template <class Scalar>
void spotCheck(const SelectedInverse<Scalar>& inverse, const Compressed<Scalar>& lower,
               const PanelLayout& layout, const LdlFactor<Scalar>& factor, const Monitor& monitor) {
  using Real = RealOf<Scalar>;
  constexpr int samples = 8;  // each costs a few solves
  std::vector<Real> survives(layout.size(), 1);
  for (int k = 0; k < layout.size(); ++k) {
    if (!isFinite(inverse.termsOf(k))) throw Interrupted{Status::NotFinite};
    if (factor.pivot[k] != 0) survives[k] = std::abs(*inverse.entry(k, k)) / inverse.termsOf(k);
  }
  std::vector<int> steps = firstIndices(layout.size());
  sortByKey(steps, [&](int k) { return survives[k]; });
  steps.resize(std::min(samples, layout.size()));
  const auto solve = [&](Scalar* x) { factor.solve(layout, x); };
  const HermitianRefinement<Scalar> refinement(lower, factor.pivot, solve);
  for (const int k : steps) {
    if (factor.pivot[k] == 0) continue;
    const auto column = refinement.run(Vector<Scalar>::Unit(layout.size(), k), monitor);
    // Only the equation of an unknown that was set aside can be inconsistent, and need not hold.
    const bool isSolved = column.status == Status::Success || column.status == Status::Inconsistent;
    if (!isSolved || !(std::abs(*inverse.entry(k, k) - column.x[k]) <=
                       cubeRootOfEps<Real>() * maxNorm(column.x)))
      throw Interrupted{Status::Stagnated};
  }
}

}  // namespace basisprec::detail
