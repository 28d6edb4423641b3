// Bounds on the singular values of W on both sides of the cut that a basis defines.
//
// With A11 of order k and its Schur complement S, σₖ(W) >= σₘᵢₙ(A11) and σₖ₊₁(W) <= |S|. These
// cost a few solves. They can be off by a factor of the matrix's size even for the best A11, so a
// small σₘᵢₙ(A11) or a large |S| proves nothing: route/basis/sharp_spectrum.hpp takes over there.
#pragma once

#include "basisprec/basis/search.hpp"
#include "basisprec/core/power_iteration.hpp"
#include "basisprec/core/products.hpp"

namespace basisprec::detail {

/// Power iteration may stop early when its estimate is far from the value that matters.
template <class Real>
auto settledNear(Real critical) {
  return [critical](Real estimate, Real previous, int steps) {
    // Estimates only rise, so from this far below they may yet cross.
    constexpr int withinReach = 2;
    constexpr int outOfReach = 1000;       // more than a random start is likely to be off by
    constexpr Real closely = Real(1.005);  // growth in a step, where the decision hangs on it
    constexpr Real roughly = Real(1.2);    // elsewhere only the magnitude matters
    const bool justBelow = estimate > critical / withinReach && estimate < critical;
    const bool distant = estimate < critical / outOfReach || estimate > critical * outOfReach;
    return distant || (steps > 1 && estimate <= previous * (justBelow ? closely : roughly));
  };
}

/// The blocks that a basis cuts W into: products with them, and estimates of their norms that are
/// as accurate as a comparison with the tolerance needs.
template <class Scalar>
class CutBlocks {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  CutBlocks(BasisCore<Scalar>& basis, Real tolerance, const Monitor& monitor)
      : basis_(basis), tolerance_(tolerance), monitor_(monitor) {}

  /// B⁻¹ v, by position: A11⁻¹v₁ at the structurals, and v₂ - A21 A11⁻¹v₁ at the logicals.
  Vec solve(const Vec& v) const {
    basis_.poll("estimate", monitor_);
    return basis_.lu().solve(v);
  }

  /// Keeps the positions of either the logicals or the structurals.
  Vec keep(Vec x, bool logical) const {
    for (int p = 0; p < basis_.rows(); ++p) {
      if (basis_.isLogical(basis_.basic()[p]) != logical) x[p] = 0;
    }
    return x;
  }

  Vec nonbasicPart(Vec v) const {
    for (const int j : basis_.basic()) {
      if (!basis_.isLogical(j)) v[j] = 0;
    }
    return v;
  }

  /// From positions to structural variables.
  Vec scatter(const Vec& x) const {
    Vec v = Vec::Zero(basis_.structurals());
    for (int p = 0; p < basis_.rows(); ++p) {
      if (!basis_.isLogical(basis_.basic()[p])) v[basis_.basic()[p]] = x[p];
    }
    return v;
  }

  /// The vector of the kernel [-A11⁻¹A12; I] with the nonbasic part v.
  Vec kernelVector(const Vec& v) const { return v - scatter(solve(multiply(basis_.matrix(), v))); }

  /// σₘᵢₙ(A11); infinite if A11 is empty.
  Real smallestOfBlock() const {
    Vec start = probe();
    const auto forward = [&](const Vec& v) { return keep(solve(v), false); };
    const auto backward = [&](const Vec& x) { return basis_.lu().solveAdjoint(x); };
    return 1 / powerIteration(start, forward, backward, settledNear(1 / tolerance_));
  }

  /// |S|₂. If it is `refined`, so is each solve, in extended precision: rounding in A11⁻¹ is
  /// magnified by both A21A11⁻¹ and A11⁻¹A12.
  Real normOfSchur(bool refined) const {
    const Compressed<Scalar>& w = basis_.matrix();
    const auto forward = [&](const Vec& g) {
      const Vec y = basis_.lu().solveAdjoint(g);
      if (!refined) return nonbasicPart(multiplyAdjoint(w, y));
      const Vec v = multiplyAdjointWide(w, y);
      Vec residual(basis_.rows());
      for (int p = 0; p < basis_.rows(); ++p)
        residual[p] = basis_.isLogical(basis_.basic()[p]) ? Scalar(0) : v[basis_.basic()[p]];
      return nonbasicPart(v - multiplyAdjoint(w, basis_.lu().solveAdjoint(residual)));
    };
    const auto backward = [&](const Vec& v) {
      const Vec image = refined ? multiplyWide(w, kernelVector(v)) : multiply(w, v);
      return keep(solve(image), true);
    };
    Vec start = keep(probe(), true);
    return powerIteration(start, forward, backward, settledNear(tolerance_));
  }

 private:
  Vec probe() const { return basis_.random.template probeVector<Scalar>(basis_.rows()); }

  BasisCore<Scalar>& basis_;
  Real tolerance_;
  const Monitor& monitor_;
};

}  // namespace basisprec::detail
