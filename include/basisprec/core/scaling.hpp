// Row and column scaling by powers of two, which adds no rounding error.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// The power of two that brings a positive x into [1, 2), as far as it can be represented; else 1.
template <class Real>
Real unitScale(Real x) {
  if (!(x > 0) || !isFinite(x)) return 1;
  return std::ldexp(Real(1), std::min(-std::ilogb(x), std::numeric_limits<Real>::max_exponent - 1));
}

/// The extremes among the weights that are neither zero nor infinite.
template <class Real>
struct WeightRange {
  Real lightest = std::numeric_limits<Real>::max();
  Real heaviest = 0;
  bool hasExact = false;  ///< Whether some weight is infinite.

  explicit WeightRange(const Vector<Real>& weights) {
    for (const Real w : weights) {
      hasExact = hasExact || isInf(w);
      if (w == 0 || isInf(w)) continue;
      lightest = std::min(lightest, w);
      heaviest = std::max(heaviest, w);
    }
  }

  bool isEven() const { return lightest >= heaviest; }
  Real spread() const { return isEven() ? 1 : heaviest / lightest; }
};

/// The scaled matrix is diag(row) A diag(column).
template <class Real>
struct Scaling {
  Vector<Real> row;
  Vector<Real> column;

  Real spread() const { return WeightRange(row).spread() * WeightRange(column).spread(); }
};

template <class Scalar>
void applyScaling(Compressed<Scalar>& a, const Scaling<RealOf<Scalar>>& scaling) {
  using Real = RealOf<Scalar>;
  for (int j = 0; j < a.cols(); ++j) {
    for (int p = a.begin(j); p < a.end(j); ++p) {
      // The entry times one factor alone may leave the range, unless both factors pull one way.
      const Real row = scaling.row[a.index[p]];
      const Real column = scaling.column[j];
      a.value[p] =
          (row < 1) == (column < 1) ? a.value[p] * row * column : a.value[p] * (row * column);
    }
  }
}

/// Scales A in place until the largest entry of each nonempty row and column is in [0.5, high):
/// each round divides by the square roots of those maxima (Knight, Ruiz and Uçar).
template <class Scalar>
Scaling<RealOf<Scalar>> equilibrate(Compressed<Scalar>& a, RealOf<Scalar> high) {
  using Real = RealOf<Scalar>;
  constexpr int maxRounds = 30;  // a safeguard: each round about halves the exponents
  Scaling<Real> total{Vector<Real>::Ones(a.rows), Vector<Real>::Ones(a.cols())};
  Scaling<Real> step = total;
  for (int round = 0;; ++round) {
    // One pass applies the last step and finds the maxima for the next.
    Vector<Real> rowMax = Vector<Real>::Zero(a.rows);
    for (int j = 0; j < a.cols(); ++j) {
      const Real factor = step.column[j];
      Real largest = 0;
      for (int p = a.begin(j), end = a.end(j); p < end; ++p) {
        const int i = a.index[p];
        const Real size = std::abs(a.value[p] = a.value[p] * step.row[i] * factor);
        rowMax[i] = std::max(rowMax[i], size);
        largest = std::max(largest, size);
      }
      step.column[j] = largest;
    }
    step.row.swap(rowMax);
    bool changed = false;
    for (Vector<Real>* side : {&step.row, &step.column}) {
      for (Real& x : *side) {
        const bool inRange = x == 0 || (x >= Real(0.5) && x < high);
        x = inRange ? Real(1) : unitScale(std::sqrt(x < 1 ? 2 * x : 4 * x / high));
        changed = changed || x != 1;
      }
    }
    if (!changed || round == maxRounds) return total;
    total.row = total.row.cwiseProduct(step.row);
    total.column = total.column.cwiseProduct(step.column);
  }
}

}  // namespace basisprec::detail
