// Moves columns of a dense block into eight lanes and back, and multiplies lanes by a sparse
// matrix.
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/random.hpp"

namespace basisprec::detail {

template <class Scalar>
LaneVector<Scalar> zeroLanes(Index size) {
  return LaneVector<Scalar>(size, Lanes<Scalar>(Scalar(0)));
}

/// Up to eight columns; spare lanes are zero.
template <class Scalar>
LaneVector<Scalar> toLanes(const DenseMatrix<Scalar>& x, const int* columns, int count) {
  LaneVector<Scalar> lanes = zeroLanes<Scalar>(x.rows());
  for (Index i = 0; i < x.rows(); ++i) {
    for (int k = 0; k < count; ++k) lanes[i][k] = x(i, columns[k]);
  }
  return lanes;
}

template <class Scalar>
void fromLanes(const LaneVector<Scalar>& lanes, DenseMatrix<Scalar>& x, const int* columns,
               int count) {
  for (Index i = 0; i < x.rows(); ++i) {
    for (int k = 0; k < count; ++k) x(i, columns[k]) = lanes[i][k];
  }
}

/// Calls visit(columns, count) on eight columns of a list at a time.
template <class Visit>
void forEachEight(const std::vector<int>& columns, const Visit& visit) {
  for (int first = 0; first < sizeOf(columns); first += laneCount)
    visit(&columns[first], std::min(laneCount, sizeOf(columns) - first));
}

inline std::vector<int> firstIndices(Index count) {
  std::vector<int> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

/// The squared norm of each lane.
template <class Scalar>
Lanes<RealOf<Scalar>> squaredNorms(const LaneVector<Scalar>& x) {
  Lanes<RealOf<Scalar>> sum = Lanes<RealOf<Scalar>>::Zero();
  for (const Lanes<Scalar>& entry : x) sum += entry.abs2();
  return sum;
}

/// Row i of A times x, where `rows` is Aᴴ.
template <class Scalar>
EIGEN_ALWAYS_INLINE Lanes<Scalar> rowTimes(const Compressed<Scalar>& rows, int i,
                                           const Lanes<Scalar>* x) {
  Lanes<Scalar> sum(Scalar(0));
  for (int p = rows.begin(i), end = rows.end(i); p < end; ++p)
    sum += conj(rows.value[p]) * x[rows.index[p]];
  return sum;
}

/// y += factor times column i.
template <class Scalar>
EIGEN_ALWAYS_INLINE void addColumn(const Compressed<Scalar>& a, int i, const Lanes<Scalar>& factor,
                                   Lanes<Scalar>* y) {
  // Vector stores may alias anything, so all else is read first.
  const int* index = a.index.data();
  const Scalar* value = a.value.data();
  Lanes<Scalar> multiple;
  multiple = factor;
  for (int p = a.begin(i), end = a.end(i); p < end; ++p) y[index[p]] += value[p] * multiple;
}

}  // namespace basisprec::detail
