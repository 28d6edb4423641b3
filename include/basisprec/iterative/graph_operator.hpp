// The operator whose B comes from an approximate Cholesky factor.
#pragma once

#include "basisprec/iterative/graph_root.hpp"
#include "basisprec/iterative/split_operator.hpp"

namespace basisprec::detail {

/// `Product` is a RowProduct or a FormedNormal.
template <class Scalar, class Product>
class GraphOperator final : public InBothWidths<Scalar, GraphOperator<Scalar, Product>> {
 public:
  using Real = RealOf<Scalar>;

  GraphOperator(std::shared_ptr<const Product> product, const GraphFactor<Scalar>& factor,
                Vector<Real> squaredNorms)
      : product_(std::move(product)), root_(factor) {
    constexpr double perEntry = 1.5;  // there and back
    constexpr double perUnknown = 8;  // two loops, and two changes of the order
    this->length = factor.lower.rows;
    this->placeOf = root_.placeOf();
    this->diagonal = std::move(squaredNorms);
    this->work = product_->work() + perEntry * root_.entries() + perUnknown * this->length;
  }

  template <class Value>
  PerLane<Value> multiplyLanes(ProductSpace<Value>& space) const {
    const int size = this->length;
    const int* place = this->placeOf.data();
    const Value* p = space.p.data();
    Value* q = space.q.data();
    Value* between = space.between.data();
    root_.backward(p, q);
    for (int j = 0; j < size; ++j) between[j] = q[place[j]];
    product_->multiply(space);
    space.q.swap(space.between);
    std::swap(q, between);
    for (int j = 0; j < size; ++j) q[place[j]] = between[j];
    PerLane<Value> energy = PerLane<Value>::Zero();
    root_.forward(q, [&](int k) { energy += realProduct<Value>(p[k], q[k]); });
    return energy;
  }

  void applyRoot(Vector<Scalar>& x) const override { root_.apply(x); }
  void applyAdjointRoot(Vector<Scalar>& x) const override { root_.applyAdjoint(x); }

 private:
  std::shared_ptr<const Product> product_;
  GraphRoot<Scalar> root_;
};

}  // namespace basisprec::detail
