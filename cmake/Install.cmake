# The installed package, and CPack's .deb and tarball.
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_DATADIR}/cmake/basisprec)

install(TARGETS basisprec EXPORT basisprecTargets)
install(EXPORT basisprecTargets NAMESPACE basisprec:: DESTINATION ${package_dir})
install(DIRECTORY include/basisprec DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES LICENSE README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR} PATTERN Doxyfile EXCLUDE)
configure_package_config_file(cmake/basisprecConfig.cmake.in basisprecConfig.cmake
  INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(basisprecConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(FILES cmake/basisprecEigen.cmake cmake/basisprecOptional.cmake cmake/basisprecCompiled.cmake
  ${PROJECT_BINARY_DIR}/basisprecConfig.cmake
  ${PROJECT_BINARY_DIR}/basisprecConfigVersion.cmake DESTINATION ${package_dir})
if(TARGET basisprec_cli)
  install(TARGETS basisprec_cli)
endif()

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR TGZ DEB)
  set(CPACK_PACKAGE_CONTACT "basisprec maintainers")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libeigen3-dev (>= 3.4)")
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libmetis-dev, libsuitesparse-dev")
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  if(BASISPREC_NATIVE AND TARGET basisprec_cli)
    # A package must run on other CPUs, so cpack makes a second build and packs that.
    set(portable ${PROJECT_BINARY_DIR}/for-packages)
    file(CONFIGURE OUTPUT build_portable.cmake @ONLY CONTENT [[
execute_process(COMMAND_ERROR_IS_FATAL ANY COMMAND "@CMAKE_COMMAND@" -S "@PROJECT_SOURCE_DIR@"
  -B "@portable@" -G "@CMAKE_GENERATOR@" "-DCMAKE_CXX_COMPILER=@CMAKE_CXX_COMPILER@"
  "-DEigen3_DIR=@Eigen3_DIR@" "-DCMAKE_PREFIX_PATH=@CMAKE_PREFIX_PATH@" -DBASISPREC_NATIVE=OFF
  -DBASISPREC_OPENMP=@BASISPREC_OPENMP@ -DBASISPREC_METIS=@BASISPREC_METIS@
  -DBASISPREC_SUITESPARSE=@BASISPREC_SUITESPARSE@)
execute_process(COMMAND_ERROR_IS_FATAL ANY COMMAND "@CMAKE_COMMAND@" --build "@portable@" --parallel 2)
]])
    set(CPACK_INSTALL_SCRIPTS ${PROJECT_BINARY_DIR}/build_portable.cmake)
    set(CPACK_INSTALL_CMAKE_PROJECTS "${portable};basisprec;ALL;/")
  endif()
  include(CPack)
endif()
