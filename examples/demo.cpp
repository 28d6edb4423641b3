// Adjusts a levelling network whose measurements differ in precision by six orders of magnitude,
// with basisprec and with Eigen's least-squares CG.
#include <Eigen/IterativeLinearSolvers>
#include <basisprec/lsq/least_squares.hpp>
#include <chrono>
#include <cstdio>

#include "levelling_network.hpp"

int main() {
  using Matrix = Eigen::SparseMatrix<double>;
  using Clock = std::chrono::steady_clock;
  const Matrix a = levellingNetwork(70, 2);
  const Eigen::VectorXd w = spreadWeights(a.rows(), 1e3, 1);
  const Eigen::VectorXd b =
      a * uniformVector(a.cols(), 2) + 1e-3 * uniformVector(a.rows(), 3).cwiseQuotient(w);
  std::printf("%td measurements of %td heights, with weights from 1e-3 to 1e3\n\n", a.rows(),
              a.cols());
  std::printf("%-26s %10s %9s %18s\n", "solver", "iterations", "seconds", "weighted residual");
  auto start = Clock::now();
  const auto print = [&](const char* name, Eigen::Index iterations, const Eigen::VectorXd& x,
                         bool converged) {
    const std::chrono::duration<double> seconds = Clock::now() - start;
    std::printf("%-26s %10td %9.3f %18.10f%s\n", name, iterations, seconds.count(),
                w.cwiseProduct(b - a * x).norm(), converged ? "" : "  (not converged)");
    start = Clock::now();
  };

  basisprec::LeastSquares<Matrix> ours;
  Eigen::VectorXd x = ours.compute(a, w).solve(b);
  print("basisprec::LeastSquares", ours.iterations(), x, ours.info() == Eigen::Success);

  const Matrix weighted = w.asDiagonal() * a;
  Eigen::LeastSquaresConjugateGradient<Matrix> eigen(weighted);
  x = eigen.setTolerance(1e-12).solve(w.cwiseProduct(b));
  print("Eigen's least-squares CG", eigen.iterations(), x, eigen.info() == Eigen::Success);

  std::printf("\nbasisprec also found the rank: %td, since no height is fixed.\n", ours.rank());
  return ours.info() == Eigen::Success && ours.rank() == a.cols() - 1 ? 0 : 1;
}
