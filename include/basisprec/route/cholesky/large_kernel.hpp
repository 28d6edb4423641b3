// Removes the part of x in a kernel that is too large to hold as a dense block.
//
// x has the least |ν ∘ x| if ν² x = M z for some z. So z is refined along with x, until what is
// left, t = ν² x - M z, is zero but on the dependent columns. The part of x in the kernel is at
// most |t / ν|, and it equals N (Nᴴ ν² N)⁻¹ t for the null vectors N that are the identity there.
//
// The factor gives a sparse approximation of N, whose small normal matrix gets a factor of its own.
// As a rule that is good enough for a step. Otherwise it preconditions conjugate gradients.
//
// A shifted second factor would be a simpler projector, but converges slowly where columns differ
// in size.
#pragma once

#include "basisprec/core/wide_rows.hpp"
#include "basisprec/krylov/krylov.hpp"
#include "basisprec/nullspace/kernel_gram.hpp"
#include "basisprec/route/cholesky/column_basis.hpp"

namespace basisprec::detail {

/// What carries over between the steps for one x.
template <class Scalar>
struct Range {
  WideGradient<Scalar> minusMz;
  /// Whether z is to be improved, as it need not be while the doubt is small.
  bool wantsStep = false;
};

template <class Scalar>
class LargeKernel {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// The basis must still have its factor without weights. prepare() must follow.
  LargeKernel(const ColumnBasis<Scalar>& basis, Vector<Real> nu)
      : inverse_(basis.inverse), nu_(std::move(nu)) {}

  /// Returns false if the normal matrix of the sparse N has no cheap factor.
  bool prepare(const ColumnBasis<Scalar>& basis, const Monitor& monitor) {
    if (!gram_.assign(basis.sparseKernel(), nu_, basis.sideBudget(), monitor)) return false;
    // Random combinations of an orthonormal basis show how far its span is from the kernel.
    LaneVector<Scalar> shares(gram_.vectors.cols());
    Random random(6);
    for (Lanes<Scalar>& lanes : shares) lanes = random.probeLanes<Scalar>();
    gram_.inverse.applyRoot(shares.data());
    LaneVector<Scalar> x = gram_.combine(shares);
    Lanes<Real> unused;
    x = inverse_.multiply(x, unused);
    inverse_.solve(x.data());
    for (int j = 0; j < nu_.size(); ++j) x[j] *= nu_[j];
    const Real distance = probeLuck<Real> * std::sqrt(squaredNorms(x).mean()) + epsilon<Real>;
    const Real closeEnough = forPrecision<Real>(4e-3);  // in double, each step gains two digits
    if (distance <= closeEnough && gram_.inverse.verify(monitor)) inaccuracy_ = distance;
    return true;
  }

  /// Whether a step needs z at all to get within this share of x.
  bool needsRange(Real aim) const {
    return inaccuracy_ * std::sqrt(static_cast<Real>(nu_.size())) > aim;
  }

  /// The step from x towards the least norm. The 2-norm of `doubt` bounds what it may miss.
  Vec step(const WideVector<Scalar>& x, Range<Scalar>& range, Vec& doubt,
           const Monitor& monitor) const {
    if (range.minusMz.size() == 0)
      range.minusMz = WideGradient<Scalar>(static_cast<int>(nu_.size()));
    Vec t = unexplained(x, range);
    if (range.wantsStep) {
      inverse_.solve(t.data());
      const WideVector<Scalar> change(std::move(t));
      const Compressed<Scalar>& rows = inverse_.matrix().rows();
      for (int i = 0; i < rows.cols(); ++i)
        range.minusMz.add(rows.entriesOf(i),
                          RowResidual<Scalar>(rows.entriesOf(i), 0, change).value);
      t = unexplained(x, range);
    }
    doubt = t.cwiseQuotient(nu_) * inaccuracy_;
    Vec shares = -multiplyAdjoint(gram_.vectors, t);
    if (inaccuracy_ == 1) return exactCombination(shares, monitor);
    gram_.inverse.solve(shares.data());
    return multiply(gram_.vectors, shares);
  }

 private:
  Vec multiplyByNormal(const Vec& x) const {
    const Compressed<Scalar>& rows = inverse_.matrix().rows();
    Vec y = Vec::Zero(x.size());
    for (int i = 0; i < rows.cols(); ++i) rows.addTo(y.data(), i, rows.dot(i, x.data()));
    return y;
  }

  /// t = ν² x - M z.
  Vec unexplained(const WideVector<Scalar>& x, const Range<Scalar>& range) const {
    Vec t(nu_.size());
    for (int j = 0; j < t.size(); ++j) {
      Wide<Scalar> sum = range.minusMz[j];
      sum.add(x.high[j] * abs2(nu_[j]));
      t[j] = sum.value() + x.low[j] * abs2(nu_[j]);
    }
    return t;
  }

  /// N (Nᴴ ν² N)⁻¹ shares, with each product with the sparse N corrected by a solve.
  Vec exactCombination(const Vec& shares, const Monitor& monitor) const {
    constexpr Index mostIterations = 50;  // the sparse N is wrong in few directions, or of no use
    // Two steps of this accuracy reach the default aim.
    const Real stepAccuracy = forPrecision<Real>(5e-7);
    const auto combine = [&](const Vec& coefficients) {
      const Vec x = multiply(gram_.vectors, coefficients);
      Vec wrong = multiplyByNormal(x);
      inverse_.solve(wrong.data());
      return Vec(x - wrong);
    };
    const auto product = [&](const Vec& in, Vec& out) {
      Vec t = combine(in).cwiseProduct(nu_.cwiseAbs2());
      Vec explained = t;
      inverse_.solve(explained.data());
      out = multiplyAdjoint<Scalar>(gram_.vectors, t - multiplyByNormal(explained));
    };
    const auto precondition = [&](const Vec& in, Vec& out) {
      out = in;
      gram_.inverse.solve(out.data());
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
  Vector<Real> nu_;
  KernelGram<Scalar> gram_;
  Real inaccuracy_ = 1;  // of the sparse N; 1 if a step cannot rest on it
};

}  // namespace basisprec::detail
