// The largest singular value of an operator.
#pragma once

#include <algorithm>

#include "basisprec/core/function_ref.hpp"
#include "basisprec/core/types.hpp"

namespace basisprec::detail {

template <class Scalar>
using Product = NonDeduced<FunctionRef<Vector<Scalar>(const Vector<Scalar>&)>>;

/// Estimates |M|₂ from below by power iteration; `forward` applies M and `backward` Mᴴ.
/// It runs until `settled(estimate, previous, steps)`, and leaves the last right vector in x.
template <class Scalar, class Real = RealOf<Scalar>>
Real powerIteration(Vector<Scalar>& x, Product<Scalar> forward, Product<Scalar> backward,
                    NonDeduced<FunctionRef<bool(Real, Real, int)>> settled) {
  // A safeguard: slow steps mean close values, and so a fair estimate.
  constexpr int maxSteps = 100;
  const auto normalize = [](Vector<Scalar>& v) {
    const Real largest = maxNorm(v);
    if (!(largest > 0 && isFinite(largest))) return largest;
    v *= 1 / std::max(largest, std::numeric_limits<Real>::min());
    const Real norm = v.norm();
    v *= 1 / norm;
    return norm * std::max(largest, std::numeric_limits<Real>::min());
  };
  Real estimate = 0;
  if (normalize(x) == 0) return 0;
  for (int step = 0; step < maxSteps; ++step) {
    Vector<Scalar> y = forward(x);
    const Real previous = normalize(y);
    if (previous == 0) break;
    x = backward(y);
    const Real next = normalize(x);
    if (!isFinite(previous + next) || !allFinite(x)) return std::numeric_limits<Real>::infinity();
    estimate = std::max(previous, next);
    if (next == 0 || settled(estimate, previous, step + 1)) break;
  }
  return estimate;
}

}  // namespace basisprec::detail
