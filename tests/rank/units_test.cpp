// Ranks that the units of rows or columns decide.
#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "support/tally.hpp"

namespace test {
namespace {

/// Dummies for groups of five rows, after a constant and a column of about this size.
MatrixXd dummiesBeside(double unit, Index groups) {
  Random random(1);
  MatrixXd a = MatrixXd::Zero(5 * groups, 2 + groups);
  a.col(0).setOnes();
  a.col(1) = unit * randomWeights(random, a.rows(), 0.1);
  for (Index i = 0; i < a.rows(); ++i) a(i, 2 + i / 5) = 1;
  return a;
}

template <class Options>
Options optionsFor(basisprec::Route route, bool equilibrate) {
  Options options;
  options.route = route;
  options.equilibrate = equilibrate;
  return options;
}

/// Returns whether the rank is full.
bool isFullOrFlagged(Random& random, bool equilibrate) {
  const Index m = 2 + below(random, 40);
  const Index n = oneIn(random, 2) ? m : 2 + below(random, 40);
  const Index rank = std::min(m, n);
  const MatrixXd plain = randomOfRank(random, m, n, rank, pick(random, {0.02, 0.1, 0.5}));
  const VectorXd sigma = singularValues(plain);
  if (sigma[rank - 1] < 1e-4 * sigma[0]) return true;
  const auto scales = [&](Index size) {
    VectorXd x = randomWeights(random, size, pick(random, {0.0, 4.0, 10.0, 30.0, 100.0}));
    for (Index k = oneIn(random, 4) ? 2 : size; k < size; ++k) x[k] = 1;
    return x;
  };
  const MatrixXd byRow = scales(m).asDiagonal() * plain;
  const MatrixXd a = byRow * scales(n).asDiagonal();
  const auto route = pick(random, {basisprec::Route::Auto, basisprec::Route::Basis});
  const auto options = optionsFor<basisprec::RankOptions>(route, equilibrate);
  const Sparse sparse = a.sparseView(0, 0);
  const int kind = below(random, 3);
  const basisprec::RankReport report =
      kind == 0   ? basisprec::RankRevealing<MatrixXd>(a, options).report()
      : kind == 1 ? basisprec::RankRevealing<Sparse>(sparse, options).report()
                  : basisprec::LeastSquares<Sparse>(
                        sparse, optionsFor<basisprec::LeastSquaresOptions>(route, equilibrate))
                        .report()
                        .rankReport;
  CAPTURE(m, n, kind, report.rank, report.units.lostRank, report.clearGap);
  REQUIRE(report.status == Status::Success);
  CHECK((report.rank == rank || !report.clearGap));
  if (report.rankUpperBound < rank) CHECK(report.units.lostRank > 0);
  CHECK(report.rank + report.units.lostRank <= rank);
  return report.rank == rank || !equilibrate;
}

}  // namespace

TEST_CASE("a column in huge units is named, and the error estimates count it") {
  const auto route =
      GENERATE(basisprec::Route::Auto, basisprec::Route::Basis, basisprec::Route::Cholesky);
  const Sparse a = dummiesBeside(1e16, 30).sparseView();
  basisprec::LeastSquares<Sparse> fit(a, optionsFor<basisprec::LeastSquaresOptions>(route, false));
  const VectorXd b = a.col(5);
  const VectorXd x = fit.solve(b);
  const basisprec::LeastSquaresReport& report = fit.report();
  CHECK(report.rank == 1);
  CHECK_FALSE(report.rankReport.clearGap);
  CHECK(report.rankReport.units.lostRank == 30);
  CHECK(report.rankReport.units.columns == std::vector<Index>{1});
  CHECK(report.rankReport.units.rows.empty());
  CHECK(std::isinf(report.solutionError));
  CHECK(report.errorBound >= (a * x - b).norm() * (1 - 1e-12));
  fit.variances();
  CHECK(std::isinf(report.covarianceError));

  fit.options().equilibrate = true;
  CHECK((a * fit.factorize(a).solve(b) - b).norm() < 1e-10);
  CHECK(report.rank == 31);
  CHECK(report.rankReport.clearGap);
  CHECK(report.solutionError < 1e-8);
}

TEST_CASE("a row in huge units is named, unless its weight is zero") {
  Sparse a = gridNetwork(6);
  VectorXd w = VectorXd::Ones(a.rows());
  w[7] = 1e20;
  a = w.asDiagonal() * a;
  const basisprec::UnitsReport units = basisprec::RankRevealing<Sparse>(a).report().units;
  CHECK(units.lostRank == 34);
  CHECK(units.rows == std::vector<Index>{7});
  w[7] = 0;
  CHECK(basisprec::LeastSquares<Sparse>(a, w).report().rankReport.clearGap);
}

TEST_CASE("units that change no rank go unmentioned") {
  const auto route = GENERATE(basisprec::Route::Basis, basisprec::Route::Cholesky);
  const MatrixXd a = dummiesBeside(GENERATE(1e-6, 1e4, 1e8), 30);
  const auto options = optionsFor<basisprec::RankOptions>(route, false);
  for (const Sparse& m : {Sparse(a.sparseView()), Sparse(a.transpose().sparseView())}) {
    const basisprec::RankReport report = basisprec::RankRevealing<Sparse>(m, options).report();
    CHECK(report.rank == 31);
    CHECK(report.clearGap);
    CHECK(report.units.lostRank == 0);
  }
}

TEST_CASE("the check of the units can be cancelled and runs again") {
  const Sparse a = dummiesBeside(1e16, 30).sparseView();
  for (int poll = 1; poll < 60; ++poll) {
    basisprec::LeastSquaresOptions options;
    options.damping = 1;
    basisprec::LeastSquares<Sparse> fit(a, options);
    fit.options().progress = cancelAt(poll);
    const basisprec::RankReport first = fit.report().rankReport;
    CHECK((first.status == Status::Cancelled || first.units.lostRank == 30));
    fit.options().progress = nullptr;
    CHECK(fit.report().rankReport.units.lostRank == 30);
  }
}

TEST_CASE("a full rank stays full or is flagged, however rows and columns are scaled",
          "[.properties]") {
  const bool equilibrate = GENERATE(false, true);
  checkProperty(equilibrate ? "equilibrated rank in wild units" : "rank in wild units", 3000,
                [&](Random& random) { return isFullOrFlagged(random, equilibrate); });
}

}  // namespace test
