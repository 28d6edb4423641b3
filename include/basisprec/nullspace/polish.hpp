// Makes approximate null vectors x of A accurate, by steps x -= P M x that take out what A sees of
// them. P and M are those of normal/normal_inverse.hpp.
#pragma once

#include "basisprec/normal/normal_inverse.hpp"

namespace basisprec::detail {

template <class Real>
struct PolishChange {
  Real first;  ///< The largest change of a vector in the first step, relative to that vector.
  Real last;   ///< The same in the last.
};

/// P M x, for an x that is zero beyond the first `count` lanes.
template <class Scalar>
LaneVector<Scalar> errorOfNullVectors(const NormalInverse<Scalar>& inverse, Precision precision,
                                      const LaneVector<Scalar>& x, int count = laneCount) {
  const Compressed<Scalar>& rows = inverse.matrix().rows();
  Lanes<RealOf<Scalar>> unused;
  LaneVector<Scalar> error =
      precision == Precision::Working ? inverse.multiply(x, unused) : zeroLanes<Scalar>(x.size());
  for (int i = 0; i < rows.cols() && precision == Precision::Extended; ++i)
    rows.addTo(error.data(), i, wideDot(rows.entriesOf(i), x, count) * abs2(inverse.weights()[i]));
  inverse.solve(error.data());
  return error;
}

/// One step. It returns the largest relative change, in the norm |scale ∘ x|, or 1 after overflow.
template <class Scalar, class Real = RealOf<Scalar>>
Real polishOnce(const NormalInverse<Scalar>& inverse, const Vector<Real>& scale,
                Precision precision, DenseMatrix<Scalar>& vectors, const Monitor& monitor) {
  const Compressed<Scalar>& rows = inverse.matrix().rows();
  if (vectors.cols() == 1) {  // the usual case, in which seven lanes would be idle
    monitor.poll("null space");
    Vector<Scalar> change = multiplyAdjointWide<Scalar>(rows, vectors.col(0));
    for (int i = 0; i < rows.cols(); ++i) change[i] *= abs2(inverse.weights()[i]);
    change = multiply(rows, change);
    inverse.solve(change.data());
    vectors.col(0) -= change;
    const Real ratio = safeNorm<Scalar>(change.cwiseProduct(scale)) /
                       safeNorm<Scalar>(Vector<Scalar>(vectors.col(0)).cwiseProduct(scale));
    return isFinite(ratio) ? ratio : 1;
  }
  Real largest = 0;
  forEachEight(firstIndices(vectors.cols()), [&](const int* columns, int count) {
    monitor.poll("null space");
    LaneVector<Scalar> x = toLanes(vectors, columns, count);
    LaneVector<Scalar> change = errorOfNullVectors(inverse, precision, x, count);
    for (int j = 0; j < sizeOf(x); ++j) x[j] -= change[j];
    fromLanes(x, vectors, columns, count);
    for (int j = 0; j < sizeOf(x); ++j) {
      x[j] *= scale[j];
      change[j] *= scale[j];
    }
    const Lanes<Real> ratios = squaredNorms(change) / squaredNorms(x);
    for (int k = 0; k < count; ++k)
      largest = isFinite(ratios[k]) ? std::max(largest, std::sqrt(ratios[k])) : 1;
  });
  return largest;
}

/// Takes steps until one changes no vector by more than the goal, or rounding ends the progress.
template <class Scalar, class Real = RealOf<Scalar>>
PolishChange<Real> polishVectors(const NormalInverse<Scalar>& inverse, const Vector<Real>& scale,
                                 Precision precision, Real goal, DenseMatrix<Scalar>& vectors,
                                 const Monitor& monitor) {
  constexpr int progress = 2;  // a step that gains less has met the rounding errors
  const Real first = polishOnce(inverse, scale, precision, vectors, monitor);
  Real last = first;
  for (Real before = std::numeric_limits<Real>::max(); last > goal && last < before / progress;)
    before = std::exchange(last, polishOnce(inverse, scale, precision, vectors, monitor));
  return {first, last};
}

}  // namespace basisprec::detail
