#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "levelling_network.hpp"
#include "solvers.hpp"

namespace bench {
namespace {

using Solver = basisprec::LeastSquares<Matrix>;

Outcome outcomeOf(const Solver& solver, VectorXd x) {
  const auto& report = solver.report();
  return {solver.info() == Eigen::Success,
          report.computeSeconds + report.solveSeconds,
          report.rank,
          report.iterations,
          12.0 * static_cast<double>(report.factorNonZeros),
          std::move(x)};
}

}  // namespace

Outcome ourRank(const Problem& problem) {
  const basisprec::RankRevealing<Matrix> revealed(problem.a);
  return {revealed.info() == Eigen::Success, revealed.report().seconds, revealed.rank(), 0, 0, {}};
}

Outcome ourBasicSolution(const Problem& problem) {
  Solver solver;
  solver.options().basic = true;
  return outcomeOf(solver, solver.compute(problem.a, problem.w).solve(problem.b));
}

Outcome ourWarmSolution(Problem& problem) {
  Solver solver;
  solver.options().basic = true;
  const VectorXd x = solver.compute(problem.a, problem.w).solve(problem.b);
  problem.w.array() *= spreadWeights(problem.w.size(), 2, 3).array();
  return outcomeOf(solver, solver.setWeights(problem.w).solveWithGuess(problem.b, x));
}

}  // namespace bench
