#include <basisprec/rank/maxvolume_columns.hpp>

#include "support/rank_properties.hpp"

namespace test {
namespace {

using Revealed = basisprec::RankRevealing<Sparse>;

/// Q₁ diag(sigma) Q₂ with Householder reflections.
MatrixXd withSpectrum(Random& random, const VectorXd& sigma) {
  MatrixXd a = sigma.asDiagonal();
  for (int k = 0; k < 6; ++k) {
    const VectorXd v = randomDense(random, sigma.size(), 1).normalized();
    a = (a - 2 * v * (v.transpose() * a)).transpose().eval();
  }
  return a;
}

}  // namespace

TEST_CASE("double agrees with the SVD") {
  checkAgainstSvd<Sparse>(GENERATE(range(0, 40)));
}

TEST_CASE("empty and all-zero matrices have rank 0") {
  const Index m = GENERATE(0, 3);
  const Index n = GENERATE(0, 4);
  const Revealed revealed{Sparse(m, n)};
  CHECK(revealed.rank() == 0);
  CHECK(revealed.report().clearGap);
  CHECK(MatrixXd(revealed.kernel()) == MatrixXd::Identity(n, n));
  CHECK(basisprec::RankRevealing<MatrixXd>(MatrixXd::Zero(m, n)).rank() == 0);
}

TEST_CASE("triangles with no small pivot still come out deficient") {
  const Index n = GENERATE(70, 200);
  CHECK(Revealed(petersWilkinson(n)).rank() == n - 1);
  CHECK(basisprec::RankRevealing<MatrixXd>(petersWilkinson(n)).rank() == n - 1);
}

TEST_CASE("Kahan's matrix comes out deficient") {
  const Index n = 100;
  MatrixXd kahan = std::cos(1.2) * petersWilkinson(n);
  kahan.diagonal().setOnes();
  for (Index i = 0; i < n; ++i) kahan.row(i) *= std::pow(std::sin(1.2), i);
  CHECK(Revealed(kahan).rank() == n - 1);
  CHECK(basisprec::RankRevealing<MatrixXd>(kahan).rank() == n - 1);
}

TEST_CASE("an inverse that overflows is repaired") {
  const int n = 3000;
  Sparse a(n, n);
  a.setIdentity();
  a.reserve(Eigen::VectorXi::Constant(n, 1));
  for (int j = 1; j < n; ++j) a.insert(j - 1, j) = -3;
  CHECK(Revealed(a).rank() == n - 1);
}

TEST_CASE("scale changes the rank only where it should") {
  Random random(1);
  const MatrixXd a = randomOfRank(random, 30, 20, 12);
  for (const double scale : {1e-300, 1e-100, 1e100, 1e300}) CHECK(Revealed(scale * a).rank() == 12);
  const MatrixXd graded = randomDense(random, 200, 3) * Eigen::Vector3d(1, 1e7, 1e14).asDiagonal();
  basisprec::RankOptions options;
  CHECK(Revealed(graded, options).rank() == 2);
  options.equilibrate = true;
  CHECK(Revealed(graded, options).rank() == 3);
}

TEST_CASE("a singular value close to the tolerance falls on its own side") {
  Random random(GENERATE(1, 2, 3));
  const double factor = GENERATE(0.6, 1.6);
  VectorXd sigma = VectorXd::Zero(40);
  sigma.head(25).setOnes();
  sigma[25] = factor * 1e-8;
  const MatrixXd a = withSpectrum(random, sigma);
  Revealed revealed;
  const auto& report = revealed.setTolerance(1e-8).compute(a).report();
  CHECK(report.rank == (factor > 1 ? 26 : 25));
  CHECK(report.clearGap);
}

TEST_CASE("a spectrum without a gap is flagged, and the estimates match it") {
  Random random(2);
  const VectorXd sigma =
      VectorXd::LinSpaced(40, 0, -20).unaryExpr([](double e) { return std::pow(10, e); });
  const MatrixXd a = withSpectrum(random, sigma);
  basisprec::RankOptions options;
  options.tolerance = 1e-9;
  for (const auto& report :
       {Revealed(a, options).report(), basisprec::RankRevealing<MatrixXd>(a, options).report()}) {
    CHECK_FALSE(report.clearGap);
    CHECK(std::abs(report.rank - (sigma.array() > 1e-9).count()) <= 1);
    CHECK(std::abs(std::log(report.smallestKept / sigma[report.rank - 1])) < 1);
    CHECK(std::abs(std::log(report.largestDropped / sigma[report.rank])) < 1);
  }
}

TEST_CASE("singular values below the tolerance are counted, and never too many") {
  namespace detail = basisprec::detail;
  Random random(GENERATE(1, 2, 3));
  VectorXd sigma = VectorXd::Ones(30);
  sigma.head(5) << 2e-11, 2e-9, 4e-9, 1.05e-8, 2e-8;
  detail::BasisCore<double> basis(detail::compress<double>(withSpectrum(random, sigma)));
  std::vector<int> all(30);
  std::iota(all.begin(), all.end(), 0);
  const detail::Monitor monitor;
  basis.assign(all, monitor);
  int found = 0;
  for (detail::Misplaced next; !next.complete; found += detail::sizeOf(next.rows)) {
    next = detail::SharpSpectrum<double>(basis, 1e-8, monitor).misplaced(detail::Side::Kept, 6);
    REQUIRE(detail::BasisShrinkage<double>(basis, monitor).drop(next.rows) ==
            detail::sizeOf(next.rows));
  }
  CHECK(found == 3);
}

TEST_CASE("a dependent row names the rows that it depends on") {
  Random random(3);
  MatrixXd a = randomDense(random, 6, 12, 0.7);
  a.row(4) = 2 * a.row(1) - a.row(2);
  const Revealed revealed(a);
  REQUIRE(revealed.dependentRows().size() == 1);
  std::vector<Index> involved = revealed.dependentRows();
  VectorXd sum = VectorXd::Zero(12);
  for (const auto& term : revealed.rowDependency(involved[0])) {
    involved.push_back(term.index);
    sum += term.coefficient * a.row(term.index);
  }
  CHECK(sum.isApprox(a.row(involved[0]).transpose()));
  std::sort(involved.begin(), involved.end());
  CHECK(involved == std::vector<Index>{1, 2, 4});
}

TEST_CASE("the dense tableau form meets the volume bounds") {
  Random random(GENERATE(1, 2, 3));
  const MatrixXd a = randomOfRank(random, 25, 35, 14, 1);
  const basisprec::RankRevealing<MatrixXd> revealed(a);
  REQUIRE(revealed.rank() == 14);
  checkVolumeBounds(toComplex(a), revealed.independentRows(), revealed.independentColumns(), 1e-16);
}

TEST_CASE("no single exchange improves the chosen columns") {
  Random random(GENERATE(1, 2, 3));
  const MatrixXd a = randomDense(random, 8, 20);
  basisprec::SearchOptions options;
  options.rho = 1;
  const auto chosen = basisprec::maxvolumeColumns(a, 5, options);
  REQUIRE(chosen.report.status == Status::Success);
  const auto volume = [&](const std::vector<Index>& columns) {
    return singularValues(toComplex(a(Eigen::all, columns))).prod();
  };
  double best = 0;
  for (int k = 0; k < 100; ++k) {
    std::vector<Index> other = chosen.columns;
    other[k % 5] = k / 5;
    best = std::max(best, volume(other));
  }
  CHECK(best <= volume(chosen.columns) * (1 + 1e-10));
  CHECK(basisprec::maxvolumeColumns(randomOfRank(random, 8, 20, 3), 5).report.status ==
        Status::Breakdown);
}

TEST_CASE("an interrupted rank is not given out") {
  basisprec::RankOptions options;
  options.timeLimit = 0;
  const Revealed revealed(gridNetwork(5), options);
  CHECK(revealed.report().status == Status::TimeLimit);
  CHECK(mentions(refusal([&] { revealed.rank(); }), "interrupted"));
  CHECK(mentions(refusal([] { Revealed().rank(); }), "compute"));
}

}  // namespace test
