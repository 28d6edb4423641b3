// Success must mean that x is right, whatever the weights.
#include <basisprec/lsq/least_squares.hpp>

#include "support/exact.hpp"
#include "support/pinned_grid.hpp"

namespace test {

using Fitter = basisprec::LeastSquares<Sparse>;

TEST_CASE("heights pinned by any weight leave the others right to rounding") {
  const double weight = GENERATE(1e6, 1e10, 1e16, 1e100, 1e300, basisprec::detail::infinity);
  const auto [side, pins] = GENERATE(std::pair(6, 1), std::pair(14, 9));
  CAPTURE(weight, side);
  const PinnedGrid grid = pinnedGrid(side, pins, weight);
  Fitter solver;
  const VectorXd x = solver.compute(grid.a, grid.w).solve(grid.b);
  CHECK(solver.info() == Eigen::Success);
  CHECK((x - grid.x).cwiseAbs().maxCoeff() < 1e-8);
}

TEST_CASE("a huge value costs an unrelated part no digits") {
  const PinnedGrid grid = pinnedGrid(8, 1, 1, 0);
  const double value = GENERATE(1e15, 1e60);
  const double other = GENERATE(1.0, 3.0);  // the two rows of the new part agree, or do not
  Sparse a = grid.a;
  a.conservativeResize(a.rows() + 2, 65);
  a.insert(a.rows() - 2, 64) = a.insert(a.rows() - 1, 64) = 1;
  const Fitter solver(a);
  const VectorXd x = solver.solve((VectorXd(a.rows()) << grid.b, value, other * value).finished());
  CHECK(solver.info() == Eigen::Success);
  CHECK((x.head(64) - grid.x).cwiseAbs().maxCoeff() < 1e-9);
  CHECK(std::abs(x[64] / value - (1 + other) / 2) < 1e-10);
}

TEST_CASE("a long row that is heavy or exact is met") {
  const Sparse network = gridNetwork(21);
  Random random(1);
  const VectorXd b = randomDense(random, network.rows() + 1, 1);
  Fitter solver(network);
  const VectorXd free = solver.solve(b.head(network.rows()));
  const VectorXd weight = VectorXd::Constant(1, GENERATE(1e12, basisprec::detail::infinity));
  const VectorXd x = solver.addRows(MatrixXd::Ones(1, 441), weight).solve(b);
  CHECK(solver.info() == Eigen::Success);
  CHECK((x.array() - free.array() - b.tail(1)[0] / 441).abs().maxCoeff() < 1e-9);
}

TEST_CASE("a weight of zero drops its row, and a later weight brings it back") {
  const MatrixXd a = (MatrixXd(3, 2) << 1, 0, 1, 0, 0, 1).finished();
  const Eigen::Vector3d b(1, 1e300, 5);
  Fitter solver;
  solver.options().equilibrate = GENERATE(false, true);
  CHECK(solver.compute(a, Eigen::Vector3d(1, 0, 0)).solve(b) == Eigen::Vector2d(1, 0));
  CHECK(solver.rank() == 1);
  CHECK(solver.report().residualNorm == 0);
  solver.addRows(4 * a.bottomRows(1), VectorXd::Zero(1));
  CHECK(solver.rank() == 1);
  solver.setWeights(Eigen::Vector4d(1, 0, 0, 1));
  CHECK(solver.solve(Eigen::Vector4d(1, 1e300, 5, 12)) == Eigen::Vector2d(1, 3));
  CHECK(solver.rank() == 2);
  CHECK(solver.setWeights(VectorXd::Zero(4)).solve(VectorXd::Ones(4)) == VectorXd::Zero(2));
  CHECK(solver.info() == Eigen::Success);
}

TEST_CASE("exact rows may be redundant, but not contradict each other") {
  constexpr double exact = basisprec::detail::infinity;
  const MatrixXd a = (MatrixXd(4, 3) << 1, -1, 0, 0, 1, -1, 1, 0, -1, 1, 1, 1).finished();
  Fitter solver;
  solver.compute(a, Eigen::Vector4d(exact, exact, exact, 1));
  CHECK(solver.solve(Eigen::Vector4d(0.1, 0.2, 0.3, 0.5))
            .isApprox(Eigen::Vector3d(0.3, 0.2, 0), 1e-14));
  CHECK(solver.info() == Eigen::Success);
  solver.solve(Eigen::Vector4d(0.1, 0.2, 0.3 + 1e-12, 0.5));
  CHECK(solver.report().status == Status::Inconsistent);
  solver.compute(MatrixXd::Zero(1, 2), VectorXd::Constant(1, exact)).solve(VectorXd::Ones(1));
  CHECK(solver.report().status == Status::Inconsistent);
}

TEST_CASE("the reported errors include that of the second stage") {
  Random random(2);
  const MatrixXd a = gridNetwork(16).leftCols(255).transpose();
  const VectorXd b = randomDense(random, 255, 1);
  const VectorXd best = a.transpose() * denseSolve(a * a.transpose(), b);
  Fitter solver;
  solver.options().headStart = false;
  const VectorXd error = solver.setTolerance(1e-3).compute(a).solve(b) - best;
  REQUIRE(error.norm() > 1e-8);
  CHECK(error.cwiseAbs().maxCoeff() <= 2 * solver.report().solutionError);
  CHECK(solver.report().solutionError <= 1e-3 * best.cwiseAbs().maxCoeff());
  CHECK(error.norm() <= solver.report().errorBound / solver.report().rankReport.smallestKept);
}

TEST_CASE("a huge residual on an ill-conditioned matrix leaves the estimate honest") {
  Random random(GENERATE(range(0, 10)));
  const MatrixXd q = randomRotation(random, 8);
  const MatrixXd a =
      q.leftCols(4) * Eigen::Vector4d(1, 1e-2, 1e-4, 1e-5).asDiagonal() * randomRotation(random, 4);
  const VectorXd b = a * VectorXd::Ones(4) + 1e9 * q.col(7);
  const ExactFit best = exactFit(a, b, VectorXd::Ones(8));
  const Fitter solver(a);
  const double error = (solver.solve(b) - best.x - best.rest).cwiseAbs().maxCoeff();
  CHECK(solver.info() == Eigen::Success);
  CHECK(error <= 10 * solver.report().solutionError);
}

TEST_CASE("the stopping rule asks for a right x as well as a right fit") {
  namespace detail = basisprec::detail;
  const detail::StoppingRule<double> rule(-1, 10);
  detail::Accuracy<double> good;
  good.residual = good.size = good.scatter = 1;
  good.fitError = good.error = 1e-11;
  CHECK(rule.excess(good).passes());

  auto a = good;  // heavy rows make the residual huge, and a light row is off
  a.residual = 1e10;
  a.error = 1e-4;
  CHECK(rule.excess(a).fit < 1);
  CHECK_FALSE(rule.excess(a).passes());
  CHECK_FALSE(rule.accepts(a));
  CHECK(detail::StoppingRule<double>(1e-3, 10).accepts(a));

  a = good;  // heights of millions, measured to a metre: enough to accept, but not to stop
  a.size = 5e6;
  a.error = 1e-5;
  CHECK_FALSE(rule.excess(a).passes());
  CHECK(rule.accepts(a));
  a.scatter = 1e-9;  // the same without noise
  CHECK(rule.excess(a).passes());

  a = good;
  a.error = std::nan("");
  CHECK_FALSE(rule.accepts(a));
  CHECK_FALSE(rule.gained(good, a));
}

TEST_CASE("a solve after an interrupted compute checks b and claims no accuracy") {
  Fitter solver;
  solver.options().timeLimit = 0;
  solver.compute(gridNetwork(3));
  CHECK(mentions(refusal([&] { solver.solve(VectorXd::Ones(5)); }), "size 5"));
  solver.solve(VectorXd::Ones(12));
  CHECK(solver.report().status == Status::TimeLimit);
  CHECK(std::isinf(solver.report().errorBound));
  CHECK(std::isinf(solver.report().solutionError));
}

}  // namespace test
