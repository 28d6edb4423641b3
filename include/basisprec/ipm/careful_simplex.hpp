// The primal simplex method without fixed tolerances, for the models that defeat them.
//
// Every step recomputes x, y and the entering column in extended precision, and a number counts
// unless rounding the data could explain it. So penalties of 1e10, bounds of 1e9 and timestamps do
// no harm. A step costs dozens of ordinary ones: it finishes from a good basis, or solves a small
// model. While x is infeasible it minimizes the sum of the violations.
#pragma once

#include <optional>

#include "basisprec/ipm/basic_solution.hpp"
#include "basisprec/ipm/standard_form.hpp"

namespace basisprec::detail {

enum class SimplexEnd { Optimal, Infeasible, Unbounded, GaveUp };

/// The basis is over M, so that its logicals are the form's slacks.
template <class Real>
class CarefulSimplex {
 public:
  using Vec = Vector<Real>;

  Vec x;    ///< The basic solution.
  Vec y;    ///< Its duals, or a Farkas ray after Infeasible.
  Vec ray;  ///< After Unbounded.
  Index steps = 0;
  /// At the unrounded x, whose rounding may show where large values cancel.
  Real objective = 0;

  /// The nonbasic entries of `start` may lie anywhere within their bounds.
  CarefulSimplex(const StandardForm<Real>& form, BasisCore<Real>& basis, Vec start,
                 const Monitor& monitor)
      : x(std::move(start)),
        form_(form),
        basis_(basis),
        monitor_(monitor),
        primalCap_(strictness() * Magnitudes<Real>{&form.rhs, &form.lower, &form.upper}.smallest),
        dualCap_(strictness() * Magnitudes<Real>{&form.cost}.smallest) {}

  /// After a ray that failed its check: lets the next run() ignore all that rounding could explain.
  /// Returns false if the last one did so already.
  bool relax() { return !std::exchange(lenient_, true); }

  SimplexEnd run() {
    // About ten seconds' worth, but enough for a small model to pass through many bases.
    constexpr double affordableEntries = 2e8;
    const double entries = static_cast<double>(form_.matrix.entries() + basis_.lu().entries()) + 1;
    constexpr double stepsPerColumn = 20;  // the simplex method usually takes two or three
    constexpr double leastSteps = 200;
    const auto limit = static_cast<Index>(
        std::min(affordableEntries / entries, stepsPerColumn * form_.cols()) + leastSteps);
    for (; steps < limit; ++steps) {
      monitor_.poll("simplex");
      lenient_ = lenient_ || steps > limit / 2;
      if (const auto end = step()) return *end;
    }
    return SimplexEnd::GaveUp;
  }

 private:
  /// A number is noise up to this share of its sensitivity.
  static constexpr Real noise = 4 * epsilon<Real>;
  /// A violation this far above its tolerance is more than the data's rounding.
  static constexpr Real clearly = 1000;

  /// Large terms make real errors look like noise. So at first even noise counts once it exceeds
  /// this share of the model's smallest numbers; a dead end then makes the method lenient.
  static Real strictness() { return forPrecision<Real>(1e-11); }

  Real tolerance(Real sensitivity, Real cap) const {
    const Real level = noise * sensitivity;
    const Real ownNoise = forPrecision<Real>(2e-12) * level;  // of the extended precision itself
    return lenient_ ? level : std::min(level, cap + ownNoise);
  }

  struct Entering {
    int variable = -1;
    Real direction = 0;
  };

  std::optional<SimplexEnd> step() {
    for (int j = 0; j < x.size(); ++j) x[j] = std::clamp(x[j], form_.lower[j], form_.upper[j]);
    primal_ = solvePrimal(basis_, form_.rhs, x);
    Vec violationCost = Vec::Zero(x.size());
    bool clearlyInfeasible = false;
    for (int p = 0; p < basis_.rows(); ++p) {
      const int j = basis_.basic()[p];
      x[j] = primal_.value.high[p];
      for (const Real side : {Real(-1), Real(1)}) {
        const Real violation = -room(p, side);
        if (violation > primalTolerance(p)) violationCost[j] = side;
        clearlyInfeasible = clearlyInfeasible || violation > clearly * primalTolerance(p);
      }
    }
    const bool feasible = violationCost.isZero(0);
    const Vec& cost = feasible ? form_.cost : violationCost;
    const BasicSolution<Real> dual = solveDual(basis_, cost);
    y = dual.value.high;
    if (!allFinite(x) || !allFinite(y)) return SimplexEnd::GaveUp;
    const Entering entering = price(cost, dual, feasible ? dualCap_ : strictness());
    if (entering.variable >= 0) {
      if (move(entering, violationCost)) return std::nullopt;
      if (feasible) return SimplexEnd::Unbounded;
    } else if (feasible) {
      sumObjective();
      return SimplexEnd::Optimal;
    } else if (clearlyInfeasible || lenient_) {
      y = withoutNoise(dual);
      return SimplexEnd::Infeasible;
    }
    return relax() ? std::nullopt : std::optional(SimplexEnd::GaveUp);
  }

