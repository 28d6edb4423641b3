// Covariances of problems large enough for selected inversion, and the calls around them.
#include <Eigen/SparseCholesky>
#include <basisprec/lsq/least_squares.hpp>

#include "support/covariance_properties.hpp"
#include "support/exact.hpp"
#include "support/pinned_grid.hpp"

namespace test {
namespace {

using basisprec::LeastSquares;
using basisprec::Route;
constexpr double exactRow = basisprec::detail::infinity;

LeastSquares<Sparse> fitOn(Route route, const Sparse& a, const VectorXd& w) {
  basisprec::LeastSquaresOptions options;
  options.route = route;
  return {a, w, options};
}

/// Compares the blocks along the diagonal with single columns by the row basis, which the property
/// tests vouch for.
void checkBlocksByColumns(const Sparse& a, const VectorXd& w, int size) {
  const LeastSquares<Sparse> fit = fitOn(Route::Cholesky, a, w);
  const MatrixXd blocks = fit.covarianceBlocks(size);
  REQUIRE(fit.info() == Eigen::Success);
  const LeastSquares<Sparse> reference = fitOn(Route::Basis, a, w);
  for (Index first = 0; first < a.cols(); first += Index{size} * 37) {
    std::vector<Index> unknowns(size);
    std::iota(unknowns.begin(), unknowns.end(), first);
    const MatrixXd exact = reference.covariance(unknowns);
    CHECK(covarianceMisfit(blocks.middleRows(first, size), exact, 1e-12) <=
          fit.report().covarianceError + 1e-7);
  }
}

}  // namespace

TEST_CASE("the variances of a free ring are those of the formula", "[large]") {
  const int n = 3000;
  Sparse ring(n, n);
  for (int j = 0; j < n; ++j) {
    ring.insert(j, j) = 1;
    ring.insert((j + 1) % n, j) = -1;
  }
  const LeastSquares<Sparse> fit =
      fitOn(GENERATE(Route::Basis, Route::Cholesky, Route::Auto), ring, VectorXd::Constant(n, 2));
  const VectorXd variances = fit.variances();
  CHECK(fit.info() == Eigen::Success);
  const double exact = (1.0 * n * n - 1) / (12 * n) / 4;  // the Kirchhoff index over n², over w²
  CHECK((variances.array() / exact - 1).abs().maxCoeff() <= fit.report().covarianceError + 1e-12);
  CHECK(fit.degreesOfFreedom() == 1);
  CHECK(fit.undetermined().size() == n);
}

TEST_CASE("selected inversion agrees with Eigen's Cholesky where panels are wide") {
  Random random(3);
  const int n = 400;
  const Sparse a = randomOfRank(random, 900, n, n, 0.008).sparseView();
  const LeastSquares<Sparse> fit = fitOn(Route::Cholesky, a, VectorXd::Ones(900));
  const MatrixXd exact =
      Eigen::SimplicialLDLT<Sparse>(a.transpose() * a).solve(MatrixXd::Identity(n, n));
  const MatrixXd blocks = fit.covarianceBlocks(4);
  for (Index k = 0; k < n; k += 4)
    CHECK(covarianceMisfit(blocks.middleRows(k, 4), exact.block(k, k, 4, 4)) < 1e-9);
  CHECK(fit.covariance({7, 3}, {1, 2, 3}).isApprox(MatrixXd(exact({7, 3}, {1, 2, 3})), 1e-8));
}

TEST_CASE("selected inversion respects heavy, exact and dense rows", "[large]") {
  Random random(4);
  const int side = 30;
  const Sparse grid = gridNetwork(side);
  SECTION("benchmarks") {
    const PinnedGrid pinned = pinnedGrid(side, 40, GENERATE(1e3, 1e8, exactRow));
    checkBlocksByColumns(pinned.a, pinned.w, 2);
  }
  SECTION("heavy differences, with a kernel") {
    VectorXd w = randomWeights(random, grid.rows(), 0.5);
    for (Index i = 0; i < w.size(); i += 14) w[i] = i % 28 == 0 ? exactRow : 1e6;
    checkBlocksByColumns(grid, w, 3);
  }
  SECTION("a datum on the sum") {
    VectorXd w = VectorXd::Ones(grid.rows() + 1);
    w[grid.rows()] = GENERATE(1.0, exactRow);
    checkBlocksByColumns(stackRows(grid, MatrixXd::Ones(1, grid.cols()).sparseView()), w, 2);
  }
}

TEST_CASE("one long null vector may join hundreds of short ones", "[large]") {
  Random random(6);
  Sparse a = randomWeights(random, 3120, 0.3).asDiagonal() * gridNetwork(40);
  a.conservativeResize(a.rows(), 2000);
  for (Index k = 0; k < 400; ++k) a.col(1600 + k) = Sparse(a.col(4 * k) * (1 + random.uniform()));
  basisprec::LeastSquaresOptions options;
  options.route = GENERATE(Route::Basis, Route::Cholesky);
  options.basic = GENERATE(false, true);
  const LeastSquares<Sparse> fit(a, options);
  const std::vector<Index> some{0, 1, 804, 1599, 1600, 1999};
  const VectorXd variances = options.route == Route::Basis
                                 ? VectorXd(fit.covariance(some).diagonal())
                                 : VectorXd(fit.variances()(some));
  CHECK(fit.info() == Eigen::Success);
  const LeastSquares<Sparse> adjoint(
      a.transpose());  // a variance is the squared norm of a row of A⁺
  for (Index k = 0; k < variances.size(); ++k)
    CHECK(std::abs(variances[k] / adjoint.solve(VectorXd::Unit(2000, some[k])).squaredNorm() - 1) <
          1e-8);
}

TEST_CASE("a small entry of a null vector is not taken for noise") {
  const Route route = GENERATE(Route::Basis, Route::Cholesky);
  MatrixXd a;
  VectorXd w;
  SECTION("a covariate in large units that the dummies absorb") {
    const double unit = GENERATE(1e4, 1e7, 1e9);
    a.resize(4, 3);
    a << 1, 0, unit, 1, 0, unit, 0, 1, 2 * unit, 0, 1, 2 * unit;
    w.setOnes(4);
  }
  SECTION("a null vector that halves from one unknown to the next") {
    a.setZero(58, 30);
    for (Index i = 0; i < a.rows(); ++i) a.row(i).segment<2>(i / 2) << 1, -2;
    w.setOnes(58);
    w.head(2).setConstant(1e-5);
  }
  const LeastSquares<Sparse> fit = fitOn(route, a.sparseView(), w);
  CHECK(static_cast<Index>(fit.undetermined().size()) == a.cols());
  Index freedom = 0;
  const Eigen::VectorXi all =
      Eigen::VectorXi::LinSpaced(a.cols(), 0, static_cast<int>(a.cols()) - 1);
  CHECK(covarianceMisfit(fit.covariance(all), denseCovariance(a, w, freedom)) < 1e-7);
}

TEST_CASE("noise in a null vector is not taken for an entry") {
  Random random(7);
  MatrixXd a = randomDense(random, 30, 8);
  a.col(7) = a.leftCols(3) * randomDense(random, 3, 1);
  const double noise = GENERATE(0.0, 1e-11);
  a += noise * randomDense(random, 30, 8);
  a.col(4) *= 1e-4;
  basisprec::LeastSquaresOptions options;
  options.route = GENERATE(Route::Basis, Route::Cholesky);
  if (noise > 0) options.rankTolerance = 1e-9;
  CHECK(LeastSquares<Sparse>(a, options).undetermined() == std::vector<Index>{0, 1, 2, 7});
}

TEST_CASE("a sum of money that was rounded has the covariance of the exact one") {
  Random random(GENERATE(range(0, 8)));
  MatrixXd cents = MatrixXd::Zero(60, 8);
  for (Index i = 0; i < cents.rows(); ++i) {
    const double year = 2000 + below(random, 24);
    const double wage = below(random, 2000000000);
    const double other = below(random, 2000000000);
    cents.row(i) << 1, i % 2 == 0, i % 2 != 0, year, year * year, wage, other, wage + other;
  }
  MatrixXd dollars = cents;
  dollars.rightCols(3) /= 100;
  basisprec::LeastSquaresOptions options;
  options.route = GENERATE(Route::Basis, Route::Cholesky);
  options.equilibrate = GENERATE(false, true);
  const LeastSquares<Sparse> fit(dollars, options);
  VectorXd exact = exactCovariance(cents, VectorXd::Ones(60)).matrix.diagonal();
  exact.tail(3) *= 1e4;
  CHECK((fit.variances().cwiseQuotient(exact).array() - 1).abs().maxCoeff() < 1e-5);
  CHECK(fit.undetermined() == std::vector<Index>{0, 1, 2, 5, 6, 7});
}

TEST_CASE("a variance that underflows on the way is not taken for zero") {
  basisprec::LeastSquaresOptions options;
  options.route = GENERATE(Route::Basis, Route::Cholesky);
  options.equilibrate = true;
  const LeastSquares<Sparse> fit(MatrixXd{{1, 1e-100}, {1, 1e-100}}.sparseView(0, 0), options);
  const double variance = fit.variances()[1];
  CHECK((fit.info() != Eigen::Success || std::abs(variance / 0.5e-200 - 1) < 1e-5));
}

TEST_CASE("huge damping leaves a tiny x, with all its digits") {
  MatrixXd a(3, 3);
  a << 1, 2, 0, 3, -1, 0, 0, 0, 2;
  const Eigen::Vector3d b(1, 2, 8);
  LeastSquares<Sparse> fit = fitOn(GENERATE(Route::Basis, Route::Cholesky), a.sparseView(),
                                   Eigen::Vector3d(1, 2, exactRow));
  for (const double lambda : {1e7, 1e12, 1e25, 1e100}) {
    const VectorXd x = fit.setDamping(lambda).solve(b);
    CHECK(fit.info() == Eigen::Success);
    CHECK((x.head(2) * lambda * lambda).isApprox(Eigen::Vector2d(25, -6), 1e-10));
    CHECK(x[2] == 4);
  }
  fit.setDamping(1e200).solve(Eigen::Vector3d(1, 2, 0));
  CHECK(fit.report().status == Status::Stagnated);
}

TEST_CASE("variances keep their digits where the factor has lost them") {
  const int n = 1500;  // second differences of a beam that is clamped at one end
  Sparse beam(n, n);
  for (int j = 0; j < n; ++j) {
    for (int k = 0; k < 3 && j + k < n; ++k) beam.insert(j + k, j) = k == 1 ? -2.2 : 1.1;
  }
  const LeastSquares<Sparse> fit = fitOn(Route::Cholesky, beam, VectorXd::Ones(n));
  const VectorXd variances = fit.variances();
  CHECK(fit.info() == Eigen::Success);
  CHECK(fit.report().covarianceError < 1e-5);
  for (int j = 1; j <= n; j += 7) {  // the inverse has the entries 1, 2, 3, ... in each column
    const double exact = j * (j + 1.0) * (2 * j + 1) / 6 / (1.1 * 1.1);
    CHECK(std::abs(variances[j - 1] / exact - 1) <= fit.report().covarianceError + 1e-9);
  }
}

TEST_CASE("standard errors are those of the textbook, whatever the unit of the weights") {
  MatrixXd line(4, 2);
  line << 1, 0, 1, 1, 1, 2, 1, 3;
  MatrixXd b(4, 2);
  b << 0, 0, 1, 2, 1, 2, 2, 4;
  const LeastSquares<Sparse> fit = fitOn(GENERATE(Route::Basis, Route::Cholesky), line.sparseView(),
                                         VectorXd::Constant(4, GENERATE(1.0, 1e-200, 1e200)));
  CHECK(mentions(refusal([&] { fit.standardErrors(); }), "need a solve"));
  fit.solve(b);
  const Eigen::Vector2d exact(std::sqrt(0.1 * 0.7), std::sqrt(0.1 * 0.2));
  CHECK(fit.standardErrors().isApprox(exact, 1e-12));
  CHECK(fit.standardErrors(1).isApprox(2 * exact, 1e-12));
  CHECK(mentions(refusal([&] { fit.standardErrors(2); }), "outside"));
  CHECK(mentions(refusal([&] { fit.covariance({0, 2}); }), "outside"));
  CHECK(mentions(refusal([&] { fit.covarianceBlocks(3); }), "divide"));
}

TEST_CASE("a heavy row does not magnify the rounding of x into the standard errors") {
  MatrixXd a(3, 2);
  a << 1, 0, 1, 0, 0.3, 0.7;
  const LeastSquares<Sparse> fit = fitOn(GENERATE(Route::Basis, Route::Cholesky), a.sparseView(),
                                         Eigen::Vector3d(1, 1, GENERATE(1e8, 1e14, 1e20)));
  fit.solve(Eigen::Vector3d(1000.5, 1002.5, 0.1));
  CHECK(fit.standardErrors().isApprox(Eigen::Vector2d(1, 3.0 / 7), 1e-10));
}

TEST_CASE("a fit without a degree of freedom has no standard errors") {
  const LeastSquares<Sparse> fit(MatrixXd::Identity(2, 2));
  fit.solve(VectorXd::Ones(2));
  CHECK(std::isinf(fit.standardErrors()[0]));
  CHECK(fit.report().status == Status::Breakdown);
  CHECK(fit.variances() == VectorXd::Ones(2));
}

TEST_CASE("covariances and damped solves can be cancelled at any point and asked for again") {
  const Sparse a = gridNetwork(12);
  const Route route = GENERATE(Route::Basis, Route::Cholesky);
  const VectorXd w = VectorXd::LinSpaced(a.rows(), 1, 2);
  LeastSquares<Sparse> whole = fitOn(route, a, w);
  const VectorXd variances = whole.variances();
  const VectorXd damped = whole.setDamping(0.5).solve(w);
  for (int poll = 1; poll < 40; poll += 3) {
    LeastSquares<Sparse> fit = fitOn(route, a, w);
    fit.options().progress = cancelAt(poll);
    const double first = fit.variances()[0];
    CHECK(std::isinf(first) == (fit.report().status == Status::Cancelled));
    fit.options().progress = cancelAt(poll);
    fit.setDamping(0.5).solve(w);
    fit.options().progress = nullptr;
    CHECK(fit.variances().isApprox(variances, 1e-7));
    CHECK(fit.solve(w).isApprox(damped, 1e-9));
  }
}

TEST_CASE("damping follows new values, weights and rows") {
  Random random(5);
  Sparse a = gridNetwork(8);
  VectorXd w = VectorXd::Ones(a.rows());
  LeastSquares<Sparse> fit = fitOn(GENERATE(Route::Basis, Route::Cholesky), a, w);
  const auto check = [&](double lambda) {
    const VectorXd b = randomDense(random, a.rows(), 1);
    const MatrixXd weighted = w.asDiagonal() * a;
    const MatrixXd normal =
        weighted.transpose() * weighted + lambda * lambda * MatrixXd::Identity(64, 64);
    const VectorXd exact = denseSolve(normal, weighted.transpose() * w.cwiseProduct(b));
    CHECK(fit.setDamping(lambda).solve(b).isApprox(exact, 1e-9));
    CHECK(std::abs(fit.report().residualNorm - (w.cwiseProduct(b) - weighted * exact).norm()) <
          1e-9);
  };
  check(0.1);
  CHECK(fit.rank() == 63);
  fit.setWeights(w = randomWeights(random, a.rows(), 1));
  check(0.1);
  a.coeffs() *= randomWeights(random, a.nonZeros(), 0.2).array();
  CHECK(fit.factorize(a).rank() == 64);
  check(0.1);
  check(30);
  const MatrixXd row = randomDense(random, 1, 64, 0.1);
  fit.addRows(row);
  a = stackRows(a, row.sparseView());
  w.conservativeResizeLike(VectorXd::Ones(a.rows()));
  check(30);
  check(0);
  CHECK(mentions(refusal([&] { fit.setDamping(-1); }), "damping"));
}

TEST_CASE("covariance, estimability and damping are right or decline on each route",
          "[.properties]") {
  checkEstimation<Sparse>("double", GENERATE(Route::Basis, Route::Cholesky), 1000);
}

}  // namespace test
