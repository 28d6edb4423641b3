// Many entries of the covariance C = Π G Πᴴ for the cost of a few solves, each with an estimate of
// its error. Π removes the kernel, and the entries come from the Ĝ of covariance/rough_inverse.hpp.
//
// Ĝ has lost the square of the condition number, so its error Δ = Π (G - Ĝ) Πᴴ is measured. For
// g = Aᴴ W z and a random z, entry j of Δ g has the mean square eⱼᴴ Δ M Δ eⱼ, and by Cauchy and
// Schwarz its root times √Cᵢᵢ bounds Δᵢⱼ. Most of Δ lies along a few weak directions, which Δ g
// also shows. So where the error is too large, those are solved for and added to Ĝ.
#pragma once

#include <optional>

#include "basisprec/covariance/kernel_entries.hpp"

namespace basisprec::detail {

/// An error over the size that it is an error in, and 1 if that says nothing.
template <class Real>
Real shareOf(Real error, Real size) {
  if (error == 0) return 0;
  return isFinite(error) && error < size ? error / size : 1;
}

template <class Scalar>
class SelectedCovariance {
 public:
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;
  using Pairs = std::vector<std::pair<int, int>>;

  /// It works towards a relative error of `goal` for as long as that is cheaper than solves.
  SelectedCovariance(const FactorSolves<Scalar>& route, const KernelRemoval<Scalar>& removal,
                     Real goal, const Monitor& monitor)
      : route_(route),
        kernel_(removal.kernel),
        monitor_(monitor),
        rough_(route, monitor),
        goal_(goal) {
    constexpr int mostRounds = 16;              // each keeps sixteen vectors
    constexpr int costOfRound = 3 * laneCount;  // in unknowns that could be solved for instead
    for (int round = 0;; ++round) {
      Block wrong;
      if (probe(wrong) <= costOfRound * (round + 1) || round == mostRounds) break;
      correctAlong(std::move(wrong));
    }
    terms_.resize(route.size());
    for (int j = 0; j < terms_.size(); ++j) terms_[j] = rough_.termsOf(j);
    checkRecurrence();
    projected_ = terms_;
    for (Real& size : projected_) size = std::sqrt(size);
    const Vector<Real> roots = projected_;
    projected_ = removal.reach(roots);
    ofKernel_.emplace(rough_, removal, route.parts, monitor);
    ofKernel_->trySplit(roots + projected_, goal * variance_);
  }

  /// A generous estimate of a standard deviation, which is at hand before any entry.
  Real deviationAtMost(int j) const { return probeMargin<Real> * std::sqrt(variance_[j]); }

  /// Empty for a pair that lies outside the pattern of the factor.
  std::vector<std::optional<Scalar>> entries(const Pairs& pairs) const {
    std::vector<std::optional<Scalar>> values;
    values.reserve(pairs.size());
    for (const auto& [i, j] : pairs)
      values.push_back(areJoined(i, j) ? rough_.entry(i, j) : Scalar(0));
    ofKernel_->subtract(pairs, values);
    return values;
  }

  /// The relative error in the entries of unknown j, which was found to have this variance.
  Real error(int j, Real variance) const {
    const Real unprojected = route_.basis.inverse.quality().diagonal[j];
    const Real terms = std::max({variance, unprojected, terms_[j]});
    const Real bound = spread_[j] * std::sqrt(std::max(variance, unprojected)) +
                       (rounding_ + kernel_.orthogonalityError()) * terms +
                       rounding_ * abs2(projected_[j]) + ofKernel_->error(j);
    if (bound == 0) return variance == 0 ? 0 : 1;
    return isFinite(bound) && bound < variance ? bound / variance + solveError_ : 1;
  }

 private:
  bool areJoined(int i, int j) const {
    return route_.parts.ofUnknown[i] == route_.parts.ofUnknown[j];
  }

