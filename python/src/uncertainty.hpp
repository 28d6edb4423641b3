// The members of LeastSquares that answer questions beyond x, for Python.
#pragma once

#include <basisprec/lsq/least_squares.hpp>

#include "arrays.hpp"
#include "gil.hpp"

namespace binding {

inline basisprec::Undetermined undeterminedOf(bool asNan) {
  return asNan ? basisprec::Undetermined::NaN : basisprec::Undetermined::Finite;
}

template <class Scalar, class Solver>
void bindCovariance(nb::class_<Solver>& type) {
  using Indices = Array<Index>;
  type.def("degrees_of_freedom",
           [](const Solver& self) { return withoutGil([&] { return self.degreesOfFreedom(); }); })
      .def("set_datum",
           [](Solver& self, const Indices& unknowns) { self.setDatum(listOf(unknowns)); })
      .def("covariance",
           [](const Solver& self, const Indices& rows, const Indices& columns, double damping) {
             return withoutGil(
                 [&] { return self.covariance(listOf(rows), listOf(columns), damping); });
           })
      .def("covariance_blocks",
           [](const Solver& self, Index size, double damping) {
             return withoutGil([&] { return self.covarianceBlocks(size, damping); });
           })
      .def("covariance_times",
           [](const Solver& self, const Columns<Scalar>& v, double damping) {
             return withoutGil([&] { return self.covarianceTimes(copyOf(v), damping); });
           })
      .def("prediction_blocks",
           [](const Solver& self, const SparseInput<Scalar>& p, Index size, double damping) {
             const ReleasedGil released;
             return withMap(
                 p, [&](const auto& map) { return self.predictionBlocks(map, size, damping); });
           })
      .def("is_estimable",
           [](const Solver& self, const Array<Scalar>& combination) {
             return withoutGil([&] { return self.isEstimable(copyOf(combination)); });
           })
      .def("undetermined", [](const Solver& self) {
        return withoutGil([&] { return vectorOf(self.undetermined()); });
      });
}

template <class Solver>
void bindDiagnostics(nb::class_<Solver>& type) {
  using Indices = Array<Index>;
  // Empty labels are none.
  const auto robust = [](const Solver& self, const Indices& unknowns, int kind,
                         const Indices& first, const Indices& second, double damping, Index column,
                         bool asNan) {
    const ReleasedGil released;
    return self.robustCovariance(
        listOf(unknowns), {static_cast<basisprec::RobustKind>(kind), listOf(first), listOf(second),
                           damping, column, undeterminedOf(asNan)});
  };
  type.def("robust_covariance", robust)
      .def("standard_errors",
           [](const Solver& self, Index column, bool asNan) {
             return withoutGil([&] { return self.standardErrors(column, undeterminedOf(asNan)); });
           })
      .def("leverage_blocks",
           [](const Solver& self, Index size, double damping) {
             return withoutGil([&] { return self.leverageBlocks(size, damping); });
           })
      .def("estimate_leverages",
           [](const Solver& self, Index probes, double damping) {
             auto found = withoutGil([&] { return self.estimateLeverages(probes, damping); });
             return std::tuple(std::move(found.leverages), std::move(found.standardErrors));
           })
      .def("studentized_residuals", [](const Solver& self, Index column, bool isExternal) {
        using basisprec::Studentization;
        const auto kind = isExternal ? Studentization::External : Studentization::Internal;
        return withoutGil([&] { return self.studentizedResiduals(column, kind); });
      });
}

}  // namespace binding
