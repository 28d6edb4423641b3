// Another solver on the library's headers: ADMM in the form of Stellato et al. (2020), for
//
//   minimize ½ xᵀH x + cᵀx  subject to  lower <= A x <= upper.
//
// Each step solves one system with G = σ and D = 1 / ρ. That changes only when ρ does, so one
// update serves many solves. The example smooths a noisy series under a monotone trend, and then
// does so again with new values on the same pattern.
#include <basisprec/kkt/qp_kkt.hpp>
#include <cstdio>
#include <optional>

namespace admm {

using Eigen::VectorXd;
using Sparse = Eigen::SparseMatrix<double>;

/// H is in the KKT solver.
struct Problem {
  Sparse a;
  VectorXd c;
  VectorXd lower;
  VectorXd upper;
};

/// `kkt` holds the problem's matrices.
std::optional<VectorXd> solve(const Problem& qp, basisprec::QpKkt<>& kkt, double tolerance) {
  constexpr double sigma = 1e-6;      // keeps the first block definite
  constexpr double relaxation = 1.6;  // the paper's
  constexpr int period = 25;          // steps between looks at the residuals
  constexpr double unbalanced = 5;    // a smaller change of ρ does not repay an update
  constexpr int mostSteps = 20000;
  VectorXd x = VectorXd::Zero(kkt.cols());
  VectorXd z = VectorXd::Zero(kkt.rows());
  VectorXd y = z;
  VectorXd nextX;
  VectorXd nextY;
  double rho = 0;
  double wanted = 0.1;
  for (int step = 1; step <= mostSteps; ++step) {
    if (wanted > unbalanced * rho || rho > unbalanced * wanted) {
      rho = wanted;
      const VectorXd g = VectorXd::Constant(x.size(), sigma);
      if (kkt.update(g, VectorXd::Constant(z.size(), 1 / rho)) != basisprec::Status::Success) break;
    }
    if (kkt.solve(sigma * x - qp.c, z - y / rho, nextX, nextY).status != basisprec::Status::Success)
      break;
    const VectorXd relaxed = z + relaxation * (nextY - y) / rho;
    x += relaxation * (nextX - x);
    z = (relaxed + y / rho).cwiseMax(qp.lower).cwiseMin(qp.upper);
    y += rho * (relaxed - z);
    if (step % period != 0) continue;
    const double primal = (qp.a * x - z).norm();
    const double dual = (kkt.hessianTimes(x) + qp.c + qp.a.transpose() * y).norm();
    if (std::max(primal, dual) <= tolerance) return x;
    wanted = rho * std::sqrt((primal + tolerance) / (dual + tolerance));
  }
  return std::nullopt;
}

/// The independent answer: neighbours that are out of order are pooled until none is.
VectorXd pooled(VectorXd series, const VectorXd& weights) {
  for (Eigen::Index last = 1; last < series.size(); ++last) {
    for (Eigen::Index first = last; first > 0 && series[first - 1] > series[first];) {
      for (const double level = series[--first]; first > 0 && series[first - 1] == level;) --first;
      auto pool = series.segment(first, last - first + 1);
      const auto share = weights.segment(first, pool.size());
      pool.setConstant(pool.dot(share) / share.sum());
    }
  }
  return series;
}

}  // namespace admm

int main() {
  using Eigen::MatrixXd;
  using Eigen::VectorXd;
  constexpr int n = 60;
  const Eigen::ArrayXd time = Eigen::ArrayXd::LinSpaced(n, 0, 3);
  const VectorXd series = time + (40 * time).sin() / 4;
  const MatrixXd steps = MatrixXd::Identity(n, n).bottomRows(n - 1) - MatrixXd::Identity(n - 1, n);
  admm::Problem qp{steps.sparseView(), {}, VectorXd::Zero(n - 1), VectorXd::Ones(n - 1) * 1e30};
  basisprec::QpKkt<> kkt;
  kkt.setMatrices(MatrixXd::Identity(n, n), qp.a);
  for (const double trend : {0.0, 2.0}) {
    const VectorXd weights = 1 + trend * time;
    qp.c = -weights.cwiseProduct(series);
    kkt.setValues(weights.asDiagonal(), qp.a);
    const std::optional<VectorXd> x = admm::solve(qp, kkt, 1e-8);
    if (!x) return 1;
    const double distance = (*x - admm::pooled(series, weights)).norm();
    std::printf("%.1e from the pooled series; %td factorizations so far\n", distance,
                kkt.statistics().ldlSteps);
    if (distance > 1e-6) return 1;
  }
}
