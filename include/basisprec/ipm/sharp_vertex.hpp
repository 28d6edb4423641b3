// Tells which bounds an optimal vertex meets and which of its duals are zero. A number counts as
// zero if rounding the data could explain it, so the answer does not depend on the model's units.
#pragma once

#include "basisprec/ipm/careful_simplex.hpp"
#include "basisprec/ipm/result.hpp"

namespace basisprec::detail {

/// Each vector has the user's columns, and then the rows.
template <class Real>
struct SharpVertex {
  std::vector<Partition> place;  ///< At this vertex alone.
  std::vector<char> isHeld;      ///< Whether it is at a bound with a dual that is not zero.
  Vector<Real> noiseOfValue;
  Vector<Real> noiseOfDual;

  /// Careful steps first remove what the solution's tolerances left. Tells whether they could.
  bool assign(const LinearProgram<Real>& lp, const LpResult<Real>& solution,
              const Monitor& monitor) {
    // Decimal data that are meant to be degenerate miss by a few roundings of each of their terms.
    constexpr Real noise = 256 * epsilon<Real>;
    if (!solution.isVertex) return false;
    const StandardForm<Real> form(lp, false, monitor);
    BasisCore<Real> basis(form.structurals());
    CarefulSimplex<Real> simplex(form, basis, adopt(form, solution, basis, monitor), monitor);
    if (simplex.run() != SimplexEnd::Optimal) return false;
    const BasicSolution<Real> x = solvePrimal(basis, form.rhs, simplex.x);
    const BasicSolution<Real> y = solveDual(basis, form.cost);
    const Vector<Real> toUser = form.variableScale();
    place.resize(form.cols());
    isHeld.resize(form.cols());
    noiseOfValue.resize(form.cols());
    noiseOfDual.resize(form.cols());
    for (int j = 0; j < form.cols(); ++j) {
      const int k = form.origin[j];
      const auto [z, terms] = reducedCost(basis, j, form.cost[j], y.value);
      const Real dualNoise = noise * (terms + sensitivityOf(basis.gather(j, y.samples.data())));
      const Real valueNoise = basis.isBasic(j) ? noise * x.sensitivity(basis.position(j)) : Real(0);
      const Real aboveLower = simplex.x[j] - form.lower[j];
      const Real belowUpper = form.upper[j] - simplex.x[j];
      // A row's activity is at its upper bound where its slack is at the lower one.
      const bool isLow = (aboveLower <= belowUpper) == (j < form.firstSlack());
      const bool isFixed = form.lower[j] == form.upper[j];
      const bool isOnBound = !isFixed && std::min(aboveLower, belowUpper) <= valueNoise;
      place[k] = isFixed      ? Partition::Fixed
                 : !isOnBound ? Partition::Inside
                 : isLow      ? Partition::AtLower
                              : Partition::AtUpper;
      isHeld[k] = isOnBound && !basis.isBasic(j) && std::abs(z) > dualNoise ? 1 : 0;
      noiseOfValue[k] = valueNoise * toUser[j] / form.primalScale();
      noiseOfDual[k] = dualNoise / toUser[j] / form.dualScale();
    }
    return true;
  }

 private:
  /// Gives `basis` that of the solution, and returns the values of the nonbasic variables.
  static Vector<Real> adopt(const StandardForm<Real>& form, const LpResult<Real>& solution,
                            BasisCore<Real>& basis, const Monitor& monitor) {
    const int n = form.firstSlack();
    requireSize(sizeOf(solution.columnStatus), n, "the solution's columnStatus");
    requireSize(sizeOf(solution.rowStatus), form.rows(), "the solution's rowStatus");
    std::vector<int> basic;
    Vector<Real> x(form.cols());
    for (int j = 0; j < form.cols(); ++j) {
      const VertexStatus status =
          j < n ? solution.columnStatus[form.origin[j]] : solution.rowStatus[j - n];
      if (status == VertexStatus::Basic) basic.push_back(j);
      const Real bound =
          (status == VertexStatus::AtLower) == (j < n) ? form.lower[j] : form.upper[j];
      x[j] = isFinite(bound) ? bound : form.restingPlace(j, 0);
    }
    requireSize(sizeOf(basic), form.rows(), "the solution's basis");
    basis.assign(basic, monitor);
    return x;
  }
};

}  // namespace basisprec::detail
