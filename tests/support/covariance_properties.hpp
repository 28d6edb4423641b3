// Covariance, estimability, damping and new values on one route and for one matrix type, against
// dense references.
#pragma once

#include "support/route_properties.hpp"

namespace test {

/// Each entry is measured by the standard deviations of its two unknowns. `floor` is added to them.
inline double covarianceMisfit(const Eigen::MatrixXcd& found, const Eigen::MatrixXcd& exact,
                               double floor = 0) {
  const VectorXd deviation = exact.diagonal().cwiseAbs().cwiseSqrt().array() + floor;
  const MatrixXd scale = (deviation * deviation.transpose()).array() + 1e-300;
  return (found - exact).cwiseAbs().cwiseQuotient(scale).maxCoeff();
}

template <class Solver, class Scalar>
void checkEstimability(Random& random, const Solver& solver, const RepeatedBlock<Scalar>& problem,
                       const VectorXd& w) {
  using Eigen::MatrixXcd;
  const MatrixXcd a =
      (w.array() > 0).cast<double>().matrix().asDiagonal() * toComplex(problem.block);
  const Index rank = solver.rank() / problem.copies;
  const MatrixXcd free = MatrixXcd::Identity(a.cols(), a.cols()) - pseudoSolve(a, a, rank);
  const std::vector<Index> unknowns = lastCopy(problem);
  // Between rounding and this size, a verdict is a matter of the tolerance.
  const double clear = 100 * std::cbrt(static_cast<double>(Eigen::NumTraits<Scalar>::epsilon()));
  for (Index j = 0; j < a.cols(); ++j) {
    if (free.col(j).norm() < 1e-12) CHECK(solver.isEstimable(unknowns[j]));
    if (free.col(j).norm() > clear) CHECK_FALSE(solver.isEstimable(unknowns[j]));
  }
  const Index row = below(random, a.rows());
  Vector<Scalar> c = Vector<Scalar>::Zero(solver.cols());
  for (Index j = 0; j < a.cols(); ++j) c[unknowns[j]] = problem.block(row, j);
  if (w[row] > 0) CHECK(solver.isEstimable(c));
  c[unknowns[0]] += 1;
  if (w[row] > 0 && free.col(0).norm() > clear * (1 + a.row(row).norm()))
    CHECK_FALSE(solver.isEstimable(c));
}

template <class Solver, class Scalar>
bool findsCovariance(const Solver& solver, const RepeatedBlock<Scalar>& problem,
                     const VectorXd& w) {
  const double eps = std::max<double>(Eigen::NumTraits<Scalar>::epsilon(), 2.3e-16);
  Index freedom = 0;
  const Eigen::MatrixXcd exact = denseCovariance(toComplex(problem.block), w, freedom);
  CHECK(solver.degreesOfFreedom() == freedom * problem.copies);
  // The reference has rounding errors where exact rows leave a variance of zero.
  const double floor = std::sqrt(eps * (exact.norm() + 1 / (1 + problem.block.squaredNorm())));
  const std::vector<Index> unknowns = lastCopy(problem);
  const Eigen::MatrixXcd block = toComplex(solver.covariance(unknowns));
  if (solver.info() != Eigen::Success) return false;
  CHECK(covarianceMisfit(block, exact, floor) <= std::cbrt(eps));
  const Eigen::MatrixXcd variances = toComplex(solver.variances());
  if (solver.info() != Eigen::Success) return false;
  Eigen::MatrixXcd diagonal = exact;
  for (Index j = 0; j < exact.cols(); ++j) diagonal(j, j) = variances(unknowns[j]);
  CHECK(covarianceMisfit(diagonal, exact, floor) <= std::cbrt(eps));
  return true;
}

template <class Solver, class Scalar>
bool dampsRightly(Random& random, Solver& solver, const RepeatedBlock<Scalar>& problem,
                  const VectorXd& w) {
  const double eps = std::max<double>(Eigen::NumTraits<Scalar>::epsilon(), 2.3e-16);
  const Index m = problem.block.rows();
  const Index n = problem.block.cols();
  Eigen::MatrixXcd stacked(m + n, n);
  stacked << toComplex(problem.block), Eigen::MatrixXcd::Identity(n, n);
  const Vector<Scalar> b = randomDense<Scalar>(random, m, 1);
  Eigen::VectorXcd rhs = Eigen::VectorXcd::Zero(m + n);
  rhs.head(m) = toComplex(b);
  for (int change = 0; change < 2; ++change) {
    const double lambda = pick(random, {1.0 / 1024, 0.125, 1.0, 64.0});
    VectorXd weights = VectorXd::Constant(m + n, lambda);
    weights.head(m) = w;
    double violation = 0;
    const Eigen::VectorXcd best = exactComplexFit(stacked, rhs, weights, violation);
    const Eigen::MatrixXcd x =
        toComplex(solver.setDamping(lambda).solve(Vector<Scalar>(b.replicate(problem.copies, 1))));
    if (violation > 1e-20) CHECK(solver.info() != Eigen::Success);
    if (solver.info() != Eigen::Success) return violation > 1e-20;
    CHECK((x(lastCopy(problem), 0) - best).norm() <= 4 * std::sqrt(eps) * best.norm());
  }
  return true;
}

/// The solver has seen other values first, some of them zero where the true ones are not.
template <class Matrix, class Scalar = typename Matrix::Scalar>
void checkEstimation(const std::string& scalar, basisprec::Route route, int problems) {
  using Real = RealOf<Scalar>;
  const auto solved = [&](Random& random) {
    const RepeatedBlock<Scalar> problem = randomRepeatedBlock<Scalar>(random);
    const Index m = problem.block.rows();
    CAPTURE(m, problem.block.cols(), problem.copies);
    Vector<Real> w = randomWeights(random, m, pick(random, {0.0, 0.5})).cast<Real>();
    for (int special = below(random, 3); special > 0; --special)
      w[below(random, m)] =
          static_cast<Real>(pick(random, {0.0, 1e4, basisprec::detail::infinity}));
    basisprec::LeastSquaresOptions options;
    options.route = route;
    options.basic = oneIn(random, 4);
    options.equilibrate = oneIn(random, 4);
    basisprec::LeastSquares<Matrix> solver(options);
    RepeatedBlock<Scalar> earlier = problem;
    for (Index k = 0; k < earlier.block.size(); ++k)
      earlier.block(k) *= static_cast<Real>(oneIn(random, 20) ? 0 : 1 + below(random, 3));
    if (oneIn(random, 3)) {
      solver.analyzePattern(earlier.template matrix<Matrix>());
    } else {
      solver.compute(earlier.template matrix<Matrix>());
    }
    solver.factorize(problem.template matrix<Matrix>(), w.replicate(problem.copies, 1));
    if (solver.info() != Eigen::Success) return false;
    const VectorXd weights = w.template cast<double>();
    const VectorXd sigma = singularValues(
        (weights.array() > 0).cast<double>().matrix().asDiagonal() * toComplex(problem.block));
    REQUIRE(solver.rank() == (sigma.array() > 1e-10).count() * problem.copies);
    checkEstimability(random, solver, problem, weights);
    const bool found = findsCovariance(solver, problem, weights);
    return dampsRightly(random, solver, problem, weights) && found;
  };
  checkProperty("covariance and damping in " + scalar + " on the " + toString(route) + " route",
                problems, solved, route == basisprec::Route::Basis ? rarely : whereItMay);
}

}  // namespace test
