#include <basisprec/ipm/postoptimal.hpp>

#include "support/kkt_solvers.hpp"
#include "support/vertex.hpp"

namespace test {
namespace {

using basisprec::LpStatus;
using Lp = basisprec::LinearProgram<>;
constexpr double inf = basisprec::detail::infinity;

/// Bounds of every kind around `value`, and a multiplier that is complementary to them.
double surround(Random& random, double value, double& lower, double& upper) {
  const int kind = below(random, 8);
  lower = kind == 0 || kind == 1 || kind == 2 ? value : kind == 3 || kind == 4 ? value - 2 : -inf;
  upper = kind == 0 || kind == 3 || kind == 5   ? value
          : kind == 1 || kind == 4 || kind == 6 ? value + 3
                                                : inf;
  const double size = below(random, 4) == 0 ? 0 : 1 + random.uniform();  // zero makes it degenerate
  return lower == value ? size : upper == value ? -size : 0;
}

/// Built from a primal-dual pair, so that its optimal value is known. Two rows are parallel.
Lp plantedLp(Random& random, Index m, Index n, double& optimum) {
  MatrixXd a = randomDense(random, m, n, 0.25);
  a.row(1) = 2 * a.row(0);
  Lp lp;
  lp.matrix = a.sparseView();
  const VectorXd x = 5 * randomDense(random, n, 1);
  const VectorXd activity = a * x;
  VectorXd y = lp.rowLower = lp.rowUpper = activity;
  VectorXd z = lp.columnLower = lp.columnUpper = x;
  for (Index i = 0; i < m; ++i)
    y[i] = surround(random, activity[i], lp.rowLower[i], lp.rowUpper[i]);
  for (Index j = 0; j < n; ++j) z[j] = surround(random, x[j], lp.columnLower[j], lp.columnUpper[j]);
  lp.maximize = below(random, 2) == 0;
  lp.cost = (lp.maximize ? -1 : 1) * (a.transpose() * y + z);
  lp.offset = 7;
  optimum = lp.cost.dot(x) + 7;
  return lp;
}

void checkOptimal(const Lp& lp, const basisprec::LpResult<>& result, double optimum) {
  REQUIRE(result.status == LpStatus::Optimal);
  CHECK(std::abs(result.objective - optimum) <= 1e-7 * (1 + std::abs(optimum)));
  const VectorXd activity = lp.matrix * result.x;
  CHECK((lp.rowLower - activity).cwiseMax(activity - lp.rowUpper).maxCoeff() < 1e-6);
  CHECK((lp.columnLower - result.x).cwiseMax(result.x - lp.columnUpper).maxCoeff() <= 0);
  const VectorXd z = (lp.maximize ? -1 : 1) * (lp.cost - lp.matrix.transpose() * result.y);
  for (Index j = 0; j < z.size(); ++j) {
    if (std::abs(z[j]) > 1e-3)
      CHECK(std::abs(result.x[j] - (z[j] > 0 ? lp.columnLower[j] : lp.columnUpper[j])) < 1e-3);
  }
}

/// The least value of vᵀt within bounds, with entries below 1e-9 taken as zero.
double leastValue(const VectorXd& v, const VectorXd& lower, const VectorXd& upper) {
  double sum = 0;
  for (Index k = 0; k < v.size(); ++k)
    sum += std::abs(v[k]) < 1e-9 ? 0 : v[k] * (v[k] > 0 ? lower[k] : upper[k]);
  return sum;
}

}  // namespace

TEST_CASE("planted optima are found, as primal, as dual and as a vertex") {
  const int seed = GENERATE(range(0, 25));
  CAPTURE(seed);
  Random random(seed);
  double optimum = 0;
  const Index m = 2 + below(random, 30);
  const Lp lp = plantedLp(random, m, 1 + below(random, 40), optimum);
  basisprec::LpOptions options;
  options.presolve = GENERATE(false, true);
  for (const auto dualize : {basisprec::Dualize::Never, basisprec::Dualize::Always}) {
    options.dualize = dualize;
    checkOptimal(lp, basisprec::solveLp(lp, options), optimum);
  }
  options.crossover = true;
  const auto result = basisprec::solveLp(lp, options);
  checkOptimal(lp, result, optimum);
  REQUIRE(result.isVertex);
  CHECK(vertexInfeasibility(lp, result) <= 1e-7);
}

TEST_CASE("the driver reaches a vertex with every KKT solver") {
  const std::string name = GENERATE(from_range(kktSolverNames()));
  CAPTURE(name);
  Random random(99);
  double optimum = 0;
  const Lp lp = plantedLp(random, 12, 25, optimum);
  basisprec::LpOptions options;
  options.crossover = true;
  const auto result = basisprec::solveLp(lp, *makeKktSolver(name), options);
  checkOptimal(lp, result, optimum);
  REQUIRE(result.isVertex);
  CHECK(vertexInfeasibility(lp, result) <= 1e-7);
}

TEST_CASE("infeasible and unbounded models come with a certificate") {
  const int seed = GENERATE(range(0, 12));
  CAPTURE(seed);
  Random random(seed);
  basisprec::LpOptions options;
  options.presolve = GENERATE(false, true);
  options.dualize = seed % 2 == 0 ? basisprec::Dualize::Never : basisprec::Dualize::Always;
  double optimum = 0;
  const Lp base = plantedLp(random, 10, 30, optimum);

  Lp lp = base;  // row 1 is twice row 0
  lp.rowLower.head(2) << 1, seed % 3 == 0 ? 1.999 : -inf;
  lp.rowUpper.head(2) << (seed % 3 == 0 ? 1 : inf), 1.999;
  auto result = basisprec::solveLp(lp, options);
  REQUIRE(result.status == LpStatus::Infeasible);
  CHECK(leastValue(result.dualRay, lp.rowLower, lp.rowUpper) +
            leastValue(-(lp.matrix.transpose() * result.dualRay), lp.columnLower, lp.columnUpper) >
        0);

  lp = base;  // two free columns that cancel in every row, at different costs
  MatrixXd a = lp.matrix;
  const VectorXd column = a.col(0);
  a.conservativeResize(10, 32);
  a.rightCols(2) << column, column;
  lp.matrix = a.sparseView();
  lp.cost = (VectorXd(32) << base.cost, 1, 1.5).finished();
  lp.columnLower = (VectorXd(32) << base.columnLower, -inf, -inf).finished();
  lp.columnUpper = (VectorXd(32) << base.columnUpper, inf, inf).finished();
  result = basisprec::solveLp(lp, options);
  REQUIRE(result.status == LpStatus::Unbounded);
  CHECK((lp.maximize ? 1 : -1) * lp.cost.dot(result.primalRay) > 1e-6);
  const VectorXd change = a * result.primalRay;
  for (Index i = 0; i < 10; ++i)
    CHECK((std::abs(change[i]) < 1e-8 ||
           std::isinf(change[i] > 0 ? lp.rowUpper[i] : lp.rowLower[i])));
  CHECK((lp.rowLower - result.activities).cwiseMax(result.activities - lp.rowUpper).maxCoeff() <
        1e-6);
}

TEST_CASE("the embedding alone finds an optimum, or a ray") {
  namespace detail = basisprec::detail;
  Random random(GENERATE(range(0, 6)));
  double optimum = 0;
  Lp lp = plantedLp(random, 15, 30, optimum);
  const bool infeasible = GENERATE(false, true);
  if (infeasible) {  // row 1 is twice row 0
    lp.rowLower.head(2) << 1, -inf;
    lp.rowUpper.head(2) << inf, 1;
  }
  const detail::StandardForm<double> form(lp, false);
  basisprec::BasisKkt<> kkt;
  basisprec::LpResult<> totals;
  const basisprec::LpOptions options;
  const detail::Monitor monitor;
  detail::PathFollowing<double> path(form, kkt, options, monitor, totals);
  const auto isAnswer = [&] {
    const auto [x, y] = form.toUser(path.it.solution(), path.it.y);
    if (!infeasible)
      return path.it.primalError < 1e-8 && std::abs(lp.cost.dot(x) + 7 - optimum) < 1e-6;
    const VectorXd ray = (lp.maximize ? -1 : 1) * y.normalized();
    return leastValue(ray, lp.rowLower, lp.rowUpper) +
               leastValue(-(lp.matrix.transpose() * ray), lp.columnLower, lp.columnUpper) >
           0;
  };
  CHECK(path.run(detail::PathSettings::embedded(), isAnswer, nullptr) == Status::Success);
  CHECK(totals.iterations < 30);
}

TEST_CASE("a warm start saves steps, and follows any change") {
  const std::string name = GENERATE("basis", "ldl");
  Random random(3);
  double optimum = 0;
  Lp lp = plantedLp(random, 30, 60, optimum);
  lp.columnLower = lp.columnLower.cwiseMax(-20);
  lp.columnUpper = lp.columnUpper.cwiseMin(20);
  const auto kkt = makeKktSolver(name);
  basisprec::LpOptions options;
  options.presolve = false;
  basisprec::LpWarmStart<> start;
  CHECK_FALSE(basisprec::solveLp(lp, *kkt, options, start).warmStarted);
  Index warmSteps = 0;
  Index coldSteps = 0;
  const auto checkAgainstCold = [&] {
    const auto warm = basisprec::solveLp(lp, *kkt, options, start);
    const auto cold = basisprec::solveLp(lp, *kkt, options);
    CHECK(warm.warmStarted);
    REQUIRE(warm.status == cold.status);
    if (cold.status == LpStatus::Optimal) checkOptimal(lp, warm, cold.objective);
    warmSteps += warm.iterations;
    coldSteps += cold.iterations;
    return cold.status;
  };
  for (int round = 0; round < 8; ++round) {
    lp.cost.array() *= 1 + randomDense(random, 60, 1).array() / 100;
    CHECK(checkAgainstCold() == LpStatus::Optimal);
  }
  CHECK(4 * warmSteps < 3 * coldSteps);

  lp.columnUpper.head(10).setConstant(inf);  // bounds go, come and close
  lp.columnLower.tail(5) = lp.columnUpper.tail(5) = basisprec::solveLp(lp).x.tail(5);
  lp.rowLower = lp.rowLower.cwiseMax(-100);
  lp.cost *= 1e-9;
  checkAgainstCold();
  lp.rowLower.head(2) << 1, -inf;
  lp.rowUpper.head(2) << inf, 1;
  CHECK(checkAgainstCold() == LpStatus::Infeasible);
  CHECK(basisprec::solveLp(lp, *kkt, {}, start).iterations == 0);  // presolve sees it

  lp = plantedLp(random, 5, 9, optimum);
  const auto other = basisprec::solveLp(lp, *kkt, options, start);
  CHECK_FALSE(other.warmStarted);
  checkOptimal(lp, other, optimum);
}

TEST_CASE("postoptimal analysis passes on why it has no answer") {
  Random random(4);
  double optimum = 0;
  Lp lp = plantedLp(random, 10, 20, optimum);
  bool cancelled = false;
  basisprec::LpOptions options;
  options.progress = [&](const basisprec::Progress&) { return !cancelled; };
  const basisprec::Postoptimal analysis(lp, options);
  checkOptimal(lp, analysis.solution(), optimum);
  CHECK(mentions(refusal([&] { analysis.ofRow(10); }), "row 10"));
  cancelled = true;
  CHECK(analysis.ofColumn(0).status == LpStatus::Cancelled);
  lp.columnLower[0] = (lp.columnUpper[0] = 0) + 1;
  CHECK(basisprec::Postoptimal(lp).partition().status == LpStatus::Infeasible);
}

TEST_CASE("postoptimal analysis takes a supply that rounding left of a zero") {
  Lp lp;  // node 0 sends 0.7 to node 1, and next to nothing to node 2
  lp.matrix = (MatrixXd(3, 2) << -1, -1, 0, 1, 1, 0).finished().sparseView();
  lp.cost = VectorXd::Ones(2);
  lp.columnLower = VectorXd::Zero(2);
  lp.columnUpper = VectorXd::Constant(2, 4.1);
  lp.rowLower = lp.rowUpper = Eigen::Vector3d(-0.7, 0.7, GENERATE(4.4e-16, -5.5e-17));
  const basisprec::Postoptimal analysis(lp, {}, basisprec::solveLp(lp));
  REQUIRE(analysis.partition().status == LpStatus::Optimal);
  CHECK(analysis.partition().columns.at(0) == basisprec::Partition::AtLower);
  CHECK(std::abs(analysis.ofColumn(1).leftSlope - 0.7) < 1e-12);
}

TEST_CASE("models without rows or without columns are decided") {
  Lp lp;
  CHECK(basisprec::solveLp(lp).status == LpStatus::Optimal);
  lp.matrix.resize(0, 1);
  lp.cost = lp.columnUpper = VectorXd::Ones(1);
  lp.columnLower = -lp.columnUpper;
  CHECK(std::abs(basisprec::solveLp(lp).objective + 1) < 1e-7);
  lp.columnLower[0] = -inf;
  CHECK(basisprec::solveLp(lp).status == LpStatus::Unbounded);
  lp.columnLower[0] = 2;
  CHECK(basisprec::solveLp(lp).status == LpStatus::Infeasible);
  lp = {};
  lp.matrix.resize(1, 0);
  lp.rowLower = lp.rowUpper = VectorXd::Ones(1);
  CHECK(basisprec::solveLp(lp).status == LpStatus::Infeasible);
}

TEST_CASE("the driver's limits end in their own status") {
  Random random(5);
  double optimum = 0;
  Lp lp = plantedLp(random, 10, 20, optimum);
  basisprec::LpOptions options;
  options.maxIterations = 2;
  CHECK(basisprec::solveLp(lp, options).status == LpStatus::IterationLimit);
  options.progress = cancelAt(2);
  CHECK(basisprec::solveLp(lp, options).status == LpStatus::Cancelled);
  lp.cost[0] = inf;
  CHECK(mentions(refusal([&] { basisprec::solveLp(lp); }), "cost"));
}

}  // namespace test
