// Shrinks a linear program before it is solved (Gondzio and Terlaky 1994, 3.1).
//
// Cheap rules look at each row and column, and again whenever it has changed. When they find no
// more, the passes over the whole model follow. No rule decides the outcome: the driver checks each
// restored point or ray on the model as given.
#pragma once

#include "basisprec/presolve/dependent_rows.hpp"
#include "basisprec/presolve/duplicates.hpp"
#include "basisprec/presolve/propagation.hpp"
#include "basisprec/presolve/row_rules.hpp"

namespace basisprec::detail {

template <class Real>
void applyLocalRules(WorkingModel<Real>& model, bool substitutes, const Monitor& monitor) {
  // A chain of reductions may visit one long row again and again; this many passes' work ends that.
  constexpr Index affordablePasses = 100;
  constexpr Index workPerPoll = 1 << 16;  // entries; about a millisecond
  const EditableMatrix<Real>& a = model.matrix;
  const Index entries = a.entries() + a.rows() + a.cols();
  Index work = 0;
  const auto goesOn = [&](int length) {
    const Index before = std::exchange(work, work + 1 + length);
    if (work / workPerPoll > before / workPerPoll) monitor.poll("presolve");
    return !model.isInfeasible() && work < affordablePasses * entries;
  };
  while (!(model.rows.isDone() && model.columns.isDone()) && goesOn(0)) {
    model.rows.examineWaiting([&](int i) {
      if (goesOn(a.rowLength(i))) examineRow(model, i);
    });
    model.columns.examineWaiting([&](int j) {
      if (goesOn(a.columnLength(j))) examineColumn(model, j, substitutes);
    });
  }
}

template <class Real>
void reduce(WorkingModel<Real>& model, const Monitor& monitor) {
  constexpr int worthAnotherRound = 50;  // a round must remove one line in this many
  const auto size = [&] { return model.rows.left() + model.columns.left(); };
  // Substitution blurs what the other rules look for, so it waits for them.
  applyLocalRules(model, false, monitor);
  BoundPropagation<Real>(model).run(monitor);
  for (bool first = true; !model.isInfeasible(); first = false) {
    const int before = size();
    monitor.poll("presolve");
    removeDominatedColumns(model);
    mergeDuplicateColumns(model);
    mergeDuplicateRows(model);
    for (int j = 0; first && j < model.matrix.cols(); ++j) model.columns.touch(j);
    applyLocalRules(model, true, monitor);
    if (before - size() <= before / worthAnotherRound) break;
  }
  if (!model.isInfeasible()) removeDependentEquations(model, monitor);
}

template <class Real>
class Presolved {
 public:
  using Vec = Vector<Real>;

  /// A minimization with the same optimal value, up to the sign.
  LinearProgram<Real> reduced;
  /// If not empty: a Farkas ray of the given model, as far as presolve can tell.
  Vec dualRay;
  /// If not empty: a ray that improves its objective. The reduced model then only has a feasible
  /// point if the given one has.
  Vec primalRay;

  /// `a` is the model's matrix. No lower bound may exceed its upper one.
  Presolved(const LinearProgram<Real>& lp, const Compressed<Real>& a, const Monitor& monitor)
      : rows_(a.rows), cols_(a.cols()) {
    WorkingModel<Real> model(lp, a, postsolve_);
    reduce(model, monitor);
    extract(model);
    primalRay = std::move(model.descent);
    if (!model.isInfeasible()) return;
    Vec y = Vec::Zero(rows_);
    for (const auto [i, multiplier] : model.contradiction) y[i] += multiplier;
    Vec kept(sizeOf(keptRows_));
    for (int k = 0; k < kept.size(); ++k) kept[k] = y[keptRows_[k]];
    dualRay = restore(Vec::Zero(sizeOf(keptColumns_)), kept, true).second;
  }

  /// x and y of the given model from those of the reduced one; y is that of a minimization.
  std::pair<Vec, Vec> restore(const Vec& x, const Vec& y, bool isRay) const {
    PrimalDual<Real> point{Vec::Zero(cols_), Vec::Zero(rows_), Vec::Zero(cols_), isRay};
    for (int k = 0; k < y.size(); ++k) {
      const bool isAllowed = isFinite(y[k] > 0 ? reduced.rowLower[k] : reduced.rowUpper[k]);
      point.y[keptRows_[k]] = isAllowed ? y[k] : Real(0);
    }
    for (int k = 0; k < x.size(); ++k) {
      const int j = keptColumns_[k];
      point.x[j] = point.clamp(x[k], reduced.columnLower[k], reduced.columnUpper[k]);
      point.z[j] = point.datum(reduced.cost[k]);
      for (typename Eigen::SparseMatrix<Real>::InnerIterator a(reduced.matrix, k); a; ++a)
        point.z[j] -= a.value() * point.y[keptRows_[a.index()]];
    }
    postsolve_.undo(point);
    return {std::move(point.x), std::move(point.y)};
  }

 private:
  void extract(const WorkingModel<Real>& model) {
    std::vector<int> place(cols_, -1);
    for (int j = 0; j < cols_; ++j) {
      place[j] = sizeOf(keptColumns_);
      if (model.columns.has(j)) keptColumns_.push_back(j);
    }
    Compressed<Real> rows(sizeOf(keptColumns_));
    for (int i = 0; i < rows_; ++i) {
      if (!model.rows.has(i)) continue;
      keptRows_.push_back(i);
      for (const auto [j, a] : model.matrix.row(i)) rows.push(place[j], a);
      rows.closeColumn();
    }
    reduced.matrix = eigenView(rows.transposed());
    const auto gather = [](const std::vector<int>& kept, const auto& numberOf) {
      Vec values(sizeOf(kept));
      for (int k = 0; k < values.size(); ++k) values[k] = numberOf(kept[k]).value;
      return values;
    };
    reduced.rowLower = gather(keptRows_, [&](int i) { return model.rowBounds(i).lower; });
    reduced.rowUpper = gather(keptRows_, [&](int i) { return model.rowBounds(i).upper; });
    reduced.columnLower = gather(keptColumns_, [&](int j) { return model.columnBounds(j).lower; });
    reduced.columnUpper = gather(keptColumns_, [&](int j) { return model.columnBounds(j).upper; });
    reduced.cost = gather(keptColumns_, [&](int j) { return model.cost(j); });
    reduced.offset = model.offset();
  }

  int rows_;
  int cols_;
  std::vector<int> keptRows_;
  std::vector<int> keptColumns_;
  Postsolve<Real> postsolve_;
};

}  // namespace basisprec::detail
