// The product with M = Kᴴ D² K from the entries of K. With columns scaled to unit length it is the
// operator that suits any matrix.
#pragma once

#include "basisprec/core/products.hpp"
#include "basisprec/iterative/split_operator.hpp"

namespace basisprec::detail {

template <class Scalar>
class RowProduct {
 public:
  using Real = RealOf<Scalar>;

  /// `columns` is K, and `rows` is Kᴴ.
  RowProduct(SharedMatrix<Scalar> columns, SharedMatrix<Scalar> rows, const Vector<Real>& d)
      : columns_(std::move(columns)), rows_(std::move(rows)), squares_(d.cwiseAbs2()) {}

  /// For a pair of lanes, in the units of WorkMeter.
  double work() const {
    constexpr double perEntry = 1.7;  // there and back
    constexpr double perRow = 2;      // the ends of two loops
    return perEntry * rows_->entries() + perRow * rows_->cols();
  }

  /// q = M between. Threads change no bit of it.
  template <class Value>
  void multiply(ProductSpace<Value>& space) const {
    constexpr int longRows = 16;  // on average; their updates stall, and two passes of sums do not
    if (rows_->entries() / longRows < rows_->cols()) {
      space.q.assign(rows_->rows, Value::Zero());
      return accumulate(space.between.data(), space.q.data());
    }
    space.byRow.resize(rows_->cols());
    sumLines(*rows_, squares_.data(), space.between.data(), space.byRow.data(), space.halves);
    sumLines<Value>(*columns_, nullptr, space.byRow.data(), space.q.data(), space.halves);
  }

 private:
  /// y = diag(factors) linesᴴ x.
  template <class Value>
  static void sumLines(const Compressed<Scalar>& lines, const Real* factors, const Value* x,
                       Value* y, TwoHalves& halves) {
    // Below about a millisecond, a thread that spins between products costs more than it saves.
    constexpr int parallelEntries = 500000;
    const int* start = lines.start.data();
    const auto sum = [&](int from, int to) {
      const int* index = lines.index.data();
      const Scalar* value = lines.value.data();
      for (int i = from; i < to; ++i) {
        y[i] = laneDot(index + start[i], value + start[i], start[i + 1] - start[i], x) *
               (factors != nullptr ? factors[i] : Real(1));
      }
    };
    if (lines.entries() < parallelEntries) return sum(0, lines.cols());
    const auto middle = static_cast<int>(
        std::lower_bound(start, start + lines.cols(), lines.entries() / 2) - start);
    halves.run([&](int half) { half == 0 ? sum(0, middle) : sum(middle, lines.cols()); });
  }

  /// The fused pass: each row is read once, for a dot product and an update.
  template <class Value>
  void accumulate(const Value* x, Value* y) const {
    // Vector stores may alias anything, so all else is read first.
    const int* start = rows_->start.data();
    const int* indices = rows_->index.data();
    const Scalar* values = rows_->value.data();
    const Real* squares = squares_.data();
    for (int i = 0, end = rows_->cols(); i < end; ++i) {
      const int* index = indices + start[i];
      const Scalar* value = values + start[i];
      const int count = start[i + 1] - start[i];
      if (count == 2) {  // a difference, the most common row of all
        const int j = index[0];
        const int k = index[1];
        const Scalar a = value[0];
        const Scalar b = value[1];
        const Value sum = (conj(a) * x[j] + conj(b) * x[k]) * squares[i];
        y[j] += a * sum;
        y[k] += b * sum;
        continue;
      }
      const Value sum = laneDot(index, value, count, x) * squares[i];
      int k = 0;
      for (; k + 1 < count; k += 2) {
        y[index[k]] += value[k] * sum;
        y[index[k + 1]] += value[k + 1] * sum;
      }
      if (k < count) y[index[k]] += value[k] * sum;
    }
  }

  SharedMatrix<Scalar> columns_;
  SharedMatrix<Scalar> rows_;
  Vector<Real> squares_;  // of D
};

/// B is diagonal (Jacobi). `Product` has work(), and multiply() like RowProduct.
template <class Scalar, class Product>
class ScaledColumns final : public InBothWidths<Scalar, ScaledColumns<Scalar, Product>> {
 public:
  using Real = RealOf<Scalar>;

  ScaledColumns(Product product, Vector<Real> squaredNorms)
      : product_(std::move(product)), scale_(inverseRoots(squaredNorms)) {
    constexpr double perUnknown = 2;  // the two scalings
    this->length = sizeOf(scale_);
    this->diagonal = std::move(squaredNorms);
    this->work = product_.work() + perUnknown * static_cast<double>(scale_.size());
  }

  template <class Value>
  PerLane<Value> multiplyLanes(ProductSpace<Value>& space) const {
    const int size = sizeOf(scale_);
    const Real* scale = scale_.data();
    const Value* p = space.p.data();
    Value* between = space.between.data();
    for (int j = 0; j < size; ++j) between[j] = p[j] * scale[j];
    product_.multiply(space);
    Value* q = space.q.data();
    PerLane<Value> energy = PerLane<Value>::Zero();
    for (int j = 0; j < size; ++j) energy += realProduct<Value>(p[j], q[j] *= scale[j]);
    return energy;
  }

  void applyRoot(Vector<Scalar>& x) const override {
    for (Index j = 0; j < x.size(); ++j) x[j] *= scale_[j];
  }
  void applyAdjointRoot(Vector<Scalar>& x) const override { applyRoot(x); }

 private:
  Product product_;
  Vector<Real> scale_;
};

}  // namespace basisprec::detail
