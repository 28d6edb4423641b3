// Leverages, predictions and robust errors, also at a size that takes the selected inverse.
#include <basisprec/lsq/least_squares.hpp>

#include "support/diagnostic_properties.hpp"

namespace test {

TEST_CASE("diagnostics are right or decline on each route", "[.properties]") {
  using basisprec::Route;
  checkDiagnostics<Sparse>("double", GENERATE(Route::Basis, Route::Cholesky, Route::Iterative),
                           300);
}

TEST_CASE("leverages of a large network are what its unit right-hand sides give", "[large]") {
  const double special = GENERATE(1.0, 0.0, 1e5, 1e9, basisprec::detail::infinity);
  const bool hasDenseRow = GENERATE(false, true);
  CAPTURE(special, hasDenseRow);
  Random random(1);
  Sparse a = gridNetwork(60);
  if (hasDenseRow) a = stackRows(a, randomDense(random, 1, a.cols()).sparseView());
  VectorXd w = randomWeights(random, a.rows(), 0.5);
  for (Index i = 0; i < 3000; i += 7) w[i] *= special;
  basisprec::LeastSquares<Sparse> solver(a, w);
  int polls = 0;
  solver.options().progress = [&](const basisprec::Progress& /*progress*/) { return ++polls > 0; };
  const VectorXd h = solver.leverages();
  REQUIRE(solver.info() == Eigen::Success);
  CHECK(polls < a.rows() / 16);  // a solve for each eight rows would poll at least once
  CHECK(h.sum() == Approx(solver.rank()).epsilon(1e-9));
  for (const Index i : {Index{0}, Index{1}, Index{7}, Index{1500}, Index{5000}, a.rows() - 1}) {
    const VectorXd fitted = a * solver.solve(VectorXd::Unit(a.rows(), i));
    CHECK(h[i] == Approx(fitted[i]).margin(1e-8));
  }
}

TEST_CASE("predictions agree with the covariance, whether a null vector moves them or not",
          "[large]") {
  Random random(2);
  const Sparse a = gridNetwork(60);
  Sparse p = a;
  for (Index k = 0; k < p.nonZeros(); k += 5) p.valuePtr()[k] *= 1.5;
  const basisprec::LeastSquares<Sparse> solver(a, randomWeights(random, a.rows(), 1));
  const VectorXd variances = solver.predictionVariances(p);
  REQUIRE(solver.info() == Eigen::Success);
  for (Index i = 0; i < p.rows(); i += 353) {
    const VectorXd row = p.row(i).transpose();
    std::vector<Index> unknowns;
    for (Index j = 0; j < row.size(); ++j) {
      if (row[j] != 0) unknowns.push_back(j);
    }
    const VectorXd c = row(unknowns);
    CHECK(variances[i] == Approx(c.dot(solver.covariance(unknowns) * c)).epsilon(1e-7));
  }
  const double typical = solver.covarianceTimes(VectorXd::LinSpaced(a.cols(), -1, 1)).norm();
  CHECK(solver.covarianceTimes(VectorXd::Ones(a.cols())).norm() <= 1e-11 * typical);
  CHECK(solver.info() == Eigen::Success);
}

TEST_CASE("HC3 declines where a heavy row leaves its redundancy no digits") {
  const Sparse a = MatrixXd::Ones(4, 1).sparseView();
  const Eigen::Vector4d b(0, 1, 2, 4);
  basisprec::LeastSquares<Sparse> solver(a, Eigen::Vector4d(100, 1, 1, 1));
  solver.solve(b);
  // Each term is the square of what leaving its row out does to x.
  const double mean = 7.0 / 10003;
  double expected = std::pow(7.0 / 3 - mean, 2);
  for (int i = 1; i < 4; ++i) expected += std::pow((7 - b[i]) / 10002 - mean, 2);
  CHECK(solver.robustCovariance({0}, {basisprec::RobustKind::HC3})(0) ==
        Approx(expected).epsilon(1e-8));
  solver.setWeights(Eigen::Vector4d(1e7, 1, 1, 1)).solve(b);
  solver.robustCovariance({0}, {basisprec::RobustKind::HC3});
  CHECK(solver.report().status == Status::Stagnated);
}

}  // namespace test
