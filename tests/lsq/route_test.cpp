// The choice of route, and the parts of the Cholesky route that small problems do not reach.
#include <Eigen/IterativeLinearSolvers>
#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "support/exact.hpp"
#include "support/matrices.hpp"

namespace test {
namespace {

using basisprec::Route;

basisprec::LeastSquares<Sparse> solverOn(Route route) {
  basisprec::LeastSquaresOptions options;
  options.route = route;
  return basisprec::LeastSquares<Sparse>(options);
}

/// A network whose rows have unequal sizes. Constants are its kernel.
Sparse surveyedGrid(int side) {
  Random random(1);
  const Sparse a = gridNetwork(side);
  return randomWeights(random, a.rows(), 0.3).asDiagonal() * a;
}

/// Data whose best fit under the weights w is known, and has the least norm. The weighted residual
/// is orthogonal to the weighted columns, so any other weights would lead to another x.
struct KnownFit {
  VectorXd x;
  VectorXd b;

  explicit KnownFit(const Sparse& a, const VectorXd& w = {}) {
    Random random(2);
    x = a.transpose() * randomDense(random, a.rows(), 1);
    VectorXd flow = randomDense(random, a.rows(), 1);  // becomes w² times the residual
    Eigen::LeastSquaresConjugateGradient<Sparse> plain(a);
    plain.setTolerance(1e-13).setMaxIterations(10000);
    flow -= a * VectorXd(plain.solve(flow));
    REQUIRE((a.transpose() * flow).norm() <= 1e-12 * a.norm());
    b = a * x + (w.size() > 0 ? flow.cwiseQuotient(w.cwiseAbs2()) : flow);
  }

