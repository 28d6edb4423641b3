// Moves a basis of [W I] until its structural part A11 has the order of W's numerical rank
// (Schork 2018, 2.4), with as few exchanges as the decision needs.
//
// 1. Shrink and grow A11 by probes. If then σₘᵢₙ(A11) and |S| lie well apart on the two sides of
//    the tolerance, the rank is settled. Most matrices end here.
// 2. Else bound A11⁻¹A12 and A21A11⁻¹, which brings both estimates near the singular values of W.
// 3. Else shrink until σₘᵢₙ(A11), and so σₖ(W), exceeds the tolerance, and add one pivot at a time
//    while the sharp estimate of σₖ₊₁(W) does too.
#pragma once

#include "basisprec/basis/repair.hpp"
#include "basisprec/basis/sequential_search.hpp"
#include "basisprec/rank/report.hpp"
#include "basisprec/rank/spectrum.hpp"

namespace basisprec::detail {

/// Searches that keep the order of A11: among its columns for A11⁻¹A12, or its rows for A21A11⁻¹.
template <class Scalar>
Index improveColumns(BasisCore<Scalar>& basis, double rho, const Monitor& monitor) {
  return improveBasis(basis, SearchWeights<RealOf<Scalar>>(blockWeights(basis, 1, 0)), rho,
                      nearlySettled, monitor);
}

template <class Scalar>
Index improveRows(BasisCore<Scalar>& basis, double rho, const Monitor& monitor) {
  if (basis.basicStructurals() == basis.rows()) return 0;
  return improveBasis(basis, SearchWeights<RealOf<Scalar>>(blockWeights(basis, 0, 1)), rho,
                      nearlySettled, monitor);
}

template <class Scalar>
class RankCut {
 public:
  using Real = RealOf<Scalar>;

  /// A negative tolerance stands for the default.
  RankCut(BasisCore<Scalar>& basis, Real tolerance, const Monitor& monitor)
      : basis_(basis),
        monitor_(monitor),
        relative_(tolerance < 0),
        tolerance_(tolerance),
        probe_(basis.random.template probeVector<Scalar>(basis.rows())) {
    estimateLargest(Real(0.05));
  }

  Real tolerance() const { return tolerance_; }

  void settle() {
    if (largest_ == 0) return;
    const Vector<Real> d = blockWeights(basis_, 1, 0);
    shrinkBasis(basis_, tolerance_, monitor_);
    growBasis(basis_, d, tolerance_, monitor_);
    if (boundsDecide()) return;
    for (const double rho : {30.0, 2.0}) {
      for (int round = 0; round < 3; ++round) {
        const Index exchanges = improveColumns(basis_, rho, monitor_) +
                                improveRows(basis_, rho, monitor_) +
                                shrinkBasis(basis_, tolerance_, monitor_);
        const Index grown = growBasis(basis_, d, tolerance_, monitor_);
        if (exchanges + grown > 0 && boundsDecide()) return;
        if (grown == 0) break;
      }
    }
    estimateLargest(Real(1e-4));
    if (shrinkUntilSafe()) growOneByOne();
  }

  /// Algorithm 2 on [W βI], with β in the middle of the gap so that the rank stays if it is clear.
  Status certify() {
    if (basis_.basicStructurals() == 0) return Status::Success;
    const int before = basis_.basicStructurals();
    SearchWeights<Real> weights(blockWeights(
        basis_, 1,
        std::sqrt(kept_) * std::sqrt(std::max(dropped_, std::min(tolerance_, kept_) / 100))));
    weights.smallestPivot = 0;
    SearchReport search;
    const Status status = searchSequential(basis_, weights, SearchOptions(), monitor_, search);
    if (basis_.basicStructurals() != before && !boundsDecide()) sharpenKept();
    return status;
  }

  /// Singular values are divided by `scale`.
  void describe(Real scale, RankReport& report) const {
    report.rank = basis_.basicStructurals();
    report.tolerance = static_cast<double>(tolerance_ / scale);
    report.largest = static_cast<double>(largest_ / scale);
    report.smallestKept = report.rank > 0 ? static_cast<double>(kept_ / scale) : 0;
    report.largestDropped = static_cast<double>(dropped_ / scale);
    report.clearGap = largest_ == 0 || isClear(1);
    report.exchanges = basis_.statistics().exchanges;
  }

 private:
  bool isFull() const {
    return basis_.basicStructurals() == std::min(basis_.rows(), basis_.structurals());
  }

  bool isClear(Real margin) const {
    return kept_ > margin * tolerance_ && margin * dropped_ <= tolerance_ &&
           kept_ > (isFull() ? 10 * tolerance_ : 1000 * dropped_);
  }

