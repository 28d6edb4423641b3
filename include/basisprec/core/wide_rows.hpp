// Residuals and gradients in extended precision, row by row.
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/wide.hpp"

namespace basisprec::detail {

/// c - aᴴy for a column a, and the sizes that went into it.
template <class Scalar, int Words = 2>
struct RowResidual {
  Wide<Scalar, Words> value;
  RealOf<Scalar> terms;
  RealOf<Scalar> largestEntry = 0;

  EIGEN_ALWAYS_INLINE RowResidual(EntryRange<Scalar> entries, Scalar c, const WideVector<Scalar>& y)
      : value(c), terms(roughAbs(c)) {
    for (const auto [i, entry] : entries) {
      value.addProduct(-conj(entry), y.high[i]);
      value.addSmallProduct(-conj(entry), y.low[i]);
      terms += roughAbs(entry) * roughAbs(y.high[i]);
      largestEntry = std::max(largestEntry, roughAbs(entry));
    }
  }
};

/// weight times x, without rounding.
template <class Scalar, int Words>
EIGEN_ALWAYS_INLINE Wide<Scalar, Words> weighted(RealOf<Scalar> weight,
                                                 const Wide<Scalar, Words>& x) {
  Wide<Scalar, Words> product;
  product.addProduct(Scalar(weight), x.value());
  product.addSmallProduct(Scalar(weight), x.remainder());
  return product;
}

/// The sum Aᴴ y in twice the working precision.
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