  void check(const basisprec::LeastSquares<Sparse>& solver, Route route,
             double error = 1e-9) const {
    const VectorXd found = solver.solve(b);
    CHECK(solver.info() == Eigen::Success);
    CHECK(solver.report().route == route);
    CHECK((found - x).norm() <= error * x.norm());
  }
};

/// Pairs of equal columns on a chain, so the kernel is large, and then the given block.
Sparse doubledChainWith(const MatrixXd& block, int pairs) {
  std::vector<Eigen::Triplet<double>> entries;
  for (int k = 0; k < 2 * pairs; ++k) {
    entries.emplace_back(k / 2, k, 2);
    entries.emplace_back(k / 2 + 1, k, -1);
  }
  for (Index k = 0; k < block.size(); ++k) {
    if (block(k) != 0)
      entries.emplace_back(pairs + 1 + k % block.rows(), Index{2} * pairs + k / block.rows(),
                           block(k));
  }
  Sparse a(pairs + 1 + block.rows(), Index{2} * pairs + block.cols());
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

}  // namespace

TEST_CASE("a real fit takes the Cholesky route, and a graph's rank the row basis") {
  const Sparse a = surveyedGrid(60);
  KnownFit(a).check(basisprec::LeastSquares<Sparse>(a), Route::Cholesky);
  const basisprec::RankRevealing<Sparse> survey(a);
  const basisprec::RankRevealing<Sparse> graph(gridNetwork(60));
  CHECK(survey.report().route == Route::Cholesky);
  CHECK(graph.report().route == Route::Basis);
  CHECK((survey.rank() == 3599 && graph.rank() == 3599));
  CHECK(MatrixXd(survey.kernel()).isOnes(1e-13));
  CHECK(survey.independentRows().size() == 3599);
}

TEST_CASE("the Cholesky route overtakes a row basis that iterates for long") {
  Sparse a = surveyedGrid(70);
  a.conservativeResize(a.rows(), 2 * a.rows());  // empty columns make it wide
  KnownFit(a).check(basisprec::LeastSquares<Sparse>(a), Route::Cholesky);
}

TEST_CASE("redundant heavy rows make a forced Cholesky route decline, and otherwise fall back") {
  const Sparse a = surveyedGrid(50);
  VectorXd w = VectorXd::Ones(a.rows());
  w.head(300).setConstant(basisprec::detail::infinity);
  const KnownFit known(a, w);
  auto solver = solverOn(Route::Auto);
  KnownFit(a).check(solver.compute(a), Route::Cholesky);
  known.check(solver.setWeights(w), Route::Basis);
  KnownFit(a).check(solver.setWeights(VectorXd::Ones(a.rows())), Route::Cholesky);
  known.check(solver.compute(a, w), Route::Basis);
  solver = solverOn(Route::Cholesky);
  CHECK(solver.compute(a, w).report().status == Status::Breakdown);
  CHECK(solver.solve(known.b).isZero(0));
  CHECK(mentions(refusal([&] { solver.rank(); }), "declined"));
}

TEST_CASE("many exact rows enter a row basis by its crash, not one by one") {
  const int side = 30;
  Sparse a = gridNetwork(side);
  const Index edges = a.rows();
  const int pins = side * side / 3;
  a.conservativeResize(edges + pins, a.cols());
  for (Index k = 0; k < pins; ++k) {  // long and small, so that no unweighted basis holds them
    for (const Index j : {0, 1, 2}) a.insert(edges + k, 3 * k + j) = 0.01;
  }
  VectorXd w = VectorXd::Ones(a.rows());
  w.tail(pins).setConstant(basisprec::detail::infinity);
  auto solver = solverOn(Route::Basis);
  KnownFit(a, w).check(solver.compute(a, w), Route::Basis);
  CHECK(solver.report().exchanges < pins / 2);
}

TEST_CASE("a large kernel needs no dense work where a kept value is near the tolerance") {
  const int pairs = 400;
  const double smallest = 1e-7;
  const Sparse a = doubledChainWith(Eigen::Vector2d(1, smallest).asDiagonal(), pairs);
  basisprec::RankOptions options;
  options.route = Route::Cholesky;
  options.tolerance = smallest / GENERATE(0.9, 2.5, 5.0, 12.0);
  int solves = 0;
  options.progress = [&](const basisprec::Progress& progress) {
    solves += std::string(progress.phase) == "null space" ? 1 : 0;
    return true;
  };
  const bool isKept = smallest > options.tolerance;
  CHECK(basisprec::RankRevealing<Sparse>(a, options).rank() == pairs + (isKept ? 2 : 1));
  if (isKept) CHECK(solves < pairs / basisprec::detail::laneCount);
}

TEST_CASE("one factor under the weights serves the rank too, and later weights and rows",
          "[large]") {
  Random random(3);
  MatrixXd dense = randomDense(random, 900, 400, 0.01);
  dense.col(0) = 2 * dense.col(1);
  dense.col(2).setZero();
  const Sparse a = dense.sparseView();
  VectorXd w = randomWeights(random, 900, 2);
  auto solver = solverOn(Route::Cholesky);
  KnownFit(a, w).check(solver.compute(a, w), Route::Cholesky);
  const Index rank = (singularValues(dense).array() > 1e-10).count();
  CHECK(solver.rank() == rank);
  KnownFit(a).check(solver.setWeights(w.setOnes()), Route::Cholesky);
  w.head(3) << 1e9, basisprec::detail::infinity, 1e9;
  KnownFit(a, w).check(solver.setWeights(w), Route::Cholesky);
  CHECK(solver.addRows(VectorXd::Unit(400, 2).transpose()).rank() == rank + 1);
}

TEST_CASE("weights do not hide a direction that only light rows determine") {
  Random random(4);
  MatrixXd dense = randomDense(random, 900, 400, 0.02);
  dense.col(0) = dense.col(1);
  dense(0, 0) += 1e-3;
  VectorXd w = VectorXd::Ones(900);
  w[0] = 1e-6;
  CHECK(solverOn(Route::Cholesky).compute(dense, w).rank() == 400);
}

TEST_CASE("dense rows stay out of the factor, and fix what the others leave open") {
  Random random(5);
  const Sparse grid = surveyedGrid(30);
  MatrixXd dense(grid.rows() + 3, 900);
  dense << MatrixXd(grid), MatrixXd::Ones(1, 900), randomDense(random, 2, 900);
  const Sparse a = dense.sparseView();
  auto solver = solverOn(Route::Cholesky);
  KnownFit(a).check(solver.compute(a), Route::Cholesky);
  CHECK(solver.rank() == 900);
  CHECK(solver.report().factorNonZeros < 40000);
}

TEST_CASE("a large kernel is told from a few weak columns, and removed") {
  MatrixXd block(3, 3);
  block << 1, 1, 0, 0, 1e-7, 1e-7, 0, 0, 0;  // of rank 2, with a singular value of 1e-7
  const Sparse a = doubledChainWith(block, 500);
  auto solver = solverOn(Route::Cholesky);
  VectorXd b = KnownFit(a).b;
  VectorXd best = KnownFit(a).x;
  b.tail(3) << 1, 1e-7, 1;
  best.tail(3) = exactFit(block, b.tail(3), VectorXd::Ones(3)).x;
  const VectorXd x = solver.compute(a).solve(b);
  CHECK(solver.info() == Eigen::Success);
  CHECK(solver.rank() == 502);
  CHECK((x - best).norm() <= 1e-9 * best.norm());
}

TEST_CASE("a kernel whose null vectors are long leaves the minimum norm to the row basis") {
  Random random(7);
  const Sparse left = randomDense(random, 900, 300, 0.006).sparseView();
  const Sparse a = left * Sparse(randomDense(random, 300, 900, 0.012).sparseView());
  REQUIRE(a.nonZeros() > 5000);
  KnownFit(a).check(basisprec::LeastSquares<Sparse>(a), Route::Basis, 1e-7);
}

TEST_CASE("both routes can be cancelled at any poll, and then start afresh") {
  const Sparse a = doubledChainWith(petersWilkinson(12), 150);
  const KnownFit known(a);
  const Route route = GENERATE(Route::Basis, Route::Cholesky);
  auto solver = solverOn(route);
  int polls = 1;
  for (;; polls += 1 + polls / 8) {
    solver.options().progress = cancelAt(polls);
    if (solver.compute(a).info() == Eigen::Success) solver.solve(known.b);
    if (solver.report().status != Status::Cancelled) break;
  }
  CHECK(polls > 5);
  solver.options().progress = nullptr;
  known.check(solver, route);
}

TEST_CASE("a crash that pauses at every chance ends with sound factors") {
  namespace detail = basisprec::detail;
  Random random(8);
  detail::BasisCore<double> paused(detail::compress<double>(randomDense(random, 500, 700, 0.02)));
  const VectorXd d = detail::blockWeights(paused, 1, 0);
  detail::WorkMeter meter{0, 0};
  const detail::Monitor monitor = detail::Monitor().metered(meter);
  detail::Crash<double> crash(paused, d, 1e-12, monitor);
  int pauses = 0;
  for (; !crash.run(paused, monitor); ++pauses) REQUIRE(paused.basicStructurals() == 0);
  CHECK(pauses > 3);
  CHECK(paused.basicStructurals() == 500);
  const VectorXd x = randomDense(random, 500, 1);
  const VectorXd b = detail::multiply(paused.columnsOf(paused.basic()), x);
  CHECK(paused.lu().solve(b).isApprox(x, 1e-9));
}

TEST_CASE("the row basis returns when its budget is spent, and goes on from there") {
  namespace detail = basisprec::detail;
  Random random(9);
  const Sparse a = surveyedGrid(30);
  const VectorXd w = randomWeights(random, a.rows(), GENERATE(0.0, 1.5));
  const KnownFit known(a, w);
  detail::Problem<double> problem;
  problem.assign(detail::compress<double>(a), w,
                 {{}, basisprec::MarkowitzFactorizer::factorize<double>});
  detail::BasisRoute<double, detail::Goal::Fit> route;
  route.follow(problem);
  detail::WorkMeter meter{0, 1000};
  const detail::Monitor monitor = detail::Monitor().metered(meter);
  int pauses = 0;
  const auto extend = [&] {
    if (!monitor.mustPause()) return;
    meter.budget = 1.3 * meter.spent;
    ++pauses;
  };
  for (; route.stage() != detail::Stage::Ready; extend())
    REQUIRE(route.advance(problem, {}, monitor));
  CHECK(route.rank().rank == 899);
  CHECK(std::exchange(pauses, 0) > 0);
  detail::SolveTask<double> task(problem, known.b, {}, problem.settings());
  detail::Solved<double> solved;
  Index iterations = 0;
  do {
    solved = route.solve(problem, task, iterations, monitor);
    task.guess = solved.x;
    extend();
  } while (solved.isPaused);
  CHECK(pauses > 1);
  solved.unscale(problem, known.b, task.unit, route.rank());
  CHECK(solved.status == Status::Success);
  CHECK((solved.x - known.x).norm() <= 1e-8 * known.x.norm());
}

TEST_CASE("plain iterations scale the columns of a design that has a kernel") {
  Random random(6);
  std::vector<Eigen::Triplet<double>> entries;
  for (int row = 0; row < 6000; ++row) {
    entries.emplace_back(row, row % 1000, 1);
    entries.emplace_back(row, 1000 + below(random, 1 + below(random, 100)), 1);
    entries.emplace_back(row, 1100, 100 * random.uniform());
  }
  Sparse a(6000, 1101);
  a.setFromTriplets(entries.begin(), entries.end());
  auto solver = solverOn(Route::Iterative);
  const VectorXd b = randomDense(random, 6000, 1);
  const VectorXd x = solver.compute(a).solve(b);
  CHECK(solver.info() == Eigen::Success);
  CHECK(solver.iterations() < 100);
  CHECK((a.transpose() * (b - a * x)).norm() <= 1e-9 * a.norm() * b.norm());
}

}  // namespace test
