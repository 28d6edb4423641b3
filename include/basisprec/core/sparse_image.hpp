// How well a matrix annihilates sparse vectors, in time that follows their entries.
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/running_norm.hpp"

namespace basisprec::detail {

/// A n for sparse vectors n, one after the other.
template <class Scalar>
class SparseImage {
 public:
  using Real = RealOf<Scalar>;

  Real residual = 0;  ///< |A n|.
  Real terms = 0;     ///< The same without cancellation.

  explicit SparseImage(SharedMatrix<Scalar> a)
      : a_(std::move(a)), sum_(a_->rows, Scalar(0)), size_(a_->rows, 0) {}

  const Compressed<Scalar>& matrix() const { return *a_; }

  /// For a range of (index, value).
  template <class Entries>
  void assign(const Entries& n) {
    for (const int i : touched_) sum_[i] = size_[i] = 0;
    touched_.clear();
    for (const auto& [j, x] : n) {
      for (const auto [i, entry] : a_->entriesOf(j)) {
        if (size_[i] == 0) touched_.push_back(i);
        sum_[i] += entry * x;
        size_[i] += roughAbs(entry * x) + std::numeric_limits<Real>::min();
      }
    }
    RunningNorm<Real> left;
    RunningNorm<Real> all;
    for (const int i : touched_) {
      left.add(std::abs(sum_[i]));
      all.add(size_[i]);
    }
    residual = left.value();
    terms = all.value();
  }

  /// Adds each row's share of terms².
  void addShares(Vector<Real>& shares) const {
    for (const int i : touched_) shares[i] += abs2(size_[i] / terms);
  }

 private:
  SharedMatrix<Scalar> a_;
  std::vector<Scalar> sum_;
  std::vector<Real> size_;
  std::vector<int> touched_;
};

}  // namespace basisprec::detail
