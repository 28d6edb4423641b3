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
      : a_(std::move(a)), rows_(a_->rows), touched_(a_->rows + 1) {}

  const Compressed<Scalar>& matrix() const { return *a_; }

  /// For a range of (index, value).
  template <class Entries>
  void assign(const Entries& n) {
    Row* const rows = rows_.data();
    int* const touched = touched_.data();
    for (int k = 0; k < count_; ++k) rows[touched[k]] = {};
    int count = 0;
    for (const auto& [j, given] : n) {
      const Scalar x = given;
      for (const auto [i, entry] : a_->entriesOf(j)) {
        const Scalar term = entry * x;
        touched[count] = i;  // without a branch, which would often be mispredicted
        count += rows[i].size > 0 ? 0 : 1;
        rows[i].sum += term;
        rows[i].size += std::max(std::numeric_limits<Real>::min(), roughAbs(term));
      }
    }
    count_ = count;
    RunningNorm<Real> left;
    RunningNorm<Real> all;
    for (int k = 0; k < count; ++k) {
      left.add(std::abs(rows[touched[k]].sum));
      all.add(rows[touched[k]].size);
    }
    residual = left.value();
    terms = all.value();
  }

  /// Adds each row's share of terms².
  void addShares(Vector<Real>& shares) const {
    for (int k = 0; k < count_; ++k) shares[touched_[k]] += abs2(rows_[touched_[k]].size / terms);
  }

 private:
  struct Row {
    Scalar sum = 0;
    Real size = 0;  // of its terms; positive once it is touched
  };

  SharedMatrix<Scalar> a_;
  std::vector<Row> rows_;
  std::vector<int> touched_;
  int count_ = 0;  // of the touched rows
};

}  // namespace basisprec::detail
