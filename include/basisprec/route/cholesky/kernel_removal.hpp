// Chooses among the least-squares solutions on the Cholesky route: the one with the least |ν ∘ x|,
// where ν turns our unknowns into the user's, or a basic one.
//
// A small kernel is a dense block, and is projected out. route/cholesky/large_kernel.hpp takes the
// others.
#pragma once

#include <optional>

#include "basisprec/nullspace/polish.hpp"
#include "basisprec/route/cholesky/large_kernel.hpp"

namespace basisprec::detail {

template <class Scalar>
class KernelRemoval {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// Returns false if the kernel is of no use.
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
      return large_.emplace(basis, nu_).prepare(basis, monitor);
    }
    return true;
  }

  /// The unknowns that a basic solution leaves at zero.
  const std::vector<int>& zeros() const { return zeros_; }
  /// See LargeKernel::needsRange().
  bool needsRange(Real aim) const { return large_ && large_->needsRange(aim); }
  /// The relative error that a dense kernel leaves in x.
  Real error() const { return error_; }

  /// Brings error() down to the goal, as far as it can.
  void polish(const NormalInverse<Scalar>& inverse, Real goal, const Monitor& monitor) {
    // Storing the kernel's entries loses this much.
    constexpr Real fewRoundings = 4 * epsilon<Real>;
    const Real harmless = squareRootOfEps<Real>();  // a change spoils the norms by its square
    constexpr int progress = 2;  // a step that gains less has met the rounding errors
    // The rounding of the kernel's entries is the same in each step, and so is what it leads to.
    const auto& quality = inverse.quality();
    const Real bias = quality.contraction * fewRoundings * std::sqrt(quality.diagonal.sum());
    while (error_ > std::max(goal, fewRoundings) && !hasStalled_) {
      const Real before = std::exchange(error_, Real(1));
      const Real change = polishKernel(inverse, nu_, kernel_, monitor);
      // Orthogonalization magnifies rounding errors where it cancels, so a step must follow it.
      const bool spoiled = change > harmless && !makeOrthonormal(monitor);
      error_ = spoiled ? 1 : change + bias / nu_.minCoeff();
      hasStalled_ = !(error_ < before / progress);
    }
  }

  /// The step that takes x to the chosen solution, or nearer. Only a large kernel uses the other
  /// arguments.
  Vec step(const WideVector<Scalar>& x, Range<Scalar>& range, Vec& doubt,
           const Monitor& monitor) const {
    if (large_) return large_->step(x, range, doubt, monitor);
    const auto size = static_cast<int>(x.high.size());
    Vec move = Vec::Zero(size);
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
    DenseMatrix<Scalar> scaled = kernel_;
    for (Index k = 0; k < scaled.cols(); ++k) scaled.col(k).array() *= nu_.array();
    if (!orthonormalize(scaled, monitor)) return false;
    for (Index k = 0; k < scaled.cols(); ++k) scaled.col(k).array() /= nu_.array();
    kernel_.swap(scaled);
    return true;
  }

  Vector<Real> nu_;  // powers of two, the largest of them 1
  DenseMatrix<Scalar> kernel_;
  Real error_ = 0;
  bool hasStalled_ = false;
  EchelonKernel<Scalar> echelon_;
  std::vector<int> zeros_;
  std::optional<LargeKernel<Scalar>> large_;
};

}  // namespace basisprec::detail
