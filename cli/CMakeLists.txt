find_package(CLI11 QUIET)
find_package(nlohmann_json 3.9 QUIET)
find_package(ZLIB QUIET)
if(NOT (UNIX AND CLI11_FOUND AND nlohmann_json_FOUND AND ZLIB_FOUND))
  message(STATUS "basisprec: the command is left out; it needs POSIX, CLI11, nlohmann-json and zlib")
  return()
endif()

add_executable(basisprec_cli complex.cpp real.cpp lp.cpp rival_solvers.cpp arguments.cpp output.cpp
  bounded.cpp info.cpp lp_tables.cpp main.cpp matrix_files.cpp result.cpp watchdog.cpp)
basisprec_program(basisprec_cli)
set_target_properties(basisprec_cli PROPERTIES
  OUTPUT_NAME basisprec RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_compile_definitions(basisprec_cli PRIVATE BASISPREC_VERSION="${PROJECT_VERSION}")
target_link_libraries(basisprec_cli PRIVATE basisprec::compiled
  CLI11::CLI11 nlohmann_json::nlohmann_json ZLIB::ZLIB ${CMAKE_DL_LIBS})
if(TARGET basisprec::metis)
  target_compile_definitions(basisprec_cli PRIVATE BASISPREC_CLI_METIS)
  target_link_libraries(basisprec_cli PRIVATE basisprec::metis)
endif()
if(TARGET basisprec::suitesparse)
  target_compile_definitions(basisprec_cli PRIVATE BASISPREC_CLI_SUITESPARSE)
  target_link_libraries(basisprec_cli PRIVATE basisprec::suitesparse)
endif()
# Speed does not matter in these, and optimizing their templates is slow.
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  set_source_files_properties(arguments.cpp result.cpp PROPERTIES COMPILE_OPTIONS -O0)
endif()