  void estimateLargest(Real accuracy) {
    const Compressed<Scalar>& w = basis_.matrix();
    const auto forward = [&](const Vector<Scalar>& y) {
      monitor_.poll("estimate");
      return multiplyAdjoint(w, y);
    };
    const auto backward = [&](const Vector<Scalar>& x) { return multiply(w, x); };
    const auto settled = [&](Real estimate, Real previous, int steps) {
      return steps > 1 && estimate <= previous * (1 + accuracy);
    };
    largest_ = std::max(w.maxAbs(), powerIteration(probe_, forward, backward, settled));
    const auto size = static_cast<Real>(std::max(w.rows, w.cols()));
    if (relative_) tolerance_ = size * epsilon<Real> * largest_;
    tolerance_ = std::max(tolerance_, std::sqrt(std::numeric_limits<Real>::min()));
  }

  /// The margin covers the rough σ₁ behind a default tolerance.
  bool boundsDecide() {
    CutSpectrum<Scalar> spectrum(basis_, tolerance_, monitor_);
    kept_ = spectrum.smallestOfBlock();
    dropped_ = isFull() ? 0 : spectrum.normOfSchur();
    if (!isClear(4) && kept_ > 4 * tolerance_ && !isFull())
      dropped_ = spectrum.refinedNormOfSchur();
    return isClear(4);
  }

  /// Where singular values crowd around the tolerance, each costs a factorization to sort out, and
  /// the rank is a matter of convention. A large matrix gets only a few such steps, and is then
  /// reported as unclear.
  Index crowdedStepLimit() const {
    return 2 + 400000 / (basis_.matrix().entries() + basis_.lu().entries());
  }

  /// Returns false if it gave up in a crowd.
  bool shrinkUntilSafe() {
    CutSpectrum<Scalar> spectrum(basis_, tolerance_, monitor_);
    SearchWeights<Real> weights(blockWeights(basis_, 1, 0));
    weights.smallestPivot = 0;
    Index crowdedSteps = crowdedStepLimit();
    // A step removes one small singular value at most. Few steps mean a large matrix, on which
    // counting those values costs far less than a step.
    constexpr Index fewSteps = 8;
    const auto runsOutOfSteps = [&] {
      const Index left = crowdedSteps--;
      return left <= 0 || (left <= fewSteps && spectrum.hasSmallValues(static_cast<int>(left) + 1));
    };
    while (!((kept_ = spectrum.smallestOfBlock()) > tolerance_)) {
      if (kept_ > tolerance_ / 1000 && runsOutOfSteps()) {
        dropped_ = isFull() ? 0 : spectrum.normOfSchur();
        return false;
      }
      const int logical = largestLogical(spectrum.leftVector(), false);
      if (!forceExchange(largestInColumn(basis_, weights, logical).position, logical)) break;
    }
    return true;
  }

  void growOneByOne() {
    CutSpectrum<Scalar> spectrum(basis_, tolerance_, monitor_);
    Index crowdedSteps = 1 + crowdedStepLimit();
    for (int step = basis_.rows() - basis_.basicStructurals(); !boundsDecide() && step >= 0;
         --step) {
      spectrum.prepareProjections();
      if (dropped_ > 0 && !isClear(1)) dropped_ = std::min(dropped_, spectrum.largestDropped());
      const bool crowded = dropped_ < 30 * tolerance_ && --crowdedSteps < 0;
      const int p = dropped_ > tolerance_ && !crowded
                        ? basis_.position(largestLogical(spectrum.leftVector(), true))
                        : -1;
      if (p < 0 || !forceExchange(p, largestStructural(basis_.tableauRow(p)))) return sharpenKept();
      improveColumns(basis_, 2, monitor_);
      improveRows(basis_, 2, monitor_);
    }
  }

  void sharpenKept() {
    if (isClear(1) || basis_.basicStructurals() == 0) return;
    CutSpectrum<Scalar> spectrum(basis_, tolerance_, monitor_);
    spectrum.prepareProjections();
    kept_ = std::max(kept_, spectrum.smallestKept());
  }

  /// A pivot near the tolerance has few correct digits, yet is wanted. Tells whether A11 changed
  /// order.
  bool forceExchange(int p, int j) {
    if (p < 0 || j < 0 || basis_.isBasic(j)) return false;
    const int before = basis_.basicStructurals();
    if (!basis_.exchange(p, j, monitor_)) basis_.replace(p, j, monitor_);
    return basis_.basicStructurals() != before;
  }

  /// The basic or nonbasic logical of the row where y is largest.
  int largestLogical(const Vector<Scalar>& y, bool basic) const {
    const int n = basis_.structurals();
    int best = -1;
    for (int i = 0; i < basis_.rows(); ++i) {
      if (basis_.isBasic(n + i) == basic && (best < 0 || std::abs(y[i]) > std::abs(y[best])))
        best = i;
    }
    return n + best;
  }

  int largestStructural(const IndexedVector<Scalar>& row) const {
    int best = -1;
    for (const int j : row.pattern) {
      if (!basis_.isLogical(j) && (best < 0 || std::abs(row[j]) > std::abs(row[best]))) best = j;
    }
    return best;
  }

  BasisCore<Scalar>& basis_;
  const Monitor& monitor_;
  bool relative_;
  Real tolerance_;
  Vector<Scalar> probe_;
  Real largest_ = 0;
  Real kept_ = 0;
  Real dropped_ = 0;
};

}  // namespace basisprec::detail
