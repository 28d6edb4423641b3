// What one column shows, with its rows (Gondzio and Terlaky 1994, 3.1, points 1 and 5 to 7).
#pragma once

#include "basisprec/presolve/substitution.hpp"

namespace basisprec::detail {

/// The signs that a multiplier of these bounds may have.
template <class Real>
Interval<Real> allowedSigns(const Interval<Real>& bounds) {
  Interval<Real> signs;
  if (!bounds.lower.isFinite()) signs.upper = {};
  if (!bounds.upper.isFinite()) signs.lower = {};
  return signs;
}

/// Fixes a variable whose reduced cost, which lies in z, never favours leaving one of its bounds.
template <class Real>
bool fixIfDominated(WorkingModel<Real>& model, int j, const Interval<Real>& z) {
  for (const Real side : {Real(-1), Real(1)}) {
    const Computed<Real> bound = model.columnBounds(j).end(side);
    if (!bound.isFinite() || (z.end(side) * side).exceeds({})) continue;
    model.fixColumn(j, bound);
    return true;
  }
  return false;
}

/// The range of cost - Aᵀy in column j, for each y within `rangeOf(i)`.
template <class Real, class Range>
Interval<Real> reducedCostRange(const WorkingModel<Real>& model, int j, const Range& rangeOf) {
  Interval<Real> z{model.cost(j), model.cost(j)};
  for (const auto [i, a] : model.matrix.column(j)) {
    z = z - rangeOf(i) * a;
    if (!z.lower.isFinite() && !z.upper.isFinite()) break;
  }
  return z;
}

/// The bounds of variable j, without those that its rows imply anyway.
template <class Real>
Interval<Real> neededBounds(WorkingModel<Real>& model, int j) {
  Interval<Real> needed = model.columnBounds(j);
  for (const auto [i, a] : model.matrix.column(j)) {
    if (!needed.lower.isFinite() && !needed.upper.isFinite()) break;
    const Interval<Real> implied = model.impliedBounds(i, {j, a});
    for (const Real side : {Real(-1), Real(1)}) {
      if (!implied.outreaches(needed, side)) needed.end(side) = Interval<Real>().end(side);
    }
  }
  return needed;
}

template <class Real>
bool isImpliedFree(WorkingModel<Real>& model, int j) {
  const Interval<Real> needed = neededBounds(model, j);
  return !needed.lower.isFinite() && !needed.upper.isFinite();
}

/// A row whose multiplier has this sign for sure is at the bound that belongs to it, if it has one.
template <class Real>
void makeEquation(WorkingModel<Real>& model, int i, Real multiplier) {
  const Computed<Real> bound = model.rowBounds(i).end(-multiplier);
  if (bound.isFinite()) model.setRowBounds(i, {bound, bound});
}

/// A variable of one row, and without a cost of its own, is a slack: it only widens that row.
template <class Real>
void examineSingleton(WorkingModel<Real>& model, int j) {
  const auto [i, a] = model.matrix.column(j).front();
  if (model.matrix.rowLength(i) == 1) return;  // the row's turn comes first
  if (model.cost(j).value != 0) {
    const bool isFree = isImpliedFree(model, j);
    if (!isFree && !model.rowBounds(i).isPoint()) return;
    if (!isStablePivot(model, i, a)) return;
    if (isFree) makeEquation(model, i, model.cost(j).value / a);
    if (!model.rowBounds(i).isPoint()) return;
    if (isFree) return substitute(model, i, {j, a});
    model.cancelCost(i, {j, a});
  }
  model.leaveRowTo(i, {j, a});
  model.setRowBounds(i, model.rowBounds(i) - model.columnBounds(j) * a);
  model.removeColumn(j, model.columnBounds(j).nearest(0));
}

/// Substitutes the variable by its shortest equation, if its bounds do not matter.
template <class Real>
void substituteIfFree(WorkingModel<Real>& model, int j) {
  const EditableMatrix<Real>& matrix = model.matrix;
  const auto isEquation = [&](int i) { return model.rowBounds(i).isPoint(); };
  bool hasEquation = false;
  for (const auto [i, a] : matrix.column(j)) hasEquation = hasEquation || isEquation(i);
  if (!hasEquation || !isImpliedFree(model, j)) return;
  Term<Real> best{-1, 0};
  for (const auto [i, a] : matrix.column(j)) {
    const bool isShorter = best.index < 0 || matrix.rowLength(i) < matrix.rowLength(best.index);
    if (isEquation(i) && isShorter && isStablePivot(model, i, a)) best = {i, a};
  }
  if (best.index >= 0 && isWorthSubstituting(model, best.index, {j, best.value}))
    substitute(model, best.index, {j, best.value});
}

template <class Real>
void examineColumn(WorkingModel<Real>& model, int j, bool substitutes) {
  model.matrix.tidyColumn(j);
  const Interval<Real>& bounds = model.columnBounds(j);
  if (bounds.isPoint()) return model.fixColumn(j, bounds.lower);
  const Interval<Real> z =
      reducedCostRange(model, j, [&](int i) { return allowedSigns(model.rowBounds(i)); });
  if (fixIfDominated(model, j, z)) return;
  if (z.lower.value >= 0 || z.upper.value <= 0) {
    // It can move without end, at no cost or at a gain, in a direction that helps each of its rows.
    if (model.cost(j).value != 0) model.noteDescent(j, model.cost(j).value > 0 ? -1 : 1);
    for (const auto [i, a] : model.matrix.column(j)) {
      model.leaveRowTo(i, {j, a});
      model.removeRow(i);
    }
    return model.removeColumn(j, bounds.nearest(0));
  }
  if (model.matrix.columnLength(j) == 1) return examineSingleton(model, j);
  if (substitutes) substituteIfFree(model, j);
}

/// A variable of one row that lacks a bound limits that row's multiplier. Such limits may decide
/// the sign of the multiplier, or of other reduced costs. The variables that set them must stay.
template <class Real>
void removeDominatedColumns(WorkingModel<Real>& model) {
  const EditableMatrix<Real>& matrix = model.matrix;
  std::vector<Interval<Real>> y(matrix.rows());
  for (int i = 0; i < matrix.rows(); ++i) y[i] = allowedSigns(model.rowBounds(i));
  std::vector<std::array<int, 2>> setBy(matrix.rows(), {-1, -1});
  for (int j = 0; j < matrix.cols(); ++j) {
    if (matrix.columnLength(j) != 1) continue;
    const auto [i, a] = matrix.column(j).front();
    const Interval<Real> cost{model.cost(j), model.cost(j)};
    const TightenedEnds ends = tighten(y[i], (cost - allowedSigns(model.columnBounds(j))) / a);
    if (ends.lower) setBy[i][0] = j;
    if (ends.upper) setBy[i][1] = j;
  }
  for (int j = 0; j < matrix.cols(); ++j) {
    if (matrix.columnLength(j) == 0) continue;
    const int first = matrix.column(j).front().index;
    if (setBy[first][0] != j && setBy[first][1] != j)
      fixIfDominated(model, j, reducedCostRange(model, j, [&](int i) { return y[i]; }));
  }
  for (int i = 0; i < matrix.rows(); ++i) {
    if (!model.rows.has(i) || model.rowBounds(i).isPoint()) continue;
    if (y[i].lower.exceeds({})) makeEquation(model, i, Real(1));
    if ((-y[i].upper).exceeds({})) makeEquation(model, i, Real(-1));
  }
}

}  // namespace basisprec::detail
