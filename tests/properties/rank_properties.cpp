// The rank with the tolerance anywhere in a wide gap, against the SVD in higher precision.
#include <basisprec/rank/rank_revealing.hpp>

#include "support/tally.hpp"

namespace test {
namespace {

/// Of exactly deficient rank, and with blocks far worse conditioned than itself.
MatrixXd matrixWithKernel(Random& random) {
  const Index m = 3 + below(random, 30);
  const Index n = 3 + below(random, 30);
  const Index rank = 1 + below(random, std::min(m, n) - 1);
  switch (below(random, 5)) {
    case 0:
      return gridNetwork(3 + below(random, 4));
    case 1:
      return panelWithTrends(2 + below(random, 4), 5 + below(random, 5), pick(random, {0.0, 10.0}));
    case 2:  // all singular values are about equal, and all entries far smaller
      return randomRotation(random, m).leftCols(rank) * randomRotation(random, n).topRows(rank);
    case 3:
      return randomWeights(random, m, 1).asDiagonal() * randomOfRank(random, m, n, rank);
    default:
      return randomIntegers(random, m, rank, 3, 0.4) * randomIntegers(random, rank, n, 3, 0.4);
  }
}

double largestSingularValue(const MatrixXd& a) {
  return a.size() > 0 ? singularValues(a)[0] : 0;
}

template <class Matrix>
bool ranksRightly(const Matrix& a, const basisprec::RankOptions& options, Index rank) {
  const basisprec::RankRevealing<Matrix> revealed(a, options);
  const basisprec::RankReport& report = revealed.report();
  if (report.status == Status::Breakdown && options.route == basisprec::Route::Cholesky)
    return false;
  REQUIRE(report.status == Status::Success);
  CHECK(report.rankLowerBound <= rank);
  CHECK(report.rankUpperBound >= rank);
  CHECK((report.clearGap || report.rankLowerBound < report.rankUpperBound));
  if (report.certified) CHECK(report.rank == rank);
  if (report.rank == rank) {
    CHECK(largestSingularValue(a * revealed.orthonormalKernel()) <= options.tolerance);
    CHECK(largestSingularValue(a.transpose() * revealed.orthonormalCokernel()) <=
          options.tolerance);
  }
  return report.rankLowerBound == report.rankUpperBound;
}

bool ranksInGapRightly(Random& random, basisprec::Route route) {
  MatrixXd a;
  VectorXd sigma;
  for (; sigma.size() == 0 || sigma[0] == 0; sigma = preciseSingularValues(a))
    a = matrixWithKernel(random);
  if (oneIn(random, 2)) a.transposeInPlace();
  const Index rank = (sigma.array() > 1e-12 * sigma[0]).count();
  const MatrixXd noise = randomDense(random, a.rows(), a.cols(), pick(random, {0.05, 1.0}));
  a += pick(random, {0.0, 5e-4, 1e-5, 1e-8}) * sigma[rank - 1] / (1 + noise.norm()) * noise;
  sigma = preciseSingularValues(a);
  // Close to either edge of the gap, or anywhere between.
  const double low = 1.05 * std::max(rank < sigma.size() ? sigma[rank] : 0, 1e-13 * sigma[0]);
  const double high = sigma[rank - 1] / 1.05;
  const double place = pick(random, {0.0, 1.0, random.uniform(), random.uniform()});
  basisprec::RankOptions options;
  options.tolerance = low * std::pow(high / low, place);
  options.route = route;
  options.certify = oneIn(random, 4);
  CAPTURE(a.rows(), a.cols(), rank, low, high, place);
  return oneIn(random, 4) ? ranksRightly(a, options, rank)
                          : ranksRightly(Sparse(a.sparseView()), options, rank);
}

}  // namespace

TEST_CASE("a wide gap gives the right rank wherever the tolerance lies in it", "[.properties]") {
  const auto route = GENERATE(basisprec::Route::Basis, basisprec::Route::Cholesky);
  checkProperty(std::string("rank on the ") + toString(route) + " route", 3000,
                [&](Random& random) { return ranksInGapRightly(random, route); });
}

}  // namespace test
