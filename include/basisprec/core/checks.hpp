// Input checks that hold in release builds too.
//
// Each message is put together in a function that is never inlined. Otherwise every check would
// bring the code for joining strings into its caller, which slows the compiler.
#pragma once

#include <stdexcept>
#include <string>

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

[[noreturn]] EIGEN_DONT_INLINE inline void refuse(const char* subject, const char* fault = "") {
  throw std::invalid_argument(std::string("basisprec: ").append(subject).append(fault));
}

[[noreturn]] inline void refuse(const std::string& cause) {
  refuse(cause.c_str());
}

/// The fault is `before`, a number, `between`, another number and `after`.
[[noreturn]] EIGEN_DONT_INLINE inline void refuse(const char* subject, const char* before,
                                                  Index first, const char* between, Index second,
                                                  const char* after) {
  std::string fault = before;
  fault.append(std::to_string(first)).append(between).append(std::to_string(second)).append(after);
  refuse(subject, fault.c_str());
}

inline void require(bool holds, const char* cause) {
  if (!holds) refuse(cause);
}

inline void requireSize(Index size, Index expected, const char* name) {
  if (size != expected) refuse(name, " has size ", size, ", expected ", expected, "");
}

inline void requireIndex(Index index, Index size, const char* name) {
  if (index < 0 || index >= size) refuse(name, " ", index, " is outside [0, ", size, ")");
}

template <class Derived>
void requireFinite(const Eigen::DenseBase<Derived>& values, const char* name) {
  if (!allFinite(values)) refuse(name, " holds a NaN or an infinity");
}

/// Infinity passes.
template <class Real>
void requireNonnegative(const Vector<Real>& values, Index size, const char* name) {
  requireSize(values.size(), size, name);
  for (const Real x : values) {
    if (!isAtLeast(x, 0)) refuse(name, " must not be negative or NaN");
  }
}

[[noreturn]] EIGEN_DONT_INLINE inline void refuseCount() {
  throw std::length_error("basisprec: a matrix or factor needs 2^31 or more lines or entries");
}

/// Dimensions and entry counts are 32-bit inside the library, whatever the caller's index type.
template <class Count>
int checkedCount(Count count) {
  if (count > static_cast<Count>(std::numeric_limits<int>::max() - 1)) refuseCount();
  return static_cast<int>(count);
}

}  // namespace basisprec::detail
