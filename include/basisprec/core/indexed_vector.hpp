// A dense vector that knows where its nonzeros are.
#pragma once

#include <algorithm>

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

/// `value` is zero outside `pattern`, which lists each index at most once.
template <class Scalar>
struct IndexedVector {
  std::vector<Scalar> value;
  std::vector<int> pattern;

  IndexedVector() = default;
  explicit IndexedVector(int size) : value(size, Scalar(0)) {}

  const Scalar& operator[](int i) const { return value[i]; }

  void clear() {
    for (const int i : pattern) value[i] = Scalar(0);
    pattern.clear();
  }

  /// Sets an entry that is not yet in the pattern.
  void insert(int i, Scalar x) {
    value[i] = x;
    pattern.push_back(i);
  }

  RealOf<Scalar> maxAbs() const {
    RealOf<Scalar> largest = 0;
    for (const int i : pattern) largest = std::max(largest, std::abs(value[i]));
    return largest;
  }

  RealOf<Scalar> norm() const {
    RealOf<Scalar> sum = 0;
    for (const int i : pattern) sum += abs2(value[i]);
    return std::sqrt(sum);
  }
};

}  // namespace basisprec::detail
