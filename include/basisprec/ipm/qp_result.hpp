// Options and result of solveQp().
#pragma once

#include "basisprec/ipm/result.hpp"
#include "basisprec/kkt/qp/options.hpp"

namespace basisprec {

/// Options of solveQp().
struct QpOptions : Control {
  double gapTolerance = -1;  ///< As in LpOptions.
  /// Bounds each row's and column's violation, relative to the size of its terms. Negative means
  /// 1e-8 for double.
  double feasibilityTolerance = -1;
  Index maxIterations = 300;               ///< Steps on one problem.
  std::function<void(const LpStep&)> log;  ///< Called after each step.
  QpKktOptions kkt;                        ///< The linear algebra.
};

/// What solveQp() found. Here cost + H x = Aᵀy + reducedCosts, and a primal ray has H r = 0. The
/// fields on vertices, presolve and warm starts are not used.
template <class Real = double>
struct QpResult : LpResult<Real> {
  Index ldlSteps = 0;        ///< Factorizations by QpMethod::Ldl, with that for the starting point.
  Index projectedSteps = 0;  ///< Likewise for QpMethod::Projected.
  Index schurSteps = 0;      ///< Likewise for QpMethod::Schur, and basisSteps for QpMethod::Basis.
};

}  // namespace basisprec
