#include <Eigen/IterativeLinearSolvers>
#include <basisprec/krylov/inner_iterations.hpp>
#include <basisprec/krylov/recycling.hpp>

#include "support/matrices.hpp"

namespace test {
namespace {

using basisprec::KrylovOptions;
using basisprec::KrylovReport;
constexpr basisprec::NoPreconditioner none;
enum Method { Cr, Cg, Minres, Gmres };

template <class Scalar, class Operator, class Preconditioner>
KrylovReport solveBy(Method method, const Operator& a, const Preconditioner& m,
                     const Vector<Scalar>& b, Vector<Scalar>& x,
                     const KrylovOptions<Scalar>& options = {},
                     basisprec::KrylovWorkspace<Scalar>* workspace = nullptr) {
  if (method == Cr) return basisprec::conjugateResidual(a, m, b, x, options, workspace);
  if (method == Cg) return basisprec::conjugateGradient(a, m, b, x, options, workspace);
  return method == Minres ? basisprec::minres(a, m, b, x, options, workspace)
                          : basisprec::gmres(a, m, b, x, options, workspace);
}

template <class Scalar = double>
DenseMatrix<Scalar> positiveDefinite(Random& random, Index n) {
  const DenseMatrix<Scalar> root = randomDense<Scalar>(random, n, n);
  return root.lazyProduct(root.adjoint()) + DenseMatrix<Scalar>::Identity(n, n);
}

}  // namespace

TEMPLATE_TEST_CASE("each Krylov method solves, and its history is the true residual", "", double,
                   Complex) {
  const Method method = GENERATE(Cr, Cg, Minres, Gmres);
  Random random(1);
  const DenseMatrix<TestType> a = positiveDefinite<TestType>(random, 40);
  const Vector<TestType> b = randomDense<TestType>(random, 40, 1);
  const auto jacobi = [&](const Vector<TestType>& r, Vector<TestType>& z) {
    z = r.cwiseQuotient(a.diagonal());
  };
  KrylovOptions<TestType> options;
  options.tolerance = 1e-11;
  options.keepHistory = true;
  Vector<TestType> x;
  const KrylovReport report = solveBy(method, a, jacobi, b, x, options);
  CHECK(report.status == Status::Success);
  CHECK((b - a * x).norm() <= 1.001e-11 * b.norm());
  REQUIRE(static_cast<Index>(report.history.size()) == report.iterations + 1);

  options.warmStart = true;
  CHECK(solveBy(method, a, jacobi, b, x, options).iterations == 0);

  options.warmStart = false;
  options.maxIterations = 6;
  Vector<TestType> seen;
  options.stop = [&](const Vector<TestType>& r) {
    if (std::abs(r.norm() - report.history[6]) < 1e-12 && seen.size() == 0) seen = r;
    return false;
  };
  CHECK(solveBy(method, a, jacobi, b, x, options).status == Status::IterationLimit);
  REQUIRE(seen.size() == 40);
  CHECK((b - a * x - seen).norm() < 1e-12);
}

TEST_CASE("Krylov methods take sparse matrices, Eigen's preconditioners and any scale") {
  const Method method = GENERATE(Cr, Cg, Minres, Gmres);
  const double scale = GENERATE(1e-100, 1.0, 1e100);
  Random random(2);
  const MatrixXd dense = positiveDefinite(random, 30);
  const Sparse a = (scale * dense).sparseView();
  const VectorXd b = randomDense(random, 30, 1);
  VectorXd x;
  CHECK(solveBy<double>(method, a, none, scale * b, x).status == Status::Success);
  CHECK(x.isApprox(denseSolve(dense, b), 1e-6));
  CHECK(solveBy<double>(method, a, Eigen::DiagonalPreconditioner<double>(a), scale * b, x).status ==
        Status::Success);
  CHECK(x.isApprox(denseSolve(dense, b), 1e-6));
}

TEST_CASE("each way for a Krylov method to fail has its status") {
  const Method method = GENERATE(Cr, Cg, Minres, Gmres);
  Random random(3);
  const MatrixXd a = positiveDefinite(random, 30);
  const VectorXd b = randomDense(random, 30, 1);
  VectorXd x;
  KrylovOptions<double> options;

  const MatrixXd indefinite = a - 8 * MatrixXd::Identity(30, 30);
  CHECK(solveBy(method, indefinite, none, b, x).status ==
        (method == Cr || method == Cg ? Status::Indefinite : Status::Success));
  if (method == Minres) CHECK(x.isApprox(denseSolve(indefinite, b), 1e-5));
  CHECK(solveBy(method, MatrixXd::Zero(30, 30).eval(), none, b, x).status == Status::Breakdown);
  CHECK(solveBy(
            method, [](const VectorXd&, VectorXd& y) { y.setConstant(std::nan("")); }, none, b, x)
            .status == Status::NotFinite);
  CHECK(x.allFinite());

  options.tolerance = 1e-30;
  options.maxIterations = 100000;
  CHECK(solveBy(method, a, none, b, x, options).status == Status::Stagnated);
  CHECK((b - a * x).norm() < 1e-13);
  options.progress = cancelAt(3);
  CHECK(solveBy(method, a, none, b, x, options).status == Status::Cancelled);
  options.timeLimit = 0;
  CHECK(solveBy(method, a, none, b, x, options).status == Status::TimeLimit);
  CHECK(mentions(refusal([&] { solveBy<double>(method, a, none, b.head(5), x); }), "size"));
}

TEST_CASE("a used workspace leaves a Krylov method nothing to allocate") {
  const Method method = GENERATE(Cr, Cg, Minres, Gmres);
  Random random(4);
  const MatrixXd a = positiveDefinite(random, 30);
  const VectorXd b = randomDense(random, 30, 1);
  VectorXd x;
  basisprec::KrylovWorkspace<double> workspace;
  solveBy<double>(method, a, none, b, x, {}, &workspace);
  Eigen::internal::set_is_malloc_allowed(false);  // Eigen asserts on any allocation
  const Status status = solveBy<double>(method, a, none, b, x, {}, &workspace).status;
  Eigen::internal::set_is_malloc_allowed(true);
  CHECK(status == Status::Success);
}

TEST_CASE("kept directions bound the iterations of all solves together") {
  namespace detail = basisprec::detail;
  const std::array<detail::RecurrenceFunction<double>, 3> methods{
      detail::recyclingConjugateRecurrence<double, false>,
      detail::recyclingConjugateRecurrence<double, true>, detail::recyclingGmresRecurrence<double>};
  const auto method = methods.at(GENERATE(0, 1, 2));
  Random random(6);
  const Index n = 60;
  const VectorXd d = randomWeights(random, n, 1.5);
  const MatrixXd a = d.asDiagonal() * positiveDefinite(random, n) * d.asDiagonal();
  KrylovOptions<double> options;
  options.tolerance = 1e-6;
  basisprec::KrylovWorkspace<double> workspace;
  const auto iterations = [&](const MatrixXd& matrix, const VectorXd& b) {
    VectorXd x;
    const auto report =
        detail::checkedKrylov<double>(method, matrix, none, b, x, options, &workspace);
    CHECK(report.status == Status::Success);
    CHECK((b - matrix * x).norm() <= 1.001e-6 * b.norm());
    return report.iterations;
  };
  MatrixXd singular = a;  // so that the store never fills
  singular.row(0).setZero();
  singular.col(0).setZero();
  const auto rhs = [&] {
    return VectorXd(singular * randomDense(random, n, 1).cwiseQuotient(d.cwiseAbs2()));
  };
  VectorXd x;
  REQUIRE(basisprec::conjugateGradient(singular, none, rhs(), x, options).iterations > 3 * n);
  CHECK(iterations(singular, rhs()) + iterations(singular, rhs()) + iterations(singular, rhs()) <=
        n + 10);

  workspace.kept.count = 0;
  options.restart = 20;  // a store that overflows costs only iterations
  CHECK(iterations(positiveDefinite(random, n), randomDense(random, n, 1)) > 20);
}

TEST_CASE("inner iterations give the minimum-norm solution at deficient rank") {
  using Inner = basisprec::InnerIterationMethod;
  const Inner method = GENERATE(Inner::Cgne, Inner::Mrne, Inner::AbGmres);
  Random random(5);
  const MatrixXd a = randomOfRank(random, 25, 40, 18);
  VectorXd b = a * randomDense(random, 40, 1);
  VectorXd x;
  KrylovOptions<double> options;
  options.tolerance = 1e-11;
  CHECK(basisprec::solveMinimumNorm(method, a, b, x, options, {2, 1.2}).status == Status::Success);
  CHECK(x.isApprox(pseudoSolve(toComplex(a), toComplex(b), 18).real(), 1e-8));
  b += randomDense(random, 25, 1);
  CHECK(basisprec::solveMinimumNorm(method, a, b, x, options).status != Status::Success);
}

TEST_CASE("the minimum-norm solution scales with b over the whole range") {
  using Inner = basisprec::InnerIterationMethod;
  const double scale = GENERATE(1e-165, 1e165, 1e-290, 1e290);
  const MatrixXd a = (MatrixXd(2, 3) << 1, 0, 1, 1, 1, 0).finished();
  VectorXd x;
  const auto report = basisprec::solveMinimumNorm(
      GENERATE(Inner::Cgne, Inner::Mrne, Inner::AbGmres), a, scale * Eigen::Vector2d(3, 3), x);
  CHECK(report.status == Status::Success);
  CHECK((x / scale).isApprox(Eigen::Vector3d(2, 1, 1), 1e-7));
}

}  // namespace test
