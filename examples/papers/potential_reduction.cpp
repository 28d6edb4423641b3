// Schork's inexact potential reduction methods (Schork 2018, Algorithms 4 and 5), for
//
//   minimize cᵀx  subject to  A x = b,  x >= 0.
//
// They lower φ = (n + √n) ln xᵀz - Σ ln xᵢzᵢ by a fixed amount in each step, which bounds the steps
// as for exact directions. The directions may have a residual ξ in the scaled complementarity
// equations, and that is just where BasisKkt leaves its own. The program checks that the step
// lengths of Lemmas 4.7 and 4.9 achieve what they promise, and then goes further if that gains.
#include <basisprec/kkt/basis_kkt.hpp>
#include <cstdio>
#include <optional>

#include "../levelling_network.hpp"

namespace potential {

using Eigen::ArrayXd;
using Eigen::VectorXd;

constexpr double kappa = 0.5;  // how inexact a direction may be, from 0 to below 1

struct Problem {
  Eigen::SparseMatrix<double> a;
  VectorXd b;
  VectorXd c;
};

struct Point {
  ArrayXd x;
  VectorXd y;
  ArrayXd z;
};

double norm(const ArrayXd& v) {
  return v.matrix().norm();
}

/// n + √n.
double weightOfGap(const Point& p) {
  return static_cast<double>(p.x.size()) + std::sqrt(p.x.size());
}

/// Tightens the solver's tolerance until ξ meets the conditions (4.6). r is the target over √(x z).
std::optional<Point> direction(const Problem& lp, const Point& p, const ArrayXd& r,
                               basisprec::KktSolver<>& kkt) {
  if (kkt.update((p.z / p.x).matrix()) != basisprec::Status::Success) return std::nullopt;
  const ArrayXd w = (p.x * p.z).sqrt();
  const VectorXd dual = lp.c - lp.a.transpose() * p.y - p.z.matrix();
  basisprec::KktOptions options;
  options.feasibility = 1e-12;
  VectorXd dx;
  VectorXd minusDy;
  for (options.tolerance = kappa * norm(r);; options.tolerance /= 4) {
    const auto report =
        kkt.solve((r * w / p.x).matrix() - dual, lp.b - lp.a * p.x.matrix(), dx, minusDy, options);
    if (report.status != basisprec::Status::Success) return std::nullopt;
    options.warmStart = true;
    Point d{dx, -minusDy, dual + lp.a.transpose() * minusDy};
    const ArrayXd u = w * d.x / p.x;
    const ArrayXd v = w * d.z / p.z;
    const ArrayXd xi = u + v - r;
    if (-(r * xi).sum() <= kappa * r.square().sum() &&
        norm(xi) <= kappa * std::min(norm(u), norm(v)) &&
        -(w * xi).sum() <= kappa * w.size() / weightOfGap(p) * w.square().sum())
      return d;
  }
}

/// What a step takes off φ, or -1 if it is not allowed. Without a feasible start, xᵀz must not fall
/// faster than the residuals (4.8b).
double decrease(const Point& p, const Point& d, double alpha, bool feasible) {
  const ArrayXd dx = alpha * d.x / p.x;
  const ArrayXd dz = alpha * d.z / p.z;
  const double gap = (p.x * p.z * (dx + dz + dx * dz)).sum() / (p.x * p.z).sum();
  if (std::min(dx.minCoeff(), dz.minCoeff()) <= -1 || (!feasible && gap < -alpha)) return -1;
  return (dx.log1p() + dz.log1p()).sum() - weightOfGap(p) * std::log1p(gap);
}

/// Algorithm 4 from a feasible point, else Algorithm 5. Tells whether it reached xᵀz <= epsilon.
bool minimize(const Problem& lp, Point& p, bool feasible, double epsilon) {
  const double weight = weightOfGap(p);
  const double delta = std::pow(1 - kappa, 4) * (feasible ? 0.15 : 1 / (800 * weight * weight));
  basisprec::BasisKkt<> kkt;
  kkt.setMatrix(lp.a);
  int steps = 0;
  double least = std::numeric_limits<double>::max();
  for (; (p.x * p.z).sum() > epsilon; ++steps) {
    const double gap = (p.x * p.z).sum();
    const ArrayXd w = (p.x * p.z).sqrt();
    const ArrayXd r = gap / weight / w - w;
    const std::optional<Point> d = direction(lp, p, r, kkt);
    if (!d) return false;
    double alpha = std::pow(1 - kappa, 3) * w.minCoeff() *
                   (feasible ? 1 / (2 * norm(r)) : w.minCoeff() / (200 * weight * gap));
    least = std::min(least, decrease(p, *d, alpha, feasible) / delta);
    if (least < 1)
      return false;  // in Algorithm 5, a proof that no solution is as small as the start
    while (2 * alpha <= 1 &&
           decrease(p, *d, 2 * alpha, feasible) > decrease(p, *d, alpha, feasible))
      alpha *= 2;
    p = {p.x + alpha * d->x, p.y + alpha * d->y, p.z + alpha * d->z};
  }
  std::printf("Algorithm %d: objective %.8f after %d steps and %td Krylov iterations.\n",
              feasible ? 4 : 5, lp.c.dot(p.x.matrix()), steps, kkt.statistics().iterations);
  std::printf("  Each of the lemma's steps took at least %.2g times its promise off φ.\n", least);
  return true;
}

/// By duality: both points are feasible, and their objectives agree.
bool isOptimal(const Problem& lp, const Point& p, double tolerance) {
  const VectorXd x = p.x;
  return (lp.a * x - lp.b).norm() < tolerance && x.minCoeff() >= 0 &&
         (lp.c - lp.a.transpose() * p.y).minCoeff() > -tolerance &&
         std::abs(lp.c.dot(x) - lp.b.dot(p.y)) < tolerance;
}

}  // namespace potential

int main() {
  // The cheapest flow on a grid that has the same sources and sinks as one unit on each arc.
  potential::Problem lp{levellingNetwork(8, 2).transpose(), {}, {}};
  const Eigen::ArrayXd ones = Eigen::ArrayXd::Ones(lp.a.cols());
  const Eigen::VectorXd noDuals = Eigen::VectorXd::Zero(lp.a.rows());
  lp.b = lp.a * ones.matrix();
  lp.c = spreadWeights(lp.a.cols(), 0.5, 1);

  constexpr double epsilon = 1e-7;
  constexpr double rho = 100;  // above any entry of the solution
  potential::Point inside{ones, noDuals, lp.c};
  potential::Point outside{rho * ones, noDuals, rho * ones};
  return minimize(lp, inside, true, epsilon) && isOptimal(lp, inside, 2 * epsilon) &&
                 minimize(lp, outside, false, epsilon) && isOptimal(lp, outside, 2 * epsilon)
             ? 0
             : 1;
}
