// Holds the null vectors that a user gets to the rank's tolerance, and clears them of rounding.
#pragma once

#include <iterator>

#include "basisprec/core/sparse_image.hpp"
#include "basisprec/route/route_interface.hpp"

namespace basisprec::detail {

/// For the kernel of the scaled A, or of its adjoint.
template <class Scalar>
class NullVectorCheck {
 public:
  using Real = RealOf<Scalar>;
  /// One step of RouteInterface::refineNullVector().
  using Refine = FunctionRef<void(Vector<Scalar>&)>;

  NullVectorCheck(const Problem<Scalar>& problem, bool ofRows, const RankReport& rank)
      : image_(problem.matrix(ofRows)),
        tolerance_(static_cast<Real>(rank.tolerance) * problem.unit()),
        rounding_(problem.defaultRelativeTolerance()) {
    for (int k = 0; k < image_.matrix().cols(); ++k) sizes_.push_back(image_.matrix().columnMax(k));
  }

  /// Improves x until |A x| / |x| is under this share of the tolerance, as far as steps help.
  /// Returns whether it changed.
  bool polish(Vector<Scalar>& x, Real share, Refine refine) const {
    constexpr Real progress = Real(0.9);  // the least singular value may lie just under the goal
    const auto misfit = [&](const Vector<Scalar>& y) {
      return safeNorm(multiply(image_.matrix(), y)) / safeNorm(y);
    };
    bool hasChanged = false;
    for (Real left = misfit(x); left > share * tolerance_;) {
      Vector<Scalar> next = x;
      refine(next);
      const Real before = std::exchange(left, misfit(next));
      if (left < before) x.swap(next);
      hasChanged = hasChanged || left < before;
      if (!(left < progress * before)) break;
    }
    return hasChanged;
  }

  /// Whether |A n| <= tolerance |n|.
  bool passes(const Terms<Scalar>& n) {
    image_.assign(n);
    RunningNorm<Real> norm;
    for (const auto& [k, x] : n) norm.add(std::abs(x));
    allowed_ = tolerance_ * norm.value();
    return image_.residual <= allowed_;
  }

  /// Drops the entries that are only rounding, but never the first: the smallest terms of A n, as
  /// long as n does about as well without them. It follows passes() for this n.
  void dropRounding(Terms<Scalar>& n) {
    constexpr int stride = 16;  // between the levels that are tried; each costs a product
    constexpr int margin = 4;   // so that several vectors together stay under the tolerance
    const auto termOf = [&](const auto& entry) {
      return roughAbs(entry.second) * sizes_[entry.first];
    };
    const Real allowed = std::clamp(
        2 * image_.residual, std::min(allowed_, rounding_ * image_.terms) / margin, allowed_);
    const Real lowest = epsilon<Real> * image_.terms / stride;
    Terms<Scalar> rest;
    // A term with over half the digits is no rounding error in a matrix with a clear gap.
    for (Real level = squareRootOfEps<Real>() * image_.terms; level > lowest; level /= stride) {
      const std::size_t before = rest.size();
      rest.assign(1, n.front());
      std::copy_if(n.begin() + 1, n.end(), std::back_inserter(rest),
                   [&](const auto& entry) { return termOf(entry) > level; });
      if (rest.size() == n.size()) return;
      if (rest.size() == before) continue;
      image_.assign(rest);
      if (image_.residual <= allowed) return n.swap(rest);
    }
  }

 private:
  SparseImage<Scalar> image_;
  Real tolerance_;
  Real rounding_;            // what the default tolerance takes for it
  std::vector<Real> sizes_;  // of each line
  Real allowed_ = 0;         // the tolerance for the last vector
};

}  // namespace basisprec::detail
