# The target basisprec::compiled: the engines of LeastSquares and RankRevealing as a static library.
# It is built only if something links it, and always in the user's own build, also from the installed
# package, since it must have the user's vector flags.
if(NOT DEFINED BASISPREC_COMPILED_SCALARS)  # under old policies, the cache would wipe out the user's
  set(BASISPREC_COMPILED_SCALARS "double" CACHE STRING
    "The scalars in basisprec::compiled, as a list of C++ types such as double;std::complex<double>")
endif()

function(basisprec_add_compiled core)
  if(TARGET basisprec_compiled OR NOT CMAKE_CXX_COMPILER_LOADED)
    return()
  endif()
  set(folder "${CMAKE_CURRENT_BINARY_DIR}/basisprec_compiled_sources")
  set(sources "${folder}/flags.cpp")
  file(CONFIGURE OUTPUT "${sources}" CONTENT [[
#include <basisprec/core/compiled.hpp>
namespace basisprec::detail {
template <>
void buildBasisprecCompiledWithTheSameVectorFlags<
    EIGEN_MAX_ALIGN_BYTES, EIGEN_MAX_STATIC_ALIGN_BYTES, EIGEN_MALLOC_ALREADY_ALIGNED>() {}
}
]])
  set(each "")
  set(scalars ${BASISPREC_COMPILED_SCALARS})
  list(REMOVE_DUPLICATES scalars)
  foreach(scalar IN LISTS scalars)
    string(MAKE_C_IDENTIFIER "${scalar}" name)
    string(APPEND each " list(extern, ${scalar})")
    list(APPEND sources "${folder}/${name}.cpp")
    file(CONFIGURE OUTPUT "${folder}/${name}.cpp" @ONLY CONTENT [[
#include <basisprec/lsq/bounded/bounded_fit.hpp>
#include <basisprec/lsq/fit_combinations.hpp>
#include <basisprec/rank/rank_engine.hpp>
namespace basisprec {
BASISPREC_LU_ENGINE(, @scalar@)
namespace detail {
BASISPREC_RANK_ENGINE(, @scalar@)
BASISPREC_LEAST_SQUARES_ENGINE(, @scalar@)
BASISPREC_BOUNDED_ENGINE(, @scalar@)
}
}
]])
  endforeach()
  file(CONFIGURE OUTPUT "${folder}/basisprec_compiled_scalars.hpp" @ONLY
    CONTENT "#define BASISPREC_COMPILED_SCALARS(list)@each@\n")

  add_library(basisprec_compiled STATIC EXCLUDE_FROM_ALL ${sources})
  # Not an alias: a user's install(EXPORT) then records this name, and does not ask for the archive.
  add_library(basisprec::compiled INTERFACE IMPORTED GLOBAL)
  target_link_libraries(basisprec::compiled INTERFACE basisprec_compiled)
  set_target_properties(basisprec_compiled PROPERTIES POSITION_INDEPENDENT_CODE ON
    VISIBILITY_INLINES_HIDDEN ON)
  target_link_libraries(basisprec_compiled PUBLIC ${core})
  target_include_directories(basisprec_compiled PUBLIC "${folder}")
  target_compile_definitions(basisprec_compiled PUBLIC BASISPREC_COMPILED)
endfunction()
