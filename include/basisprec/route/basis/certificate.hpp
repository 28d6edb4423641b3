// A proof of the rank that rests on no random probe (Schork 2018, Lemma 2.6).
//
// For any nonsingular A11 of order k with Schur complement S,
//
//   σₖ(W) >= 1 / |A11⁻¹|₂   and   σₖ₊₁(W) <= |S|₂.
//
// The lemma bounds these two norms by the largest entries that a basis of local maximum volume in
// [W βI] can have. Here β is the tolerance, and the norms are bounded from the entries themselves,
// which is sharper by up to the size of the matrix. If they lie on the two sides of the tolerance,
// k is the rank.
#pragma once

#include "basisprec/basis/refined_column.hpp"
#include "basisprec/basis/sequential_search.hpp"
#include "basisprec/core/running_norm.hpp"

namespace basisprec::detail {

/// An upper bound on |M|₂ from the sizes of its entries, which arrive column by column.
template <class Real>
class NormBound {
 public:
  explicit NormBound(int rows) : rowSums_(Vector<Real>::Zero(rows)) {}

  void add(int row, Real size) {
    frobenius_.add(size);
    rowSums_[row] += size;
    columnSum_ += size;
  }
  void closeColumn() {
    largestColumn_ = std::max(largestColumn_, std::exchange(columnSum_, Real(0)));
  }

  /// The smaller of the Frobenius norm and √(|M|₁|M|∞).
  Real value() const {
    if (!isFinite(frobenius_.value())) return std::numeric_limits<Real>::max();
    return std::min(frobenius_.value(), std::sqrt(largestColumn_) * std::sqrt(maxNorm(rowSums_)));
  }

 private:
  RunningNorm<Real> frobenius_;
  Vector<Real> rowSums_;
  Real columnSum_ = 0;
  Real largestColumn_ = 0;
};

/// Whether the basis proves that its order is the rank, and has local ρ-maximum volume. Each entry
/// counts with the last change that refinement made to it.
template <class Scalar, class Real>
bool provesRank(BasisCore<Scalar>& basis, Real tolerance, Real rho, const Monitor& monitor) {
  const Real slack = fourthRootOfEps<Real>();  // 1e-4 in double; the search saw unrefined entries
  const Real largestEntry = rho * (1 + slack);
  NormBound<Real> inverse(basis.rows());
  NormBound<Real> schur(basis.rows());
  basis.makeFresh(monitor);
  for (int j = 0; j < basis.variables(); ++j) {
    if (basis.isBasic(j)) continue;
    monitor.poll("certify");
    const RefinedColumn<Scalar> x = refinedColumn(basis, j);
    for (int p = 0; p < basis.rows(); ++p) {
      const Real size = std::abs(x.value[p]) + std::abs(x.lastChange[p]);
      if (basis.isLogical(j) != basis.isLogical(basis.basic()[p])) {
        (basis.isLogical(j) ? inverse : schur).add(p, size);
      } else if (!isFinite(size) || size > largestEntry) {
        return false;
      }
    }
    (basis.isLogical(j) ? inverse : schur).closeColumn();
  }
  return inverse.value() * tolerance < 1 && schur.value() <= tolerance;
}

/// Runs Algorithm 2 on [W βI], and keeps its basis only if that proves the rank.
template <class Scalar, class Real>
bool certifyRank(BasisCore<Scalar>& basis, Real tolerance, const Monitor& monitor) {
  const std::vector<int> before = basis.basic();
  const SearchOptions options;
  SearchWeights<Real> weights(blockWeights(basis, 1, tolerance));
  weights.smallestPivot = 0;
  SearchReport search;
  searchSequential(basis, weights, options, monitor, search);
  if (provesRank(basis, tolerance, static_cast<Real>(options.rho), monitor)) return true;
  basis.assign(before, monitor);
  return false;
}

}  // namespace basisprec::detail
