// lp: solves a linear program, with one log line a step.
#include <basisprec/io/mps.hpp>
#include <basisprec/ipm/solve_lp.hpp>
#include <cstdio>

#include "commands.hpp"
#include "input.hpp"
#include "output.hpp"
#include "rival_solvers.hpp"
#include "search_method.hpp"

namespace cli {
namespace {

using basisprec::LpStatus;
using basisprec::detail::formatNumber;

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

const char* nameOf(basisprec::VertexStatus status) {
  constexpr std::array<const char*, 4> names{"basic", "lower", "upper", "free"};
  return names.at(static_cast<std::size_t>(status));
}

/// In double quotes, with quotes doubled, as in CSV: a name stays text whatever it looks like.
std::string quotedName(const std::string& name) {
  std::string text = "\"";
  for (const char c : name) text.append(c == '"' ? 2 : 1, c);
  return text + '"';
}

void writeSolution(std::ostream& out, const basisprec::LinearProgram<>& model,
                   const basisprec::LpResult<>& r) {
  const auto cell = [](const Eigen::VectorXd& values, Eigen::Index k) {
    return k < values.size() ? formatNumber(values[k]) : std::string();
  };
  const bool optimal = r.status == LpStatus::Optimal;
  const bool hasPoint = r.status != LpStatus::Infeasible;
  out << "kind\tname\tvalue\tdual\tray\tstatus\n";
  out << "objective\t" << quotedName(model.name) << '\t'
      << (optimal ? formatNumber(r.objective) : "") << "\t\t\t" << toString(r.status) << '\n';
  for (const bool rows : {false, true}) {
    const auto& names = rows ? model.rowNames : model.columnNames;
    const auto& status = rows ? r.rowStatus : r.columnStatus;
    for (Eigen::Index k = 0; k < static_cast<Eigen::Index>(names.size()); ++k) {
      out << (rows ? "row\t" : "column\t") << quotedName(names[k]) << '\t'
          << (hasPoint ? cell(rows ? r.activities : r.x, k) : "") << '\t'
          << (optimal ? cell(rows ? r.y : r.reducedCosts, k) : "") << '\t'
          << cell(rows ? r.dualRay : r.primalRay, k) << '\t'
          << (r.isVertex ? nameOf(status[k]) : "") << '\n';
    }
  }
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
  result.add("factor_nonzeros", r.factorNonZeros);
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
  const basisprec::BasisKktOptions basisOptions{basisprec::KrylovMethod::ConjugateResidual,
                                                searchMethod(arguments), arguments.rho};
  const auto kkt = arguments.kkt == "basis" ? std::make_unique<basisprec::BasisKkt<>>(basisOptions)
                                            : makeRivalSolver(arguments.kkt);
  const auto solution = basisprec::solveLp(model, *kkt, options);

  Result result = describe(arguments, model, solution);
  if (result.answered && !arguments.output.empty())
    replaceFile(arguments.output, [&](std::ostream& out) { writeSolution(out, model, solution); });
  if (solution.isVertex && !arguments.basisFile.empty())
    replaceFile(arguments.basisFile,
                [&](std::ostream& out) { basisprec::writeMpsBasis(out, model, solution); });
  return result;
}

}  // namespace cli
