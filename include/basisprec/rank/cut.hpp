// Moves a basis of [W I] until its structural part A11 has the order of W's numerical rank
// (Schork 2018, 2.4), with as few exchanges as the decision needs.
//
// A cut of order k comes with estimates of σₖ and σₖ₊₁. They can be trusted where they lie far
// apart, so the search looks for such a cut: first at the tolerance, and then below and above it.
// From a cut that is well to one side, it counts the singular values between there and the
// tolerance, and moves them all across at once.
//
// Sharp estimates cost dozens of Krylov solves. A large matrix gets them only where cheaper signs
// point to a gap. If its singular values crowd around the tolerance it gets bounds on the rank.
#pragma once

#include <optional>

#include "basisprec/basis/repair.hpp"
#include "basisprec/rank/report.hpp"
#include "basisprec/rank/sharp_spectrum.hpp"

namespace basisprec::detail {

/// A dropped singular value this many times the tolerance is no matter of convention any more.
inline constexpr double farAboveTolerance = 100;

/// An order of A11, with estimates of the singular values of W beside it.
template <class Real>
struct Cut {
  int order = 0;
  Real kept = 0;       ///< σₖ; infinite for k = 0.
  Real dropped = 0;    ///< σₖ₊₁; zero at full rank.
  bool sharp = false;  ///< Else the two are bounds from the blocks.
};

template <class Scalar>
class RankCut {
 public:
  using Real = RealOf<Scalar>;

  /// A negative tolerance stands for the default.
  RankCut(BasisCore<Scalar>& basis, Real tolerance, const Monitor& monitor)
      : basis_(basis),
        monitor_(monitor),
        structurals_(blockWeights(basis, 1, 0)),
        relative_(tolerance < 0),
        tolerance_(tolerance),
        probe_(basis.random.template probeVector<Scalar>(basis.rows())),
        upperBound_(fullRank()) {
    constexpr Real roughly = Real(0.05);
    estimateLargest(roughly);
  }

  Real tolerance() const { return tolerance_; }

  /// Leaves the basis at the cut that it returns.
  Cut<Real> settle() {
    if (largest_ == 0) return decided({});
    if (const auto cut = settleByBlocks()) return decided(*cut);
    constexpr Real closely = Real(1e-4);
    estimateLargest(closely);
    const Cut<Real> first = measure(resistsShrinking(steadyRange * tolerance_));
    if (isDecisive(first)) return decided(first);
    BasisCore<Scalar> firstBasis = basis_;
    if (const auto cut = settleFromBelow(first)) return decided(*cut);
    basis_ = std::move(firstBasis);
    if (lowerBound_ < upperBound_ && shrinkingMayPay(first)) {
      if (const auto cut = settleFromAbove(first)) return decided(*cut);
    } else if (!counted_) {
      lowerBound_ =
          std::max(lowerBound_,
                   first.order - BasisShrinkage<Scalar>(basis_, monitor_).mostBelow(tolerance_));
    }
    basis_ = std::move(*bestBasis_);
    return best_;
  }

  /// The cut of a basis whose order has been proved to be the rank; `found` is that of settle().
  Cut<Real> adoptProved(const Cut<Real>& found) {
    return decided(found.order == basis_.basicStructurals() ? found : measure(false));
  }

  /// Singular values are divided by `scale`.
  void describe(const Cut<Real>& cut, Real scale, RankReport& report) const {
    report.rank = basis_.basicStructurals();
    report.rankLowerBound = std::min<Index>(lowerBound_, report.rank);
    report.rankUpperBound = std::max<Index>(upperBound_, report.rank);
    report.tolerance = static_cast<double>(tolerance_ / scale);
    report.largest = static_cast<double>(largest_ / scale);
    report.smallestKept = report.rank > 0 ? static_cast<double>(cut.kept / scale) : 0;
    report.largestDropped = static_cast<double>(cut.dropped / scale);
    report.clearGap =
        largest_ == 0 || (isClear(cut, 1) && report.rankLowerBound == report.rankUpperBound);
    report.exchanges = basis_.statistics().exchanges;
  }

 private:
  /// Sharp estimates this far apart are good to a few per cent.
  static constexpr Real separation = 16;
  /// Each move of the working tolerance. Smaller ones cost more estimates; larger ones may step
  /// over a gap, which the bounds of the blocks show only in part.
  static constexpr Real levelStep = 4;

  /// An order that survives a move by this factor is a sign of a gap: in a crowd it never does.
  static constexpr Real steadyRange = 256;

  int fullRank() const { return std::min(basis_.rows(), basis_.structurals()); }

  bool isClear(const Cut<Real>& cut, Real margin) const {
    constexpr Real clearGap = 1000;
    constexpr Real clearOfTolerance = 10;
    return cut.kept > margin * tolerance_ && margin * cut.dropped <= tolerance_ &&
           cut.kept >
               (cut.order == fullRank() ? clearOfTolerance * tolerance_ : clearGap * cut.dropped);
  }

