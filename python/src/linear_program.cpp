// The LP driver for Python.
#include <basisprec/ipm/solve_lp.hpp>

#include "arrays.hpp"
#include "parts.hpp"
#include "signals.hpp"

namespace binding {
namespace {

using Bounds = std::tuple<Array<double>, Array<double>>;

/// The matrix must have sorted indices and no duplicates. A negative tolerance is the default.
nb::dict solveLinearProgram(const SparseInput<double>& a, const Array<double>& cost,
                            const Bounds& rowBounds, const Bounds& columnBounds, bool crossover,
                            Index maxIterations, double timeLimit, double feasibilityTolerance,
                            double dualTolerance, double gapTolerance, bool presolve) {
  auto options = interruptibleOptions<basisprec::LpOptions>();
  options.crossover = crossover;
  options.presolve = presolve;
  options.maxIterations = maxIterations;
  options.timeLimit = timeLimit;
  options.feasibilityTolerance = feasibilityTolerance;
  options.dualFeasibilityTolerance = dualTolerance;
  options.gapTolerance = gapTolerance;
  const basisprec::LpResult<> result = withoutGil([&] {
    basisprec::LinearProgram<> model;
    withMap(a, [&](const auto& map) { model.matrix = map; });
    model.cost = copyOf(cost);
    model.rowLower = copyOf(std::get<0>(rowBounds));
    model.rowUpper = copyOf(std::get<1>(rowBounds));
    model.columnLower = copyOf(std::get<0>(columnBounds));
    model.columnUpper = copyOf(std::get<1>(columnBounds));
    return basisprec::solveLp(model, options);
  });
  nb::dict fields;
  const auto put = [&](const char* name, const Vector<double>& values) {
    fields[name] = nb::cast(values, nb::rv_policy::copy);
  };
  fields["status"] = toString(result.status);
  fields["objective"] = result.objective;
  fields["iterations"] = result.iterations;
  fields["is_vertex"] = result.isVertex;
  put("x", result.x);
  put("y", result.y);
  put("reduced_costs", result.reducedCosts);
  put("activities", result.activities);
  put("dual_ray", result.dualRay);
  put("primal_ray", result.primalRay);
  return fields;
}

}  // namespace

void bindLinearProgram(nb::module_& module) {
  module.def("solve_lp", solveLinearProgram);
}

}  // namespace binding
