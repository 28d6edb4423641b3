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
      prefetchColumns(columns, columnOfStep(), step, true);
      for (int p = columns.begin(j), end = columns.end(j); p < end; ++p, ++place) {
        if (p + RowOrder::farAhead < end) {
          prefetch(&rows_.index[place[RowOrder::farAhead].entry]);
          prefetch(&rows_.value[place[RowOrder::farAhead].entry]);
        }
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
    const Source source(*this, weights, shift);
    Factorization<Scalar>(layout(), rule, source, factor)
        .run(monitor, source.flopsForEntries(rows_.entries()));
  }

 private:
  class Source final : public MatrixSource<Scalar> {
   public:
    Source(const NormalMatrix& matrix, const Vector<Real>& weights, const Vector<Real>& shift)
        : order_(*matrix.order_), rows_(matrix.rows_), weights_(weights), shift_(shift) {}

    void addColumn(int step, Scalar* column, const int* place) const override {
      const int* index = rows_.index.data();
      const Scalar* value = rows_.value.data();
      Real diagonal = shift_.size() > 0 ? shift_[step] : 0;
      for (int p = order_.placeStart[step], last = order_.placeStart[step + 1]; p < last; ++p) {
        if (p + RowOrder::farAhead < last) prefetchRow(order_.places[p + RowOrder::farAhead]);
        const auto [i, first] = order_.places[p];
        if (i == RowOrder::inBlock || weights_[i] == 0) continue;
        const Scalar weighted = conj(value[first]) * weights_[i];
        const Scalar multiple = weighted * weights_[i];
        diagonal += abs2(weighted);
        for (int q = first + 1, end = rows_.end(i); q < end; ++q)
          column[place[index[q]]] += value[q] * multiple;
      }
      column[place[step]] += diagonal;
    }

    double flopsForEntries(int count) const {
      constexpr double perEntry = 100;   // to find its row
      constexpr double perProduct = 30;  // half of which lie above the diagonal
      return count * (perEntry + perProduct * order_.meanLength / 2);
    }

    double flopsFor(const Panel& panel) const override {
      return flopsForEntries(order_.placeStart[panel.end()] - order_.placeStart[panel.first]);
    }

    int outerProducts(int p) const override {
      const RowOrder::Block* block = order_.blockOf(p);
      return block != nullptr ? sizeOf(block->rows) : 0;
    }

    void writeVector(int p, int k, Scalar* column, const int* place) const override {
      const auto [i, first] = order_.blockOf(p)->rows[k];
      const Real weight = weights_[i];
      if (weight == 0) return;  // a dense row has entries outside the panel
      for (int q = first, end = rows_.end(i); q < end; ++q)
        column[place[rows_.index[q]]] = rows_.value[q] * weight;
    }

   private:
    EIGEN_ALWAYS_INLINE void prefetchRow(RowOrder::Place place) const {
      if (place.row == RowOrder::inBlock) return;
      prefetch(&weights_[place.row]);
      prefetch(&rows_.start[place.row]);
      prefetch(&rows_.index[place.entry]);
      prefetch(&rows_.value[place.entry]);
    }

    const RowOrder& order_;
    const Compressed<Scalar>& rows_;
    const Vector<Real>& weights_;
    const Vector<Real>& shift_;
  };

  SharedRowOrder order_;
  Compressed<Scalar> rows_;
};

}  // namespace basisprec::detail
