// The sums of core/wide.hpp for eight lanes, and helpers for code that takes scalars and lanes
// alike. Each lane is as accurate as a scalar.
#pragma once

#include "basisprec/core/wide.hpp"

namespace basisprec::detail {

/// K numbers the registers that hold the lanes. No loop runs over them, so that they stay there.
template <class Scalar, class Packs>
class WidePacks;

template <class Scalar, int... K>
class WidePacks<Scalar, std::integer_sequence<int, K...>> {
 public:
  WidePacks() = default;
  EIGEN_ALWAYS_INLINE explicit WidePacks(const Lanes<Scalar>& x)
      : sums_{Wide<Pack>(load(x, K))...} {}

  EIGEN_ALWAYS_INLINE void add(const Lanes<Scalar>& x) { (sums_[K].add(load(x, K)), ...); }

  EIGEN_ALWAYS_INLINE void addProduct(Scalar a, const Lanes<Scalar>& b) {
    const Pack factor = a - Pack{};
    if (roughAbs(a) == 1 && Eigen::numext::imag(a) == 0) {  // as in graphs; nothing is rounded
      (sums_[K].add(factor * load(b, K)), ...);
    } else {
      (sums_[K].addProduct(factor, load(b, K)), ...);
    }
  }

  EIGEN_ALWAYS_INLINE void addSmallProduct(Scalar a, const Lanes<Scalar>& b) {
    const Pack factor = a - Pack{};
    (sums_[K].addSmallProduct(factor, load(b, K)), ...);
  }

  EIGEN_ALWAYS_INLINE Lanes<Scalar> value() const {
    Lanes<Scalar> x;
    (store(sums_[K].value(), K, x), ...);
    return x;
  }

  EIGEN_ALWAYS_INLINE Lanes<Scalar> remainder() const {
    Lanes<Scalar> x;
    (store(sums_[K].remainder(), K, x), ...);
    return x;
  }

 private:
  using Pack = typename RegisterOf<Scalar>::Type;
  static constexpr Index width = laneCount / sizeof...(K);

  EIGEN_ALWAYS_INLINE static Pack load(const Lanes<Scalar>& x, int k) {
    if constexpr (width == 1) {
      return x[k];
    } else {
      Pack pack;
      std::memcpy(&pack, x.data() + k * width, sizeof pack);
      return pack;
    }
  }

  EIGEN_ALWAYS_INLINE static void store(Pack pack, int k, Lanes<Scalar>& x) {
    if constexpr (width == 1) {
      x[k] = pack;
    } else {
      std::memcpy(x.data() + k * width, &pack, sizeof pack);
    }
  }

  std::array<Wide<Pack>, sizeof...(K)> sums_{};
};

template <class Scalar>
using PacksOf = std::make_integer_sequence<int, sizeof(Lanes<Scalar>) /
                                                    sizeof(typename RegisterOf<Scalar>::Type)>;

template <class Scalar>
class Wide<Lanes<Scalar>, 2> : public WidePacks<Scalar, PacksOf<Scalar>> {
 public:
  using WidePacks<Scalar, PacksOf<Scalar>>::WidePacks;
};

/// A scalar or lanes in twice the working precision: high + low, where high is the nearest plain
/// value.
template <class Value>
struct TwoWords {
  Value high = Value(0.0F);
  Value low = Value(0.0F);

  EIGEN_ALWAYS_INLINE void assign(const Wide<Value>& sum) {
    high = sum.value();
    low = sum.remainder();
  }

  EIGEN_ALWAYS_INLINE void add(const Value& x) {
    Wide<Value> sum(high);
    sum.add(x);
    sum.add(low);
    assign(sum);
  }

  /// sum += factor times this.
  template <class Scalar>
  EIGEN_ALWAYS_INLINE void addTo(Wide<Value>& sum, Scalar factor) const {
    sum.addProduct(factor, high);
    sum.addSmallProduct(factor, low);
  }
};

/// Lane k of x. A scalar is its own only lane.
template <class Value>
EIGEN_ALWAYS_INLINE auto& laneOf(Value& x, [[maybe_unused]] int k) {
  if constexpr (std::is_base_of_v<Eigen::EigenBase<std::remove_const_t<Value>>, Value>) {
    return x[k];
  } else {
    return x;
  }
}

template <class Scalar>
EIGEN_ALWAYS_INLINE Lanes<RealOf<Scalar>> roughAbs(const Lanes<Scalar>& x) {
  if constexpr (Eigen::NumTraits<Scalar>::IsComplex) {
    return x.real().abs() + x.imag().abs();
  } else {
    return x.abs();
  }
}

}  // namespace basisprec::detail
