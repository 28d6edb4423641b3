// The scaling under which both routes find the rank.
#pragma once

#include "basisprec/core/scaling.hpp"

namespace basisprec::detail {

template <class Real>
struct RankScaling : Scaling<Real> {
  Real unit = 1;  ///< The part of `column` that is not equilibration.

  /// The user's tolerance for the scaled matrix; negative stays negative.
  Real tolerance(double given) const {
    return given < 0 ? Real(-1) : static_cast<Real>(given) * unit;
  }
};

/// Brings the largest entry near 1, with or without equilibration.
template <class Scalar, class Real = RealOf<Scalar>>
RankScaling<Real> scaleForRank(Compressed<Scalar>& a, bool equilibrated) {
  constexpr Real high = 2;  // maxima in [0.5, 2): as near to 1 as powers of two get on both sides
  if (equilibrated) return {equilibrate(a, high), 1};
  const Real unit = unitScale(a.maxAbs());
  for (Scalar& x : a.value) x *= unit;
  return {{Vector<Real>::Ones(a.rows), Vector<Real>::Constant(a.cols(), unit)}, unit};
}

}  // namespace basisprec::detail
