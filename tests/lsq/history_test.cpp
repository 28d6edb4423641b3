// What an object has been through changes neither its answers nor, by much, its work.
#include <Eigen/SparseCholesky>
#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "support/matrices.hpp"

namespace test {
namespace {

using basisprec::LeastSquares;
using basisprec::LeastSquaresOptions;
using basisprec::Route;

/// Adds up the polls, of one phase or of all.
auto countPolls(int& count, const std::string& phase = "") {
  return [&count, phase](const basisprec::Progress& progress) {
    count += phase.empty() || phase == progress.phase ? 1 : 0;
    return true;
  };
}

VectorXd dampedByEigen(const Sparse& a, const VectorXd& b, double lambda) {
  Sparse identity(a.cols(), a.cols());
  identity.setIdentity();
  return Eigen::SimplicialLDLT<Sparse>(Sparse(a.transpose() * a) + lambda * lambda * identity)
      .solve(a.transpose() * b);
}

}  // namespace

TEST_CASE("added rows are scaled along with the others") {
  LeastSquaresOptions options;
  options.route = GENERATE(Route::Auto, Route::Basis, Route::Cholesky);
  SECTION("under equilibration") {
    options.equilibrate = true;
    LeastSquares<Sparse> fit(MatrixXd{{1, 0}, {2, 0}}, options);
    const VectorXd x = fit.addRows(MatrixXd{{1, 1e-20}}).solve(Eigen::Vector3d(1, 2, 2));
    CHECK(fit.rank() == 2);
    CHECK(Eigen::Vector2d(x[0], x[1] / 1e20).isOnes(1e-12));
  }
  SECTION("where they are far larger") {
    LeastSquares<Sparse> fit(1e-100 * MatrixXd::Identity(2, 2), options);
    const VectorXd x =
        fit.addRows(1e100 * MatrixXd{{1, 1}, {1, -1}}).solve(1e100 * Eigen::Vector4d(0, 0, 3, 1));
    CHECK(fit.rank() == 2);
    CHECK(x.isApprox(Eigen::Vector2d(2, 1)));
  }
}

TEST_CASE("entries that underflow beside a huge row come back when that is dropped") {
  LeastSquares<Sparse> fit(MatrixXd{{1e200, 0}, {1e-200, 0}, {0, 1e-200}});
  const VectorXd x =
      fit.setWeights(Eigen::Vector3d(0, 1, 1)).solve(Eigen::Vector3d(0, 1e-200, 2e-200));
  CHECK(x.isApprox(Eigen::Vector2d(1, 2)));
}

TEST_CASE("a relative rank tolerance follows the rows that count") {
  const MatrixXd a{{1, 0}, {0, 1e-3}, {1e6, 0}};
  LeastSquaresOptions options;
  options.relativeRankTolerance = 1e-5;
  LeastSquares<Sparse> fit(a, options);
  CHECK(fit.rank() == 1);
  CHECK(fit.setWeights(Eigen::Vector3d(1, 1, 0)).rank() == 2);
  CHECK(fit.addRows(MatrixXd{{1e3, 0}}).rank() == 1);
  basisprec::RankOptions both;
  both.relativeTolerance = 1e-10;
  CHECK(basisprec::RankRevealing(a, both).report().tolerance == Approx(1e-4));
  both.tolerance = 1e-2;
  CHECK(basisprec::RankRevealing(a, both).rank() == 1);
}

TEST_CASE("a solve that one route fails at does not keep it from the next") {
  const Sparse a = gridNetwork(40);
  const VectorXd b = VectorXd::LinSpaced(a.rows(), 0, 1);
  LeastSquares<Sparse> fit(a);
  fit.solve(1e-320 * b);  // x underflows
  CHECK(fit.report().status == Status::Stagnated);
  fit.solve(b);
  CHECK(fit.info() == Eigen::Success);
  CHECK(fit.report().route == Route::Cholesky);
}

TEST_CASE("a damped solve searches for no rank until that is asked for") {
  const Sparse a = gaussianBlur(200, 5);
  const VectorXd b = VectorXd::LinSpaced(200, -1, 2);
  int polls = 0;
  LeastSquaresOptions options;
  options.progress = countPolls(polls);
  const Index rank = LeastSquares<Sparse>(a, options).rank();
  const int forRank = std::exchange(polls, 0);
  options.damping = 0.1;
  LeastSquares<Sparse> fit(a, options);
  CHECK(polls == 0);
  CHECK(fit.solve(b).isApprox(dampedByEigen(a, b, 0.1), 1e-9));
  CHECK((fit.info() == Eigen::Success && fit.solveReport().residualNorm > 0));
  CHECK(polls < forRank / 10);

  fit.options().progress = cancelAt(3);
  CHECK_THROWS_AS(fit.rank(), basisprec::InterruptedError);
  const basisprec::LeastSquaresReport& report = fit.report();
  CHECK((report.status == Status::Success && report.rankReport.status == Status::Cancelled));
  fit.options().progress = nullptr;
  CHECK(fit.report().rank == rank);
  fit.compute(gridNetwork(4));
  CHECK(report.rank == 15);  // a reference that was handed out stays current
}

TEST_CASE("positive weights do not change a rank that has no clear gap", "[large]") {
  Random random(GENERATE(1, 2));
  const Sparse blur = gaussianBlur(300, 2.5);
  const Sparse a = stackRows(blur, blur);
  LeastSquaresOptions options;
  options.relativeRankTolerance = GENERATE(1e-3, 1e-5);
  LeastSquares<Sparse> fit(a, options);
  const Index rank = fit.rank();
  REQUIRE((!fit.report().rankReport.clearGap && fit.report().route == Route::Cholesky));
  VectorXd w = VectorXd::Ones(600);
  for (Index i = 0; i < 600; i += 4) w[i] = 1e9;  // each twice, so they are redundant
  CHECK(fit.setWeights(w).rank() == rank);
  CHECK(fit.report().route == Route::Basis);
  CHECK(LeastSquares<Sparse>(a, w, options).rank() == rank);
  CHECK(fit.setWeights(randomWeights(random, 600, 4)).rank() == rank);
}

TEST_CASE("work adds up over right-hand sides and calls, and a lead ends with its reason") {
  Random random(2);
  const Sparse a = gridNetwork(24);  // so small that the row basis starts
  const MatrixXd b = randomDense(random, a.rows(), 100);
  LeastSquares<Sparse> fit(a);
  const VectorXd first = fit.solve(b.col(0));
  const Index forOne = fit.iterations();
  REQUIRE(fit.report().route == Route::Basis);
  SECTION("in one call") {
    CHECK(fit.solve(b).col(0).isApprox(first, 1e-8));
    CHECK(fit.iterations() < 2 * forOne + 4 * b.cols());
  }
  SECTION("in many") {
    for (Index k = 0; k < b.cols(); ++k) fit.solve(b.col(k));
  }
  CHECK(fit.report().route == Route::Cholesky);
  const VectorXd w = VectorXd::Constant(a.rows(), 2);
  fit.setWeights(w).solve(b.col(0));
  CHECK(fit.report().route == Route::Cholesky);
  CHECK(fit.setWeights(2 * w).solve(b.col(0)).isApprox(first, 1e-8));
  CHECK(fit.report().route == Route::Basis);
}

TEST_CASE("analyzePattern does the analysis also where rows are long") {
  Random random(3);
  Sparse a = gaussianBlur(400, 2);  // 25 entries a row
  a.coeffs() = randomDense(random, a.nonZeros(), 1).array();
  a.diagonal().array() += 10;
  int polls = 0;
  LeastSquares<Sparse> fit;
  basisprec::RankRevealing<Sparse> revealed;
  fit.options().progress = revealed.options().progress = countPolls(polls, "analyze");
  fit.analyzePattern(a);
  CHECK(std::exchange(polls, 0) > 0);
  revealed.analyzePattern(a);
  CHECK(std::exchange(polls, 0) > 0);
  CHECK((fit.factorize(a).rank() == 400 && revealed.factorize(a).rank() == 400));
  CHECK(fit.report().route == Route::Cholesky);
  CHECK(polls == 0);
}

TEST_CASE("a tolerance that comes after the weights is met as one that came before") {
  Random random(4);
  const Sparse a = randomWeights(random, 3120, 1).asDiagonal() * gridNetwork(40);
  const VectorXd b = randomDense(random, a.rows(), 1);
  LeastSquaresOptions options;
  options.route = Route::Cholesky;
  LeastSquares<Sparse> fit(a, randomWeights(random, a.rows(), 0.3), options);
  const VectorXd x = fit.setTolerance(1e-14).solve(b);
  CHECK(fit.info() == Eigen::Success);
  CHECK(std::abs(x.mean()) <= 1e-14 * x.cwiseAbs().maxCoeff());
}

TEST_CASE("the error estimate counts how weights magnify what a rank tolerance drops") {
  Random random(5);
  MatrixXd exact = randomDense(random, 40, 4) * randomDense(random, 4, 12);
  exact.row(1) = exact.row(0);  // these two pull against each other
  const MatrixXd a = exact + 1e-7 * randomDense(random, 40, 12);
  VectorXd w = VectorXd::Ones(40);
  w.head(2).setConstant(1e3);
  const VectorXd b = randomDense(random, 40, 1);
  LeastSquaresOptions options;
  options.route = GENERATE(Route::Basis, Route::Cholesky);
  options.relativeRankTolerance = 1e-4;
  const LeastSquares<Sparse> fit(a, w, options);
  const VectorXd x = fit.solve(b);
  REQUIRE(fit.rank() == 4);
  const VectorXd other = pseudoSolve(w.asDiagonal() * exact, w.cwiseProduct(b), 4).real();
  CHECK((x - other).cwiseAbs().maxCoeff() <= fit.report().solutionError);
}

TEST_CASE("a copy keeps the factors, and goes its own way") {
  const Sparse a = gridNetwork(GENERATE(10, 40));
  const VectorXd b = VectorXd::LinSpaced(a.rows(), 0, 1);
  LeastSquares<Sparse> fit(a);
  const VectorXd x = fit.solve(b);
  LeastSquares<Sparse> copy = fit;
  CHECK(fit.factorize(2 * a).solve(b).isApprox(x / 2, 1e-8));
  int polls = 0;
  copy.options().progress = countPolls(polls, "factorize");
  CHECK(copy.solve(b) == x);
  CHECK(polls == 0);
}

}  // namespace test
