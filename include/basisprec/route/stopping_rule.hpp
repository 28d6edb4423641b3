// When a least-squares solution is good enough. The rule sees only a few numbers for each part of
// the problem, and knows nothing of the method.
//
// It asks two things. The fitted values must be right beside the weighted residual, which speaks
// for the heavy rows. And x itself must be right, which speaks for the light ones: a row of small
// weight may be all that determines an unknown.
#pragma once

#include <algorithm>

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

/// What is known about an approximate solution x of one part, beside the exact solution x*.
template <class Real>
struct Accuracy {
  Real residual = 0;  ///< |W (b - A x)|₂.
  Real fitError = 0;  ///< A bound on |W A (x - x*)|₂.
  Real rounding = 0;  ///< The rounding error of the residual, were all rows like a typical one.
  Real size = 0;      ///< |x|∞.
  Real error = 0;     ///< An estimate of |x - x*|∞.
  /// The largest distance from x to the solutions of a single row: how much the data disagree.
  Real scatter = 0;
  /// Far less than rounding b would change x by. It is the only goal that x* = 0 allows.
  Real resolution = 0;

  bool isValid() const { return isFinite(residual + fitError + size + error); }
};

/// Errors over their goals; both are at most 1 where the goals are met.
template <class Real>
struct Excess {
  Real fit = 0;
  Real solution = 0;

  bool passes() const { return fit <= 1 && solution <= 1; }
  Real worst() const { return std::max(fit, solution); }
};

template <class Real>
class StoppingRule {
 public:
  /// A negative tolerance stands for the default. `condition` is that of A, without weights.
  StoppingRule(double tolerance, Real condition) {
    const bool byDefault = tolerance < 0;
    // Two thirds of the digits cost two thirds of the iterations, and few data have more.
    const Real twoThirds = abs2(cubeRootOfEps<Real>());  // 4e-11 in double
    aim_ = byDefault ? twoThirds : std::max(static_cast<Real>(tolerance), epsilon<Real>);
    // Half the digits are the least that passes for right when nobody asked for fewer.
    const Real half = squareRootOfEps<Real>();  // 1e-8 in double
    acceptable_ = byDefault ? half : std::max(aim_, fewRoundings);
    // Rounding the data moves x by eps times the condition number, so digits beyond are idle. The
    // estimate of the error in x tends to be high, and gets some room.
    constexpr Real room = 3;
    solutionAim_ =
        byDefault ? std::clamp(epsilon<Real> * condition, room * aim_, acceptable_ / room) : aim_;
    // Any backward stable method leaves about eps times the condition number in the fit.
    constexpr Real oneDigit = Real(0.1);  // with less, no fit passes for right
    acceptableFit_ =
        byDefault ? std::clamp(fewRoundings * condition, acceptable_, oneDigit) : acceptable_;
  }

  /// The same rule with a stricter aim.
  StoppingRule aimingAt(Real aim) const {
    StoppingRule rule = *this;
    rule.aim_ = std::clamp(aim, epsilon<Real>, aim_);
    rule.solutionAim_ = rule.aim_;
    return rule;
  }

  Real aim() const { return aim_; }
  /// For the error in x, relative to its size.
  Real solutionAim() const { return solutionAim_; }

  /// The relative error in x that Success allows.
  Real acceptable() const { return acceptable_; }

  /// The error in x that Success allows for a solution of this size.
  Real acceptableError(const Accuracy<Real>& a) const {
    return acceptable_ * a.size + fewRoundings / epsilon<Real> * a.resolution;
  }

  /// Likewise for the fitted values.
  Real acceptableFitError(const Accuracy<Real>& a) const {
    return acceptableFit_ * a.residual + fewRoundings / epsilon<Real> * a.rounding;
  }

  /// How far the part is from Success.
  Excess<Real> excessOverAcceptable(const Accuracy<Real>& a) const {
    return {quotient(a.fitError, acceptableFitError(a)),
            quotient(a.error, std::max(acceptableError(a), acceptable_ * a.error))};
  }

  /// How far the part is from the aim. Heights of millions that the data fix to within metres need
  /// more digits than their size suggests, so the aim for x follows the scatter if that is smaller.
  /// Data that agree to within rounding have no scatter to speak of.
  Excess<Real> excess(const Accuracy<Real>& a) const {
    const Real size = std::max(a.size, a.error);  // x may still be far smaller than x*
    const bool consistent = a.scatter <= agreement * size;
    const Real scale = consistent ? size : std::min(size, a.scatter);
    return {
        quotient(a.fitError, aim_ * a.residual + a.rounding),
        quotient(a.error, std::max({solutionAim_ * scale, epsilon<Real> * size, a.resolution}))};
  }

  /// Whether a part that can get no closer to the aim still counts as solved.
  bool accepts(const Accuracy<Real>& a) const {
    return a.isValid() && a.error <= acceptableError(a) && a.fitError <= acceptableFitError(a);
  }

  /// Whether a pass was worth its cost, so that another may follow.
  bool gained(const Accuracy<Real>& before, const Accuracy<Real>& after) const {
    constexpr int progress = 2;  // a pass that gains less has met the rounding errors
    const Excess<Real> open = excess(before);
    return after.isValid() &&
           (excess(after).passes() || after.fitError < before.fitError / progress ||
            (open.solution > 1 && after.error < before.error / progress));
  }

 private:
  static constexpr Real fewRoundings = 10 * epsilon<Real>;  // the least that a solve can promise
  /// What is left of a computed A x = b after x has been found from some of its rows.
  static constexpr Real agreement = 64 * epsilon<Real>;

  static Real quotient(Real error, Real goal) {
    return error == 0 ? Real(0) : error / std::max(goal, error * epsilon<Real> * epsilon<Real>);
  }

  Real aim_;
  Real solutionAim_;
  Real acceptable_;
  Real acceptableFit_;
};

}  // namespace basisprec::detail
