// The product with M = Kᴴ D² K in one pass over the rows of K: each is read once, for a dot product
// and an update. With columns scaled to unit length it is the operator that suits any matrix.
#pragma once

#include "basisprec/core/products.hpp"
#include "basisprec/iterative/split_operator.hpp"

namespace basisprec::detail {

template <class Scalar>
class RowProduct {
 public:
  using Real = RealOf<Scalar>;

  /// `rows` is Kᴴ.
  RowProduct(SharedMatrix<Scalar> rows, const Vector<Real>& d)
      : rows_(std::move(rows)), squares_(d.cwiseAbs2()) {}

  /// For a pair of lanes, in the units of WorkMeter.
  double work() const {
    constexpr double perEntry = 1.3;  // there and back
    constexpr double perRow = 2;      // the ends of two loops
    return perEntry * rows_->entries() + perRow * rows_->cols();
  }

  /// q = M between. A large product runs as two fixed halves, so threads change no bit.
  template <class Value>
  void multiply(ProductSpace<Value>& space) const {
    // Below about a millisecond, a thread that spins between products costs more than it saves.
    constexpr int parallelEntries = 500000;
    constexpr int entriesPerUnknown = 16;  // with fewer, the second sum costs one thread too much
    const Compressed<Scalar>& rows = *rows_;
    const auto sum = [&](int from, int to, Buffer<Value>& y) {
      y.assign(rows.rows, Value::Zero());
      accumulate(from, to, space.between.data(), y.data());
    };
    if (rows.entries() < parallelEntries || rows.entries() / entriesPerUnknown < rows.rows)
      return sum(0, rows.cols(), space.q);
    const auto middle = static_cast<int>(
        std::lower_bound(rows.start.begin(), rows.start.end(), rows.entries() / 2) -
        rows.start.begin());
    space.halves.run([&](int half) {
      half == 0 ? sum(0, middle, space.q) : sum(middle, rows.cols(), space.otherHalf);
    });
    for (int j = 0; j < rows.rows; ++j) space.q[j] += space.otherHalf[j];
  }

 private:
  template <class Value>
  void accumulate(int from, int to, const Value* x, Value* y) const {
    // Vector stores may alias anything, so all else is read first.
    const int* start = rows_->start.data();
    const int* indices = rows_->index.data();
    const Scalar* values = rows_->value.data();
    const Real* squares = squares_.data();
    for (int i = from; i < to; ++i) {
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
