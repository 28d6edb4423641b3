// Sparse problems with dense rows, dense columns or dense blocks, on the Cholesky route.
#include <basisprec/lsq/least_squares.hpp>
#include <set>

#include "support/covariance_properties.hpp"

namespace test {
namespace {

using basisprec::detail::Compressed;
using basisprec::detail::RowCensus;

basisprec::LeastSquares<Sparse> fitByFactor(const Sparse& a, const VectorXd& w,
                                            bool equilibrate = false) {
  basisprec::LeastSquaresOptions options;
  options.route = basisprec::Route::Cholesky;
  options.equilibrate = equilibrate;
  return {a, w, options};
}

Sparse besideEachOther(const Sparse& left, const Sparse& right) {
  return stackRows(left.transpose(), right.transpose()).transpose();
}

/// Triangles that share no point. Each has one null vector.
Sparse separateTriangles(int count) {
  std::vector<Eigen::Triplet<double>> entries;
  for (int row = 0; row < 3 * count; ++row) {
    entries.emplace_back(row, row, 1);
    entries.emplace_back(row, row - row % 3 + (row + 1) % 3, -1);
  }
  Sparse a(3 * Index{count}, 3 * Index{count});
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

/// Each has about this many entries.
Sparse scatteredRows(Random& random, Index rows, Index cols, double length) {
  return randomDense(random, rows, cols, length / static_cast<double>(cols)).sparseView();
}

/// Full, with holes, of separate full blocks, or beside dummies.
MatrixXd denseOfKind(Random& random, int kind) {
  MatrixXd a = randomDense(random, 330, 140, kind == 1 ? 0.7 : 1);
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) {
      if (kind == 2 && i / 83 != j / 35) a(i, j) = 0;
      if (kind == 3 && j >= 40) a(i, j) = i % 100 == j - 40 ? 1 : 0;
    }
  }
  return a;
}

/// Compares a few variances with single columns by the row basis, which the property tests vouch
/// for.
void checkSomeVariances(const Sparse& a, const VectorXd& w, const VectorXd& found, double error) {
  basisprec::LeastSquaresOptions options;
  options.route = basisprec::Route::Basis;
  const basisprec::LeastSquares<Sparse> reference(a, w, options);
  const Index n = a.cols();
  const std::vector<Index> some{0, 1, 2, n / 9, n / 2, n - 3, n - 2, n - 1};
  const MatrixXd exact = reference.covariance(some);
  REQUIRE(reference.info() == Eigen::Success);
  for (int k = 0; k < exact.rows(); ++k)
    CHECK(std::abs(found[some[k]] / exact(k, k) - 1) <= error + 1e-7);
}

/// Counts the polls of a call, each of which stands for a solve or less.
template <class Fit, class Call>
int pollsOf(Fit& fit, const std::string& phase, const Call& call) {
  int polls = 0;
  fit.options().progress = [&](const basisprec::Progress& progress) {
    polls += progress.phase == phase ? 1 : 0;
    return true;
  };
  call();
  fit.options().progress = nullptr;
  return polls;
}

}  // namespace

TEST_CASE("the pattern of a normal matrix is exact beside dense blocks") {
  Random random(1);
  const MatrixXd a = denseOfKind(random, GENERATE(0, 1, 2, 3));
  const Compressed<double> columns = basisprec::detail::compress<double>(Sparse(a.sparseView()));
  const RowCensus census(columns);
  CHECK(census.denseFlops > 0);
  const auto pattern = normalPattern(columns, census, {});
  const MatrixXd normal = a.cwiseAbs().transpose().lazyProduct(a.cwiseAbs());
  MatrixXd listed = MatrixXd::Zero(a.cols(), a.cols());
  for (int v = 0; v < pattern.size(); ++v) {
    pattern.forColumnsBeside(v, [&](int i) {
      listed.row(i).segment(pattern.columnOf(v), pattern.widthOf(v)).array() += 1;
    });
  }
  CHECK(listed.sum() <= census.entries);
  CHECK((listed.array() == (normal.array() > 0).cast<double>()).all());
}

