// The sparse form of a NullSpace: vectors N with a factor of their own normal matrix Nᴴ ν² N. That
// makes them as good as an orthonormal basis in the norm that ν weighs, which would be dense.
//
// The vectors that a factor of M gives for a large kernel are only approximate. But x has the least
// |ν ∘ x| if ν² x = M z for some z. So z is refined along with x, until what is left, t = ν² x - M
// z, is zero but on the dependent columns. The part of x in the kernel is at most |t / ν|, and it
// equals N (Nᴴ ν² N)⁻¹ t for the exact N that is the identity there. As a rule the approximate one
// is good enough for a step. Otherwise it preconditions conjugate gradients.
//
// A shifted second factor would be a simpler projector, but converges slowly where columns differ
// in size.
#pragma once

#include "basisprec/core/wide_rows.hpp"
#include "basisprec/krylov/krylov.hpp"
#include "basisprec/normal/normal_inverse.hpp"

namespace basisprec::detail {

/// What carries over between the steps for one x.
template <class Scalar>
struct ProjectionState {
  WideGradient<Scalar> minusMz;
  bool refinesZ = false;  ///< The caller clears it while `missed` is small enough.
  Vector<Scalar> missed;  ///< Its 2-norm bounds what the last step left of ν ∘ x in the kernel.
};

template <class Scalar>
class SparseNullVectors {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  Compressed<Scalar> vectors;  ///< N, in the order of the factor's steps.
  NormalInverse<Scalar> gram;  ///< Of Nᴴ ν² N.

  /// Returns false if the factor breaks down, or would take more than this work.
  bool assign(const Compressed<Scalar>& given, const Vector<Real>& nu, double budget,
              const Monitor& monitor) {
    nu_ = nu;
    const RowCensus census(given);
    const SymmetricPattern pattern = normalPattern(given, census, monitor);
    EliminationTree tree(pattern, nullptr, monitor);
    if (tree.flops / flopsPerUnit > budget) return false;
    vectors = given.select(tree.columnOfStep);
    gram = NormalInverse<Scalar>(std::make_shared<const NormalMatrix<Scalar>>(
        given, census, std::make_shared<const NormalAnalysis>(pattern, std::move(tree), monitor)));
    gram.setWeights(gram.matrix().byOwnRow(nu));
    gram.factorize(barelyResolvable<Real>() * gram.diagonal(), Vector<Real>::Zero(gram.size()),
                   monitor);
    return gram.setAside().empty();
  }

  /// N shares.
  LaneVector<Scalar> combination(const LaneVector<Scalar>& shares) const {
    LaneVector<Scalar> x = zeroLanes<Scalar>(vectors.rows);
    for (int k = 0; k < vectors.cols(); ++k) vectors.addTo(x.data(), k, shares[k]);
    return x;
  }

  /// The same for an N with Nᴴ ν² N = I.
  LaneVector<Scalar> orthonormalCombination(LaneVector<Scalar> shares) const {
    gram.applyRoot(shares.data());
    return combination(shares);
  }

  /// Measures how far they are from the kernel, for step(). The inverse must have no weights.
  void compareWith(const NormalInverse<Scalar>& inverse, const Monitor& monitor) {
    inverse_ = NormalInverse<Scalar>(inverse);
    // Random combinations of an orthonormal basis show how far its span is from the kernel.
    LaneVector<Scalar> x(vectors.cols());
    Random random(6);
    for (Lanes<Scalar>& lanes : x) lanes = random.probeLanes<Scalar>();
    Lanes<Real> unused;
    x = inverse_.multiply(orthonormalCombination(std::move(x)), unused);
    inverse_.solve(x.data());
    for (int j = 0; j < nu_.size(); ++j) x[j] *= nu_[j];
    const Real distance = probeMargin<Real> * std::sqrt(squaredNorms(x).mean()) + epsilon<Real>;
    const Real closeEnough = forPrecision<Real>(4e-3);  // each step then gains two digits
    if (distance <= closeEnough && gram.verify(monitor)) inaccuracy_ = distance;
  }

  /// Whether a step needs z at all to get within this share of x.
  bool needsRange(Real aim) const {
    return inaccuracy_ * std::sqrt(static_cast<Real>(inverse_.size())) > aim;
  }

  /// The step from x towards the least norm.
  Vec step(const WideVector<Scalar>& x, ProjectionState<Scalar>& state,
           const Monitor& monitor) const {
    if (state.minusMz.size() == 0) state.minusMz = WideGradient<Scalar>(inverse_.size());
    Vec t = outsideRange(x, state);
    if (state.refinesZ) {
      inverse_.solve(t.data());
      const WideVector<Scalar> change(std::move(t));
      const Compressed<Scalar>& rows = inverse_.matrix().rows();
      for (int i = 0; i < rows.cols(); ++i)
        state.minusMz.add(rows.entriesOf(i),
                          RowResidual<Scalar>(rows.entriesOf(i), 0, change).value);
      t = outsideRange(x, state);
    }
    state.missed = t.cwiseQuotient(nu_) * inaccuracy_;
    Vec shares = -multiplyAdjoint(vectors, t);
    if (inaccuracy_ == 1) return exactCombination(shares, monitor);
    gram.solve(shares.data());
    return multiply(vectors, shares);
  }

 private:
  /// t = ν² x - M z.
  Vec outsideRange(const WideVector<Scalar>& x, const ProjectionState<Scalar>& state) const {
    Vec t(nu_.size());
    for (int j = 0; j < t.size(); ++j) {
      Wide<Scalar> sum = state.minusMz[j];
      sum.add(x.high[j] * abs2(nu_[j]));
      t[j] = sum.value() + x.low[j] * abs2(nu_[j]);
    }
    return t;
  }

  /// N (Nᴴ ν² N)⁻¹ shares, with each product with the sparse N corrected by a solve.
  Vec exactCombination(const Vec& shares, const Monitor& monitor) const {
    constexpr Index mostIterations = 50;  // the sparse N is wrong in few directions, or of no use
    const Real stepAccuracy = forPrecision<Real>(5e-7);  // two such steps reach the default aim
    const auto combine = [&](const Vec& coefficients) {
      const Vec x = multiply(vectors, coefficients);
      Vec wrong = multiplyNormal(inverse_.matrix().rows(), x);
      inverse_.solve(wrong.data());
      return Vec(x - wrong);
    };
    const auto product = [&](const Vec& in, Vec& out) {
      Vec t = combine(in).cwiseProduct(nu_.cwiseAbs2());
      Vec z = t;
      inverse_.solve(z.data());
      out = multiplyAdjoint<Scalar>(vectors, t - multiplyNormal(inverse_.matrix().rows(), z));
    };
    const auto precondition = [&](const Vec& in, Vec& out) {
      out = in;
      gram.solve(out.data());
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

  Vector<Real> nu_;
  NormalInverse<Scalar> inverse_;  // without weights, which would only add rounding errors
  Real inaccuracy_ = 1;            // of the sparse N; 1 if a step cannot rest on it
};

}  // namespace basisprec::detail
