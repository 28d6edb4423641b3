// The sizes that count as "one" in a linear program, so that no verdict depends on its units.
#pragma once

#include <algorithm>
#include <initializer_list>
#include <optional>

#include "basisprec/core/compressed.hpp"
#include "basisprec/ipm/model.hpp"

namespace basisprec::detail {

/// Of the finite nonzero entries of some vectors; both are 1 if there are none. Neither follows
/// penalties, or bounds that stand for infinity, even where those are the majority.
template <class Real>
struct Magnitudes {
  Real smallest = 1;
  Real typical = 1;      ///< The median of those up to 1e5 times the smallest.
  bool isKnown = false;  ///< Whether there is any.

  Magnitudes(std::initializer_list<const Vector<Real>*> vectors) {
    std::vector<Real> sizes;
    for (const Vector<Real>* values : vectors) {
      for (const Real x : *values) {
        if (isFinite(x) && x != 0) sizes.push_back(std::abs(x));
      }
    }
    isKnown = !sizes.empty();
    if (!isKnown) return;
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

/// If set, they take the place of a model's own: one with widened rows keeps those of the original.
template <class Real>
using BoundSizes = std::optional<Magnitudes<Real>>;

/// The sizes of x at which the Hessian balances the costs.
template <class Real>
Magnitudes<Real> magnitudesAtBalance(const LinearProgram<Real>& lp,
                                     const Compressed<Real>& hessian) {
  Vector<Real> balanced = lp.cost;
  for (int j = 0; j < hessian.cols(); ++j)
    balanced[j] = hessian.length(j) > 0 ? balanced[j] / hessian.columnMax(j) : 0;
  return {&balanced};
}

template <class Real>
Magnitudes<Real> magnitudesOfBounds(const LinearProgram<Real>& lp,
                                    const BoundSizes<Real>& given = {},
                                    const Compressed<Real>* hessian = nullptr) {
  if (given) return *given;
  const Magnitudes<Real> own{&lp.rowLower, &lp.rowUpper, &lp.columnLower, &lp.columnUpper};
  return own.isKnown || hessian == nullptr ? own : magnitudesAtBalance(lp, *hessian);
}

/// A Hessian counts with the costs that it gives to a variable of typical size.
template <class Real>
Magnitudes<Real> magnitudesOfCosts(const LinearProgram<Real>& lp,
                                   const Compressed<Real>* hessian = nullptr,
                                   const BoundSizes<Real>& given = {}) {
  if (hessian == nullptr) return {&lp.cost};
  const Real size = magnitudesOfBounds(lp, given, hessian).typical;
  Vector<Real> costs = lp.cost.cwiseAbs();
  for (int j = 0; j < hessian->cols(); ++j) costs[j] += size * hessian->columnMax(j);
  return {&costs};
}

}  // namespace basisprec::detail
