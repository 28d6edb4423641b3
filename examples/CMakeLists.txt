# Each example checks its own result, so each is a test too.
foreach(name demo redundant_constraints fixed_effects reweighted eigen_plugin own_interior_point)
  add_executable(${name} ${name}.cpp)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)
  basisprec_program(${name})
  if(NOT name STREQUAL demo AND CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${name} PRIVATE -O0)  # they are small, and compile in half the time
  endif()
  if(BASISPREC_TESTS)
    add_test(NAME example_${name} COMMAND ${name})
    # Beside other tests, waiting for a second thread costs far more than it gains.
    set_tests_properties(example_${name} PROPERTIES ENVIRONMENT OMP_NUM_THREADS=1)
  endif()
endforeach()

# These four also build alone, but here they share one compiled LeastSquares.
add_library(shared_instance OBJECT shared_instance.cpp)
basisprec_program(shared_instance)
foreach(name demo fixed_effects reweighted eigen_plugin)
  target_link_libraries(${name} PRIVATE shared_instance)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${name} PRIVATE "-include${CMAKE_CURRENT_SOURCE_DIR}/shared_instance.hpp")
  endif()
endforeach()
