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
install(FILES cmake/basisprecOptional.cmake cmake/basisprecCompiled.cmake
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
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS libsuitesparse-dev)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  include(CPack)
endif()
