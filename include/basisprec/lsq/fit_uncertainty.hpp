// The members of Fit that answer questions beyond x. They turn what covariance/uncertainty.hpp
// finds into the user's units and numbering, and fill the report.
#pragma once

#include "basisprec/lsq/fit.hpp"

namespace basisprec::detail {

template <class Scalar>
template <class Find, class Entry>
DenseMatrix<Scalar> Fit<Scalar>::reportOn(Index height, Index width, const Find& find,
                                          const Entry& entry) {
  require(!isNan(options.covarianceTolerance), "the covariance tolerance is NaN");
  const Monitor monitor(options);
  ScaledCovariance<Scalar> found;
  router_.beginCall();
  Status& status = report_.status = interruptible([&] { return (found = find(monitor)).status; });
  Matrix result(height, width);
  for (Index k = 0; k < result.size() && status == Status::Success; ++k) {
    result(k) = entry(found, k % height, k / height);
    if (!isFinite(result(k))) status = Status::NotFinite;
  }
  const bool isMeasured = status == Status::Success || status == Status::Stagnated;
  if (status != Status::Success) result.fill(std::numeric_limits<Real>::infinity());
  describe(router_, problem_);
  report_.covarianceError =
      isMeasured && !unitsDecideRank() ? static_cast<double>(found.error) : infinity;
  report_.covarianceSeconds = monitor.seconds();
  return result;
}

template <class Scalar>
Index Fit<Scalar>::freedomOf(const Monitor& monitor) {
  const int redundant = router_.normalSolves(problem_, monitor)->redundantExactRows();
  const auto isFitted = [](Real w) { return w > 0 && !isInf(w); };
  const Vector<Real>& own = problem_.weights();
  const Vector<Real>& all = problem_.allWeights();
  const Index exact = std::count_if(own.begin(), own.end(), [](Real w) { return isInf(w); });
  return std::count_if(all.begin(), all.end(), isFitted) + exact - redundant -
         router_.rank(problem_)->rank;
}

template <class Scalar>
Index Fit<Scalar>::degreesOfFreedom() {
  return limited([&](const Monitor& monitor) { return freedomOf(monitor); });
}

template <class Scalar>
const Estimability<Scalar>& Fit<Scalar>::estimability() {
  return limited([&](const Monitor& monitor) -> const Estimability<Scalar>& {
    return uncertainty_.get().estimability(problem_, router_, monitor);
  });
}

template <class Scalar>
bool Fit<Scalar>::isEstimable(Index j) {
  requireIndex(j, cols(), "the unknown");
  const Estimability<Scalar>& known = estimability();
  return columns().own(j) >= 0 && known.determines(columns().own(j));
}

template <class Scalar>
bool Fit<Scalar>::isEstimable(const Vec& combination) {
  const Estimability<Scalar>& known = estimability();
  requireSize(combination.size(), cols(), "the combination");
  requireFinite(combination, "the combination");
  for (Index j = 0; j < cols(); ++j) {
    if (combination[j] != Scalar(0) && columns().own(j) < 0) return false;
  }
  return known.determines(columns().gather(combination), problem_.scaling().column);
}

template <class Scalar>
std::vector<Index> Fit<Scalar>::undetermined() {
  const Estimability<Scalar>& known = estimability();
  std::vector<Index> unknowns;
  for (Index j = 0; j < cols(); ++j) {
    if (columns().own(j) < 0 || !known.determines(columns().own(j))) unknowns.push_back(j);
  }
  return unknowns;
}

template <class Scalar>
auto Fit<Scalar>::covariance(const std::vector<Index>& down, const std::vector<Index>& across)
    -> Matrix {
  requireReady();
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
  const auto find = [&](const Monitor& monitor) {
    return uncertainty_.get().find(problem_, router_, std::min(sizeOf(left.own), sizeOf(right.own)),
                                   options.covarianceTolerance, monitor, [&](auto& covariance) {
                                     return covariance.block(left.own, right.own);
                                   });
  };
  return reportOn(sizeOf(down), sizeOf(across), find, [&](const auto& found, Index i, Index k) {
    const int p = left.place[i];
    const int q = right.place[k];
    if (p < 0 || q < 0) return Scalar(0);
    return found.values(p, q) * found.scale[left.own[p]] * found.scale[right.own[q]];
  });
}

template <class Scalar>
auto Fit<Scalar>::covarianceBlocks(Index size) -> Matrix {
  requireReady();
  require(size > 0 && cols() % size == 0, "the block size must divide the number of unknowns");
  const auto find = [&](const Monitor& monitor) {
    return uncertainty_.get().findBlocks(problem_, router_, checkedCount(size),
                                         options.covarianceTolerance, monitor);
  };
  return reportOn(cols(), size, find, [&](const auto& found, Index j, Index k) {
    const int own = columns().own(j);
    const int other = columns().own(j - j % size + k);
    if (own < 0 || other < 0) return Scalar(0);
    return found.values(own, k) * found.scale[own] * found.scale[other];
  });
}

template <class Scalar>
auto Fit<Scalar>::standardErrors(Index column) -> Vector<Real> {
  requireReady();
  require(!residuals_.empty(), "standard errors need a solve() that succeeded");
  requireIndex(column, sizeOf(residuals_), "the right-hand side");
  Index freedom = 0;
  const auto find = [&](const Monitor& monitor) {
    if ((freedom = freedomOf(monitor)) <= 0) throw Interrupted{Status::Breakdown};
    return uncertainty_.get().findBlocks(problem_, router_, 1, options.covarianceTolerance,
                                         monitor);
  };
  const auto errorOf = [&](const auto& found, Index j, Index /*k*/) {
    const int own = columns().own(j);
    if (own < 0) return Scalar(0);
    const Real variance = Eigen::numext::real(found.values(own)) / static_cast<Real>(freedom);
    return Scalar(residuals_[column] * found.scale[own] * std::sqrt(variance));
  };
  return reportOn(cols(), 1, find, errorOf).real();
}

}  // namespace basisprec::detail
