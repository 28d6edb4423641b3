// A small interior point driver that shows the KKT solvers at work.
//
//   basisprec::BasisKkt<> kkt;
//   const auto result = basisprec::solveLp(model, kkt);
//   if (result.status == basisprec::LpStatus::Optimal) use(result.x);
#pragma once

#include "basisprec/ipm/tolerant_driver.hpp"
#include "basisprec/kkt/basis_kkt.hpp"

namespace basisprec {
namespace detail {

template <class Real>
void checkInput(const LinearProgram<Real>& model, const LpOptions& options) {
  checkModel(model);
  require(!isNan(options.gapTolerance + options.feasibilityTolerance +
                 options.dualFeasibilityTolerance),
          "a tolerance is NaN");
  require(options.maxIterations >= 0, "the iteration limit must not be negative");
}

template <class Real>
LpResult<Real> solveChecked(const LinearProgram<Real>& model, KktSolver<Real>& kkt,
                            const LpOptions& options, KeptIterate<Real>* kept) {
  checkInput(model, options);
  return TolerantDriver<Real>(model, kkt, options).run(kept);
}

}  // namespace detail

/// Solves a linear program with the given KKT solver, whose matrix it replaces.
template <class Real>
LpResult<Real> solveLp(const LinearProgram<Real>& model, KktSolver<Real>& kkt,
                       const LpOptions& options = {}) {
  return detail::solveChecked<Real>(model, kkt, options, nullptr);
}

/// Solves a linear program with BasisKkt.
template <class Real>
LpResult<Real> solveLp(const LinearProgram<Real>& model, const LpOptions& options = {}) {
  BasisKkt<Real> kkt;
  return solveLp(model, kkt, options);
}

/// Starts from what an earlier call left in `warmStart`, and leaves a start for the next one.
/// Presolve removes nothing here, since new costs and bounds would change what it does.
template <class Real>
LpResult<Real> solveLp(const LinearProgram<Real>& model, KktSolver<Real>& kkt,
                       const LpOptions& options, LpWarmStart<Real>& warmStart) {
  return detail::solveChecked(model, kkt, options, &warmStart.kept);
}

/// The same with BasisKkt.
template <class Real>
LpResult<Real> solveLp(const LinearProgram<Real>& model, const LpOptions& options,
                       LpWarmStart<Real>& warmStart) {
  BasisKkt<Real> kkt;
  return solveLp(model, kkt, options, warmStart);
}

}  // namespace basisprec
