// Matrices whose rows and columns are mostly empty, which the library leaves out.
#include <sys/resource.h>

#include <basisprec/lsq/eigen_preconditioners.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "support/covariance_properties.hpp"
#include "support/exact.hpp"

namespace test {
namespace {

/// Small integers in at most a third of the rows and of the columns.
MatrixXd mostlyEmpty(Random& random, Index rows, Index cols) {
  MatrixXd a = MatrixXd::Zero(rows, cols);
  const MatrixXd block =
      randomIntegers(random, rows / 3, 3, 2) * randomIntegers(random, 3, cols / 3, 2);
  std::vector<Index> down(block.rows());
  std::vector<Index> across(block.cols());
  for (Index& i : down) i = below(random, rows);
  for (Index& j : across) j = below(random, cols);
  a(down, across) = block;
  return a;
}

void checkWholeFit(Random& random, basisprec::LeastSquares<Sparse>& fit, const MatrixXd& a,
                   const VectorXd& w) {
  const ExactCovariance exact = exactCovariance(a, w);
  const VectorXd b = randomDense(random, a.rows(), 1);
  const VectorXd best = exactFit(a, b, w).x;
  const double residual = w.cwiseProduct(b - a * best).norm();
  const Index freedom = (w.array() > 0).count() - exact.rank;
  CHECK((fit.setDamping(0).solveWithGuess(b, VectorXd::Ones(a.cols())) - best).norm() < 1e-9);
  CHECK(fit.rank() == exact.rank);
  CHECK(std::abs(fit.report().residualNorm - residual) < 1e-9);
  CHECK(fit.degreesOfFreedom() == freedom);
  const VectorXd errors = (exact.matrix.diagonal() / freedom).cwiseSqrt() * residual;
  CHECK((fit.standardErrors() - errors).norm() < 1e-7);
  CHECK(covarianceMisfit(fit.covariance(), exact.matrix) < 1e-7);
  const MatrixXd blocks = fit.covarianceBlocks(3);
  for (Index k = 0; k < a.cols(); k += 3)
    CHECK(covarianceMisfit(blocks.middleRows(k, 3), exact.matrix.block(k, k, 3, 3)) < 1e-7);
  const Index j = below(random, a.cols());
  CHECK(fit.isEstimable(j) == (exact.ontoKernel(j, j) == 0));
  CHECK(fit.isEstimable(VectorXd::Unit(a.cols(), j)) == fit.isEstimable(j));
  CHECK(static_cast<Index>(fit.undetermined().size()) ==
        (exact.ontoKernel.diagonal().array() > 0).count());
  const MatrixXd weighted = w.asDiagonal() * a;
  const MatrixXd normal = weighted.transpose() * weighted + MatrixXd::Identity(a.cols(), a.cols());
  const VectorXd damped = denseSolve(normal, weighted.transpose() * w.cwiseProduct(b));
  CHECK((fit.setDamping(1).solve(b) - damped).norm() < 1e-9);
}

}  // namespace

TEST_CASE("a fit with mostly empty lines follows new values, weights and rows") {
  Random random(GENERATE(range(0, 12)));
  MatrixXd a = mostlyEmpty(random, 24, 18);
  VectorXd w = randomWeights(random, 24, 0.5);
  basisprec::LeastSquaresOptions options;
  options.route = pick(random, {basisprec::Route::Basis, basisprec::Route::Cholesky});
  basisprec::LeastSquares<Sparse> fit(a, w, options);
  checkWholeFit(random, fit, a, w);
  checkWholeFit(random, fit.factorize(a = mostlyEmpty(random, 24, 18)), a, w);
  w = w.cwiseProduct(randomIntegers(random, 24, 1, 2).cwiseAbs());
  checkWholeFit(random, fit.setWeights(w), a, w);
  for (const double density : {0.03, 1.0}) {
    const MatrixXd more = randomIntegers(random, 2, 18, 3, density);
    a = stackRows(a.sparseView(), more.sparseView());
    w.conservativeResizeLike(VectorXd::Ones(a.rows()));
    checkWholeFit(random, fit.addRows(more), a, w);
  }
}

TEST_CASE("an empty row of infinite weight must have a zero on the right") {
  Sparse a(5, 5);
  a.insert(1, 3) = 2;
  const basisprec::LeastSquares<Sparse> fit(a, VectorXd::Constant(5, basisprec::detail::infinity));
  CHECK(fit.solve(VectorXd::Unit(5, 1)) == VectorXd::Unit(5, 3) / 2);
  CHECK(fit.info() == Eigen::Success);
  CHECK(fit.degreesOfFreedom() == 0);
  fit.solve(VectorXd::Unit(5, 2));
  CHECK(fit.report().status == Status::Inconsistent);
  const basisprec::BasisPreconditioner<double> preconditioner(a);
  CHECK(preconditioner.solve(VectorXd::Ones(5)) == VectorXd::Unit(5, 3) / 4);
}

TEST_CASE("empty lines are in the null spaces, and count in the default tolerance") {
  Random random(GENERATE(range(0, 6)));
  const MatrixXd a = mostlyEmpty(random, 30, 21);
  const basisprec::RankRevealing<Sparse> revealed(a);
  const Index rank = exactCovariance(a, VectorXd::Ones(30)).rank;
  REQUIRE(revealed.rank() == rank);
  const MatrixXd kernel = revealed.kernel();
  const MatrixXd cokernel = revealed.cokernel();
  CHECK(kernel(revealed.dependentColumns(), Eigen::all) ==
        MatrixXd::Identity(21 - rank, 21 - rank));
  CHECK(cokernel(revealed.dependentRows(), Eigen::all) == MatrixXd::Identity(30 - rank, 30 - rank));
  CHECK((a * kernel).norm() + (cokernel.transpose() * a).norm() < 1e-12);
  const double tolerance = 30 * Eigen::NumTraits<double>::epsilon() * singularValues(a)[0];
  CHECK(std::abs(revealed.report().tolerance / tolerance - 1) < 0.05);
}

TEST_CASE("ten million empty lines take less than 1 GB", "[.memory]") {
  const Index size = 5000000;
  Sparse a(size, size);
  a.insert(17, size - 1) = 4;
  CHECK(basisprec::RankRevealing<Sparse>(a).rank() == 1);
  CHECK(basisprec::LeastSquares<Sparse>(a).solve(VectorXd::Ones(size)).sum() == 0.25);
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  CHECK(usage.ru_maxrss < 1000L * 1000 * 1000 / 1024);
}

}  // namespace test
