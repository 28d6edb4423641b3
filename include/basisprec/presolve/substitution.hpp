// Removes an equation together with a variable whose bounds do not matter: the equation gives that
// variable in terms of the others, and they take its place in each of its rows.
#pragma once

#include "basisprec/presolve/working_model.hpp"

namespace basisprec::detail {

/// Whether solving row i for this variable keeps the other variables' errors small.
template <class Real>
bool isStablePivot(const WorkingModel<Real>& model, int i, Real pivot) {
  constexpr Real largestMultiple = 100;  // as in threshold pivoting
  for (const auto [j, a] : model.matrix.row(i)) {
    if (std::abs(a) > largestMultiple * std::abs(pivot)) return false;
  }
  return true;
}

/// The entry of row r that is left of `entry` when `multiple` times `own` is taken away.
template <class Real>
Computed<Real> eliminated(Real entry, Real multiple, Real own) {
  return (Computed<Real>::exact(entry) - Computed<Real>::exact(multiple * own)).cleaned();
}

/// Whether the substitution adds few entries, and leaves none that has lost most of its digits.
template <class Real>
bool isWorthSubstituting(const WorkingModel<Real>& model, int i, Term<Real> variable) {
  constexpr int mostAdded = 4;  // entries that cost an iteration as much as a row and a column
  constexpr Real keptShare = Real(1e-4);  // of an entry's terms; below it, four digits are gone
  const EditableMatrix<Real>& a = model.matrix;
  const auto [j, pivot] = variable;
  int added = 1 - a.rowLength(i) - a.columnLength(j);
  for (const auto [r, below] : a.column(j)) {
    if (r == i) continue;
    for (const auto [k, own] : a.row(i)) {
      if (k == j) continue;
      const Real entry = a.at(r, k);
      const Computed<Real> left = eliminated(entry, below / pivot, own);
      added += (left.value != 0 ? 1 : 0) - (entry != 0 ? 1 : 0);
      if (added > mostAdded || (left.value != 0 && std::abs(left.value) < keptShare * left.terms))
        return false;
    }
  }
  return true;
}

template <class Real>
void substitute(WorkingModel<Real>& model, int i, Term<Real> variable) {
  const EditableMatrix<Real>& a = model.matrix;
  const auto [j, pivot] = variable;
  model.cancelCost(i, variable);
  model.leaveRowTo(i, variable);
  // The other reduced costs stay: their columns hold the substitution already.
  model.postsolve.record(
      typename Postsolve<Real>::BoundsFromRow{i, variable, {true, true}, model.postsolve.noLine()});
  for (const auto [r, below] : a.column(j)) {
    if (r == i) continue;
    model.setRowBounds(r, model.rowBounds(r) - model.rowBounds(i) * (below / pivot));
    for (const auto [k, own] : a.row(i)) {
      if (k != j) model.setEntry(r, k, eliminated(a.at(r, k), below / pivot, own).value);
    }
  }
  model.removeRow(i);
  model.removeColumn(j, 0);
}

}  // namespace basisprec::detail
