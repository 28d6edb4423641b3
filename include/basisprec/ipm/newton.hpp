// The Newton system at an iterate, and how accurately it is solved (Schork 2018, 6.2).
#pragma once

#include "basisprec/ipm/proximal.hpp"
#include "basisprec/kkt/kkt_solver.hpp"

namespace basisprec::detail {

template <class Real>
class NewtonSystem {
 public:
  using Vec = Vector<Real>;
  using Array = typename Iterate<Real>::Array;

  /// The factor of √μ in the stopping rule (6.9).
  Real accuracy = Real(0.3);
  /// If not negative: the Krylov iterations after which a solve, and so the step, has failed.
  Index strictLimit = -1;

  NewtonSystem(const Iterate<Real>& iterate, const Monitor& monitor)
      : it_(iterate), monitor_(monitor) {}

  /// Taken exactly, a free variable whose column depends on other free ones never moves, not even
  /// along a ray. From now on, those that this direction left behind are regularized.
  void loosenUnmoved(const Direction<Real>& d) {
    isLoosened_.resize(d.x.size(), 0);
    for (int j = 0; j < d.x.size(); ++j) {
      if (d.x[j] == 0 && it_.dualResidual[j] != 0) isLoosened_[j] = 1;
    }
  }

  /// Gives the solver the iterate's diagonal. Like solve(), it tells whether that worked.
  bool update(KktSolver<Real>& kkt) {
    Vec g = it_.diagonal();
    const bool exactFree = kkt.traits().exactFree;
    if (it_.form.isQuadratic()) {
      proximal_.addTo(g, it_);
    } else if (!exactFree || !isLoosened_.empty()) {
      // A free variable is treated like one whose bound is as far away as it is large.
      constexpr Real margin = 100;  // on the squared distance, so that this bound holds back little
      const Real mu = std::max(it_.mu, epsilon<Real>);
      Real smallest = mu;
      for (const Real value : g) smallest = value > 0 ? std::min(smallest, value) : smallest;
      for (int j = 0; j < g.size(); ++j) {
        if (g[j] == 0 && (!exactFree || isLoosened_[j] != 0))
          g[j] = strictLimit >= 0 ? smallest
                                  : std::max(smallest, mu / (margin + abs2(it_.x[j])) / margin);
      }
    }
    auto options = limitedBy<KktUpdateOptions>(monitor_);
    options.relativeGap = static_cast<double>(it_.gap());
    return std::none_of(g.begin(), g.end(), isNan<Real>) &&
           uninterrupted(kkt.update(g, options)) == Status::Success;
  }

  /// Solves the Newton system (6.4) for z Δs + s Δz = target, with `share` of the residuals.
  bool solve(KktSolver<Real>& kkt, const Array& target, Direction<Real>& d, bool warm,
             Real share = 1) {
    const Array pull = it_.sign * (target - share * it_.z * it_.pairResidual) / it_.s;
    Vec a = -share * it_.dualResidual;
    for (int k = 0; k < it_.pairs(); ++k) a[it_.variable[k]] += pull[k];
    if (!isFinite(a.sum() + it_.rowResidual.sum())) return false;
    auto options = limitedBy<KktOptions>(monitor_);
    options.tolerance =
        static_cast<double>(accuracy * std::sqrt(std::max(it_.mu, epsilon<Real> * epsilon<Real>)));
    if (it_.form.isQuadratic()) options.tolerance = static_cast<double>(quadraticTolerance());
    options.feasibility = static_cast<double>(
        strictLimit >= 0 ? finalResidual() : allowedResidual(it_.y, it_.form.rhs, it_.rowResidual));
    options.maxIterations = strictLimit;
    options.warmStart = warm;
    if (warm) d.y = -d.y;
    const KktReport report = kkt.solve(a, share * it_.rowResidual, d.x, d.y, options);
    if (uninterrupted(report.status) != Status::Success &&
        (strictLimit >= 0 || !isFinite(report.excess)))
      return false;
    proximal_.needsMore |= report.status != Status::Success;
    const Vec& ownWeight = proximal_.ownWeight;
    d.y = -d.y;
    for (int j = it_.form.firstSlack(); j < ownWeight.size(); ++j)
      d.x[j] = it_.fixed[j] != 0 ? 0 : d.x[j];

    // The solver's residual goes to the complementarity of each variable's nearer bound, so the
    // dual equations hold exactly. It stays in those where H outweighs the bounds.
    d.s.resize(it_.pairs());
    for (int k = 0; k < it_.pairs(); ++k)
      d.s[k] = it_.sign[k] * d.x[it_.variable[k]] + share * it_.pairResidual[k];
    d.z = (target - it_.z * d.s) / it_.s;
    for (int k = 0; k < it_.pairs(); ++k) {
      const int j = it_.variable[k];
      const bool isAlone = k + 1 == it_.pairs() || it_.variable[k + 1] != j;
      const int last = isAlone ? k : k + 1;
      if (ownWeight.size() > 0 &&
          std::max(it_.z[k] / it_.s[k], it_.z[last] / it_.s[last]) < ownWeight[j]) {
        k = last;
        continue;
      }
      Real needed = share * it_.dualResidual[j] - it_.form.matrix.dot(j, d.y.data());
      if (j < it_.form.hessian.cols()) needed += it_.form.hessian.dot(j, d.x.data());
      if (isAlone) {
        d.z[k] = it_.sign[k] * needed;
      } else if (++k; it_.z[k - 1] * it_.s[k] >= it_.z[k] * it_.s[k - 1]) {
        d.z[k - 1] = needed + d.z[k];
      } else {
        d.z[k] = d.z[k - 1] - needed;
      }
    }
    return isFinite(d.s.sum() + d.z.sum() + d.x.sum());
  }

 private:
  /// The primal residual that the solution may have: a hundredth of the default tolerance.
  static Real finalResidual() { return forPrecision<Real>(7e-11); }

  /// A residual in proportion to μ / |multipliers| vanishes with the gap. Asking for less is
  /// costly: where the model has no interior, it drives weights to zero long before μ.
  Real allowedResidual(const Vec& multipliers, const Vec& rhs, const Vec& residual) const {
    constexpr Real products = 300;   // the residual may move the gap by this many times μ
    constexpr Real belowRhs = 1000;  // early on μ is huge, and the rows must still count
    constexpr Real reduction = 100;  // a damped step would leave as much of the old residual
    const Real unnoticed =
        std::min(products * it_.mu / (1 + maxNorm(multipliers)), (1 + maxNorm(rhs)) / belowRhs);
    return std::max({finalResidual(), unnoticed, maxNorm(residual) / reduction});
  }

  /// The dual residual that stays must vanish with the gap, as the primal one does.
  Real quadraticTolerance() const {
    const Real forDuals = allowedResidual(it_.x, it_.cost, it_.dualResidual) /
                          std::sqrt(maxNorm(proximal_.ownWeight));
    return it_.pairs() == 0 ? forDuals : std::min(forDuals, accuracy * std::sqrt(it_.mu));
  }

  const Iterate<Real>& it_;
  const Monitor& monitor_;
  std::vector<char> isLoosened_;
  ProximalTerms<Real> proximal_;
};

}  // namespace basisprec::detail
