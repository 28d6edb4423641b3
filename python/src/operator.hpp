// OperatorLeastSquares for Python. Its products are Python's, so it keeps the GIL throughout.
#pragma once

#include <basisprec/lsq/operator_least_squares.hpp>

#include "least_squares.hpp"

namespace binding {

/// The function returns a contiguous array of the scalar.
template <class Scalar>
auto productBy(const nb::callable& function) {
  return [function](const Vector<Scalar>& x) {
    const nb::object result = function(Vector<Scalar>(x));
    return copyOf(nb::cast<Array<Scalar>>(result));
  };
}

template <class Scalar>
void bindOperator(nb::module_& module, const std::string& prefix) {
  using Solver = basisprec::OperatorLeastSquares<Scalar>;
  const auto construct = [](Solver* self, Index rows, Index cols, const nb::callable& times,
                            const nb::callable& adjointTimes, const Array<double>& weights,
                            double rcond) {
    auto options = interruptibleOptions<basisprec::LeastSquaresOptions>();
    options.relativeRankTolerance = rcond;
    new (self) Solver({rows, cols, productBy<Scalar>(times), productBy<Scalar>(adjointTimes)},
                      copyOf(weights), options);
  };
  const auto solve = [](Solver& self, const Columns<Scalar>& b, const Columns<Scalar>& guess,
                        double damping, double tolerance, Index maxIterations) {
    self.setDamping(damping).options().tolerance = tolerance;
    self.options().maxIterations = maxIterations;
    return self.solve(copyOf(b), copyOf(guess));
  };
  bindSolver<Solver>(module, prefix + "OperatorLeastSquares")
      .def("__init__", construct)
      .def("solve", solve)
      .def("report", [](const Solver& self) { return solveFieldsOf(self.solveReport()); })
      .def("status", [](const Solver& self) { return toString(self.solveReport().status); })
      .def("find_rank", [](Solver& self) { self.rank(); })
      .def("rank_report",
           [](const Solver& self) { return fieldsOf(self.solveReport().rankReport); });
}

}  // namespace binding
