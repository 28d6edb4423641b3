// Honours the tolerances that the user has set, also against a certificate.
//
// A model may be infeasible, or unbounded, by less than the tolerance. It is then solved again with
// wider rows, or with costs that end the descent. These change by little more than the certificates
// show to be needed, since an optimum uses all the room that it gets.
#pragma once

#include "basisprec/ipm/driver.hpp"

namespace basisprec::detail {

template <class Real>
class TolerantDriver {
 public:
  TolerantDriver(const LinearProgram<Real>& lp, KktSolver<Real>& kkt, const LpOptions& options)
      : lp_(lp), kkt_(kkt), options_(options), monitor_(options) {}

  /// `kept` may be null.
  LpResult<Real> run(KeptIterate<Real>* kept) const {
    LpResult<Real> result = LpDriver<Real>(lp_, kkt_, options_).run(kept);
    Slack primal{static_cast<Real>(options_.feasibilityTolerance)};
    Slack dual{static_cast<Real>(options_.dualFeasibilityTolerance)};
    if (!isInDoubt(result, primal, dual)) return result;
    const Widening<Real> widening(lp_);
    Vector<Real> cost = lp_.cost;
    while (isInDoubt(result, primal, dual)) {
      const bool isInfeasible = result.dualRay.size() > 0;
      if (isInfeasible ? !primal.grow(widening.leastViolation(result.dualRay))
                       : !dual.grow(widening.leastDualViolation(result.primalRay)))
        break;
      if (!isInfeasible) widening.penalize(result.primalRay, dual.used, cost);
      LinearProgram<Real> changed = primal.used > 0 ? widening.by(primal.used) : lp_;
      changed.cost = cost;
      result = solveChanged(changed, primal, dual, result.iterations);
    }
    return result;
  }

 private:
  /// A tolerance, which is negative if it was not set, and how much of it the changes take.
  struct Slack {
    Real tolerance;
    Real used = 0;

    /// Returns false if the need cannot be met.
    bool grow(Real needed) {
      constexpr Real growth = 4;                      // so that a few rounds reach any size
      constexpr Real mostOfIt = Real(0.9);            // the rest of the tolerance is for the solve
      constexpr Real rounding = 256 * epsilon<Real>;  // a smaller change would be lost in a solve
      const Real most = mostOfIt * tolerance;
      if (!(needed < most && used < most)) return false;
      used = std::min(most, growth * std::max({used, needed, rounding}));
      return true;
    }
  };

  static bool isInDoubt(const LpResult<Real>& result, const Slack& primal, const Slack& dual) {
    if (result.dualRay.size() > 0) return primal.tolerance > 0;
    return result.status == LpStatus::Unbounded && dual.tolerance > 0;
  }

  LpResult<Real> solveChanged(const LinearProgram<Real>& changed, const Slack& primal,
                              const Slack& dual, Index earlierSteps) const {
    LpOptions inner = options_;
    static_cast<Control&>(inner) = monitor_.remaining();
    inner.feasibilityTolerance -= static_cast<double>(primal.used);
    inner.dualFeasibilityTolerance =
        static_cast<double>(dual.tolerance < 0 ? primal.tolerance : dual.tolerance - dual.used);
    LpResult<Real> result =
        LpDriver<Real>(changed, kkt_, inner, magnitudesOfBounds(lp_)).run(nullptr);
    result.objective += (lp_.cost - changed.cost).dot(result.x);
    result.reducedCosts += lp_.cost - changed.cost;
    result.primalResidual += primal.used;
    result.dualResidual += dual.used;
    result.iterations += earlierSteps;
    result.seconds = monitor_.seconds();
    return result;
  }

  const LinearProgram<Real>& lp_;
  KktSolver<Real>& kkt_;
  const LpOptions& options_;
  Monitor monitor_;
};

}  // namespace basisprec::detail