  Real primalTolerance(int p) const { return tolerance(primal_.sensitivity(p), primalCap_); }

  /// How far the basic variable at p is from its upper (side 1) or lower (side -1) bound.
  Real room(int p, Real side) const {
    const Real bound = (side > 0 ? form_.upper : form_.lower)[basis_.basic()[p]];
    if (isInf(bound)) return std::numeric_limits<Real>::max();
    return side * (opaque(bound - primal_.value.high[p]) - primal_.value.low[p]);
  }

  static Vec withoutNoise(const BasicSolution<Real>& solution) {
    Vec v = solution.value.high;
    for (int k = 0; k < v.size(); ++k)
      v[k] = std::abs(v[k]) > noise * solution.sensitivity(k) ? v[k] : Real(0);
    return v;
  }

  /// Dantzig's rule; after a run of degenerate steps a random one, which ends any cycle.
  Entering price(const Vec& cost, const BasicSolution<Real>& dual, Real cap) {
    constexpr int patience = 20;  // shorter runs of degenerate steps are common without a cycle
    Entering best;
    Real bestMerit = 0;
    for (int j = 0; j < x.size(); ++j) {
      if (basis_.isBasic(j) || form_.lower[j] == form_.upper[j]) continue;
      const auto [z, terms] = reducedCost(basis_, j, cost[j], dual.value);
      if (z == 0 || x[j] == (z < 0 ? form_.upper[j] : form_.lower[j])) continue;
      const Real sensitivity = terms + sensitivityOf(basis_.gather(j, dual.samples.data()));
      if (std::abs(z) <= tolerance(sensitivity, cap)) continue;
      const Real merit = degenerateSteps_ > patience
                             ? 1 + static_cast<Real>(basis_.random.uniform())
                             : std::abs(z);
      if (merit <= bestMerit) continue;
      bestMerit = merit;
      best = {j, z < 0 ? Real(1) : Real(-1)};
    }
    return best;
  }

  /// Moves along the edge until a variable meets a bound, by Harris's ratio test: among those that
  /// block within their tolerance, the largest pivot. Returns false, and sets `ray`, if none does.
  bool move(const Entering& entering, const Vec& violationCost) {
    const int j = entering.variable;
    ray = Vec::Zero(x.size());
    ray[j] = entering.direction;
    const Vec change = withoutNoise(solvePrimal<Real>(basis_, Vec::Zero(basis_.rows()), ray));
    // A variable that violates a bound stops on reaching it, and never when it moves away.
    const auto sideOf = [&](int p) {
      const Real heading = change[p] > 0 ? 1 : -1;
      const Real violated = violationCost[basis_.basic()[p]];
      const Real side = violated == 0 ? heading : violated;
      const bool blocks = change[p] != 0 && violated != heading &&
                          isFinite((side > 0 ? form_.upper : form_.lower)[basis_.basic()[p]]);
      return blocks ? side : Real(0);
    };
    const auto distance = [&](int p) {
      return std::max(Real(0), room(p, sideOf(p)) * sideOf(p) * (change[p] > 0 ? 1 : -1));
    };
    const Real target = entering.direction > 0 ? form_.upper[j] : form_.lower[j];
    const Real toTarget =
        isInf(target) ? std::numeric_limits<Real>::max() : std::abs(target - x[j]);
    Real longest = toTarget;
    for (int p = 0; p < change.size(); ++p) {
      ray[basis_.basic()[p]] = change[p];
      if (sideOf(p) != 0)
        longest = std::min(longest, (distance(p) + primalTolerance(p) / 2) / std::abs(change[p]));
    }
    int blocking = -1;
    for (int p = 0; p < change.size() && longest < toTarget; ++p) {
      if (sideOf(p) != 0 && distance(p) / std::abs(change[p]) <= longest &&
          (blocking < 0 || std::abs(change[p]) > std::abs(change[blocking])))
        blocking = p;
    }
    if (blocking < 0) {
      if (isFinite(target)) x[j] = target;
      return isFinite(target);
    }
    degenerateSteps_ = distance(blocking) > primalTolerance(blocking) ? 0 : degenerateSteps_ + 1;
    const int leaving = basis_.basic()[blocking];
    x[leaving] = sideOf(blocking) > 0 ? form_.upper[leaving] : form_.lower[leaving];
    if (basis_.canUpdate(blocking, j)) {
      basis_.exchange(blocking, j, monitor_);
    } else {
      basis_.replace({blocking}, {j}, monitor_);
    }
    return true;
  }

  void sumObjective() {
    Wide<Real> sum(form_.offset);
    for (int j = 0; j < x.size(); ++j) {
      sum.addProduct(form_.cost[j], x[j]);
      if (basis_.isBasic(j))
        sum.addSmallProduct(form_.cost[j], primal_.value.low[basis_.position(j)]);
    }
    objective = sum.value();
  }

  const StandardForm<Real>& form_;
  BasisCore<Real>& basis_;
  const Monitor& monitor_;
  Real primalCap_;
  Real dualCap_;
  BasicSolution<Real> primal_;
  bool lenient_ = false;
  int degenerateSteps_ = 0;
};

}  // namespace basisprec::detail