  bool isDecisive(const Cut<Real>& cut) const {
    return cut.kept > tolerance_ && cut.dropped <= tolerance_ &&
           cut.kept > separation * cut.dropped;
  }

  /// The factor by which the tolerance would have to move to lie in the cut; below 1 if it does.
  Real misfit(const Cut<Real>& cut) const {
    return std::max(tolerance_ / cut.kept, cut.dropped / tolerance_);
  }

  Cut<Real> decided(const Cut<Real>& cut) {
    lowerBound_ = upperBound_ = cut.order;
    return cut;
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

  /// Covers the rough σ₁ behind a default tolerance, and estimates that stop early.
  static constexpr Real boundMargin = 4;

  Cut<Real> blockBounds() {
    const BlockSpectrum<Scalar> spectrum(basis_, tolerance_, monitor_);
    Cut<Real> cut{basis_.basicStructurals(), spectrum.smallestOfBlock(), 0};
    if (cut.order == fullRank()) return cut;
    cut.dropped = spectrum.normOfSchur();
    if (!isClear(cut, boundMargin) && cut.kept > boundMargin * tolerance_)
      cut.dropped = spectrum.refinedNormOfSchur();
    return cut;
  }

  /// Bounds A11⁻¹A12 and A21A11⁻¹ by exchanges that keep the order of A11.
  Index improveVolume(double rho) {
    const auto improve = [&](const Vector<Real>& d) {
      return improveBasis(basis_, SearchWeights<Real>(d), rho, nearlySettled, monitor_);
    };
    const Index columns = improve(structurals_);
    return columns +
           (basis_.basicStructurals() < basis_.rows() ? improve(blockWeights(basis_, 0, 1)) : 0);
  }

  /// Invariant: no probe finds an entry of A11⁻¹ above 1 / tolerance, or a pivot in S that would
  /// add a singular value above it. Most matrices are settled by the first bounds.
  std::optional<Cut<Real>> settleByBlocks() {
    constexpr int roundsForEachRho = 3;  // growth spoils the volume, which may hide more growth
    shrinkBasis(basis_, tolerance_, monitor_);
    growBasis(basis_, structurals_, tolerance_, monitor_);
    Cut<Real> cut = blockBounds();
    for (const double rho : {30.0, 2.0}) {
      for (int round = 0; round < roundsForEachRho && !isClear(cut, boundMargin); ++round) {
        const Index exchanges = improveVolume(rho) + shrinkBasis(basis_, tolerance_, monitor_);
        const Index grown = growBasis(basis_, structurals_, tolerance_, monitor_);
        if (exchanges + grown > 0) cut = blockBounds();
        if (grown == 0) break;
      }
    }
    return isClear(cut, boundMargin) ? std::optional(cut) : std::nullopt;
  }

  Index entries() const { return basis_.matrix().entries() + basis_.lu().entries(); }

  /// Up to here a sharp estimate takes about a tenth of a second.
  bool isSmall() const { return entries() <= 300000; }

  bool resistsShrinking(Real level) {
    return !BasisShrinkage<Scalar>(basis_, monitor_).isDue(level);
  }

  /// The bounds lie apart, and σₖ may yet exceed the tolerance: in a basis of large volume it is
  /// rarely more than √k times σₘᵢₙ(A11).
  bool hintsAtGap(const Cut<Real>& bounds) const {
    return bounds.kept > boundMargin * bounds.dropped &&
           bounds.kept * std::sqrt(static_cast<Real>(bounds.order)) > tolerance_;
  }

  /// Estimates for the basis as it stands; it also notes what they say about the rank.
  Cut<Real> measure(bool steady) {
    const Cut<Real> bounds = blockBounds();
    Cut<Real> cut = bounds;
    if (!isClear(bounds, 1) && (isSmall() || steady || hintsAtGap(bounds))) {
      const SharpSpectrum<Scalar> spectrum(basis_, tolerance_, monitor_);
      if (cut.order > 0) cut.kept = std::max(cut.kept, spectrum.smallestKept());
      const bool matters = cut.kept > tolerance_ || cut.dropped > tolerance_ / separation;
      if (cut.dropped > 0 && matters)
        cut.dropped = std::min(cut.dropped, spectrum.largestDropped());
      cut.sharp = true;
    }
    if (std::max(bounds.kept, cut.kept / boundMargin) > tolerance_)
      lowerBound_ = std::max(lowerBound_, cut.order);
    if (std::min(bounds.dropped, cut.dropped * boundMargin) <= tolerance_)
      upperBound_ = std::min(upperBound_, cut.order);
    if (!bestBasis_ || (!counted_ && misfit(cut) < misfit(best_))) remember(cut);
    return cut;
  }

  void remember(const Cut<Real>& cut) {
    best_ = cut;
    bestBasis_ = basis_;
  }

  /// Grows A11 until all that is dropped lies well below the tolerance. Invariant from there on:
  /// the order is at least the rank, and only values found to be below the tolerance are dropped.
  std::optional<Cut<Real>> settleFromBelow(Cut<Real> cut) {
    const Real noise = epsilon<Real> * largest_;
    const Real goal = std::max(tolerance_ / separation, std::min(noise, tolerance_));
    const Cut<Real> first = cut;
    Real changedAt = tolerance_;
    for (Real level = tolerance_ / levelStep; cut.dropped > goal; level /= levelStep) {
      // Without sharp estimates nothing will be counted, and the upper bound is all there is to
      // gain.
      if (level < noise / separation || (!cut.sharp && cut.dropped <= tolerance_))
        return std::nullopt;
      if (growBasis(basis_, structurals_, level, monitor_) > 0) {
        changedAt = level;
        improveVolume(2);
      } else if (cut.sharp || changedAt < steadyRange * level) {
        continue;
      }
      if (isDecisive(cut = measure(changedAt > level))) return cut;
    }
    const bool hopeless =
        first.dropped <= boundMargin * tolerance_ && cut.order - first.order > 2 * countLimit();
    if (!cut.sharp || hopeless) return std::nullopt;
    return moveAcross(Direction::Drop);
  }

  /// Not if the first cut fits the tolerance with room above. And each step takes a few
  /// factorizations, which is too much to spend on rounding noise once each takes a noticeable
  /// time.
  bool shrinkingMayPay(const Cut<Real>& first) const {
    constexpr double costlyFactorization = 5e7;
    if (first.kept > boundMargin * tolerance_ && first.dropped <= tolerance_) return false;
    return !relative_ || basis_.lu().factorWork() < costlyFactorization;
  }

  /// Shrinks A11 until all that is kept lies well above the tolerance. Invariant from there on: the
  /// order is at most the rank, and only values found to be above the tolerance are restored.
  std::optional<Cut<Real>> settleFromAbove(Cut<Real> cut) {
    const Real step = isSmall() ? levelStep : separation;  // each step costs factorizations
    for (Real level = tolerance_ * step; cut.kept <= separation * tolerance_; level *= step) {
      if (level > step * largest_) return std::nullopt;
      if (shrinkBasis(basis_, level, monitor_) == 0) continue;
      if (isSmall()) improveVolume(2);
      if (isDecisive(cut = measure(resistsShrinking(steadyRange * level)))) return cut;
      if (!cut.sharp) return std::nullopt;
    }
    if (!cut.sharp) return std::nullopt;
    return moveAcross(Direction::Restore);
  }

  /// Each value that is counted costs some twenty Krylov solves. Where many crowd around the
  /// tolerance the rank is a matter of convention, so a large matrix gets only a few.
  int countLimit() const {
    constexpr Index entriesToSpend = 1200000;
    return static_cast<int>(entriesToSpend / entries());
  }

  enum class Direction { Drop, Restore };

  /// Counts misplaced singular values, and narrows the bounds on the rank by them.
  Misplaced findMisplaced(Direction direction, int limit) {
    const SharpSpectrum<Scalar> spectrum(basis_, tolerance_, monitor_);
    const int order = basis_.basicStructurals();
    const bool drops = direction == Direction::Drop;
    Misplaced found = drops ? spectrum.keptInVain(limit) : spectrum.droppedInError(limit);
    if (drops) {
      if (found.certain > 0) upperBound_ = std::min(upperBound_, order - found.certain);
      if (found.complete) lowerBound_ = std::max(lowerBound_, order - found.possible);
    } else {
      if (found.certain > 0) lowerBound_ = std::max(lowerBound_, order + found.certain);
      if (found.complete) upperBound_ = std::min(upperBound_, order + found.possible);
    }
    return found;
  }

  /// Moves the rows of misplaced singular values, until none is left or the effort is spent. A cut
  /// that was reached by counting them all is the one to fall back on.
  std::optional<Cut<Real>> moveAcross(Direction direction) {
    for (int allowance = countLimit(); allowance > 0;) {
      const Misplaced found = findMisplaced(direction, allowance);
      allowance -= found.possible;
      const Index moved =
          direction == Direction::Drop
              ? BasisShrinkage<Scalar>(basis_, monitor_).drop(found.rows)
              : BasisGrowth<Scalar>(basis_, structurals_, 0, monitor_).restore(found.rows);
      if (moved > 0) improveVolume(2);
      if (found.complete && moved == sizeOf(found.rows)) {
        const Cut<Real> cut = measure(true);
        if (isDecisive(cut)) return cut;
        if (!std::exchange(counted_, true)) remember(cut);
        break;
      }
      if (moved == 0) break;
    }
    return std::nullopt;
  }

  BasisCore<Scalar>& basis_;
  const Monitor& monitor_;
  Vector<Real> structurals_;  // weight 1 for each structural, and 0 for each logical
  bool relative_;
  Real tolerance_;
  Vector<Scalar> probe_;
  Real largest_ = 0;
  int lowerBound_ = 0;
  int upperBound_;
  bool counted_ = false;
  Cut<Real> best_;  // the one to fall back on
  std::optional<BasisCore<Scalar>> bestBasis_;
};

}  // namespace basisprec::detail
