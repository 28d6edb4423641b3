// Sums of products in several times the working precision, on any hardware.
//
// The rounding error of a sum or a product of two floating-point numbers is itself such a number,
// and a few operations find it exactly (Knuth's two-sum; Dekker's product, or one fused
// multiply-add). A Wide keeps those errors in further words.
#pragma once

#include <array>

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

/// How A x is summed for a null vector x. In the working precision x ends as that of a matrix
/// within rounding of A. The extended one reaches that of A itself, at several times the cost.
enum class Precision { Working, Extended };

/// As many scalars as a vector register holds, where the compiler can compute with those. The sums
/// below take such a type for a real number.
template <class Scalar>
struct RegisterOf {
  using Type = Scalar;
};

#if defined(__GNUC__) && (defined(__x86_64__) || defined(__aarch64__))
#ifdef __AVX__
inline constexpr int registerBytes = 32;
#else
inline constexpr int registerBytes = 16;
#endif

using FloatRegister [[gnu::vector_size(registerBytes)]] = float;
using DoubleRegister [[gnu::vector_size(registerBytes)]] = double;

template <>
struct RegisterOf<float> {
  using Type = FloatRegister;
};

template <>
struct RegisterOf<double> {
  using Type = DoubleRegister;
};

template <class Register>
EIGEN_ALWAYS_INLINE Register opaqueRegister(Register x) {
#ifdef __x86_64__
  asm("" : "+x"(x));
#else
  asm("" : "+w"(x));
#endif
  return x;
}

EIGEN_ALWAYS_INLINE FloatRegister opaque(FloatRegister x) {
  return opaqueRegister(x);
}

EIGEN_ALWAYS_INLINE DoubleRegister opaque(DoubleRegister x) {
  return opaqueRegister(x);
}
#endif

/// The type of the numbers in a register, or that of a number itself.
template <class Real>
using NumberIn = std::conditional_t<
    std::is_same_v<Real, RegisterOf<float>::Type>, float,
    std::conditional_t<std::is_same_v<Real, RegisterOf<double>::Type>, double, Real>>;

/// Adds x to `sum`, and returns what rounding lost.
template <class Real>
EIGEN_ALWAYS_INLINE Real addExactly(Real& sum, Real x) {
  const Real before = opaque(sum);
  x = opaque(x);
  sum = opaque(before + x);
  const Real taken = opaque(sum - before);
  return opaque(opaque(before - opaque(sum - taken)) + opaque(x - taken));
}

/// Without the instruction, std::fma is right but far slower than Dekker's product.
template <class Real>
inline constexpr bool hasFusedMultiplyAdd =
#if defined(FP_FAST_FMA) || defined(__FMA__) || defined(__ARM_FEATURE_FMA)
    sizeof(Real) <= sizeof(double);
#else
    false;
#endif

/// a b - product, exactly, for the rounded product of two numbers that are not close to overflow.
template <class Real>
EIGEN_ALWAYS_INLINE Real productError(Real a, Real b, Real product) {
  using Number = NumberIn<Real>;
  if constexpr (hasFusedMultiplyAdd<Number> && std::is_same_v<Number, Real>) {
    return opaque(std::fma(a, b, -product));
  } else if constexpr (hasFusedMultiplyAdd<Number>) {
    Real error{};
    for (std::size_t k = 0; k < sizeof(Real) / sizeof(Number); ++k)
      error[k] = std::fma(a[k], b[k], -product[k]);
    return opaque(error);
  }
  // Each factor is cut into halves, whose four products are exact.
  constexpr auto cutter = Number((1ULL << ((std::numeric_limits<Number>::digits + 1) / 2)) + 1);
  const auto upperHalf = [](Real x) {
    const Real scaled = opaque(cutter * x);
    return opaque(scaled - opaque(scaled - x));
  };
  const Real a1 = upperHalf(a);
  const Real b1 = upperHalf(b);
  const Real a2 = opaque(a - a1);
  const Real b2 = opaque(b - b1);
  return opaque(opaque(opaque(opaque(a1 * b1 - product) + a1 * b2) + a2 * b1) + a2 * b2);
}

