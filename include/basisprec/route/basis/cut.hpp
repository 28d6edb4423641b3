// Moves a basis of [W I] until its structural part A11 has the order of W's numerical rank
// (Schork 2018, 2.4), with as few exchanges as the decision needs.
//
// A cut of order k comes with estimates of σₖ and σₖ₊₁. They can be trusted where they lie far
// apart, so the search looks for such a cut: first at the tolerance, and then below and above it.
// From a cut that is well to one side, it counts the singular values between there and the
// tolerance, and moves them all across at once. If too many crowd there, it gives up with bounds.
#pragma once

#include <optional>

#include "basisprec/basis/repair.hpp"
#include "basisprec/route/basis/cut_survey.hpp"

namespace basisprec::detail {

template <class Scalar>
class RankCut {
 public:
  using Real = RealOf<Scalar>;

  /// A negative tolerance stands for the default.
  RankCut(BasisCore<Scalar>& basis, Real tolerance, const Monitor& monitor)
      : basis_(basis),
        monitor_(monitor),
        structurals_(blockWeights(basis, 1, 0)),
        survey_(basis, tolerance, monitor) {}

  const CutSurvey<Scalar>& survey() const { return survey_; }
  Real tolerance() const { return survey_.tolerance(); }

  /// Leaves the basis at the cut that it returns. The rank is known to be at least `least`. Empty
  /// if it paused; a new search then goes on from the basis.
  std::optional<Cut<Real>> settle(int least = 0) {
    survey_.raiseLowerBound(least);
    if (survey_.rule().largest() == 0) return survey_.decided({});
    if (const auto cut = settleByBlocks()) return survey_.decided(*cut);
    if (monitor_.mustPause()) return std::nullopt;
    BasisCore<Scalar> first = basis_;
    const Cut<Real> cut = settleBySharpValues(first);
    if (!monitor_.mustPause()) return cut;
    basis_ = std::move(first);  // estimates that were cut short prove nothing
    return std::nullopt;
  }

  /// The cut of a basis whose order has been proved to be the rank; `found` is that of settle().
  Cut<Real> adoptProved(const Cut<Real>& found) {
    return survey_.decided(found.order == basis_.basicStructurals() ? found : measure(false));
  }

 private:
  /// Each move of the working tolerance. Smaller ones cost more estimates; larger ones may step
  /// over a gap, which the bounds of the blocks show only in part.
  static constexpr Real levelStep = 4;

  /// An order that survives a move by this factor is a sign of a gap: in a crowd it never does.
  static constexpr Real steadyRange = 256;

  /// Sharp estimates need small multiples, and a lower rho takes many exchanges for little.
  static constexpr double tightRho = 2;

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
    shrinkBasis(basis_, tolerance(), monitor_);
    growBasis(basis_, structurals_, tolerance(), monitor_);
    if (monitor_.mustPause()) return std::nullopt;
    Cut<Real> cut = survey_.blockBounds();
    for (const double rho : {roughRho, tightRho}) {
      for (int round = 0; round < roundsForEachRho && !survey_.rule().isClear(cut, boundMargin);
           ++round) {
        const Index exchanges = improveVolume(rho) + shrinkBasis(basis_, tolerance(), monitor_);
        const Index grown = growBasis(basis_, structurals_, tolerance(), monitor_);
        if (exchanges + grown > 0) cut = survey_.blockBounds();
        if (grown == 0) break;
      }
    }
    return survey_.rule().isClear(cut, boundMargin) ? std::optional(cut) : std::nullopt;
  }

  Cut<Real> settleBySharpValues(const BasisCore<Scalar>& firstBasis) {
    survey_.sharpenTolerance();
    const Cut<Real> first = measure(resistsShrinking(steadyRange * tolerance()));
    if (survey_.rule().isDecisive(first)) return survey_.decided(first);
    if (const auto cut = settleFromBelow(first)) return survey_.decided(*cut);
    basis_ = BasisCore<Scalar>(firstBasis);
    if (!survey_.knowsRank() && shrinkingMayPay(first)) {
      if (const auto cut = settleFromAbove(first)) return survey_.decided(*cut);
    } else if (!counted_) {
      survey_.raiseLowerBound(first.order -
                              BasisShrinkage<Scalar>(basis_, monitor_).mostBelow(tolerance()));
    }
    basis_ = std::move(*bestBasis_);
    return best_;
  }

  bool resistsShrinking(Real level) {
    return !BasisShrinkage<Scalar>(basis_, monitor_).isDue(level);
  }

