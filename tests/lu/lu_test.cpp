#include <basisprec/lu/markowitz.hpp>
#include <basisprec/lu/packed_factors.hpp>

#include "support/matrices.hpp"

namespace test {
namespace {

using basisprec::detail::Factors;

Factors<double> factorsOf(const MatrixXd& a, double rowThreshold = 0) {
  basisprec::detail::LuOptions<double> options;
  options.rowThreshold = rowThreshold;
  options.relativeDrop = 1e-10;
  return basisprec::MarkowitzFactorizer::factorize(basisprec::detail::compress<double>(a), options,
                                                   {});
}

/// |B - LU| for the columns that the factors name.
double factorError(const MatrixXd& a, const Factors<double>& f) {
  const Index m = a.rows();
  MatrixXd lower = MatrixXd::Identity(m, m);
  MatrixXd upper = MatrixXd::Zero(m, m);
  MatrixXd b = MatrixXd::Identity(m, m);
  for (int k = 0; k < m; ++k) {
    f.lower.addTo(lower.col(k).data(), k, 1.0);
    f.upper.addTo(upper.col(k).data(), k, 1.0);
    upper(k, k) = f.pivot[k];
    for (int i = 0; i < m && f.column[k] >= 0; ++i) b(i, k) = a(f.row[i], f.column[k]);
  }
  REQUIRE(lower.isLowerTriangular(0));
  REQUIRE(upper.isUpperTriangular(0));
  return (lower * upper - b).norm() / b.norm();
}

Index pivotCount(const Factors<double>& f) {
  return std::count_if(f.column.begin(), f.column.end(), [](int j) { return j >= 0; });
}

}  // namespace

TEST_CASE("singletons, Markowitz and the dense kernel together reproduce the matrix") {
  Random random(GENERATE(1, 2, 3));
  MatrixXd a = randomDense(random, 260, 260, 0.025) + 2 * MatrixXd::Identity(260, 260);
  a.col(7) = randomDense(random, 260, 1);  // long enough for the hash index
  a.block(1, 0, 259, 1).setZero();
  const Factors<double> f = factorsOf(a);
  CHECK(pivotCount(f) == 260);
  CHECK(f.denseSize > 64);
  CHECK(f.bumpSize > f.denseSize);
  CHECK(f.bumpSize < 260);
  CHECK(factorError(a, f) < 1e-12);
}

TEST_CASE("dependent columns are dropped, in any shape") {
  Random random(GENERATE(range(0, 12)));
  const Index rows = 1 + below(random, 70);
  const Index cols = 1 + below(random, 70);
  const Index rank = below(random, std::min(rows, cols) + 1);
  const MatrixXd a = randomOfRank(random, rows, cols, rank);
  const Factors<double> f = factorsOf(a, 0.25);
  CHECK(pivotCount(f) == rank);
  CHECK(factorError(a, f) < 1e-12);
}

TEST_CASE("the frontier visits in order across all its levels") {
  const int size = 600000;
  basisprec::detail::Frontier frontier(size);
  const std::vector<int> start{3, 64, 5000, 300000, size - 2};
  std::vector<int> seen;
  for (const int i : start) frontier.insert(i);
  frontier.traverse<true>(size, [&](int i, auto /*sparse*/) {
    if (i == 64) frontier.insert(65);
    seen.push_back(i);
    return 0;
  });
  CHECK(seen == std::vector<int>{3, 64, 65, 5000, 300000, size - 2});
  seen.clear();
  for (const int i : start) frontier.insert(i);
  frontier.traverse<false>(size, [&](int i, auto /*sparse*/) { return seen.push_back(i), 0; });
  CHECK(seen == std::vector<int>(start.rbegin(), start.rend()));
}

TEST_CASE("eight lanes solve like eight vectors") {
  Random random(4);
  const MatrixXd a = randomDense(random, 40, 40, 0.1) + 2 * MatrixXd::Identity(40, 40);
  const basisprec::detail::SparseLu<double> lu(factorsOf(a));
  const MatrixXd b = randomDense(random, 40, 8);
  for (const bool transposed : {false, true}) {
    basisprec::detail::LaneVector<double> lanes(40);
    for (int i = 0; i < 40; ++i) lanes[i] = b.row(i);
    transposed ? lu.solveDenseTransposed(lanes.data()) : lu.solveDense(lanes.data());
    MatrixXd x(40, 8);
    for (int i = 0; i < 40; ++i) x.row(i) = lanes[i];
    CHECK(x.isApprox(denseSolve(transposed ? a.transpose() : a, b), 1e-12));
  }
}

}  // namespace test
