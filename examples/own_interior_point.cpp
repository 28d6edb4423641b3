// Your own interior point loop over a basisprec KKT solver, for
//
//   minimize cᵀx  subject to  A x = b,  x >= 0.
//
// With z the reduced costs and G = diag(z / x), each Newton direction solves
//
//   G Δx - AᵀΔy = target / x - (c - Aᵀy - z)
//   A Δx        = b - A x
//
// which is the solver's system in (Δx, -Δy).
#include <basisprec/kkt/basis_kkt.hpp>
#include <cstdio>

#include "levelling_network.hpp"

using Eigen::VectorXd;
using Matrix = Eigen::SparseMatrix<double>;

struct Point {
  VectorXd x;
  VectorXd y;
  VectorXd z;
};

/// The longest step up to 1 that keeps v positive, times `share`.
double stepLength(const VectorXd& v, const VectorXd& change, double share) {
  return share / std::max(share, (-change.array() / v.array()).maxCoeff());
}

bool minimize(const Matrix& a, const VectorXd& b, const VectorXd& c, basisprec::KktSolver<>& kkt,
              Point& p) {
  const auto n = static_cast<double>(a.cols());
  p = {VectorXd::Ones(a.cols()), VectorXd::Zero(a.rows()), VectorXd::Ones(a.cols())};
  kkt.setMatrix(a);
  for (int step = 0; step < 100; ++step) {
    const VectorXd primal = b - a * p.x;
    const VectorXd dual = c - a.transpose() * p.y - p.z;
    const double mu = p.x.dot(p.z) / n;
    std::printf("%3d  objective %14.8f  mu %7.1e  %5td iterations  %5td exchanges\n", step,
                c.dot(p.x), mu, kkt.statistics().iterations, kkt.statistics().basisUpdates);
    if (std::max({primal.norm(), dual.norm(), n * mu}) < 1e-8 * (1 + std::abs(c.dot(p.x))))
      return true;

    // One update a step: the basis moves to the new diagonal.
    if (kkt.update(p.z.cwiseQuotient(p.x)) != basisprec::Status::Success) return false;
    basisprec::KktOptions options;
    options.tolerance = 0.3 * std::sqrt(mu);
    Point d;
    VectorXd minusY;
    const auto direction = [&](const VectorXd& target) {
      const auto report = kkt.solve(target.cwiseQuotient(p.x) - dual, primal, d.x, minusY, options);
      d.y = -minusY;
      d.z = dual - a.transpose() * d.y;  // so the solver's residual falls on complementarity
      return report.status == basisprec::Status::Success;
    };

    // Mehrotra's predictor, and then the corrector from its solution.
    const VectorXd products = p.x.cwiseProduct(p.z);
    if (!direction(-products)) return false;
    const double reached =
        (p.x + stepLength(p.x, d.x, 1) * d.x).dot(p.z + stepLength(p.z, d.z, 1) * d.z) / n;
    options.warmStart = true;
    if (!direction(std::pow(reached / mu, 3) * mu - (products + d.x.cwiseProduct(d.z)).array()))
      return false;

    const double dualLength = stepLength(p.z, d.z, 0.99);
    p.x += stepLength(p.x, d.x, 0.99) * d.x;
    p.y += dualLength * d.y;
    p.z += dualLength * d.z;
  }
  return false;
}

int main() {
  // The shortest path across a grid, as a flow of one unit. One of the rows is redundant.
  const int side = 30;
  const Matrix a = levellingNetwork(side, 2).transpose();
  const VectorXd length = spreadWeights(a.cols(), 3, 1);
  const VectorXd b = VectorXd::Unit(a.rows(), a.rows() - 1) - VectorXd::Unit(a.rows(), 0);

  basisprec::BasisKkt<> kkt;  // or DirectKkt, AugmentedKkt, InnerIterationKkt, DiagonalKkt
  Point optimum;
  const bool solved = minimize(a, b, length, kkt, optimum);
  std::printf("path length %.6f, dual bound %.6f\n", length.dot(optimum.x), b.dot(optimum.y));
  return solved ? 0 : 1;
}
