// The operator whose B = L⁻ᴴ pivot^(-1/2) comes from an approximate Cholesky factor.
#pragma once

#include "basisprec/iterative/graph_elimination.hpp"
#include "basisprec/iterative/split_operator.hpp"

namespace basisprec::detail {

/// `Product` is a RowProduct or a FormedNormal.
template <class Scalar, class Product>
class GraphOperator final : public InBothWidths<Scalar, GraphOperator<Scalar, Product>> {
 public:
  using Real = RealOf<Scalar>;

  GraphOperator(std::shared_ptr<const Product> product, const GraphFactor<Scalar>& factor,
                Vector<Real> squaredNorms)
      : product_(std::move(product)), lower_(factor.lower.rows), scale_(factor.lower.rows) {
    renumber(factor);
    constexpr double perEntry = 1.5;  // there and back
    constexpr double perUnknown = 8;  // two loops, and two changes of the order
    this->length = lower_.rows;
    this->diagonal = std::move(squaredNorms);
    this->work = product_->work() + perEntry * lower_.entries() + perUnknown * lower_.rows;
  }

  template <class Value>
  PerLane<Value> multiplyLanes(ProductSpace<Value>& space) const {
    const int size = lower_.rows;
    const int* place = this->placeOf.data();
    const Real* scale = scale_.data();
    const Value* p = space.p.data();
    Value* q = space.q.data();
    Value* between = space.between.data();
    backward(p, q);
    for (int j = 0; j < size; ++j) between[j] = q[place[j]];
    product_->multiply(space);
    space.q.swap(space.between);
    std::swap(q, between);
    for (int j = 0; j < size; ++j) q[place[j]] = between[j];
    PerLane<Value> energy = PerLane<Value>::Zero();
    for (int k = 0; k < size; ++k) {
      lower_.addTo(q, k, q[k]);
      energy += realProduct<Value>(p[k], q[k] *= scale[k]);
    }
    return energy;
  }

  void applyRoot(Vector<Scalar>& x) const override {
    Vector<Scalar> own = byStep(x);
    backward(own.data(), own.data());
    for (int j = 0; j < x.size(); ++j) x[j] = own[this->placeOf[j]];
  }

  void applyAdjointRoot(Vector<Scalar>& x) const override {
    Vector<Scalar> own = byStep(x);
    for (int k = 0; k < x.size(); ++k) {
      lower_.addTo(own.data(), k, own[k]);
      own[k] *= scale_[k];
    }
    for (int j = 0; j < x.size(); ++j) x[j] = own[this->placeOf[j]];
  }

 private:
  /// Numbers the unknowns by their steps, so that the solves read memory in order. Nearby steps of
  /// a sweep are sorted by their length, which lets the processor predict the end of each loop.
  void renumber(const GraphFactor<Scalar>& factor) {
    constexpr int nearby = 1024;  // their entries stay within the cache
    const int size = lower_.rows;
    std::vector<std::uint64_t> keys(factor.order.size());
    for (int k = 0; k < sizeOf(keys); ++k)
      keys[k] = std::uint64_t(factor.lower.length(k)) << 32U | std::uint64_t(k);
    int first = 0;
    for (const int end : factor.sweepEnds) {
      for (; first < end; first = std::min(first + nearby, end))
        std::sort(keys.begin() + first, keys.begin() + std::min(first + nearby, end));
    }
    std::vector<int>& place = this->placeOf;
    place.assign(size, -1);
    int next = 0;
    for (const std::uint64_t key : keys) place[factor.order[std::uint32_t(key)]] = next++;
    for (int j = 0; j < size; ++j) {
      if (place[j] < 0) place[j] = next++;
      scale_[place[j]] = factor.pivot[j] > 0 ? 1 / std::sqrt(factor.pivot[j]) : 0;
    }
    lower_.reserve(size, factor.lower.entries());
    for (const std::uint64_t key : keys) {
      for (const auto [j, x] : factor.lower.entriesOf(std::uint32_t(key))) lower_.push(place[j], x);
      lower_.closeColumn();
    }
    lower_.start.resize(size + 1, lower_.entries());
  }

  Vector<Scalar> byStep(const Vector<Scalar>& x) const {
    Vector<Scalar> own(x.size());
    for (int j = 0; j < x.size(); ++j) own[this->placeOf[j]] = x[j];
    return own;
  }

  /// y = B x, both by step.
  template <class Value>
  void backward(const Value* x, Value* y) const {
    const int* start = lower_.start.data();
    const int* index = lower_.index.data();
    const Scalar* value = lower_.value.data();
    const Real* scale = scale_.data();
    for (int k = lower_.rows - 1; k >= 0; --k) {
      Value sum = x[k] * scale[k];
      for (int p = start[k + 1] - 1, first = start[k]; p >= first; --p)
        sum += conj(value[p]) * y[index[p]];
      y[k] = sum;
    }
  }

  std::shared_ptr<const Product> product_;
  Compressed<Scalar> lower_;  // by step, like the next
  Vector<Real> scale_;
};

}  // namespace basisprec::detail
