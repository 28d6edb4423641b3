// The preconditioned normal matrix Bᴴ M B, where M = Kᴴ D² K and B Bᴴ is roughly the inverse of M.
// It multiplies several vectors side by side, so that one pass over the entries serves them all.
#pragma once

#include "basisprec/core/two_halves.hpp"

// In a large program the compiler stops inlining, and then calls a function for each pair of lanes.
#ifdef __GNUC__
#define BASISPREC_INLINE_CALLEES [[gnu::flatten]]
#else
#define BASISPREC_INLINE_CALLEES
#endif

namespace basisprec::detail {

/// Two lanes cost little more than one: enough for a solution and a probe beside it.
template <class Scalar>
using LanePair = Eigen::Array<Scalar, 2, 1>;

/// One real number for each lane of a Value.
template <class Value>
using PerLane = Eigen::Array<RealOf<typename Value::Scalar>, Value::SizeAtCompileTime, 1>;

/// The real part of conj(a) b in each lane.
template <class Value>
EIGEN_ALWAYS_INLINE PerLane<Value> realProduct(const Value& a, const Value& b) {
  return (a.conjugate() * b).real();
}

/// The vectors of a product q = Bᴴ M B p. The caller owns them, so that operators hold no state.
template <class Value>
struct ProductSpace {
  Buffer<Value> p;
  Buffer<Value> q;
  Buffer<Value> between;
  Buffer<Value> secondHalf;  ///< Of a sum, for an operator that splits it; like the next.
  TwoHalves halves;
};

template <class Scalar>
class SplitOperator {
 public:
  using Real = RealOf<Scalar>;

  /// Of M. Where it is zero, the row and the column of B are zero too.
  Vector<Real> diagonal;
  /// Of one product with a pair of lanes, in the units of WorkMeter.
  double work = 0;
  int length = 0;  ///< Of the vectors of multiply().
  /// Where each unknown lies in them, or -1 where Bᴴ M B is the identity. If it is empty, the
  /// unknowns keep their order.
  std::vector<int> placeOf;

  virtual ~SplitOperator() = default;

  /// Sets q, and returns pᴴ q.
  virtual PerLane<LanePair<Scalar>> multiply(ProductSpace<LanePair<Scalar>>& space) const = 0;
  virtual PerLane<Lanes<Scalar>> multiply(ProductSpace<Lanes<Scalar>>& space) const = 0;
  /// x = B x.
  virtual void applyRoot(Vector<Scalar>& x) const = 0;
  /// x = Bᴴ x.
  virtual void applyAdjointRoot(Vector<Scalar>& x) const = 0;
};

/// Gives an operator both widths from its template multiplyLanes().
template <class Scalar, class Derived>
class InBothWidths : public SplitOperator<Scalar> {
 public:
  BASISPREC_INLINE_CALLEES PerLane<LanePair<Scalar>> multiply(
      ProductSpace<LanePair<Scalar>>& space) const final {
    return static_cast<const Derived*>(this)->multiplyLanes(space);
  }
  BASISPREC_INLINE_CALLEES PerLane<Lanes<Scalar>> multiply(
      ProductSpace<Lanes<Scalar>>& space) const final {
    return static_cast<const Derived*>(this)->multiplyLanes(space);
  }

 private:
  InBothWidths() = default;
  friend Derived;
};

/// One over each root, and zero for zero.
template <class Real>
Vector<Real> inverseRoots(Vector<Real> squares) {
  for (Real& x : squares) x = x > 0 ? 1 / std::sqrt(x) : 0;
  return squares;
}

/// Σ conj(value[k]) x[index[k]] in each lane. Partial sums keep a long line from waiting on each
/// addition.
template <class Scalar, class Value>
EIGEN_ALWAYS_INLINE Value laneDot(const int* index, const Scalar* value, int count,
                                  const Value* x) {
  constexpr int longLine = 12;  // shorter ones overlap with the next line instead
  Value first(Value::Zero());
  int k = 0;
  if (count >= longLine) {
    Value second(first);
    Value third(first);
    Value fourth(first);
    for (; k + 3 < count; k += 4) {
      first += conj(value[k]) * x[index[k]];
      second += conj(value[k + 1]) * x[index[k + 1]];
      third += conj(value[k + 2]) * x[index[k + 2]];
      fourth += conj(value[k + 3]) * x[index[k + 3]];
    }
    first += second + (third + fourth);
  }
  for (; k < count; ++k) first += conj(value[k]) * x[index[k]];
  return first;
}

}  // namespace basisprec::detail
