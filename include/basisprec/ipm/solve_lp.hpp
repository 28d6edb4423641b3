// A small interior point driver that shows the KKT solvers at work.
//
//   basisprec::BasisKkt<> kkt;
//   const auto result = basisprec::solveLp(model, kkt);
//   if (result.status == basisprec::LpStatus::Optimal) use(result.x);
#pragma once

#include "basisprec/ipm/driver.hpp"
#include "basisprec/kkt/basis_kkt.hpp"

namespace basisprec {
namespace detail {

/// Follows a proof of infeasibility that may leave room within the user's tolerance. It widens the
/// rows by little more than the proofs show to be needed, since the optimum uses all that it gets.
template <class Real>
LpResult<Real> solveWithinTolerance(const LinearProgram<Real>& model, KktSolver<Real>& kkt,
                                    const LpOptions& options, LpResult<Real> result,
                                    const Monitor& monitor) {
  constexpr Real growth = 4;                      // of the widening, so that a few rounds reach any
  constexpr Real mostOfIt = Real(0.9);            // the rest of the tolerance is for the solve
  constexpr Real rounding = 256 * epsilon<Real>;  // a narrower range would be lost in a solve
  const Widening<Real> widening(model);
  const auto tolerance = static_cast<Real>(options.feasibilityTolerance);
  const Real widest = mostOfIt * tolerance;
  for (Real width = 0; result.dualRay.size() > 0 && width < widest;) {
    const Real needed = widening.leastViolation(result.dualRay);
    if (!(needed < widest)) break;
    width = std::min(widest, growth * std::max({width, needed, rounding}));
    LpOptions inner = options;
    static_cast<Control&>(inner) = monitor.remaining();
    inner.feasibilityTolerance = static_cast<double>(tolerance - width);
    if (inner.dualFeasibilityTolerance < 0)
      inner.dualFeasibilityTolerance = options.feasibilityTolerance;
    const LinearProgram<Real> wide = widening.by(width);
    const Index earlierSteps = result.iterations;
    result = LpDriver<Real>(wide, kkt, inner, magnitudesOfBounds(model)).run(nullptr);
    result.iterations += earlierSteps;
    result.primalResidual += width;
    result.seconds = monitor.seconds();
  }
  return result;
}

template <class Real>
LpResult<Real> solveChecked(const LinearProgram<Real>& model, KktSolver<Real>& kkt,
                            const LpOptions& options, KeptIterate<Real>* kept) {
  checkModel(model);
  require(!isNan(options.gapTolerance + options.feasibilityTolerance +
                 options.dualFeasibilityTolerance),
          "a tolerance is NaN");
  require(options.maxIterations >= 0, "the iteration limit must not be negative");
  const Monitor monitor(options);
  LpResult<Real> result = LpDriver<Real>(model, kkt, options).run(kept);
  if (result.dualRay.size() == 0 || !(options.feasibilityTolerance > 0)) return result;
  return solveWithinTolerance(model, kkt, options, std::move(result), monitor);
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
