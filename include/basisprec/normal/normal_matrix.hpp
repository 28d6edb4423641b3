// The normal matrix Aᴴ W² A of a least-squares problem, analyzed but never stored: a factorization
// forms each of its columns from the rows of A, straight into the factor.
#pragma once

#include "basisprec/cholesky/factorization.hpp"
#include "basisprec/core/orthogonal.hpp"
#include "basisprec/core/parts.hpp"
#include "basisprec/normal/normal_pattern.hpp"

namespace basisprec::detail {

/// It numbers unknowns and rows as its RowOrder does.
template <class Scalar>
class NormalMatrix {
 public:
  using Real = RealOf<Scalar>;

  /// `columns` is A, with the pattern of the order.
  NormalMatrix(const Compressed<Scalar>& columns, SharedRowOrder order)
      : order_(std::move(order)), rows_(columns.cols()) {
    rows_.start = order_->rowStart;
    rows_.index.resize(columns.entries());
    rows_.value.resize(columns.entries());
    const RowOrder::Place* place = order_->places.data();
    for (int step = 0; step < unknowns(); ++step) {
      const int j = columnOfStep()[step];
      for (int p = columns.begin(j); p < columns.end(j); ++p, ++place) {
        rows_.index[place->entry] = step;
        rows_.value[place->entry] = conj(columns.value[p]);
      }
    }
  }

  /// The analysis is of this pattern.
  NormalMatrix(const Compressed<Scalar>& columns, const RowCensus& census, SharedAnalysis analysis)
      : NormalMatrix(columns,
                     std::make_shared<const RowOrder>(columns, census, std::move(analysis))) {}

  int unknowns() const { return rows_.rows; }
  int equations() const { return rows_.cols(); }
  /// Aᴴ, whose columns are the conjugated rows of A.
  const Compressed<Scalar>& rows() const { return rows_; }
  const std::vector<int>& denseRows() const { return order_->dense; }
  const std::vector<int>& columnOfStep() const { return order_->analysis->columnOfStep; }

  /// The row of A that each of ours is.
  const std::vector<int>& originalRow() const { return order_->originalRow; }

  /// From the rows of A to ours.
  template <class Value>
  Vector<Value> byOwnRow(const Vector<Value>& x) const {
    Vector<Value> ordered(x.size());
    for (int i = 0; i < x.size(); ++i) ordered[i] = x[order_->originalRow[i]];
    return ordered;
  }

  const PanelLayout& layout() const { return order_->analysis->layout; }
  double flops() const { return order_->analysis->flops; }

  /// Whether the factor has room for this AᴴA. It does if each row of A lies within the panel of
  /// its first unknown, since the rows of a panel are all joined in the factor.
  bool fits() const {
    std::vector<char> isDense(equations(), 0);
    for (const int i : order_->dense) isDense[i] = 1;
    std::vector<int> heldBy(unknowns(), -1);
    int i = 0;
    for (const Panel& panel : layout().panels()) {
      std::fill_n(&heldBy[panel.first], panel.width, panel.first);
      for (int k = 0; k < panel.below; ++k) heldBy[layout().rowsOf(panel)[k]] = panel.first;
      for (; i < equations() && rows_.length(i) > 0 && rows_.index[rows_.begin(i)] < panel.end();
           ++i) {
        bool inside = true;
        for (int p = rows_.begin(i), end = rows_.end(i); p < end; ++p)
          inside &= heldBy[rows_.index[p]] == panel.first;
        if (!inside && isDense[i] == 0) return false;
      }
    }
    return true;
  }

  /// Factorizes Aᴴ W² A + diag(shift), without the dense rows. The shift may be empty.
  void factorize(Vector<Real> weights, const Vector<Real>& shift, const PivotRule<Real>& rule,
                 LdlFactor<Scalar>& factor, const Monitor& monitor) const {
    for (const int i : order_->dense) weights[i] = 0;
    const ColumnSource<Scalar> source = [&](int step, Scalar* column, const int* place) {
      const int* index = rows_.index.data();
      const Scalar* value = rows_.value.data();
      const RowOrder& order = *order_;
      Real diagonal = shift.size() > 0 ? shift[step] : 0;
      for (int p = order.placeStart[step]; p < order.placeStart[step + 1]; ++p) {
        const auto [i, first] = order.places[p];
        if (i == RowOrder::inBlock || weights[i] == 0) continue;
        const Scalar weighted = conj(value[first]) * weights[i];
        const Scalar multiple = weighted * weights[i];
        diagonal += abs2(weighted);
        for (int q = first + 1, end = rows_.end(i); q < end; ++q)
          column[place[index[q]]] += value[q] * multiple;
      }
      column[place[step]] += diagonal;
    };
    Factorization<Scalar> factorization(layout(), rule, source, factor);
    std::vector<int> place(order_->blocks.empty() ? 0 : unknowns());
    for (const RowOrder::Block& block : order_->blocks)
      addBlock(block, weights, factorization.startPanel(block.panel), place, monitor);
    factorization.run(order_->analysis->schedule, monitor);
  }

 private:
  /// Adds the share of the block's rows to the values of its panel, by dense products.
  void addBlock(const RowOrder::Block& block, const Vector<Real>& weights, Scalar* values,
                std::vector<int>& place, const Monitor& monitor) const {
    constexpr int rowsAtOnce = 256;  // enough for a fast product, and little to hold
    const Panel& panel = layout().panels()[block.panel];
    const int height = panel.height();
    layout().placeRows(panel, place.data());
    DenseMatrix<Scalar> x(height, std::min(rowsAtOnce, sizeOf(block.rows)));  // (W A)ᴴ
    for (int done = 0; done < sizeOf(block.rows); done += rowsAtOnce) {
      monitor.poll("factorize");
      const int count = std::min(rowsAtOnce, sizeOf(block.rows) - done);
      for (int k = 0; k < count; ++k) {
        const auto [i, first] = block.rows[done + k];
        const Real weight = weights[i];
        Scalar* column = &x(0, k);
        std::fill_n(column, height, Scalar(0));
        if (weight == 0) continue;  // a dense row has entries outside the panel
        for (int q = first, end = rows_.end(i); q < end; ++q)
          column[place[rows_.index[q]]] = rows_.value[q] * weight;
      }
      const DenseMatrix<Scalar> top =
          adjointOf(columnsAt<Scalar>(x.data(), panel.width, count, height));
      addTimes(values, height, Scalar(1), columnsOf(x, 0, count), columnsOf(top));
    }
  }

  SharedRowOrder order_;
  Compressed<Scalar> rows_;
};

}  // namespace basisprec::detail
