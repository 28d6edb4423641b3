// LeastSquares for Python.
#pragma once

#include <basisprec/lsq/least_squares.hpp>

#include "rank.hpp"
#include "uncertainty.hpp"

namespace binding {

/// The fields of basisprec.LstsqResult that are not the rank's.
template <class Report>
nb::dict solveFieldsOf(const Report& report) {
  nb::dict fields;
  fields["residual_norm"] = report.residualNorm;
  fields["solution_error"] = report.solutionError;
  fields["error_bound"] = report.errorBound;
  fields["iterations"] = report.iterations;
  fields["route"] = toString(report.route);
  return fields;
}

template <class Scalar>
void bindLeastSquares(nb::module_& module, const std::string& prefix) {
  using Solver = basisprec::LeastSquares<Eigen::SparseMatrix<Scalar>>;
  using Weights = Array<double>;
  const auto construct = [](Solver* self, bool equilibrate, basisprec::Route route,
                            double memoryLimit, bool basic) {
    auto options = routedOptions<basisprec::LeastSquaresOptions>(equilibrate, route, memoryLimit);
    options.basic = basic;
    new (self) Solver(options);
  };
  // A negative rcond stands for the default. Damping puts off the search for the rank.
  const auto load = [](Solver& self, const SparseInput<Scalar>& a, const Weights& weights,
                       double rcond, double damping, bool samePattern) {
    const ReleasedGil released;
    self.setDamping(damping).options().relativeRankTolerance = rcond;
    withMap(a, [&](const auto& map) {
      samePattern ? self.factorize(map, copyOf(weights)) : self.compute(map, copyOf(weights));
    });
  };
  const auto setWeights = [](Solver& self, const Weights& weights, double damping) {
    withoutGil([&] { self.setDamping(damping).setWeights(copyOf(weights)); });
  };
  const auto addRows = [](Solver& self, const SparseInput<Scalar>& rows, const Weights& weights,
                          double damping) {
    withoutGil([&] {
      withMap(rows,
              [&](const auto& map) { self.setDamping(damping).addRows(map, copyOf(weights)); });
    });
  };
  // An empty guess is none.
  const auto solve = [](Solver& self, const Columns<Scalar>& b, const Columns<Scalar>& guess,
                        double damping, double tolerance, Index maxIterations) {
    const ReleasedGil released;
    self.setDamping(damping).setMaxIterations(maxIterations).options().tolerance = tolerance;
    return guess.size() > 0 ? self.solveWithGuess(copyOf(b), copyOf(guess)) : self.solve(copyOf(b));
  };
  nb::class_<Solver> type = bindSolver<Solver>(module, prefix + "LeastSquares");
  type.def("__init__", construct)
      .def("load", load)
      .def("set_weights", setWeights)
      .def("add_rows", addRows)
      .def("solve", solve)
      .def("report", [](const Solver& self) { return solveFieldsOf(self.solveReport()); })
      .def("status", [](const Solver& self) { return toString(self.solveReport().status); })
      .def("has_rank", [](const Solver& self) { return self.hasRank(); })
      .def("find_rank", [](const Solver& self) { withoutGil([&] { return self.rank(); }); })
      .def("rank_report",
           [](const Solver& self) { return fieldsOf(self.solveReport().rankReport); });
  bindCovariance<Scalar>(type);
  bindDiagnostics(type);
}

}  // namespace binding
