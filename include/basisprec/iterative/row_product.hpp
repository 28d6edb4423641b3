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

  /// `rows` is Kᴴ.
  RowProduct(SharedMatrix<Scalar> rows, const Vector<Real>& d)
      : rows_(std::move(rows)), squares_(d.cwiseAbs2()), jumps_(rows_->jumpsFar()) {}

  /// For a pair of lanes, in the units of WorkMeter.
  double work() const {
    constexpr double perEntry = 1.7;  // there and back
    constexpr double perRow = 2;      // the ends of two loops
    return perEntry * rows_->entries() + perRow * rows_->cols();
  }

  /// q = M between. Threads change no bit of it.
  template <class Value>
  void multiply(ProductSpace<Value>& space) const {
    // Below about a millisecond, a thread that spins between products costs more than it saves.
    constexpr int parallelEntries = 500000;
    constexpr int perUnknown = 16;  // entries; the sum of two halves then costs little
    const Compressed<Scalar>& rows = *rows_;
    const bool splits =
        rows.entries() >= parallelEntries && rows.entries() / perUnknown >= rows.rows;
    const auto middle = static_cast<int>(
        std::lower_bound(rows.start.begin(), rows.start.end(), rows.entries() / 2) -
        rows.start.begin());
    const auto sumHalf = [&](int half) {
      Buffer<Value>& y = half == 0 ? space.q : space.secondHalf;
      y.assign(rows.rows, Value::Zero());
      accumulate(half == 0 ? 0 : middle, splits && half == 0 ? middle : rows.cols(),
                 space.between.data(), y.data());
    };
    if (!splits) return sumHalf(0);
    space.halves.run(sumHalf);
    for (int j = 0; j < rows.rows; ++j) space.q[j] += space.secondHalf[j];
  }

 private:
  /// The fused pass: each row is read once, for a dot product and an update.
  template <class Value>
  BASISPREC_INLINE_CALLEES EIGEN_DONT_INLINE void accumulate(int from, int to, const Value* x,
                                                             Value* y) const {
    // Vector stores may alias anything, so all else is read first.
    const int* start = rows_->start.data();
    const int* indices = rows_->index.data();
    const Scalar* values = rows_->value.data();
    const Real* squares = squares_.data();
    const int entries = rows_->entries();
    const int lastAhead = jumps_ ? entries - 2 * prefetchDistance : 0;
    for (int i = from; i < to; ++i) {
      for (int p = start[i], last = std::min(start[i + 1], lastAhead); p < last; ++p) {
        prefetch(x + indices[p + 2 * prefetchDistance]);
        prefetch(y + indices[p + 2 * prefetchDistance]);
      }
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
      const int ahead = std::min(streamAhead, entries - start[i + 1]);
      int k = 0;
      for (; k + 3 < count; k += 4) {
        prefetch(value + k + ahead);
        prefetch(index + k + ahead);
        // The columns of a row differ, so all four may be read before one is written.
        const std::array<Value*, 4> at{y + index[k], y + index[k + 1], y + index[k + 2],
                                       y + index[k + 3]};
        const Value first = *at[0] + value[k] * sum;
        const Value second = *at[1] + value[k + 1] * sum;
        const Value third = *at[2] + value[k + 2] * sum;
        const Value fourth = *at[3] + value[k + 3] * sum;
        *at[0] = first;
        *at[1] = second;
        *at[2] = third;
        *at[3] = fourth;
      }
      for (; k < count; ++k) y[index[k]] += value[k] * sum;
    }
  }

  SharedMatrix<Scalar> rows_;
  Vector<Real> squares_;  // of D
  bool jumps_;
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
