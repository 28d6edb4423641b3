#include <basisprec/kkt/qp_kkt.hpp>

#include "support/quadratic.hpp"

namespace test {
namespace {

struct Saddle {
  MatrixXd h;
  MatrixXd a;
  VectorXd g;
  VectorXd d;

  explicit Saddle(Random& random)
      : h(randomDense(random, 12, 20, 0.3)),
        a(randomDense(random, 8, 20, 0.6)),
        g(randomWeights(random, 20, 2)),
        d(VectorXd::Zero(8)) {
    h = h.transpose() * h;
    d.head(3) = randomWeights(random, 3, 2);
  }

  /// The distance of the solver's answer from that of a dense factorization.
  double errorOf(basisprec::QpKkt<>& kkt) const {
    MatrixXd k(28, 28);
    k << h, a.transpose(), a, MatrixXd((-d).asDiagonal());
    k.diagonal().head(20) += g;
    const VectorXd rhs = VectorXd::LinSpaced(28, -1, 2);
    basisprec::KktOptions options;
    options.tolerance = options.feasibility = 1e-11;
    VectorXd x;
    VectorXd y;
    REQUIRE(kkt.solve(rhs.head(20), rhs.tail(8), x, y, options).status == Status::Success);
    const VectorXd expected = denseSolve(k, rhs);
    return ((x - expected.head(20)).norm() + (y - expected.tail(8)).norm()) / expected.norm();
  }
};

}  // namespace

TEST_CASE("each method of QpKkt takes either triangle, new values and copies") {
  const QpMethod method = GENERATE(QpMethod::Auto, QpMethod::Ldl, QpMethod::Projected,
                                   QpMethod::Basis, QpMethod::Schur);
  CAPTURE(toString(method));
  Random random(1);
  Saddle first(random);
  if (method == QpMethod::Schur) first.h = MatrixXd(first.h.diagonal().asDiagonal());
  basisprec::QpKkt<> kkt({method});
  kkt.setMatrices(MatrixXd(first.h.triangularView<Eigen::Upper>()), first.a);
  REQUIRE(kkt.update(first.g, first.d) == Status::Success);
  CHECK(first.errorOf(kkt) < 1e-9);
  CHECK(kkt.method() == (method == QpMethod::Auto ? QpMethod::Ldl : method));
  CHECK((kkt.hessianTimes(first.g) - first.h * first.g).norm() < 1e-11);

  basisprec::QpKkt<> copy = kkt;
  Saddle second = first;
  second.h *= 3;
  second.a.row(4) *= -5;
  second.a.col(2).setZero();
  kkt.setValues(MatrixXd(second.h.triangularView<Eigen::Lower>()), second.a);
  REQUIRE(kkt.update(second.g, second.d) == Status::Success);
  CHECK(second.errorOf(kkt) < 1e-9);
  CHECK(first.errorOf(copy) < 1e-9);
}

TEST_CASE("QpKkt refuses misuse, and is then as it was") {
  Random random(2);
  const Saddle s(random);
  basisprec::QpKkt<> kkt;
  kkt.setMatrices(s.h, s.a);
  VectorXd x;
  CHECK(mentions(refusal([&] { kkt.solve(s.g, s.d, x, x); }), "update()"));
  REQUIRE(kkt.update(s.g, s.d) == Status::Success);
  MatrixXd lopsided = s.h;
  lopsided(0, 1) += 1;
  CHECK(mentions(refusal([&] { kkt.setMatrices(lopsided, s.a); }), "symmetric"));
  CHECK(mentions(refusal([&] { kkt.setValues(-s.h, s.a); }), "semidefinite"));
  CHECK(mentions(refusal([&] { kkt.setValues(s.h, MatrixXd::Ones(8, 20)); }), "pattern"));
  CHECK(mentions(refusal([&] { kkt.update(-s.g, s.d); }), "diagonal G"));
  CHECK(s.errorOf(kkt) < 1e-9);
}

TEST_CASE("QpKkt reports the inertia, and a dependent row as a replaced pivot") {
  basisprec::QpKkt<> kkt({QpMethod::Ldl});
  const MatrixXd a{{1, 2, 0}, {0, 1, 1}};
  kkt.setMatrices(MatrixXd::Identity(3, 3), a);
  kkt.update(VectorXd::Zero(3), VectorXd::Ones(2));
  CHECK(kkt.inertia().positive == 3);
  CHECK(kkt.inertia().negative == 2);
  CHECK(kkt.inertia().replaced == 0);
  kkt.setMatrices(MatrixXd::Identity(3, 3), a.replicate(2, 1));
  kkt.update(VectorXd::Zero(3));
  CHECK(kkt.inertia().replaced >= 2);
}

TEST_CASE("a least pivot replaces one that is small or of the wrong sign") {
  basisprec::SparseCholesky<Sparse> ldl;
  ldl.setSigns(Eigen::Vector4d(1, 1, -1, -1)).setLeastPivots(VectorXd::Constant(4, 0.5));
  ldl.compute(MatrixXd(Eigen::Vector4d(2, 0, 3, -0.75).asDiagonal()).sparseView());
  CHECK(ldl.status() == Status::Success);
  CHECK(ldl.vectorD() == Eigen::Vector4d(2, 0.5, -3, -0.75));
  CHECK(ldl.inertia().replaced == 2);
  CHECK(mentions(refusal([&] { ldl.logAbsDeterminant(); }), "replaced"));
}

}  // namespace test
