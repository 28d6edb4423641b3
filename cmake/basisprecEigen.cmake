# Finds Eigen 3.4 or later. Asked for a version, its package would accept only that series.
macro(basisprec_find_eigen)
  if(NOT TARGET Eigen3::Eigen)
    find_package(Eigen3 QUIET NO_MODULE)
  endif()
  set(basisprec_eigen_problem "")
  if(NOT TARGET Eigen3::Eigen)
    set(basisprec_eigen_problem "basisprec needs Eigen 3.4 or later; set Eigen3_DIR if it is installed")
  elseif(Eigen3_VERSION AND Eigen3_VERSION VERSION_LESS 3.4)
    set(basisprec_eigen_problem
      "basisprec needs Eigen 3.4 or later, but ${Eigen3_DIR} has ${Eigen3_VERSION}")
  endif()
endmacro()
