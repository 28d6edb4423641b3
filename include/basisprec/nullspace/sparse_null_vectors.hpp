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

#include "basisprec/core/scaling.hpp"
#include "basisprec/core/wide_rows.hpp"
#include "basisprec/krylov/krylov.hpp"
#include "basisprec/nullspace/polish.hpp"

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
  /// After compareWith(): bounds each entry of an exact null vector n with |ν ∘ n| = 1.
  Vector<Real> reach;

  /// The unknowns that nearly all vectors share are dense rows of N. They may be many, and come
  /// from one vector that was added to all the others.
  static RowCensus censusOf(const Compressed<Scalar>& given) {
    constexpr int vectorsPerRow = 8;  // with fewer, a full factor costs about as little
    constexpr int most = 1024;        // the work on them grows with the cube of their number
    return RowCensus(given, false, std::clamp(given.cols() / vectorsPerRow, fewDenseRows, most));
  }

  /// Returns false if the factor breaks down, or would take more than this work.
  bool assign(const Compressed<Scalar>& given, const Vector<Real>& nu, double budget,
              const Monitor& monitor) {
    nu_ = nu;
    RowCensus census = censusOf(given);
    Analysis analysis = orderNormalMatrix(given, Orderings(), census, monitor);
    if (analysis.tree.flops / flopsPerUnit > budget) return false;
    vectors = given.select(analysis.tree.columnOfStep);
    gram = NormalInverse<Scalar>(std::make_shared<const NormalMatrix<Scalar>>(
        given, census,
        std::make_shared<const NormalAnalysis>(analysis.pattern, std::move(analysis.tree),
                                               monitor)));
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
    x = orthonormalCombination(std::move(x));
    Real distance = measure(x, Precision::Working);
    // A vector among columns in large units magnifies the rounding of A x by the spread of ν.
    const Real manyDigits = fourthRootOfEps<Real>();  // 1e-4 in double
    if (distance > squareRootOfEps<Real>() && WeightRange(nu_).spread() * manyDigits > 1)
      distance = measure(x, Precision::Extended);
    const Real closeEnough = forPrecision<Real>(4e-3);  // each step then gains two digits
    if (distance <= closeEnough && gram.verify(monitor)) {
      inaccuracy_ = distance;
    } else {
      measure(generousCombination(random), Precision::Working);
    }
    constexpr Real badLuck = 16;  // among a million unknowns, eight lanes may all be this small
    for (int j = 0; j < nu_.size(); ++j)
      reach[j] = isFinite(reach[j]) ? std::min(badLuck * reach[j], 1 / nu_[j]) : 1 / nu_[j];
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
  /// Returns how far combinations of the vectors are from the kernel, and sets reach to the sizes
  /// that their entries would have within it.
  Real measure(const LaneVector<Scalar>& x, Precision precision) {
    LaneVector<Scalar> error = errorOfNullVectors(inverse_, precision, x);
    reach = largestInLanes(x) + largestInLanes(error);
    for (int j = 0; j < nu_.size(); ++j) error[j] *= nu_[j];
    return probeMargin<Real> * std::sqrt(squaredNorms(error).mean()) + epsilon<Real>;
  }

  /// A random combination, with shares as large as those in any n with |ν ∘ n| = 1. Each share is
  /// an entry of n, since N is the identity on the dependent columns.
  LaneVector<Scalar> generousCombination(Random& random) const {
    LaneVector<Scalar> shares(vectors.cols());
    for (int k = 0; k < vectors.cols(); ++k) {
      Real smallest = 1;
      for (const auto [j, entry] : vectors.entriesOf(k)) {
        if (entry == Scalar(1)) smallest = std::min(smallest, nu_[j]);
      }
      shares[k] = random.probeLanes<Scalar>() * (1 / smallest);
    }
    return combination(shares);
  }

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
