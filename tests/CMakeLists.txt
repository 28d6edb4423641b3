find_package(Catch2 REQUIRED)
find_package(Threads REQUIRED)
find_package(ZLIB REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)
find_library(BASISPREC_gmp_LIBRARY gmp REQUIRED)
find_library(BASISPREC_gmpxx_LIBRARY gmpxx REQUIRED)
set(BASISPREC_DATA ${PROJECT_SOURCE_DIR}/../shared/data CACHE PATH "The public test data")

# Files that instantiate the same templates are compiled as one.
set(real_tests core/core_test.cpp lu/lu_test.cpp cholesky/cholesky_test.cpp
  cholesky/ordering_test.cpp cholesky/threads_test.cpp lsq/resources_test.cpp
  krylov/krylov_test.cpp krylov/lsqr_test.cpp presolve/presolve_test.cpp basis/basis_test.cpp
  rank/rank_test.cpp rank/gap_test.cpp rank/units_test.cpp lsq/empty_lines_test.cpp
  lsq/lsq_test.cpp lsq/accuracy_test.cpp lsq/enrichment_test.cpp lsq/wide_test.cpp
  lsq/dense_lines_test.cpp lsq/iterative_test.cpp lsq/operator_test.cpp
  lsq/route_test.cpp lsq/history_test.cpp lsq/covariance_test.cpp lsq/leverage_test.cpp
  lsq/bounded_test.cpp lsq/eigen_habits_test.cpp kkt/kkt_test.cpp kkt/qp_kkt_test.cpp
  ipm/qp_test.cpp io/qps_test.cpp properties/qp_properties.cpp
  ipm/ipm_test.cpp ipm/verdict_test.cpp io/matrix_market_test.cpp io/mps_test.cpp
  data/public_data_test.cpp properties/lsq_properties.cpp properties/rank_properties.cpp
  properties/regression_properties.cpp properties/history_properties.cpp
  properties/wide_properties.cpp properties/iterative_properties.cpp
  properties/kkt_properties.cpp properties/lp_properties.cpp
  properties/presolve_properties.cpp properties/postoptimal_properties.cpp)
set(scalar_tests rank/scalars_test.cpp lsq/wide_scalars_test.cpp properties/scalar_properties.cpp)
if(TARGET basisprec::suitesparse)
  list(APPEND scalar_tests suitesparse/umfpack_test.cpp)
  list(APPEND real_tests suitesparse/amd_test.cpp)
endif()
if(TARGET basisprec::metis)
  list(APPEND real_tests metis/dissection_test.cpp)
endif()
if(TARGET basisprec::ceres AND NOT BASISPREC_SANITIZE)
  add_executable(ceres_tests ceres/covariance_test.cpp)
  basisprec_program(ceres_tests)
  target_include_directories(ceres_tests PRIVATE .)
  target_compile_options(ceres_tests PRIVATE -O0)
  target_link_libraries(ceres_tests PRIVATE basisprec::ceres basisprec::compiled catch_main)
  add_test(NAME ceres COMMAND ceres_tests)
endif()
if(BASISPREC_SANITIZE)  # the other scalars run the same code, and would double the time
  set(scalar_tests "")