/// A running sum whose error is about eps^Words times the size of its terms.
template <class Real, int Words = 2>
class Wide {
 public:
  Wide() = default;
  explicit Wide(Real x) : word_{x} {}

  EIGEN_ALWAYS_INLINE void add(Real x) { addFrom<0>(x); }

  EIGEN_ALWAYS_INLINE void addProduct(Real a, Real b) {
    if constexpr (Words == 1) {
      word_[0] += a * b;
    } else {
      a = opaque(a);
      b = opaque(b);
      const Real product = opaque(a * b);
      addFrom<0>(product);
      addFrom<1>(productError(a, b, product));
    }
  }

  /// addProduct() for a term of about eps times the others, which the first word can be spared.
  EIGEN_ALWAYS_INLINE void addSmallProduct(Real a, Real b) {
    if constexpr (Words == 2) {
      word_[1] += a * b;
    } else if constexpr (Words > 2) {
      addProduct(a, b);
    }
  }

  /// The sum, rounded.
  EIGEN_ALWAYS_INLINE Real value() const {
    if constexpr (Words == 1) return word_[0];
    if constexpr (Words == 2) return opaque(opaque(word_[0]) + opaque(word_[1]));
    return valueOfMany();
  }

  /// What value() leaves out.
  EIGEN_ALWAYS_INLINE Real remainder() const {
    if constexpr (Words == 1) return 0;
    if constexpr (Words == 2) {
      Real sum = word_[0];
      return addExactly(sum, word_[1]);
    }
    Wide rest = *this;
    rest.add(-value());
    return rest.value();
  }

 private:
  Real valueOfMany() const {
    // Words may cancel each other. Each pass moves what is left of them towards the first.
    std::array<Real, Words> word = word_;
    for (int pass = 2; pass <= Words; ++pass) {
      for (int k = Words - 1; k > 0; --k) word[k] = addExactly(word[k - 1], word[k]);
    }
    for (int k = Words - 1; k > 0; --k) word[k - 1] = opaque(opaque(word[k - 1]) + opaque(word[k]));
    return word[0];
  }

  template <int First>
  EIGEN_ALWAYS_INLINE void addFrom(Real x) {
    if constexpr (First == Words - 1) {
      word_[First] += x;
    } else {
      addFrom<First + 1>(addExactly(word_[First], x));
    }
  }

  std::array<Real, Words> word_{};
};

template <class Real, int Words>
class Wide<std::complex<Real>, Words> {
 public:
  using Scalar = std::complex<Real>;

  Wide() = default;
  explicit Wide(Scalar x) : real_(x.real()), imaginary_(x.imag()) {}

  void add(Scalar x) {
    real_.add(x.real());
    imaginary_.add(x.imag());
  }

  void addProduct(Scalar a, Scalar b) {
    real_.addProduct(a.real(), b.real());
    real_.addProduct(-a.imag(), b.imag());
    imaginary_.addProduct(a.real(), b.imag());
    imaginary_.addProduct(a.imag(), b.real());
  }

  void addSmallProduct(Scalar a, Scalar b) { addProduct(a, b); }

  Scalar value() const { return {real_.value(), imaginary_.value()}; }
  Scalar remainder() const { return {real_.remainder(), imaginary_.remainder()}; }

 private:
  Wide<Real, Words> real_;
  Wide<Real, Words> imaginary_;
};

/// A vector in twice the working precision: high + low, where high is the nearest plain vector.
template <class Scalar>
struct WideVector {
  Vector<Scalar> high;
  Vector<Scalar> low;

  WideVector() = default;
  explicit WideVector(Vector<Scalar> x) : high(std::move(x)), low(high.size()) { low.setZero(); }

  EIGEN_ALWAYS_INLINE void add(Index k, Scalar x) {
    Wide<Scalar> sum(high[k]);
    sum.add(x);
    sum.add(low[k]);
    high[k] = sum.value();
    low[k] = sum.remainder();
  }

  void add(const Vector<Scalar>& x) {
    for (Index k = 0; k < x.size(); ++k) {
      if (x[k] != Scalar(0)) add(k, x[k]);
    }
  }
};

}  // namespace basisprec::detail
