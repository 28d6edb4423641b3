// Tests many columns for dependence at once, by eight random combinations of them.
//
// Let N be the identity on those columns, with the others chosen so that A N is least. If they are
// all dependent, A N vanishes. If not, Aᴴ A N is large in the rows of the independent ones.
#pragma once

#include "basisprec/core/scaling.hpp"
#include "basisprec/normal/weak_directions.hpp"

namespace basisprec::detail {

template <class Scalar>
class KernelProbe {
 public:
  using Real = RealOf<Scalar>;

  /// `steps` were set aside by the inverse, and `largest` is about σ₁.
  KernelProbe(const NormalInverse<Scalar>& inverse, const WeakDirections<Scalar>& weak,
              std::vector<int> steps, Real largest)
      : steps_(std::move(steps)), gradient_(sizeOf(steps_), laneCount) {
    constexpr int maxSteps = 30;  // enough at the slowest contraction that verify() lets pass
    // A step that removes less no longer changes the estimate.
    constexpr Real onePerCent = Real(0.01);
    Random random(4);
    LaneVector<Scalar> x = zeroLanes<Scalar>(inverse.size());
    for (const int j : steps_) x[j] = random.probeLanes<Scalar>();
    inverse.completeFromSetAside(x.data());
    const Real noise = epsilon<Real> * largest * std::sqrt(squaredNorms(x).mean());
    for (int step = 0; step < maxSteps; ++step) {
      const auto taken = weak.step(x);
      const Real removed = std::sqrt(taken.removed.mean());
      if (!(removed > onePerCent * std::sqrt(taken.before.mean()) &&
            removed * inverse.quality().contraction > noise))
        break;
    }
    Lanes<Real> squares;
    const LaneVector<Scalar> gradient = inverse.multiply(x, squares);
    for (int k = 0; k < sizeOf(steps_); ++k) gradient_.row(k) = gradient[steps_[k]];
    if (isFinite(squares.mean())) norm_ = std::sqrt(squares.mean());
  }

  /// An estimate of |A N| in the Frobenius norm, which bounds every dropped singular value.
  Real norm() const { return norm_; }

  /// Up to eight of the steps, which are independent if norm() is above the rounding errors.
  std::vector<int> independentSteps(const Monitor& monitor) const {
    if (gradient_.size() == 0 || !allFinite(gradient_)) return {};
    const SingularVectors<Scalar> shown = singularVectors<Scalar>(
        gradient_ * unitScale(maxNorm(gradient_.data(), gradient_.size())), monitor);
    // Values below this share, 1e-4 in double, may be noise, and wait for a new probe.
    const Index count = shown.countAbove(fourthRootOfEps<Real>() * maxNorm(shown.values));
    DenseMatrix<Scalar> signal = copyColumns(shown.vectors, 0, count);
    std::vector<int> found = toEchelonForm(signal, monitor);
    for (int& k : found) k = steps_[k];
    return found;
  }

 private:
  std::vector<int> steps_;
  DenseMatrix<Scalar> gradient_;
  Real norm_ = std::numeric_limits<Real>::max();
};

}  // namespace basisprec::detail
