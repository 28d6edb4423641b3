// The largest singular value of an operator.
#pragma once

#include <algorithm>

#include "basisprec/core/function_ref.hpp"
#include "basisprec/core/types.hpp"

namespace basisprec::detail {

template <class Scalar>
using Product = NonDeduced<FunctionRef<Vector<Scalar>(const Vector<Scalar>&)>>;

/// Says when an estimate is good enough, from (estimate, the one half a step before, steps).
template <class Real>
using IsSettled = NonDeduced<FunctionRef<bool(Real, Real, int)>>;

/// Scales v to norm 1 if it can, and returns the norm that it had.
template <class Scalar, class Real = RealOf<Scalar>>
Real normalize(Vector<Scalar>& v) {
  const Real norm = safeNorm(v);
  if (norm > 0 && isFinite(norm)) v *= 1 / std::max(norm, std::numeric_limits<Real>::min());
  return norm;
}

/// Estimates |M|₂ from below by power iteration, and leaves the last right vector in x. `step`
/// returns |M x| and, unless that is zero, replaces x by Mᴴ M x / |M x|.
template <class Scalar, class Real = RealOf<Scalar>>
Real powerIteration(Vector<Scalar>& x, NonDeduced<FunctionRef<Real(Vector<Scalar>&)>> step,
                    IsSettled<Real> isSettled) {
  constexpr int maxSteps = 100;  // a safeguard: slow steps mean close values, so a fair estimate
  Real estimate = 0;
  if (normalize(x) == 0) return 0;
  for (int steps = 1; steps <= maxSteps; ++steps) {
    const Real halfway = step(x);
    if (halfway == 0) break;
    const Real next = normalize(x);
    if (!isFinite(halfway + next)) return std::numeric_limits<Real>::infinity();
    estimate = std::max(halfway, next);
    if (next == 0 || isSettled(estimate, halfway, steps)) break;
  }
  return estimate;
}

/// The same where `forward` applies M and `backward` Mᴴ.
template <class Scalar, class Real = RealOf<Scalar>>
Real powerIteration(Vector<Scalar>& x, Product<Scalar> forward, Product<Scalar> backward,
                    IsSettled<Real> isSettled) {
  const auto step = [&](Vector<Scalar>& v) {
    Vector<Scalar> y = forward(v);
    const Real norm = normalize(y);
    if (norm != 0) v = backward(y);
    return norm;
  };
  return powerIteration(x, step, isSettled);
}

}  // namespace basisprec::detail
