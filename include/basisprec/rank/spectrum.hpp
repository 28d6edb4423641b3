// Estimates of the singular values of W on both sides of the cut that a basis defines.
//
// With A11 of order k and its Schur complement S, σₖ(W) >= σₘᵢₙ(A11) and σₖ₊₁(W) <= |S|. These
// bounds cost a few solves. Where they are too far from the truth to decide, the null vectors
// [-A11⁻¹A12; I] and [-A11⁻ᴴA21ᴴ; I] are orthogonalized by Krylov solves, which gives both singular
// values with a relative error of about |S| / σₘᵢₙ(A11).
#pragma once

#include "basisprec/basis/projector.hpp"
#include "basisprec/basis/search.hpp"
#include "basisprec/core/power_iteration.hpp"
#include "basisprec/core/products.hpp"

namespace basisprec::detail {

/// Power iteration may stop early when its estimate is far from the value that matters.
template <class Real>
auto settledNear(Real critical) {
  return [critical](Real estimate, Real previous, int steps) {
    const bool near = estimate > critical / 2 && estimate < critical;
    const bool far = estimate < critical / 1000 || estimate > critical * 1000;
    return far || (steps > 1 && estimate <= previous * (near ? Real(1.005) : Real(1.2)));
  };
}

template <class Scalar>
class CutSpectrum {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  CutSpectrum(BasisCore<Scalar>& basis, Real tolerance, const Monitor& monitor)
      : basis_(basis), tolerance_(tolerance), monitor_(monitor) {}

  /// σₘᵢₙ(A11); infinite if A11 is empty.
  Real smallestOfBlock() {
    left_ = basis_.random.template probeVector<Scalar>(basis_.rows());
    const auto forward = [&](const Vec& v) { return keep(solve(v), false); };
    const auto backward = [&](const Vec& x) { return basis_.lu().solveAdjoint(x); };
    return 1 / powerIteration(left_, forward, backward, settledNear(1 / tolerance_));
  }

  /// Whether `count` singular values of A11 lie below the tolerance. True is certain: A11⁻¹ then
  /// stretches a whole subspace of that dimension, by Gershgorin's bound on its Gram matrix.
  bool hasSmallValues(int count) {
    constexpr int rounds = 4;
    std::vector<Vec> images(count);
    std::vector<Vec> vectors(count);
    for (int round = 0; round < rounds; ++round) {
      for (int k = 0; k < count; ++k) {
        Vec& v = vectors[k];
        v = round == 0 ? basis_.random.template probeVector<Scalar>(basis_.rows())
                       : basis_.lu().solveAdjoint(images[k]);
        for (int i = 0; i < 2 * k; ++i) v -= vectors[i % k].dot(v) * vectors[i % k];
        v *= 1 / v.norm();
        images[k] = keep(solve(v), false) * tolerance_;
      }
    }
    return std::all_of(images.begin(), images.end(), [&](const Vec& image) {
      Real margin = 2 * image.squaredNorm();
      for (const Vec& other : images) margin -= std::abs(other.dot(image));
      return margin > 1;
    });
  }

  /// |S|₂.

  Real normOfSchur() {
    left_ = keep(basis_.random.template probeVector<Scalar>(basis_.rows()), true);
    const auto forward = [&](const Vec& g) {
      return nonbasicPart(multiplyAdjoint(basis_.matrix(), basis_.lu().solveAdjoint(g)));
    };
    const auto backward = [&](const Vec& v) {
      return keep(solve(multiply(basis_.matrix(), v)), true);
    };
    return powerIteration(left_, forward, backward, settledNear(tolerance_));
  }

