// Wide matrices, ridge regression and blocks of right-hand sides, against thousands of bits.
#include <basisprec/lsq/least_squares.hpp>

#include "support/exact.hpp"
#include "support/hostile_fits.hpp"

namespace test {
namespace {

/// Every dependency is exact, and so is each singular value that is not well above rounding.
MatrixXd matrixOfShape(Random& random, bool isWide) {
  const Index few = oneIn(random, 3) ? 25 + below(random, 15) : 2 + below(random, 12);
  const Index many = 2 * few + 1 + below(random, 30);
  const double density = few < 25 ? 0.4 : 0.1;
  MatrixXd a;
  switch (below(random, 5)) {
    case 0:
      a = randomIntegers(random, many, few, 5, density);
      break;
    case 1: {
      const Index rank = 1 + below(random, few);
      a = randomIntegers(random, many, rank, 2, density) *
          randomIntegers(random, rank, few, 2, density);
      break;
    }
    case 2:
      a = randomDense(random, many, few, 0.5);
      a.col(0) = a.col(1) + std::ldexp(1, -below(random, 32)) * a.col(0);
      break;
    case 3: {  // two networks, with data of their own
      const MatrixXd first = randomNetwork(random, few);
      const MatrixXd second = randomNetwork(random, 2 + below(random, 5));
      a.setZero(std::max(first.rows() + second.rows(), many + 14), few + second.cols());
      a.topLeftCorner(first.rows(), few) = first;
      a.bottomRightCorner(second.rows(), second.cols()) = second;
      break;
    }
    default:
      a = randomNetwork(random, few);
  }
  if (isWide) a.transposeInPlace();
  return a;
}

/// Judges each column of x by the figures of the worst.
void checkColumns(const MatrixXd& a, const VectorXd& w, const MatrixXd& b, const MatrixXd& x,
                  const basisprec::LeastSquaresOptions& options,
                  const basisprec::LeastSquaresReport& report) {
  const Index extra = options.damping > 0 ? a.cols() : 0;
  MatrixXd all = MatrixXd::Zero(a.rows() + extra, a.cols());
  all.topRows(a.rows()) = a;
  all.bottomRows(extra).setIdentity();
  VectorXd weights = VectorXd::Constant(all.rows(), options.damping);
  weights.head(a.rows()) = w;
  for (Index k = 0; k < b.cols(); ++k) {
    CAPTURE(k);
    VectorXd c = VectorXd::Zero(all.rows());
    c.head(a.rows()) = b.col(k);
    const ExactFit best = exactFit(all, c, weights);
    const double terms = (all.cwiseAbs() * best.x.cwiseAbs() + c.cwiseAbs()).maxCoeff();
    CHECK(best.violation <= 1e-12 * terms);
    if (best.violation > 1e-30 * terms) continue;  // it may be met in more than one way
    const VectorXd error = x.col(k) - best.x - best.rest;
    const double size = best.x.cwiseAbs().maxCoeff();
    const double floor = 1e-25 * c.cwiseAbs().maxCoeff();  // where x is zero
    const double allowed = options.tolerance < 0 ? 1e-8 : 10 * options.tolerance;
    CHECK(error.cwiseAbs().maxCoeff() <= allowed * size + floor);
    CHECK(error.cwiseAbs().maxCoeff() <= 10 * report.solutionError + floor);
    const double heaviest =
        VectorXd(w.array().isInf().select(0, w)).maxCoeff() * a.cwiseAbs().maxCoeff();
    CHECK(weightedSize(a, w, error) <= 1.001 * report.errorBound + 1e-28 * heaviest * size + floor);
  }
}

bool fitsAllColumns(Random& random, bool isWide, int columns, bool isDamped) {
  MatrixXd a = matrixOfShape(random, isWide);
  const VectorXd w = oneIn(random, 3) ? randomWeights(random, a.rows(), below(random, 3))
                                      : hostileWeights(random, a.rows());
  MatrixXd b(a.rows(), columns);
  for (Index k = 0; k < columns; ++k) b.col(k) = hostileData(random, a);
  if (columns > 1) b.col(below(random, columns)).setZero();
  basisprec::LeastSquaresOptions options;
  options.route = basisprec::Route::Cholesky;
  options.tolerance = oneIn(random, 3) ? pick(random, {1e-3, 1e-6, 1e-8, 1e-13}) : -1;
  options.equilibrate = oneIn(random, 4);
  if (isDamped) options.damping = pick(random, {1e-6, 1e-2, 0.3, 7.0, 1e3, 1e6});
  // Units of all sizes, or a few that stand out.
  const int standsOut = pick(random, {1, 20});
  for (Index j = 0; j < a.cols() && options.equilibrate; ++j) {
    if (oneIn(random, standsOut)) a.col(j) *= std::ldexp(1, below(random, 30));
  }
  CAPTURE(a.rows(), a.cols(), options.tolerance, options.equilibrate, options.damping);
  basisprec::LeastSquares<Sparse> solver(options);
  if (oneIn(random, 3)) {
    if (solver.compute(a, randomWeights(random, a.rows(), 1)).info() != Eigen::Success)
      return false;
    solver.setWeights(w);
  } else {
    solver.compute(a, w);
  }
  const MatrixXd x = solver.solve(b);
  if (solver.info() != Eigen::Success) return false;
  checkColumns(a, w, b, x, options, solver.solveReport());
  return true;
}

}  // namespace

TEST_CASE("the factor of a wide matrix never succeeds with a wrong x", "[.properties]") {
  checkProperty(
      "wide matrices", 1500, [](Random& random) { return fitsAllColumns(random, true, 1, false); },
      whereItMay);
  checkProperty(
      "damped wide matrices", 200,
      [](Random& random) { return fitsAllColumns(random, true, oneIn(random, 8) ? 7 : 1, true); },
      whereItMay);
}

TEST_CASE("a block of right-hand sides never succeeds with a wrong x", "[.properties]") {
  const bool isWide = GENERATE(false, true);
  checkProperty(
      isWide ? "blocks on wide matrices" : "blocks on tall matrices", 200,
      [&](Random& random) { return fitsAllColumns(random, isWide, 6 + below(random, 4), false); },
      whereItMay);
}

}  // namespace test
