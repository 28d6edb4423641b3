#include "support/bounded_properties.hpp"

namespace test {
namespace {

using Bounded = basisprec::BoundedLeastSquares<Sparse>;

/// Three in ten entries are positive.
VectorXd spikes(Random& random, Index size) {
  return randomDense(random, size, 1, 0.3).cwiseAbs();
}

}  // namespace

TEST_CASE("bounded fits are right or decline", "[.properties]") {
  using basisprec::Route;
  checkBounds<double>("double",
                      GENERATE(Route::Auto, Route::Basis, Route::Cholesky, Route::Iterative), 400);
}

TEST_CASE("a blur takes few solves at any level of noise, and meets the optimality conditions") {
  const double noise = GENERATE(1e-2, 1e-6, 1e-10, 1e-13, 0.0);
  CAPTURE(noise);
  Random random(1);
  const Sparse a = gaussianBlur(500, 2);
  const VectorXd truth = spikes(random, 500);
  const VectorXd b = a * truth + noise * randomDense(random, 500, 1);
  Bounded solver(a);
  const VectorXd x = solver.setBounds(0, basisprec::detail::infinity).solve(b);
  REQUIRE(solver.info() == Eigen::Success);
  CHECK(solver.report().iterations <= 12);
  const VectorXd gradient = a.transpose() * (a * x - b);
  CHECK((gradient - solver.multipliers()).cwiseAbs().maxCoeff() <= 1e-13);
  CHECK(solver.multipliers().minCoeff() >= 0);
  CHECK(solver.multipliers().dot(x) == 0);
  CHECK((solver.activeSet().array() < 0).count() == (x.array() == 0).count());
  CHECK((x - truth).cwiseAbs().maxCoeff() <= 1e4 * (noise + 1e-15));
}

TEST_CASE("the units of the columns and of b change no bounded fit") {
  Random random(2);
  const MatrixXd a = randomDense(random, 80, 30, 0.3);
  const VectorXd b = randomDense(random, 80, 1);
  const VectorXd units = randomWeights(random, 30, 10);
  const VectorXd x = Bounded(a).setBounds(0, 0.1).solve(b);
  Bounded scaled(MatrixXd(a * units.asDiagonal()));
  const VectorXd y =
      scaled.setBounds(VectorXd::Zero(30), 1e99 * units.cwiseInverse()).solve(1e100 * b);
  CHECK(scaled.info() == Eigen::Success);
  CHECK((y.cwiseProduct(units) / 1e100).isApprox(x, 1e-9));
}

TEST_CASE("a cancelled bounded fit is within its bounds, and the next one is right") {
  Random random(3);
  const Sparse a = gaussianBlur(100, 2);
  const VectorXd b = randomDense(random, 100, 1);
  Bounded solver(a);
  int polls = 0;
  solver.options().progress = [&](const basisprec::Progress& /*progress*/) { return ++polls > 0; };
  const VectorXd expected = solver.setBounds(0.1, 1).solve(b);
  for (int poll = 1; poll <= polls; ++poll) {
    solver = Bounded(a);
    solver.setBounds(0.1, 1);
    solver.options().progress = cancelAt(poll);
    CHECK(solver.solve(b).minCoeff() >= 0.1);
    CHECK(solver.report().status == Status::Cancelled);
  }
  solver.options().progress = nullptr;
  CHECK(solver.solve(b).isApprox(expected, 1e-9));
  CHECK(mentions(refusal([&] { solver.setBounds(1, 0); }), "no number lies between"));
}

}  // namespace test
