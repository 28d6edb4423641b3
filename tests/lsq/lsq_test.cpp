#include <sys/resource.h>

#include <Eigen/IterativeLinearSolvers>
#include <basisprec/lsq/eigen_preconditioners.hpp>
#include <thread>
#include <unsupported/Eigen/IterativeSolvers>

#include "support/matrices.hpp"

namespace test {
namespace {

using Solver = basisprec::LeastSquares<Sparse>;

VectorXd minimumNorm(const MatrixXd& a, const VectorXd& b, Index rank) {
  return pseudoSolve(toComplex(a), toComplex(b), rank).real();
}

/// For problems too large for the SVD, and so large enough to be solved by iteration.
VectorXd byNormalEquations(const Sparse& a, const VectorXd& b) {
  return denseSolve(MatrixXd(Sparse(a.transpose() * a)), a.transpose() * b);
}

}  // namespace

TEST_CASE("small least squares problems have their known solutions") {
  const Solver solver((MatrixXd(2, 3) << 1, 0, 1, 0, 1, 0).finished());
  CHECK(solver.solve(Eigen::Vector2d(1, 2)).isApprox(Eigen::Vector3d(0.5, 2, 0.5), 1e-15));
  CHECK(solver.solve(Eigen::Vector2d(0, 0)) == Eigen::Vector3d::Zero());
  CHECK(solver.info() == Eigen::Success);
  for (const Index m : {0, 3}) {
    for (const Index n : {0, 2}) {
      const Solver empty{Sparse(m, n)};
      CHECK(empty.solve(VectorXd::Ones(m)) == VectorXd::Zero(n));
      CHECK(empty.info() == Eigen::Success);
    }
  }
}

TEST_CASE("the reported error bound holds at every tolerance") {
  Random random(GENERATE(1, 2));
  const Sparse a =
      randomWeights(random, 480, 1).asDiagonal() * Sparse(gridNetwork(16).leftCols(255));
  const VectorXd b = randomDense(random, 480, 1);
  const VectorXd best = byNormalEquations(a, b);
  Solver solver;
  solver.options().headStart = false;
  solver.compute(a);
  Index iterations = 0;
  for (const double tolerance : {1e-1, 1e-3, 1e-6}) {
    const VectorXd x = solver.setTolerance(tolerance).solve(b);
    const auto& report = solver.report();
    CHECK((a * (x - best)).norm() <= report.errorBound);
    CHECK(report.errorBound <= 1.001 * tolerance * report.residualNorm);
    CHECK(std::abs(report.residualNorm - (b - a * x).norm()) < 1e-12);
    CHECK(std::exchange(iterations, report.iterations) < report.iterations);
  }
  solver.setMaxIterations(2).solve(b);
  CHECK(solver.report().status == Status::IterationLimit);
  CHECK(solver.setMaxIterations(-1).solve(a * best).isApprox(best, 1e-12));
  CHECK(solver.iterations() == 0);  // a consistent system needs none
}

TEST_CASE("scaling the data by 1e±100 scales the solution") {
  Random random(3);
  const MatrixXd a = randomOfRank(random, 60, 45, 30);
  const VectorXd b = randomDense(random, 60, 1);
  const double scale = GENERATE(1e-100, 1e100);
  Solver solver;
  CHECK((scale * scale * solver.compute(scale * a, VectorXd::Constant(60, scale)).solve(b / scale))
            .isApprox(minimumNorm(a, b, 30), 1e-8));
  CHECK(solver.info() == Eigen::Success);
}

TEST_CASE("a basic solution fits as well with no more nonzeros than the rank") {
  Random random(4);
  const MatrixXd a = randomOfRank(random, GENERATE(40, 90), 70, 33);
  const VectorXd b = randomDense(random, a.rows(), 1);
  Solver solver;
  solver.options().basic = true;
  const VectorXd x = solver.compute(a).solve(b);
  CHECK((x.array() != 0).count() <= 33);
  CHECK((a * x).isApprox(a * minimumNorm(a, b, 33), 1e-9));
}

TEST_CASE("a basic solution of a wide matrix follows new weights, a guess and new rows") {
  Random random(GENERATE(1, 2));
  MatrixXd a = randomOfRank(random, 70, 160, 35);
  const VectorXd b = randomDense(random, 75, 1);
  VectorXd w = randomWeights(random, 75, 1);
  Solver solver;
  solver.options().basic = true;
  solver.options().equilibrate = GENERATE(false, true);
  const auto check = [&](const VectorXd& x, Index rank) {
    const VectorXd rowWeights = w.head(a.rows());
    const MatrixXd weighted = rowWeights.asDiagonal() * a;
    CHECK(solver.info() == Eigen::Success);
    CHECK((x.array() != 0).count() <= rank);
    CHECK((weighted * x)
              .isApprox(
                  weighted * minimumNorm(weighted, rowWeights.cwiseProduct(b.head(a.rows())), rank),
                  1e-8));
  };
  solver.compute(a).setWeights(w.head(70));
  check(solver.solveWithGuess(b.head(70), randomDense(random, 160, 1)), 35);
  w[3] = 0;
  check(solver.setWeights(w.head(70)).solve(b.head(70)), 35);
  a.conservativeResize(75, 160);
  a.bottomRows(5) = randomDense(random, 5, 160);
  check(solver.addRows(a.bottomRows(5), w.tail(5)).solve(b), 40);
}

TEST_CASE("equilibration keeps the minimum norm in the user's variables") {
  Random random(5);
  const MatrixXd a =
      randomOfRank(random, 50, 60, GENERATE(25, 48)) * randomWeights(random, 60, 2).asDiagonal();
  const VectorXd b = randomDense(random, 50, 1);
  Solver solver;
  solver.options().equilibrate = true;
  const VectorXd x = solver.compute(a).solve(b);
  CHECK(x.isApprox(minimumNorm(a, b, solver.rank()), 1e-7));
  CHECK(solver.rank() == Solver(a).rank());
}

TEST_CASE("new weights keep the rank, and small changes keep the basis") {
  Random random(6);
  const Sparse a = gridNetwork(8);
  const VectorXd b = randomDense(random, a.rows(), 1);
  Solver solver(a);
  VectorXd w = VectorXd::Ones(a.rows());
  VectorXd x = solver.solve(b);
  for (const double decades : {3.0, 0.1}) {
    w = w.cwiseProduct(randomWeights(random, a.rows(), decades));
    x = solver.setWeights(w).solveWithGuess(b, x);
    CHECK(solver.info() == Eigen::Success);
    CHECK(solver.rank() == 63);
    CHECK(x.isApprox(minimumNorm(w.asDiagonal() * MatrixXd(a), w.cwiseProduct(b), 63), 1e-6));
  }
  CHECK(solver.report().exchanges < 6);
}

TEST_CASE("added rows may raise the rank and turn a wide matrix tall") {
  Random random(7);
  MatrixXd a = randomOfRank(random, 30, 40, 26);
  Solver solver;
  solver.options().equilibrate = GENERATE(false, true);
  solver.compute(a);
  for (const Index rank : {34, 40}) {
    const MatrixXd more = 50 * randomDense(random, 8, 40, 0.5);
    a.conservativeResize(a.rows() + 8, 40);
    a.bottomRows(8) = more;
    const VectorXd b = randomDense(random, a.rows(), 1);
    CHECK(solver.addRows(more).solve(b).isApprox(minimumNorm(a, b, rank), 1e-7));
    CHECK(solver.rank() == rank);
  }
}

TEST_CASE("heavy dense rows are kept apart at little cost in iterations") {
  Random random(8);
  const Sparse network = gridNetwork(16).leftCols(255);
  MatrixXd a(network.rows() + 3, 255);
  a << MatrixXd(network), 100 * randomDense(random, 3, 255);
  const VectorXd b = randomDense(random, a.rows(), 1);
  basisprec::LeastSquaresOptions options;
  options.headStart = false;
  Solver solver(network, options);
  solver.solve(b.head(network.rows()));
  const Index without = solver.iterations();
  REQUIRE(without > 20);
  CHECK(solver.addRows(a.bottomRows(3))
            .solve(b)
            .isApprox(byNormalEquations(a.sparseView(), b), 1e-6));
  CHECK(solver.report().exchanges == 0);
  CHECK(solver.iterations() <= without + without / 2);
}

TEST_CASE("the preconditioners speed up Eigen's iterative solvers") {
  Random random(9);
  const Sparse network = gridNetwork(12).leftCols(143);
  const VectorXd d = randomWeights(random, network.rows(), 2);
  const Sparse a = d.asDiagonal() * network;
  const VectorXd solution = randomDense(random, 143, 1);
  const Sparse normal = a.transpose() * a;
  const auto check = [&](auto& solver, const Sparse& matrix) {
    solver.setTolerance(1e-13).compute(matrix);
    CHECK(VectorXd(solver.solve(VectorXd(matrix * solution))).isApprox(solution, 1e-5));
    CHECK(solver.iterations() < 60);
  };
  Eigen::LeastSquaresConjugateGradient<Sparse, basisprec::BasisPreconditioner<double>> lscg;
  check(lscg, a);
  Eigen::ConjugateGradient<Sparse, Eigen::Lower, basisprec::NormalBasisPreconditioner<double>> cg;
  CHECK(mentions(refusal([&] { cg.compute(normal); }), "setFactors"));
  cg.preconditioner().setFactors(network.transpose(), d);
  check(cg, normal);
  Eigen::MINRES<Sparse, Eigen::Lower, basisprec::NormalBasisPreconditioner<double>> minres;
  minres.preconditioner().setFactors(network.transpose(), d);
  check(minres, normal);
}

TEST_CASE("misuse of least squares throws, and an interruption is a status") {
  const Sparse a = gridNetwork(7);
  Solver solver(a);
  CHECK(mentions(refusal([&] { solver.solve(VectorXd::Ones(3)); }), "size 3"));
  CHECK(
      mentions(refusal([&] { solver.solve(VectorXd::Constant(a.rows(), std::nan(""))); }), "NaN"));
  CHECK(mentions(refusal([&] { solver.setWeights(-VectorXd::Ones(a.rows())); }), "negative"));
  solver.options().progress = cancelAt(GENERATE(1, 4, 8, 16));
  solver.compute(a).solve(VectorXd::LinSpaced(a.rows(), 0, 1));
  CHECK(solver.report().status == Status::Cancelled);
}

TEST_CASE("separate solvers give the same bits from separate threads") {
  const auto solve = [](int seed) {
    Random random(seed);
    const Sparse a = gridNetwork(20);
    Solver solver;
    return solver.compute(a, randomWeights(random, a.rows(), 2))
        .solve(VectorXd::LinSpaced(a.rows(), 0, 1));
  };
  std::vector<VectorXd> results(4);
  std::vector<std::thread> threads;
  threads.reserve(4);
  for (int k = 0; k < 4; ++k) threads.emplace_back([&, k] { results[k] = solve(k); });
  for (std::thread& thread : threads) thread.join();
  for (int k = 0; k < 4; ++k) CHECK(results[k] == solve(k));
}

TEST_CASE("four million rows take less than 1 GB", "[.memory]") {
  Random random(10);
  Sparse a(4000000, 16);
  a.reserve(6500000);
  for (int j = 0; j < 16; ++j) {
    a.startVec(j);
    for (int i = 0; i < a.rows(); ++i) {
      if (random.uniform() < 0.1) a.insertBack(i, j) = 2 * random.uniform() - 1;
    }
  }
  a.finalize();
  const VectorXd b = randomDense(random, a.rows(), 1);
  const VectorXd x = Solver(a).solve(b);
  const VectorXd gradient = a.transpose() * (b - a * x);
  CHECK(gradient.norm() < 1e-13 * a.norm() * b.norm());
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  CHECK(usage.ru_maxrss < 1000L * 1000 * 1000 / 1024);
}

}  // namespace test
