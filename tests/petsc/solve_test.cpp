#include "petsc/support.hpp"

namespace test {

TEST_CASE("a distributed fit has the rank and the least norm of a dense SVD") {
  Random random(GENERATE(range(0, 60)));
  const Index m = 1 + below(random, 90);
  const Index n = 1 + below(random, 30);
  const Index rank = below(random, 3) == 0 ? std::min(m, n) : below(random, std::min(m, n) + 1);
  const Sparse a = randomOfRank(random, m, n, rank, 0.2).sparseView();
  const VectorXd b = randomDense(random, m, 1);
  const VectorXd w = randomWeights(random, m, below(random, 3));
  const Spread spread(a, b, w, static_cast<Layout>(std::max(0, below(random, 5) - 2)));
  petsc::Options options;
  options.parts = 1 + below(random, 4);
  options.normal = static_cast<petsc::SummedNormal>(below(random, 3));
  options.equilibrate = below(random, 2) == 0;
  CAPTURE(m, n, rank, options.parts, options.normal, options.equilibrate);
  petsc::Report report;
  REQUIRE(petsc::solve(spread.a, spread.b, spread.x, report, spread.w, options) == 0);
  CHECK(report.status == Status::Success);
  CHECK(report.rank == rank);
  const VectorXd x = spread.solution();
  const VectorXd expected = denseFit(a, b, w, rank);
  CHECK((x - expected).norm() <= 1e-8 * expected.norm());
  CHECK(std::abs(report.residualNorm - w.cwiseProduct(b - a * x).norm()) <=
        1e-10 * w.cwiseProduct(b).norm());
  CHECK(isSameEverywhere(report.solutionError));
}

TEST_CASE("the independent columns of a distributed matrix span it") {
  Random random(1);
  const MatrixXd a = randomOfRank(random, 70, 25, 17, 0.2);
  const Spread spread(a.sparseView(), VectorXd::Zero(70));
  petsc::Report report;
  basisprec::detail::Owned<IS, ISDestroy> columns;
  REQUIRE(petsc::findRank(spread.a, report, columns.address()) == 0);
  CHECK((report.status == Status::Success && report.rank == 17 && report.clearGap));
  checkPetsc(VecISSet(spread.x, columns, 1));
  const VectorXd isChosen = spread.solution();
  CHECK(isChosen.sum() == 17);
  CHECK(singularValues(toComplex(a * isChosen.asDiagonal()))[16] > 1e-3);
}

TEST_CASE("rows that the tournament drops may add up to a higher rank") {
  // Each row leans out of the line by less than the tolerance, and all together by far more.
  constexpr Index m = 40000;
  Random random(2);
  MatrixXd a = MatrixXd::Ones(m, 2);
  a.col(1) += 1e-7 * randomDense(random, m, 1);
  const Spread spread(a.sparseView(), VectorXd::Zero(m));
  petsc::Options options;
  options.rankTolerance = GENERATE(5e-7, 1e-4);  // σ₂ is 8e-6
  petsc::Report report;
  REQUIRE(petsc::findRank(spread.a, report, nullptr, options) == 0);
  CHECK(report.rank == (options.rankTolerance < 8e-6 ? 2 : 1));
  CHECK(report.missedRank == report.rank - 1);
}

TEST_CASE("a weight of zero drops a row of a distributed matrix") {
  const Sparse a = MatrixXd{{1, 0}, {0, 1}, {1, 0}}.sparseView();
  const Spread spread(a, Eigen::Vector3d(1, 5, 3), Eigen::Vector3d(1e200, 0, 1e200));
  petsc::Report report;
  REQUIRE(petsc::solve(spread.a, spread.b, spread.x, report, spread.w) == 0);
  CHECK((report.status == Status::Success && report.rank == 1));
  CHECK((spread.solution() - Eigen::Vector2d(2, 0)).norm() < 1e-12);
}

TEST_CASE("entries whose squares underflow keep their rank") {
  Random random(7);
  const Sparse a = gridNetwork(GENERATE(3, 8));
  const VectorXd b = randomDense(random, a.rows(), 1);
  const Spread spread(1e-200 * a, b);
  petsc::Options options;
  options.normal = GENERATE(petsc::SummedNormal::Auto, petsc::SummedNormal::Always);
  petsc::Report report;
  REQUIRE(petsc::solve(spread.a, spread.b, spread.x, report, nullptr, options) == 0);
  CHECK(report.rank == a.cols() - 1);
  const VectorXd expected = denseFit(a, b, VectorXd::Ones(b.size()), a.cols() - 1);
  CHECK(
      (report.status != Status::Success || (1e-200 * spread.solution() - expected).norm() < 1e-9));
}

TEST_CASE("a distributed solution that is exactly zero is a success") {
  const Spread spread(MatrixXd::Ones(2, 1).sparseView(), Eigen::Vector2d(1, -1));
  petsc::Report report;
  REQUIRE(petsc::solve(spread.a, spread.b, spread.x, report) == 0);
  CHECK(report.status == Status::Success);
  CHECK(spread.solution()[0] == 0);
}

TEST_CASE("a tournament of many parts finds as good a basis as one search") {
  Random random(3);
  const Sparse a = gridNetwork(60);
  const VectorXd b = randomDense(random, a.rows(), 1);
  const VectorXd w = randomWeights(random, a.rows(), 3);
  const auto iterations = [&](Index parts, Layout layout) {
    const Spread spread(a, b, w, layout);
    petsc::Options options;
    options.parts = parts;
    options.normal = petsc::SummedNormal::Never;
    petsc::Report report;
    CHECK(petsc::solve(spread.a, spread.b, spread.x, report, spread.w, options) == 0);
    CHECK(report.status == Status::Success);
    return static_cast<double>(report.iterations);
  };
  CHECK(iterations(GENERATE(1, 64), Layout::Even) <= 1.3 * iterations(1, Layout::OnFirst));
}

TEST_CASE("a distributed fit keeps its digits under a large residual and stiff weights") {
  // Each row comes twice, with opposite errors, so the heights stay the solution.
  Random random(8);
  const Sparse once = gridNetwork(15);
  VectorXd heights = (1000 * randomDense(random, once.cols(), 1)).array().round();
  heights[0] -= heights.sum();
  const VectorXd error = (1000 * randomDense(random, once.rows(), 1)).array().round();
  const VectorXd w = randomWeights(random, once.rows(), GENERATE(1, 5));
  VectorXd b(2 * once.rows());
  b << once * heights + error, once * heights - error;
  const Spread spread(stackRows(once, once), b, w.replicate(2, 1));
  petsc::Report report;
  REQUIRE(petsc::solve(spread.a, spread.b, spread.x, report, spread.w) == 0);
  CHECK(report.status == Status::Success);
  CHECK((spread.solution() - heights).norm() < 1e-9 * heights.norm());
}

TEST_CASE("a distributed fit that is cut short is no success") {
  Random random(4);
  const Sparse a = gridNetwork(20);
  const Spread spread(a, randomDense(random, a.rows(), 1));
  petsc::Options options;
  options.normal = petsc::SummedNormal::Never;
  options.sample = 0;
  options.maxIterations = 3;
  petsc::Report report;
  REQUIRE(petsc::solve(spread.a, spread.b, spread.x, report, nullptr, options) == 0);
  CHECK(report.status == Status::IterationLimit);
}

}  // namespace test
