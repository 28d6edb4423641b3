# Each example checks its own result, so each is a test too. Each also builds from the headers alone.
foreach(name demo redundant_constraints fixed_effects reweighted pose_graph state_estimation
    eigen_plugin own_interior_point own_admm)
  add_executable(${name} ${name}.cpp)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)
  basisprec_program(${name})
  if(BASISPREC_TESTS OR NOT name STREQUAL demo)  # alone, the demo needs only a part of the engines
    target_link_libraries(${name} PRIVATE basisprec::compiled)
  endif()
  # They are small, and compile sooner so. The demo times its solvers, and needs some optimization.
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${name} PRIVATE $<IF:$<STREQUAL:${name},demo>,-O1,-O0>)
  endif()
  if(BASISPREC_TESTS)
    add_test(NAME example_${name} COMMAND ${name})
    # Beside other tests, waiting for a second thread costs far more than it gains.
    set_tests_properties(example_${name} PROPERTIES ENVIRONMENT OMP_NUM_THREADS=1)
  endif()
endforeach()
add_subdirectory(papers)
