#include "support/quadratic.hpp"

namespace test {

TEST_CASE("each method finds the published optimum of CVXQP1_S") {
  basisprec::QpOptions options;
  options.kkt.method =
      GENERATE(QpMethod::Auto, QpMethod::Ldl, QpMethod::Projected, QpMethod::Basis);
  const Quadratic qp = cvxqp(100, 50);
  const auto result = basisprec::solveQp(qp, options);
  REQUIRE(result.status == basisprec::LpStatus::Optimal);
  CHECK(std::abs(result.objective - 11590.718) < 1e-3);
  const VectorXd gradient = qp.hessian * result.x;
  CHECK((gradient - qp.linear.matrix.transpose() * result.y - result.reducedCosts).norm() < 1e-9);
}

TEST_CASE("a QP whose factor may not be stored is solved by iterations") {
  basisprec::QpOptions options;
  options.kkt.memoryLimit = 0;
  const auto result = basisprec::solveQp(cvxqp(100, 75), options);
  CHECK(result.status == basisprec::LpStatus::Optimal);
  CHECK(std::abs(result.objective - 11943.432) < 1e-3);  // CVXQP3_S
  CHECK(result.ldlSteps + result.projectedSteps == 0);
}

TEST_CASE("a filling factor gives way to that without the couplings of H", "[large]") {
  const auto result = basisprec::solveQp(cvxqp(10000, 2500));
  CHECK(std::abs(result.objective - 8.1842458e7) < 2);  // CVXQP2_L
  CHECK(result.ldlSteps == 0);
}

TEST_CASE("a Hessian that is not convex is refused") {
  Quadratic qp{modelOf(MatrixXd::Ones(1, 2), VectorXd::Ones(2)), {}};
  const double coupling = GENERATE(2.0, 1 + 1e-9);
  qp.hessian = MatrixXd{{1, coupling}, {coupling, 1}}.sparseView();
  CHECK(mentions(refusal([&] { basisprec::solveQp(qp); }), "not convex"));
  qp.hessian = MatrixXd::Identity(2, 2).sparseView();
  qp.linear.maximize = true;
  CHECK(mentions(refusal([&] { basisprec::solveQp(qp); }), "not concave"));
}

TEST_CASE("a row of fixed variables may lie on its bound") {
  Quadratic qp{modelOf(MatrixXd{{-1, 0}}, Eigen::Vector2d(-3, 3)),
               MatrixXd{{1, 1}, {1, 2}}.sparseView()};
  qp.linear.rowLower[0] = 3;
  qp.linear.columnLower << -3, 0;
  qp.linear.columnUpper[0] = -3;
  const auto result = basisprec::solveQp(qp);
  CHECK(result.status == basisprec::LpStatus::Optimal);
  CHECK(std::abs(result.objective - 13.5) < 1e-6);
}

TEST_CASE("without bounds the size of x follows from the costs and the Hessian") {
  Quadratic qp{modelOf(MatrixXd::Ones(1, 2), Eigen::Vector2d(-1e-6, 0)),
               MatrixXd::Identity(2, 2).sparseView()};
  qp.linear.columnLower.setZero();
  CHECK(std::abs(basisprec::solveQp(qp).objective / -5e-13 - 1) < 1e-6);
}

TEST_CASE("solveQp stops at its limits") {
  basisprec::QpOptions options;
  options.maxIterations = 2;
  CHECK(basisprec::solveQp(cvxqp(100, 50), options).status == basisprec::LpStatus::IterationLimit);
  options = {};
  options.progress = cancelAt(1);
  CHECK(basisprec::solveQp(cvxqp(100, 50), options).status == basisprec::LpStatus::Cancelled);
}

}  // namespace test
