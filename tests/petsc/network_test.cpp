// Networks whose exact factor would fill get an approximate one.
#include "petsc/support.hpp"

namespace test {
namespace {

enum class Piece { Floating, Grounded, Unbalanced };

/// Random edges within pieces of 40 unknowns, and one unknown without any. A row is a sum or a
/// difference by the sides of its ends, so that a floating piece has one null vector.
MatrixXd randomNetwork(Random& random, const std::vector<Piece>& pieces) {
  constexpr Index size = 40;
  constexpr Index edges = 5 * size;
  const auto count = static_cast<Index>(pieces.size());
  MatrixXd a = MatrixXd::Zero(count * (edges + 1), count * size + 1);
  const VectorXd side = randomDense(random, a.cols(), 1).cwiseSign();
  for (Index p = 0; p < count; ++p) {
    auto own = a.block(p * (edges + 1), p * size, edges + 1, size);
    const auto sides = side.segment(p * size, size);
    for (Index k = 0; k < edges; ++k) {
      const Index from = k % size;
      const Index to = (from + 1 + (k < size ? 0 : below(random, size - 1))) % size;
      own(k, from) = sides[from];
      own(k, to) = -sides[to];
    }
    if (pieces[p] == Piece::Grounded) own(edges, 7) = 1;
    if (pieces[p] == Piece::Unbalanced) own.row(edges).head(2) = sides.head(2).transpose();
  }
  return randomWeights(random, a.rows(), 0.5).asDiagonal() * a;
}

}  // namespace

TEST_CASE("the approximate factor of a network gives the rank and the least norm of a dense SVD") {
  Random random(GENERATE(range(0, 20)));
  std::vector<Piece> pieces(1 + below(random, 3));
  for (Piece& piece : pieces) piece = static_cast<Piece>(below(random, 3));
  const Sparse a = randomNetwork(random, pieces).sparseView();
  const Index rank = a.cols() - 1 - std::count(pieces.begin(), pieces.end(), Piece::Floating);
  const VectorXd b = randomDense(random, a.rows(), 1);
  const VectorXd w = randomWeights(random, a.rows(), below(random, 3));
  const Spread spread(a, b, w, static_cast<Layout>(below(random, 3)));
  petsc::Options options;
  options.equilibrate = below(random, 2) == 0;
  petsc::Report report;
  REQUIRE(petsc::solve(spread.a, spread.b, spread.x, report, spread.w, options) == 0);
  CHECK((report.status == Status::Success && report.isApproximate));
  CHECK(report.rank == rank);
  const VectorXd expected = denseFit(a, b, w, rank);
  CHECK((spread.solution() - expected).norm() <= 1e-8 * expected.norm());
}

TEST_CASE("the error bound holds under an approximate factor") {
  Random random(9);
  const Sparse a = randomNetwork(random, {Piece::Floating}).sparseView();
  const VectorXd b = randomDense(random, a.rows(), 1);
  const VectorXd w = randomWeights(random, a.rows(), 1);
  const Spread spread(a, b, w);
  petsc::Options options;
  options.maxIterations = GENERATE(range(1, 10));
  petsc::Report report;
  REQUIRE(petsc::solve(spread.a, spread.b, spread.x, report, spread.w, options) == 0);
  CHECK(report.isApproximate);
  const VectorXd error = spread.solution() - denseFit(a, b, w, a.cols() - 2);
  CHECK(w.cwiseProduct(a * error).norm() <= report.errorBound);
}

TEST_CASE("the rank of a network goes by its entries, and not by its pattern or its weights") {
  Random random(10);
  MatrixXd a = randomNetwork(random, {Piece::Grounded});
  VectorXd w = VectorXd::Ones(a.rows());
  const bool isEntryTiny = GENERATE(true, false);  // else the weight is
  if (isEntryTiny) a.bottomRows(1) *= 1e-20;
  if (!isEntryTiny) w[a.rows() - 1] = 1e-10;
  const Spread spread(a.sparseView(), randomDense(random, a.rows(), 1), w);
  petsc::Report report;
  REQUIRE(petsc::solve(spread.a, spread.b, spread.x, report, spread.w) == 0);
  CHECK(report.rank == a.cols() - (isEntryTiny ? 2 : 1));
  CHECK(report.isApproximate == !isEntryTiny);
}

TEST_CASE("a direction that only a light row fixes is found, or else it is no success") {
  // No other row can meet that equation, so the light row's weight does not change the solution.
  Random random(GENERATE(range(0, 24)));
  const auto piece = below(random, 2) == 0 ? Piece::Grounded : Piece::Unbalanced;
  const Sparse a = randomNetwork(random, {piece}).sparseView();
  const VectorXd b = randomDense(random, a.rows(), 1);
  VectorXd w = VectorXd::Ones(a.rows());
  const VectorXd expected = denseFit(a, b, w, a.cols() - 1);
  const Index decades = 8 + below(random, 6);
  w[a.rows() - 1] = std::pow(10.0, -static_cast<double>(decades));
  const Spread spread(a, b, w);
  petsc::Options options;
  options.normal = GENERATE(petsc::SummedNormal::Auto, petsc::SummedNormal::Never);
  petsc::Report report;
  REQUIRE(petsc::solve(spread.a, spread.b, spread.x, report, spread.w, options) == 0);
  const double error = (spread.solution() - expected).lpNorm<Eigen::Infinity>();
  CAPTURE(decades, error, report.solutionError);
  CHECK(error <= report.solutionError + 1e-12);  // that is the reference's own error
  CHECK((report.status != Status::Success || error <= 1.5e-8 * expected.lpNorm<Eigen::Infinity>()));
  CHECK((report.status == Status::Success || decades > 9));
}

TEST_CASE("LSQR and CGLS converge soon on a weighted network") {
  Random random(11);
  const MatrixXd plain = randomNetwork(random, {Piece::Floating, Piece::Unbalanced});
  const Sparse a =
      MatrixXd(randomWeights(random, plain.rows(), 2).asDiagonal() * plain).sparseView();
  const VectorXd x = randomDense(random, a.cols(), 1);
  const Spread spread(a, a * x);
  const std::string method = GENERATE("lsqr", "cgls");
  const OwnedKsp ksp =
      solverFor(spread.a, spread.a, "-pc_type basisprec -ksp_max_it 40 -ksp_type " + method);
  checkPetsc(KSPSolve(ksp, spread.b, spread.x));
  CHECK(reasonOf(ksp) > 0);
  CHECK((plain * (spread.solution() - x)).norm() < 1e-7 * (plain * x).norm());
}

}  // namespace test
