// Tests for NaN and infinity, and a barrier to the optimizer, that survive -ffast-math.
//
// That flag lets a compiler assume that every number is finite, so std::isnan becomes `false`, and
// lets it simplify (a + b) - a to b, which erases the rounding error that core/wide.hpp is after.
// The library therefore never calls std::isfinite and its kin, nor compares with an infinity.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <complex>
#include <cstdint>
#include <cstring>
#include <type_traits>

namespace basisprec::detail {

#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
inline constexpr bool compilerAssumesFinite = true;
#else
inline constexpr bool compilerAssumesFinite = false;
#endif

/// x, as a value of which the compiler knows nothing. It costs no instruction where x has a vector
/// register, and a store and a load elsewhere.
template <class Real>
EIGEN_ALWAYS_INLINE Real opaque(Real x) {
#if defined(__GNUC__) && (defined(__x86_64__) || defined(__aarch64__))
  if constexpr (std::is_same_v<Real, float> || std::is_same_v<Real, double>) {
#ifdef __x86_64__
    asm("" : "+x"(x));
#else
    asm("" : "+w"(x));
#endif
    return x;
  }
#endif
  const volatile Real stored = x;
  return stored;
}

/// The bits of |x|. They order like the numbers, with infinity and then the NaNs last.
inline std::uint64_t magnitudeBits(double x) {
  x = opaque(x);
  std::uint64_t bits = 0;
  std::memcpy(&bits, &x, sizeof bits);
  return bits << 1U >> 1U;
}

/// std::ilogb for a normal number, at the cost of a shift.
inline int binaryExponent(double x) {
  return static_cast<int>(magnitudeBits(x) >> 52U) - 1023;
}

inline constexpr std::uint64_t infinityBits = 0x7FFULL << 52U;

template <class Real>
bool isNan(Real x) {
  if constexpr (!compilerAssumesFinite) return std::isnan(x);
  return magnitudeBits(static_cast<double>(x)) > infinityBits;
}

template <class Real>
bool isFinite(Real x) {
  if constexpr (!compilerAssumesFinite) return std::isfinite(x);
  // A finite long double may overflow a double, but only infinity and NaN times zero are NaN.
  if constexpr (sizeof(Real) > sizeof(double)) return !isNan(opaque(x) * opaque(Real(0)));
  return magnitudeBits(static_cast<double>(x)) < infinityBits;
}

template <class Real>
bool isFinite(const std::complex<Real>& x) {
  return isFinite(x.real()) && isFinite(x.imag());
}

template <class Real>
bool isInf(Real x) {
  if constexpr (!compilerAssumesFinite) return std::isinf(x);
  return !isFinite(x) && !isNan(x);
}

/// x >= least, and false for a NaN.
template <class Real>
bool isAtLeast(Real x, int least) {
  return !isNan(x) && x >= static_cast<Real>(least);
}

template <class Derived>
bool allFinite(const Eigen::DenseBase<Derived>& values) {
  const auto& stored = values.derived().eval();
  for (Eigen::Index k = 0; k < stored.size(); ++k) {
    if (!isFinite(stored.data()[k])) return false;
  }
  return true;
}

}  // namespace basisprec::detail
