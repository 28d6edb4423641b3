// Small linear programs of the kinds that defeat fixed tolerances, against a rational simplex
// method.
#include <basisprec/ipm/solve_lp.hpp>

#include "support/exact.hpp"
#include "support/hard_models.hpp"
#include "support/kkt_solvers.hpp"

namespace test {
namespace {

/// Infinity written as a large number.
Model withLargeBounds(Model lp, double bound) {
  lp.columnLower = lp.columnLower.cwiseMax(-bound);
  lp.columnUpper = lp.columnUpper.cwiseMin(bound);
  return lp;
}

/// The dual of min cᵀx, A x = b, for columns that are free or nonnegative.
Model dualOf(const Model& lp) {
  Model dual = modelOf(MatrixXd(lp.matrix).transpose(), lp.rowLower);
  dual.maximize = true;
  dual.rowUpper = lp.cost;
  dual.rowLower = lp.columnLower.array().isInf().select(lp.cost, -unlimited);
  return dual;
}

/// The first row again, times three, with a bound that contradicts it by little.
Model withContradiction(Model lp, double by) {
  const Index m = lp.matrix.rows();
  MatrixXd a(m + 1, lp.matrix.cols());
  a << MatrixXd(lp.matrix), 3 * MatrixXd(lp.matrix).row(0);
  lp.matrix = a.sparseView();
  lp.rowLower[0] = std::min(std::max(lp.rowLower[0], -20.0), lp.rowUpper[0]);
  lp.rowLower.conservativeResizeLike(VectorXd::Constant(m + 1, -unlimited));
  lp.rowUpper.conservativeResizeLike(VectorXd::Constant(m + 1, 3 * lp.rowLower[0] - by));
  return lp;
}

Model hardModel(Random& random) {
  const double large = pick(random, {1e6, 1e8, 1e9, 1e10, 1e12});
  switch (below(random, 9)) {
    case 0:
      return equationsAsPairs(random);
    case 1: {
      const Index points = 3 + below(random, 8);
      const VectorXd noise = randomIntegers(random, points, 1, 3, pick(random, {0.0, 0.5}));
      const Model lp =
          lineThroughTimestamps(VectorXd::LinSpaced(points, 0, points - 1.0) + noise, 1.7 * large);
      return oneIn(random, 3) ? dualOf(lp) : lp;
    }
    case 2:
      return compoundGrowth(3 + below(random, 14), pick(random, {1.5, 2.0, 10.0, 0.125}),
                            oneIn(random, 2));
    case 3:
      return everyPointOptimal(random, large);
    case 4:
      return elasticRows(random, large);
    case 5:
      return withLargeBounds(arbitraryModel(random), large);
    case 6:
      return withContradiction(
          withLargeBounds(arbitraryModel(random), pick(random, {1e9, unlimited})),
          pick(random, {1e-4, 1e-2}));
    default:
      return arbitraryModel(random);
  }
}

/// The smallest cost times the smallest bound, of those that are not zero.
double unitOfObjective(const Model& lp) {
  const auto smallest = [](const VectorXd& v) {
    const double least = VectorXd((v.array() == 0).select(unlimited, v.cwiseAbs())).minCoeff();
    return std::isinf(least) ? 1 : least;
  };
  VectorXd bounds(2 * (lp.matrix.rows() + lp.matrix.cols()));
  bounds << lp.rowLower, lp.rowUpper, lp.columnLower, lp.columnUpper;
  return smallest(lp.cost) * smallest(bounds);
}

bool decidesRightly(Random& random, bool presolve) {
  Model lp = hardModel(random);
  const double costUnit = std::ldexp(1, pick(random, {0, 0, 0, -20, -40, 30}));
  const double boundUnit = std::ldexp(1, pick(random, {0, 0, 0, 0, -30, 30}));
  lp.cost *= costUnit;
  for (VectorXd* bounds : {&lp.rowLower, &lp.rowUpper, &lp.columnLower, &lp.columnUpper})
    *bounds *= boundUnit;
  basisprec::LpOptions options;
  options.crossover = oneIn(random, 4);
  const std::string solver =
      oneIn(random, 4)
          ? pick(random, {"direct", "augmented", "cgne", "mrne", "abgmres", "ldl", "stable"})
          : "basis";
  options.presolve = presolve;
  const auto result = basisprec::solveLp(lp, *makeKktSolver(solver), options);
  const ExactOptimum best = exactOptimum(lp);
  CAPTURE(lp.name, solver, costUnit, boundUnit, options.crossover, result.objective,
          best.objective);
  if (result.status == basisprec::LpStatus::Stalled ||
      result.status == basisprec::LpStatus::IterationLimit)
    return false;
  CHECK(std::string(toString(result.status)) == toString(best.status));
  if (result.status == basisprec::LpStatus::Optimal && best.status == result.status)
    CHECK(std::abs(result.objective - best.objective) <=
          1e-7 * (unitOfObjective(lp) + std::abs(best.objective)));
  return true;
}

}  // namespace

TEST_CASE("the driver never gives a false verdict", "[.properties]") {
  const bool presolve = GENERATE(false, true);
  checkProperty(presolve ? "linear programs" : "linear programs without presolve", 6000,
                [&](Random& random) { return decidesRightly(random, presolve); });
}

}  // namespace test
