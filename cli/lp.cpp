// lp and qp: solve a linear or a quadratic program, with one log line a step.
#include <basisprec/io/mps.hpp>
#include <basisprec/ipm/postoptimal.hpp>
#include <basisprec/ipm/solve_qp.hpp>
#include <basisprec/kkt/stable_kkt.hpp>
#include <cstdio>

#include "commands.hpp"
#include "input.hpp"
#include "lp_tables.hpp"
#include "output.hpp"
#include "rival_solvers.hpp"
#include "routing.hpp"
#include "search_method.hpp"

namespace cli {
namespace {

using basisprec::LpStatus;

void logStep(const basisprec::LpStep& step) {
  if (step.iteration == 1)
    std::fputs(
        "step  problem       primal      dual       gap        mu  krylov  updates  seconds\n",
        stderr);
  std::fprintf(stderr, "%4td%c %-11s %8.1e  %8.1e  %8.1e  %8.1e  %6td  %7td  %7.2f\n",
               step.iteration, step.diagonal ? '*' : ' ', step.problem, step.primalResidual,
               step.dualResidual, step.gap, step.mu, step.krylovIterations, step.basisUpdates,
               step.seconds);
}

std::unique_ptr<basisprec::KktSolver<>> makeSolver(const Arguments& arguments) {
  const basisprec::BasisKktOptions options{basisprec::KrylovMethod::ConjugateResidual,
                                           searchMethod(arguments), arguments.rho};
  if (arguments.kkt == "basis") return std::make_unique<basisprec::BasisKkt<>>(options);
  if (arguments.kkt == "stable") return std::make_unique<basisprec::StableKkt<>>(options);
  return makeRivalSolver(arguments.kkt);
}

/// An entry to be filled for each wanted name.
Sensitivities choose(const std::vector<std::string>& wanted, const std::vector<std::string>& names,
                     const std::string& kind) {
  Sensitivities chosen;
  for (const std::string& name : wanted) {
    const auto found = std::find(names.begin(), names.end(), name);
    if (found == names.end())
      throw std::invalid_argument(
          std::string("the model has no ").append(kind).append(" ").append(name));
    chosen[found - names.begin()] = {};
  }
  return chosen;
}

/// Returns Optimal once all is filled.
LpStatus analyze(const basisprec::LinearProgram<>& model, const basisprec::LpResult<>& solution,
                 const basisprec::LpOptions& options, Analysis& found) {
  const basisprec::Postoptimal<> analysis(model, options, solution);
  for (auto& [i, sensitivity] : found.rows) {
    if ((sensitivity = analysis.ofRow(i)).status != LpStatus::Optimal) return sensitivity.status;
  }
  for (auto& [j, sensitivity] : found.columns) {
    if ((sensitivity = analysis.ofColumn(j)).status != LpStatus::Optimal) return sensitivity.status;
  }
  found.partition = analysis.partition();
  return found.partition.status;
}

Result describe(const Arguments& arguments, const basisprec::LinearProgram<>& model,
                const basisprec::LpResult<>& r) {
  const bool optimal = r.status == LpStatus::Optimal;
  Result result{toString(r.status),
                optimal || r.status == LpStatus::Infeasible || r.status == LpStatus::Unbounded,
                r.seconds,
                {}};
  result.add("name", model.name);
  result.add("objective", optimal ? r.objective : std::numeric_limits<double>::quiet_NaN());
  result.add("iterations", r.iterations);
  result.add("diagonal_iterations", r.diagonalIterations);
  result.add("krylov_iterations", r.krylovIterations);
  result.add("basis_updates", r.basisUpdates);
  result.add("basis_steps", r.basisSteps);
  result.add("factor_nonzeros", r.factorNonZeros);
  result.add("removed_rows", r.removedRows);
  result.add("removed_columns", r.removedColumns);
  result.add("primal_residual", r.primalResidual);
  result.add("dual_residual", r.dualResidual);
  result.add("gap", r.gap);
  if (arguments.crossover) {
    result.add("vertex", r.isVertex);
    result.add("crossover_pivots", r.crossoverPivots);
    result.add("simplex_pivots", r.simplexPivots);
  }
  if (arguments.crossover && optimal && !r.isVertex) {
    warn(arguments, "crossover did not reach an optimal basis; the solution is the interior one");
    result.answered = arguments.basisFile.empty();
  }
  return result;
}

}  // namespace

Result runLp(const Arguments& arguments) {
  Input input(arguments.input);
  std::vector<std::string> warnings;
  const auto model = basisprec::readMps(input.stream(), input.options(), &warnings);
  for (const std::string& warning : warnings) warn(arguments, warning);

  auto options = limited<basisprec::LpOptions>();
  options.crossover = arguments.crossover;
  if (!arguments.quiet) options.log = logStep;
  options.presolve = !arguments.noPresolve;
  Analysis analysis{{},
                    choose(arguments.rows, model.rowNames, "row"),
                    choose(arguments.columns, model.columnNames, "column")};
  const auto solution = basisprec::solveLp(model, *makeSolver(arguments), options);

  Result result = describe(arguments, model, solution);
  if (result.answered && !arguments.output.empty())
    replaceFile(arguments.output, [&](std::ostream& out) { writeSolution(out, model, solution); });
  if (solution.isVertex && !arguments.basisFile.empty())
    replaceFile(arguments.basisFile,
                [&](std::ostream& out) { basisprec::writeMpsBasis(out, model, solution); });
  if (solution.status != LpStatus::Optimal || arguments.postoptimal.empty()) return result;
  if (const LpStatus status = analyze(model, solution, options, analysis);
      status != LpStatus::Optimal) {
    result.add("message", std::string("no postoptimal analysis: ") + toString(status));
    result.answered = false;
  } else {
    replaceFile(arguments.postoptimal,
                [&](std::ostream& out) { writeAnalysis(out, model, analysis); });
  }
  return result;
}

Result runQp(const Arguments& arguments) {
  using basisprec::QpMethod;
  Input input(arguments.input);
  std::vector<std::string> warnings;
  const auto model = basisprec::readQps(input.stream(), input.options(), &warnings);
  for (const std::string& warning : warnings) warn(arguments, warning);

  auto options = limited<basisprec::QpOptions>();
  if (!arguments.quiet) options.log = logStep;
  for (const QpMethod method :
       {QpMethod::Ldl, QpMethod::Projected, QpMethod::Basis, QpMethod::Schur}) {
    if (arguments.qpMethod == toString(method)) options.kkt.method = method;
  }
  setFactorOptions(arguments, options.kkt);
  basisprec::QpResult<> solution;
  try {
    solution = basisprec::solveQp(model, options);
  } catch (const std::invalid_argument& error) {
    const std::string cause = error.what();
    throw std::invalid_argument(input.options().name + cause.substr(cause.find(':')));
  }

  Result result = describe(arguments, model.linear, solution);
  result.add("ldl_steps", solution.ldlSteps);
  result.add("projected_steps", solution.projectedSteps);
  result.add("schur_steps", solution.schurSteps);
  if (result.answered && !arguments.output.empty())
    replaceFile(arguments.output,
                [&](std::ostream& out) { writeSolution(out, model.linear, solution); });
  return result;
}

}  // namespace cli
