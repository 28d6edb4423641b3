// A preconditioner for the C = I + T Tᴴ of basis/preconditioned_operator.hpp that keeps some
// columns E of the tableau T:
//
//   P = I + E Eᴴ = S B⁻¹ M B⁻ᴴ S,   P⁻¹ = (B S⁻¹)ᴴ M⁻¹ (B S⁻¹),
//
// where M is the normal matrix of the basic columns and of those behind E. M is nearly as sparse
// as B Bᴴ, so its Cholesky factor is far smaller than that of all columns.
//
// M holds the squares of the weights, which C avoids. So it only ever guides an iteration on C.
#pragma once

#include "basisprec/basis/preconditioned_operator.hpp"
#include "basisprec/cholesky/analysis.hpp"
#include "basisprec/cholesky/factorization.hpp"
#include "basisprec/core/products.hpp"
#include "basisprec/krylov/cholesky.hpp"

namespace basisprec::detail {

/// The pattern of M, and what its factor will cost.
template <class Scalar>
struct EnrichedPattern {
  using Real = RealOf<Scalar>;

  /// M = columns columnsᴴ. First come the basic ones, by step. The row of a basic logical holds
  /// nothing else, since its unknown is zero.
  Compressed<Scalar> columns;
  Analysis analysis;

  /// `extra` are nonbasic variables.
  EnrichedPattern(const BasisCore<Scalar>& basis, const PreconditionedOperator<Scalar>& op,
                  const std::vector<int>& extra, const Orderings& orderings, const Monitor& monitor)
      : columns(basis.rows()) {
    const auto append = [&](int j, Real weight) {
      for (const auto [i, entry] : basis.entriesOf(j)) {
        if (basis.isLogical(j) || !basis.isBasic(basis.structurals() + i))
          columns.push(i, entry * weight);
      }
      columns.closeColumn();
    };
    // A heavier basic column, or an exact one, has a negligible row in T under this weight too.
    constexpr Real headroom = 100;
    const Real heaviest = headroom * maxNorm(op.nonbasicWeight());
    for (int k = 0; k < op.size(); ++k) {
      const Real inverse = op.inverseWeight()[k];
      append(op.variable(k), inverse * heaviest > 1 ? 1 / inverse : heaviest);
    }
    for (const int j : extra) append(j, op.nonbasicWeight()[j]);
    analysis = Analysis(findPattern(monitor), orderings, monitor);
  }

 private:
  SymmetricPattern findPattern(const Monitor& monitor) const {
    constexpr int rowsBetweenPolls = 4096;  // most take less time than a poll
    const Compressed<Scalar> rows = columns.transposed(false);
    SymmetricPattern pattern;
    std::vector<int> seenIn(columns.rows, -1);
    for (int i = 0; i < columns.rows; ++i) {
      if (i % rowsBetweenPolls == 0) monitor.poll("analyze");
      pattern.index.push_back(seenIn[i] = i);
      for (int p = rows.begin(i); p < rows.end(i); ++p) {
        for (int q = columns.begin(rows.index[p]); q < columns.end(rows.index[p]); ++q) {
          if (std::exchange(seenIn[columns.index[q]], i) != i)
            pattern.index.push_back(columns.index[q]);
        }
      }
      pattern.closeColumn();
    }
    return pattern;
  }
};

/// Not for two threads at once.
template <class Scalar>
class EnrichedFactor {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  EnrichedFactor(EnrichedPattern<Scalar> counted, const PreconditionedOperator<Scalar>& op,
                 const Monitor& monitor) {
    const PanelLayout layout(counted.analysis.pattern, counted.analysis.tree, monitor);
    Compressed<Scalar>& columns = counted.columns;
    for (int& i : columns.index) i = counted.analysis.tree.stepOfColumn[i];
    const Compressed<Scalar> rows = columns.adjoint();
    PivotRule<Real> rule{Vector<Real>::Zero(op.size()), {}, true};
    for (int p = 0; p < columns.entries(); ++p)
      rule.floor[columns.index[p]] += barelyResolvable<Real>() * abs2(columns.value[p]);
    const auto addColumn = [&](int step, Scalar* column, const int* place) {
      for (const auto [j, multiple] : rows.entriesOf(step)) {
        for (const auto [i, entry] : columns.entriesOf(j)) {
          if (i >= step) column[place[i]] += entry * multiple;
        }
      }
    };
    LdlFactor<Scalar> factor;
    const ColumnSource<Scalar> source(addColumn);
    Factorization<Scalar>(layout, rule, source, factor).run(monitor);
    if (!(factor.pivot.array() > 0).all()) return;
    pack(layout, factor);
    for (int k = 0; k < op.size(); ++k) {
      if (op.inverseWeight()[k] == 0) continue;
      for (const auto [i, entry] : columns.entriesOf(k)) basic_.push_back({i, k, entry});
    }
  }

