// What is known about the rank of W: the tolerance, estimates of the singular values beside the cut
// that the basis makes, and the bounds on the rank that all cuts so far have given.
//
// Sharp estimates cost dozens of Krylov solves. A large matrix gets them only where cheaper signs
// point to a gap.
#pragma once

#include "basisprec/core/rank_tolerance.hpp"
#include "basisprec/route/basis/sharp_spectrum.hpp"

namespace basisprec::detail {

template <class Scalar>
class CutSurvey {
 public:
  using Real = RealOf<Scalar>;

  /// A negative tolerance stands for the default.
  CutSurvey(BasisCore<Scalar>& basis, Real tolerance, const Monitor& monitor)
      : basis_(basis),
        monitor_(monitor),
        rule_(basis.matrix(), tolerance, basis.random.template probeVector<Scalar>(basis.rows()),
              monitor),
        upperBound_(rule_.fullRank()) {}

  const RankTolerance<Scalar>& rule() const { return rule_; }
  void sharpenTolerance() { rule_.sharpen(basis_.matrix(), monitor_); }
  Real tolerance() const { return rule_.value(); }
  bool knowsRank() const { return lowerBound_ >= upperBound_; }
  void raiseLowerBound(int rank) { lowerBound_ = std::max(lowerBound_, rank); }

  Index entries() const { return basis_.matrix().entries() + basis_.lu().entries(); }

  bool isSmall() const {
    constexpr Index fewEntries = 300000;  // a sharp estimate then takes about a tenth of a second
    return entries() <= fewEntries;
  }

  /// The factor by which the tolerance would have to move to lie in the cut; below 1 if it does.
  Real misfit(const Cut<Real>& cut) const {
    return std::max(tolerance() / cut.kept, cut.dropped / tolerance());
  }

  Cut<Real> decided(const Cut<Real>& cut) {
    lowerBound_ = upperBound_ = cut.order;
    return cut;
  }

  Cut<Real> blockBounds() {
    const CutBlocks<Scalar> spectrum(basis_, tolerance(), monitor_);
    Cut<Real> cut{basis_.basicStructurals(), spectrum.smallestOfBlock(), 0};
    if (cut.order == rule_.fullRank()) return cut;
    cut.dropped = spectrum.normOfSchur(false);
    if (!rule_.isClear(cut, boundMargin) && cut.kept > boundMargin * tolerance())
      cut.dropped = spectrum.normOfSchur(true);
    return cut;
  }

  /// Estimates for the basis as it stands; it also notes what they say about the rank. An order
  /// that stayed `steady` under a large move of the working tolerance is a sign of a gap.
  Cut<Real> measure(bool steady) {
    const Cut<Real> bounds = blockBounds();
    Cut<Real> cut = bounds;
    if (!rule_.isClear(bounds, 1) && (isSmall() || steady || hintsAtGap(bounds))) {
      const SharpSpectrum<Scalar> spectrum(basis_, tolerance(), monitor_);
      if (cut.order > 0) cut.kept = std::max(cut.kept, spectrum.smallestKept());
      const bool matters = cut.kept > tolerance() || cut.dropped > tolerance() / separation;
      if (cut.dropped > 0 && matters)
        cut.dropped = std::min(cut.dropped, spectrum.largestDropped());
      cut.sharp = true;
    }
    if (std::max(bounds.kept, cut.kept / boundMargin) > tolerance())
      lowerBound_ = std::max(lowerBound_, cut.order);
    if (std::min(bounds.dropped, cut.dropped * boundMargin) <= tolerance())
      upperBound_ = std::min(upperBound_, cut.order);
    return cut;
  }

  /// Each value that is counted costs some twenty Krylov solves. Where many crowd around the
  /// tolerance the rank is a matter of convention, so a large matrix gets only a few.
  int countLimit() const {
    constexpr Index entriesToSpend = 1200000;  // four values for the largest matrix that isSmall()
    return static_cast<int>(entriesToSpend / entries());
  }

  /// Counts misplaced singular values, and narrows the bounds on the rank by them.
  Misplaced findMisplaced(Side side, int limit) {
    const SharpSpectrum<Scalar> spectrum(basis_, tolerance(), monitor_);
    const int order = basis_.basicStructurals();
    Misplaced found = spectrum.misplaced(side, limit);
    if (side == Side::Kept) {
      if (found.certain > 0) upperBound_ = std::min(upperBound_, order - found.certain);
      if (found.complete) lowerBound_ = std::max(lowerBound_, order - found.possible);
    } else {
      if (found.certain > 0) lowerBound_ = std::max(lowerBound_, order + found.certain);
      if (found.complete) upperBound_ = std::min(upperBound_, order + found.possible);
    }
    return found;
  }

  /// Singular values are divided by `scale`.
  void describe(Cut<Real> cut, Real scale, RankReport& report) const {
    cut.order = basis_.basicStructurals();
    rule_.describe(cut, lowerBound_, upperBound_, scale, report);
    report.exchanges = basis_.statistics().exchanges;
  }

 private:
  /// The bounds lie apart, and σₖ may yet exceed the tolerance: in a basis of large volume it is
  /// rarely more than √k times σₘᵢₙ(A11).
  bool hintsAtGap(const Cut<Real>& bounds) const {
    return bounds.kept > boundMargin * bounds.dropped &&
           bounds.kept * std::sqrt(static_cast<Real>(bounds.order)) > tolerance();
  }

  BasisCore<Scalar>& basis_;
  const Monitor& monitor_;
  RankTolerance<Scalar> rule_;
  int lowerBound_ = 0;
  int upperBound_;
};

}  // namespace basisprec::detail
