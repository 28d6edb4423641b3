// A number that knows its rounding error. Presolve has no other tolerance, so none of its tests
// depends on the model's units.
#pragma once

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

/// It may be infinite, but infinities of opposite signs must not be added.
template <class Real>
struct Computed {
  /// What a short chain of operations on rounded data leaves, relative to its terms.
  static constexpr Real rounding = 16 * epsilon<Real>;

  Real value = 0;
  Real terms = 0;  ///< The sum of the sizes of all that went into it.

  static Computed exact(Real x) { return {x, std::abs(x)}; }

  bool isFinite() const { return detail::isFinite(value); }
  /// Whether rounding cannot explain its distance from zero.
  bool isClear() const { return !isFinite() || std::abs(value) > rounding * terms; }
  /// What rounding left of a zero would pass for a tiny bound or cost.
  Computed cleaned() const { return {isClear() ? value : Real(0), terms}; }

  Computed operator-() const { return {-value, terms}; }
  Computed operator+(const Computed& b) const { return {value + b.value, terms + b.terms}; }
  Computed operator-(const Computed& b) const { return *this + -b; }
  Computed operator*(Real factor) const { return {value * factor, terms * std::abs(factor)}; }
  Computed operator/(Real divisor) const { return {value / divisor, terms / std::abs(divisor)}; }

  /// Larger by more than rounding explains.
  bool exceeds(const Computed& b) const { return value > b.value && (*this - b).isClear(); }
  bool matches(const Computed& b) const { return !exceeds(b) && !b.exceeds(*this); }
};

template <class Real>
struct Interval {
  Computed<Real> lower = Computed<Real>::exact(-std::numeric_limits<Real>::infinity());
  Computed<Real> upper = Computed<Real>::exact(std::numeric_limits<Real>::infinity());

  static Interval exact(Real low, Real high) {
    return {Computed<Real>::exact(low), Computed<Real>::exact(high)};
  }

  /// The upper end for a positive direction, else the lower one.
  const Computed<Real>& end(Real direction) const { return direction > 0 ? upper : lower; }
  Computed<Real>& end(Real direction) { return direction > 0 ? upper : lower; }

  bool isPoint() const { return lower.value == upper.value; }
  Real nearest(Real x) const { return std::max(lower.value, std::min(x, upper.value)); }

  /// Whether it reaches clearly further in that direction than `other`.
  bool outreaches(const Interval& other, Real direction) const {
    return (end(direction) * direction).exceeds(other.end(direction) * direction);
  }
  /// 1 if it lies clearly above `other`, -1 if clearly below, and 0 if they meet.
  Real sideOf(const Interval& other) const {
    if (lower.exceeds(other.upper)) return 1;
    return other.lower.exceeds(upper) ? -1 : 0;
  }

  /// With ends that only rounding keeps apart made one.
  Interval cleaned() const {
    Interval clean{lower.cleaned(), upper.cleaned()};
    if (!clean.upper.exceeds(clean.lower))
      clean.lower = clean.upper = lower.terms < upper.terms ? clean.lower : clean.upper;
    return clean;
  }

  Interval operator*(Real factor) const { return {end(-factor) * factor, end(factor) * factor}; }
  Interval operator/(Real divisor) const {
    return {end(-divisor) / divisor, end(divisor) / divisor};
  }
  Interval operator+(const Interval& b) const { return {lower + b.lower, upper + b.upper}; }
  Interval operator-(const Interval& b) const { return {lower - b.upper, upper - b.lower}; }
};

/// The ends of an interval that another one has tightened.
struct TightenedEnds {
  bool lower = false;
  bool upper = false;

  /// Whether a multiplier of this sign belongs to one of them.
  template <class Real>
  bool owns(Real multiplier) const {
    return multiplier > 0 ? lower : upper;
  }
};

template <class Real>
TightenedEnds tighten(Interval<Real>& bounds, const Interval<Real>& other) {
  const TightenedEnds ends{bounds.outreaches(other, -1), bounds.outreaches(other, 1)};
  if (ends.lower) bounds.lower = other.lower;
  if (ends.upper) bounds.upper = other.upper;
  return ends;
}

/// One end of a sum of intervals. Its largest term is kept apart, so that any term can be taken out
/// again, even an infinite one.
template <class Real>
class PartialSum {
 public:
  void add(int index, Computed<Real> term) {
    if (term.terms > largest_.terms) {
      std::swap(term, largest_);
      largestIndex_ = index;
    }
    rest_ = rest_ + term;
  }

  Computed<Real> total() const { return rest_ + largest_; }

  Computed<Real> without(int index, const Computed<Real>& term) const {
    if (index == largestIndex_) return rest_;
    return largest_.isFinite() ? total() - term : largest_;
  }

 private:
  Computed<Real> rest_;
  Computed<Real> largest_;
  int largestIndex_ = -1;
};

/// The range of a row's value while each variable is within its bounds.
template <class Real>
struct Activity {
  PartialSum<Real> lower;
  PartialSum<Real> upper;

  void add(int index, const Interval<Real>& term) {
    lower.add(index, term.lower);
    upper.add(index, term.upper);
  }
  Interval<Real> total() const { return {lower.total(), upper.total()}; }
  Interval<Real> without(int index, const Interval<Real>& term) const {
    return {lower.without(index, term.lower), upper.without(index, term.upper)};
  }
};

}  // namespace basisprec::detail
