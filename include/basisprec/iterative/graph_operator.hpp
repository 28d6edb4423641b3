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

  GraphOperator(std::shared_ptr<const Product> product, GraphFactor<Scalar> factor,
                Vector<Real> squaredNorms)
      : product_(std::move(product)),
        lower_(std::move(factor.lower)),
        order_(std::move(factor.order)),
        scale_(inverseRoots(std::move(factor.pivot))) {
    constexpr double perEntry = 1.5;    // there and back
    constexpr double perUnknown = 12;  // the ends of two loops, which are hard to predict
    this->diagonal = std::move(squaredNorms);
    this->work = product_->work() + perEntry * lower_.entries() + perUnknown * lower_.rows;
  }

  template <class Value>
  PerLane<Value> multiplyLanes(ProductSpace<Value>& space) const {
    const Real* scale = scale_.data();
    const Value* p = space.p.data();
    Value* between = space.between.data();
    for (int j = 0, size = lower_.rows; j < size; ++j) between[j] = p[j] * scale[j];
    backward(between);
    product_->multiply(space);
    Value* q = space.q.data();
    forward(q);
    PerLane<Value> energy = PerLane<Value>::Zero();
    for (int j = 0, size = lower_.rows; j < size; ++j)
      energy += realProduct<Value>(p[j], q[j] *= scale[j]);
    return energy;
  }

  void applyRoot(Vector<Scalar>& x) const override {
    for (Index j = 0; j < x.size(); ++j) x[j] *= scale_[j];
    backward(x.data());
  }

  void applyAdjointRoot(Vector<Scalar>& x) const override {
    forward(x.data());
    for (Index j = 0; j < x.size(); ++j) x[j] *= scale_[j];
  }

 private:
  template <class Value>
  void forward(Value* x) const {
    for (int k = 0, steps = sizeOf(order_); k < steps; ++k) lower_.addTo(x, k, x[order_[k]]);
  }

  template <class Value>
  void backward(Value* x) const {
    for (int k = sizeOf(order_) - 1; k >= 0; --k) x[order_[k]] += lower_.dot(k, x);
  }

  std::shared_ptr<const Product> product_;
  Compressed<Scalar> lower_;
  std::vector<int> order_;
  Vector<Real> scale_;
};

}  // namespace basisprec::detail
