// Products with B = L⁻ᴴ pivot^(-1/2) of an approximate Cholesky factor. A zero pivot gives zero.
#pragma once

#include "basisprec/iterative/graph_elimination.hpp"

namespace basisprec::detail {

template <class Scalar>
class GraphRoot {
 public:
  using Real = RealOf<Scalar>;

  explicit GraphRoot(const GraphFactor<Scalar>& factor)
      : lower_(factor.lower.rows), scale_(factor.lower.rows) {
    renumber(factor);
  }

  int entries() const { return lower_.entries(); }
  /// The step of each unknown.
  const std::vector<int>& placeOf() const { return placeOf_; }

  /// x = B x.
  void apply(Vector<Scalar>& x) const {
    inStepOrder(x, [&](Scalar* own) { backward(own, own); });
  }

  /// x = Bᴴ x.
  void applyAdjoint(Vector<Scalar>& x) const {
    inStepOrder(x, [&](Scalar* own) { forward(own, [](int /*k*/) {}); });
  }

  /// x = B Bᴴ x.
  void solve(Vector<Scalar>& x) const {
    inStepOrder(x, [&](Scalar* own) {
      forward(own, [](int /*k*/) {});
      backward(own, own);
    });
  }

  /// x = Bᴴ x, by step. It calls `onFinal` with each step whose entry is done.
  template <class Value, class OnFinal>
  void forward(Value* x, const OnFinal& onFinal) const {
    const Real* scale = scale_.data();
    for (int k = 0, size = lower_.rows; k < size; ++k) {
      lower_.addTo(x, k, x[k]);
      x[k] *= scale[k];
      onFinal(k);
    }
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
    std::vector<int>& place = placeOf_;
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

  template <class Change>
  void inStepOrder(Vector<Scalar>& x, const Change& change) const {
    Vector<Scalar> own(x.size());
    for (int j = 0; j < x.size(); ++j) own[placeOf_[j]] = x[j];
    change(own.data());
    for (int j = 0; j < x.size(); ++j) x[j] = own[placeOf_[j]];
  }

  Compressed<Scalar> lower_;  // by step, like the next
  Vector<Real> scale_;
  std::vector<int> placeOf_;
};

}  // namespace basisprec::detail