TEST_CASE("dense blocks give the solution of a dense method", "[large]") {
  Random random(2);
  const MatrixXd a = denseOfKind(random, GENERATE(0, 1, 2, 3));
  VectorXd w = randomWeights(random, a.rows(), 1);
  w[5] = 0;
  const VectorXd b = randomDense(random, a.rows(), 1);
  const auto fit = fitByFactor(a.sparseView(), w);
  const VectorXd x = fit.solve(b);
  REQUIRE(fit.info() == Eigen::Success);
  const MatrixXd weighted = w.asDiagonal() * a;
  const VectorXd right = w.cwiseProduct(w).cwiseProduct(b);
  CHECK(x.isApprox(denseSolve(weighted.transpose() * weighted, a.transpose() * right), 1e-9));
}

TEST_CASE("columns that nearly all rows have stay out of the pattern, and come last") {
  Random random(4);
  const Sparse grid = gridNetwork(12);
  MatrixXd a(grid.rows(), grid.cols() + 2);
  a << randomDense(random, grid.rows(), 1), grid.leftCols(50).toDense(),
      randomDense(random, grid.rows(), 1, 0.9), grid.rightCols(grid.cols() - 50).toDense();
  const Compressed<double> columns = basisprec::detail::compress<double>(a);
  RowCensus census(columns);
  const basisprec::detail::Analysis analysis = orderNormalMatrix(columns, {}, census, {});
  CHECK(analysis.pattern.entries() == Sparse(grid.transpose() * grid).nonZeros());
  CHECK(std::vector(analysis.tree.columnOfStep.end() - 2, analysis.tree.columnOfStep.end()) ==
        std::vector{0, 51});
  const VectorXd b = randomDense(random, a.rows(), 1);
  CHECK(fitByFactor(a.sparseView(), VectorXd::Ones(a.rows()))
            .solve(b)
            .isApprox(pseudoSolve(toComplex(a), toComplex(b), a.cols() - 1).real(), 1e-10));
}

TEST_CASE("rows are left out of the factor by the fill that they cause", "[large]") {
  Random random(3);
  const Sparse grid = gridNetwork(70);
  const Index plain = fitByFactor(grid, VectorXd::Ones(grid.rows())).report().factorNonZeros;
  const auto [rows, length] = GENERATE(std::pair(6, 250), std::pair(50, 40));
  const Sparse a = stackRows(grid, scatteredRows(random, rows, grid.cols(), length));
  const auto fit = fitByFactor(a, VectorXd::Ones(a.rows()));
  CHECK(fit.report().factorNonZeros == plain);
  const VectorXd x = randomDense(random, a.cols(), 1);
  CHECK(fit.solve(VectorXd(a * x)).isApprox(x, 1e-9));
}

TEST_CASE("long rows that cause little fill stay in the factor") {
  Sparse local(20, 4900);
  for (int j = 0; j < 20 * 40; ++j) local.insert(j / 40, j / 40 * 210 + j % 40) = 1;
  const Sparse a = stackRows(gridNetwork(70), local);
  const Compressed<double> columns = basisprec::detail::compress<double>(a);
  RowCensus census(columns);
  CHECK(census.suspects.size() == 20);
  CHECK(RowCensus(columns.adjoint(), true).suspects == census.suspects);
  orderNormalMatrix(columns, {}, census, {});
  CHECK(census.dense.empty());
}

TEST_CASE("a column in large units leaves the rows alone, and the factor solves for it") {
  Random random(4);
  const Sparse networks = separateTriangles(400);
  const Sparse twice = stackRows(networks, networks);
  const VectorXd amounts = randomWeights(random, twice.rows(), 1);
  const double unit = GENERATE(1e9, 1e13);
  const Sparse a = besideEachOther((unit * amounts).sparseView(), twice);
  const auto scalings = equilibrations(basisprec::detail::compress<double>(a));
  CHECK(scalings[0].row.minCoeff() == scalings[0].row.maxCoeff());
  VectorXd x = networks.transpose() * VectorXd(randomDense(random, networks.rows(), 1));
  const VectorXd b = 3 * amounts + twice * x;
  const auto fit = fitByFactor(a, VectorXd::Ones(a.rows()), true);
  const VectorXd found = fit.solve(b);
  REQUIRE(fit.info() == Eigen::Success);
  CHECK(std::abs(found[0] * unit - 3) < 1e-9);
  CHECK(found.tail(x.size()).isApprox(x, 1e-9));
}

