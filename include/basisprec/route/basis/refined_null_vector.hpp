// The null vector of one dependent line, from a row basis, in time that follows its entries.
//
// A plain solve is off by eps times the condition of A11, and the factors' growth. That fills the
// zeros with noise. Steps with the residual in extended precision take out both.
#pragma once

#include "basisprec/basis/basis_core.hpp"
#include "basisprec/core/wide.hpp"

namespace basisprec::detail {

/// It is workspace, for one call after another.
template <class Scalar>
class RefinedNullVector {
 public:
  using Real = RealOf<Scalar>;

  /// The n with W n = 0 for a nonbasic column of W, or with nᵀ W = 0 for a row whose logical is
  /// basic. It is 1 at that line, which comes first, and zero at the other such lines.
  const IndexedVector<Scalar>& find(BasisCore<Scalar>& basis, bool isRow, int line, bool refines) {
    constexpr int mostSteps = 4;  // of refinement; a basis that needs more is close to singular
    // A step leaves about the square of its change, which must not show beside a small entry.
    const Real settled = forPrecision<Real>(1e-10);
    const Compressed<Scalar>& lines = isRow ? basis.matrixRows() : basis.matrix();
    n_.clear();
    n_.value.resize(lines.cols(), Scalar(0));
    isListed_.resize(lines.cols(), 0);
    n_.insert(line, Scalar(1));
    for (int step = 0; step <= (refines ? mostSteps : 0); ++step) {
      sumResidual(basis, isRow, lines);
      if (index_.empty()) break;
      if (subtractSolution(basis, isRow) <= settled * n_.maxAbs() && step > 0) break;
    }
    for (const int k : n_.pattern) isListed_[k] = 0;
    return n_;
  }

 private:
  /// On the rows of W, or on the positions of its basic columns.
  void sumResidual(const BasisCore<Scalar>& basis, bool isRow, const Compressed<Scalar>& lines) {
    sums_.resize(basis.rows());
    isTouched_.resize(basis.rows(), 0);
    touched_.clear();
    for (const int k : n_.pattern) {
      for (const auto [other, entry] : lines.entriesOf(k)) {
        const int i = isRow ? basis.position(other) : other;
        if (i < 0) continue;
        if (std::exchange(isTouched_[i], 1) == 0) touched_.push_back(i);
        sums_[i].addProduct(entry, n_[k]);
      }
    }
    index_.clear();
    value_.clear();
    for (const int i : touched_) {
      const Scalar sum = std::exchange(sums_[i], {}).value();
      isTouched_[i] = 0;
      if (sum == Scalar(0) || !isFinite(sum)) continue;
      index_.push_back(i);
      value_.push_back(sum);
    }
  }

  /// Returns the largest change.
  Real subtractSolution(BasisCore<Scalar>& basis, bool isRow) {
    const IndexedVector<Scalar>& change = basis.solveSparse(isRow, index_, value_);
    Real largest = 0;
    for (const int p : change.pattern) {
      const int k = isRow ? p : basis.basic()[p];
      if (isRow ? basis.isBasic(basis.structurals() + k) : basis.isLogical(k)) continue;
      if (std::exchange(isListed_[k], 1) == 0) n_.pattern.push_back(k);
      n_.value[k] -= change[p];
      largest = std::max(largest, roughAbs(change[p]));
    }
    return largest;
  }

  IndexedVector<Scalar> n_;
  std::vector<char> isListed_;  // in the pattern of n_
  std::vector<Wide<Scalar>> sums_;
  std::vector<char> isTouched_;
  std::vector<int> touched_;
  std::vector<int> index_;  // with the next, the residual
  std::vector<Scalar> value_;
};

}  // namespace basisprec::detail
