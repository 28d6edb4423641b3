// lsq with --lower or --upper.
#include <basisprec/lsq/bounded_least_squares.hpp>

#include "lsq_parts.hpp"

namespace cli {

Result runBounded(const Arguments& arguments, MatrixFiles&& files) {
  if (files.isComplex()) throw std::invalid_argument("bounds need a real matrix and a real b");
  basisprec::BoundedLeastSquares solver(std::exchange(files.matrix, {}).sparse<double>(),
                                        lsqOptions(arguments));
  if (files.weights.size() > 0) solver.setWeights(files.weights);
  solver.setBounds(files.lower, files.upper);
  const Eigen::MatrixXd b = columnsOf<double>(files.rhs, solver.rows());
  Eigen::MatrixXd x(solver.cols(), b.cols());
  Eigen::MatrixXd multipliers(solver.cols(), b.cols());
  basisprec::BoundedReport all;
  Eigen::Index atLower = 0;
  Eigen::Index atUpper = 0;
  const Stopwatch clock;
  for (Eigen::Index k = 0; k < b.cols() && all.status == basisprec::Status::Success; ++k) {
    solver.options().timeLimit = watchdog::secondsLeft();
    x.col(k) = solver.solve(b.col(k));
    multipliers.col(k) = solver.multipliers();
    atLower += (solver.activeSet().array() < 0).count();
    atUpper += (solver.activeSet().array() > 0).count();
    using Report = basisprec::BoundedReport;
    for (const auto worst :
         {&Report::residualNorm, &Report::optimality, &Report::errorBound, &Report::solutionError})
      all.*worst = std::max(all.*worst, solver.report().*worst);
    all.iterations += solver.report().iterations;
    all.status = solver.report().status;
    all.route = solver.report().route;
  }
  Result result = resultOf(all.status, clock.seconds());
  result.add("route", std::string(toString(all.route)));
  result.add("iterations", all.iterations);
  result.add("residual_norm", all.residualNorm);
  result.add("error_bound", all.errorBound);
  result.add("solution_error", all.solutionError);
  result.add("optimality", all.optimality);
  result.add("at_lower", atLower);
  result.add("at_upper", atUpper);
  if (all.status == basisprec::Status::Inconsistent)
    warn(arguments, "the rows of infinite weight cannot be met within the bounds");
  PendingFiles pending;
  pending.add(arguments.output, std::move(x));
  pending.add(arguments.multipliers, std::move(multipliers));
  if (result.answered) pending.write();
  return result;
}

}  // namespace cli
