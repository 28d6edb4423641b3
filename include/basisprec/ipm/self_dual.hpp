// A step on the homogeneous self-dual embedding (Gondzio and Terlaky 1994, 6.2, in the simplified
// form of Xu, Hung and Ye).
//
// The embedding multiplies all bounds and costs by τ >= 0, and asks that the dual objective exceed
// the primal one by κ >= 0. It always has a solution: an optimum if τ > 0, and a ray if κ > 0.
//
// Any multiple of a point is as good as the point, so the iterate is kept at τ = 1, where it is
// that of the model. Write a direction as Δτ times the iterate, plus a rest. That rest solves the
// model's own Newton system, with Δτ more of the residuals and 2 Δτ s z less in the target. So a
// step costs one more solve than Mehrotra's, and the KKT solver sees no dense row or column.
#pragma once

#include "basisprec/ipm/newton.hpp"

namespace basisprec::detail {

template <class Real>
class SelfDualStep {
 public:
  using Array = typename Iterate<Real>::Array;

  /// Any interior iterate will do. The direction of each step is left in `direction`.
  SelfDualStep(Iterate<Real>& iterate, NewtonSystem<Real>& newton, Direction<Real>& direction)
      : it_(iterate), newton_(newton), rest_(direction), kappa_(it_.pairs() > 0 ? it_.mu : 1) {}

  /// Whether the last step halved the embedding's μ since the last one that did. Its residuals fall
  /// with μ.
  bool hasAdvanced() const { return hasAdvanced_; }

  /// Whether it has gone on for a while, and shows no sign of a ray: τ would vanish, and the
  /// iterate's own μ grow.
  bool seemsInVain() const {
    constexpr int patience = 4;  // steps; towards a ray, τ about halves in each
    return steps_ >= patience && (2 * tau_ > 1 || it_.mu < firstMu_);
  }

  /// Returns false, and leaves the iterate alone, if the linear algebra fails.
  bool take(KktSolver<Real>& kkt) {
    constexpr Real damping = Real(0.99);      // of the step to the boundary
    constexpr Real mostCentring = Real(0.3);  // a blocked predictor must not stop all progress
    const Array products = it_.s * it_.z;
    if (!newton_.update(kkt) || !newton_.solve(kkt, -products, rest_, false)) return false;
    perTau_ = rest_;
    if (!newton_.solve(kkt, -2 * products, perTau_, true)) return false;
    const Whole affine = complete(1, -kappa_);
    const Real left = 1 - affine.length;
    const Real centring = left * left * std::min(left, mostCentring);
    const Real centre = centring * (products.sum() + kappa_) / static_cast<Real>(it_.pairs() + 1);
    if (!newton_.solve(kkt, centre - products - affine.s * affine.z, rest_, true, 1 - centring))
      return false;
    const Whole step = complete(1 - centring, centre - kappa_ - affine.tau * affine.kappa);
    const Real length = damping * step.length;
    const Real tau = 1 + length * step.tau;
    if (!isFinite(step.tau + step.kappa)) return false;
    kappa_ = (kappa_ + length * step.kappa) / tau;
    tau_ *= tau;
    ++steps_;
    it_.move(rest_, length / tau, length / tau);
    const Real mu = tau_ * tau_ * ((it_.s * it_.z).sum() + kappa_);
    const Real smallestTau = forPrecision<Real>(3e-20);  // well below the rounding of the ray
    hasAdvanced_ = mu < lastMu_ / 2 && tau_ > smallestTau;
    if (hasAdvanced_) lastMu_ = mu;
    return true;
  }

 private:
  /// The parts of a direction that have a bound, and how far it can be followed.
  struct Whole {
    Real tau;
    Real kappa;
    Array s;
    Array z;
    Real length;
  };

  /// How much a direction adds to the dual objective less the primal one.
  Real gain(const Direction<Real>& d) const {
    Real sum = it_.form.rhs.dot(d.y) + (it_.sign * it_.bound * d.z).sum() - it_.cost.dot(d.x);
    for (int j = 0; j < it_.form.cols(); ++j) {
      if (it_.fixed[j] != 0 && it_.x[j] != 0) sum -= it_.x[j] * it_.form.matrix.dot(j, d.y.data());
    }
    return sum;
  }

  /// Finds Δτ from the equation of the objectives, of whose residual `share` is to go, and from
  /// κ Δτ + Δκ = target. It adds to `rest_`, which holds the solution for Δτ = 0.
  Whole complete(Real share, Real target) {
    const Real excess = it_.dualObjective - it_.primalObjective;
    const Real tau =
        (share * (kappa_ - excess) + target - gain(rest_)) / (gain(perTau_) + excess + kappa_);
    rest_.x += tau * perTau_.x;
    rest_.y += tau * perTau_.y;
    rest_.s += tau * perTau_.s;
    rest_.z += tau * perTau_.z;
    Whole d{tau, target - kappa_ * tau, rest_.s + tau * it_.s, rest_.z + tau * it_.z, 0};
    d.length = std::min({lengthTo(it_.s, d.s), lengthTo(it_.z, d.z),
                         1 / std::max({Real(1), -d.tau, -d.kappa / kappa_})});
    return d;
  }

  Iterate<Real>& it_;
  NewtonSystem<Real>& newton_;
  Direction<Real>& rest_;
  Direction<Real> perTau_;
  Real kappa_;
  Real firstMu_ = it_.mu;
  Real tau_ = 1;  // what it would be, had the iterate never been rescaled
  Real lastMu_ = std::numeric_limits<Real>::max();
  int steps_ = 0;
  bool hasAdvanced_ = false;
};

}  // namespace basisprec::detail
