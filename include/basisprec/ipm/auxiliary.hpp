// Two linear programs that always have a solution, and whose solutions are certificates.
#pragma once

#include "basisprec/core/eigen_input.hpp"
#include "basisprec/core/scaling.hpp"
#include "basisprec/ipm/model.hpp"

namespace basisprec::detail {

/// Minimizes the sum of the rows' scaled violations. Its x, cut to the model's columns, is feasible
/// if any is; else its y is a Farkas ray.
template <class Real>
LinearProgram<Real> feasibilityProblem(const LinearProgram<Real>& lp) {
  Compressed<Real> a = compress<Real>(lp.matrix);
  Compressed<Real> scaled = a;
  const Vector<Real> rowScale = equilibrate(scaled, Real(8)).row;
  const Index n = a.cols();
  for (int i = 0; i < a.rows; ++i) {
    for (const Real side : {Real(1), Real(-1)}) {
      if (isInf(side > 0 ? lp.rowLower[i] : lp.rowUpper[i])) continue;
      a.push(i, side / rowScale[i]);
      a.closeColumn();
    }
  }
  LinearProgram<Real> elastic;
  elastic.matrix = eigenView(a);
  elastic.rowLower = lp.rowLower;
  elastic.rowUpper = lp.rowUpper;
  elastic.cost.setOnes(a.cols());
  elastic.columnLower.setZero(a.cols());
  elastic.columnUpper.setConstant(a.cols(), std::numeric_limits<Real>::infinity());
  elastic.cost.head(n).setZero();
  elastic.columnLower.head(n) = lp.columnLower;
  elastic.columnUpper.head(n) = lp.columnUpper;
  return elastic;
}

/// Optimizes over the directions in the unit box that no bound stops.
template <class Real>
LinearProgram<Real> rayProblem(const LinearProgram<Real>& lp) {
  LinearProgram<Real> cone = lp;
  cone.offset = 0;
  for (Vector<Real>* bounds :
       {&cone.rowLower, &cone.rowUpper, &cone.columnLower, &cone.columnUpper}) {
    for (Real& bound : *bounds) bound = isInf(bound) ? bound : 0;
  }
  cone.columnLower = cone.columnLower.cwiseMax(Real(-1));
  cone.columnUpper = cone.columnUpper.cwiseMin(Real(1));
  return cone;
}

}  // namespace basisprec::detail
