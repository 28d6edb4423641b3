// Equations that are combinations of others, from the basis that also reveals a rank: a row that
// keeps its logical is dependent if its row of the tableau vanishes (Schork 2018, 2.4).
#pragma once

#include "basisprec/basis/crash.hpp"
#include "basisprec/core/scaling.hpp"
#include "basisprec/presolve/working_model.hpp"

namespace basisprec::detail {

/// The equations that may take part in a dependence: none of them has a variable to itself.
template <class Real>
std::vector<int> entangledEquations(const WorkingModel<Real>& model) {
  const EditableMatrix<Real>& a = model.matrix;
  std::vector<char> isLeft(a.rows(), 0);
  std::vector<int> uses(a.cols(), 0);
  for (int i = 0; i < a.rows(); ++i) {
    if (!model.rows.has(i) || !model.rowBounds(i).isPoint()) continue;
    isLeft[i] = 1;
    for (const auto [j, value] : a.row(i)) ++uses[j];
  }
  std::vector<int> lonely;
  for (int j = 0; j < a.cols(); ++j) {
    if (uses[j] == 1) lonely.push_back(j);
  }
  for (std::size_t k = 0; k < lonely.size(); ++k) {
    for (const auto [i, entry] : a.column(lonely[k])) {
      if (std::exchange(isLeft[i], 0) == 0) continue;
      for (const auto [j, value] : a.row(i)) {
        if (--uses[j] == 1) lonely.push_back(j);
      }
    }
  }
  std::vector<int> equations;
  for (int i = 0; i < a.rows(); ++i) {
    if (isLeft[i] != 0) equations.push_back(i);
  }
  return equations;
}

/// Removes those that only rounding keeps from being dependent. Others are left to the KKT solver.
template <class Real>
void removeDependentEquations(WorkingModel<Real>& model, const Monitor& monitor) {
  const std::vector<int> equations = entangledEquations(model);
  if (equations.empty()) return;
  Compressed<Real> rows(model.matrix.cols());
  for (const int i : equations) {
    for (const auto [j, a] : model.matrix.row(i)) rows.push(j, a);
    rows.closeColumn();
  }
  const Vector<Real> scale = equilibrate(rows, Real(2)).column;
  BasisCore<Real> basis(rows.transposed());
  Vector<Real> weights = Vector<Real>::Ones(basis.variables());
  weights.tail(basis.rows()).setZero();
  const Real doubtful = squareRootOfEps<Real>();  // what is left below it may be rounding or not
  crash(basis, weights, doubtful, monitor);
  for (int p = 0; p < basis.rows(); ++p) {
    if (!basis.isLogical(basis.basic()[p])) continue;
    basis.poll("presolve", monitor);
    const IndexedVector<Real>& y = basis.inverseRow(p);
    const Real noise = Computed<Real>::rounding * y.maxAbs();
    const IndexedVector<Real>& left = basis.tableauRow(p);
    const auto remains = [&](int j) { return !basis.isLogical(j) && std::abs(left[j]) > noise; };
    if (std::any_of(left.pattern.begin(), left.pattern.end(), remains)) continue;
    std::vector<Term<Real>> combination;
    Computed<Real> rhs;
    for (const int k : y.pattern) {
      if (std::abs(y[k]) <= noise) continue;
      combination.push_back({equations[k], y[k] * scale[k]});
      rhs = rhs + model.rowBounds(equations[k]).lower * combination.back().value;
    }
    if (!rhs.isClear()) {
      model.removeRow(equations[basis.basic()[p] - basis.structurals()]);
    } else if (std::abs(rhs.value) > doubtful * rhs.terms) {
      for (Term<Real>& term : combination) term.value *= rhs.value > 0 ? 1 : -1;
      model.contradiction = std::move(combination);
      return;
    }
  }
}

}  // namespace basisprec::detail