  /// Keeps the cut that fits the tolerance best so far.
  Cut<Real> measure(bool steady) {
    const Cut<Real> cut = survey_.measure(steady);
    if (!bestBasis_ || (!counted_ && survey_.misfit(cut) < survey_.misfit(best_))) remember(cut);
    return cut;
  }

  void remember(const Cut<Real>& cut) {
    best_ = cut;
    bestBasis_.emplace(basis_);
  }

  /// Grows A11 until all that is dropped lies well below the tolerance. Invariant from there on:
  /// the order is at least the rank, and only values found to be below the tolerance are dropped.
  std::optional<Cut<Real>> settleFromBelow(Cut<Real> cut) {
    const Real noise = epsilon<Real> * survey_.rule().largest();
    const Real goal = std::max(tolerance() / separation, std::min(noise, tolerance()));
    const Cut<Real> first = cut;
    Real changedAt = tolerance();
    for (Real level = tolerance() / levelStep; cut.dropped > goal; level /= levelStep) {
      // Without sharp estimates nothing is counted, so the upper bound is all there is to gain.
      if (monitor_.mustPause() || level < noise / separation ||
          (!cut.sharp && cut.dropped <= tolerance()))
        return std::nullopt;
      if (growBasis(basis_, structurals_, level, monitor_) > 0) {
        changedAt = level;
        improveVolume(tightRho);
      } else if (cut.sharp || changedAt < steadyRange * level) {
        continue;
      }
      if (survey_.rule().isDecisive(cut = measure(changedAt > level))) return cut;
    }
    // If the first cut was near the rank, all that was added since would have to be counted.
    constexpr int beyondReach = 2;  // times the limit; some of them may not need counting
    const bool hopeless = first.dropped <= boundMargin * tolerance() &&
                          cut.order - first.order > beyondReach * survey_.countLimit();
    if (!cut.sharp || hopeless) return std::nullopt;
    return moveAcross(Side::Kept);
  }

  /// Not if the first cut fits the tolerance with room above. And each step takes a few
  /// factorizations: too much to spend on rounding noise once they are slow.
  bool shrinkingMayPay(const Cut<Real>& first) const {
    constexpr double costlyFactorization = 5e7;  // about a twentieth of a second
    if (first.kept > boundMargin * tolerance() && first.dropped <= tolerance()) return false;
    return !survey_.rule().isDefault() || basis_.lu().factorWork() < costlyFactorization;
  }

  /// Shrinks A11 until all that is kept lies well above the tolerance. Invariant from there on: the
  /// order is at most the rank, and only values found to be above the tolerance are restored.
  std::optional<Cut<Real>> settleFromAbove(Cut<Real> cut) {
    const Real step =
        survey_.isSmall() ? levelStep : Real(separation);  // each step costs factorizations
    for (Real level = tolerance() * step; cut.kept <= separation * tolerance(); level *= step) {
      if (monitor_.mustPause() || level > step * survey_.rule().largest()) return std::nullopt;
      if (shrinkBasis(basis_, level, monitor_) == 0) continue;
      if (survey_.isSmall()) improveVolume(tightRho);
      if (survey_.rule().isDecisive(cut = measure(resistsShrinking(steadyRange * level))))
        return cut;
      if (!cut.sharp) return std::nullopt;
    }
    if (!cut.sharp) return std::nullopt;
    return moveAcross(Side::Dropped);
  }

  /// Moves the rows of misplaced singular values, until none is left or the effort is spent. A cut
  /// that was reached by counting them all is the one to fall back on.
  std::optional<Cut<Real>> moveAcross(Side side) {
    for (int allowance = survey_.countLimit(); allowance > 0 && !monitor_.mustPause();) {
      const Misplaced found = survey_.findMisplaced(side, allowance);
      allowance -= found.possible;
      const Index moved =
          side == Side::Kept
              ? BasisShrinkage<Scalar>(basis_, monitor_).drop(found.rows)
              : BasisGrowth<Scalar>(basis_, structurals_, 0, monitor_).restore(found.rows);
      if (moved > 0) improveVolume(tightRho);
      if (found.complete && moved == sizeOf(found.rows)) {
        const Cut<Real> cut = measure(true);
        if (survey_.rule().isDecisive(cut)) return cut;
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
  CutSurvey<Scalar> survey_;
  bool counted_ = false;  // whether best_ was reached by counting all misplaced values
  Cut<Real> best_;        // the one to fall back on
  std::optional<BasisCore<Scalar>> bestBasis_;
};

}  // namespace basisprec::detail
