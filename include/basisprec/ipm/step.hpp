// One step of Mehrotra's predictor-corrector method (Schork 2018, Algorithm 7), with Gondzio's
// centrality correctors for a solver that asks for them.
#pragma once

#include "basisprec/ipm/newton.hpp"

namespace basisprec::detail {

template <class Real>
class MehrotraStep {
 public:
  using Array = typename Iterate<Real>::Array;

  /// The direction is left in `direction`.
  MehrotraStep(Iterate<Real>& iterate, NewtonSystem<Real>& newton, Direction<Real>& direction)
      : it_(iterate), newton_(newton), best_(direction) {}

  /// Returns false, and leaves the iterate alone, if the linear algebra fails.
  bool take(KktSolver<Real>& kkt, bool oneLength = false) {
    if (!newton_.update(kkt)) return false;
    const KktTraits traits = kkt.traits();
    const Array products = it_.s * it_.z;
    if (!newton_.solve(kkt, -products, best_, false)) return false;
    Array target;
    Real centre = 0;
    if (it_.pairs() > 0) {
      const Real primal = lengthTo(it_.s, best_.s);
      const Real dual = lengthTo(it_.z, best_.z);
      const Real ratio = meanProduct(best_, primal, dual) / it_.mu;
      centre = std::min(Real(1), ratio * ratio * ratio) * it_.mu;
      // The second-order term is that of a full step, and would swamp one that is far shorter.
      constexpr Real farShorter = Real(0.1);
      const Real length = std::min(primal, dual);
      target =
          centre - products - (oneLength && length < farShorter ? length : 1) * best_.s * best_.z;
      if (!newton_.solve(kkt, target, best_, true)) return false;
    }
    for (int k = 0; k < traits.extraCorrectors && it_.pairs() > 0 && recentre(kkt, centre, target);)
      ++k;
    chooseLengths();
    if (oneLength) primalLength_ = dualLength_ = std::min(primalLength_, dualLength_);
    it_.move(best_, primalLength_, dualLength_);
    return true;
  }

 private:
  Real meanProduct(const Direction<Real>& d, Real primal, Real dual) const {
    return ((it_.s + primal * d.s) * (it_.z + dual * d.z)).mean();
  }

  /// Aims at a longer step and pulls the products that would spoil it towards the centre.
  bool recentre(KktSolver<Real>& kkt, Real centre, Array& target) {
    constexpr Real longEnough = Real(0.9);  // such a step has less to gain than a solve costs
    constexpr Real ambition = Real(0.2);    // added to both lengths; more is rarely reached
    constexpr Real leastGain = Real(0.02);  // a tenth of that, as Gondzio asks
    constexpr Real band = 10;               // products within this factor of the centre may stay
    const Real primal = lengthTo(it_.s, best_.s);
    const Real dual = lengthTo(it_.z, best_.z);
    if (std::min(primal, dual) > longEnough) return false;
    const auto longer = [&](Real length) { return std::min(Real(1), length + ambition); };
    const Array products = (it_.s + longer(primal) * best_.s) * (it_.z + longer(dual) * best_.z);
    target += (products.max(centre / band).min(band * centre) - products).max(-band * centre);
    Direction<Real> trial = best_;
    if (!newton_.solve(kkt, target, trial, true) ||
        lengthTo(it_.s, trial.s) + lengthTo(it_.z, trial.z) < primal + dual + leastGain)
      return false;
    best_ = std::move(trial);
    return true;
  }

  /// Mehrotra's rule: the blocking pair keeps a tenth of the mean product that full steps would
  /// give.
  void chooseLengths() {
    constexpr Real keptOneIn = 10;
    constexpr Real least = Real(0.9);                // of the way to the boundary, by the same rule
    const Real most = 1 - forPrecision<Real>(1e-6);  // a value falls by 1e6 at most in a step
    constexpr Real rounding = 8 * epsilon<Real>;  // what a full step leaves of the blocking value
    primalLength_ = dualLength_ = 1;
    if (it_.pairs() == 0) return;
    const Real primal = lengthTo(it_.s, best_.s);
    const Real dual = lengthTo(it_.z, best_.z);
    const Real kept = meanProduct(best_, primal, dual) / keptOneIn;
    const auto damped = [&](const Array& value, const Array& change, Real full, const Array& other,
                            const Array& otherChange, Real otherFull) {
      if (full == 1) return most;
      int k = 0;
      while (k + 1 < value.size() && value[k] + full * change[k] > rounding * value[k]) ++k;
      const Real length = (value[k] - kept / (other[k] + otherFull * otherChange[k])) / -change[k];
      return length > least * full && length < full ? std::min(length, most * full) : least * full;
    };
    primalLength_ = damped(it_.s, best_.s, primal, it_.z, best_.z, dual);
    dualLength_ = damped(it_.z, best_.z, dual, it_.s, best_.s, primal);
  }

  Iterate<Real>& it_;
  NewtonSystem<Real>& newton_;
  Direction<Real>& best_;
  Real primalLength_ = 0;
  Real dualLength_ = 0;
};

}  // namespace basisprec::detail
