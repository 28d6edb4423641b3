// The proximal terms of a quadratic program's steps (Altman and Gondzio 1999).
//
// A step minimizes the objective plus ½ Σ ρⱼ Δxⱼ², and lets an equation miss by δᵢ Δyᵢ. Both terms
// are centred at the iterate, so they leave the optimum where it is. They make the system regular
// at any rank of A and H, and hold back x and y where the optimal set is unbounded.
#pragma once

#include "basisprec/ipm/iterate.hpp"

namespace basisprec::detail {

template <class Real>
class ProximalTerms {
 public:
  /// By variable: ρ plus the diagonal of H. An LP leaves it empty.
  Vector<Real> ownWeight;
  /// Set by a solve that missed its bounds. A factor loses as many digits as ρ δ is small.
  bool needsMore = false;

  /// Adds ρ to the diagonal g, and gives the slack of an equation 1 / δ.
  void addTo(Vector<Real>& g, const Iterate<Real>& it) {
    constexpr Real rise = 100;
    constexpr Real fall = Real(0.7);                // so a rise is undone in a dozen steps
    const Real lowest = forPrecision<Real>(1e-12);  // it still leaves a free variable some digits
    const Real highest = forPrecision<Real>(1e-7);  // more would hold back the last steps
    const Real dualFloor = forPrecision<Real>(1e-14);  // the factor raises δ where it must
    floor_ = std::clamp(floor_ * (needsMore ? rise : fall), lowest, highest);
    if (std::exchange(needsMore, false)) {
      dualShare_ = std::min(Real(1), rise * dualShare_);
    } else if (isHeldBack(it)) {
      dualShare_ /= std::sqrt(rise);
    }
    lastY_ = it.y;
    delta_.setZero(it.y.size());
    const int slacks = it.form.firstSlack();
    ownWeight.setZero(g.size());
    for (int j = 0; j < g.size(); ++j) {
      if (it.fixed[j] == 0) {
        g[j] += ownWeight[j] = weightFor(it.x[j], it.mu, 1, floor_);
      } else if (j >= slacks) {
        delta_[j - slacks] = weightFor(it.y[j - slacks], it.mu, dualShare_, dualFloor);
        g[j] = 1 / delta_[j - slacks];
      }
    }
    ownWeight.head(slacks) += it.form.curvature;
  }

 private:
  /// Whether δ Δy makes up much of the residual, as when the multipliers have far to go.
  bool isHeldBack(const Iterate<Real>& it) const {
    constexpr Real much = Real(0.1);
    return lastY_.size() > 0 &&
           maxNorm(Vector<Real>(delta_.cwiseProduct(it.y - lastY_))) > much * it.primalError;
  }

  /// A step as large as the value itself then changes the gap by a small share of μ.
  static Real weightFor(Real value, Real mu, Real scale, Real floor) {
    constexpr Real share = Real(1e-4);
    const Real most = forPrecision<Real>(1e-6);  // while μ is huge
    const Real inverse = 1 / (1 + std::abs(value));
    return inverse * std::max(scale * std::min(most, share * mu * inverse), floor);
  }

  Real floor_ = squareRootOfEps<Real>();  // of ρ
  Real dualShare_ = 1;                    // δ over its usual size
  Vector<Real> delta_;
  Vector<Real> lastY_;
};

}  // namespace basisprec::detail
