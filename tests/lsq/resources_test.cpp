// The threads and the memory that least squares may use.
#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "support/meshes.hpp"

namespace test {

TEST_CASE("blocks of right-hand sides have the same solutions on any threads", "[large]") {
  const Sparse a = cubeNetwork(16);
  Random random(1);
  MatrixXd x = randomDense(random, a.cols(), GENERATE(16, 27, 45));
  x.rowwise() -= x.colwise().mean();
  basisprec::LeastSquaresOptions options;
  options.route = basisprec::Route::Cholesky;
  const auto solve = [&] {
    const basisprec::LeastSquares<Sparse> ls(a, options);
    MatrixXd found = ls.solve(MatrixXd(a * x));
    CHECK(ls.info() == Eigen::Success);
    return std::pair(std::move(found), ls.report().iterations);
  };
  const auto serial = onThreads(1, solve);
  CHECK(serial.first.isApprox(x, 1e-10));
  for (const int threads : {2, 3, 8}) CHECK((onThreads(threads, solve) == serial));
}

TEST_CASE("a factor that needs more than the memory limit is not built") {
  const Sparse a = gridNetwork(30);
  VectorXd x = VectorXd::LinSpaced(a.cols(), -1, 1);
  basisprec::LeastSquares<Sparse> ls;
  ls.options().route = basisprec::Route::Cholesky;
  const auto bytes = 8.0 * static_cast<double>(ls.compute(a).report().factorNonZeros);
  ls.options().memoryLimit = 4 * bytes;
  CHECK(ls.compute(a).solve(VectorXd(a * x)).isApprox(x, 1e-10));
  ls.options().memoryLimit = 0.8 * bytes;
  CHECK(ls.compute(a).report().status == Status::Breakdown);
  ls.options().route = basisprec::Route::Auto;
  CHECK(ls.compute(a).solve(VectorXd(a * x)).isApprox(x, 1e-9));
  CHECK(ls.report().route != basisprec::Route::Cholesky);
  ls.options().memoryLimit = NAN;
  CHECK(mentions(refusal([&] { ls.compute(a); }), "memory limit"));

  basisprec::RankOptions options;
  options.route = basisprec::Route::Cholesky;
  options.memoryLimit = 0;
  CHECK(basisprec::RankRevealing<Sparse>(a, options).report().status == Status::Breakdown);
}

}  // namespace test
