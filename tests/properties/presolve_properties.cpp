// Presolve and postsolve against the unreduced solve, on models that hold every kind of reduction.
#include <basisprec/ipm/solve_lp.hpp>

#include "support/hard_models.hpp"
#include "support/vertex.hpp"

namespace test {
namespace {

/// Sparse integers with multiples and sums of lines, bounds of every kind, and many zero costs.
Model reducibleModel(Random& random) {
  const Index m = 2 + below(random, 10);
  const Index n = 2 + below(random, 12);
  MatrixXd a = randomIntegers(random, m, n, 3, pick(random, {0.15, 0.3, 0.5}));
  VectorXd cost = randomIntegers(random, n, 1, 3, 0.8);
  for (int k = below(random, 4); k > 0; --k) {
    const double ratio = pick(random, {-2.0, -1.0, 1.0, 3.0});
    const Index from = below(random, n);
    const Index to = below(random, n);
    a.col(to) = ratio * a.col(from);
    if (oneIn(random, 2)) cost[to] = ratio * cost[from];
    a.row(below(random, m)) =
        ratio * a.row(below(random, m)) + below(random, 2) * a.row(below(random, m));
  }
  Model lp = modelOf(a, cost);
  const double far = pick(random, {5.0, unlimited, unlimited});
  const VectorXd x = randomIntegers(random, n, 1, 3);
  for (Index j = 0; j < n; ++j) {
    lp.columnLower[j] = x[j] - pick(random, {0.0, 0.0, 1.0, 2.0, far});
    lp.columnUpper[j] = x[j] + pick(random, {0.0, 2.0, 3.0, far, far});
  }
  const VectorXd b = a * x + randomIntegers(random, m, 1, 9, pick(random, {0.0, 0.0, 0.3}));
  for (Index i = 0; i < m; ++i) {
    lp.rowLower[i] = b[i] - pick(random, {0.0, 0.0, 0.0, 0.0, 2.0, unlimited});
    lp.rowUpper[i] = b[i] + pick(random, {0.0, 0.0, 0.0, 3.0, unlimited});
  }
  lp.maximize = oneIn(random, 2);
  lp.offset = 3;
  return lp;
}

/// The least vᵀt for t within the bounds. Entries of v below 1e-7 count as zero.
double leastOver(const VectorXd& v, const VectorXd& lower, const VectorXd& upper) {
  const VectorXd bound = (v.array() > 0).select(lower, upper);
  return (v.array().abs() > 1e-7 || bound.array().isFinite())
      .select(v.cwiseProduct(bound), 0)
      .sum();
}

/// The bound on the least costᵀx that the multipliers y prove.
double provenBound(const Model& lp, const VectorXd& cost, const VectorXd& y) {
  return leastOver(y, lp.rowLower, lp.rowUpper) +
         leastOver(cost - lp.matrix.transpose() * y, lp.columnLower, lp.columnUpper);
}

double rowViolation(const Model& lp, const VectorXd& x) {
  const VectorXd activity = lp.matrix * x;
  return (lp.rowLower - activity).cwiseMax(activity - lp.rowUpper).maxCoeff();
}

void checkAnswer(const Model& lp, const basisprec::LpResult<>& result) {
  const double sense = lp.maximize ? -1 : 1;
  if (result.status == basisprec::LpStatus::Infeasible) {
    CHECK(provenBound(lp, VectorXd::Zero(lp.cost.size()), result.dualRay) > 0);
    return;
  }
  CHECK(rowViolation(lp, result.x) < 1e-6);
  if (result.status == basisprec::LpStatus::Optimal) {
    CHECK(std::abs(provenBound(lp, sense * lp.cost, sense * result.y) -
                   sense * lp.cost.dot(result.x)) < 1e-5);
    return;
  }
  const VectorXd further = result.x + 1e4 * result.primalRay;
  CHECK(rowViolation(lp, further) < 1e-6);
  CHECK((lp.columnLower - further).cwiseMax(further - lp.columnUpper).maxCoeff() <= 0);
  CHECK(sense * lp.cost.dot(result.primalRay) < 0);
}

/// Declines if presolve removed something, and the driver then had to solve the model as given.
bool restoresTheAnswer(Random& random) {
  const Model lp = reducibleModel(random);
  basisprec::LpOptions options;
  options.crossover = oneIn(random, 3);
  const auto restored = basisprec::solveLp(lp, options);
  options.presolve = false;
  const auto unreduced = basisprec::solveLp(lp, options);
  CHECK(unreduced.removedRows + unreduced.removedColumns == 0);
  REQUIRE(std::string(toString(restored.status)) == toString(unreduced.status));
  checkAnswer(lp, restored);
  if (restored.status == basisprec::LpStatus::Optimal) {
    CHECK(std::abs(restored.objective - unreduced.objective) < 1e-5);
    REQUIRE(restored.isVertex == options.crossover);
    if (options.crossover) CHECK(vertexInfeasibility(lp, restored) < 1e-7);
  }
  namespace detail = basisprec::detail;
  const detail::Presolved<double> presolved(lp, detail::compress<double>(lp.matrix), {});
  return presolved.reduced.matrix.rows() == lp.matrix.rows() - restored.removedRows &&
         presolved.reduced.matrix.cols() == lp.matrix.cols() - restored.removedColumns &&
         restored.simplexPivots == 0;
}

}  // namespace

TEST_CASE("presolve changes no answer", "[.properties]") {
  checkProperty("presolved models", 6000, restoresTheAnswer, 0.002);
}

}  // namespace test
