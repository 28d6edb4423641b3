// Makes a basis sound, and true to weights of zero and infinity.
#pragma once

#include "basisprec/basis/growth.hpp"
#include "basisprec/basis/heuristic_search.hpp"
#include "basisprec/basis/shrink.hpp"

namespace basisprec::detail {

/// Pivots each nonbasic variable of infinite weight in, against the lightest it can stably replace.
/// One that offers at most `smallestPivot` depends on others of infinite weight, and stays out.
template <class Scalar, class Real>
void bringInHeld(BasisCore<Scalar>& basis, const Vector<Real>& d, Real smallestPivot,
                 const Monitor& monitor) {
  constexpr int harmlessGrowth = 1000;  // a column with larger entries has larger rounding errors
  for (int j = 0; j < basis.variables() && !monitor.mustPause(); ++j) {
    for (int attempt = 0; attempt < exchangeAttempts && isInf(d[j]) && !basis.isBasic(j);
         ++attempt) {
      basis.poll("repair", monitor);
      const IndexedVector<Scalar>& x = basis.tableauColumn(j);
      Real largest = 0;
      for (const int p : x.pattern)
        largest = std::max(largest, isInf(d[basis.basic()[p]]) ? Real(0) : std::abs(x[p]));
      if (largest <=
          smallestPivot * std::max(std::min(Real(1), x.maxAbs()), x.maxAbs() / harmlessGrowth))
        break;
      int best = -1;
      for (const int p : x.pattern) {
        const Real weight = d[basis.basic()[p]];
        if (isInf(weight) || std::abs(x[p]) < largest / stablePivotRatio) continue;
        if (best < 0 || std::abs(x[p]) * d[basis.basic()[best]] > std::abs(x[best]) * weight)
          best = p;
      }
      basis.exchange(best, j, monitor);
    }
  }
}

/// Gives each variable of infinite weight a place, and takes that of each of zero weight, as far as
/// the tolerance allows. Only logicals can stay against their weight.
template <class Scalar, class Real>
void obeyWeights(BasisCore<Scalar>& basis, const Vector<Real>& d, Real tolerance,
                 const Monitor& monitor) {
  std::vector<int> allowed;
  std::copy_if(basis.basic().begin(), basis.basic().end(), std::back_inserter(allowed),
               [&](int j) { return basis.isLogical(j) || d[j] > 0; });
  if (sizeOf(allowed) < basis.rows()) basis.assign(allowed, monitor);
  // Just above nearlySingular(), so that no pivot undoes a repair.
  const Real smallestPivot = forPrecision<Real>(1e-7);
  bringInHeld(basis, d, smallestPivot, monitor);
  growBasis(basis, d, tolerance, monitor);
}

/// Mends a crashed basis: cures hidden singularity, then obeys the weights.
/// The largest entry of W should be near 1.
template <class Scalar, class Real>
void repairBasis(BasisCore<Scalar>& basis, const Vector<Real>& d, Real tolerance,
                 const Monitor& monitor) {
  shrinkBasis(basis, std::max(tolerance, nearlySingular<Real>()), monitor);
  obeyWeights(basis, d, tolerance, monitor);
}

}  // namespace basisprec::detail
