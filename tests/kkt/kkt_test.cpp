#include "support/kkt_solvers.hpp"

namespace test {
namespace {

/// Solves for a random consistent right-hand side and recomputes both residuals.
void checkKktSolve(basisprec::KktSolver<>& kkt, const Sparse& a, const VectorXd& g,
                   Random& random) {
  REQUIRE(kkt.update(g) == Status::Success);
  const VectorXd first = randomDense(random, a.cols(), 1);
  const VectorXd second =
      a * VectorXd(g.array().isInf().select(0, randomDense(random, a.cols(), 1)));
  basisprec::KktOptions options;
  options.tolerance = options.feasibility = 1e-7;
  VectorXd x;
  VectorXd y;
  const auto report = kkt.solve(first, second, x, y, options);
  REQUIRE(report.status == Status::Success);
  const VectorXd reduced = first - a.transpose() * y;
  double worst = 0;
  for (Index j = 0; j < a.cols(); ++j) {
    if (std::isinf(g[j])) {
      CHECK(x[j] == 0);
    } else {
      worst =
          std::max(worst, std::abs(reduced[j] - g[j] * x[j]) / (g[j] > 0 ? std::sqrt(g[j]) : 1));
    }
  }
  CHECK(worst <= 1.01e-7);
  CHECK((a * x - second).cwiseAbs().maxCoeff() <= 1.01e-7);
}

}  // namespace

TEST_CASE("every KKT solver meets its tolerances as the diagonal changes") {
  const std::string name = GENERATE(from_range(kktSolverNames()));
  const Index rank = GENERATE(30, 26);
  CAPTURE(name, rank);
  Random random(1);
  const Sparse a = randomOfRank(random, 30, 80, rank).sparseView();
  const auto kkt = makeKktSolver(name);
  kkt->setMatrix(a);
  for (int step = 0; step < 3; ++step) {
    VectorXd g = randomWeights(random, 80, 1 + step / 2.0) / 100;
    g.segment(Index{3} * step, step).setZero();
    g.segment(40 + step, step).setConstant(basisprec::detail::infinity);
    checkKktSolve(*kkt, a, g, random);
  }
}

TEST_CASE("every KKT solver takes dense columns and slacks") {
  const std::string name = GENERATE(from_range(kktSolverNames()));
  CAPTURE(name);
  Random random(2);
  MatrixXd dense(320, 402);
  dense << randomDense(random, 320, 2), randomDense(random, 320, 80, 0.01),
      MatrixXd::Identity(320, 320);
  const Sparse a = dense.sparseView();
  const auto kkt = makeKktSolver(name);
  kkt->setMatrix(a);
  checkKktSolve(*kkt, a, randomWeights(random, 402, 1) / 100, random);
}

TEST_CASE("every KKT solver refuses misuse and honours a time limit") {
  const auto kkt = makeKktSolver(GENERATE(from_range(kktSolverNames())));
  const Sparse a = gridNetwork(5).transpose();
  kkt->setMatrix(a);
  VectorXd x;
  VectorXd y;
  const VectorXd ones = VectorXd::Ones(a.cols());
  CHECK(mentions(refusal([&] { kkt->solve(ones, a * ones, x, y); }), "update"));
  CHECK(mentions(refusal([&] { kkt->update(-ones); }), "negative"));
  basisprec::KktOptions options;
  options.timeLimit = 0;
  REQUIRE(kkt->update(ones) == Status::Success);
  CHECK(kkt->solve(VectorXd::LinSpaced(a.cols(), 0, 9), a * ones, x, y, options).status ==
        Status::TimeLimit);
}

TEST_CASE("basis preconditioning is unmoved by a diagonal over nine decades") {
  Random random(3);
  const Sparse a = gridNetwork(15).transpose();
  basisprec::BasisKkt<> kkt;
  kkt.setMatrix(a);
  checkKktSolve(kkt, a, randomWeights(random, a.cols(), 6).cwiseMax(1e-3), random);
  CHECK(kkt.statistics().iterations < 100);
}

TEST_CASE("a free variable enters the basis when another stops being free") {
  basisprec::BasisKkt<> kkt;
  kkt.setMatrix(MatrixXd::Ones(1, 3));
  const int bounded = GENERATE(0, 1);
  VectorXd g = Eigen::Vector3d(0, 0, 1);
  kkt.update(g);
  g[bounded] = 1;
  kkt.update(g);
  VectorXd x;
  VectorXd y;
  const Eigen::Vector3d a(1, 5, 2);
  REQUIRE(kkt.solve(a, VectorXd::Ones(1), x, y).status == Status::Success);
  CHECK((g.cwiseProduct(x) + VectorXd::Constant(3, y[0])).isApprox(a));
  CHECK(std::abs(x.sum() - 1) < 1e-14);
}

TEST_CASE("no KKT solver succeeds on equations that contradict each other") {
  const auto kkt = makeKktSolver(GENERATE(from_range(kktSolverNames())));
  kkt->setMatrix(MatrixXd::Ones(2, 3));
  REQUIRE(kkt->update(VectorXd::Constant(3, 0.001)) == Status::Success);
  VectorXd x;
  VectorXd y;
  const auto report = kkt->solve(VectorXd::Ones(3), Eigen::Vector2d(1, 2), x, y);
  CHECK(report.status != Status::Success);
  CHECK(report.excess > 1);
}

TEST_CASE("a small row is not taken for a dependent one") {
  const MatrixXd a = (MatrixXd(2, 3) << 1, 1, 0, 0, 1e-10, 1e-10).finished();
  basisprec::BasisKkt<> kkt;
  kkt.setMatrix(a);
  kkt.update(VectorXd::Ones(3));
  VectorXd x;
  VectorXd y;
  CHECK(kkt.solve(VectorXd::Zero(3), Eigen::Vector2d(0, 1), x, y).status == Status::Success);
  CHECK(x.isApprox(Eigen::Vector3d(-1, 1, 2) * 1e10 / 3, 1e-12));
}

TEST_CASE("DirectKkt starts afresh after its factorization ran out of memory") {
  static int failAt = 0;
  struct Failing : basisprec::EigenCholesky<double> {
    bool analyzed = false;
    void step() {
      analyzed = --failAt != 0;
      if (!analyzed) throw std::bad_alloc();
    }
    void analyzePattern(const Sparse& a) {
      step();
      EigenCholesky::analyzePattern(a);
    }
    void factorize(const Sparse& a) {
      REQUIRE(analyzed);
      step();
      EigenCholesky::factorize(a);
    }
  };
  failAt = GENERATE(1, 2);
  const Sparse a = gridNetwork(3).transpose();
  basisprec::DirectKkt<double, Failing> kkt;
  kkt.setMatrix(a);
  CHECK_THROWS_AS(kkt.update(VectorXd::Ones(12)), std::bad_alloc);
  Random random(4);
  checkKktSolve(kkt, a, VectorXd::Ones(12), random);
}

}  // namespace test
