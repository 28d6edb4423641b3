# The extension modules of the Python package. pip runs this; see pyproject.toml.
cmake_minimum_required(VERSION 3.21)
project(basisprec_python LANGUAGES CXX)

option(BASISPREC_NATIVE "Build one module, for this machine's CPU" OFF)
# src/threads.cpp starts the threads: a process that has used GNU OpenMP hangs in it after a fork.
set(BASISPREC_OPENMP OFF)
set(BASISPREC_SUITESPARSE OFF)
set(BASISPREC_METIS OFF)
set(BASISPREC_CERES OFF)
set(BASISPREC_COMPILED_SCALARS "std::complex<double>;double")
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
message(STATUS "Eigen ${Eigen3_VERSION} is in ${Eigen3_DIR}")
add_compile_definitions(EIGEN_MPL2_ONLY)  # refuses the parts of Eigen under the LGPL
add_subdirectory(.. library)

# Each module compiles the engines of basisprec::compiled with its own flags.
get_target_property(engines basisprec_compiled SOURCES)
function(add_core name)
  nanobind_add_module(${name} NOMINSIZE NB_SUPPRESS_WARNINGS ${engines}
    src/linear_program.cpp src/real.cpp src/complex.cpp src/module.cpp src/threads.cpp)
  basisprec_program(${name})
  target_compile_options(${name} PRIVATE ${ARGN})
  target_include_directories(${name} PRIVATE
    $<TARGET_PROPERTY:basisprec_compiled,INTERFACE_INCLUDE_DIRECTORIES>)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  target_compile_definitions(${name} PRIVATE BASISPREC_COMPILED BASISPREC_EXTERNAL_THREADS
    BASISPREC_MODULE=${name} BASISPREC_VERSION="${SKBUILD_PROJECT_VERSION}")
  install(TARGETS ${name} LIBRARY DESTINATION basisprec)
endfunction()

include(CheckCXXSourceCompiles)
check_cxx_source_compiles([[
  #ifndef __x86_64__
  #error
  #endif
  int main() { return __builtin_cpu_supports("avx2"); }]] BASISPREC_CAN_ASK_FOR_AVX2)
if(BASISPREC_CAN_ASK_FOR_AVX2 AND NOT BASISPREC_NATIVE)
  add_core(_core_avx2 -mavx2 -mfma -mbmi -mbmi2)
  nanobind_add_module(_cpu NB_SUPPRESS_WARNINGS src/cpu.cpp)
  install(TARGETS _cpu LIBRARY DESTINATION basisprec)
  add_core(_core_baseline $<$<BOOL:${BASISPREC_QUICK}>:-O0>)
else()
  add_core(_core_baseline)
endif()
