// Models on which loose checks give a false verdict, or fixed tolerances none.
#include <basisprec/ipm/solve_lp.hpp>

#include "support/hard_models.hpp"

namespace test {
namespace {

void checkOptimum(const Model& lp, double optimum, double unit) {
  basisprec::LpOptions options;
  for (const bool presolve : {false, true}) {
    options.presolve = presolve;
    const auto result = basisprec::solveLp(lp, options);
    REQUIRE(std::string(toString(result.status)) == "optimal");
    CHECK(std::abs(result.objective - optimum) <= 1e-7 * unit);
  }
}

}  // namespace

TEST_CASE("compound growth has an optimum") {
  const bool most = GENERATE(false, true);
  checkOptimum(compoundGrowth(12, 10, most), 1e11, 1e11);
  checkOptimum(compoundGrowth(60, 2, most), 0x1p59, 0x1p59);
}

TEST_CASE("the line through collinear points at timestamps has no deviation") {
  checkOptimum(lineThroughTimestamps(VectorXd::LinSpaced(60, 0, 59), GENERATE(1e8, 1.7e9, 1.7e12)),
               0, 1);
}

TEST_CASE("small costs are minimized like any others") {
  const double unit = GENERATE(1e-9, 1e-30);
  Model lp = modelOf(MatrixXd::Ones(1, 2), -unit * Eigen::Vector2d(1, 2));
  lp.columnLower.setZero();
  lp.rowUpper.setOnes();
  checkOptimum(lp, -2 * unit, unit);
}

TEST_CASE("the error forgiven in a ray cannot be its proof") {
  namespace detail = basisprec::detail;
  Model lp = modelOf(MatrixXd::Ones(2, 1), VectorXd::Zero(1));
  const auto proves = [&](double error) {
    const detail::ModelLines<double> lines(lp);
    VectorXd y = Eigen::Vector2d(1, error - 1);
    return detail::RayVerifier<double>(lines).provesInfeasible(y, detail::Source::Iterate);
  };
  lp.rowLower[0] = lp.rowUpper[1] = 3;
  for (double error = 1e-16; error < 1; error *= 3) CHECK_FALSE(proves(error));
  lp.rowUpper[1] = 2;
  CHECK(proves(1e-15));
}

TEST_CASE("crossover meets the feasibility tolerance") {
  // The vertex x = 1 misses the second row by 5e-9.
  Model lp = modelOf(MatrixXd::Ones(2, 1), VectorXd::Ones(1));
  lp.columnLower.setOnes();
  lp.rowLower << 1 + 2e-9, 1 + 5e-9;
  basisprec::LpOptions options;
  options.crossover = true;
  options.feasibilityTolerance = 1e-12;
  const auto result = basisprec::solveLp(lp, options);
  REQUIRE(result.isVertex);
  CHECK(result.x[0] >= 1 + 5e-9 - 2e-12);
}

TEST_CASE("a model that is feasible within the user's tolerance has an optimum") {
  // Each of three separate networks sends a flow along a path with a cheap and a dear arc a step.
  const Index steps = GENERATE(1, 8);
  const double surplus = GENERATE(1e-13, 1e-10, 3e-8, 1e-5);
  MatrixXd a = MatrixXd::Zero(3 * (steps + 1), 6 * steps);
  VectorXd cost(a.cols());
  for (Index j = 0; j < a.cols(); ++j) {
    a.col(j).segment<2>(j / 2 + j / 2 / steps) << 1, -1;
    cost[j] = j % 2 == 0 ? 1 : 2;
  }
  Model lp = modelOf(a, cost);
  lp.columnLower.setZero();
  lp.columnUpper.setConstant(0.75);
  lp.rowLower.setZero();
  for (Index first = 0; first < a.rows(); first += steps + 1) {
    lp.rowLower[first] = 1 + surplus;
    lp.rowLower[first + steps] = -1;
  }
  lp.rowUpper = lp.rowLower;
  basisprec::LpOptions options;
  options.feasibilityTolerance = 1e-7;
  options.presolve = GENERATE(false, true);
  options.crossover = GENERATE(false, true);
  CAPTURE(steps, surplus, options.presolve, options.crossover);
  const auto result = basisprec::solveLp(lp, options);
  REQUIRE(result.status ==
          (surplus < 1e-7 ? basisprec::LpStatus::Optimal : basisprec::LpStatus::Infeasible));
  if (surplus > 1e-7) return;
  CHECK(std::abs(result.objective / (3 * 1.25 * steps) - 1) < 1e-6);
  CHECK(
      ((a * result.x - lp.rowLower).array().abs() <= 1e-7 * (lp.rowLower.array().abs() + 1)).all());
  CHECK(result.isVertex == options.crossover);
}

TEST_CASE("a descent within the user's dual tolerance is not unbounded") {
  const double gain = GENERATE(1e-12, 5e-8, 1e-5);
  const double sense = GENERATE(1, -1);
  Model lp = modelOf(MatrixXd{{1, -1, 0}, {0, 1, -1}}, sense * Eigen::Vector3d(1, 1, -2 - gain));
  lp.maximize = sense < 0;
  lp.columnLower.setZero();
  lp.rowLower = lp.rowUpper = VectorXd::Ones(2);
  basisprec::LpOptions options;
  options.dualFeasibilityTolerance = 1e-7;
  options.presolve = GENERATE(false, true);
  const auto result = basisprec::solveLp(lp, options);
  REQUIRE(result.status ==
          (gain < 1e-7 ? basisprec::LpStatus::Optimal : basisprec::LpStatus::Unbounded));
  if (gain < 1e-7) CHECK(std::abs(result.objective - 3 * sense) < 1e-6);
}

TEST_CASE("the reduced costs may have a tolerance of their own") {
  const Model lp = lineThroughTimestamps(VectorXd::LinSpaced(20, 0, 19).cwiseSqrt(), 0);
  basisprec::LpOptions options;
  options.gapTolerance = options.feasibilityTolerance = 0.5;
  options.presolve = false;
  const double loose = basisprec::solveLp(lp, options).dualResidual;
  options.dualFeasibilityTolerance = 1e-12;
  const auto result = basisprec::solveLp(lp, options);
  CHECK(result.status == basisprec::LpStatus::Optimal);
  CHECK(result.dualResidual <= 1e-12);
  CHECK(loose > 1e-12);
}

TEST_CASE("nested calls reach the caller's own callback, on one clock") {
  Random random(1);
  const Model lp = elasticRows(random, 10);
  basisprec::LpOptions options;
  int polls = 0;
  double seconds = 0;
  bool monotone = true;
  options.progress = [&, own = 0](const basisprec::Progress& progress) mutable {
    monotone = std::exchange(seconds, progress.seconds) <= progress.seconds && monotone;
    ++polls;
    return ++own < 12;
  };
  CHECK(basisprec::solveLp(lp, options).status == basisprec::LpStatus::Cancelled);
  CHECK(polls == 12);
  CHECK(monotone);
}

}  // namespace test
