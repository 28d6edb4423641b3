# An outside static library that links basisprec::compiled and exports itself. It asks for an old
# CMake, under which a new cache entry wipes out the variable of its name (policy CMP0126).
cmake_minimum_required(VERSION 3.18)
project(exported LANGUAGES CXX)

set(BASISPREC_COMPILED_SCALARS float)
find_package(basisprec 0.1 REQUIRED)
get_target_property(sources basisprec_compiled SOURCES)
if(NOT sources MATCHES "float\\.cpp")
  message(FATAL_ERROR "BASISPREC_COMPILED_SCALARS was ignored")
endif()

add_library(exported STATIC ../second.cpp)
target_link_libraries(exported PRIVATE basisprec::compiled)
install(TARGETS exported EXPORT exported)
install(EXPORT exported DESTINATION cmake)
