// Covariances and null vectors of collinear regressions in raw units, against GMP.
#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "support/covariance_properties.hpp"
#include "support/exact.hpp"

namespace test {
namespace {

/// A constant, sets of dummies, a year and its square, and amounts of money with their sum. The
/// entries are integers or short fractions, so each dependency is exact.
MatrixXd rawRegression(Random& random) {
  const Index m = pick(random, {23, 40, 100, 200});
  std::vector<VectorXd> columns;
  const auto draw = [&](int bound) {
    VectorXd x(m);
    for (double& entry : x) entry = below(random, bound);
    return x;
  };
  if (!oneIn(random, 4)) columns.emplace_back(VectorXd::Ones(m));
  for (int factors = below(random, 3); factors > 0; --factors) {
    const int levels = 2 + below(random, 4);
    const VectorXd level = draw(levels);
    for (int k = 0; k < levels; ++k) columns.emplace_back((level.array() == k).cast<double>());
    // An amount that is the same within each group, which the dummies absorb.
    if (oneIn(random, 4)) columns.emplace_back(1237 * level.cwiseAbs2() + 5001 * level);
  }
  const VectorXd year =
      draw(pick(random, {5, 25})).array() + pick(random, {0.0, 100.0, 2000.0, 2000.0});
  columns.push_back(year);
  if (!oneIn(random, 4)) columns.emplace_back(year.cwiseAbs2());
  if (oneIn(random, 4)) {  // an age and a year of birth
    columns.push_back(draw(60));
    columns.emplace_back(year - columns.back());
  }
  if (!oneIn(random, 3)) {
    const VectorXd wage = draw(pick(random, {1000, 100000, 10000000}));
    const VectorXd other = draw(pick(random, {1000, 100000}));
    columns.insert(columns.end(), {wage, other, wage + other});
  }
  if (oneIn(random, 3)) columns.emplace_back(draw(1000) / 1024);
  MatrixXd a(m, columns.size());
  for (Index j = a.cols(); j > 0; --j) {
    std::swap(columns[below(random, j)], columns.back());
    a.col(j - 1) = columns.back();
    columns.pop_back();
  }
  return a;
}

enum class Rows { Plain, Heavy, Exact };

VectorXd weightsOf(Random& random, Index size, Rows kind) {
  VectorXd w = randomWeights(random, size, pick(random, {0.0, 0.0, 1.0, 2.0}));
  for (int count = kind == Rows::Plain ? 0 : 1 + below(random, 5); count > 0; --count) {
    const bool isExact = kind == Rows::Exact && (count == 1 || oneIn(random, 2));
    w[below(random, size)] =
        isExact ? basisprec::detail::infinity : pick(random, {1e4, 1e8, 1e8, 1e12});
  }
  return w;
}

/// Many copies along the diagonal bring in selected inversion, and kernels too large to be held.
Sparse repeated(const MatrixXd& block, Index copies) {
  Sparse a(block.rows() * copies, block.cols() * copies);
  for (Index j = 0; j < a.cols(); ++j) {
    a.startVec(j);
    for (Index i = 0; i < block.rows(); ++i) {
      const double entry = block(i, j % block.cols());
      if (entry != 0) a.insertBack(j / block.cols() * block.rows() + i, j) = entry;
    }
  }
  a.finalize();
  return a;
}

bool findsRawCovariance(Random& random, basisprec::Route route, Rows kind) {
  const MatrixXd a = rawRegression(random);
  const VectorXd w = weightsOf(random, a.rows(), kind);
  basisprec::LeastSquaresOptions options;
  options.route = route;
  options.equilibrate = oneIn(random, 2);
  const Index n = a.cols();
  const Index copies =
      route != basisprec::Route::Basis && a.rows() < 50 && oneIn(random, 6) ? 60 : 1;
  const basisprec::LeastSquares<Sparse> fit(repeated(a, copies), w.replicate(copies, 1), options);
  if (fit.info() != Eigen::Success) return false;
  const ExactCovariance exact = exactCovariance(a, w);
  CAPTURE(a.rows(), n, copies, exact.rank, options.equilibrate);
  const basisprec::LeastSquaresReport& report = fit.report();
  if (fit.rank() != copies * exact.rank) {
    CHECK_FALSE(report.rankReport.clearGap);
    return true;
  }
  const auto isRight = [&](const MatrixXd& found) {
    if (fit.info() != Eigen::Success) return false;
    const double misfit = covarianceMisfit(found, exact.matrix);
    CHECK(misfit <= std::cbrt(Eigen::NumTraits<double>::epsilon()));
    CHECK(misfit <= 10 * report.covarianceError + 1e-10);
    return true;
  };
  std::vector<Index> first(n);
  std::iota(first.begin(), first.end(), 0);
  MatrixXd byOneColumn = exact.matrix;
  const Index j = below(random, n);
  byOneColumn.col(j) = fit.covariance(first, {j});
  if (!isRight(byOneColumn)) return false;
  MatrixXd byVariances = exact.matrix;
  byVariances.diagonal() = fit.variances().tail(n);
  return isRight(byVariances) && isRight(fit.covarianceBlocks(n).bottomRows(n)) &&
         isRight(fit.covariance(first));
}

bool findsRawKernel(Random& random, basisprec::Route route) {
  const MatrixXd a = rawRegression(random);
  basisprec::RankOptions options;
  options.route = route;
  options.equilibrate = oneIn(random, 2);
  const bool ofRows = oneIn(random, 2);
  const basisprec::RankRevealing<Sparse> revealed(ofRows ? MatrixXd(a.transpose()) : a, options);
  if (revealed.info() != Eigen::Success) return false;
  const ExactCovariance exact = exactCovariance(a, VectorXd::Ones(a.rows()));
  CAPTURE(a.rows(), a.cols(), exact.rank, options.equilibrate, ofRows);
  if (revealed.rank() != exact.rank) {
    CHECK_FALSE(revealed.report().clearGap);
    return true;
  }
  const MatrixXd q = ofRows ? revealed.orthonormalCokernel() : revealed.orthonormalKernel();
  CHECK((q * q.transpose() - exact.ontoKernel).norm() < 1e-10);
  const double tolerance = a.rows() * Eigen::NumTraits<double>::epsilon() * singularValues(a)[0];
  CHECK((a.cast<long double>() * q.cast<long double>()).norm() <= tolerance);
  const MatrixXd sparse = ofRows ? revealed.cokernel() : revealed.kernel();
  for (Index j = 0; j < a.cols(); ++j) {
    if (sparse.cols() > 0 && exact.ontoKernel(j, j) == 0) CHECK(sparse.row(j).norm() == 0);
  }
  return true;
}

}  // namespace

TEST_CASE("the covariance of a regression in raw units is right or declines", "[.properties]") {
  using basisprec::Route;
  const Route route = GENERATE(Route::Auto, Route::Basis, Route::Cholesky);
  const auto [kind, name] = GENERATE(table<Rows, std::string>(
      {{Rows::Plain, "plain"}, {Rows::Heavy, "heavy"}, {Rows::Exact, "exact"}}));
  const auto solved = [route, kind = kind](Random& random) {
    return findsRawCovariance(random, route, kind);
  };
  checkProperty("raw covariance under " + name + " weights on the " + toString(route) + " route",
                300, solved, route == Route::Cholesky ? whereItMay : rarely);
}

TEST_CASE("the null vectors of a regression in raw units are right", "[.properties]") {
  using basisprec::Route;
  const Route route = GENERATE(Route::Auto, Route::Basis, Route::Cholesky);
  checkProperty(std::string("raw kernel on the ") + toString(route) + " route", 500,
                [&](Random& random) { return findsRawKernel(random, route); });
}

}  // namespace test
