// The bytes that a factor of AᴴA may take, and those that it needs.
#pragma once

#include <algorithm>

namespace basisprec::detail {

/// What a common machine can spare, in bytes.
inline constexpr double affordableBytes = 2e9;

/// For a matrix with this many entries. A negative limit stands for the default, which is never
/// below `least`.
inline double memoryFor(double limit, double entries, double least = affordableBytes) {
  constexpr double bytesPerEntry = 400;  // some thirty times the memory of A
  return limit >= 0 ? limit : std::max(least, bytesPerEntry * entries);
}

inline double patternBytes(double entries) {
  constexpr double copies = 3;  // with the ordering's
  return copies * sizeof(int) * entries;
}

template <class Scalar>
double factorBytes(double entries) {
  constexpr double zeros = 1.2;  // in the panels
  return zeros * sizeof(Scalar) * entries;
}

}  // namespace basisprec::detail
