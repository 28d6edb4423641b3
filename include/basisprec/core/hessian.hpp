// A Hessian as users give it: by its lower triangle, by its upper one, or whole.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// Calls visit(row, value in a, value in b) for the rows that column j has in either matrix.
template <class Real, class Visit>
void forRowsOfEither(const Compressed<Real>& a, const Compressed<Real>& b, int j,
                     const Visit& visit) {
  for (int p = a.begin(j), q = b.begin(j); p < a.end(j) || q < b.end(j);) {
    const int rowOfA = p < a.end(j) ? a.index[p] : a.rows;
    const int rowOfB = q < b.end(j) ? b.index[q] : a.rows;
    const int i = std::min(rowOfA, rowOfB);
    const Real first = rowOfA == i ? a.value[p++] : Real(0);
    visit(i, first, rowOfB == i ? b.value[q++] : Real(0));
  }
}

/// Both triangles. If both were given, they must agree up to rounding, unless it is a mere pattern.
template <class Real>
Compressed<Real> wholeHessian(const Compressed<Real>& h, bool isPattern = false) {
  requireSize(h.rows, h.cols(), "a column of the Hessian");
  bool hasLower = false;
  bool hasUpper = false;
  Vector<Real> root = Vector<Real>::Zero(h.rows);  // of the diagonal
  for (int j = 0; j < h.cols(); ++j) {
    for (const auto [i, value] : h.entriesOf(j)) {
      hasLower = hasLower || i > j;
      hasUpper = hasUpper || i < j;
      if (i == j) root[j] = std::sqrt(std::abs(value));
    }
  }
  if (!hasLower && !hasUpper) return h;
  const Real rounding = forPrecision<Real>(1e-10);  // of a long sum, such as an entry of BᵀB
  const Compressed<Real> mirror = h.transposed();
  Compressed<Real> whole(h.rows);
  whole.reserve(h.cols(), Index{h.entries()} * (hasLower && hasUpper ? 1 : 2));
  for (int j = 0; j < h.cols(); ++j) {
    forRowsOfEither(h, mirror, j, [&](int i, Real own, Real other) {
      if (i != j && hasLower != hasUpper) return whole.push(i, own + other);
      require(isPattern ||
                  std::abs(own - other) <= rounding * std::max(std::abs(own), root[i] * root[j]),
              "the Hessian must be symmetric, or given by one triangle");
      whole.push(i, own / 2 + other / 2);
    });
    whole.closeColumn();
  }
  return whole;
}

/// Removes the diagonal from a square matrix, and returns it.
template <class Real>
Vector<Real> takeDiagonal(Compressed<Real>& h) {
  Vector<Real> diagonal = Vector<Real>::Zero(h.cols());
  h.keepEntries([&](int i, int j, Real value) {
    if (i == j) diagonal[j] = value;
    return i != j;
  });
  return diagonal;
}

}  // namespace basisprec::detail
