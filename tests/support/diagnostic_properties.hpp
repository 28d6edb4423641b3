// Leverages, predictions, robust errors, the posterior and the datum, against dense inverses.
#pragma once

#include "support/covariance_properties.hpp"

namespace test {

/// The last copy of a repeated block, densely. Under damping it has a row for each unknown.
struct DenseFit {
  Eigen::MatrixXcd covariance;
  Eigen::MatrixXcd weighted;  ///< Zero in the exact rows.
  Eigen::MatrixXcd hat;
  Index freedom = 0;
  double floor;  ///< The reference's rounding errors in a deviation of zero.

  DenseFit(const Eigen::MatrixXcd& a, const VectorXd& w, double damping, double eps) {
    const Index n = a.cols();
    Eigen::MatrixXcd stacked(a.rows() + n, n);
    stacked << a, Eigen::MatrixXcd::Identity(n, n);
    VectorXd weights = VectorXd::Constant(stacked.rows(), damping);
    weights.head(w.size()) = w;
    covariance = denseCovariance(stacked, weights, freedom);
    const VectorXd exact = w.array().isInf().cast<double>();
    weighted = VectorXd(w.array().isInf().select(0, w)).asDiagonal() * a;
    Index unused = 0;
    const Eigen::MatrixXcd alone = exact.asDiagonal() * a;
    hat = weighted.lazyProduct(covariance).eval().lazyProduct(weighted.adjoint());
    hat += alone.lazyProduct(denseCovariance(a, exact, unused)).eval().lazyProduct(alone.adjoint());
    floor = std::sqrt(eps * (covariance.norm() + 1 / (1 + a.squaredNorm())));
  }
};

/// Returns false if one was declined.
template <class Solver, class Scalar>
bool findsDiagnostics(Random& random, Solver& solver, const RepeatedBlock<Scalar>& problem,
                      const VectorXd& w) {
  using Eigen::MatrixXcd;
  const double eps = std::max<double>(Eigen::NumTraits<Scalar>::epsilon(), 2.3e-16);
  const double enough = std::cbrt(eps);
  const Index m = problem.block.rows();
  const Index n = problem.block.cols();
  const double damping = pick(random, {0.0, 0.0, 0.25});
  CAPTURE(damping);
  const MatrixXcd a = toComplex(problem.block);
  const DenseFit dense(a, w, damping, eps);
  // Products of the reference cancel, and leave the square of its floor in a variance.
  const double cancelled = dense.floor / std::sqrt(enough);
  const std::vector<Index> unknowns = lastCopy(problem);
  const auto succeeds = [&] { return solver.info() == Eigen::Success; };
  // The product with a heavy row magnifies the reference's own rounding.
  const double ofReference = 2.3e-16 * dense.weighted.squaredNorm() * dense.covariance.norm();

  const MatrixXcd hat = toComplex(solver.leverageBlocks(m, damping).bottomRows(m));
  if (!succeeds()) return false;
  CHECK((hat - dense.hat).cwiseAbs().maxCoeff() <= enough + ofReference);
  MatrixXcd diagonal = dense.hat;
  diagonal.diagonal() = toComplex(solver.leverages(damping).tail(m));
  if (!succeeds()) return false;
  CHECK((diagonal - dense.hat).cwiseAbs().maxCoeff() <= enough + ofReference);

  RepeatedBlock<Scalar> c{gaussianIntegers<Scalar>(random, 2, n, 0.4), problem.copies};
  if (oneIn(random, 2)) c.block.row(0) = problem.block.row(below(random, m));
  const MatrixXcd p = toComplex(c.block);
  const MatrixXcd product = dense.covariance.lazyProduct(p.adjoint());
  const auto sparse = c.template matrix<Eigen::SparseMatrix<Scalar>>();
  const MatrixXcd predicted = toComplex(solver.predictionBlocks(sparse, 2, damping).bottomRows(2));
  if (!succeeds()) return false;
  CHECK(covarianceMisfit(predicted, p.lazyProduct(product), cancelled * p.norm()) <= enough);
  DenseMatrix<Scalar> v = DenseMatrix<Scalar>::Zero(solver.cols(), 2);
  v(unknowns, Eigen::all) = c.block.adjoint();
  const MatrixXcd times = toComplex(solver.covarianceTimes(v, damping))(unknowns, Eigen::all);
  if (!succeeds()) return false;
  CHECK((times - product).norm() <= enough * (dense.covariance.norm() + dense.floor) * p.norm());

  // The right-hand side meets the exact rows.
  Vector<Scalar> b = gaussianIntegers<Scalar>(random, m, 1, 1);
  for (Index i = 0; i < m; ++i) b[i] = w[i] > 100 ? Scalar(0) : b[i];
  const Vector<Scalar> whole = b.replicate(problem.copies, 1);
  const MatrixXcd x = toComplex(solver.setDamping(damping).solve(whole))(unknowns, 0);
  solver.setDamping(0);
  if (!succeeds()) return false;
  const MatrixXcd r =
      VectorXd(w.array().isInf().select(0, w)).asDiagonal() * (toComplex(b) - a.lazyProduct(x));
  if (dense.freedom > 0) {
    const MatrixXcd scores =
        dense.covariance.lazyProduct(dense.weighted.adjoint()).eval() * r.col(0).asDiagonal();
    const MatrixXcd robust =
        toComplex(solver.robustCovariance(unknowns, {basisprec::RobustKind::HC0, {}, {}, damping}));
    if (!succeeds()) return false;
    CHECK((robust - scores.lazyProduct(scores.adjoint())).norm() <=
          enough * (dense.covariance.norm() + dense.floor) *
              (r.squaredNorm() + eps * (1 + b.squaredNorm()) / enough));
  }
  if (damping > 0) return true;

  const MatrixXcd counted = (w.array() > 0).cast<double>().matrix().asDiagonal() * a;
  const MatrixXcd identity = MatrixXcd::Identity(n, n);
  const MatrixXcd free = identity - pseudoSolve(counted, counted, solver.rank() / problem.copies);
  const Index chosen = 1 + below(random, n);
  const MatrixXcd seen = free.topRows(chosen);
  const VectorXd sigma = singularValues(seen);
  const Index fixed = (sigma.array() > 1e-10).count();
  if (fixed > 0 && sigma[fixed - 1] < 0.03) return true;  // the datum hardly holds
  const MatrixXcd shift = identity - pseudoSolve(seen, identity.topRows(chosen), fixed);
  std::vector<Index> datum(chosen * problem.copies);
  std::iota(datum.begin(), datum.end(), 0);
  const MatrixXcd moved = toComplex(solver.setDatum(datum).solve(whole))(unknowns, 0);
  const bool isSolved = succeeds();
  const MatrixXcd tied = toComplex(solver.covariance(unknowns));
  const bool isTied = isSolved && succeeds();
  solver.setDatum({});
  if (!isTied) return false;
  if (!solver.options().basic)
    CHECK((moved - shift.lazyProduct(x)).norm() <= enough * (x.norm() + eps) * shift.norm());
  const MatrixXcd expected =
      shift.lazyProduct(dense.covariance).eval().lazyProduct(shift.adjoint());
  CHECK(covarianceMisfit(tied, expected, cancelled * shift.norm()) <= enough);
  return true;
}

template <class Matrix, class Scalar = typename Matrix::Scalar>
void checkDiagnostics(const std::string& scalar, basisprec::Route route, int problems) {
  using Real = RealOf<Scalar>;
  constexpr double anyOfSeven = 7 * rarely;  // a problem counts as declined if one result is
  const auto solved = [&](Random& random) {
    RepeatedBlock<Scalar> problem = randomRepeatedBlock<Scalar>(random);
    problem.copies = std::min<Index>(problem.copies, 30);
    const Index m = problem.block.rows();
    CAPTURE(m, problem.block.cols(), problem.copies);
    Vector<Real> w = randomWeights(random, m, 0.5).cast<Real>();
    for (int special = below(random, 3); special > 0; --special) {
      const Index row = below(random, m);
      w[row] = static_cast<Real>(pick(random, {0.0, 1e4, basisprec::detail::infinity}));
    }
    basisprec::LeastSquaresOptions options;
    options.route = route;
    options.basic = oneIn(random, 4);
    options.equilibrate = oneIn(random, 4);
    basisprec::LeastSquares<Matrix> solver(options);
    solver.compute(problem.template matrix<Matrix>(), w.replicate(problem.copies, 1));
    return solver.info() == Eigen::Success &&
           findsDiagnostics(random, solver, problem, w.template cast<double>());
  };
  checkProperty("diagnostics in " + scalar + " on the " + toString(route) + " route", problems,
                solved,
                route == basisprec::Route::Basis      ? anyOfSeven
                : route == basisprec::Route::Cholesky ? anyOfSeven + whereItMay
                                                      : anyOfSeven + onHostileInput);
}

}  // namespace test
