// rank, lsq and basis, for one scalar.
#pragma once

#include <basisprec/basis/basis.hpp>
#include <basisprec/io/matrix_market.hpp>
#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "commands.hpp"
#include "diagnostics.hpp"
#include "limits.hpp"
#include "output.hpp"
#include "routing.hpp"
#include "search_method.hpp"

namespace cli {

template <class Report>
Result routedResult(const Arguments& arguments, const Report& report, double seconds) {
  using basisprec::Status;
  Result result = resultOf(report.status, seconds);
  if (report.status != Status::TimeLimit || report.rank > 0)  // else none has been chosen yet
    result.add("route", std::string(toString(report.route)));
  const bool declined = report.status == Status::Breakdown || report.status == Status::Stagnated;
  if (declined && arguments.route == "cholesky")
    warn(arguments,
         "the Cholesky route declined; a large factor needs a higher --memory-limit, and --route "
         "auto goes on with a row basis");
  if (declined && arguments.route == "iterative")
    warn(arguments, "the iterative route declined; --route auto goes on with a factor");
  return result;
}

/// For a rank that units decide.
inline void addUnits(const Arguments& arguments, const basisprec::RankReport& report,
                     Result& result) {
  std::string named;
  for (auto [side, lines] :
       {std::pair("columns", report.units.columns), {"rows", report.units.rows}}) {
    if (!lines.empty()) named += (named.empty() ? "" : " and ") + std::string(side);
    for (auto& line : lines) named += ' ' + std::to_string(++line);
    result.add("outlying_" + std::string(side), std::move(lines));
  }
  const char* cure = arguments.equilibrate ? "Rescale them" : "Pass --equilibrate, or rescale them";
  warn(arguments,
       "the rank " + std::to_string(report.rank) + " depends on the units: it is " +
           std::to_string(report.rank + report.units.lostRank) +
           " after scaling, so the results are likely wrong. Far larger or smaller than most: " +
           named + ". " + cure);
}

inline void addRank(const Arguments& arguments, const basisprec::RankReport& report,
                    Result& result) {
  result.add("rank", report.rank);
  result.add("rank_lower_bound", report.rankLowerBound);
  result.add("rank_upper_bound", report.rankUpperBound);
  result.add("clear_gap", report.clearGap);
  result.add("lost_to_units", report.units.lostRank);
  if (report.units.lostRank > 0) {
    addUnits(arguments, report, result);
  } else if (!report.clearGap) {
    warn(arguments,
         "the singular values have no clear gap at the tolerance, so the rank depends on it; "
         "--equilibrate helps if units differ");
  }
}

template <class Revealed>
std::vector<Dependency> dependencies(const Revealed& revealed, bool ofRows) {
  std::vector<Dependency> list;
  for (const auto line : ofRows ? revealed.dependentRows() : revealed.dependentColumns()) {
    list.push_back({line + 1, {}});
    for (const auto& term : ofRows ? revealed.rowDependency(line) : revealed.columnDependency(line))
      list.back().on.push_back(term.index + 1);
  }
  return list;
}

template <class Matrix>
Result runRank(const Arguments& arguments, const Matrix& a) {
  auto options = limited<basisprec::RankOptions>();
  options.tolerance = arguments.rankTolerance;
  options.equilibrate = arguments.equilibrate;
  options.certify = arguments.certify;
  setRoute(arguments, options);
  const Stopwatch clock;
  const basisprec::RankRevealing<Matrix> revealed(a, options);
  const basisprec::RankReport& report = revealed.report();
  Result result = routedResult(arguments, report, report.seconds);
  if (!result.answered) return result;
  addRank(arguments, report, result);
  result.add("tolerance", report.tolerance);
  result.add("largest", report.largest);
  result.add("smallest_kept", report.smallestKept);
  result.add("largest_dropped", report.largestDropped);
  result.add("certified", report.certified);
  if (arguments.dependent) {
    result.add("dependent_rows", dependencies(revealed, true));
    result.add("dependent_columns", dependencies(revealed, false));
  }
  const Matrix kernel = arguments.kernel.empty() ? Matrix() : revealed.kernel();
  result.seconds = clock.seconds();
  if (!arguments.kernel.empty())
    replaceFile(arguments.kernel,
                [&](std::ostream& out) { basisprec::writeMatrixMarket(out, kernel); });
  return result;
}

template <class Matrix, class Dense>
Result runLsq(const Arguments& arguments, const Matrix& a, const Dense& b,
              const MatrixFiles& files) {
  basisprec::LeastSquares<Matrix> solver(lsqOptions(arguments));
  solver.compute(a, files.weights.size() > 0 ? files.weights : Eigen::VectorXd::Ones(a.rows()));
  solver.setDatum(files.datum);
  const basisprec::LeastSquaresReport& report = solver.solveReport();
  if (solver.info() != Eigen::Success)
    return routedResult(arguments, report, report.computeSeconds);
  solver.options().timeLimit = watchdog::secondsLeft();
  PendingFiles pending;
  pending.add(arguments.output, solver.solve(b));
  Result result = routedResult(arguments, report, report.computeSeconds + report.solveSeconds);
  const Stopwatch clock;
  solver.options().timeLimit = watchdog::secondsLeft();
  if (!arguments.withoutRank && (result.answered || arguments.damping > 0 || solver.hasRank())) {
    const basisprec::Status found = solver.report().rankReport.status;
    if (found != basisprec::Status::Success) {
      warn(arguments, "the rank was not found; with --no-rank the solve does without it");
      return resultOf(found, result.seconds + clock.seconds());
    }
    addRank(arguments, report.rankReport, result);
  }
  result.add("iterations", report.iterations);
  result.add("residual_norm", report.residualNorm);
  result.add("error_bound", report.errorBound);
  result.add("solution_error", report.solutionError);
  if (report.status == basisprec::Status::Inconsistent)
    warn(arguments, "the rows of infinite weight contradict each other");
  if (result.answered && arguments.undetermined) {
    solver.options().timeLimit = watchdog::secondsLeft();
    Indices unknowns = solver.undetermined();
    for (auto& j : unknowns) ++j;
    result.add("undetermined", std::move(unknowns));
  }
  Diagnostics<Matrix>(arguments, solver, result, pending).run(files, b.cols());
  result.seconds += clock.seconds();
  if (result.answered) pending.write();
  return result;
}

template <class Matrix>
Result runBasis(const Arguments& arguments, const Matrix& a, const Eigen::VectorXd& weights) {
  auto options = limited<basisprec::SearchOptions>();
  options.rho = arguments.rho;
  const Stopwatch clock;
  basisprec::Basis<Matrix> basis(a);
  const basisprec::SearchReport report = basis.search(searchMethod(arguments), weights, options);
  Result result = resultOf(report.status, clock.seconds());
  Indices columns;
  Indices logicals;
  for (Eigen::Index j = 0; j < a.cols() + a.rows(); ++j) {
    if (basis.isBasic(j))
      (j < a.cols() ? columns : logicals).push_back(1 + (j < a.cols() ? j : j - a.cols()));
  }
  result.add("updates", report.updates);
  result.add("passes", Eigen::Index{report.passes});
  result.add("log_volume_gain", report.logVolumeGain);
  result.add("factor_nonzeros", basis.factorNonZeros());
  result.add("columns", std::move(columns));
  result.add("logical_rows", std::move(logicals));
  return result;
}

template <class Scalar>
Result runMatrixCommand(const Arguments& arguments, MatrixFiles&& files) {
  const auto a = std::exchange(files.matrix, {}).sparse<Scalar>();
  if (arguments.command == "rank") return runRank(arguments, a);
  if (arguments.command == "basis") return runBasis(arguments, a, files.weights);
  const auto b = columnsOf<Scalar>(std::exchange(files.rhs, {}), a.rows());
  return runLsq(arguments, a, b, files);
}

}  // namespace cli
