// Bounded fits on one route and for one scalar, against the best of all active sets.
#pragma once

#include <basisprec/lsq/bounded_least_squares.hpp>

#include "support/route_properties.hpp"

namespace test {

/// The optimum is the exact fit on one of the 3ⁿ faces, with independent free columns. Returns the
/// best of those that are within the bounds.
inline VectorXd bestOfAllFaces(const MatrixXd& a, const VectorXd& b, const VectorXd& w,
                               const VectorXd& lower, const VectorXd& upper) {
  const Index n = a.cols();
  VectorXd best;
  long double least = std::numeric_limits<long double>::max();
  for (int face = 0; face < std::pow(3, n); ++face) {
    MatrixXd free = a;
    VectorXd x = VectorXd::Zero(n);
    for (int j = 0, sides = face; j < n; ++j, sides /= 3) {
      if (sides % 3 == 0) continue;
      x[j] = (sides % 3 == 1 ? lower : upper)[j];
      free.col(j).setZero();
    }
    if (!x.allFinite()) continue;
    const ExactFit fit = exactFit(free, b - a * x, w);
    x += fit.x;
    if ((x - lower).minCoeff() < 0 || (upper - x).minCoeff() < 0) continue;
    const Vector<long double> precise = x.cast<long double>() + fit.rest.cast<long double>();
    const long double misfit = (a.cast<long double>().lazyProduct(precise) - b.cast<long double>())
                                   .cwiseProduct(w.cast<long double>())
                                   .norm();
    if (misfit < least) best = x;
    least = std::min(least, misfit);
  }
  return best;
}

template <class Scalar>
void checkBounds(const std::string& scalar, basisprec::Route route, int problems) {
  constexpr double far = basisprec::detail::infinity;
  const double eps = std::max<double>(Eigen::NumTraits<Scalar>::epsilon(), 2.3e-16);
  const auto solved = [&](Random& random) {
    const Index m = 1 + below(random, 8);
    const Index n = 1 + below(random, 4);
    const double damping = pick(random, {0.0, 0.0, 0.25});
    MatrixXd a(m + n, n);
    a << randomIntegers(random, m, n, 2, 0.7), MatrixXd::Identity(n, n);
    VectorXd b = VectorXd::Zero(m + n);
    b.head(m) = randomIntegers(random, m, 1, 4);
    VectorXd w = VectorXd::Constant(m + n, damping);
    for (Index i = 0; i < m; ++i)
      w[i] = pick(random, {1.0, 1.0, 1.0, 0.5, 0.0, eps < 1e-10 ? 4096.0 : 8.0});
    VectorXd lower(n);
    VectorXd upper(n);
    for (Index j = 0; j < n; ++j) {
      lower[j] = pick(random, {-far, -1.0, 0.0, 0.0, 0.5});
      upper[j] = pick(random, {far, far, 0.5, 2.0});
    }
    basisprec::LeastSquaresOptions options;
    options.route = route;
    options.damping = damping;
    basisprec::BoundedLeastSquares<Eigen::SparseMatrix<Scalar>> solver(
        DenseMatrix<Scalar>(a.topRows(m).cast<Scalar>()), options);
    solver.setWeights(w.head(m).cast<Scalar>())
        .setBounds(lower.cast<Scalar>(), upper.cast<Scalar>());
    const VectorXd x = solver.solve(b.head(m).cast<Scalar>()).template cast<double>();
    CHECK(((x - lower).minCoeff() >= 0 && (upper - x).minCoeff() >= 0));
    if (solver.info() != Eigen::Success) return false;
    const VectorXd best = bestOfAllFaces(a, b, w, lower, upper);
    const VectorXd counts = (w.array() > 0).cast<double>();
    CHECK((a * (x - best)).cwiseProduct(counts).norm() <= 20 * std::sqrt(eps) * (1 + best.norm()));
    const VectorXd gradient = a.transpose() * (a * best - b).cwiseProduct(w.cwiseAbs2());
    CHECK((solver.multipliers().template cast<double>() - gradient).norm() <=
          20 * std::sqrt(eps) * (1 + gradient.norm()) + 1e3 * eps * w.squaredNorm());
    return true;
  };
  checkProperty(
      "bounds in " + scalar + " on the " + toString(route) + " route", problems, solved,
      route == basisprec::Route::Auto || route == basisprec::Route::Basis ? rarely : whereItMay);
}

}  // namespace test
