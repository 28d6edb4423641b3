// The routes for every scalar but double, which has tests/properties/lsq_properties.cpp.
#include "support/bounded_properties.hpp"
#include "support/diagnostic_properties.hpp"

namespace test {

TEST_CASE("each route is right or declines in every scalar", "[.properties]") {
  using basisprec::Route;
  const auto route = GENERATE(Route::Basis, Route::Cholesky, Route::Iterative);
  checkRoute<Eigen::SparseMatrix<float, Eigen::RowMajor>>("float", route, 400);
  checkRoute<Eigen::SparseMatrix<long double, Eigen::ColMajor, std::int64_t>>("long double", route,
                                                                              200);
  checkRoute<Eigen::SparseMatrix<Complex>>("complex double", route, 200);
  checkRoute<Eigen::SparseMatrix<std::complex<float>>>("complex float", route, 200);
}

TEST_CASE("covariance and damping are right or decline in every scalar", "[.properties]") {
  const auto route = GENERATE(basisprec::Route::Basis, basisprec::Route::Cholesky);
  checkEstimation<Eigen::SparseMatrix<float, Eigen::RowMajor>>("float", route, 200);
  checkEstimation<Eigen::SparseMatrix<long double, Eigen::ColMajor, std::int64_t>>("long double",
                                                                                   route, 100);
  checkEstimation<Eigen::SparseMatrix<Complex>>("complex double", route, 100);
  checkEstimation<Eigen::SparseMatrix<std::complex<float>>>("complex float", route, 100);
}

TEST_CASE("diagnostics are right or decline in every scalar", "[.properties]") {
  using basisprec::Route;
  const auto route = GENERATE(Route::Basis, Route::Cholesky, Route::Iterative);
  checkDiagnostics<Eigen::SparseMatrix<float, Eigen::RowMajor>>("float", route, 50);
  checkDiagnostics<Eigen::SparseMatrix<long double, Eigen::ColMajor, std::int64_t>>("long double",
                                                                                    route, 30);
  checkDiagnostics<Eigen::SparseMatrix<Complex>>("complex double", route, 50);
  checkDiagnostics<Eigen::SparseMatrix<std::complex<float>>>("complex float", route, 50);
}

TEST_CASE("bounded fits are right or decline in float and long double", "[.properties]") {
  const auto route = GENERATE(basisprec::Route::Auto, basisprec::Route::Cholesky);
  checkBounds<float>("float", route, 300);
  checkBounds<long double>("long double", route, 100);
}

}  // namespace test
