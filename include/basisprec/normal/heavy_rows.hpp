// Rows so heavy that they would swamp the others in M = Aᴴ W² A, and exact rows, whose weight is
// infinite. This is the method of multipliers.
//
// Such a row enters the factor with a capped weight c. A multiplier y, which tends to w² r for the
// row's residual r, stands for its true weight w. With the mismatch m = r - y / w², the row adds
// y + c² m to the gradient in place of w² r, and after each step of x the multiplier moves by c² m.
// That shrinks the error in the multipliers by
//
//   T = S (I - C Aₕ P Aₕᴴ C) S,   S² = I - C² / W²,
//
// which is small if the heavy rows Aₕ are independent. Redundant ones would settle on the
// compromise of their capped weights, with steps that look converged, so converges() must pass.
#pragma once

#include "basisprec/core/wide_rows.hpp"
#include "basisprec/normal/normal_inverse.hpp"

namespace basisprec::detail {

template <class Scalar>
class HeavyRows {
 public:
  using Real = RealOf<Scalar>;

  struct Row {
    int index;
    Real cap;                ///< c.
    Real inverseWeight = 0;  ///< 1 / w; zero for an exact row.
    Real roundoff = 0;       ///< By how much of itself that is too large.
  };

  bool empty() const { return rows_.empty(); }
  int size() const { return sizeOf(rows_); }
  const Row& operator[](int k) const { return rows_[k]; }
  /// The k of row i of A, or -1 if that is not heavy.
  int find(int i) const { return empty() ? -1 : place_[i]; }
  /// By how much a heavy row outweighs the light ones in the factor.
  Real dominance() const { return dominance_; }

  /// Lowers to its cap each weight that exceeds 1 by more than the dominance. `a` is Aᴴ. Returns
  /// false if a row is too small to prevail with any cap.
  bool assign(const Compressed<Scalar>& a, Real dominance, Vector<Real>& weights) {
    dominance_ = dominance;
    rows_.clear();
    Vector<Real> diagonal;  // of AᴴA
    for (int i = 0; i < weights.size(); ++i) {
      if (isFinite(weights[i]) && weights[i] <= dominance) continue;
      if (diagonal.size() == 0) diagonal = squaredRowNorms<Scalar>(a, Vector<Real>::Ones(a.cols()));
      Real share = 0;  // of this row in its columns: a small one needs more weight to prevail
      for (const auto [j, entry] : a.entriesOf(i)) share += abs2(entry) / diagonal[j];
      if (!isFinite(share) || share < std::numeric_limits<Real>::min()) return false;
      const Real cap = dominance / std::sqrt(std::min(share, Real(1)));
      if (isFinite(weights[i]) && weights[i] <= cap) continue;
      if (empty()) place_.assign(weights.size(), -1);
      place_[i] = size();
      rows_.push_back(rowOf(i, cap, std::exchange(weights[i], cap)));
    }
    return true;
  }

  /// m for heavy row k, for scalars or lanes.
  template <class Value>
  Value mismatch(int k, const Value& r, const Value& y) const {
    return r - y * abs2(rows_[k].inverseWeight);
  }

  /// The same without rounding errors in the terms, which cancel.
  Scalar mismatch(int k, const Wide<Scalar>& r, const Wide<Scalar>& y) const {
    const Real s = rows_[k].inverseWeight;
    Wide<Scalar> sum = weighted(-s, weighted(s, y));
    sum.add(sum.value() * (-2 * rows_[k].roundoff));
    sum.add(r.value());
    sum.add(r.remainder());
    return sum.value();
  }

  /// c² m.
  template <class Value>
  Value pull(int k, const Value& mismatch) const {
    return mismatch * rows_[k].cap * rows_[k].cap;
  }

  /// S² for heavy row k, were its weight in the factor c.
  Real slack(int k, Real c) const { return 1 - abs2(c * rows_[k].inverseWeight); }

  /// Whether a probe shows that T is small. The inverse has the capped weights.
  bool converges(const NormalInverse<Scalar>& inverse, const Monitor& monitor) const {
    constexpr int powers = 8;  // they tighten the bound, and cost less than another factor
    const Compressed<Scalar>& a = inverse.matrix().rows();
    Random random(5);
    LaneVector<Scalar> error(size());
    for (Lanes<Scalar>& lanes : error) lanes = random.probeLanes<Scalar>();
    const auto step = [&](LaneVector<Scalar>& y) {
      monitor.poll("estimate");
      LaneVector<Scalar> x = zeroLanes<Scalar>(inverse.size());
      for (int k = 0; k < size(); ++k) {
        y[k] *= std::sqrt(slack(k, rows_[k].cap));
        a.addTo(x.data(), rows_[k].index, y[k] * rows_[k].cap);
      }
      inverse.solve(x.data());
      for (int k = 0; k < size(); ++k) {
        y[k] -= a.dot(rows_[k].index, x.data()) * rows_[k].cap;
        y[k] *= std::sqrt(slack(k, rows_[k].cap));
      }
    };
    return empty() || contractionOf<Scalar>(error, step, powers) <= quickContraction<Real>;
  }

  /// By unknown: whether an exact row has no other entry. `a` is Aᴴ.
  std::vector<char> fixedUnknowns(const Compressed<Scalar>& a) const {
    std::vector<char> isFixed(a.rows, 0);
    for (const Row& row : rows_) {
      if (row.inverseWeight == 0 && a.length(row.index) == 1)
        isFixed[a.index[a.begin(row.index)]] = 1;
    }
    return isFixed;
  }

 private:
  static Row rowOf(int index, Real cap, Real weight) {
    if (!isFinite(weight / epsilon<Real>)) return {index, cap};  // exact products would overflow
    Wide<Real> roundoff(-1);
    roundoff.addProduct(weight, 1 / weight);
    return {index, cap, 1 / weight, roundoff.value()};
  }

  std::vector<Row> rows_;
  std::vector<int> place_;
  Real dominance_ = 1;
};

}  // namespace basisprec::detail
