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

TEST_CASE("bounds that stand for infinity do not change a QP's optimum") {
  const double far = GENERATE(1e6, 1e9, 1e15);
  const bool isPositive = GENERATE(false, true);
  Quadratic qp{modelOf(MatrixXd::Ones(1, 2), Eigen::Vector2d(0, -1)),
               MatrixXd{{2, 1}, {1, 2}}.sparseView()};
  qp.linear.rowUpper[0] = far;
  qp.linear.columnLower.setConstant(isPositive ? 0 : -far);
  qp.linear.columnUpper.setConstant(far);
  const auto result = basisprec::solveQp(qp);
  CHECK(result.status == basisprec::LpStatus::Optimal);
  CHECK(std::abs(result.objective + (isPositive ? 0.25 : 1.0 / 3)) < 1e-7);
}

TEST_CASE("a tiny curvature puts the optimum far away") {
  Quadratic qp{modelOf(MatrixXd::Ones(1, 2), Eigen::Vector2d(-1, -1)),
               MatrixXd{{1e-10, 0}, {0, 1}}.sparseView()};
  qp.linear.columnLower.setZero();
  const auto result = basisprec::solveQp(qp);
  CHECK(result.status == basisprec::LpStatus::Optimal);
  CHECK(std::abs(result.objective / -5e9 - 1) < 1e-7);
}

TEST_CASE("the large terms of a Hessian of low rank excuse no poor optimum") {
  // The dual of a support vector machine in raw units. Its primal is well scaled.
  const double unit = GENERATE(10, 100, 1000, 10000);
  constexpr Index n = 40;
  constexpr Index k = 3;
  constexpr double price = 100;
  Random random(7);
  const MatrixXd data = (unit * randomDense(random, n, k)).array().round();
  const VectorXd label = randomDense(random, n, 1).array().sign();
  Quadratic dual{modelOf(label.transpose(), -VectorXd::Ones(n)),
                 (data * data.transpose()).sparseView()};
  dual.linear.rowLower[0] = dual.linear.rowUpper[0] = 0;
  dual.linear.columnLower.setZero();
  dual.linear.columnUpper.setConstant(price);
  MatrixXd margins(n, k + 1 + n);
  margins << data / unit, label, MatrixXd::Identity(n, n);
  VectorXd curvature = VectorXd::Zero(margins.cols());
  curvature.head(k).setConstant(1 / (unit * unit));
  Quadratic primal{modelOf(margins, VectorXd::Zero(margins.cols())),
                   MatrixXd(curvature.asDiagonal()).sparseView()};
  primal.linear.cost.tail(n).setConstant(price);
  primal.linear.columnLower.tail(n).setZero();
  primal.linear.rowLower.setOnes();
  const auto result = basisprec::solveQp(dual);
  CHECK((result.status == basisprec::LpStatus::Optimal || unit > 100));
  CHECK(std::abs(result.objective / basisprec::solveQp(primal).objective + 1) < 1e-6);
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
