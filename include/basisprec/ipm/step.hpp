// One step of Mehrotra's predictor-corrector method (Schork 2018, Algorithm 7), with Gondzio's
// centrality correctors for a solver that asks for them.
#pragma once

#include "basisprec/ipm/iterate.hpp"
#include "basisprec/kkt/kkt_solver.hpp"

namespace basisprec::detail {

template <class Real>
class MehrotraStep {
 public:
  using Vec = Vector<Real>;
  using Array = typename Iterate<Real>::Array;

  struct Direction {
    Vec x;
    Vec y;
    Array s;
    Array z;
  };

  /// The factor of √μ in the stopping rule (6.9).
  Real accuracy = Real(0.3);
  /// The primal residual that the final solution may have.
  Real finalResidual = 0;

  /// If not negative: the Krylov iterations after which a solve, and so the step, has failed.
  Index strictLimit = -1;

  MehrotraStep(Iterate<Real>& iterate, const Monitor& monitor) : it_(iterate), monitor_(monitor) {}

  const Direction& direction() const { return best_; }

  /// Returns false, and leaves the iterate alone, if the linear algebra fails.
  bool take(KktSolver<Real>& kkt) {
    const KktTraits traits = kkt.traits();
    if (!updateSolver(kkt, traits)) return false;
    const Array products = it_.s * it_.z;
    if (!solve(kkt, -products, best_, false)) return false;
    Array target;
    Real centre = 0;
    if (it_.pairs() > 0) {
      const Real ratio =
          meanProduct(best_, lengthTo(it_.s, best_.s), lengthTo(it_.z, best_.z)) / it_.mu;
      centre = std::min(Real(1), ratio * ratio * ratio) * it_.mu;
      target = centre - products - best_.s * best_.z;
      if (!solve(kkt, target, best_, true)) return false;
    }
    for (int k = 0; k < traits.extraCorrectors && it_.pairs() > 0 && recentre(kkt, centre, target);)
      ++k;
    chooseLengths();
    it_.x += primalLength_ * best_.x;
    it_.y += dualLength_ * best_.y;
    const Real floor = epsilon<Real> * epsilon<Real>;
    it_.s = (it_.s + primalLength_ * best_.s).max(floor);
    it_.z = (it_.z + dualLength_ * best_.z).max(floor);
    it_.evaluate();
    return true;
  }

 private:
  bool updateSolver(KktSolver<Real>& kkt, const KktTraits& traits) {
    Vec g = it_.diagonal();
    if (!traits.exactFree) {
      // A free variable is treated like one whose bound is as far away as it is large.
      const Real mu = std::max(it_.mu, epsilon<Real>);
      Real smallest = mu;
      for (const Real value : g) smallest = value > 0 ? std::min(smallest, value) : smallest;
      for (int j = 0; j < g.size(); ++j) {
        if (g[j] == 0)
          g[j] =
              strictLimit >= 0 ? smallest : std::max(smallest, mu / (100 + abs2(it_.x[j])) / 100);
      }
    }
    auto options = limitedBy<KktUpdateOptions>(monitor_);
    options.relativeGap = static_cast<double>(it_.gap());
    return std::none_of(g.begin(), g.end(), isNan<Real>) &&
           uninterrupted(kkt.update(g, options)) == Status::Success;
  }

  /// A residual in proportion to μ / |y| vanishes with the gap. Asking for less is costly: where
  /// the model has no interior, it drives weights to zero long before μ.
  Real allowedInfeasibility() const {
    const Real unnoticed =
        std::min(300 * it_.mu / (1 + maxNorm(it_.y)), (1 + maxNorm(it_.form.rhs)) / 1000);
    return std::max({finalResidual, unnoticed, maxNorm(it_.rowResidual) / 100});
  }

