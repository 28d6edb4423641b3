// Guesses the active set by an interior point method (Mehrotra 1992). Each step factorizes
// AᵀA + D for a diagonal D, on one analysis. Their number hardly depends on the size, the condition
// or the rank, so it cannot cycle or crawl as a method that moves from bound to bound can.
#pragma once

#include "basisprec/lsq/bounded/box_problem.hpp"
#include "basisprec/normal/normal_inverse.hpp"

namespace basisprec::detail {

template <class Real>
class Barrier {
 public:
  using Vec = Vector<Real>;

  static constexpr double typicalSteps = 20;

  /// The problem has unit columns, and must outlive it.
  Barrier(const BoxProblem<Real>& problem, const SharedRowOrder& order)
      : problem_(problem), inverse_(std::make_shared<const NormalMatrix<Real>>(problem.a, order)) {
    inverse_.setWeights(problem.w);
  }

  Index steps() const { return steps_; }

  /// Moves x close to the solution, and onto the bounds that seem active.
  void run(Vec& x, const Monitor& monitor) {
    constexpr int mostSteps = 60;  // it is only a guess, and the next stage mends it
    // Of μ over its start. A bound is then in doubt only if its gap and its multiplier are both
    // under the root of this.
    const Real aim = forPrecision<Real>(1e-20);
    start(x);
    while (!bounds_.empty() && steps_ < mostSteps && mean(0) > aim * abs2(scale_) && step(monitor))
      ++steps_;
    for (const Bound& bound : bounds_) {
      // The one of the two that falls faster tends to zero, whatever their units (Tapia).
      if (bound.gapShare < bound.dualShare)
        x_[bound.unknown] = (bound.sign > 0 ? problem_.lower : problem_.upper)[bound.unknown];
    }
    for (int j = 0; j < x.size(); ++j) x[j] = problem_.clamp(j, x_[j]);
  }

 private:
  struct Bound {
    int unknown;
    Real sign;  // 1 for a lower one
    Real gap;
    Real dual;
    Real gapStep = 0;
    Real dualStep = 0;
    Real target = 0;    // for their product
    Real gapShare = 1;  // that the last step has left, like the next
    Real dualShare = 1;
  };

  void start(const Vec& x) {
    x_ = x;
    scale_ = std::max(x.norm(), problem_.b.norm()) / std::sqrt(static_cast<Real>(x.size()));
    for (int j = 0; j < x.size() && scale_ > 0; ++j) {
      if (problem_.isFixed(j)) continue;
      const Real room = std::min(scale_, (problem_.upper[j] - problem_.lower[j]) / 2);
      x_[j] = std::min(std::max(x[j], problem_.lower[j] + room), problem_.upper[j] - room);
      for (const Real sign : {Real(1), Real(-1)}) {
        const Real gap = sign * (x_[j] - (sign > 0 ? problem_.lower : problem_.upper)[j]);
        if (isFinite(gap))
          bounds_.push_back({j, sign, std::max(gap, room), abs2(scale_) / std::max(gap, room)});
      }
    }
  }

  /// μ after a step of this length.
  Real mean(Real length) const {
    Real sum = 0;
    for (const Bound& bound : bounds_)
      sum += (bound.gap + length * bound.gapStep) * (bound.dual + length * bound.dualStep);
    return sum / static_cast<Real>(bounds_.size());
  }

  /// Returns false if rounding has ruined it.
  bool step(const Monitor& monitor) {
    const Real mu = mean(0);
    factorize(mu, monitor);
    const Vec downhill = multiplyAdjoint<Real>(problem_.a, problem_.b - multiply(problem_.a, x_));
    for (Bound& bound : bounds_) bound.target = 0;
    Vec move = downhill;
    const Real share = mean(std::min<Real>(1, newton(move))) / mu;
    const Real centre = share * share * share * mu;
    for (Bound& bound : bounds_) bound.target = centre - bound.gapStep * bound.dualStep;
    move = downhill - centre / abs2(scale_) * x_;
    constexpr Real toBoundary = Real(0.995);
    const Real length = std::min<Real>(1, toBoundary * newton(move));
    if (!allFinite(move) || !isFinite(mean(length))) return false;
    x_ += length * move;
    for (Bound& bound : bounds_) {
      bound.gap *= bound.gapShare = 1 + length * bound.gapStep / bound.gap;
      bound.dual *= bound.dualShare = 1 + length * bound.dualStep / bound.dual;
    }
    return true;
  }

  /// The barrier alone would drive x along a null vector for ever. So it is pulled towards zero,
  /// with a force that vanishes with μ.
  void factorize(Real mu, const Monitor& monitor) {
    const Real resolvable = forPrecision<Real>(1e-13);  // a smaller pivot has no digit left
    Vec shift = Vec::Constant(x_.size(), resolvable + mu / abs2(scale_));
    for (const Bound& bound : bounds_) shift[bound.unknown] += bound.dual / bound.gap;
    for (int j = 0; j < x_.size(); ++j)
      shift[j] = problem_.isFixed(j) ? 1 / abs2(epsilon<Real>) : shift[j];
    inverse_.factorize(byStep(shift), Vec::Zero(x_.size()), monitor);
  }

  Vec byStep(const Vec& v) const {
    Vec ordered(v.size());
    for (int k = 0; k < v.size(); ++k) ordered[k] = v[inverse_.matrix().columnOfStep()[k]];
    return ordered;
  }

  /// Turns minus the gradient into the step of x. Returns the length at which that meets a bound.
  Real newton(Vec& move) {
    for (const Bound& bound : bounds_) move[bound.unknown] += bound.sign * bound.target / bound.gap;
    Vec ordered = byStep(move);
    inverse_.solve(ordered.data());
    for (int k = 0; k < move.size(); ++k) {
      const int j = inverse_.matrix().columnOfStep()[k];
      move[j] = problem_.isFixed(j) ? 0 : ordered[k];
    }
    Real steepest = epsilon<Real>;
    for (Bound& bound : bounds_) {
      bound.gapStep = bound.sign * move[bound.unknown];
      bound.dualStep = (bound.target - bound.dual * bound.gapStep) / bound.gap - bound.dual;
      steepest = std::max({steepest, -bound.gapStep / bound.gap, -bound.dualStep / bound.dual});
    }
    return 1 / steepest;
  }

  const BoxProblem<Real>& problem_;
  NormalInverse<Real> inverse_;
  std::vector<Bound> bounds_;
  Vec x_;
  Real scale_ = 0;  // of a typical unknown
  Index steps_ = 0;
};

}  // namespace basisprec::detail
