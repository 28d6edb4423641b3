// How a factorization gets its matrix M, which need never be stored.
#pragma once

#include "basisprec/cholesky/panel_layout.hpp"
#include "basisprec/core/function_ref.hpp"

namespace basisprec::detail {

/// Several threads may call it at once. Step i has the row place[i] in the panel at hand.
template <class Scalar>
class MatrixSource {
 public:
  /// Adds the entries on and below the diagonal of a column.
  virtual void addColumn(int step, Scalar* column, const int* place) const = 0;
  /// Of a panel's columns, as PanelWork counts it.
  virtual double flopsFor(const Panel& /*panel*/) const { return 0; }

  /// Panel p also gets X Xᴴ, for an X with as many rows as it has, and this many columns.
  virtual int outerProducts(int /*p*/) const { return 0; }
  /// Writes the entries of column k of that X, which starts as zero.
  virtual void writeVector(int /*p*/, int /*k*/, Scalar* /*column*/, const int* /*place*/) const {}

 protected:
  ~MatrixSource() = default;
};

/// A source that has only addColumn().
template <class Scalar>
class ColumnSource final : public MatrixSource<Scalar> {
 public:
  /// The function must outlive it.
  explicit ColumnSource(FunctionRef<void(int, Scalar*, const int*)> add) : add_(add) {}
  void addColumn(int step, Scalar* column, const int* place) const override {
    add_(step, column, place);
  }

 private:
  FunctionRef<void(int, Scalar*, const int*)> add_;
};

}  // namespace basisprec::detail
