// Least squares under hostile weights and scales, against thousands of bits.
#include <basisprec/lsq/least_squares.hpp>

#include "support/route_properties.hpp"

namespace test {
namespace {

constexpr double exactWeight = basisprec::detail::infinity;

/// A levelling network, perhaps in pieces, with a few measured heights.
MatrixXd randomNetwork(Random& random, Index nodes) {
  const Index pins = below(random, 4);
  MatrixXd a = MatrixXd::Zero(nodes + below(random, 2 * nodes) + pins, nodes);
  for (Index i = 0; i < a.rows(); ++i) {
    const Index from = below(random, nodes);
    a(i, from) = 1;
    if (i >= pins) a(i, (from + 1 + below(random, std::min<Index>(nodes - 1, 6))) % nodes) = -1;
  }
  return a;
}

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

VectorXd hostileWeights(Random& random, Index size) {
  VectorXd w = randomWeights(random, size, pick(random, {0.0, 1.0, 3.0, 6.0, 6.0}));
  const auto some = [&](Index count, double weight) {
    for (; count > 0; --count) w[below(random, size)] = weight;
  };
  switch (below(random, 6)) {
    case 0:
      w.setConstant(1e-6);
      some(size, 1e6);
      break;
    case 1:
      w = randomWeights(random, size, 1);
      some(1 + below(random, 3), pick(random, {1e8, 1e10, 1e16, 1e30, 1e100}));
      break;
    case 2:
      some(1 + below(random, 4), exactWeight);
      break;
    default:
      break;
  }
  if (oneIn(random, 4)) some(1 + size / 5, 0);
  return w;
}

VectorXd hostileData(Random& random, const MatrixXd& a) {
  VectorXd b = pick(random, {1.0, 1.0, 1e-6, 0.0}) * randomDense(random, a.rows(), 1);
  if (b.isZero(0) || oneIn(random, 2))
    b += a * (randomIntegers(random, a.cols(), 1, 9).array() + pick(random, {0.0, 5e6})).matrix();
  if (oneIn(random, 8)) b[below(random, b.size())] = 1e15;
  return b;
}

/// |diag(w) A error| over the rows of finite weight, less what computing it here may add.
double weightedSize(const MatrixXd& a, const VectorXd& w, const VectorXd& error) {
  const VectorXd finite = w.array().isInf().select(0, w);
  const VectorXd rounding = 1e-15 * (a.cwiseAbs() * error.cwiseAbs());
  return finite.cwiseProduct(((a * error).cwiseAbs() - rounding).cwiseMax(0)).norm();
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
}

TEST_CASE("each route is right or declines in double", "[.properties]") {
  checkRoute<Sparse>("double", GENERATE(basisprec::Route::Basis, basisprec::Route::Cholesky), 600);
}

}  // namespace test
