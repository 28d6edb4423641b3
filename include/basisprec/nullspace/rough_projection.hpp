// How a NullSpace reaches the least norm with sparse null vectors that are only approximate, as a
// factor gives them for a kernel too large to hold as a dense block.
//
// x has the least |ν ∘ x| if ν² x lies in the range of M: ν² x = M z for some z. So z is refined
// along with x, until what is left, t = ν² x - M z, is zero but on the dependent columns. The part
// of x in the kernel is at most |t / ν|, and it equals N (Nᴴ ν² N)⁻¹ t for the exact null vectors N
// that are the identity there. As a rule the approximate ones are good enough for a step.
// Otherwise they precondition conjugate gradients.
//
// A shifted second factor would be a simpler projector, but converges slowly where columns differ
// in size.
#pragma once

#include "basisprec/core/wide_rows.hpp"
#include "basisprec/krylov/krylov.hpp"
#include "basisprec/nullspace/sparse_null_vectors.hpp"

namespace basisprec::detail {

/// What carries over between the steps for one x.
template <class Scalar>
struct ProjectionState {
  WideGradient<Scalar> minusMz;
  bool refinesZ = false;  ///< The caller clears it while `missed` is small enough.
  Vector<Scalar> missed;  ///< Its 2-norm bounds what the last step left of ν ∘ x in the kernel.
};

template <class Scalar>
class RoughProjection {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;
  using Kernel = SparseNullVectors<Scalar>;

  /// The inverse must have no weights.
  RoughProjection(NormalInverse<Scalar> inverse, Kernel& kernel, const Vector<Real>& nu,
                  const Monitor& monitor)
      : inverse_(std::move(inverse)) {
    // Random combinations of an orthonormal basis show how far its span is from the kernel.
    LaneVector<Scalar> x(kernel.vectors.cols());
    Random random(6);
    for (Lanes<Scalar>& lanes : x) lanes = random.probeLanes<Scalar>();
    Lanes<Real> unused;
    x = inverse_.multiply(kernel.orthonormalCombination(std::move(x)), unused);
    inverse_.solve(x.data());
    for (int j = 0; j < nu.size(); ++j) x[j] *= nu[j];
    const Real distance = probeLuck<Real> * std::sqrt(squaredNorms(x).mean()) + epsilon<Real>;
    const Real closeEnough = forPrecision<Real>(4e-3);  // each step then gains two digits
    if (distance <= closeEnough && kernel.gram.verify(monitor)) inaccuracy_ = distance;
  }

  /// Whether a step needs z at all to get within this share of x.
  bool needsRange(Real aim) const {
    return inaccuracy_ * std::sqrt(static_cast<Real>(inverse_.size())) > aim;
  }

  /// The step from x towards the least norm.
  Vec step(const Kernel& kernel, const Vector<Real>& nu, const WideVector<Scalar>& x,
           ProjectionState<Scalar>& state, const Monitor& monitor) const {
    if (state.minusMz.size() == 0) state.minusMz = WideGradient<Scalar>(inverse_.size());
    Vec t = outsideRange(nu, x, state);
    if (state.refinesZ) {
      inverse_.solve(t.data());
      const WideVector<Scalar> change(std::move(t));
      const Compressed<Scalar>& rows = inverse_.matrix().rows();
      for (int i = 0; i < rows.cols(); ++i)
        state.minusMz.add(rows.entriesOf(i),
                          RowResidual<Scalar>(rows.entriesOf(i), 0, change).value);
      t = outsideRange(nu, x, state);
    }
    state.missed = t.cwiseQuotient(nu) * inaccuracy_;
    Vec shares = -multiplyAdjoint(kernel.vectors, t);
    if (inaccuracy_ == 1) return exactCombination(kernel, nu, shares, monitor);
    kernel.gram.solve(shares.data());
    return multiply(kernel.vectors, shares);
  }

 private:
  Vec multiplyByNormal(const Vec& x) const {
    const Compressed<Scalar>& rows = inverse_.matrix().rows();
    Vec y = Vec::Zero(x.size());
    for (int i = 0; i < rows.cols(); ++i) rows.addTo(y.data(), i, rows.dot(i, x.data()));
    return y;
  }

  /// t = ν² x - M z.
  static Vec outsideRange(const Vector<Real>& nu, const WideVector<Scalar>& x,
                          const ProjectionState<Scalar>& state) {
    Vec t(nu.size());
    for (int j = 0; j < t.size(); ++j) {
      Wide<Scalar> sum = state.minusMz[j];
      sum.add(x.high[j] * abs2(nu[j]));
      t[j] = sum.value() + x.low[j] * abs2(nu[j]);
    }
    return t;
  }

  /// N (Nᴴ ν² N)⁻¹ shares, with each product with the sparse N corrected by a solve.
  Vec exactCombination(const Kernel& kernel, const Vector<Real>& nu, const Vec& shares,
                       const Monitor& monitor) const {
    constexpr Index mostIterations = 50;  // the sparse N is wrong in few directions, or of no use
    const Real stepAccuracy = forPrecision<Real>(5e-7);  // two such steps reach the default aim
    const auto combine = [&](const Vec& coefficients) {
      const Vec x = multiply(kernel.vectors, coefficients);
      Vec wrong = multiplyByNormal(x);
      inverse_.solve(wrong.data());
      return Vec(x - wrong);
    };
    const auto product = [&](const Vec& in, Vec& out) {
      Vec t = combine(in).cwiseProduct(nu.cwiseAbs2());
      Vec z = t;
      inverse_.solve(z.data());
      out = multiplyAdjoint<Scalar>(kernel.vectors, t - multiplyByNormal(z));
    };
    const auto precondition = [&](const Vec& in, Vec& out) {
      out = in;
      kernel.gram.solve(out.data());
    };
    KrylovOptions<Scalar> options;
    options.tolerance = stepAccuracy;
    options.maxIterations = mostIterations;
    KrylovWorkspace<Scalar> workspace;
    Vec coefficients;
    iterate(recurrenceOf<Scalar>(KrylovMethod::ConjugateGradient),
            LinearMap<Scalar>::product(product), LinearMap<Scalar>::inverse(precondition), shares,
            coefficients, options, workspace, monitor);
    return combine(coefficients);
  }

  NormalInverse<Scalar> inverse_;  // without weights, which would only add rounding errors
  Real inaccuracy_ = 1;            // of the sparse N; 1 if a step cannot rest on it
};

}  // namespace basisprec::detail