endif()
add_executable(basisprec_tests ${real_tests} ${scalar_tests})
set_target_properties(basisprec_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(${real_tests} PROPERTIES UNITY_GROUP real)
if(scalar_tests)
  set_source_files_properties(${scalar_tests} PROPERTIES UNITY_GROUP scalars)
endif()

# These cover the portable code paths, and flags_tests the native ones.
basisprec_program(basisprec_tests PORTABLE)
target_include_directories(basisprec_tests PRIVATE .)
target_compile_definitions(basisprec_tests PRIVATE EIGEN_RUNTIME_NO_MALLOC)
target_compile_options(basisprec_tests PRIVATE -UNDEBUG -O1)
target_link_libraries(basisprec_tests PRIVATE Threads::Threads ZLIB::ZLIB)
# The dense references are not under test, and would be slow under the sanitizers.
add_library(references OBJECT support/matrices.cpp support/exact.cpp)
basisprec_program(references PORTABLE)
target_include_directories(references PRIVATE .)
target_compile_definitions(references PRIVATE EIGEN_RUNTIME_NO_MALLOC)
target_compile_options(references PRIVATE -UNDEBUG -O1)
target_link_libraries(references PRIVATE Catch2::Catch2)
target_link_libraries(basisprec_tests PRIVATE references
  ${BASISPREC_gmpxx_LIBRARY} ${BASISPREC_gmp_LIBRARY})
if(Catch2_VERSION VERSION_LESS 3)
  add_library(catch_main OBJECT support/main.cpp)
  target_include_directories(catch_main PRIVATE .)
  target_compile_features(catch_main PRIVATE cxx_std_17)
  target_compile_options(catch_main PRIVATE -O0)
  target_link_libraries(catch_main PUBLIC Catch2::Catch2)
else()
  add_library(catch_main ALIAS Catch2::Catch2WithMain)
endif()
target_link_libraries(basisprec_tests PRIVATE catch_main)
if(TARGET basisprec::suitesparse)
  target_compile_definitions(basisprec_tests PRIVATE BASISPREC_TEST_SUITESPARSE)
  target_link_libraries(basisprec_tests PRIVATE basisprec::suitesparse)
endif()
if(TARGET basisprec::metis)
  target_link_libraries(basisprec_tests PRIVATE basisprec::metis)
endif()

# The tests of the threads again, as a program with other flags.
function(add_threads_test name)
  add_executable(${name}_tests cholesky/threads_test.cpp)
  basisprec_program(${name}_tests NATIVE)
  target_include_directories(${name}_tests PRIVATE .)
  target_compile_options(${name}_tests PRIVATE -O1)
  target_link_libraries(${name}_tests PRIVATE catch_main Threads::Threads)
  add_test(NAME ${name} COMMAND ${name}_tests)
endfunction()

# Under the sanitizers each of the large ones would take minutes.
set(unit_tests "~[.]")
if(BASISPREC_SANITIZE)
  string(APPEND unit_tests "~[large]")
endif()
add_test(NAME unit COMMAND basisprec_tests "${unit_tests}")
add_test(NAME properties COMMAND basisprec_tests "[properties]")
if(BASISPREC_SANITIZE)
  set_tests_properties(properties PROPERTIES ENVIRONMENT BASISPREC_PROPERTY_SCALE=0.03)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(basisprec_tests PRIVATE ${sanitizers} -D_GLIBCXX_ASSERTIONS
    $<$<CXX_COMPILER_ID:Clang>:-fsanitize-ignorelist=${CMAKE_CURRENT_SOURCE_DIR}/support/unsanitized.txt>)
  target_link_options(basisprec_tests PRIVATE ${sanitizers})
  add_threads_test(races)
  target_compile_options(races_tests PRIVATE -fsanitize=thread)
  target_link_options(races_tests PRIVATE -fsanitize=thread)
  # LLVM's OpenMP is not instrumented. Its tool Archer tells the sanitizer of its barriers.
  file(REAL_PATH ${CMAKE_CXX_COMPILER} compiler)
  cmake_path(GET compiler PARENT_PATH compiler_folder)
  find_library(BASISPREC_archer_LIBRARY archer HINTS ${compiler_folder}/../lib)
  set_tests_properties(races PROPERTIES ENVIRONMENT
    "OMP_TOOL_LIBRARIES=${BASISPREC_archer_LIBRARY};TSAN_OPTIONS=ignore_noninstrumented_modules=1")
  return()
endif()

find_library(BASISPREC_openblas_LIBRARY openblas)
if(BASISPREC_openblas_LIBRARY)
  add_threads_test(blas)
  target_compile_definitions(blas_tests PRIVATE EIGEN_USE_BLAS)
  target_link_libraries(blas_tests PRIVATE ${BASISPREC_openblas_LIBRARY})
  set_tests_properties(blas PROPERTIES ENVIRONMENT OPENBLAS_NUM_THREADS=1)
endif()

if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  add_executable(flags_tests flags/flags_test.cpp)
  basisprec_program(flags_tests NATIVE)
  target_include_directories(flags_tests PRIVATE .)
  target_compile_definitions(flags_tests PRIVATE EIGEN_DEFAULT_TO_ROW_MAJOR)
  target_compile_options(flags_tests PRIVATE -ffast-math)
  target_link_options(flags_tests PRIVATE -ffast-math)
  target_link_libraries(flags_tests PRIVATE catch_main)
  add_test(NAME flags COMMAND flags_tests)
  add_test(NAME misuse COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/misuse/test_misuse.py
    ${CMAKE_CXX_COMPILER} -I${PROJECT_SOURCE_DIR}/include
    "-I$<JOIN:$<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>,;-I>" COMMAND_EXPAND_LISTS)
endif()
file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/docs/*.md)
add_custom_command(OUTPUT manual.cpp DEPENDS ${pages} ${PROJECT_SOURCE_DIR}/scripts/snippets.py
  COMMAND Python3::Interpreter ${PROJECT_SOURCE_DIR}/scripts/snippets.py manual.cpp ${pages})
add_executable(manual manual.cpp)
basisprec_program(manual)
target_compile_options(manual PRIVATE -O0)
target_link_libraries(manual PRIVATE basisprec::compiled)
add_test(NAME manual COMMAND manual)
add_test(NAME memory COMMAND basisprec_tests "[memory]")
foreach(tag data netlib)
  add_test(NAME public_${tag} COMMAND sh -c
    "test -f \"$BASISPREC_DATA/lp.tsv\" || { echo 'skipped: no public data'; exit 77; }; exec \"$0\" '[${tag}]'"
    $<TARGET_FILE:basisprec_tests>)
  set_tests_properties(public_${tag} PROPERTIES SKIP_RETURN_CODE 77
    ENVIRONMENT "BASISPREC_DATA=${BASISPREC_DATA};OMP_NUM_THREADS=1")
endforeach()
if(TARGET basisprec_cli)
  add_test(NAME command COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/cli/test_command.py)
  set_tests_properties(command PROPERTIES
    ENVIRONMENT "BASISPREC=$<TARGET_FILE:basisprec_cli>;BASISPREC_DATA=${BASISPREC_DATA}")
endif()
