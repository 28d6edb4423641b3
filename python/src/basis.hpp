// The search for a basis, and the preconditioner, for Python.
#pragma once

#include <basisprec/basis/basis.hpp>
#include <basisprec/lsq/eigen_preconditioners.hpp>

#include "arrays.hpp"
#include "signals.hpp"

namespace binding {

/// The status, the basic variables and the number of exchanges.
template <class Scalar>
auto searchBasis(const SparseInput<Scalar>& a, const Array<double>& weights,
                 basisprec::SearchMethod method, double rho, double timeLimit) {
  using Basis = basisprec::Basis<Eigen::SparseMatrix<Scalar>>;
  const ReleasedGil released;
  auto options = interruptibleOptions<basisprec::SearchOptions>();
  options.rho = rho;
  options.timeLimit = timeLimit;
  Basis basis = withMap(a, [](const auto& map) { return Basis(map); });
  const basisprec::SearchReport report = basis.search(method, copyOf(weights), options);
  return std::tuple(toString(report.status), vectorOf(basis.variables()), report.updates);
}

template <class Scalar>
void bindBasis(nb::module_& module, const std::string& prefix) {
  using Preconditioner = basisprec::BasisPreconditioner<Scalar>;
  const auto construct = [](Preconditioner* self) {
    new (self) Preconditioner();
    self->options().progress = interruptibleOptions<basisprec::Control>().progress;
  };
  const auto compute = [](Preconditioner& self, const SparseInput<Scalar>& a,
                          const Array<double>& weights) {
    withoutGil([&] { withMap(a, [&](const auto& map) { self.compute(map, copyOf(weights)); }); });
  };
  const auto setWeights = [](Preconditioner& self, const Array<double>& weights) {
    withoutGil([&] { self.setWeights(copyOf(weights)); });
  };
  const auto solve = [](const Preconditioner& self, const Array<Scalar>& z) {
    return withoutGil([&] { return self.solve(copyOf(z)); });
  };
  nb::class_<Preconditioner>(module, (prefix + "Preconditioner").c_str())
      .def("__init__", construct)
      .def("compute", compute)
      .def("set_weights", setWeights)
      .def("solve", solve)
      .def("rank", [](const Preconditioner& self) { return self.rank(); });
  module.def("search_basis", searchBasis<Scalar>);
}

}  // namespace binding
