// The rank where no block of the matrix is as well conditioned as the matrix, and its proof.
#include "support/rank_properties.hpp"

namespace test {

TEST_CASE("a network keeps its rank at any tolerance below its gap") {
  const int side = 30;
  basisprec::RankOptions options;
  options.tolerance = GENERATE(0.1, 0.5, 0.95) * 2 * std::sin(std::acos(0.0) / side);
  const auto report = basisprec::RankRevealing<Sparse>(gridNetwork(side), options).report();
  CHECK(report.rank == side * side - 1);
  CHECK(report.rankLowerBound == report.rankUpperBound);
}

TEST_CASE("a panel with quadratic trends has its rank, from few factorizations") {
  const int units = 60;
  const Sparse a = panelWithTrends(units, 30, 1990);
  basisprec::RankOptions options;
  options.certify = GENERATE(false, true);
  int factorizations = 0;
  options.progress = [&](const basisprec::Progress& progress) {
    factorizations += std::string(progress.phase) == "factorize" ? 1 : 0;
    return true;
  };
  CHECK(basisprec::RankRevealing<Sparse>(a, options).rank() == 3 * units + 30 - 3);
  if (!options.certify) CHECK(factorizations < units);
}

TEST_CASE("many nearly singular blocks are mended by one factorization") {
  namespace detail = basisprec::detail;
  const int blocks = 20;
  const int size = 60;
  Sparse a(Index{blocks} * size, Index{blocks} * size);
  for (int j = 0; j < a.cols(); ++j) {
    for (int i = j - j % size; i <= j; ++i) a.insert(i, j) = i == j ? 1 : -1;
  }
  detail::BasisCore<double> basis(detail::compress<double>(a));
  std::vector<int> all(a.cols());
  std::iota(all.begin(), all.end(), 0);
  basis.assign(all, {});
  CHECK(detail::shrinkBasis(basis, 1e-10, {}) == blocks);
  CHECK(basis.statistics().factorizations == 2);
}

TEST_CASE("a crowd that is too large to count gives bounds that hold") {
  const int side = 40;
  basisprec::RankOptions options;
  options.tolerance = 1.9;
  Index rank = 0;
  for (int k = 0; k < side * side; ++k) {
    const auto part = [&](int wave) { return 2 * std::sin(std::acos(0.0) * wave / side); };
    rank += std::hypot(part(k / side), part(k % side)) > options.tolerance ? 1 : 0;
  }
  const auto report = basisprec::RankRevealing<Sparse>(gridNetwork(side), options).report();
  CHECK_FALSE(report.clearGap);
  CHECK(report.rankLowerBound < report.rankUpperBound);
  CHECK(report.rankLowerBound <= rank);
  CHECK(rank <= report.rankUpperBound);
}

TEST_CASE("the bounds hold wherever the tolerance lies in a dense spectrum") {
  const Index n = 30;
  MatrixXd kahan = std::cos(1.2) * petersWilkinson(n);
  kahan.diagonal().setOnes();
  for (Index i = 0; i < n; ++i) kahan.row(i) *= std::pow(std::sin(1.2), i);
  const VectorXd sigma = preciseSingularValues(kahan);
  basisprec::RankOptions options;
  options.tolerance = 1.5 * std::pow(0.8, GENERATE(range(0, 10)));
  const auto report = basisprec::RankRevealing<Sparse>(kahan, options).report();
  CHECK(report.rankLowerBound <= (sigma.array() > options.tolerance).count());
  CHECK(report.rankUpperBound >= (sigma.array() > options.tolerance).count());
  CHECK(report.rankUpperBound - report.rankLowerBound <= 9);  // the values within a factor 1.3
}

TEST_CASE("certify says so where it has no proof, and leaves the rank alone") {
  const Sparse a = gridNetwork(12);
  basisprec::RankOptions options;
  options.certify = true;
  const auto proved = basisprec::RankRevealing<Sparse>(a, options).report();
  CHECK(proved.certified);
  CHECK(proved.rank == 143);
  options.tolerance = 0.2;  // below σᵣ = 0.26, but above σₘᵢₙ of every block
  const auto estimated = basisprec::RankRevealing<Sparse>(a, options).report();
  CHECK(estimated.status == Status::Success);
  CHECK_FALSE(estimated.certified);
  CHECK(estimated.rank == 143);
}

TEST_CASE("a const matrix type stays sparse") {
  Sparse a(200000, 200000);  // 320 GB if it were dense
  a.insert(7, 9) = 1;
  CHECK(basisprec::RankRevealing<const Sparse>(a).rank() == 1);
}

TEST_CASE("the null vectors of a loose framework meet the tolerance and hold no rounding",
          "[large]") {
  // Bars between neighbours of a shaken grid. Some are missing, which leaves many loose parts.
  const int side = 40;
  Random random(GENERATE(1, 2));
  const MatrixXd shake = 0.4 * randomDense(random, Index{side} * side, 2);
  std::vector<Eigen::Triplet<double>> entries;
  int bars = 0;
  for (int from = 0; from < side * (side - 1); ++from) {
    for (const auto& [right, up] : {std::pair(1, 0), {0, 1}, {1, 1}}) {
      if (from % side + right == side || random.uniform() > 0.7) continue;
      const int to = from + right + up * side;
      const Eigen::RowVector2d along =
          (Eigen::RowVector2d(right, up) + shake.row(to) - shake.row(from)).normalized();
      for (const int k : {0, 1}) {
        entries.emplace_back(bars, 2 * from + k, along[k]);
        entries.emplace_back(bars, 2 * to + k, -along[k]);
      }
      ++bars;
    }
  }
  Sparse a(bars, Index{2} * side * side);
  a.setFromTriplets(entries.begin(), entries.end());
  basisprec::RankOptions options;
  options.route = GENERATE(basisprec::Route::Basis, basisprec::Route::Cholesky);
  const basisprec::RankRevealing<Sparse> revealed(a, options);
  const double tolerance = revealed.report().tolerance;
  CHECK((a * revealed.orthonormalKernel()).norm() <= tolerance);
  CHECK((a.transpose() * revealed.orthonormalCokernel()).norm() <= tolerance);
  const Sparse stresses = revealed.cokernel();
  Index rounding = 0;
  for (Index k = 0; k < stresses.cols(); ++k) {
    const VectorXd y = stresses.col(k);
    CHECK((a.transpose() * y).norm() <= tolerance * y.norm());
    rounding += (y.array() != 0 && y.array().abs() < 1e-13 * y.norm()).count();
  }
  CHECK(1000 * rounding < stresses.nonZeros());
}

}  // namespace test
