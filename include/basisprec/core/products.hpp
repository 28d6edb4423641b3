// Plain products with a compressed matrix, and what is estimated from them.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// A x.
template <class Scalar>
Vector<Scalar> multiply(const Compressed<Scalar>& a, const Vector<Scalar>& x) {
  Vector<Scalar> y = Vector<Scalar>::Zero(a.rows);
  for (int j = 0; j < a.cols(); ++j) a.addTo(y.data(), j, x[j]);
  return y;
}

/// Aᴴ y.
template <class Scalar>
Vector<Scalar> multiplyAdjoint(const Compressed<Scalar>& a, const Vector<Scalar>& y) {
  Vector<Scalar> x(a.cols());
  for (int j = 0; j < a.cols(); ++j) x[j] = a.dot(j, y.data());
  return x;
}

/// Estimates |M|₂ from below by power iteration; `forward` applies M and `backward` Mᴴ.
/// It runs until `settled(estimate, previous, steps)`, and leaves the last right vector in x.
template <class Scalar, class Forward, class Backward, class Settled>
RealOf<Scalar> powerIteration(Vector<Scalar>& x, const Forward& forward, const Backward& backward,
                              const Settled& settled) {
  using Real = RealOf<Scalar>;
  constexpr int maxSteps = 100;
  const auto normalize = [](Vector<Scalar>& v) {
    const Real largest = maxNorm(v);
    if (!(largest > 0 && std::isfinite(largest))) return largest;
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
    if (!std::isfinite(previous + next) || !x.allFinite())
      return std::numeric_limits<Real>::infinity();
    estimate = std::max(previous, next);
    if (next == 0 || settled(estimate, previous, step + 1)) break;
  }
  return estimate;
}

/// The columns that dwarf the rest: the most, up to `limit`, such that each has over 40 entries
/// and over ten times as many as any other column.
template <class Scalar>
std::vector<int> denseColumns(const Compressed<Scalar>& a, int limit) {
  std::vector<int> candidates;
  int longestShort = 1;
  for (int j = 0; j < a.cols(); ++j) {
    if (a.length(j) > 40) {
      candidates.push_back(j);
    } else {
      longestShort = std::max(longestShort, a.length(j));
    }
  }
  std::stable_sort(candidates.begin(), candidates.end(),
                   [&](int i, int j) { return a.length(i) > a.length(j); });
  int count = std::min({sizeOf(candidates), limit, std::max(a.cols() - 1, 0)});
  for (; count > 0; --count) {
    const int next = count < sizeOf(candidates) ? a.length(candidates[count]) : longestShort;
    if (a.length(candidates[count - 1]) / 10 > next) break;
  }
  candidates.resize(count);
  return candidates;
}

}  // namespace basisprec::detail
