// A matrix that is known only by its products.
#pragma once

#include <functional>

#include "basisprec/core/types.hpp"

namespace basisprec {

/// A matrix A without entries, such as a convolution. The products must be linear, and as accurate
/// as the scalar allows. They are called on the caller's thread, and may throw.
template <class Scalar>
struct LinearOperator {
  Index rows = 0;                                                     ///< Of A.
  Index cols = 0;                                                     ///< Likewise.
  std::function<Vector<Scalar>(const Vector<Scalar>&)> times;         ///< A x.
  std::function<Vector<Scalar>(const Vector<Scalar>&)> adjointTimes;  ///< Aᴴ y.
};

}  // namespace basisprec
