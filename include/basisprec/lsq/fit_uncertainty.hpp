// The members of Fit that answer questions beyond x. They turn what covariance/uncertainty.hpp
// finds into the user's units and numbering, and fill the report.
#pragma once

#include "basisprec/lsq/fit.hpp"

namespace basisprec::detail {

template <class Scalar>
auto Fit<Scalar>::answer(Index height, Index width, FunctionRef<Matrix(Inquiry&)> find) -> Matrix {
  requireReady();
  require(!isNan(options.covarianceTolerance), "the covariance tolerance is NaN");
  const Monitor monitor(options);
  Inquiry inquiry{monitor, options.covarianceTolerance};
  beginCall();
  Matrix result;
  const Status status = report_.status = interruptible([&] {
    result = find(inquiry);
    return Status::Success;
  });
  if (status != Status::Success)
    result.setConstant(height, width, std::numeric_limits<Real>::infinity());
  describe(router_, problem_);
  const bool isMeasured = status == Status::Success || status == Status::Stagnated;
  report_.covarianceError = isMeasured ? inquiry.error : infinity;
  report_.covarianceSeconds = monitor.seconds();
  return result;
}

template <class Scalar>
ScaledCovariance<Scalar> Fit<Scalar>::checked(ScaledCovariance<Scalar> found, Inquiry& inquiry) {
  describeRank();
  inquiry.error = unitsDecideRank() ? infinity : std::max<double>(inquiry.error, found.error);
  if (found.status != Status::Success) throw Interrupted{found.status};
  return found;
}

/// The matrix of the entry(i, k), which must be finite.
template <class Scalar>
DenseMatrix<Scalar> finiteEntries(Index height, Index width,
                                  FunctionRef<Scalar(Index, Index)> entry) {
  DenseMatrix<Scalar> result(height, width);
  for (Index k = 0; k < width; ++k) {
    for (Index i = 0; i < height; ++i) result(i, k) = entry(i, k);
  }
  if (!allFinite(result)) throw Interrupted{Status::NotFinite};
  return result;
}

template <class Scalar>
Index Fit<Scalar>::rank(const Monitor& monitor) {
  if (!router_.findRank(problem_, monitor)) throw Interrupted{Status::Breakdown};
  return router_.rank(problem_)->rank;
}

template <class Scalar>
int Fit<Scalar>::redundantExactRows(const Monitor& monitor) {
  if (!WeightRange(problem_.weights()).hasExact) return 0;
  return router_.normalSolves(problem_, monitor)->redundantExactRows();
}

template <class Scalar>
Index Fit<Scalar>::degreesOfFreedom(const Monitor& monitor) {
  const int redundant = redundantExactRows(monitor);
  const auto isFitted = [](Real w) { return w > 0 && !isInf(w); };
  const Vector<Real>& own = problem_.weights();
  const Vector<Real>& all = problem_.allWeights();
  const Index exact = std::count_if(own.begin(), own.end(), [](Real w) { return isInf(w); });
  return std::count_if(all.begin(), all.end(), isFitted) + exact - redundant - rank(monitor);
}

template <class Scalar>
Index Fit<Scalar>::degreesOfFreedom() {
  return limited([&](const Monitor& monitor) { return degreesOfFreedom(monitor); });
}

template <class Scalar>
const Estimability<Scalar>& Fit<Scalar>::estimability(const Monitor& monitor) {
  return uncertainty_.get().estimability(problem_, router_, monitor);
}

template <class Scalar>
bool Fit<Scalar>::isEstimable(Index j) {
  requireIndex(j, cols(), "the unknown");
  return limited([&](const Monitor& monitor) {
    return columns().own(j) >= 0 && estimability(monitor).determines(columns().own(j));
  });
}

template <class Scalar>
bool Fit<Scalar>::isEstimable(const Vec& combination) {
  requireReady();
  requireSize(combination.size(), cols(), "the combination");
  requireFinite(combination, "the combination");
  Compressed<Scalar> v(static_cast<int>(cols()));
  for (int j = 0; j < cols(); ++j) {
    if (combination[j] == Scalar(0)) continue;
    if (columns().own(j) < 0) return false;
    v.push(j, conj(combination[j]));
  }
  v.closeColumn();
  scaleCombinations(v);
  return limited(
      [&](const Monitor& monitor) { return estimability(monitor).determinesEach(v)[0] != 0; });
}

template <class Scalar>
std::vector<Index> Fit<Scalar>::undetermined(const Monitor& monitor) {
  const Estimability<Scalar>& known = estimability(monitor);
  std::vector<Index> unknowns;
  for (Index j = 0; j < cols(); ++j) {
    if (columns().own(j) < 0 || !known.determines(columns().own(j))) unknowns.push_back(j);
  }
  return unknowns;
}

template <class Scalar>
std::vector<Index> Fit<Scalar>::undetermined() {
  return limited([&](const Monitor& monitor) { return undetermined(monitor); });
}

template <class Scalar>
Compressed<Scalar> Fit<Scalar>::nullVectors(const Monitor& monitor) {
  const Vector<Real>& scale = problem_.scaling().column;
  Compressed<Scalar> vectors = estimability(monitor).nullVectors();
  if (vectors.cols() > 0) {
    const Estimability<Scalar> refined(*router_.normalSolves(problem_, monitor), scale,
                                       Precision::Extended, monitor);
    if (refined.nullVectors().cols() > 0) vectors = refined.nullVectors();
  }
  const Real unit = unitScale(maxNorm(scale));
  for (int p = 0; p < vectors.entries(); ++p) {
    vectors.value[p] *= scale[vectors.index[p]] * unit;
    vectors.index[p] = columns().original(vectors.index[p]);
  }
  vectors.rows = columns().total();
  return vectors;
}

template <class Scalar>
auto Fit<Scalar>::covariance(const std::vector<Index>& down, const std::vector<Index>& across,
                             Inquiry& inquiry) -> Matrix {
  struct Chosen {
    std::vector<int> own;    // the kept ones
    std::vector<int> place;  // of each among those, or -1
  };
  const auto choose = [&](const std::vector<Index>& unknowns) {
    Chosen chosen;
    for (const Index j : unknowns) {
      requireIndex(j, cols(), "the unknown");
      const int own = columns().own(j);
      chosen.place.push_back(own < 0 ? -1 : sizeOf(chosen.own));
      if (own >= 0) chosen.own.push_back(own);
    }
    return chosen;
  };
  const Chosen left = choose(down);
  const Chosen right = choose(across);
  const auto ask = [&](CovarianceCall<Scalar>& call) {
    return Covariance<Scalar>(call).block(left.own, right.own);
  };
  const auto found = checked(
      uncertainty_.get().find(problem_, router_, std::min(sizeOf(left.own), sizeOf(right.own)),
                              true, inquiry.tolerance, inquiry.monitor, ask),
      inquiry);
  return finiteEntries<Scalar>(sizeOf(down), sizeOf(across), [&](Index i, Index k) {
    const int p = left.place[i];
    const int q = right.place[k];
    if (p < 0 || q < 0) return Scalar(0);
    return found.values(p, q) * found.scale[left.own[p]] * found.scale[right.own[q]];
  });
}

template <class Scalar>
auto Fit<Scalar>::covarianceBlocks(Index size, Inquiry& inquiry) -> Matrix {
  const auto found = checked(uncertainty_.get().findBlocks(problem_, router_, checkedCount(size),
                                                           inquiry.tolerance, inquiry.monitor),
                             inquiry);
  return finiteEntries<Scalar>(cols(), size, [&](Index j, Index k) {
    const int own = columns().own(j);
    const int other = columns().own(j - j % size + k);
    if (own < 0 || other < 0) return Scalar(0);
    return found.values(own, k) * found.scale[own] * found.scale[other];
  });
}

template <class Scalar>
auto Fit<Scalar>::standardErrors(Index column, Inquiry& inquiry) -> Matrix {
  require(!last_.residuals.empty(), "standard errors need a solve() that succeeded");
  requireIndex(column, sizeOf(last_.residuals), "the right-hand side");
  const Index freedom = degreesOfFreedom(inquiry.monitor);
  if (freedom <= 0) throw Interrupted{Status::Breakdown};
  const auto found = checked(
      uncertainty_.get().findBlocks(problem_, router_, 1, inquiry.tolerance, inquiry.monitor),
      inquiry);
  return finiteEntries<Scalar>(cols(), 1, [&](Index j, Index /*k*/) {
    const int own = columns().own(j);
    if (own < 0) return Scalar(0);
    const Real variance = Eigen::numext::real(found.values(own)) / static_cast<Real>(freedom);
    return Scalar(last_.residuals[column] * found.scale[own] * std::sqrt(variance));
  });
}

}  // namespace basisprec::detail
