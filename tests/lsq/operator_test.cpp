// Least squares for a matrix without entries. tests/properties/iterative_properties.cpp has more.
#include <basisprec/lsq/operator_least_squares.hpp>

#include "support/matrices.hpp"

namespace test {
namespace {

using ProductFit = basisprec::OperatorLeastSquares<double>;

basisprec::LinearOperator<double> productsOf(const MatrixXd& a) {
  return {a.rows(), a.cols(), [a](const VectorXd& x) { return VectorXd(a * x); },
          [a](const VectorXd& y) { return VectorXd(a.transpose() * y); }};
}

}  // namespace

TEST_CASE("an operator is fitted in any units") {
  Random random(1);
  const MatrixXd a = gridNetwork(9);
  const VectorXd b = randomDense(random, a.rows(), 1);
  const VectorXd best = pseudoSolve(toComplex(a), toComplex(b), 80).real();
  const double unit = GENERATE(1.0, 1e-140, 1e140);
  ProductFit fit(productsOf(unit * a));
  CHECK((fit.solve(b) * unit - best).norm() < 1e-9 * best.norm());
  CHECK(fit.info() == Eigen::Success);
  CHECK(fit.solveReport().residualNorm == Approx((b - a * best).norm()));
  CHECK(fit.rank() == 80);
}

TEST_CASE("an operator without any effect has the solution zero") {
  ProductFit fit(productsOf(MatrixXd::Zero(3, GENERATE(0, 2))));
  CHECK(fit.solve(VectorXd::Ones(3)).isZero(0));
  CHECK(fit.info() == Eigen::Success);
  CHECK(fit.rank() == 0);
}

TEST_CASE("a faulty operator is refused with the cause") {
  const MatrixXd a = gridNetwork(4);
  const VectorXd b = VectorXd::Ones(a.rows());
  basisprec::LinearOperator<double> op = productsOf(a);
  const auto cause = [&] { return refusal([&] { ProductFit(op).solve(b); }); };
  op.adjointTimes = productsOf(1.000001 * a).adjointTimes;
  CHECK(mentions(cause(), "not adjoint"));
  op.adjointTimes = [](const VectorXd& y) { return y; };
  CHECK(mentions(cause(), "has size 24, expected 16"));
  op.adjointTimes = [](const VectorXd&) { return VectorXd::Constant(16, std::nan("")); };
  CHECK(mentions(cause(), "NaN"));
  op.adjointTimes = nullptr;
  CHECK(mentions(cause(), "both"));
  CHECK(mentions(refusal([&] { ProductFit(productsOf(a), b * basisprec::detail::infinity); }),
                 "exact rows"));
}

}  // namespace test
