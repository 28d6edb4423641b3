// The normal matrix Aᴴ W² A of a least-squares problem, analyzed but never stored: a factorization
// forms each of its columns from the rows of A, straight into the factor.
//
// A row with k entries makes a full k x k block, so a few very long rows are left out.
#pragma once

#include <memory>

#include "basisprec/cholesky/factorization.hpp"
#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// The rows that a normal matrix leaves out, and what it costs to form without them.
struct RowCensus {
  std::vector<int> dense;
  double products = 0;  ///< The squares of the other rows' lengths, summed.

  RowCensus() = default;

  template <class Scalar>
  explicit RowCensus(const Compressed<Scalar>& a) {
    // Each row that is left out costs a dense vector in memory and in every solve.
    constexpr int mostDense = 64;
    constexpr double shortest = 100;  // a block of this order is cheap in any factor
    // The block of a longer row would alone be several times as large as A.
    const double longest = std::max(shortest, 2 * std::sqrt(static_cast<double>(a.entries())));
    std::vector<int> lengths(a.rows, 0);
    for (const int i : a.index) ++lengths[i];
    double denseProducts = 0;
    for (int i = 0; i < a.rows; ++i) {
      const double length = lengths[i];
      if (length > longest) dense.push_back(i);
      (length > longest ? denseProducts : products) += length * length;
    }
    if (sizeOf(dense) <= mostDense) return;
    dense.clear();
    products += denseProducts;
  }
};

/// The pattern of AᴴA, from the columns of A. It always holds the diagonal.
template <class Scalar>
SymmetricPattern normalPattern(const Compressed<Scalar>& columns, const RowCensus& census,
                               const Monitor& monitor) {
  constexpr Index productsBetweenPolls = 10000000;
  const int n = columns.cols();
  const Compressed<Scalar> rows = columns.transposed(false);
  // A row adds nothing if it is left out, or if the row before it has the same pattern.
  std::vector<char> idle(rows.cols(), 0);
  for (const int i : census.dense) idle[i] = 1;
  const int* index = rows.index.data();
  for (int i = 1; i < rows.cols(); ++i) {
    if (std::equal(index + rows.begin(i - 1), index + rows.begin(i), index + rows.begin(i),
                   index + rows.end(i)))
      idle[i] = 1;
  }
  SymmetricPattern pattern;
  pattern.start.reserve(n + 1);
  pattern.index.reserve(
      static_cast<std::size_t>(std::min(census.products, 4.0 * rows.entries()) + n));
  std::vector<int> seenIn(n, -1);
  Buffer<int> found(n + 1);
  Index products = 0;
  for (int j = 0; j < n; ++j) {
    int count = 1;
    found[0] = seenIn[j] = j;
    for (int p = columns.begin(j); p < columns.end(j); ++p) {
      const int i = columns.index[p];
      if (idle[i] != 0) continue;
      products += rows.length(i);
      for (int q = rows.begin(i), end = rows.end(i); q < end; ++q) {
        found[count] = index[q];
        count += std::exchange(seenIn[index[q]], j) != j ? 1 : 0;
      }
    }
    pattern.index.insert(pattern.index.end(), found.begin(), found.begin() + count);
    pattern.closeColumn();
    if (products < productsBetweenPolls) continue;
    monitor.poll("analyze");
    products = 0;
  }
  return pattern;
}

/// All that depends on the pattern of AᴴA alone. Matrices with new values share it.
struct NormalAnalysis {
  PanelLayout layout;
  Schedule schedule;
  std::vector<int> columnOfStep;
  double flops;

  /// The tree is that of the pattern.
  NormalAnalysis(const SymmetricPattern& pattern, EliminationTree tree, const Monitor& monitor)
      : layout(pattern, tree, monitor),
        schedule(layout),
        columnOfStep(std::move(tree.columnOfStep)),
        flops(tree.flops) {}
};

using SharedAnalysis = std::shared_ptr<const NormalAnalysis>;

/// It numbers the unknowns by the steps of the elimination, and the rows by their first unknown, so
/// that each pass over them reads memory nearly in order.
template <class Scalar>
class NormalMatrix {
 public:
  using Real = RealOf<Scalar>;

  /// `columns` is A. An analysis of another matrix with as many columns may be tried: see fits().
  NormalMatrix(const Compressed<Scalar>& columns, const RowCensus& census, SharedAnalysis analysis)
      : analysis_(std::move(analysis)), dense_(census.dense), rows_(columns.cols()) {
    const std::vector<int> renamed = numberRows(columns);
    for (int& i : dense_) i = renamed[i];
    rows_.index.resize(columns.entries());
    rows_.value.resize(columns.entries());
    places_.resize(columns.entries());
    placeStart_.reserve(unknowns() + 1);
    std::vector<int> next(rows_.start.begin(), rows_.start.end() - 1);
    int placed = 0;
    for (int step = 0; step < unknowns(); ++step) {
      const int j = columnOfStep()[step];
      for (int p = columns.begin(j); p < columns.end(j); ++p) {
        const int i = renamed[columns.index[p]];
        const int q = next[i]++;
        rows_.index[q] = step;
        rows_.value[q] = conj(columns.value[p]);
        places_[placed++] = {i, q};
      }
      placeStart_.push_back(placed);
    }
  }

