// Small quadratic programs against exact optimality conditions, and their KKT systems against
// recomputed residuals.
#include "support/quadratic.hpp"

namespace test {
namespace {

/// Of any rank but zero.
MatrixXd integerHessian(Random& random, Index n) {
  MatrixXd root = randomIntegers(random, 1 + below(random, n), n, 2, pick(random, {0.3, 0.8}));
  root(0, below(random, n)) = 1;
  return root.transpose() * root;
}

bool decidesQpRightly(Random& random) {
  Model lp = oneIn(random, 6) ? equationsAsPairs(random) : arbitraryModel(random);
  lp.maximize = false;
  const MatrixXd h = integerHessian(random, lp.matrix.cols());
  // The solver sees it in other units, and perhaps negated.
  const double unit = std::ldexp(oneIn(random, 4) ? -1 : 1, pick(random, {0, 0, 0, -20, 20}));
  const double length = std::ldexp(1, pick(random, {0, 0, 0, -15, 15}));
  Quadratic qp{lp, (unit / length * h).sparseView()};
  qp.linear.maximize = unit < 0;
  qp.linear.cost *= unit;
  for (VectorXd* bounds :
       {&qp.linear.rowLower, &qp.linear.rowUpper, &qp.linear.columnLower, &qp.linear.columnUpper})
    *bounds *= length;
  basisprec::QpOptions options;
  if (oneIn(random, 3)) options.kkt.method = pick(random, {QpMethod::Projected, QpMethod::Basis});
  const auto result = basisprec::solveQp(qp, options);
  CAPTURE(unit, length, toString(options.kkt.method), result.objective, result.x.transpose());
  if (result.status == basisprec::LpStatus::Stalled ||
      result.status == basisprec::LpStatus::IterationLimit)
    return false;
  CHECK(std::string(toString(result.status)) == toString(exactStatus(lp, h)));
  if (result.status != basisprec::LpStatus::Optimal) return true;
  const ExactOptimum best = exactOptimum(conditionsOnFace(
      lp, h, faceOf(lp, result.x / length, result.y / unit, result.reducedCosts / unit)));
  CHECK(best.status == basisprec::LpStatus::Optimal);
  CHECK(std::abs(result.objective / unit / length - best.objective) <=
        1e-7 * (1 + std::abs(best.objective)));
  return true;
}

bool solvesSaddlesRightly(Random& random) {
  const QpMethod method = pick(random, {QpMethod::Auto, QpMethod::Ldl, QpMethod::Projected,
                                        QpMethod::Basis, QpMethod::Schur});
  const Index m = below(random, 7);
  const Index n = 1 + below(random, 10);
  MatrixXd h = integerHessian(random, n);
  if (method == QpMethod::Schur) h = MatrixXd(h.diagonal().asDiagonal());
  const MatrixXd a = randomIntegers(random, m, n, 2, 0.6);
  basisprec::QpKkt<> kkt({method});
  kkt.setMatrices(h, a);
  const auto diagonal = [&](Index size) {
    VectorXd v = randomWeights(random, size, 2);
    for (double& x : v) x = pick(random, {x, x, x, 0.0, 0.0, unlimited});
    return v;
  };
  const auto kept = [](const VectorXd& of, const VectorXd& v) {
    return VectorXd(of.array().isInf().select(0, v));
  };
  bool solved = true;
  for (int step = 0; step < 3; ++step) {
    basisprec::Control cancelling;
    cancelling.progress = cancelAt(1 + below(random, 2));
    if (oneIn(random, 2)) kkt.update(diagonal(n), diagonal(m), cancelling);
    const VectorXd g = diagonal(n);
    const VectorXd d = diagonal(m);
    CAPTURE(toString(method), step, h, a, g.transpose(), d.transpose());
    REQUIRE(kkt.update(g, d) == Status::Success);
    VectorXd x = kept(g, randomDense(random, n, 1));
    VectorXd y = kept(d, randomDense(random, m, 1));
    const auto top = [&] { return kept(g, h * x + g.cwiseProduct(x) + a.transpose() * y); };
    const auto bottom = [&] { return kept(d, a * x - d.cwiseProduct(y)); };
    // A planted solution, or else right-hand sides that may have none.
    const bool planted = !oneIn(random, 4);
    const VectorXd first = planted ? top() : x;
    const VectorXd second = planted ? bottom() : y;
    basisprec::KktOptions options;
    options.tolerance = options.feasibility = 1e-6;
    if (kkt.solve(first, second, x, y, options).status != Status::Success) {
      solved = solved && !planted;
      continue;
    }
    const VectorXd theta = g + h.diagonal();
    const VectorXd scale = (theta.array() == 0).select(1, theta.cwiseSqrt());
    CHECK(((first - top()).cwiseQuotient(scale).array().abs() <= 1.01e-6).all());
    CHECK(((second - bottom()).array().abs() <= 1.01e-6).all());
    CHECK((x == kept(g, x) && y == kept(d, y)));
  }
  return solved;
}

}  // namespace

TEST_CASE("solveQp never gives a false verdict", "[.properties]") {
  checkProperty("quadratic programs", 2000, decidesQpRightly);
}

TEST_CASE("the success of QpKkt holds after any history", "[.properties]") {
  checkProperty("QP KKT sequences", 2000, solvesSaddlesRightly);
}

}  // namespace test
