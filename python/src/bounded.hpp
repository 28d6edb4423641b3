// BoundedLeastSquares for Python.
#pragma once

#include <basisprec/lsq/bounded_least_squares.hpp>

#include "least_squares.hpp"

namespace binding {

inline void bindBounded(nb::module_& module) {
  using Solver = basisprec::BoundedLeastSquares<Eigen::SparseMatrix<double>>;
  using Reals = Array<double>;
  const auto construct = [](Solver* self, bool equilibrate, basisprec::Route route,
                            double memoryLimit) {
    new (self)
        Solver(routedOptions<basisprec::LeastSquaresOptions>(equilibrate, route, memoryLimit));
  };
  const auto load = [](Solver& self, const SparseInput<double>& a, const Reals& weights,
                       const Reals& lower, const Reals& upper, double rcond) {
    const ReleasedGil released;
    self.options().relativeRankTolerance = rcond;
    withMap(a, [&](const auto& map) { self.compute(map); });
    self.setWeights(copyOf(weights)).setBounds(copyOf(lower), copyOf(upper));
  };
  const auto solve = [](Solver& self, const Reals& b, const Reals& guess, double damping,
                        double tolerance, Index maxIterations) {
    const ReleasedGil released;
    self.setDamping(damping).options().tolerance = tolerance;
    self.options().maxIterations = maxIterations;
    Vector<double> x = self.solveWithGuess(copyOf(b), copyOf(guess));
    return std::tuple(std::move(x), self.multipliers(), self.activeSet());
  };
  bindSolver<Solver>(module, "BoundedLeastSquares")
      .def("__init__", construct)
      .def("load", load)
      .def("solve", solve)
      .def("report", [](const Solver& self) { return solveFieldsOf(self.report()); })
      .def("status", [](const Solver& self) { return toString(self.report().status); });
}

}  // namespace binding
