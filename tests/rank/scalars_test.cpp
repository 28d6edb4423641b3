#include "support/cholesky_properties.hpp"
#include "support/pinned_grid.hpp"
#include "support/rank_properties.hpp"

namespace test {

TEST_CASE("float agrees with the SVD") {
  checkAgainstSvd<Eigen::SparseMatrix<float, Eigen::RowMajor>>(GENERATE(range(0, 20)));
}

TEST_CASE("long double agrees with the SVD") {
  checkAgainstSvd<Eigen::SparseMatrix<long double, Eigen::ColMajor, std::int64_t>>(
      GENERATE(range(0, 12)));
}

TEST_CASE("complex double agrees with the SVD") {
  checkAgainstSvd<Eigen::SparseMatrix<Complex>>(GENERATE(range(0, 20)));
}

TEST_CASE("complex float agrees with the SVD") {
  checkAgainstSvd<Eigen::SparseMatrix<std::complex<float>>>(GENERATE(range(0, 12)));
}

TEMPLATE_TEST_CASE("Cholesky takes every scalar", "", float, long double, Complex,
                   std::complex<float>) {
  checkCholesky<TestType>(GENERATE(range(0, 8)));
}

TEST_CASE("each Krylov method solves least squares in float and in complex double") {
  const auto method = static_cast<basisprec::KrylovMethod>(GENERATE(0, 1, 2));
  checkIterativeSolve<Eigen::SparseMatrix<float, Eigen::RowMajor>>(method);
  checkIterativeSolve<Eigen::SparseMatrix<Complex>>(method);
}

TEST_CASE("a large network in float keeps its rank, and its solution") {
  using Matrix = Eigen::SparseMatrix<float, Eigen::RowMajor>;
  const PinnedGrid grid = pinnedGrid(100, 0, 1, 0);
  const basisprec::LeastSquares<Matrix> solver(grid.a.cast<float>());
  const VectorXd x = solver.solve(grid.b.cast<float>()).cast<double>();
  CHECK(solver.info() == Eigen::Success);
  CHECK(solver.rank() == 9999);
  CHECK((x.array() - grid.x.array() + grid.x.mean()).abs().maxCoeff() < 1e-3);
}

}  // namespace test
