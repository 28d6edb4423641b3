// Wei's interior point method with an exterior finish (Wei 2006, 4.3.2, 4.3.3 and 4.4.3), for
//
//   minimize cᵀx  subject to  [I E] x = b,  x >= 0.
//
// The columns of N = [-E; I] span the null space, so each Newton step solves one square system with
// J = [Z N, -X Aᵀ]. Nothing is divided by x or z, and J stays nonsingular at a nondegenerate
// optimum. That allows three things that the normal equations do not:
//
// - Steps go all the way to the boundary.
// - Variables that are seen to vanish are removed (purification).
// - Once Kantorovich's theorem promises convergence, full Newton steps finish, whatever the signs.
//
// LSQR solves with J under either of Wei's preconditioners (4.3.1): the diagonal of JᵀJ, or the
// Cholesky factors of its two diagonal blocks. On the central path the other blocks vanish.
#include <Eigen/Eigenvalues>
#include <Eigen/SparseCholesky>
#include <basisprec/krylov/lsqr.hpp>
#include <cstdio>
#include <random>

namespace wei {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

struct Point {
  VectorXd x;
  VectorXd y;
  VectorXd z;
};

struct Problem {
  MatrixXd a;
  VectorXd b;
  VectorXd c;

  /// The duality gap and the infeasibilities, each relative to its data.
  double error(const Point& p) const {
    const VectorXd z = c - a.transpose() * p.y;
    return std::max({std::abs(c.dot(p.x) - b.dot(p.y)) / (1 + std::abs(c.dot(p.x))),
                     ((a * p.x - b).norm() + p.x.cwiseMin(0).norm()) / (1 + b.norm()),
                     z.cwiseMin(0).norm() / (1 + c.norm())});
  }
};

/// E is sparse but for two columns. For each row, either its slack or one column of E is basic.
Problem plant(Index m, unsigned seed, Point& optimum) {
  std::mt19937 engine(seed);
  const auto uniform = [&] { return static_cast<double>(engine()) * 0x1p-32; };
  MatrixXd a = MatrixXd::Identity(m, 2 * m);
  optimum = {VectorXd::Zero(2 * m), VectorXd(m), VectorXd::Zero(2 * m)};
  for (Index i = 0; i < m; ++i) {
    for (Index j = 0; j < m; ++j) a(i, m + j) = j < 2 || uniform() * m < 3 ? 2 * uniform() - 1 : 0;
    a(i, m + i) = 1 + uniform();
    const bool slackIsBasic = uniform() < 0.5;
    optimum.x[slackIsBasic ? i : m + i] = 0.1 + uniform();
    optimum.z[slackIsBasic ? m + i : i] = 0.1 + uniform();
    optimum.y[i] = 2 * uniform() - 1;
  }
  return {a, a * optimum.x, a.transpose() * optimum.y + optimum.z};
}

/// Ascending.
VectorXd singularValues(const MatrixXd& a) {
  const MatrixXd gram = a * a.transpose();
  const Eigen::SelfAdjointEigenSolver<MatrixXd> spectrum(gram, Eigen::EigenvaluesOnly);
  return spectrum.eigenvalues().cwiseMax(0).cwiseSqrt();
}

/// The choice of the preconditioner, and the iterations of LSQR so far.
struct Solver {
  bool byBlocks;
  Index iterations = 0;
};

class Linearization {
 public:
  Linearization(const Problem& lp, const Point& p, Solver& solver)
      : lp_(lp), p_(p), solver_(solver) {
    const Index m = lp.a.rows();
    const Index free = lp.a.cols() - m;
    null_.resize(m + free, free);
    null_ << -lp.a.rightCols(free), MatrixXd::Identity(free, free);
    jacobian_.resize(m + free, m + free);
    jacobian_ << p.z.asDiagonal() * null_, -(p.x.asDiagonal() * lp.a.transpose());
    MatrixXd kept = jacobian_.transpose() * jacobian_;
    kept.bottomLeftCorner(m, free).setZero();  // the factorization reads only the lower triangle
    if (!solver.byBlocks) kept = MatrixXd(kept.diagonal().asDiagonal());
    preconditioner_.compute(kept.sparseView());
  }

  /// With z Δx + x Δz = target.
  Point direction(const VectorXd& target) const {
    const Index m = lp_.a.rows();
    Point d{VectorXd::Zero(p_.x.size()), {}, lp_.c - lp_.a.transpose() * p_.y - p_.z};
    d.x.head(m) = lp_.b - lp_.a * p_.x;
    basisprec::KrylovOptions<double> options;
    options.tolerance = 1e-12;
    VectorXd solution;
    const VectorXd rhs = target - p_.z.cwiseProduct(d.x) - p_.x.cwiseProduct(d.z);
    const Eigen::SparseMatrix<double> jacobian = jacobian_.sparseView();
    solver_.iterations +=
        basisprec::lsqr(jacobian, preconditioner_, rhs, solution, options).iterations;
    d.x += null_ * solution.head(null_.cols());
    d.y = solution.tail(m);
    d.z -= lp_.a.transpose() * d.y;
    return d;
  }