  /// Δ v for a v that is orthogonal to the kernel. It leaves C v in v.
  Block errorOn(Block& v) {
    Block wrong = rough_.apply(v);
    const LanesSolved<Scalar> solved = route_.solve(v, goal_ / probeMargin<Real>, monitor_);
    solveError_ = 0;
    for (int lane = 0; lane < laneCount; ++lane)
      solveError_ =
          std::max(solveError_, shareOf(solved.error[lane], std::sqrt(solved.variance[lane])));
    for (int j = 0; j < sizeOf(v); ++j) wrong[j] = v[j] - wrong[j];
    kernel_.project(v);
    kernel_.project(wrong);
    return wrong;
  }

  /// Sets `wrong` to Δ g, and returns how many unknowns seem to miss the goal.
  int probe(Block& wrong) {
    const Compressed<Scalar>& rows = route_.matrix().rows();
    Block x = zeroLanes<Scalar>(route_.size());
    for (int i = 0; i < rows.cols(); ++i) {
      rows.addTo(x.data(), i, random_.probeLanes<Scalar>() * route_.basis.inverse.weights()[i]);
    }
    wrong = errorOn(x);
    spread_.resize(route_.size());
    variance_.resize(route_.size());
    int missing = 0;
    for (int j = 0; j < route_.size(); ++j) {
      spread_[j] = probeMargin<Real> * std::sqrt(wrong[j].abs2().mean());
      const Real variance = variance_[j] = x[j].abs2().mean();
      const Real unprojected = route_.basis.inverse.quality().diagonal[j];
      constexpr int margin = 2;  // the variance is known to about this factor
      const bool misses =
          margin * spread_[j] * std::sqrt(std::max(variance, unprojected)) > goal_ * variance;
      // No correction helps a pinned unknown.
      missing += misses && goal_ * variance > epsilon<Real> * unprojected ? 1 : 0;
    }
    return isFinite(spread_.sum()) && solveError_ < goal_ ? missing : 0;
  }

  /// With Y = M X and Xᴴ Y = I, it makes Ĝ true on Y and keeps it Hermitian.
  void correctAlong(Block x) {
    Lanes<Real> unused;
    Block y = route_.basis.inverse.multiply(x, unused);
    const LaneSquare<Scalar> change = orthonormalizer(overlaps(x, y));
    for (Block* block : {&x, &y}) {
      Block changed = zeroLanes<Scalar>(route_.size());
      addCombination(*block, change, changed);
      block->swap(changed);
    }
    kernel_.projectAdjoint(y);
    Block solved = y;
    Block f = errorOn(solved);
    LaneSquare<Scalar> half = overlaps(y, f);
    for (Lanes<Scalar>& row : half) row *= Real(-0.5);
    addCombination(x, half, f);
    rough_.add({std::move(x), std::move(f)});
  }

  /// The selected inverse rounds differently from a solve with the same factor. A sample shows how
  /// much.
  void checkRecurrence() {
    const int n = route_.size();
    std::array<int, laneCount> sample{};
    for (int& j : sample) j = static_cast<int>(random_.next() % n);
    Block units = zeroLanes<Scalar>(n);
    for (int lane = 0; lane < laneCount; ++lane) units[sample[lane]][lane] = 1;
    const Block solved = rough_.apply(units);
    for (int lane = 0; lane < laneCount; ++lane) {
      const int j = sample[lane];
      const Real difference = probeMargin<Real> * std::abs(solved[j][lane] - *rough_.entry(j, j));
      if (difference > rounding_ * terms_[j]) rounding_ = difference / terms_[j];
    }
  }

  const FactorSolves<Scalar>& route_;
  const NullSpace<Scalar>& kernel_;
  const Monitor& monitor_;
  RoughInverse<Scalar> rough_;
  std::optional<KernelEntries<Scalar>> ofKernel_;
  Real goal_;
  Random random_{7};
  Vector<Real> spread_;                 // bounds the root of eⱼᴴ Δ M Δ eⱼ
  Vector<Real> variance_;               // as the last probe shows it
  Vector<Real> terms_;                  // the size of those that may cancel in each variance
  Vector<Real> projected_;              // the root of those that Π adds
  Real solveError_ = 0;                 // of the solves that measured it
  Real rounding_ = 16 * epsilon<Real>;  // of an entry, over its terms; a short sum's at least
};

}  // namespace basisprec::detail
