// The sizes that count as "one" in a linear program, so that no verdict depends on its units.
#pragma once

#include <algorithm>
#include <initializer_list>

#include "basisprec/ipm/model.hpp"

namespace basisprec::detail {

/// Of the finite nonzero entries of some vectors; both are 1 if there are none. Neither follows
/// penalties, or bounds that stand for infinity, even where those are the majority.
template <class Real>
struct Magnitudes {
  Real smallest = 1;
  Real typical = 1;  ///< The median, but at most a thousand times the smallest.

  Magnitudes(std::initializer_list<const Vector<Real>*> vectors) {
    std::vector<Real> sizes;
    for (const Vector<Real>* values : vectors) {
      for (const Real x : *values) {
        if (isFinite(x) && x != 0) sizes.push_back(std::abs(x));
      }
    }
    if (sizes.empty()) return;
    const auto middle = sizes.begin() + (sizeOf(sizes) - 1) / 2;
    std::nth_element(sizes.begin(), middle, sizes.end());
    const Real median = *middle;
    // An entry far below the others is what rounding left of a zero.
    smallest =
        std::max(*std::min_element(sizes.begin(), middle + 1), epsilonPower<Real>(0.8) * median);
    typical = std::min(median, 1000 * smallest);
  }
};

template <class Real>
Magnitudes<Real> magnitudesOfCosts(const LinearProgram<Real>& lp) {
  return {&lp.cost};
}

template <class Real>
Magnitudes<Real> magnitudesOfBounds(const LinearProgram<Real>& lp) {
  return {&lp.rowLower, &lp.rowUpper, &lp.columnLower, &lp.columnUpper};
}

}  // namespace basisprec::detail
