// Scalar and vector vocabulary shared by the whole library.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <complex>
#include <limits>
#include <utility>
#include <vector>

#include "basisprec/core/buffer.hpp"
#include "basisprec/core/floating.hpp"

/// Basis preconditioning: sparse rank, least squares and KKT systems on Eigen.
namespace basisprec {

/// Eigen's index type.
using Index = Eigen::Index;

/// The real type behind a real or complex scalar.
template <class Scalar>
using RealOf = typename Eigen::NumTraits<Scalar>::Real;

/// A dense column vector.
template <class Scalar>
using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

/// A dense matrix, column-major whatever Eigen's default order is.
template <class Scalar>
using DenseMatrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor>;

namespace detail {

using Eigen::numext::abs2;
using Eigen::numext::conj;

template <class Scalar>
inline constexpr RealOf<Scalar> epsilon = std::numeric_limits<RealOf<Scalar>>::epsilon();

/// Keeps a parameter out of template deduction, so that other types convert to it.
template <class T>
using NonDeduced = std::enable_if_t<true, T>;

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// 1.5e-8 in double: half of the digits, and the size whose square is lost in rounding.
template <class Scalar>
RealOf<Scalar> squareRootOfEps() {
  return std::sqrt(epsilon<Scalar>);
}

/// 6e-6 in double: a third of the digits.
template <class Scalar>
RealOf<Scalar> cubeRootOfEps() {
  return std::cbrt(epsilon<Scalar>);
}

/// 1.2e-4 in double: a quarter of the digits.
template <class Scalar>
RealOf<Scalar> fourthRootOfEps() {
  return std::sqrt(squareRootOfEps<Scalar>());
}

/// A threshold that is written for double. Other scalars get the same share of their digits, so
/// 1e-8 becomes 3e-4 in float.
template <class Scalar, class Real = RealOf<Scalar>>
Real forPrecision(double inDouble) {
  if constexpr (std::is_same_v<Real, double>) return inDouble;
  constexpr auto share =
      Real(std::numeric_limits<Real>::digits - 1) / (std::numeric_limits<double>::digits - 1);
  return std::pow(static_cast<Real>(inDouble), share);
}

/// Eight right-hand sides side by side, so that one pass over a factor serves them all.
inline constexpr int laneCount = 8;
template <class Scalar>
using Lanes = Eigen::Array<Scalar, laneCount, 1>;
template <class Scalar>
using LaneVector = Buffer<Lanes<Scalar>>;

/// The factor by which eight random lanes may underestimate a norm; more is very unlikely.
template <class Real>
inline constexpr Real probeMargin = 4;

/// With up to this many unknowns an iteration costs next to nothing, so all digits are affordable.
inline constexpr int fewUnknowns = 24;

/// Between |x| and √2 |x|, without the square root that a complex modulus costs.
template <class Scalar>
RealOf<Scalar> roughAbs(const Scalar& x) {
  return std::abs(Eigen::numext::real(x)) + std::abs(Eigen::numext::imag(x));
}

template <class Container>
int sizeOf(const Container& container) {
  return static_cast<int>(container.size());
}

template <class Scalar>
RealOf<Scalar> maxNorm(const Scalar* x, Index size) {
  if (size == 0) return 0;
  return Eigen::Map<const Vector<Scalar>>(x, size).cwiseAbs().maxCoeff();
}

template <class Scalar>
RealOf<Scalar> maxNorm(const Vector<Scalar>& x) {
  return maxNorm(x.data(), x.size());
}

/// |x|₂, also where the squares would overflow or underflow.
template <class Scalar>
RealOf<Scalar> safeNorm(const Vector<Scalar>& x) {
  using Real = RealOf<Scalar>;
  const Real norm = x.norm();
  const Real smallestExact = std::sqrt(std::numeric_limits<Real>::min()) / epsilon<Real>;
  if (isNan(norm) || (isFinite(norm) && norm > smallestExact)) return norm;
  const Real largest = maxNorm(x);
  if (largest == 0 || isInf(largest)) return largest;
  Real squares = 0;
  for (const Scalar& entry : x) squares += abs2(opaque(std::abs(entry) / opaque(largest)));
  return largest * std::sqrt(squares);
}

/// Eigen's vectorized square root is approximate on some processors, and maps infinity to NaN.
template <class Real>
Vector<Real> inverseSqrt(Vector<Real> x) {
  for (Real& value : x) value = 1 / std::sqrt(value);
  return x;
}

}  // namespace detail
}  // namespace basisprec
