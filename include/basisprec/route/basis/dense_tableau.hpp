// The rank revealing method in tableau form, for dense matrices (Schork 2018, 2.5).
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/control.hpp"

namespace basisprec::detail {

/// Returns the variables of a basis of [W βI] with local ρ-maximum volume, ρ = 2.
///
/// The tableau B⁻¹N is kept with unit logicals, and β is applied on the fly. Pivots in A11⁻¹ go
/// first, then those in A11⁻¹A12 and A21A11⁻¹, and those in the Schur complement last, which keeps
/// A11 small and well conditioned along the way.
template <class Scalar>
std::vector<int> denseTableauBasis(const Compressed<Scalar>& w, RealOf<Scalar> beta,
                                   const Monitor& monitor) {
  using Real = RealOf<Scalar>;
  const int m = w.rows;
  const int n = w.cols();
  DenseMatrix<Scalar> tableau = DenseMatrix<Scalar>::Zero(m, n);
  for (int j = 0; j < n; ++j) w.addTo(tableau.col(j).data(), j, Scalar(1));
  std::vector<int> basic(m);
  std::vector<int> nonbasic(n);
  std::iota(basic.begin(), basic.end(), n);
  std::iota(nonbasic.begin(), nonbasic.end(), 0);
  // The leading k rows hold basic structurals, and the leading k columns nonbasic logicals.
  int k = 0;
  Index p = 0;
  Index q = 0;
  const auto exceeds = [&](int row, int column, int rows, int columns, Real& bound) {
    bool found = false;
    for (int j = column; j < column + columns && rows > 0; ++j) {
      const auto part = tableau.col(j).segment(row, rows);
      if (!(part.cwiseAbs().maxCoeff() > bound)) continue;
      bound = part.cwiseAbs().maxCoeff(&p);
      p += row;
      q = j;
      found = true;
    }
    return found;
  };
  const auto moveTo = [&](int line) {
    tableau.row(p).swap(tableau.row(line));
    tableau.col(q).swap(tableau.col(line));
    std::swap(basic[p], basic[line]);
    std::swap(nonbasic[q], nonbasic[line]);
    p = q = line;
  };
  constexpr Real rho = 2;  // each exchange at least doubles the volume, so there are few
  // Rounding could make it cycle. These are generous: a row needs about one pivot.
  constexpr int sparePivots = 100;
  constexpr int pivotsPerRow = 50;
  for (Index budget = sparePivots + pivotsPerRow * Index{m}; budget > 0; --budget) {
    monitor.poll("search");
    Real inverseBound = rho / beta;
    Real bound = rho;
    Real schurBound = rho * beta;
    if (exceeds(0, 0, k, k, inverseBound)) {
      moveTo(--k);
    } else if (const bool right = exceeds(0, k, k, n - k, bound);
               !exceeds(k, 0, m - k, k, bound) && !right) {
      if (!exceeds(k, k, m - k, n - k, schurBound)) break;
      moveTo(k++);
    }
    const Scalar pivot = tableau(p, q);
    Vector<Scalar> eta = tableau.col(q) / pivot;
    eta[p] = 0;
    for (int j = 0; j < n; ++j) {
      tableau.col(j) -= Scalar(tableau(p, j)) * eta;
      tableau(p, j) /= pivot;
    }
    tableau.col(q) = -eta;
    tableau(p, q) = Scalar(1) / pivot;
    std::swap(basic[p], nonbasic[q]);
  }
  return basic;
}

}  // namespace basisprec::detail
