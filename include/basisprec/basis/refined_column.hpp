// A tableau column in which a small entry can be told from rounding error.
#pragma once

#include "basisprec/basis/basis_core.hpp"
#include "basisprec/core/wide.hpp"

namespace basisprec::detail {

template <class Scalar>
struct RefinedColumn {
  Vector<Scalar> value;  ///< By position.
  /// Far more than the error that is left, unless B is nearly singular.
  Vector<Scalar> lastChange;
};

/// B⁻¹ times column j, after two steps of refinement with residuals in extended precision.
template <class Scalar>
RefinedColumn<Scalar> refinedColumn(BasisCore<Scalar>& basis, int j) {
  constexpr int steps = 2;  // one to correct, and one to show what is left
  std::vector<Wide<Scalar>> residual(basis.rows());
  for (const auto [i, entry] : basis.entriesOf(j)) residual[i].add(entry);
  RefinedColumn<Scalar> x;
  x.value = x.lastChange =
      Eigen::Map<const Vector<Scalar>>(basis.tableauColumn(j).value.data(), basis.rows());
  for (int step = 0; step < steps; ++step) {
    for (int p = 0; p < basis.rows(); ++p) {
      const Scalar change = x.lastChange[p];
      if (change == Scalar(0)) continue;
      for (const auto [i, entry] : basis.entriesOf(basis.basic()[p]))
        residual[i].addProduct(-entry, change);
    }
    for (int i = 0; i < basis.rows(); ++i) x.lastChange[i] = residual[i].value();
    basis.lu().solveDense(x.lastChange.data());
    x.value += x.lastChange;
  }
  return x;
}

}  // namespace basisprec::detail
