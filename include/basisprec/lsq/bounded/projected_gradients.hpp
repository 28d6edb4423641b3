// Guesses the active set by products with A alone: conjugate gradients whose steps are cut off at
// the bounds.
//
// Among many unknowns some bound changes at nearly every step, so a restart for each would leave
// steepest descent. Polak and Ribière's formula goes on, and restarts by itself after a large
// change.
#pragma once

#include "basisprec/lsq/bounded/box_problem.hpp"

namespace basisprec::detail {

template <class Real>
class ProjectedGradients {
 public:
  Vector<Real> x;  ///< It is always within the bounds.

  /// The problem has unit columns, and must outlive it. Zero is within its bounds.
  explicit ProjectedGradients(const BoxProblem<Real>& problem)
      : x(Vector<Real>::Zero(problem.size())),
        problem_(problem),
        residual_(problem.b),
        downhill_(Vector<Real>::Zero(x.size())),
        direction_(downhill_),
        floor_(epsilon<Real> * problem.b.norm()) {}

  Index steps() const { return steps_; }
  /// Of a step, in the units of WorkMeter.
  double stepWork() const {
    constexpr double perLine = 3;  // the work on vectors
    return 1.5 * problem_.a.entries() + perLine * (problem_.a.rows + x.size());
  }

  /// Goes on up to this many steps in all. Returns whether it has converged.
  bool run(double mostSteps, const Monitor& monitor) {
    // A digit costs far less than the solve that each wrong guess takes.
    const Real aim = forPrecision<Real>(1e-11);
    for (; static_cast<double>(steps_) < mostSteps; ++steps_) {
      monitor.poll("iterate");
      const Real slope = turn();
      if (!(std::sqrt(squares_) > aim * residual_.norm() + floor_)) return true;
      advance(slope);
    }
    return false;
  }

 private:
  /// Sets the next direction, and returns the fall of the objective along it.
  Real turn() {
    const Real before = std::exchange(squares_, 0);
    Real change = 0;
    for (int j = 0; j < x.size(); ++j) {
      Real pull = problem_.a.dot(j, residual_.data());
      if (problem_.blocks(j, x[j], pull)) pull = direction_[j] = 0;
      squares_ += pull * pull;
      change += pull * (pull - std::exchange(downhill_[j], pull));
    }
    const Real kept = before > 0 ? std::max<Real>(0, change / before) : 0;
    for (int j = 0; j < x.size(); ++j) {
      direction_[j] = downhill_[j] + kept * direction_[j];
      if (problem_.blocks(j, x[j], direction_[j])) direction_[j] = downhill_[j];
    }
    const Real slope = downhill_.dot(direction_);
    if (slope > 0) return slope;
    direction_ = downhill_;
    return squares_;
  }

  void advance(Real slope) {
    image_.setZero(residual_.size());
    for (int j = 0; j < x.size(); ++j) {
      if (direction_[j] != 0) problem_.a.addTo(image_.data(), j, direction_[j]);
    }
    const Real length = slope / image_.squaredNorm();
    if (!isFinite(length)) return void(squares_ = 0);
    target_.resize(x.size());
    for (int j = 0; j < x.size(); ++j) {
      const Real free = x[j] + length * direction_[j];
      if ((target_[j] = problem_.clamp(j, free)) == free) continue;
      const Real cut = (target_[j] - free) / length;
      problem_.a.addTo(image_.data(), j, cut);
      slope += downhill_[j] * cut;
    }
    // The best share of the step that is left. Any over a half lets the whole step gain.
    const Real best = slope / (length * image_.squaredNorm());
    const Real share = 4 * best >= 3 ? 1 : std::max<Real>(best, 0);
    if (!isFinite(best) || share < 1) direction_.setZero();
    if (!isFinite(best)) return;
    residual_ -= (share * length) * image_;
    for (int j = 0; j < x.size(); ++j)
      x[j] = share == 1 ? target_[j] : problem_.clamp(j, x[j] + share * (target_[j] - x[j]));
  }

  const BoxProblem<Real>& problem_;
  Vector<Real> residual_;
  Vector<Real> downhill_;  // minus the gradient, and zero where a bound blocks that
  Vector<Real> direction_;
  Vector<Real> image_;  // of the direction
  Vector<Real> target_;
  Real floor_;        // the recurrence lets the residual fall beyond its rounding errors
  Real squares_ = 0;  // of downhill_
  Index steps_ = 0;
};

}  // namespace basisprec::detail
