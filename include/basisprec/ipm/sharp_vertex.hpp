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
  Vector<Real> value;            ///< Of the variable, or the row's activity.
  Vector<Real> noiseOfValue;
  Vector<Real> noiseOfDual;

  /// Careful steps first remove what the solution's tolerances left. If they cannot, the model is
  /// solvable only within those, and the solution's own basis stands.
  void assign(const LinearProgram<Real>& lp, const LpResult<Real>& solution,
              const Monitor& monitor) {
    // Decimal data that are meant to be degenerate miss by a few roundings of each of their terms.
    constexpr Real noise = 256 * epsilon<Real>;
    const StandardForm<Real> form(lp, false, monitor);
    BasisCore<Real> basis(form.structurals());
    CarefulSimplex<Real> simplex(form, basis, adopt(form, solution, basis, monitor), monitor);
    Vector<Real> at =
        simplex.run() == SimplexEnd::Optimal ? simplex.x : adopt(form, solution, basis, monitor);
    const BasicSolution<Real> x = solvePrimal(basis, form.rhs, at);
    for (int p = 0; p < form.rows(); ++p) at[basis.basic()[p]] = x.value.high[p];
    const Real inherited = medianSize(at);  // a datum may itself be what rounding left of a zero
    const BasicSolution<Real> y = solveDual(basis, form.cost);
    const Vector<Real> toUser = form.variableScale();
    place.resize(form.cols());
    isHeld.resize(form.cols());
    value.resize(form.cols());
    noiseOfValue.resize(form.cols());
    noiseOfDual.resize(form.cols());
    for (int j = 0; j < form.cols(); ++j) {
      const int k = form.origin[j];
      const auto [z, terms] = reducedCost(basis, j, form.cost[j], y.value);
      const Real dualNoise = noise * (terms + sensitivityOf(basis.gather(j, y.samples.data())));
      const Real valueNoise =
          basis.isBasic(j) ? noise * (x.sensitivity(basis.position(j)) + inherited) : Real(0);
      const Real aboveLower = at[j] - form.lower[j];
      const Real belowUpper = form.upper[j] - at[j];
      // A row's activity is at its upper bound where its slack is at the lower one.
      const bool isLow = (aboveLower <= belowUpper) == (j < form.firstSlack());
      const bool isFixed = form.lower[j] == form.upper[j];
      const bool isOnBound = !isFixed && std::min(aboveLower, belowUpper) <= valueNoise;
      place[k] = isFixed      ? Partition::Fixed
                 : !isOnBound ? Partition::Inside
                 : isLow      ? Partition::AtLower
                              : Partition::AtUpper;
      isHeld[k] =
          isOnBound && !basis.isBasic(j) && (aboveLower <= belowUpper ? z : -z) > dualNoise ? 1 : 0;
      value[k] = (j < form.firstSlack() ? at[j] : form.rhs[j - form.firstSlack()] - at[j]) *
                 toUser[j] / form.primalScale();
      noiseOfValue[k] = valueNoise * toUser[j] / form.primalScale();
      noiseOfDual[k] = dualNoise / toUser[j] / form.dualScale();
    }
  }

 private:
  /// Of the entries that are not zero; the upper one of two.
  static Real medianSize(const Vector<Real>& v) {
    std::vector<Real> sizes;
    for (const Real x : v) {
      if (x != 0) sizes.push_back(std::abs(x));
    }
    const auto middle = sizes.begin() + sizes.size() / 2;
    std::nth_element(sizes.begin(), middle, sizes.end());
    return sizes.empty() ? Real(0) : *middle;
  }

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
