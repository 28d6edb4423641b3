// What someone who knows Eigen types first.
#include <Eigen/IterativeLinearSolvers>
#include <basisprec/basisprec.hpp>

#include "support/matrices.hpp"

namespace test {
namespace {

VectorXd timesTwo(const VectorXd& x) {
  return 2 * x;
}

void halve(const VectorXd& x, VectorXd& y) {
  y = x / 2;
}

int orderings = 0;

void countingAmd(int size, const int* start, const int* index, int* order) {
  ++orderings;
  basisprec::eigenAmd(size, start, index, order);
}

}  // namespace

TEST_CASE("views and diagonals are matrices, and the classes deduce their type") {
  Random random(1);
  const MatrixXd dense = randomOfRank(random, 6, 6, 6, 0.5) + 9 * MatrixXd::Identity(6, 6);
  const Sparse a = dense.sparseView();
  const VectorXd b = randomDense(random, 6, 1);
  const auto check = [&](const auto& view, const MatrixXd& same) {
    const basisprec::LeastSquares ls(view);
    static_assert(std::is_same_v<decltype(ls), const basisprec::LeastSquares<Sparse>>);
    CHECK((same * ls.solve(b)).isApprox(b));
    CHECK(ls.error() < 1e-12);
  };
  check(a.selfadjointView<Eigen::Lower>(), dense.selfadjointView<Eigen::Lower>());
  check(a.triangularView<Eigen::UnitUpper>(), dense.triangularView<Eigen::UnitUpper>());
  check(dense.selfadjointView<Eigen::Upper>(), dense.selfadjointView<Eigen::Upper>());
  check(dense.triangularView<Eigen::Lower>(), dense.triangularView<Eigen::Lower>());
  check(b.asDiagonal(), b.asDiagonal());
  check(b.asDiagonal() * a, b.asDiagonal() * dense);
  static_assert(std::is_same_v<decltype(basisprec::RankRevealing(dense)),
                               basisprec::RankRevealing<MatrixXd>>);
  CHECK(basisprec::RankRevealing(a.transpose(), basisprec::RankOptions()).rank() == 6);
  CHECK(basisprec::Basis(a).rows() == 6);
  CHECK(basisprec::SparseCholesky(a).rows() == 6);
}

TEST_CASE("weights go into the constructor, and b may be sparse") {
  const Sparse a = MatrixXd::Ones(2, 1).sparseView();
  const basisprec::LeastSquares ls(a, Eigen::Array2d(1, 2));
  Eigen::SparseVector<double> b(2);
  b.insert(1) = 5;
  const VectorXd x = ls.solve(b);
  CHECK(std::abs(x[0] - 4) < 1e-14);
  const Sparse several = ls.solve(Sparse(MatrixXd::Identity(2, 2).sparseView()));
  CHECK(MatrixXd(several).isApprox(Eigen::RowVector2d(0.2, 0.8)));
  CHECK(ls.isEstimable(Eigen::SparseVector<double>(1)));
  CHECK(basisprec::LeastSquares<Sparse>(a, {}).rank() == 1);
}

TEST_CASE("new values reuse the ordering or the basis, and get their own rank") {
  Random random(2);
  const auto route = GENERATE(basisprec::Route::Basis, basisprec::Route::Cholesky);
  const Sparse singular = gridNetwork(5);
  Sparse regular = singular;
  regular.coeffs() *= randomWeights(random, regular.nonZeros(), 0.1).array();
  basisprec::LeastSquares<Sparse> ls;
  basisprec::RankRevealing<Sparse> revealed;
  ls.options().route = revealed.options().route = route;
  ls.options().ordering = revealed.options().ordering = countingAmd;
  CHECK(mentions(refusal([&] { ls.factorize(regular); }), "analyzePattern"));
  orderings = 0;
  CHECK(ls.analyzePattern(0 * singular).info() == Eigen::Success);
  CHECK(revealed.analyzePattern(0 * singular).info() == Eigen::Success);
  const VectorXd b = randomDense(random, singular.rows(), 1);
  CHECK(mentions(refusal([&] { ls.solve(b); }), "factorize()"));
  CHECK(mentions(refusal([&] { revealed.rank(); }), "factorize()"));
  const auto check = [&](const Sparse& a, Index rank) {
    CHECK(revealed.factorize(a).rank() == rank);
    CHECK(ls.factorize(a).rank() == rank);
    CHECK(ls.solve(b).isApprox(pseudoSolve(MatrixXd(a), b, rank).real(), 1e-9));
    const MatrixXd kernel = revealed.orthonormalKernel();
    CHECK(kernel.cols() == 25 - rank);
    CHECK((a * kernel).norm() < 1e-13);
  };
  check(singular, 24);
  check(regular, 25);
  check(singular, 24);
  CHECK(orderings == (route == basisprec::Route::Cholesky ? 2 : 0));
  Sparse outside = singular;
  outside.coeffRef(0, 18) = 1;
  check(outside, 25);
  CHECK(mentions(refusal([&] { ls.factorize(gridNetwork(3)); }), "size"));
}

TEST_CASE("a kernel is orthonormal also where its sparse vectors look parallel") {
  MatrixXd a(1, 3);
  a << 1e-30, 1, 1;
  basisprec::RankOptions options;
  options.equilibrate = true;
  const basisprec::RankRevealing<Sparse> revealed(a, options);
  const MatrixXd kernel = revealed.orthonormalKernel();
  CHECK((kernel.transpose() * kernel).isApprox(MatrixXd::Identity(2, 2)));
  CHECK((a * kernel).norm() < 1e-15);
  CHECK(revealed.orthonormalCokernel().size() == 0);
}

TEST_CASE("Eigen's solvers may analyze and factorize with the preconditioners") {
  Random random(3);
  Sparse a = randomOfRank(random, 40, 15, 15).sparseView();
  const VectorXd b = randomDense(random, 40, 1);
  Eigen::LeastSquaresConjugateGradient<Sparse, basisprec::BasisPreconditioner<double>> cg;
  CHECK(cg.analyzePattern(a).info() == Eigen::Success);
  for (int round = 0; round < 2; ++round) {
    a.coeffs() *= randomWeights(random, a.nonZeros(), 0.2).array();
    CHECK(
        VectorXd(cg.factorize(a).solve(b)).isApprox(pseudoSolve(MatrixXd(a), b, 15).real(), 1e-9));
  }
  basisprec::NormalBasisPreconditioner<double> normal;
  normal.options().timeLimit = 0;
  CHECK(normal.setFactors(a.transpose(), VectorXd::Ones(40)).info() == Eigen::NoConvergence);
}

TEST_CASE("a Krylov method takes functions as operators and views as x") {
  const VectorXd b = VectorXd::LinSpaced(3, 1, 3);
  MatrixXd x = MatrixXd::Zero(3, 4);
  Eigen::Ref<VectorXd> first = x.col(0);
  const basisprec::NoPreconditioner none;
  basisprec::conjugateGradient(timesTwo, halve, b, first);
  basisprec::conjugateResidual(
      &timesTwo, [](const VectorXd& r) { return r / 3; }, b, x.col(1));
  basisprec::minres([](const auto& in) { return 2 * in; }, none, b,
                    Eigen::Map<VectorXd>(&x(0, 2), 3));
  basisprec::gmres(VectorXd::Constant(3, 2).asDiagonal(), timesTwo, b, x.rightCols(1));
  CHECK(x.isApprox((b / 2).replicate(1, 4)));
  CHECK(mentions(refusal([&] { basisprec::gmres(timesTwo, none, b, x.row(0)); }), "size"));
}

TEMPLATE_TEST_CASE("a KKT solver can be moved", "", basisprec::BasisKkt<>, basisprec::DirectKkt<>,
                   basisprec::AugmentedKkt<>, basisprec::DiagonalKkt<>) {
  std::vector<TestType> solvers(1);
  solvers[0].setMatrix(MatrixXd::Ones(1, 2));
  solvers[0].update(VectorXd::Ones(2));
  solvers.resize(10);
  solvers[9] = std::move(solvers[0]);
  VectorXd x;
  VectorXd y;
  CHECK(solvers[9].solve(VectorXd::Zero(2), VectorXd::Constant(1, 2), x, y).status ==
        Status::Success);
  CHECK(x.isApprox(VectorXd::Ones(2), 1e-7));
}

}  // namespace test
