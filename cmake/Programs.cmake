# Compiler settings of this project's own programs. None of them reaches the library's users.
include(CheckCXXCompilerFlag)

# basisprec_program(<target> [PORTABLE | NATIVE]): either overrules BASISPREC_NATIVE.
function(basisprec_program target)
  target_link_libraries(${target} PRIVATE basisprec::basisprec)
  set_target_properties(${target} PROPERTIES CXX_STANDARD 17 CXX_EXTENSIONS OFF)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC 12 reports its own AVX-512 intrinsics, as Eigen uses them.
    target_compile_options(${target} PRIVATE -Wno-maybe-uninitialized -Wno-uninitialized)
    # Vectorized -O2 is what the kernels are tuned with, and compiles faster than -O3.
    target_compile_options(${target} PRIVATE
      "$<$<CONFIG:Release>:-O2;-ftree-vectorize;-fvect-cost-model=dynamic>")
  endif()
  if("NATIVE" IN_LIST ARGN OR (BASISPREC_NATIVE AND NOT "PORTABLE" IN_LIST ARGN))
    check_cxx_compiler_flag(-march=native BASISPREC_HAS_MARCH_NATIVE)
    if(BASISPREC_HAS_MARCH_NATIVE)
      target_compile_options(${target} PRIVATE -march=native)
    endif()
  endif()
endfunction()
