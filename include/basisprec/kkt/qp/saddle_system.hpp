// The matrix of QpKkt, and the test behind its Success.
//
//   K = [ Θ + E   Aᵀ ]      Θ = diag(H) + G, and E is H without its diagonal.
//       [   A    -D  ]
//
// A vector has x first and then y. An unknown with an infinite diagonal entry is zero, and its row
// is dropped.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

template <class Real>
struct SaddleSystem {
  using Vec = Vector<Real>;

  Compressed<Real> coupling;  ///< E, with both triangles.
  Compressed<Real> a;
  Vec curvature;             ///< The diagonal of H.
  Vec diagonal;              ///< Θ, and then D.
  std::vector<int> dropped;  ///< Where that is infinite.

  int cols() const { return a.cols(); }
  int rows() const { return a.rows; }
  int size() const { return cols() + rows(); }
  /// In the units of WorkMeter.
  double productWork() const { return coupling.entries() + 2.0 * a.entries() + 2.0 * size(); }

  void setDiagonals(const Vec& g, const Vec& d) {
    diagonal.resize(size());
    diagonal << curvature + g, d;
    dropped.clear();
    for (int k = 0; k < size(); ++k) {
      if (isInf(diagonal[k])) dropped.push_back(k);
    }
  }

  void clearDropped(Vec& v) const {
    for (const int k : dropped) v[k] = 0;
  }

  /// Θ as a method can divide by it: with 1 for infinity, and a small value for zero.
  Vec positiveTheta() const {
    // Of the smallest positive entry. A step of refinement then gains as many digits as this costs.
    const Real freeShare = forPrecision<Real>(1e-4);
    Vec theta = diagonal.head(cols());
    Real smallest = std::numeric_limits<Real>::max();
    for (const Real value : theta) smallest = value > 0 ? std::min(smallest, value) : smallest;
    if (smallest == std::numeric_limits<Real>::max()) smallest = 1;
    for (Real& value : theta) value = isInf(value) ? 1 : value > 0 ? value : freeShare * smallest;
    return theta;
  }

  /// K z.
  Vec times(const Vec& z) const {
    Vec image = diagonal.cwiseProduct(z);
    image.tail(rows()) *= -1;
    addOffDiagonal(z, image, [](Real term) { return term; });
    return image;
  }

  /// What rounding may leave of each row of rhs - K z. No z in this precision can avoid it. It
  /// stays far below rhs: a raised pivot gives a system without a solution a huge z.
  Vec roundingOfRows(const Vec& rhs, const Vec& z) const {
    constexpr Real rounding = 16 * epsilon<Real>;  // as in kktExcess()
    Vec terms = rhs.cwiseAbs() + diagonal.cwiseProduct(z).cwiseAbs();
    addOffDiagonal(z, terms, [](Real term) { return std::abs(term); });
    return (rounding * terms).cwiseMin(cubeRootOfEps<Real>() * maxNorm(rhs));
  }

  /// What each row's residual may be, but for that rounding.
  Vec bounds(Real tolerance, Real feasibility) const {
    Vec bound = Vec::Constant(size(), feasibility);
    for (int j = 0; j < cols(); ++j)
      bound[j] = diagonal[j] > 0 ? tolerance * std::sqrt(diagonal[j]) : tolerance;
    for (const int k : dropped) bound[k] = feasibility;
    return bound;
  }

 private:
  template <class Map>
  void addOffDiagonal(const Vec& z, Vec& sums, const Map& mapped) const {
    const Real* y = z.data() + cols();
    Real* rowSums = sums.data() + cols();
    for (int j = 0; j < cols(); ++j) {
      Real sum = 0;
      for (int p = coupling.begin(j), end = coupling.end(j); p < end; ++p)
        sum += mapped(coupling.value[p] * z[coupling.index[p]]);
      const Real x = z[j];
      for (int p = a.begin(j), end = a.end(j); p < end; ++p) {
        sum += mapped(a.value[p] * y[a.index[p]]);
        rowSums[a.index[p]] += mapped(a.value[p] * x);
      }
      sums[j] += sum;
    }
    clearDropped(sums);
  }
};

/// The largest entry of a residual over its bound; infinite if one is not finite.
template <class Real>
Real excessOver(const Vector<Real>& residual, const Vector<Real>& bound) {
  if (residual.size() == 0) return 0;
  if (!isFinite(residual.sum() + bound.sum())) return std::numeric_limits<Real>::infinity();
  return residual.cwiseQuotient(bound).cwiseAbs().maxCoeff();
}

}  // namespace basisprec::detail