  /// |S|₂ with each solve refined in extended precision, since rounding in A11⁻¹ is magnified by
  /// both A21A11⁻¹ and A11⁻¹A12.
  Real refinedNormOfSchur() {
    using Wide = Wider<Scalar>;
    const Compressed<Scalar>& w = basis_.matrix();
    const auto forward = [&](const Vec& g) {
      const Vec y = basis_.lu().solveAdjoint(g);
      Vec v(w.cols());
      for (int j = 0; j < w.cols(); ++j) {
        Wide sum(0);
        for (int p = w.begin(j); p < w.end(j); ++p)
          sum += Wide(conj(w.value[p])) * Wide(y[w.index[p]]);
        v[j] = static_cast<Scalar>(sum);
      }
      Vec residual(basis_.rows());
      for (int p = 0; p < basis_.rows(); ++p)
        residual[p] = basis_.isLogical(basis_.basic()[p]) ? Scalar(0) : v[basis_.basic()[p]];
      return nonbasicPart(v - multiplyAdjoint(w, basis_.lu().solveAdjoint(residual)));
    };
    const auto backward = [&](const Vec& v) {
      const Vec x = v - scatter(solve(multiply(w, v)));
      std::vector<Wide> sums(w.rows, Wide(0));
      for (int j = 0; j < w.cols(); ++j) {
        for (int p = w.begin(j); p < w.end(j); ++p)
          sums[w.index[p]] += Wide(w.value[p]) * Wide(x[j]);
      }
      Vec image(w.rows);
      for (int i = 0; i < w.rows; ++i) image[i] = static_cast<Scalar>(sums[i]);
      return keep(solve(image), true);
    };
    left_ = keep(basis_.random.template probeVector<Scalar>(basis_.rows()), true);
    return powerIteration(left_, forward, backward, settledNear(tolerance_));
  }

  /// Must precede the two sharp estimates, and follow any exchange.
  void prepareProjections() {
    basis_.prepareForSolves(500, monitor_);
    range_.assign(basis_, blockWeights(basis_, 1, 0), {}, monitor_);
    null_.assign(basis_, blockWeights(basis_, 0, 1), {}, monitor_);
  }

  /// σₖ(W), from the pseudo-inverse of the rank-k part.
  Real smallestKept() {
    Vec z = basis_.random.template probeVector<Scalar>(basis_.rows());
    const auto forward = [&](const Vec& v) {
      const Vec x = scatter(solve(v - ontoCokernel(v)));
      return Vec(x - fit(x).residual.head(x.size()));
    };
    const auto backward = [&](const Vec& x) {
      const Vec y = fit(x).y;
      return Vec(y - ontoCokernel(y));
    };
    return 1 / powerIteration(z, forward, backward, settledNear(1 / tolerance_));
  }

  /// σₖ₊₁(W), from W between its two null spaces. leftVector() is then its singular vector.
  Real largestDropped() {
    left_ = ontoCokernel(basis_.random.template probeVector<Scalar>(basis_.rows()));
    const auto forward = [&](const Vec& y) {
      return ontoKernel(nonbasicPart(multiplyAdjoint(basis_.matrix(), y)));
    };
    const auto backward = [&](const Vec& v) { return ontoCokernel(multiply(basis_.matrix(), v)); };
    return powerIteration(left_, forward, backward, settledNear(tolerance_));
  }

  const Vec& leftVector() const { return left_; }

 private:
  Vec solve(const Vec& v) const {
    monitor_.poll("estimate");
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

  Projection<Scalar> project(const Projector<Scalar>& projector, const Vec& v, int offset) const {
    Vec c = Vec::Zero(basis_.variables());
    c.segment(offset, v.size()) = v;
    ProjectorOptions<Real> options;
    options.tolerance = Real(1e-3);
    return projector.solve(basis_.matrix(), c, {}, options, monitor_);
  }

  Projection<Scalar> fit(const Vec& v) const { return project(range_, v, 0); }
  Vec ontoCokernel(const Vec& y) const { return project(null_, y, basis_.structurals()).y; }

  /// The basic part is recomputed, so the result lies in the kernel however rough the projection.
  Vec ontoKernel(const Vec& v) const {
    const Vec free = nonbasicPart(fit(v).residual.head(v.size()));
    return free - scatter(solve(multiply(basis_.matrix(), free)));
  }

  BasisCore<Scalar>& basis_;
  Real tolerance_;
  const Monitor& monitor_;
  Projector<Scalar> range_;
  Projector<Scalar> null_;
  Vec left_;
};

}  // namespace basisprec::detail
