// Least squares under hostile weights and scales, against thousands of bits.
#include <basisprec/lsq/least_squares.hpp>

#include "support/hostile_fits.hpp"
#include "support/route_properties.hpp"

namespace test {
namespace {

/// Every dependency among the columns is exact. Beyond 24 unknowns the solver iterates.
MatrixXd matrixToFit(Random& random) {
  const Index n = oneIn(random, 5) ? 30 + below(random, 30) : 2 + below(random, 10);
  const Index m = 1 + below(random, 3 * n);
  const double density = n < 30 ? 0.6 : 0.08;
  switch (below(random, 4)) {
    case 0:
      return randomIntegers(random, m, n, 5, density);
    case 1: {
      const Index rank = 1 + below(random, n);
      return randomIntegers(random, m, rank, 2, density) *
             randomIntegers(random, rank, n, 2, density);
    }
    case 2:
      return randomDense(random, m, n, n < 30 ? 1 : 0.2);
    default:
      return randomNetwork(random, n);
  }
}

bool fitsRightly(Random& random, basisprec::Route route) {
  MatrixXd a = matrixToFit(random);
  const VectorXd w = hostileWeights(random, a.rows());
  const VectorXd b = hostileData(random, a);
  basisprec::LeastSquaresOptions options;
  options.route = route;
  options.headStart = oneIn(random, 2);
  options.tolerance = oneIn(random, 5) ? pick(random, {1e-3, 1e-6, 1e-13}) : -1;
  options.equilibrate = oneIn(random, 4);
  for (Index j = 0; j < a.cols() && options.equilibrate; ++j)
    a.col(j) *= std::ldexp(1, below(random, 30));
  const double scale = std::ldexp(1, pick(random, {0, 0, -300, 300}));
  const double weightScale = std::ldexp(1, pick(random, {0, 0, -200, 200}));
  CAPTURE(a.rows(), a.cols(), options.tolerance, options.equilibrate);

  basisprec::LeastSquares<Sparse> solver(options);
  if (oneIn(random, 3)) {
    if (solver.compute(scale * a, hostileWeights(random, a.rows())).info() != Eigen::Success)
      return false;
    solver.setWeights(weightScale * w);
  } else {
    solver.compute(scale * a, weightScale * w);
  }
  const VectorXd x = solver.solve(scale * b);
  const auto& report = solver.report();
  const ExactFit best = exactFit(a, b, w);
  const double size = best.x.cwiseAbs().maxCoeff();
  const double terms = (a.cwiseAbs() * best.x.cwiseAbs() + b.cwiseAbs()).maxCoeff();
  if (report.status == Status::Inconsistent) {
    CHECK(best.violation > 1e-30 * terms);
    return true;
  }
  if (report.status != Status::Success) return false;
  CHECK(best.violation <= 1e-12 * terms);
  // Rows that disagree by rounding alone may be met in more than one way.
  if (best.violation > 1e-30 * terms) return true;
  const VectorXd error = x - best.x - best.rest;
  const double floor = 1e-25 * b.cwiseAbs().maxCoeff();  // where x is zero
  const double allowed = options.tolerance < 0 ? 1e-9 : 10 * options.tolerance;
  CHECK(error.cwiseAbs().maxCoeff() <= allowed * size + floor);
  CHECK(error.cwiseAbs().maxCoeff() <= 10 * report.solutionError + floor);
  const double heaviest =
      VectorXd(w.array().isInf().select(0, w)).maxCoeff() * a.cwiseAbs().maxCoeff();
  CHECK(weightedSize(a, w, error) <=
        1.001 * report.errorBound / scale / weightScale + 1e-28 * heaviest * size + floor);
  return true;
}

}  // namespace

TEST_CASE("least squares never succeeds with a wrong x", "[.properties]") {
  using basisprec::Route;
  checkProperty("least squares on the basis route", 4000,
                [](Random& random) { return fitsRightly(random, Route::Basis); });
  checkProperty(
      "least squares on the cholesky route", 4000,
      [](Random& random) { return fitsRightly(random, Route::Cholesky); }, whereItMay);
  checkProperty(
      "least squares on the iterative route", 4000,
      [](Random& random) { return fitsRightly(random, Route::Iterative); }, onHostileInput);
}

TEST_CASE("each route is right or declines in double", "[.properties]") {
  using basisprec::Route;
  checkRoute<Sparse>("double", GENERATE(Route::Basis, Route::Cholesky, Route::Iterative), 600);
}

}  // namespace test
