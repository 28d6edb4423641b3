// What one row shows, with its variables' bounds (Gondzio and Terlaky 1994, 3.1, points 1 to 3).
#pragma once

#include "basisprec/presolve/substitution.hpp"

namespace basisprec::detail {

/// Gives the variable the bounds that row i implies. The row has at most one other entry.
template <class Real>
void takeBoundsFromRow(WorkingModel<Real>& model, int i, Term<Real> variable) {
  Interval<Real> bounds = model.columnBounds(variable.index);
  const TightenedEnds ends = tighten(bounds, model.impliedBounds(i, variable));
  if (!ends.lower && !ends.upper) return;
  model.postsolve.record(typename Postsolve<Real>::BoundsFromRow{
      i, variable, ends, model.postsolve.save(model.matrix.row(i))});
  model.setColumnBounds(variable.index, bounds);
}

/// The row meets its bound on that side only with each variable at the opposite end.
template <class Real>
void removeForcingRow(WorkingModel<Real>& model, int i, Real side) {
  model.postsolve.record(
      typename Postsolve<Real>::ForcingRow{i, side, model.postsolve.save(model.matrix.row(i))});
  for (const auto [j, a] : model.matrix.row(i))
    model.fixColumn(j, model.columnBounds(j).end(-side * a));
  model.removeRow(i);
}

/// One variable of an equation with two takes over the other's bounds, and then its place.
template <class Real>
void removeDoubleton(WorkingModel<Real>& model, int i) {
  auto entry = model.matrix.row(i);
  Term<Real> removed = *entry;
  ++entry;
  Term<Real> kept = *entry;
  if (model.matrix.columnLength(removed.index) > model.matrix.columnLength(kept.index))
    std::swap(removed, kept);
  if (!isStablePivot(model, i, removed.value)) std::swap(removed, kept);
  if (!isWorthSubstituting(model, i, removed)) return;
  takeBoundsFromRow(model, i, kept);
  substitute(model, i, removed);
}

template <class Real>
void examineRow(WorkingModel<Real>& model, int i) {
  const Interval<Real> activity = model.activity(i).total();
  const Interval<Real> bounds = model.rowBounds(i);
  if (const Real side = bounds.sideOf(activity); side != 0) {
    model.contradiction = {{i, side}};
    return;
  }
  if (!activity.outreaches(bounds, -1) && !activity.outreaches(bounds, 1))
    return model.removeRow(i);  // it is redundant, or empty
  if (model.matrix.rowLength(i) == 1) {
    takeBoundsFromRow(model, i, model.matrix.row(i).front());
    return model.removeRow(i);
  }
  if (!bounds.upper.exceeds(activity.lower)) return removeForcingRow(model, i, Real(1));
  if (!activity.upper.exceeds(bounds.lower)) return removeForcingRow(model, i, Real(-1));
  for (const auto [j, a] : model.matrix.row(i)) model.columns.touch(j);
  if (bounds.isPoint()) {
    if (model.matrix.rowLength(i) == 2) removeDoubleton(model, i);
    return;
  }
  for (const Real side : {Real(-1), Real(1)}) {
    if (!bounds.end(side).isFinite() || activity.outreaches(bounds, side)) continue;
    Interval<Real> needed = bounds;
    needed.end(side) = Interval<Real>().end(side);
    model.setRowBounds(i, needed);
  }
}

}  // namespace basisprec::detail
