#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/metis/nested_dissection.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "levelling_network.hpp"
#include "solvers.hpp"

namespace bench {
namespace {

using Solver = basisprec::LeastSquares<Matrix>;

/// The default options, with METIS as the command has it.
template <class Options = basisprec::LeastSquaresOptions>
Options withMetis() {
  Options options;
  options.dissection = basisprec::metisDissection;
  return options;
}

Outcome outcomeOf(const Solver& solver, VectorXd x) {
  const auto& report = solver.report();
  const double bytesPerEntry = report.route == basisprec::Route::Cholesky ? 8 : 12;
  return {solver.info() == Eigen::Success,
          report.computeSeconds + report.solveSeconds,
          report.rank,
          report.iterations,
          bytesPerEntry * static_cast<double>(report.factorNonZeros),
          std::move(x),
          toString(report.route)};
}

}  // namespace

Outcome ourRank(const Problem& problem) {
  const basisprec::RankRevealing<Matrix> revealed(problem.a, withMetis<basisprec::RankOptions>());
  return {revealed.info() == Eigen::Success, revealed.report().seconds, revealed.rank(), 0, 0, {},
          toString(revealed.report().route)};
}

Outcome ourBasicSolution(const Problem& problem) {
  Solver solver(withMetis());
  solver.options().basic = true;
  return outcomeOf(solver, solver.compute(problem.a, problem.w).solve(problem.b));
}

Outcome ourMinimumNormSolution(const Problem& problem) {
  Solver solver(withMetis());
  return outcomeOf(solver, solver.compute(problem.a, problem.w).solve(problem.b));
}

/// A flow around each square of the grid leaves the weighted normal equations satisfied, so the
/// solution is known although the residual is large.
Outcome ourAccuracy(int side, double spread) {
  const Matrix a = levellingNetwork(side, 2);
  const VectorXd w = spreadWeights(a.rows(), spread, 1);
  VectorXd solution = uniformVector(a.cols(), 2);
  solution.array() -= solution.mean();
  VectorXd b = a * solution;
  for (int square = 0; square < (side - 1) * (side - 1); ++square) {
    const int across = side * (side - 1) + square + square / (side - 1);
    const Eigen::Array4i lines(square, across + 1, square + side - 1, across);
    const Eigen::Array4d squares = w(lines).array().square();
    b(lines).array() += Eigen::Array4d(1, 1, -1, -1) * squares.minCoeff() / squares;
  }
  Solver solver(withMetis());
  return outcomeOf(solver, solver.compute(a, w).solve(b) - solution);
}

Outcome ourWarmSolution(Problem& problem) {
  Solver solver(withMetis());
  solver.options().basic = true;
  const VectorXd x = solver.compute(problem.a, problem.w).solve(problem.b);
  problem.w.array() *= spreadWeights(problem.w.size(), 2, 3).array();
  return outcomeOf(solver, solver.setWeights(problem.w).solveWithGuess(problem.b, x));
}

Outcome ourStandardErrors(const Problem& problem) {
  const Solver solver(problem.a, problem.w, withMetis());
  solver.solve(problem.b);
  solver.variances();  // the same work, and also there without a degree of freedom
  Outcome outcome = outcomeOf(solver, {});
  outcome.seconds = solver.report().covarianceSeconds;
  return outcome;
}

Outcome ourLeverages(const Problem& problem) {
  const Solver solver(problem.a, problem.w, withMetis());
  solver.solve(problem.b);
  solver.leverages();
  Outcome outcome = outcomeOf(solver, {});
  outcome.seconds = solver.report().covarianceSeconds;
  return outcome;
}

/// Scaling keeps the rank, which most other changes would raise.
Outcome ourNewValues(Problem& problem) {
  Solver solver(problem.a, problem.w, withMetis());
  solver.solve(problem.b);
  problem.a = spreadWeights(problem.a.rows(), 1.1, 3).asDiagonal() * problem.a *
              spreadWeights(problem.a.cols(), 1.1, 4).asDiagonal();
  problem.solution = {};
  return outcomeOf(solver, solver.factorize(problem.a).solve(problem.b));
}

Outcome ourNewDamping(const Problem& problem) {
  Solver solver(problem.a, problem.w, withMetis());
  const double unit = problem.a.coeffs().abs().maxCoeff() * problem.w.minCoeff();
  solver.setDamping(1e-3 * unit).solve(problem.b);
  solver.setDamping(1e-4 * unit).solve(problem.b);
  Outcome outcome = outcomeOf(solver, {});
  outcome.seconds = solver.report().solveSeconds;
  return outcome;
}

}  // namespace bench
