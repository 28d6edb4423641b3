// Many entries of the covariance C = Π G Πᴴ for the cost of a few solves, each with an estimate of
// its error. They come from covariance/measured_inverse.hpp, less what Π takes away.
#pragma once

#include <optional>

#include "basisprec/covariance/kernel_entries.hpp"
#include "basisprec/covariance/measured_inverse.hpp"

namespace basisprec::detail {

template <class Scalar>
class SelectedCovariance {
 public:
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;
  using Pairs = std::vector<std::pair<int, int>>;

  /// How many variances seem to miss the goal, for MeasuredInverse::improve().
  static double missesOf(const MeasuredInverse<Scalar>& inverse) {
    int missing = 0;
    for (int j = 0; j < inverse.route.size(); ++j) {
      const Real variance = inverse.solved[j].abs2().mean();
      const Real unprojected = inverse.route.basis.inverse.quality().diagonal[j];
      const Real spread = MeasuredInverse<Scalar>::spreadOf(inverse.wrong[j]) *
                          std::sqrt(std::max(unprojected / variance, Real(1)));
      missing += inverse.misses(spread, variance, unprojected) ? 1 : 0;
    }
    return missing;
  }

  /// The inverse has been improved, and must outlive it.
  SelectedCovariance(MeasuredInverse<Scalar>& inverse, const CovarianceCall<Scalar>& call)
      : inverse_(inverse),
        kernel_(call.removal.kernel),
        ofKernel_(inverse.rough, call.removal, inverse.route.parts, call.monitor),
        variance_(inverse.route.size()),
        terms_(inverse.route.size()) {
    Vector<Real> roots(terms_.size());
    for (int j = 0; j < terms_.size(); ++j) {
      variance_[j] = inverse.solved[j].abs2().mean();
      roots[j] = std::sqrt(terms_[j] = inverse.rough.termsOf(j));
    }
    checkRecurrence(inverse.random);
    projected_ = call.removal.reach(roots);
    ofKernel_.trySplit(roots + projected_, call.goal.acceptable * variance_);
  }

  /// A generous estimate of a standard deviation, which is at hand before any entry.
  Real deviationAtMost(int j) const { return probeMargin<Real> * std::sqrt(variance_[j]); }

  /// Empty for a pair that lies outside the pattern of the factor.
  std::vector<std::optional<Scalar>> entries(const Pairs& pairs) const {
    std::vector<std::optional<Scalar>> values;
    values.reserve(pairs.size());
    for (const auto& [i, j] : pairs)
      values.push_back(inverse_.route.areJoined(i, j) ? inverse_.rough.entry(i, j) : Scalar(0));
    ofKernel_.subtract(pairs, values);
    return values;
  }

  /// What rounding leaves in the entries of unknown j, like the error of its variance.
  Real roundingIn(int j, Real variance) const {
    const Real terms = std::max({variance, unprojected(j), terms_[j]});
    return (rounding_ + kernel_.orthogonalityError()) * terms + rounding_ * abs2(projected_[j]) +
           ofKernel_.error(j);
  }

  /// The relative error in the entries of unknown j, which was found to have this variance.
  Real error(int j, Real variance) const {
    const Real bound = MeasuredInverse<Scalar>::spreadOf(inverse_.wrong[j]) *
                           std::sqrt(std::max(variance, unprojected(j))) +
                       roundingIn(j, variance);
    if (bound == 0) return variance == 0 ? 0 : 1;
    return isFinite(bound) && bound < variance ? bound / variance + inverse_.solveError : 1;
  }

 private:
  Real unprojected(int j) const { return inverse_.route.basis.inverse.quality().diagonal[j]; }

  /// The selected inverse rounds differently from a solve with the same factor. A sample shows how
  /// much.
  void checkRecurrence(Random& random) {
    const int n = inverse_.route.size();
    std::array<int, laneCount> sample{};
    for (int& j : sample) j = static_cast<int>(random.next() % n);
    Block units = zeroLanes<Scalar>(n);
    for (int lane = 0; lane < laneCount; ++lane) units[sample[lane]][lane] = 1;
    const Block solved = inverse_.rough.apply(units);
    for (int lane = 0; lane < laneCount; ++lane) {
      const int j = sample[lane];
      const Real difference =
          probeMargin<Real> * std::abs(solved[j][lane] - *inverse_.rough.entry(j, j));
      if (difference > rounding_ * terms_[j]) rounding_ = difference / terms_[j];
    }
  }

  const MeasuredInverse<Scalar>& inverse_;
  const NullSpace<Scalar>& kernel_;
  KernelEntries<Scalar> ofKernel_;
  Vector<Real> variance_;               // as the last probe shows it
  Vector<Real> terms_;                  // the size of those that may cancel in each variance
  Vector<Real> projected_;              // the root of those that Π adds
  Real rounding_ = 16 * epsilon<Real>;  // of an entry, over its terms; a short sum's at least
};

}  // namespace basisprec::detail
