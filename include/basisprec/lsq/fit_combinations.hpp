// The members of Fit that answer for combinations of the unknowns. They bring those into the units
// and the numbering of covariance/combination_covariance.hpp, and its results back.
#pragma once

#include "basisprec/lsq/fit_uncertainty.hpp"

namespace basisprec::detail {

/// From the user's unknowns to the problem's. Each column is then divided by the returned size.
template <class Scalar>
auto Fit<Scalar>::scaleCombinations(Compressed<Scalar>& v) const -> Vector<Real> {
  const Vector<Real>& scale = problem_.scaling().column;
  const Real unit = unitScale(maxNorm(scale));
  v.keepEntries([&](int j, int /*k*/, Scalar /*x*/) { return columns().own(j) >= 0; });
  v.rows = problem_.cols();
  for (int p = 0; p < v.entries(); ++p)
    v.value[p] *= scale[v.index[p] = columns().own(v.index[p])] * unit;
  Vector<Real> sizes(v.cols());
  for (int k = 0; k < v.cols(); ++k) {
    const Real own = unitScale(v.columnMax(k));
    for (int p = v.begin(k); p < v.end(k); ++p) v.value[p] *= own;
    sizes[k] = 1 / own / unit;
  }
  return sizes;
}

template <class Scalar>
auto Fit<Scalar>::covarianceTimes(const Matrix& v, Inquiry& inquiry) -> Matrix {
  const Vector<Real>& scale = problem_.scaling().column;
  Vector<Real> units(v.cols());
  const auto ask = [&](CovarianceCall<Scalar>& call) {
    const std::vector<int> own = call.solves.ownNumbers();
    Matrix x(problem_.cols(), v.cols());
    for (Index k = 0; k < v.cols(); ++k) {
      for (int j = 0; j < x.rows(); ++j) x(own[j], k) = v(columns().original(j), k) * scale[j];
      x.col(k) *= units[k] = unitScale(maxNorm(x.col(k).data(), x.rows()));
    }
    CombinationCovariance<Scalar>(call).multiply(x);
    for (Index k = 0; k < v.cols(); ++k) {
      const Vec column = x.col(k);
      for (int j = 0; j < x.rows(); ++j) x(j, k) = column[own[j]];
    }
    return x;
  };
  const auto found = checked(uncertainty_.get().find(problem_, router_, v.cols(), true,
                                                     inquiry.tolerance, inquiry.monitor, ask),
                             inquiry);
  return finiteEntries<Scalar>(cols(), v.cols(), [&](Index j, Index k) {
    const int own = columns().own(j);
    return own < 0 ? Scalar(0)
                   : found.values(own, k) * found.scale[own] * (found.weightUnit / units[k]);
  });
}

template <class Scalar>
auto Fit<Scalar>::combinationBlocks(Compressed<Scalar> v, Index size, Inquiry& inquiry) -> Matrix {
  const Vector<Real> sizes = scaleCombinations(v);
  if (v.entries() == 0) return Matrix::Zero(v.cols(), size);
  router_.beginTask(static_cast<double>(v.cols()) / laneCount);
  const std::vector<char> isEstimable = estimability(inquiry.monitor).determinesEach(v);
  const bool needsKernel = std::count(isEstimable.begin(), isEstimable.end(), 0) > 0;
  const auto ask = [&](CovarianceCall<Scalar>& call) {
    Compressed<Scalar> renumbered = v;
    const std::vector<int> own = call.solves.ownNumbers();
    for (int& j : renumbered.index) j = own[j];
    return CombinationCovariance<Scalar>(call).blocks({renumbered, firstIndices(v.cols()),
                                                       Vector<Real>::Ones(v.cols()), isEstimable,
                                                       static_cast<int>(size)});
  };
  const auto found = checked(uncertainty_.get().find(problem_, router_, v.cols(), needsKernel,
                                                     inquiry.tolerance, inquiry.monitor, ask),
                             inquiry);
  return finiteEntries<Scalar>(v.cols(), size, [&](Index p, Index k) {
    return found.values(p, k) * (sizes[p] * found.weightUnit) *
           (sizes[p - p % size + k] * found.weightUnit);
  });
}

template <class Scalar>
auto Fit<Scalar>::leverageBlocks(Index count, Index size, Inquiry& inquiry) -> Matrix {
  const KeptLines& kept = problem_.kept().rows;
  const auto isFitted = [&](int i) {
    return i >= 0 && problem_.hasEntry(i) && !isInf(problem_.weights()[i]) &&
           kept.original(i) < count;
  };
  Matrix hat = Matrix::Zero(count, size);
  Index equations = 0;
  Index fitted = 0;
  for (int i = 0; i < problem_.rows(); ++i) {
    equations += problem_.hasEntry(i) ? 1 : 0;
    fitted += isFitted(i) ? 1 : 0;
  }
  if (fitted == 0) return hat;
  if (equations <= problem_.cols() && rank(inquiry.monitor) == equations) {  // all are met
    for (Index i = 0; i < count; ++i) hat(i, i % size) = isFitted(kept.own(i)) ? 1 : 0;
    return hat;
  }
  Vector<Real> weights = problem_.scaledWeights();
  for (int i = 0; i < problem_.rows(); ++i) weights[i] = isFitted(i) ? weights[i] : 0;
  const auto ask = [&](CovarianceCall<Scalar>& call) {
    const NormalSolves<Scalar>& solves = call.solves;
    const Real unit = solves.weightUnit();
    // Single rows go in the solves' own order, which reads the inverse nearly in order.
    const auto placeOf = [&](int i) { return size == 1 ? i : kept.original(solves.rowOf(i)); };
    const Index places = size == 1 ? problem_.rows() : count;
    Combinations<Scalar> rows{solves.rows(),
                              std::vector<int>(places, -1),
                              Vector<Real>::Zero(places),
                              {},
                              static_cast<int>(size)};
    for (int i = 0; i < problem_.rows(); ++i) {
      const int row = solves.rowOf(i);
      if (weights[row] == 0) continue;
      rows.column[placeOf(i)] = i;
      rows.weight[placeOf(i)] = weights[row] * unit;
    }
    Matrix values = CombinationCovariance<Scalar>(call).blocks(rows);
    if (size > 1) return values;
    for (int i = 0; i < problem_.rows(); ++i) {
      if (rows.column[i] >= 0) hat(kept.original(solves.rowOf(i))) = values(i);
    }
    return hat;
  };
  return checked(uncertainty_.get().find(problem_, router_, fitted, false, inquiry.tolerance,
                                         inquiry.monitor, ask),
                 inquiry)
      .values;
}

}  // namespace basisprec::detail
