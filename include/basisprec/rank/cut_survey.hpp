// What is known about the rank of W: the tolerance, estimates of the singular values beside the cut
// that the basis makes, and the bounds on the rank that all cuts so far have given.
//
// Sharp estimates cost dozens of Krylov solves. A large matrix gets them only where cheaper signs
// point to a gap.
#pragma once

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

enum class Direction { Drop, Restore };

template <class Scalar>
class CutSurvey {
 public:
  using Real = RealOf<Scalar>;

  /// Sharp estimates this far apart are good to a few per cent.
  static constexpr Real separation = 16;
  /// Covers the rough σ₁ behind a default tolerance, and estimates that stop early.
  static constexpr Real boundMargin = 4;

  /// A negative tolerance stands for the default.
  CutSurvey(BasisCore<Scalar>& basis, Real tolerance, const Monitor& monitor)
      : basis_(basis),
        monitor_(monitor),
        relative_(tolerance < 0),
        tolerance_(tolerance),
        probe_(basis.random.template probeVector<Scalar>(basis.rows())),
        upperBound_(fullRank()) {
    constexpr Real roughly = Real(0.05);
    estimateLargest(roughly);
  }

  Real tolerance() const { return tolerance_; }
  bool hasDefaultTolerance() const { return relative_; }
  Real largest() const { return largest_; }
  bool knowsRank() const { return lowerBound_ >= upperBound_; }
  void raiseLowerBound(int rank) { lowerBound_ = std::max(lowerBound_, rank); }

  Index entries() const { return basis_.matrix().entries() + basis_.lu().entries(); }

  /// Up to here a sharp estimate takes about a tenth of a second.
  bool isSmall() const { return entries() <= 300000; }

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

  Cut<Real> blockBounds() {
    const BlockSpectrum<Scalar> spectrum(basis_, tolerance_, monitor_);
    Cut<Real> cut{basis_.basicStructurals(), spectrum.smallestOfBlock(), 0};
    if (cut.order == fullRank()) return cut;
    cut.dropped = spectrum.normOfSchur();
    if (!isClear(cut, boundMargin) && cut.kept > boundMargin * tolerance_)
      cut.dropped = spectrum.refinedNormOfSchur();
    return cut;
  }

  /// Estimates for the basis as it stands; it also notes what they say about the rank. An order
  /// that stayed `steady` under a large move of the working tolerance is a sign of a gap.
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
    return cut;
  }

  /// Each value that is counted costs some twenty Krylov solves. Where many crowd around the
  /// tolerance the rank is a matter of convention, so a large matrix gets only a few.
  int countLimit() const {
    constexpr Index entriesToSpend = 1200000;
    return static_cast<int>(entriesToSpend / entries());
  }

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
  int fullRank() const { return std::min(basis_.rows(), basis_.structurals()); }

  /// The bounds lie apart, and σₖ may yet exceed the tolerance: in a basis of large volume it is
  /// rarely more than √k times σₘᵢₙ(A11).
  bool hintsAtGap(const Cut<Real>& bounds) const {
    return bounds.kept > boundMargin * bounds.dropped &&
           bounds.kept * std::sqrt(static_cast<Real>(bounds.order)) > tolerance_;
  }

  BasisCore<Scalar>& basis_;
  const Monitor& monitor_;
  bool relative_;
  Real tolerance_;
  Vector<Scalar> probe_;
  Real largest_ = 0;
  int lowerBound_ = 0;
  int upperBound_;
};

}  // namespace basisprec::detail
