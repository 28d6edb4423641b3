add_executable(petsc_tests solve_test.cpp network_test.cpp preconditioner_test.cpp failure_test.cpp)
set_target_properties(petsc_tests PROPERTIES UNITY_BUILD ON)
target_sources(petsc_tests PRIVATE ../support/matrices.cpp)  # with the same vector flags
set_source_files_properties(../support/matrices.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
basisprec_petsc_program(petsc_tests)
target_include_directories(petsc_tests PRIVATE ..)
target_compile_options(petsc_tests PRIVATE -O1)
target_link_libraries(petsc_tests PRIVATE catch_main)

add_executable(plain_program plain_program.cpp)  # it knows nothing of basisprec
target_link_libraries(plain_program PRIVATE PkgConfig::PETSc MPI::MPI_CXX)

add_custom_target(petsc_programs DEPENDS basisprec_petsc petsc_tests plain_program)

# Open MPI talks through shared memory alone, and allows more processes than cores.
set(on_this_machine OMP_NUM_THREADS=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
  OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_plm=isolated OMPI_MCA_rmaps_base_oversubscribe=1
  OMPI_MCA_mpi_yield_when_idle=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1)
function(add_mpi_test name processes)
  add_test(NAME petsc_${name}_${processes}
    COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${processes} ${ARGN})
  set_tests_properties(petsc_${name}_${processes} PROPERTIES ENVIRONMENT "${on_this_machine}" TIMEOUT 600)
endfunction()

foreach(processes 1 2 4)
  add_mpi_test(unit ${processes} $<TARGET_FILE:petsc_tests>)
  add_mpi_test(loaded ${processes} $<TARGET_FILE:plain_program> -dll_append
    $<TARGET_FILE:basisprec_petsc> -pc_type basisprec)
  if(TARGET distributed_panel)
    add_dependencies(petsc_programs distributed_panel)
    add_mpi_test(example ${processes} $<TARGET_FILE:distributed_panel> -workers 2000)
  endif()
endforeach()