  /// Solves the Newton system (6.4) for z Δs + s Δz = target.
  bool solve(KktSolver<Real>& kkt, const Array& target, Direction& d, bool warm) {
    const Array pull = it_.sign * (target - it_.z * it_.pairResidual) / it_.s;
    Vec a = -it_.dualResidual;
    for (int k = 0; k < it_.pairs(); ++k) a[it_.variable[k]] += pull[k];
    if (!isFinite(a.sum() + it_.rowResidual.sum())) return false;
    auto options = limitedBy<KktOptions>(monitor_);
    options.tolerance =
        static_cast<double>(accuracy * std::sqrt(std::max(it_.mu, epsilon<Real> * epsilon<Real>)));
    options.feasibility =
        static_cast<double>(strictLimit >= 0 ? finalResidual : allowedInfeasibility());
    options.maxIterations = strictLimit;
    options.warmStart = warm;
    if (warm) d.y = -d.y;
    const KktReport report = kkt.solve(a, it_.rowResidual, d.x, d.y, options);
    if (uninterrupted(report.status) != Status::Success &&
        (strictLimit >= 0 || !isFinite(report.excess)))
      return false;
    d.y = -d.y;

    // The solver's residual goes to the complementarity of each variable's nearer bound, so the
    // dual equations hold exactly.
    d.s.resize(it_.pairs());
    for (int k = 0; k < it_.pairs(); ++k)
      d.s[k] = it_.sign[k] * d.x[it_.variable[k]] + it_.pairResidual[k];
    d.z = (target - it_.z * d.s) / it_.s;
    for (int k = 0; k < it_.pairs(); ++k) {
      const int j = it_.variable[k];
      const Real needed = it_.dualResidual[j] - it_.form.matrix.dot(j, d.y.data());
      if (k + 1 == it_.pairs() || it_.variable[k + 1] != j) {
        d.z[k] = it_.sign[k] * needed;
      } else if (++k; it_.z[k - 1] * it_.s[k] >= it_.z[k] * it_.s[k - 1]) {
        d.z[k - 1] = needed + d.z[k];
      } else {
        d.z[k] = d.z[k - 1] - needed;
      }
    }
    return isFinite(d.s.sum() + d.z.sum() + d.x.sum());
  }

  /// The reciprocal of the step at which the first value reaches zero.
  static Real steepest(const Array& value, const Array& change) {
    return value.size() > 0 ? (-change / value).maxCoeff() : Real(0);
  }
  static Real lengthTo(const Array& value, const Array& change) {
    return 1 / std::max(Real(1), steepest(value, change));
  }

  Real meanProduct(const Direction& d, Real primal, Real dual) const {
    return ((it_.s + primal * d.s) * (it_.z + dual * d.z)).mean();
  }

  /// Aims at a longer step and pulls the products that would spoil it towards the centre.
  bool recentre(KktSolver<Real>& kkt, Real centre, Array& target) {
    const Real primal = lengthTo(it_.s, best_.s);
    const Real dual = lengthTo(it_.z, best_.z);
    if (std::min(primal, dual) > Real(0.9)) return false;
    const auto longer = [](Real length) { return std::min(Real(1), length + Real(0.2)); };
    const Array products = (it_.s + longer(primal) * best_.s) * (it_.z + longer(dual) * best_.z);
    target += (products.max(centre / 10).min(10 * centre) - products).max(-10 * centre);
    Direction trial = best_;
    if (!solve(kkt, target, trial, true) ||
        lengthTo(it_.s, trial.s) + lengthTo(it_.z, trial.z) < primal + dual + Real(0.02))
      return false;
    best_ = std::move(trial);
    return true;
  }

  /// Mehrotra's rule: the blocking pair keeps a tenth of the mean product that full steps would
  /// give.
  void chooseLengths() {
    primalLength_ = dualLength_ = 1;
    if (it_.pairs() == 0) return;
    const Real primal = lengthTo(it_.s, best_.s);
    const Real dual = lengthTo(it_.z, best_.z);
    const Real kept = meanProduct(best_, primal, dual) / 10;
    const auto damped = [&](const Array& value, const Array& change, Real full, const Array& other,
                            const Array& otherChange, Real otherFull) {
      const Real most = 1 - epsilonPower<Real>(0.375);
      if (full == 1) return most;
      int k = 0;
      while (k + 1 < value.size() && value[k] + full * change[k] > 8 * epsilon<Real> * value[k])
        ++k;
      const Real length = (value[k] - kept / (other[k] + otherFull * otherChange[k])) / -change[k];
      return length > Real(0.9) * full && length < full ? std::min(length, most * full)
                                                        : Real(0.9) * full;
    };
    primalLength_ = damped(it_.s, best_.s, primal, it_.z, best_.z, dual);
    dualLength_ = damped(it_.z, best_.z, dual, it_.s, best_.s, primal);
  }

  Iterate<Real>& it_;
  const Monitor& monitor_;
  Direction best_;
  Real primalLength_ = 0;
  Real dualLength_ = 0;
};

}  // namespace basisprec::detail
