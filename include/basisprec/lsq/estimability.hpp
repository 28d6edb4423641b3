// Which combinations of the unknowns the data determine: those that no null vector changes.
#pragma once

#include "basisprec/core/running_norm.hpp"
#include "basisprec/lsq/normal_solves.hpp"
#include "basisprec/rank/report.hpp"

namespace basisprec::detail {

/// It works on the scaled A, so with equilibration no unit sways a verdict.
template <class Scalar>
class Estimability {
 public:
  using Real = RealOf<Scalar>;

  Estimability(NullVectors<Scalar> kernel, const RankReport& rank)
      : vectors_(std::move(kernel.vectors)), noise_(vectors_.cols()) {
    constexpr Real margin = 16;
    // A change of A by what was dropped, or by rounding, turns the kernel by that over σᵣ.
    const double moved = rank.largestDropped + static_cast<double>(epsilon<Real>) * rank.largest;
    const Real turned = rank.rank > 0 ? static_cast<Real>(moved / rank.smallestKept) : 0;
    for (int k = 0; k < vectors_.cols(); ++k) {
      RunningNorm<Real> norm;
      for (int p = vectors_.begin(k); p < vectors_.end(k); ++p)
        norm.add(std::abs(vectors_.value[p]));
      // Without a gap that bound says nothing, and an entry with a third of the digits counts.
      noise_[k] = std::min(margin * std::max(turned * norm.value(), kernel.noise),
                           epsilonPower<Real>(1.0 / 3) * vectors_.columnMax(k));
    }
    isFree_.assign(vectors_.rows, 0);
    for (int k = 0; k < vectors_.cols(); ++k) {
      for (const auto [j, entry] : vectors_.entriesOf(k)) {
        if (std::abs(entry) > noise_[k]) isFree_[j] = 1;
      }
    }
    // Covariances can magnify an error in the kernel, so little else is dropped.
    Vector<Real> negligible = noise_;
    for (int k = 0; k < vectors_.cols(); ++k)
      negligible[k] = std::min(noise_[k], epsilonPower<Real>(0.75) * vectors_.columnMax(k));
    vectors_.keepEntries(
        [&](int j, int k, Scalar x) { return isFree_[j] != 0 && std::abs(x) > negligible[k]; });
  }

  /// They are zero in the unknowns that are determined.
  const Compressed<Scalar>& nullVectors() const { return vectors_; }

  bool determines(int j) const { return isFree_[j] == 0; }

  /// For the sum of the cⱼ xⱼ.
  bool determines(const Vector<Scalar>& c) const {
    for (int k = 0; k < vectors_.cols(); ++k) {
      RunningNorm<Real> size;
      for (int p = vectors_.begin(k); p < vectors_.end(k); ++p)
        size.add(std::abs(c[vectors_.index[p]]));
      if (std::abs(vectors_.gather(k, c.data())) > noise_[k] * size.value()) return false;
    }
    return true;
  }

 private:
  Compressed<Scalar> vectors_;
  Vector<Real> noise_;  // of the entries of each
  std::vector<char> isFree_;
};

}  // namespace basisprec::detail
