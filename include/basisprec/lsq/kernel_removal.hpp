// Chooses among the least-squares solutions on the Cholesky route: the one with the least |ν ∘ x|,
// where ν turns our unknowns into the user's, or a basic one.
//
// A small kernel is a dense block, and is projected out. For a large one, x has the least norm if
// ν² x = M z for some z. What is left, t = ν² x - M z, bounds the part of x in the kernel. And
// δ (M + δ ν²)⁻¹ t is close to that part, for a δ between the rounding errors of M and its smallest
// eigenvalue above zero. That takes a second factor.
#pragma once

#include <optional>

#include "basisprec/lsq/wide_gradient.hpp"
#include "basisprec/rank/column_basis.hpp"
#include "basisprec/rank/explicit_kernel.hpp"

namespace basisprec::detail {

template <class Scalar>
class KernelRemoval {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// Returns false if rounding errors spoil the kernel.
  bool assign(const ColumnBasis<Scalar>& basis, const Vector<Real>& columnScale, bool basic,
              const Monitor& monitor) {
    if (basis.nullity() == 0) return true;
    nu_ = columnScale * unitScale(maxNorm(columnScale));
    if (basic && basis.holdsKernel()) {
      echelon_ = EchelonKernel<Scalar>(basis.kernel(), monitor);
      zeros_ = echelon_.dependent;
      return sizeOf(zeros_) == basis.nullity();
    }
    if (basic) {
      zeros_ = basis.dependent();
    } else if (basis.holdsKernel()) {
      kernel_ = basis.kernel();
      // The error of a kernel that is not exact is part of which matrix stands for A.
      if (!basis.isBlurred() && basis.rank() > 0)
        error_ = std::max(basis.dropped() / basis.cut().kept, epsilon<Real>) / nu_.minCoeff();
      return isUniform() || makeOrthonormal(monitor);
    } else {
      factorizeShifted(basis, monitor);
    }
    return true;
  }

  /// The unknowns that a basic solution leaves at zero.
  const std::vector<int>& zeros() const { return zeros_; }
  /// The relative error that a dense kernel leaves in x.
  Real error() const { return error_; }

  /// Brings error() down to the goal, as far as it can.
  void polish(const NormalInverse<Scalar>& inverse, Real goal, const Monitor& monitor) {
    constexpr Real fewRoundings = 4 * epsilon<Real>;
    for (Real before = std::numeric_limits<Real>::max(); error_ > std::max(goal, fewRoundings);) {
      KernelRemoval next = *this;
      const Real change = polishKernel(inverse, nu_, next.kernel_, monitor);
      // Rounding in the orthogonalization is magnified where it cancels, so it comes first.
      if (change > epsilonPower<Real>(0.5) && !next.makeOrthonormal(monitor)) return;
      if (change > before / 2) return;
      *this = std::move(next);
      error_ = before = change;
    }
  }

  /// The step that takes x to the chosen solution, or nearer. `z` starts empty, and carries over
  /// between the calls for one x. `doubt` gets entries whose 2-norm bounds what the step may miss.
  Vec step(const NormalInverse<Scalar>& inverse, const WideVector<Scalar>& x, WideVector<Scalar>& z,
           Vec& doubt) const {
    const auto size = static_cast<int>(x.high.size());
    Vec move = Vec::Zero(size);
    if (shifted_) return stepByShift(inverse, x, z, doubt);
    const DenseMatrix<Scalar>& kernel = zeros_.empty() ? kernel_ : echelon_.vectors;
    Vec shares(kernel.cols());
    for (int k = 0; k < shares.size(); ++k) {
      Wide<Scalar> sum(zeros_.empty() ? Scalar(0) : x.high[zeros_[k]]);
      for (int j = 0; j < size && zeros_.empty(); ++j)
        sum.addProduct(conj(kernel(j, k)), x.high[j] * abs2(nu_[j]));
      shares[k] = sum.value();
    }
    subtractProduct(viewOf(kernel), size, static_cast<int>(shares.size()), shares.data(),
                    move.data());
    return move;
  }

 private:
  bool isUniform() const { return (nu_.array() == 1).all(); }

  /// In the norm that ν weighs.
  bool makeOrthonormal(const Monitor& monitor) {
    for (Index k = 0; k < kernel_.cols(); ++k) kernel_.col(k).array() *= nu_.array();
    const bool independent = orthonormalize(kernel_, monitor);
    for (Index k = 0; k < kernel_.cols(); ++k) kernel_.col(k).array() /= nu_.array();
    return independent;
  }

  /// A step leaves noise / δ of the kernel, and takes (δ / σ²)² of the rest along.
  void factorizeShifted(const ColumnBasis<Scalar>& basis, const Monitor& monitor) {
    const Vector<Real>& ones = basis.inverse.weights();
    const Vector<Real> diagonal = squaredRowNorms(basis.inverse.matrix().rows(), ones);
    Real noise = abs2(basis.cut().dropped);
    for (const int j : basis.dependent())
      noise = std::max(noise, epsilon<Real> * diagonal[j] / abs2(nu_[j]));
    const Real smallest = std::min(abs2(basis.cut().kept), Real(1));
    constexpr Real aboveNoise = 100;
    const Real balance = std::cbrt(std::max(noise / smallest, epsilon<Real>)) * smallest;
    shift_ = std::max(balance, aboveNoise * noise) * nu_.cwiseAbs2();
    shifted_ = basis.inverse.withoutFactor();
    shifted_->factorize(ones, shift_, Vector<Real>::Zero(nu_.size()), monitor);
  }

  Vec stepByShift(const NormalInverse<Scalar>& inverse, const WideVector<Scalar>& x,
                  WideVector<Scalar>& z, Vec& doubt) const {
    const Compressed<Scalar>& rows = inverse.matrix().rows();
    const Vector<Real>& w = inverse.weights();
    WideGradient<Scalar> rest(rows.rows);
    for (int i = 0; i < rows.cols() && z.high.size() > 0; ++i) {
      const RowResidual<Scalar> row(rows.entriesOf(i), 0, z);
      rest.add(rows.entriesOf(i),
               w[i] == 1 ? row.value : weighted(w[i], weighted(w[i], row.value)));
    }
    for (int j = 0; j < rows.rows; ++j) {
      rest[j].add(x.high[j] * abs2(nu_[j]));
      rest[j].add(x.low[j] * abs2(nu_[j]));
    }
    Vec t = rest.rounded();
    Vec change = t;
    inverse.solve(change.data());
    for (int i = 0; i < rows.cols(); ++i)
      rows.addTo(t.data(), i, Scalar(-abs2(w[i]) * rows.dot(i, change.data())));
    if (z.high.size() == 0) z = WideVector<Scalar>(Vec::Zero(rows.rows));
    z.add(change);
    doubt = t.cwiseQuotient(nu_);
    for (int power = 0; power < 2; ++power) {
      shifted_->solve(t.data());
      t.array() *= shift_.array();
    }
    return -t.cwiseQuotient(nu_.cwiseAbs2());
  }

  Vector<Real> nu_;  // powers of two, the largest of them 1
  DenseMatrix<Scalar> kernel_;
  Real error_ = 0;
  EchelonKernel<Scalar> echelon_;
  std::vector<int> zeros_;
  std::optional<NormalInverse<Scalar>> shifted_;
  Vector<Real> shift_;
};

}  // namespace basisprec::detail
