// Conjugate gradients with the constraint preconditioner P, which is K without E (Keller, Gould and
// Wathen 2000).
//
// One solve with P meets the second block, and each later direction keeps it met. So the iteration
// sees only the eigenvalues of Θ⁻¹(Θ + E), however unbalanced G is. A row with d > 0 acts as if it
// had a slack d t of the cost ½ d t². The vectors hold x, and then t.
//
// After each solve the residual gives its part in the range of Aᵀ to y. That part would else grow,
// and drown the rest in its rounding errors (Gould, Hribar and Nocedal 2001).
#pragma once

#include "basisprec/kkt/qp/saddle_factor.hpp"

namespace basisprec::detail {

/// An approximation to K⁻¹ r.
template <class Real>
struct Correction {
  Vector<Real> z;
  Index iterations = 0;
  Status status = Status::Success;
};

/// Whether an iteration has gone on for long without halving its error.
template <class Real>
class StallWatch {
 public:
  /// CG can stand still for long. It may for as long as it took to get there, and this much more.
  explicit StallWatch(int unknowns) : patience_(std::min(longest, shortest + 2 * unknowns)) {}

  bool isStalled(Real error, Index step) {
    if (2 * error < best_) std::tie(best_, bestAt_) = std::tie(error, step);
    return !isFinite(error) || step > 2 * bestAt_ + patience_;
  }

 private:
  static constexpr int shortest = 20;
  static constexpr int longest = 2000;

  Index patience_;
  Real best_ = std::numeric_limits<Real>::max();
  Index bestAt_ = 0;
};

/// Ends once the residual of the first block is within its bounds, or else with IterationLimit
/// after `limit` steps or a pause, with Stagnated, or with Indefinite.
template <class Real>
Correction<Real> projectedCg(const SaddleSystem<Real>& system, const SaddleFactor<Real>& factor,
                             const Vector<Real>& rhs, const Vector<Real>& bound, Index limit,
                             const Monitor& monitor) {
  using Vec = Vector<Real>;
  const int n = system.cols();
  const int m = system.rows();
  Vec weight(n + m);  // of the norm that P gives
  weight << factor.theta(), system.diagonal.tail(m);
  system.clearDropped(weight);
  const auto couple = [&](const Vec& v, Vec& image) {
    monitor.poll("iterate", system.productWork());
    for (int j = 0; j < n; ++j) image[j] = system.coupling.dot(j, v.data());
    system.clearDropped(image);
  };
  Correction<Real> found{factor.solve(rhs, monitor)};
  Vec r = Vec::Zero(n + m);
  couple(found.z, r);
  r = -r;
  Vec p = Vec::Zero(n + m);
  Vec image = p;
  Vec coupledStep = p;
  Vec coupledP = p;
  Real squares = 1;
  for (StallWatch<Real> watch(n);; ++found.iterations) {
    image << r.head(n), -weight.tail(m).cwiseProduct(r.tail(m));
    Vec step = factor.solve(image, monitor);
    found.z.tail(m) += step.tail(m);
    step.tail(m) = r.tail(m) -= step.tail(m);
    r.head(n) = weight.head(n).cwiseProduct(step.head(n));
    // Adding the step itself to x would leave the residual -E step, and none in the second block.
    couple(step, coupledStep);
    const Real excess = excessOver(coupledStep, bound);
    const Real before = std::exchange(squares, step.cwiseAbs2().dot(weight));
    if (found.iterations >= limit || monitor.mustPause()) found.status = Status::IterationLimit;
    if (watch.isStalled(excess, found.iterations)) found.status = Status::Stagnated;
    if (excess <= 1) found.status = Status::Success;
    if (excess <= 1 || found.status != Status::Success) {
      found.z.head(n) += step.head(n);
      return found;
    }
    p = step + squares / before * p;
    coupledP = coupledStep + squares / before * coupledP;
    image << weight.head(n).cwiseProduct(p.head(n)) + coupledP.head(n), p.tail(m);
    const Real curvature = p.cwiseAbs2().dot(weight) + p.dot(coupledP);
    if (!(curvature > 0)) return {std::move(found.z), found.iterations, Status::Indefinite};
    found.z.head(n) += squares / curvature * p.head(n);
    r -= squares / curvature * image;
  }
}

}  // namespace basisprec::detail
