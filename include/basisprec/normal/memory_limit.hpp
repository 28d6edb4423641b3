// The bytes that a factor of AᴴA may take, and those that it needs.
#pragma once

#include <algorithm>

namespace basisprec::detail {

/// For a matrix with this many entries. A negative limit stands for the default.
inline double memoryFor(double limit, double entries) {
  constexpr double affordableBytes = 2e9;  // what a common machine can spare
  constexpr double bytesPerEntry = 400;    // beyond that, some thirty times the memory of A
  return limit >= 0 ? limit : std::max(affordableBytes, bytesPerEntry * entries);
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