  /// Theorem 4.8: the Lipschitz constant of J, times |J⁻¹|, times the Newton step, is below 1/2.
  bool newtonConverges(const Point& affine) const {
    const double lipschitz =
        std::sqrt(2) * singularValues(lp_.a).maxCoeff() * singularValues(null_).maxCoeff();
    const double step = std::hypot(affine.x.tail(null_.cols()).norm(), affine.y.norm());
    return lipschitz * step < 0.5 * singularValues(jacobian_)[0];
  }

 private:
  const Problem& lp_;
  const Point& p_;
  Solver& solver_;
  MatrixXd null_;
  MatrixXd jacobian_;
  Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>> preconditioner_;
};

/// The step to the boundary, or 1. What is on the boundary already does not block.
double reach(const VectorXd& v, const VectorXd& change) {
  return 1 / std::max(1.0, (v.array() > 0).select(-change.array() / v.array(), 0).maxCoeff());
}

/// Tapia's indicators: an affine step would keep nearly all of z, and nearly none of x.
bool vanishes(const Point& p, const Point& affine, Index j) {
  constexpr double nearly = 0.01;
  return std::abs(p.x[j] + affine.x[j]) <= nearly * p.x[j] &&
         std::abs(affine.z[j]) < nearly * p.z[j];
}

Point solve(const Problem& whole, double tolerance, Solver& solver) {
  constexpr double settled = 1e-3;  // the error below which the indicators are believed
  constexpr int mostSteps = 40;
  const Index m = whole.a.rows();
  const Index n = whole.a.cols();
  Point all{VectorXd::Ones(n), VectorXd::Zero(m), VectorXd::Ones(n)};
  std::vector<Index> kept(n);
  std::iota(kept.begin(), kept.end(), 0);
  bool finishing = false;
  for (int step = 0; step < mostSteps && whole.error(all) > tolerance; ++step) {
    const Problem lp{whole.a(Eigen::seqN(0, m), kept), whole.b, whole.c(kept)};
    const Point p{all.x(kept), all.y, all.z(kept)};
    const Linearization newton(lp, p, solver);
    const VectorXd products = p.x.cwiseProduct(p.z);
    const Point affine = newton.direction(-products);
    finishing = finishing || newton.newtonConverges(affine);
    if (finishing) {
      all.x(kept) += affine.x;
      all.y += affine.y;
      all.z(kept) += affine.z;
    } else {  // Mehrotra's corrector
      const VectorXd x = p.x + reach(p.x, affine.x) * affine.x;
      const double left = x.dot(p.z + reach(p.z, affine.z) * affine.z) / products.sum();
      const Point d = newton.direction(std::pow(left, 3) * products.mean() -
                                       (products + affine.x.cwiseProduct(affine.z)).array());
      all.x(kept) = (p.x + reach(p.x, d.x) * d.x).cwiseMax(0);
      all.y += reach(p.z, d.z) * d.y;
      all.z(kept) = (p.z + reach(p.z, d.z) * d.z).cwiseMax(0);
    }
    for (Index k = p.x.size() - 1; k >= m && whole.error(all) < settled; --k) {
      if (!vanishes(p, affine, k)) continue;
      all.x[kept[k]] = 0;
      kept.erase(kept.begin() + k);
    }
    std::printf("%3d  %-11s  error %7.1e  %zu variables\n", step + 1,
                finishing ? "full Newton" : "to boundary", whole.error(all), kept.size());
  }
  return all;
}

}  // namespace wei

int main() {
  constexpr double tolerance = 1e-14;
  bool allSolved = true;
  wei::Solver diagonal{false};
  wei::Solver blocks{true};
  for (unsigned run = 0; run < 20; ++run) {
    const unsigned seed = 1 + run / 2;
    wei::Point optimum;
    const wei::Problem lp = wei::plant(50, seed, optimum);
    const wei::Point found = wei::solve(lp, tolerance, run % 2 == 0 ? diagonal : blocks);
    const double distance = (found.x - optimum.x).norm();
    std::printf("problem %u: %.1e from the planted x\n", seed, distance);
    allSolved = allSolved && lp.error(found) <= tolerance && distance < 1e-10;
  }
  std::printf("LSQR iterations: %td with the diagonal, %td with the blocks\n", diagonal.iterations,
              blocks.iterations);
  return allSolved && blocks.iterations < diagonal.iterations ? 0 : 1;
}
