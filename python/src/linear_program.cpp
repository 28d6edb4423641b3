// The LP and QP drivers for Python.
#include <basisprec/ipm/solve_qp.hpp>

#include "arrays.hpp"
#include "parts.hpp"
#include "signals.hpp"

namespace binding {
namespace {

using Bounds = std::tuple<Array<double>, Array<double>>;

/// The matrix must have sorted indices and no duplicates.
basisprec::LinearProgram<> modelOf(const SparseInput<double>& a, const Array<double>& cost,
                                   const Bounds& rowBounds, const Bounds& columnBounds) {
  basisprec::LinearProgram<> model;
  withMap(a, [&](const auto& map) { model.matrix = map; });
  model.cost = copyOf(cost);
  model.rowLower = copyOf(std::get<0>(rowBounds));
  model.rowUpper = copyOf(std::get<1>(rowBounds));
  model.columnLower = copyOf(std::get<0>(columnBounds));
  model.columnUpper = copyOf(std::get<1>(columnBounds));
  return model;
}

nb::dict fieldsOf(const basisprec::LpResult<>& result) {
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

/// A negative tolerance is the default.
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
  return fieldsOf(withoutGil(
      [&] { return basisprec::solveLp(modelOf(a, cost, rowBounds, columnBounds), options); }));
}

nb::dict solveQuadraticProgram(const SparseInput<double>& hessian, const SparseInput<double>& a,
                               const Array<double>& cost, const Bounds& rowBounds,
                               const Bounds& columnBounds, const std::string& method,
                               Index maxIterations, double timeLimit, double feasibilityTolerance,
                               double gapTolerance) {
  using basisprec::QpMethod;
  auto options = interruptibleOptions<basisprec::QpOptions>();
  for (const QpMethod forced :
       {QpMethod::Ldl, QpMethod::Projected, QpMethod::Basis, QpMethod::Schur}) {
    if (method == toString(forced)) options.kkt.method = forced;
  }
  options.maxIterations = maxIterations;
  options.timeLimit = timeLimit;
  options.feasibilityTolerance = feasibilityTolerance;
  options.gapTolerance = gapTolerance;
  return fieldsOf(withoutGil([&] {
    basisprec::QuadraticProgram<> model{modelOf(a, cost, rowBounds, columnBounds), {}};
    withMap(hessian, [&](const auto& map) { model.hessian = map; });
    return basisprec::solveQp(model, options);
  }));
}

}  // namespace

void bindLinearProgram(nb::module_& module) {
  module.def("solve_lp", solveLinearProgram);
  module.def("solve_qp", solveQuadraticProgram);
}

}  // namespace binding
