// Eigen's least-squares CG.
#include <Eigen/IterativeLinearSolvers>
#include <basisprec/core/control.hpp>

#include "solvers.hpp"

namespace bench {

/// Its tolerance is the loosest that can give a backward error of 1e-8; it is tightened if it does
/// not.
Outcome eigenCgSolution(const Problem& problem) {
  const Matrix a = problem.w.asDiagonal() * problem.a;
  const VectorXd b = problem.w.cwiseProduct(problem.b);
  const basisprec::detail::Monitor clock;
  Eigen::LeastSquaresConjugateGradient<Matrix> cg(a);
  cg.setMaxIterations(std::numeric_limits<int>::max());
  Outcome outcome;
  outcome.x.setZero(a.cols());
  const double gradient = (a.transpose() * b).norm();
  for (int round = 0; round < 5 && !outcome.finished; ++round) {
    outcome.x = cg.setTolerance(0.9e-8 * a.norm() * (b - a * outcome.x).norm() / gradient)
                    .solveWithGuess(b, outcome.x);
    outcome.iterations += cg.iterations();
    outcome.finished = backwardError(problem, outcome.x) <= 1e-8;
  }
  outcome.seconds = clock.seconds();
  return outcome;
}

}  // namespace bench
