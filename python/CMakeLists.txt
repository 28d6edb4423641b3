# The extension module of the Python package. pip runs this; see pyproject.toml.
cmake_minimum_required(VERSION 3.21)
project(basisprec_python LANGUAGES CXX)

option(BASISPREC_NATIVE "Build for this machine's CPU" OFF)
# A process that has used GNU OpenMP hangs in it after a fork, as in multiprocessing.
option(BASISPREC_OPENMP "Use OpenMP if it is found" OFF)
set(BASISPREC_SUITESPARSE OFF)
set(BASISPREC_COMPILED_SCALARS "double;std::complex<double>")
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
message(STATUS "Eigen ${Eigen3_VERSION} is in ${Eigen3_DIR}")
add_compile_definitions(EIGEN_MPL2_ONLY)  # refuses the parts of Eigen under the LGPL
add_subdirectory(.. library)

nanobind_add_module(_core NOMINSIZE NB_SUPPRESS_WARNINGS
  src/module.cpp src/linear_program.cpp src/real.cpp src/complex.cpp)
basisprec_program(_core)
basisprec_program(basisprec_compiled)
target_link_libraries(_core PRIVATE basisprec::compiled Threads::Threads)
target_compile_definitions(_core PRIVATE BASISPREC_VERSION="${SKBUILD_PROJECT_VERSION}")
install(TARGETS _core LIBRARY DESTINATION basisprec)
