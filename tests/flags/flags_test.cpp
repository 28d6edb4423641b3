// Built with -ffast-math and EIGEN_DEFAULT_TO_ROW_MAJOR, as some users build everything. It is a
// program of its own, since neither may be mixed with code that was built without.
#include <basisprec/io/matrix_market.hpp>
#include <basisprec/ipm/solve_lp.hpp>
#include <basisprec/lsq/least_squares.hpp>
#include <cstring>
#include <sstream>

#include "support/hard_models.hpp"
#include "support/pinned_grid.hpp"

namespace test {
namespace {

/// A number that the compiler cannot know to be special.
double fromBits(std::uint64_t bits) {
  const volatile std::uint64_t hidden = bits;
  bits = hidden;
  double x = 0;
  std::memcpy(&x, &bits, sizeof x);
  return x;
}

constexpr std::uint64_t nanBits = 0x7FF8ULL << 48U;
constexpr std::uint64_t infinityBits = 0x7FF0ULL << 48U;

}  // namespace

TEST_CASE("NaN and infinity are still refused") {
  const double bad = fromBits(GENERATE(nanBits, infinityBits));
  MatrixXd a = MatrixXd::Identity(2, 2);
  basisprec::LeastSquares<Sparse> solver(a);
  CHECK(mentions(refusal([&] { solver.solve(VectorXd::Constant(2, bad)); }), "NaN"));
  CHECK(mentions(refusal([&] { solver.setWeights(VectorXd::Constant(2, fromBits(nanBits))); }),
                 "NaN"));
  CHECK(mentions(refusal([&] { basisprec::solveLp(modelOf(a, VectorXd::Constant(2, bad))); }),
                 "NaN"));
  a(1, 0) = bad;
  CHECK(mentions(refusal([&] { solver.compute(a); }), "NaN"));
  std::istringstream file("1\nnan\n");
  CHECK(mentions(refusal([&] { basisprec::readDense(file); }), "finite"));
  CHECK_FALSE(basisprec::detail::isFinite(static_cast<long double>(bad)));
}

TEST_CASE("sums are still free of error") {
  basisprec::detail::Wide<double> sum(-1);
  sum.addProduct(1 + 0x1p-40, 1 - 0x1p-40);
  CHECK(sum.value() == -0x1p-80);
}

TEST_CASE("the dense kernel still finds the rank and the solution") {
  Random random(1);
  const MatrixXd a = randomDense(random, 150, 90);
  const VectorXd x = randomDense(random, 90, 1);
  const basisprec::LeastSquares<Sparse> solver(a);
  CHECK(solver.rank() == 90);
  CHECK(solver.solve(a * x).isApprox(x, 1e-10));
}

TEST_CASE("heavy and exact rows still work") {
  const PinnedGrid grid = pinnedGrid(14, 9, GENERATE(1e12, fromBits(infinityBits)));
  basisprec::LeastSquares<Sparse> solver;
  CHECK((solver.compute(grid.a, grid.w).solve(grid.b) - grid.x).cwiseAbs().maxCoeff() < 1e-8);
  CHECK(solver.info() == Eigen::Success);
}

TEST_CASE("linear programs still get their verdicts") {
  Model lp = compoundGrowth(12, 10, true);
  CHECK(std::abs(basisprec::solveLp(lp).objective / 1e11 - 1) < 1e-7);
  lp.columnUpper[0] = fromBits(infinityBits);
  CHECK(basisprec::solveLp(lp).status == basisprec::LpStatus::Unbounded);
  lp.columnUpper[0] = 0;
  lp.columnLower[5] = 1;
  CHECK(basisprec::solveLp(lp).status == basisprec::LpStatus::Infeasible);
}

}  // namespace test
