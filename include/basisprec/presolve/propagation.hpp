// Looks for a contradiction by passing implied bounds from row to row (Gondzio and Terlaky
// 1994, 3.1, point 4). The model keeps its own bounds: redundant ones only slow an interior point
// method.
#pragma once

#include "basisprec/core/control.hpp"
#include "basisprec/presolve/working_model.hpp"

namespace basisprec::detail {

template <class Real>
class BoundPropagation {
 public:
  explicit BoundPropagation(WorkingModel<Real>& model) : model_(model), rows_(model.matrix.rows()) {
    for (int j = 0; j < model.matrix.cols(); ++j) bounds_.push_back(model.columnBounds(j));
  }

  void run(const Monitor& monitor) && {
    constexpr int affordablePasses = 4;  // bounds may creep for ever
    Index budget = affordablePasses * model_.matrix.entries();
    while (!rows_.isDone() && budget > 0 && !model_.isInfeasible()) {
      monitor.poll("presolve");
      rows_.examineWaiting([&](int i) {
        if (model_.rows.has(i) && !model_.isInfeasible()) budget -= examine(i);
      });
    }
  }

 private:
  struct Deduction {
    int row;
    Term<Real> variable;
    TightenedEnds ends;
  };

  /// Returns the entries that it passed.
  Index examine(int i) {
    const EditableMatrix<Real>& matrix = model_.matrix;
    Activity<Real> activity;
    for (const auto [j, a] : matrix.row(i)) activity.add(j, bounds_[j] * a);
    const Interval<Real>& row = model_.rowBounds(i);
    Index work = matrix.rowLength(i);
    if (const Real side = row.sideOf(activity.total()); side != 0) {
      explain(i, side);
      return work;
    }
    for (const auto [j, a] : matrix.row(i)) {
      Interval<Real> tighter = bounds_[j];
      const TightenedEnds ends = tighten(tighter, (row - activity.without(j, bounds_[j] * a)) / a);
      if (!(ends.lower && isProgress(bounds_[j], tighter, -1)) &&
          !(ends.upper && isProgress(bounds_[j], tighter, 1)))
        continue;
      bounds_[j] = tighter;
      deductions_.push_back({i, {j, a}, ends});
      for (const auto [r, entry] : matrix.column(j)) rows_.touch(r);
      work += matrix.columnLength(j);
    }
    return work;
  }

  static bool isProgress(const Interval<Real>& before, const Interval<Real>& after, Real side) {
    constexpr Real leastGain = Real(0.05);  // of the width; smaller ones rarely add up to a proof
    const Real gain = std::abs(after.end(side).value - before.end(side).value);
    const Real width = after.upper.value - after.lower.value;
    return gain > leastGain * (isFinite(width) ? width : after.end(side).terms);
  }

  /// Row i contradicts the implied bounds. Going back, each of those gives way to the row it is
  /// from.
  void explain(int i, Real sign) {
    std::vector<Real> z(bounds_.size(), Real(0));
    const auto use = [&](int row, Real multiplier) {
      model_.contradiction.push_back({row, multiplier});
      for (const auto [j, a] : model_.matrix.row(row)) z[j] -= a * multiplier;
    };
    use(i, sign);
    for (auto step = deductions_.rbegin(); step != deductions_.rend(); ++step) {
      const auto [j, a] = step->variable;
      if (z[j] == 0 || !step->ends.owns(z[j])) continue;
      use(step->row, z[j] / a);
      z[j] = 0;
    }
  }

  WorkingModel<Real>& model_;
  Agenda rows_;
  std::vector<Interval<Real>> bounds_;
  std::vector<Deduction> deductions_;
};

}  // namespace basisprec::detail
