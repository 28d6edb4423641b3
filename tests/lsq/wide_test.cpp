// Wide matrices and blocks of right-hand sides on the Cholesky route.
#include <basisprec/lsq/least_squares.hpp>

#include "support/matrices.hpp"

namespace test {
namespace {

basisprec::LeastSquaresOptions byFactor() {
  basisprec::LeastSquaresOptions options;
  options.route = basisprec::Route::Cholesky;
  return options;
}

/// Each column has five entries in a band. The factor of AAᵀ has about five for each row.
Sparse wideBand(Random& random, int rows) {
  std::vector<Eigen::Triplet<double>> entries;
  for (int j = 0; j < 3 * rows; ++j) {
    for (int i = j / 3; i < std::min(rows, j / 3 + 5); ++i)
      entries.emplace_back(i, j, 2 * random.uniform() - 1);
  }
  Sparse a(rows, Index{3} * rows);
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

double distanceToSvd(const MatrixXd& x, const MatrixXd& a, const VectorXd& w, const MatrixXd& b,
                     Index rank) {
  const MatrixXd right = pseudoSolve(toComplex(MatrixXd(w.asDiagonal() * a)),
                                     toComplex(MatrixXd(w.asDiagonal() * b)), rank)
                             .real();
  return (x - right).norm() / right.norm();
}

}  // namespace

TEST_CASE("a wide matrix takes the factor of its rows") {
  Random random(1);
  const Sparse a = wideBand(random, 2000);
  const MatrixXd z = randomDense(random, a.rows(), GENERATE(1, 11));
  const MatrixXd right = a.transpose() * z;  // it lies in the row space, so it is the shortest
  basisprec::LeastSquares<Sparse> solver(a);
  CHECK((solver.solve(MatrixXd(a * right)) - right).norm() <= 1e-13 * right.norm());
  CHECK(solver.info() == Eigen::Success);
  CHECK(solver.report().route == basisprec::Route::Cholesky);
  CHECK(solver.report().factorNonZeros < a.nonZeros());
}

TEST_CASE("ridge regression on a wide matrix takes the factor of its rows") {
  Random random(2);
  const Sparse a = wideBand(random, 2000);
  const VectorXd w = randomWeights(random, a.rows(), 1);
  const MatrixXd z = randomDense(random, a.rows(), GENERATE(1, 11));
  const MatrixXd right = a.transpose() * z;
  basisprec::LeastSquares<Sparse> solver;
  solver.setDamping(1).compute(a, w);
  for (const double lambda : {0.3, 1e7, 5.0}) {
    const MatrixXd b = a * right + (lambda / w.array()).square().matrix().asDiagonal() * z;
    CHECK((solver.setDamping(lambda).solve(b) - right).norm() <= 1e-9 * right.norm());
    CHECK(solver.info() == Eigen::Success);
    if (lambda < 10) CHECK(solver.solveReport().factorNonZeros < a.nonZeros());
  }
}

TEST_CASE("a damped block goes on after a side whose x is drowned by its residual") {
  Random random(3);
  const MatrixXd a = gridNetwork(7).transpose();
  MatrixXd b = randomDense(random, a.rows(), 10);
  b.col(2).array() = b.col(2).array() * 1e-9 + 1;  // nearly all of it is residual
  auto options = byFactor();
  options.damping = 0.5;
  basisprec::LeastSquares<Sparse> solver(Sparse(a.sparseView()), options);
  const MatrixXd x = solver.solve(b);
  REQUIRE(solver.info() == Eigen::Success);
  b.col(2).array() -= 1;
  const MatrixXd right = denseSolve(
      a.transpose() * a + 0.25 * MatrixXd::Identity(a.cols(), a.cols()), a.transpose() * b);
  for (Index k = 0; k < b.cols(); ++k)
    CHECK((x.col(k) - right.col(k)).norm() <= 1e-9 * right.col(k).norm());
}

TEST_CASE("flows that do not balance follow the weights of the nodes") {
  Random random(4);
  const Sparse a = gridNetwork(8).transpose();
  const MatrixXd b = randomDense(random, a.rows(), GENERATE(1, 8));
  auto options = byFactor();
  options.equilibrate = GENERATE(false, true);
  basisprec::LeastSquares<Sparse> solver(a, options);
  for (const double decades : {0.0, 1.5}) {
    const VectorXd w = randomWeights(random, a.rows(), decades);
    solver.setWeights(w);
    CHECK(distanceToSvd(solver.solve(b), a, w, b, a.rows() - 1) <= 1e-10);
    CHECK(solver.info() == Eigen::Success);
  }
}

TEST_CASE("the row basis takes exact rows of a wide matrix that depend on each other") {
  const Sparse a = gridNetwork(40).transpose();
  basisprec::LeastSquares<Sparse> solver(a);
  VectorXd b = VectorXd::Zero(a.rows());
  b[0] = 1;
  b[a.rows() - 1] = -1;
  const VectorXd byRows = solver.solve(b);
  CHECK(solver.report().route == basisprec::Route::Cholesky);
  solver.setWeights(VectorXd::Constant(a.rows(), basisprec::detail::infinity));
  CHECK((solver.solve(b) - byRows).norm() <= 1e-8 * byRows.norm());
  CHECK(solver.report().route == basisprec::Route::Basis);
  b[1] = 1;
  const VectorXd unmet = solver.solve(b);
  CHECK(solver.report().status == Status::Inconsistent);
}

TEST_CASE("a wide matrix gives covariances and solutions in any order") {
  Random random(5);
  const bool isForced = GENERATE(false, true);
  const Sparse a = wideBand(random, isForced ? 20 : 400);
  const VectorXd right = a.transpose() * randomDense(random, a.rows(), 1);
  basisprec::LeastSquares<Sparse> solver(a,
                                         isForced ? byFactor() : basisprec::LeastSquaresOptions());
  CHECK((solver.solve(VectorXd(a * right)) - right).norm() <= 1e-9 * right.norm());
  CHECK(solver.report().route == basisprec::Route::Cholesky);
  // The variance of the first unknown is |(AAᵀ)⁻¹ A e₁|².
  const double variance = denseSolve(MatrixXd(a * a.transpose()), MatrixXd(a.col(0))).squaredNorm();
  CHECK(solver.covariance({0})(0, 0) == Approx(variance).epsilon(1e-6));
  CHECK((solver.solve(VectorXd(a * right)) - right).norm() <= 1e-9 * right.norm());
}

TEST_CASE("a loose tolerance spares the second step") {
  Random random(6);
  Sparse a = gridNetwork(8);
  if (GENERATE(false, true)) a = Sparse(a.transpose());
  const MatrixXd b = randomDense(random, a.rows(), GENERATE(1, 8));
  auto options = byFactor();
  options.tolerance = 1e-5;
  basisprec::LeastSquares<Sparse> solver(a, options);
  CHECK(distanceToSvd(solver.solve(b), a, VectorXd::Ones(a.rows()), b, 63) <= 1e-5);
  CHECK(solver.info() == Eigen::Success);
  CHECK(solver.iterations() == b.cols());
}

}  // namespace test
