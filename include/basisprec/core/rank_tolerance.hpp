// The tolerance that defines the numerical rank, and when a cut through the singular values is
// clear of it.
#pragma once

#include "basisprec/core/control.hpp"
#include "basisprec/core/power_iteration.hpp"
#include "basisprec/core/products.hpp"
#include "basisprec/core/rank_report.hpp"

namespace basisprec::detail {

/// A dropped singular value this many times the tolerance is no matter of convention any more.
inline constexpr double farAboveTolerance = 100;

/// Sharp estimates this far apart are good to a few per cent.
inline constexpr int separation = 16;
/// Covers the rough σ₁ behind a default tolerance, and estimates that stop early.
inline constexpr int boundMargin = 4;

/// A candidate k for the rank, with estimates of the singular values beside it.
template <class Real>
struct Cut {
  int order = 0;
  Real kept = 0;       ///< σₖ; infinite for k = 0.
  Real dropped = 0;    ///< σₖ₊₁; zero at full rank.
  bool sharp = false;  ///< Else the two are bounds from the blocks.
};

template <class Scalar>
class RankTolerance {
 public:
  using Real = RealOf<Scalar>;

  RankTolerance() = default;

  /// A negative tolerance stands for the default. `probe` is random, with an entry for each row.
  RankTolerance(const Compressed<Scalar>& w, Real tolerance, Vector<Scalar> probe,
                const Monitor& monitor)
      : relative_(tolerance < 0),
        tolerance_(tolerance),
        fullRank_(std::min(w.rows, w.cols())),
        probe_(std::move(probe)),
        largest_(w.maxAbs()) {
    constexpr Real roughly = Real(0.05);  // a few steps; boundMargin covers what they miss
    estimateLargest(w, roughly, monitor);
  }

  /// The same for a matrix of this shape whose σ₁ is known roughly.
  RankTolerance(int rows, int cols, Real largest, Real tolerance)
      : relative_(tolerance < 0),
        tolerance_(tolerance),
        fullRank_(std::min(rows, cols)),
        largest_(largest) {
    followLargest(std::max(rows, cols));
  }

  Real value() const { return tolerance_; }
  bool isDefault() const { return relative_; }
  Real largest() const { return largest_; }
  int fullRank() const { return fullRank_; }

  /// For a decision that the last digits of a default tolerance may sway.
  void sharpen(const Compressed<Scalar>& w, const Monitor& monitor) {
    constexpr Real closely = Real(1e-4);  // finer than the estimates that it is compared with
    estimateLargest(w, closely, monitor);
  }

  bool isClear(const Cut<Real>& cut, Real margin) const {
    constexpr Real clearGap = 1000;        // a convention: three digits between kept and dropped
    constexpr Real clearOfTolerance = 10;  // likewise one digit, where nothing is dropped
    return cut.kept > margin * tolerance_ && margin * cut.dropped <= tolerance_ &&
           cut.kept >
               (cut.order == fullRank_ ? clearOfTolerance * tolerance_ : clearGap * cut.dropped);
  }

  bool isDecisive(const Cut<Real>& cut) const {
    return cut.kept > tolerance_ && cut.dropped <= tolerance_ &&
           cut.kept > separation * cut.dropped;
  }

  /// Singular values are divided by `scale`.
  void describe(const Cut<Real>& cut, int lowerBound, int upperBound, Real scale,
                RankReport& report) const {
    report.rank = cut.order;
    report.rankLowerBound = std::min(lowerBound, cut.order);
    report.rankUpperBound = std::max(upperBound, cut.order);
    report.tolerance = static_cast<double>(tolerance_ / scale);
    report.largest = static_cast<double>(largest_ / scale);
    report.smallestKept = report.rank > 0 ? static_cast<double>(cut.kept / scale) : 0;
    report.largestDropped = static_cast<double>(cut.dropped / scale);
    report.clearGap =
        largest_ == 0 || (isClear(cut, 1) && report.rankLowerBound == report.rankUpperBound);
  }

 private:
  /// Power iteration, with both products in one pass over W. Its entries are at most about 1.
  void estimateLargest(const Compressed<Scalar>& w, Real accuracy, const Monitor& monitor) {
    const auto step = [&](Vector<Scalar>& x) {
      constexpr double perEntry = 2;  // both products
      monitor.poll("estimate", perEntry * w.entries());
      double squares = 0;
      const Vector<Scalar> image = multiplyNormal(w, x, &squares);
      const auto norm = static_cast<Real>(std::sqrt(squares));
      if (norm > 0) x = image * (1 / norm);
      return norm;
    };
    const auto isSettled = [&](Real estimate, Real halfway, int steps) {
      return steps > 1 && estimate <= halfway * (1 + accuracy);
    };
    if (largest_ > 0) largest_ = std::max(largest_, powerIteration(probe_, step, isSettled));
    followLargest(std::max(w.rows, w.cols()));
  }

  void followLargest(int longerSide) {
    if (relative_) tolerance_ = static_cast<Real>(longerSide) * epsilon<Real> * largest_;
    tolerance_ = std::max(tolerance_, std::sqrt(std::numeric_limits<Real>::min()));
  }

  bool relative_ = true;
  Real tolerance_ = 0;
  int fullRank_ = 0;
  Vector<Scalar> probe_;
  Real largest_ = 0;
};

}  // namespace basisprec::detail
