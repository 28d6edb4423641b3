// Input checks that hold in release builds too.
#pragma once

#include <stdexcept>
#include <string>

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

[[noreturn]] inline void refuse(const std::string& cause) {
  throw std::invalid_argument("basisprec: " + cause);
}

inline void require(bool holds, const char* cause) {
  if (!holds) refuse(cause);
}

inline void requireSize(Index size, Index expected, const char* name) {
  if (size == expected) return;
  refuse(std::string(name) + " has size " + std::to_string(size) + ", expected " +
         std::to_string(expected));
}

inline void requireIndex(Index index, Index size, const char* name) {
  if (index >= 0 && index < size) return;
  refuse(std::string(name) + " " + std::to_string(index) + " is outside [0, " +
         std::to_string(size) + ")");
}

template <class Derived>
void requireFinite(const Eigen::DenseBase<Derived>& values, const char* name) {
  if (!allFinite(values)) refuse(std::string(name) + " holds a NaN or an infinity");
}

/// Infinity passes.
template <class Real>
void requireNonnegative(const Vector<Real>& values, Index size, const char* name) {
  requireSize(values.size(), size, name);
  for (const Real x : values) {
    if (!isAtLeast(x, 0)) refuse(std::string(name) + " must not be negative or NaN");
  }
}

/// Dimensions and entry counts are 32-bit inside the library, whatever the caller's index type.
template <class Count>
int checkedCount(Count count) {
  if (count > static_cast<Count>(std::numeric_limits<int>::max() - 1)) {
    throw std::length_error("basisprec: a matrix or factor needs 2^31 or more lines or entries");
  }
  return static_cast<int>(count);
}

}  // namespace basisprec::detail
