// The sum Aᴴ y in twice the working precision, gathered row by row.
#pragma once

#include "basisprec/lsq/part_accuracy.hpp"

namespace basisprec::detail {

template <class Scalar>
class WideGradient {
 public:
  explicit WideGradient(int size = 0) : sums_(size) {}

  int size() const { return sizeOf(sums_); }

  /// `row` holds the conjugated entries of a row of A.
  EIGEN_ALWAYS_INLINE void add(EntryRange<Scalar> row, const Wide<Scalar>& y) {
    const Scalar high = y.value();
    const Scalar low = y.remainder();
    for (const auto [j, entry] : row) {
      sums_[j].addProduct(entry, high);
      sums_[j].addSmallProduct(entry, low);
    }
  }

  /// With y = weight² residual.
  EIGEN_ALWAYS_INLINE void addWeighted(EntryRange<Scalar> row, RealOf<Scalar> weight,
                                       const Wide<Scalar>& residual) {
    add(row, weight == 1 ? residual : weighted(weight, weighted(weight, residual)));
  }

  const Wide<Scalar>& operator[](int j) const { return sums_[j]; }

  Vector<Scalar> rounded() const {
    Vector<Scalar> sums(sums_.size());
    for (int j = 0; j < sums.size(); ++j) sums[j] = sums_[j].value();
    return sums;
  }

 private:
  std::vector<Wide<Scalar>> sums_;
};

}  // namespace basisprec::detail