  /// Whether rounding has left every pivot a digit. If not, the factor is of no use.
  bool isSound() const { return inversePivot_.size() > 0; }

  /// Adds to E some columns of T that would fill the factor, by the Woodbury formula. Each has an
  /// entry for every step that is not masked.
  void addApart(const Compressed<Scalar>& tableau, const Monitor& monitor) {
    DenseMatrix<Scalar> capacitance(tableau.cols(), tableau.cols());
    Vec z;
    for (int j = 0; j < tableau.cols(); ++j) {
      monitor.poll("factorize");
      Vec column = Vec::Zero(tableau.rows);
      tableau.addTo(column.data(), j, Scalar(1));
      solve(column, z);
      capacitance.col(j) = multiplyAdjoint(tableau, z);
      capacitance(j, j) += 1;
      for (int p = tableau.begin(j); p < tableau.end(j); ++p)
        solvedApart_.push(tableau.index[p], z[tableau.index[p]]);
      solvedApart_.closeColumn();
    }
    solvedApart_.rows = tableau.rows;
    capacitance_.compute(std::move(capacitance), monitor);
  }

  /// z = P⁻¹ r, with zeros at the masked steps.
  void operator()(const Vec& r, Vec& z) const {
    solve(r, z);
    if (solvedApart_.cols() == 0) return;
    Vec shares = multiplyAdjoint(solvedApart_, r);
    capacitance_.solveInPlace(shares);
    z -= multiply(solvedApart_, shares);
  }

 private:
  struct Entry {
    int row;
    int step;
    Scalar value;
  };

  /// Most columns of L have an entry or two. A list of steps takes those without a loop for each.
  void pack(const PanelLayout& layout, const LdlFactor<Scalar>& factor) {
    std::vector<int> index;
    std::vector<Scalar> value;
    for (const Panel& panel : layout.panels()) {
      const BlockView<Scalar> l = factor.block(panel);
      for (int k = 0; k < panel.width; ++k) {
        index.clear();
        value.clear();
        for (int i = k + 1; i < panel.height(); ++i) {
          if (l(i, k) == Scalar(0)) continue;
          index.push_back(i < panel.width ? panel.first + i
                                          : layout.rowsOf(panel)[i - panel.width]);
          value.push_back(l(i, k));
        }
        lower_.addColumn(panel.first + k, index.data(), value.data(), sizeOf(index), Scalar(1));
      }
    }
    inversePivot_ = factor.pivot.cwiseInverse();
  }

  void solve(const Vec& r, Vec& z) const {
    work_.setZero(r.size());
    for (const Entry& entry : basic_) work_[entry.row] += entry.value * r[entry.step];
    lower_.solve(work_.data());
    work_ = inversePivot_.cwiseProduct(work_);
    lower_.solveAdjoint(work_.data());
    z.setZero(r.size());
    for (const Entry& entry : basic_) z[entry.step] += conj(entry.value) * work_[entry.row];
  }

  PackedFactors<Scalar> lower_;
  Vector<Real> inversePivot_;
  std::vector<Entry> basic_;  // B S⁻¹, with rows in the order of the factor
  Compressed<Scalar> solvedApart_;
  SmallCholesky<Scalar> capacitance_;
  mutable Vec work_;
};

}  // namespace basisprec::detail
