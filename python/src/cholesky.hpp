// SparseCholesky for Python.
#pragma once

#include <basisprec/cholesky/sparse_cholesky.hpp>

#include "dissection.hpp"
#include "signals.hpp"

namespace binding {

/// A matrix whose lower triangle is that of the Hermitian one which the input stands for. The input
/// holds one triangle or both.
template <class Scalar>
Eigen::SparseMatrix<Scalar> hermitianOf(const SparseInput<Scalar>& input,
                                        basisprec::detail::Take what) {
  namespace detail = basisprec::detail;
  using Sparse = Eigen::SparseMatrix<Scalar>;
  const auto a =
      withMap(input, [&](const auto& map) { return detail::compress<Scalar>(map, what); });
  detail::require(a.rows == a.cols(), "the matrix must be square");
  const auto adjoint = a.adjoint();
  const Sparse m = detail::eigenView(a);
  if (what == detail::Take::Pattern) return m + Sparse(detail::eigenView(adjoint));
  bool hasLower = false;
  bool hasUpper = false;
  for (int j = 0; j < a.cols(); ++j) {
    hasUpper = hasUpper || (a.length(j) > 0 && a.index[a.begin(j)] < j);
    hasLower = hasLower || (a.length(j) > 0 && a.index[a.end(j) - 1] > j);
  }
  constexpr double rounding = 1e-10;  // what forming the matrix in double may leave
  const Vector<double> size = Vector<Scalar>(m.diagonal()).cwiseAbs().cwiseSqrt();
  Vector<Scalar> mirrored = Vector<Scalar>::Zero(a.rows);
  for (int j = 0; j < a.cols(); ++j) {
    adjoint.addTo(mirrored.data(), j, Scalar(1));
    for (const auto [i, x] : a.entriesOf(j)) {
      const double allowed = rounding * std::max(size[i] * size[j], std::abs(x));
      if (std::abs(x - mirrored[i]) <= allowed) continue;
      detail::require(i != j, "the matrix is not Hermitian, since its diagonal is not real");
      detail::require(
          !(hasLower && hasUpper),
          "the matrix is not Hermitian; to use one triangle, pass scipy.sparse.tril(M)");
    }
    for (int p = adjoint.begin(j); p < adjoint.end(j); ++p) mirrored[adjoint.index[p]] = 0;
  }
  return hasLower ? m : Sparse(detail::eigenView(adjoint));
}

template <class Scalar>
void bindCholesky(nb::module_& module, const std::string& prefix) {
  using basisprec::Status;
  using Take = basisprec::detail::Take;
  using Solver = basisprec::SparseCholesky<Eigen::SparseMatrix<Scalar>>;
  const auto construct = [](Solver* self, const Array<double>& signs) {
    auto options = interruptibleOptions<basisprec::CholeskyOptions>();
    options.dissection = availableDissection();
    Solver solver(options);
    new (self) Solver(std::move(solver.setSigns(copyOf(signs))));
  };
  const auto analyze = [](Solver& self, const SparseInput<Scalar>& m) {
    return withoutGil(
        [&] { return toString(self.analyzePattern(hermitianOf(m, Take::Pattern)).status()); });
  };
  const auto factorize = [](Solver& self, const SparseInput<Scalar>& input, double shift,
                            double pivotTolerance) {
    const ReleasedGil released;
    self.options().pivotTolerance = pivotTolerance;
    const Eigen::SparseMatrix<Scalar> m = hermitianOf(input, Take::Values);
    if (self.setShift(shift).factorize(m).status() != Status::Breakdown)
      return toString(self.status());
    // Unknowns were set aside. If the matrix is semidefinite, the others span its range.
    const Vector<Scalar> x = basisprec::detail::Random().probeVector<Scalar>(m.cols());
    const Vector<Scalar> b = m.template selfadjointView<Eigen::Lower>() * x + shift * x;
    const Status probed = self.solveRefined(b).status;
    return toString(probed == Status::Success ? Status::Breakdown : probed);
  };
  const auto solve = [](const Solver& self, const Columns<Scalar>& b, bool refines) {
    const ReleasedGil released;
    const DenseMatrix<Scalar> sides = copyOf(b);
    basisprec::detail::requireFinite(sides, "b");
    if (!refines) return std::tuple(self.solve(sides), toString(Status::Success));
    auto found = self.solveRefined(sides);
    return std::tuple(std::move(found.x), toString(found.status));
  };
  nb::class_<Solver>(module, (prefix + "Cholesky").c_str())
      .def("__init__", construct)
      .def("set_time_limit",
           [](Solver& self, double seconds) { self.options().timeLimit = seconds; })
      .def("analyze", analyze)
      .def("factorize", factorize)
      .def("solve", solve)
      .def("size",
           [](const Solver& self) { return std::tuple(self.factorNonZeros(), self.flops()); })
      .def("pivots", [](const Solver& self) { return self.vectorD(); })
      .def("logdet", [](const Solver& self) { return self.logAbsDeterminant(); })
      .def("selected_inverse", [](const Solver& self) {
        return withoutGil([&] { return arraysOf(self.selectedInverse()); });
      });
}

}  // namespace binding
