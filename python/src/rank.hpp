// RankRevealing for Python, and what least squares shares with it.
#pragma once

#include <basisprec/rank/rank_revealing.hpp>

#include "dissection.hpp"
#include "signals.hpp"

namespace binding {

/// RankOptions or LeastSquaresOptions, with the fields that they share.
template <class Options>
Options routedOptions(bool equilibrate, basisprec::Route route, double memoryLimit) {
  auto options = interruptibleOptions<Options>();
  options.equilibrate = equilibrate;
  options.route = route;
  options.memoryLimit = memoryLimit;
  options.dissection = availableDissection();
  return options;
}

inline nb::tuple tupleOf(const std::vector<Index>& indices) {
  nb::list list;
  for (const Index k : indices) list.append(k);
  return nb::tuple(list);
}

/// The fields of basisprec.RankReport.
inline nb::dict fieldsOf(const basisprec::RankReport& report) {
  nb::dict fields;
  fields["rank"] = report.rank;
  fields["clear_gap"] = report.clearGap;
  fields["rank_lower_bound"] = report.rankLowerBound;
  fields["rank_upper_bound"] = report.rankUpperBound;
  fields["tolerance"] = report.tolerance;
  fields["largest"] = report.largest;
  fields["smallest_kept"] = report.smallestKept;
  fields["largest_dropped"] = report.largestDropped;
  fields["certified"] = report.certified;
  fields["route"] = toString(report.route);
  fields["lost_to_units"] = report.units.lostRank;
  fields["outlying_rows"] = tupleOf(report.units.rows);
  fields["outlying_columns"] = tupleOf(report.units.columns);
  return fields;
}

/// The members that RankRevealing and LeastSquares have in common.
template <class Solver>
nb::class_<Solver> bindSolver(nb::module_& module, const std::string& name) {
  return nb::class_<Solver>(module, name.c_str())
      .def("set_time_limit",
           [](Solver& self, double seconds) { self.options().timeLimit = seconds; })
      .def("shape", [](const Solver& self) { return std::tuple(self.rows(), self.cols()); });
}

template <class Scalar>
void bindRank(nb::module_& module, const std::string& prefix) {
  using Solver = basisprec::RankRevealing<Eigen::SparseMatrix<Scalar>>;
  const auto construct = [](Solver* self, bool equilibrate, basisprec::Route route,
                            double memoryLimit, bool certify) {
    auto options = routedOptions<basisprec::RankOptions>(equilibrate, route, memoryLimit);
    options.certify = certify;
    new (self) Solver(options);
  };
  const auto reveal = [](Solver& self, const SparseInput<Scalar>& a, double tolerance,
                         bool relative, bool samePattern) {
    const ReleasedGil released;
    self.options().tolerance = relative ? -1 : tolerance;
    self.options().relativeTolerance = relative ? tolerance : -1;
    withMap(a, [&](const auto& map) { samePattern ? self.factorize(map) : self.compute(map); });
  };
  const auto lines = [](const Solver& self, bool ofRows, bool independent) {
    const ReleasedGil released;
    if (ofRows) return vectorOf(independent ? self.independentRows() : self.dependentRows());
    return vectorOf(independent ? self.independentColumns() : self.dependentColumns());
  };
  const auto kernel = [](const Solver& self, bool ofRows) {
    return withoutGil([&] { return arraysOf(ofRows ? self.cokernel() : self.kernel()); });
  };
  const auto orthonormalKernel = [](const Solver& self, bool ofRows) {
    return withoutGil(
        [&] { return ofRows ? self.orthonormalCokernel() : self.orthonormalKernel(); });
  };
  const auto dependency = [](const Solver& self, bool ofRows, Index line) {
    nb::dict terms;
    for (const auto& term : withoutGil(
             [&] { return ofRows ? self.rowDependency(line) : self.columnDependency(line); }))
      terms[nb::int_(term.index)] = term.coefficient;
    return terms;
  };
  bindSolver<Solver>(module, prefix + "Rank")
      .def("__init__", construct)
      .def("reveal", reveal)
      .def("status", [](const Solver& self) { return toString(self.report().status); })
      .def("rank_report", [](const Solver& self) { return fieldsOf(self.report()); })
      .def("lines", lines)
      .def("kernel", kernel)
      .def("orthonormal_kernel", orthonormalKernel)
      .def("dependency", dependency);
}

}  // namespace binding
