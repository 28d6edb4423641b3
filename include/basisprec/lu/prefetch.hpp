// Asks for memory before it is needed. On a large matrix without locality nearly every access
// misses the cache, and the misses then overlap instead of following each other.
#pragma once

#include <Eigen/Core>

namespace basisprec::detail {

/// Only a hint: the address is not read.
EIGEN_ALWAYS_INLINE void fetchAhead([[maybe_unused]] const void* address) {
#if defined(__GNUC__)
  __builtin_prefetch(address);
#endif
}

}  // namespace basisprec::detail
