// The switch between header-only use and the CMake target basisprec::compiled.
//
// BASISPREC_COMPILED_SCALARS(list) expands to list(extern, Scalar) for each scalar that the target
// holds. A header passes it the list of its engines, so that the user's file leaves them out.
#pragma once

#include <Eigen/Core>

#ifdef BASISPREC_COMPILED
#include <basisprec_compiled_scalars.hpp>
#else
#define BASISPREC_COMPILED_SCALARS(list)
#endif

namespace basisprec::detail {

/// Eigen lays out and frees memory by the vector flags, such as -march, and by -fsanitize=address.
/// The target defines this for its own flags alone, so a mismatch fails to link and does not crash.
template <int Alignment, int StaticAlignment, int MallocIsAligned>
void buildBasisprecCompiledWithTheSameVectorFlags();

template <int Alignment = EIGEN_MAX_ALIGN_BYTES, int StaticAlignment = EIGEN_MAX_STATIC_ALIGN_BYTES,
          int MallocIsAligned = EIGEN_MALLOC_ALREADY_ALIGNED>
void requireSameFlagsAsCompiled() {
#ifdef BASISPREC_COMPILED
  buildBasisprecCompiledWithTheSameVectorFlags<Alignment, StaticAlignment, MallocIsAligned>();
#endif
}

}  // namespace basisprec::detail
