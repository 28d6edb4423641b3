# Methods of the papers that are here to be read, not for production.
foreach(name newton_finish potential_reduction hard_sdp)
  add_executable(${name} ${name}.cpp)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)
  basisprec_program(${name})
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${name} PRIVATE -O0)
  endif()
endforeach()
if(BASISPREC_TESTS)
  find_package(Python3 REQUIRED COMPONENTS Interpreter)
  add_test(NAME example_newton_finish COMMAND newton_finish)
  add_test(NAME example_potential_reduction COMMAND potential_reduction)
  add_test(NAME example_hard_sdp COMMAND Python3::Interpreter
    ${PROJECT_SOURCE_DIR}/tests/papers/test_hard_sdp.py $<TARGET_FILE:hard_sdp>)
  set_tests_properties(example_hard_sdp PROPERTIES SKIP_RETURN_CODE 77)
  set_tests_properties(example_newton_finish example_potential_reduction example_hard_sdp
    PROPERTIES ENVIRONMENT OMP_NUM_THREADS=1)
endif()
