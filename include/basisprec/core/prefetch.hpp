// A hint to the processor, for loops that jump through arrays far larger than the cache.
#pragma once

#include <Eigen/Core>

namespace basisprec::detail {

/// How many turns of a short loop a miss of the cache lasts.
inline constexpr int prefetchDistance = 16;

/// How many entries ahead to load a matrix that is read in order. The processor's own guesses end
/// at each page.
inline constexpr int streamAhead = 512;

/// Starts to load this address. It changes no result.
EIGEN_ALWAYS_INLINE void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

}  // namespace basisprec::detail