TEST_CASE("a few dense lines leave the variances of many small networks cheap", "[large]") {
  Random random(5);
  const int count = 3000;
  const auto [columns, rows, isAbsorbed] =
      GENERATE(std::tuple(1, 0, false), std::tuple(0, 1, false), std::tuple(0, 5, false),
               std::tuple(2, 2, false), std::tuple(1, 0, true));
  CAPTURE(columns, rows, isAbsorbed);
  Sparse a = separateTriangles(count);
  MatrixXd covariates = randomDense(random, a.rows(), columns);
  if (isAbsorbed) covariates = a * MatrixXd((100 * covariates).array().round());
  a = besideEachOther(a, covariates.sparseView());
  a = stackRows(a, randomDense(random, rows, a.cols()).sparseView());
  const VectorXd w = randomWeights(random, a.rows(), 0.3);
  auto fit = fitByFactor(a, w);
  VectorXd variances;
  const int solvesByEights = count / 8;
  CHECK(pollsOf(fit, "covariance", [&] { variances = fit.variances(); }) < solvesByEights / 2);
  REQUIRE(fit.info() == Eigen::Success);
  const double error = fit.report().covarianceError;
  CHECK(fit.undetermined().size() == 3 * count + (isAbsorbed ? 1 : 0));
  checkSomeVariances(a, w, variances, error);
}

TEST_CASE("null vectors beside a dense column are refined side by side", "[large]") {
  Random random(6);
  const int count = 3000;
  const Sparse networks = separateTriangles(count);
  const VectorXd units = randomWeights(random, networks.cols(), 2.3);
  const Sparse a = besideEachOther(networks * units.asDiagonal(),
                                   randomDense(random, networks.rows(), 1).sparseView());
  const VectorXd w = VectorXd::Ones(a.rows());
  auto fit = fitByFactor(a, w);
  VectorXd variances;
  const int polls = pollsOf(fit, "null space", [&] { variances = fit.variances(); });
  REQUIRE(fit.info() == Eigen::Success);
  CHECK(polls > 3 * count);  // two rounds, each with two polls for a vector
  CHECK(polls < 4 * count + count / 8);
  checkSomeVariances(a, w, variances, fit.report().covarianceError);
}

TEST_CASE("dense rows leave the variances under many exact rows cheap", "[large]") {
  Random random(7);
  const Sparse grid = gridNetwork(50);
  const Sparse a = stackRows(grid, randomDense(random, 2, grid.cols()).sparseView());
  VectorXd w = VectorXd::Ones(a.rows());
  for (Index i = 7; i < grid.rows(); i += 20) w[i] = basisprec::detail::infinity;
  w[a.rows() - 1] = GENERATE(1.0, 1e7, basisprec::detail::infinity);
  auto fit = fitByFactor(a, w);
  VectorXd variances;
  CHECK(pollsOf(fit, "covariance", [&] { variances = fit.variances(); }) < a.cols() / 16);
  REQUIRE(fit.info() == Eigen::Success);
  checkSomeVariances(a, w, variances, fit.report().covarianceError);
}

TEST_CASE("a total and its terms in large units get the solution of least norm") {
  Random random(8);
  const Sparse networks = separateTriangles(400);
  const Sparse twice = stackRows(networks, networks);
  MatrixXd amounts = (1e11 * randomDense(random, twice.rows(), 3)).array().round();
  amounts.col(2) = amounts.col(0) + amounts.col(1);
  const Sparse a = besideEachOther(amounts.sparseView(), twice);
  VectorXd x(a.cols());  // orthogonal to the kernel
  x << 1e-11, 2e-11, 3e-11, networks.transpose() * VectorXd(randomDense(random, 1200, 1));
  const auto fit = fitByFactor(a, VectorXd::Ones(a.rows()), true);
  const VectorXd found = fit.solve(VectorXd(a * x));
  REQUIRE(fit.info() == Eigen::Success);
  CHECK(found.isApprox(x, 1e-9));
  CHECK(found.head(3).isApprox(x.head(3), 1e-7));
}

}  // namespace test
