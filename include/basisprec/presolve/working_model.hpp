// The linear program while presolve reduces it: a minimization, with the user's numbering.
#pragma once

#include "basisprec/core/eigen_input.hpp"
#include "basisprec/core/linear_program.hpp"
#include "basisprec/presolve/postsolve.hpp"

namespace basisprec::detail {

/// The rows, or the columns, that are left, and those of them that changed since they were
/// examined.
class Agenda {
 public:
  explicit Agenda(int size) : state_(size, Waiting), waiting_(size), left_(size) {
    std::iota(waiting_.begin(), waiting_.end(), 0);
  }

  int left() const { return left_; }
  bool has(int k) const { return state_[k] != Removed; }
  bool isDone() const { return waiting_.empty(); }

  void touch(int k) {
    if (state_[k] != Examined) return;
    state_[k] = Waiting;
    waiting_.push_back(k);
  }

  void remove(int k) {
    state_[k] = Removed;
    --left_;
  }

  template <class Examine>
  void examineWaiting(const Examine& examine) {
    for (const int k : std::exchange(waiting_, {})) {
      if (!has(k)) continue;
      state_[k] = Examined;
      examine(k);
    }
  }

 private:
  enum State : char { Waiting, Examined, Removed };

  std::vector<State> state_;
  std::vector<int> waiting_;
  int left_;
};

template <class Real>
class WorkingModel {
 public:
  using Undo = Postsolve<Real>;

  Undo& postsolve;
  EditableMatrix<Real> matrix;
  Agenda rows;
  Agenda columns;
  /// Once it is not empty: multipliers of rows that contradict each other.
  std::vector<Term<Real>> contradiction;
  /// Once it is not empty: a direction of the given model that lowers the cost without end. From
  /// then on, only feasibility is preserved.
  Vector<Real> descent;

  WorkingModel(const LinearProgram<Real>& lp, const Compressed<Real>& a, Undo& undo)
      : postsolve(undo),
        matrix(a),
        rows(a.rows),
        columns(a.cols()),
        offset_(senseOf(lp) * lp.offset),
        activity_(a.rows) {
    for (int i = 0; i < a.rows; ++i) {
      rowBounds_.push_back(Interval<Real>::exact(lp.rowLower[i], lp.rowUpper[i]));
      changes_.push_back(1 + matrix.rowLength(i));
    }
    for (int j = 0; j < a.cols(); ++j) {
      columnBounds_.push_back(Interval<Real>::exact(lp.columnLower[j], lp.columnUpper[j]));
      cost_.push_back(Computed<Real>::exact(senseOf(lp) * lp.cost[j]));
    }
  }

  const Interval<Real>& rowBounds(int i) const { return rowBounds_[i]; }
  const Interval<Real>& columnBounds(int j) const { return columnBounds_[j]; }
  const Computed<Real>& cost(int j) const { return cost_[j]; }
  Real offset() const { return offset_; }
  bool isInfeasible() const { return !contradiction.empty(); }

  const Activity<Real>& activity(int i) {
    if (std::exchange(changes_[i], 0) > 0) {
      matrix.tidyRow(i);
      activity_[i] = {};
      for (const auto [j, a] : matrix.row(i)) activity_[i].add(j, columnBounds_[j] * a);
    }
    return activity_[i];
  }

  /// The bounds that row i, whose entry it is, and the other variables' bounds set to a variable.
  /// A long row that has changed a little says nothing, since summing it each time is quadratic.
  Interval<Real> impliedBounds(int i, Term<Real> variable) {
    constexpr int workPerChange = 64;  // entries; most rows are shorter, and always summed
    if (changes_[i] > 0 && matrix.rowLength(i) / workPerChange > changes_[i]) return {};
    const auto [j, a] = variable;
    return (rowBounds_[i] - activity(i).without(j, columnBounds_[j] * a)) / a;
  }

  void setRowBounds(int i, const Interval<Real>& bounds) {
    rowBounds_[i] = bounds.cleaned();
    rows.touch(i);
  }

  void setColumnBounds(int j, const Interval<Real>& bounds) {
    columnBounds_[j] = bounds.cleaned();
    columns.touch(j);
    for (const auto [i, a] : matrix.column(j)) noteChange(i);
  }

  void setEntry(int i, int j, Real value) {
    matrix.set(i, j, value);
    noteChange(i);
    columns.touch(j);
  }

  /// Its multiplier is zero, unless a recorded step gives it one.
  void removeRow(int i) {
    for (const auto [j, a] : matrix.row(i)) columns.touch(j);
    matrix.clearRow(i);
    rows.remove(i);
  }

  void fixColumn(int j, Computed<Real> value) {
    for (const auto [i, a] : matrix.column(j))
      setRowBounds(i, rowBounds_[i] - Interval<Real>{value, value} * a);
    offset_ += cost_[j].value * value.value;
    removeColumn(j, value.value);
  }

  /// Leaves the rows' bounds and the offset to the caller. Postsolve starts it from `value`.
  void removeColumn(int j, Real value) {
    postsolve.record(
        typename Undo::FixedColumn{j, value, cost_[j].value, postsolve.save(matrix.column(j))});
    for (const auto [i, a] : matrix.column(j)) noteChange(i);
    matrix.clearColumn(j);
    columns.remove(j);
  }

  /// Takes the multiple of the equation i from the costs that leaves this variable none.
  void cancelCost(int i, Term<Real> variable) {
    const Computed<Real> multiple = cost_[variable.index] / variable.value;
    if (multiple.value == 0) return;
    postsolve.record(typename Undo::ShiftedCosts{i, multiple.value});
    offset_ += multiple.value * rowBounds_[i].lower.value;
    for (const auto [j, a] : matrix.row(i)) {
      cost_[j] = (cost_[j] - multiple * a).cleaned();
      columns.touch(j);
    }
  }

  void noteDescent(int j, Real direction) {
    if (descent.size() > 0) return;
    const Vector<Real> unit = Vector<Real>::Unit(matrix.cols(), j);
    PrimalDual<Real> ray{direction * unit, Vector<Real>::Zero(matrix.rows()), 0 * unit, true};
    postsolve.undo(ray);
    descent = std::move(ray.x);
  }

  /// Has postsolve move the variable until row i holds, as it is now.
  void leaveRowTo(int i, Term<Real> variable) {
    postsolve.record(typename Undo::SatisfiedRow{variable, rowBounds_[i].lower.value,
                                                 rowBounds_[i].upper.value,
                                                 postsolve.save(matrix.row(i))});
  }

 private:
  void noteChange(int i) {
    ++changes_[i];
    rows.touch(i);
  }

  std::vector<Interval<Real>> rowBounds_;
  std::vector<Interval<Real>> columnBounds_;
  std::vector<Computed<Real>> cost_;
  Real offset_;
  std::vector<Activity<Real>> activity_;
  std::vector<int> changes_;  // since the row's activity was summed
};

}  // namespace basisprec::detail
