// The sizes that count as "one" in a linear program, so that no verdict depends on its units.
#pragma once

#include <algorithm>
#include <initializer_list>
#include <optional>

#include "basisprec/ipm/model.hpp"

namespace basisprec::detail {

/// Of the finite nonzero entries of some vectors; both are 1 if there are none. Neither follows
/// penalties, or bounds that stand for infinity, even where those are the majority.
template <class Real>
struct Magnitudes {
  Real smallest = 1;
  Real typical = 1;  ///< The median of those up to 1e5 times the smallest.

  Magnitudes(std::initializer_list<const Vector<Real>*> vectors) {
    std::vector<Real> sizes;
    for (const Vector<Real>* values : vectors) {
      for (const Real x : *values) {
        if (isFinite(x) && x != 0) sizes.push_back(std::abs(x));
      }
    }
    if (sizes.empty()) return;
    const auto medianUpTo = [&](auto end) {
      const auto middle = sizes.begin() + (end - sizes.begin() - 1) / 2;
      std::nth_element(sizes.begin(), middle, end);
      return *middle;
    };
    // An entry far below the others is what rounding left of a zero.
    const Real rounding = forPrecision<Real>(3e-13);
    constexpr Real ordinaryRange = Real(1e5);  // penalties and stand-ins for infinity lie beyond
    const Real floor = rounding * medianUpTo(sizes.end());
    smallest = std::max(*std::min_element(sizes.begin(), sizes.end()), floor);
    const auto isModerate = [&](Real size) { return size <= ordinaryRange * smallest; };
    typical =
        std::max(smallest, medianUpTo(std::partition(sizes.begin(), sizes.end(), isModerate)));
  }
};

template <class Real>
Magnitudes<Real> magnitudesOfCosts(const LinearProgram<Real>& lp) {
  return {&lp.cost};
}

/// If set, they take the place of a model's own: one with widened rows keeps those of the original.
template <class Real>
using BoundSizes = std::optional<Magnitudes<Real>>;

template <class Real>
Magnitudes<Real> magnitudesOfBounds(const LinearProgram<Real>& lp,
                                    const BoundSizes<Real>& given = {}) {
  if (given) return *given;
  return {&lp.rowLower, &lp.rowUpper, &lp.columnLower, &lp.columnUpper};
}

}  // namespace basisprec::detail