  int unknowns() const { return rows_.rows; }
  int equations() const { return rows_.cols(); }
  /// Aᴴ, whose columns are the conjugated rows of A.
  const Compressed<Scalar>& rows() const { return rows_; }
  const std::vector<int>& denseRows() const { return dense_; }
  const std::vector<int>& columnOfStep() const { return analysis_->columnOfStep; }

  /// The row of A that each of ours is.
  const std::vector<int>& originalRow() const { return originalRow_; }

  /// From the rows of A to ours.
  template <class Value>
  Vector<Value> byOwnRow(const Vector<Value>& x) const {
    Vector<Value> ordered(x.size());
    for (int i = 0; i < x.size(); ++i) ordered[i] = x[originalRow_[i]];
    return ordered;
  }

  const SharedAnalysis& analysis() const { return analysis_; }
  const PanelLayout& layout() const { return analysis_->layout; }
  double flops() const { return analysis_->flops; }

  /// Whether the factor has room for this AᴴA. It does if each row of A lies within the panel of
  /// its first unknown, since the rows of a panel are all joined in the factor.
  bool fits() const {
    std::vector<char> isDense(equations(), 0);
    for (const int i : dense_) isDense[i] = 1;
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

  /// A as the constructor got it, or its adjoint.
  Compressed<Scalar> original(bool adjoint) const {
    std::vector<int> own(equations());
    for (int i = 0; i < equations(); ++i) own[originalRow_[i]] = i;
    Compressed<Scalar> a = rows_.select(own);
    for (int& j : a.index) j = columnOfStep()[j];
    a = a.adjoint();
    return adjoint ? a.adjoint() : a;
  }

  /// Factorizes Aᴴ W² A + diag(shift), without the dense rows. The shift may be empty.
  void factorize(Vector<Real> weights, const Vector<Real>& shift, const PivotRule<Real>& rule,
                 LdlFactor<Scalar>& factor, const Monitor& monitor) const {
    for (const int i : dense_) weights[i] = 0;
    const ColumnSource<Scalar> source = [&](int step, Scalar* column, const int* place) {
      const int* index = rows_.index.data();
      const Scalar* value = rows_.value.data();
      Real diagonal = shift.size() > 0 ? shift[step] : 0;
      for (int p = placeStart_[step]; p < placeStart_[step + 1]; ++p) {
        const auto [i, first] = places_[p];
        if (weights[i] == 0) continue;
        const Scalar weighted = conj(value[first]) * weights[i];
        const Scalar multiple = weighted * weights[i];
        diagonal += abs2(weighted);
        for (int q = first + 1, end = rows_.end(i); q < end; ++q)
          column[place[index[q]]] += value[q] * multiple;
      }
      column[place[step]] += diagonal;
    };
    Factorization<Scalar>(layout(), rule, source, factor).run(analysis_->schedule, monitor);
  }

 private:
  /// Of an entry of A in rows_.
  struct Place {
    int row;
    int entry;
  };

  /// Fills originalRow_ and the starts of rows_. Returns our number for each row of A.
  std::vector<int> numberRows(const Compressed<Scalar>& columns) {
    std::vector<int> length(columns.rows, 0);
    originalRow_.resize(static_cast<std::size_t>(columns.rows) + 1);
    int count = 0;
    for (const int j : columnOfStep()) {
      for (int p = columns.begin(j); p < columns.end(j); ++p) {
        originalRow_[count] = columns.index[p];
        count += length[columns.index[p]]++ == 0 ? 1 : 0;
      }
    }
    for (int i = 0; count < columns.rows; ++i) {
      if (length[i] == 0) originalRow_[count++] = i;
    }
    originalRow_.pop_back();
    rows_.start.resize(static_cast<std::size_t>(count) + 1);
    for (int i = 0; i < count; ++i)
      rows_.start[i + 1] = rows_.start[i] + std::exchange(length[originalRow_[i]], i);
    return length;
  }

  SharedAnalysis analysis_;
  std::vector<int> originalRow_;
  std::vector<int> dense_;
  Compressed<Scalar> rows_;
  Buffer<Place> places_;  // column by column
  std::vector<int> placeStart_{0};
};

}  // namespace basisprec::detail
