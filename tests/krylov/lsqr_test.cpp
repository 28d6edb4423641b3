#include <basisprec/krylov/lsqr.hpp>

#include "support/matrices.hpp"

namespace test {

TEMPLATE_TEST_CASE("LSQR finds the least-squares solution of least norm", "", double, Complex) {
  const auto [rows, cols, rank] =
      GENERATE(table<Index, Index, Index>({{40, 15, 15}, {15, 40, 15}, {30, 25, 12}}));
  const double unit = GENERATE(1.0, 1e-170, 1e170);
  Random random(1);
  const DenseMatrix<TestType> a = randomOfRank<TestType>(random, rows, cols, rank, 0.3);
  const Vector<TestType> b = randomDense<TestType>(random, rows, 1);
  const Eigen::VectorXcd x = pseudoSolve(toComplex(a), toComplex(b), rank);
  const DenseMatrix<TestType> scaled = unit * a;
  basisprec::KrylovOptions<TestType> options;
  options.tolerance = 1e-12;
  options.keepHistory = true;
  Vector<TestType> found;
  const auto report = basisprec::lsqr(scaled, basisprec::NoPreconditioner(), b, found, options);
  REQUIRE(report.status == Status::Success);
  CHECK((unit * toComplex(found) - x).norm() < 1e-9 * x.norm());
  CHECK(std::abs(report.history.back() - (toComplex(b) - toComplex(a) * x).norm()) <
        1e-9 * b.norm());
  options.warmStart = true;
  options.tolerance = 1e-8;
  CHECK(basisprec::lsqr(scaled, basisprec::NoPreconditioner(), b, found, options).iterations <= 1);
}

TEST_CASE("LSQR takes products, a preconditioner and a view, and reports its failures") {
  Random random(2);
  const VectorXd units = randomWeights(random, 20, 4);
  const MatrixXd a = randomDense(random, 60, 20) * units.asDiagonal();
  const VectorXd x = randomDense(random, 20, 1).cwiseQuotient(units);
  const VectorXd b = a * x;
  const basisprec::OperatorPair pair{
      [&](const VectorXd& v) { return VectorXd(a * v); },
      [&](const VectorXd& u) { return VectorXd(a.transpose() * u); }};
  const auto jacobi = [&](const VectorXd& v) {
    return VectorXd(v.cwiseQuotient(units.cwiseAbs2()));
  };
  basisprec::KrylovOptions<double> options;
  options.maxIterations = 25;
  options.stop = [](const VectorXd& r) { return r.cwiseAbs().maxCoeff() < 1e-10; };
  MatrixXd found(20, 2);
  CHECK(basisprec::lsqr(pair, jacobi, b, found.col(1), options).status == Status::Success);
  CHECK((found.col(1) - x).cwiseProduct(units).norm() < 1e-8);

  const basisprec::NoPreconditioner plain;
  VectorXd y;
  CHECK(basisprec::lsqr(a, plain, b, y, options).status == Status::IterationLimit);
  const auto negative = [](const VectorXd& v) { return VectorXd(-v); };
  CHECK(basisprec::lsqr(a, negative, b, y, options).status == Status::Indefinite);
  options.maxIterations = -1;
  CHECK(basisprec::lsqr(a, jacobi, b + VectorXd::Ones(60), y, options).status == Status::Stagnated);
  options.progress = cancelAt(2);
  CHECK(basisprec::lsqr(a, plain, b, y, options).status == Status::Cancelled);
  CHECK(mentions(refusal([&] { basisprec::lsqr(a, plain, x, y); }), "b has size"));
}

}  // namespace test
