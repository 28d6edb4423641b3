// The dot product of a sparse line with a dense vector.
#pragma once

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

/// Σ conj(value[k]) x[index[k]]. Four partial sums keep a long line from waiting on each addition.
template <class Scalar>
EIGEN_ALWAYS_INLINE Scalar longDot(const int* index, const Scalar* value, int count,
                                   const Scalar* x) {
  const auto term = [&](int k) { return conj(value[k]) * x[index[k]]; };
  Scalar first(0);
  Scalar second(0);
  Scalar third(0);
  Scalar fourth(0);
  int k = 0;
  for (; k + 3 < count; k += 4) {
    first += term(k);
    second += term(k + 1);
    third += term(k + 2);
    fourth += term(k + 3);
  }
  for (; k < count; ++k) first += term(k);
  return (first + second) + (third + fourth);
}

}  // namespace basisprec::detail
