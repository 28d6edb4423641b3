// Symmetric Gauss-Seidel on a formed normal matrix: B = S (I + U)⁻¹.
//
// It needs under half the iterations of scaled columns, and Eisenstat's form makes each as cheap as
// one product: Bᴴ M B p = t + (I + Uᴴ)⁻¹ (p - t), for t = (I + U)⁻¹ p.
#pragma once

#include "basisprec/iterative/formed_normal.hpp"

namespace basisprec::detail {

template <class Scalar>
class GaussSeidel final : public InBothWidths<Scalar, GaussSeidel<Scalar>> {
 public:
  explicit GaussSeidel(std::shared_ptr<const FormedNormal<Scalar>> normal)
      : normal_(std::move(normal)), lower_(normal_->upper.adjoint()) {
    this->length = lower_.cols();
    this->diagonal = normal_->diagonal;
    this->work = normal_->work();
  }

  template <class Value>
  PerLane<Value> multiplyLanes(ProductSpace<Value>& space) const {
    // Vector stores may alias anything, so all else is read first.
    const int* start = normal_->upper.start.data();
    const int* index = normal_->upper.index.data();
    const Scalar* value = normal_->upper.value.data();
    const int size = normal_->upper.cols();
    const Value* p = space.p.data();
    Value* q = space.q.data();
    Value* t = space.between.data();
    const bool isLarge = lower_.entries() > entriesInCache;
    solveUpper(p, t);
    PerLane<Value> energy = PerLane<Value>::Zero();
    for (int j = 0; j < size; ++j) {
      if (isLarge) normal_->upper.prefetchEntries(j, streamAhead);
      const Value sum =
          p[j] - laneDot(index + start[j], value + start[j], start[j + 1] - start[j], t);
      t[j] = sum - t[j];
      q[j] = sum;
      energy += realProduct(p[j], sum);
    }
    return energy;
  }

  void applyRoot(Vector<Scalar>& x) const override {
    for (int j = sizeOf(x) - 1; j >= 0; --j) {
      normal_->upper.addTo(x.data(), j, -x[j]);
      x[j] *= normal_->scale[j];
    }
  }

  void applyAdjointRoot(Vector<Scalar>& x) const override {
    for (int j = 0; j < x.size(); ++j)
      x[j] = x[j] * normal_->scale[j] - normal_->upper.dot(j, x.data());
  }

 private:
  static constexpr int entriesInCache = 1 << 17;  // of a triangle; a few megabytes in all

  /// t = (I + U)⁻¹ p. Sums along the other triangle are quicker than updates along this one.
  template <class Value>
  void solveUpper(const Value* p, Value* t) const {
    const int* start = lower_.start.data();
    const int* index = lower_.index.data();
    const Scalar* value = lower_.value.data();
    const bool isLarge = lower_.entries() > entriesInCache;
    for (int j = lower_.cols() - 1; j >= 0; --j) {
      if (isLarge) lower_.prefetchEntries(j, -streamAhead);
      t[j] = p[j] - laneDot(index + start[j], value + start[j], start[j + 1] - start[j], t);
    }
  }

  std::shared_ptr<const FormedNormal<Scalar>> normal_;
  Compressed<Scalar> lower_;  // Uᴴ
};

}  // namespace basisprec::detail
