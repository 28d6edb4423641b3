// Dense blocks of eight columns, held as lanes: moves from and to plain blocks, and products.
#pragma once

#include <array>

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/random.hpp"
#include "basisprec/core/wide.hpp"

namespace basisprec::detail {

template <class Scalar>
EIGEN_DONT_INLINE LaneVector<Scalar> zeroLanes(Index size) {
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

EIGEN_DONT_INLINE inline std::vector<int> firstIndices(Index count) {
  std::vector<int> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

/// The squared norm of each lane.
template <class Scalar>
EIGEN_DONT_INLINE Lanes<RealOf<Scalar>> squaredNorms(const LaneVector<Scalar>& x) {
  Lanes<RealOf<Scalar>> sum = Lanes<RealOf<Scalar>>::Zero();
  for (const Lanes<Scalar>& entry : x) sum += entry.abs2();
  return sum;
}

/// For each entry, its largest lane.
template <class Scalar>
Vector<RealOf<Scalar>> largestInLanes(const LaneVector<Scalar>& x) {
  Vector<RealOf<Scalar>> sizes(x.size());
  for (int j = 0; j < sizes.size(); ++j) sizes[j] = x[j].abs().maxCoeff();
  return sizes;
}

/// The real part of xᴴ y in each lane.
template <class Scalar>
Lanes<RealOf<Scalar>> realDots(const LaneVector<Scalar>& x, const LaneVector<Scalar>& y) {
  Lanes<RealOf<Scalar>> sum = Lanes<RealOf<Scalar>>::Zero();
  for (int j = 0; j < sizeOf(x); ++j) sum += (x[j].conjugate() * y[j]).real();
  return sum;
}

/// aᴴ x in the first `count` lanes, summed in extended precision.
template <class Scalar>
Lanes<Scalar> wideDot(EntryRange<Scalar> a, const LaneVector<Scalar>& x, int count = laneCount) {
  Lanes<Scalar> sums(Scalar(0));
  Lanes<RealOf<Scalar>> sizes = Lanes<RealOf<Scalar>>::Zero();
  for (const auto [j, entry] : a) sizes += x[j].abs();
  for (int lane = 0; lane < count; ++lane) {
    if (sizes[lane] == 0) continue;
    Wide<Scalar> sum;
    for (const auto [j, entry] : a) sum.addProduct(conj(entry), x[j][lane]);
    sums[lane] = sum.value();
  }
  return sums;
}

/// An 8 x 8 matrix, row by row.
template <class Scalar>
using LaneSquare = std::array<Lanes<Scalar>, laneCount>;

/// Xᴴ Y.
template <class Scalar>
LaneSquare<Scalar> overlaps(const LaneVector<Scalar>& x, const LaneVector<Scalar>& y) {
  LaneSquare<Scalar> sums;
  sums.fill(Lanes<Scalar>(Scalar(0)));
  for (int j = 0; j < sizeOf(x); ++j) {
    for (int k = 0; k < laneCount; ++k) sums[k] += conj(x[j][k]) * y[j];
  }
  return sums;
}

/// Y += X T.
template <class Scalar>
void addCombination(const LaneVector<Scalar>& x, const LaneSquare<Scalar>& t,
                    LaneVector<Scalar>& y) {
  for (int j = 0; j < sizeOf(x); ++j) {
    Lanes<Scalar> sum;
    sum = y[j];
    for (int k = 0; k < laneCount; ++k) sum += x[j][k] * t[k];
    y[j] = sum;
  }
}

/// The T that makes lanes with this Gram matrix orthonormal. Those with fewer than half their
/// digits outside the span of the earlier ones become zero.
template <class Scalar>
LaneSquare<Scalar> orthonormalizer(LaneSquare<Scalar> gram) {
  using Real = RealOf<Scalar>;
  const Real halfTheDigits = squareRootOfEps<Real>();  // a smaller pivot magnifies rounding errors
  LaneSquare<Scalar> t;
  Lanes<Real> floor;
  for (int k = 0; k < laneCount; ++k) {
    t[k].setZero();
    t[k][k] = 1;
    floor[k] = halfTheDigits * std::abs(gram[k][k]) + std::numeric_limits<Real>::min();
  }
  for (int k = 0; k < laneCount; ++k) {
    const Real pivot = Eigen::numext::real(gram[k][k]);
    const Real scale = pivot > floor[k] ? 1 / std::sqrt(pivot) : 0;
    Lanes<Scalar> shares = gram[k] * scale;
    for (int l = 0; l <= k; ++l) shares[l] = 0;
    for (int l = 0; l < laneCount; ++l) {
      const Scalar own = t[l][k] *= scale;
      t[l] -= own * shares;
      gram[l] -= conj(shares[l]) * shares;
    }
  }
  return t;
}

}  // namespace basisprec::detail
