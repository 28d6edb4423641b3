// Seeded random numbers that are the same on every platform (SplitMix64).
#pragma once

#include <array>
#include <cstdint>

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

class Random {
 public:
  explicit Random(std::uint64_t seed = 1) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15ULL;
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9ULL;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebULL;
    return z ^ (z >> 31U);
  }

  /// Uniform on [0, 1).
  double uniform() {
    return static_cast<double>(static_cast<std::int64_t>(next() >> 11U)) * 0x1p-53;
  }

  /// A random sign times a size in [0.75, 1.25): never small, and sums never cancel exactly.
  template <class Scalar>
  Scalar probe() {
    const double u = uniform() - 0.5;
    return Scalar(static_cast<RealOf<Scalar>>(u + std::copysign(0.75, u)));
  }

  template <class Scalar>
  EIGEN_DONT_INLINE Vector<Scalar> probeVector(Index size) {
    Vector<Scalar> x(size);
    for (Index i = 0; i < size; ++i) x[i] = probe<Scalar>();
    return x;
  }

  template <class Scalar>
  Lanes<Scalar> probeLanes() {
    Lanes<Scalar> x;
    std::uint64_t bits = next();
    static constexpr std::array<double, 256> ofByte = [] {
      std::array<double, 256> probes{};
      for (int byte = 0; byte < 256; ++byte)
        probes[byte] = (byte - 127.5) / 255 + (byte < 128 ? -0.75 : 0.75);
      return probes;
    }();
    for (int lane = 0; lane < laneCount; ++lane, bits >>= 8U)
      x[lane] = Scalar(static_cast<RealOf<Scalar>>(ofByte[bits & 255U]));
    return x;
  }

  /// `size` with a random sign in a random lane, and zero in the others.
  template <class Scalar>
  Lanes<Scalar> sliceLanes(RealOf<Scalar> size) {
    const std::uint64_t bits = next();
    Lanes<Scalar> x(Scalar(0));
    x[static_cast<int>(bits % laneCount)] = (bits & laneCount) != 0 ? size : -size;
    return x;
  }

 private:
  std::uint64_t state_;
};

}  // namespace basisprec::detail
