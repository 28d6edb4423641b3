// Turns the points and rays that the methods propose into the result, if they pass their checks.
#pragma once

#include <optional>

#include "basisprec/core/products.hpp"
#include "basisprec/ipm/certificates.hpp"
#include "basisprec/ipm/result.hpp"

namespace basisprec::detail {

template <class Real>
class Verdict {
 public:
  using Vec = Vector<Real>;

  LpResult<Real> result;
  const Real gapTolerance;
  const Real feasibilityTolerance;
  const Real dualTolerance;

  Verdict(const LinearProgram<Real>& lp, const LpOptions& options,
          const BoundSizes<Real>& sizes = {}, const Compressed<Real>* hessian = nullptr)
      : gapTolerance(orDefault(options.gapTolerance)),
        feasibilityTolerance(orDefault(options.feasibilityTolerance)),
        dualTolerance(options.dualFeasibilityTolerance < 0
                          ? feasibilityTolerance
                          : static_cast<Real>(options.dualFeasibilityTolerance)),
        model_(lp, hessian),
        points_(model_, sizes),
        rays_(model_),
        point_(judged(Vec::Zero(lp.matrix.cols()), Vec::Zero(lp.matrix.rows()), Source::Iterate)) {}
  Verdict(const Verdict&) = delete;
  Verdict& operator=(const Verdict&) = delete;

  const Compressed<Real>& columns() const { return model_.columns; }
  bool isOptimal() const { return optimal_; }
  bool isFeasible() const { return feasible_.has_value(); }
  bool hasDualRay() const { return result.dualRay.size() > 0; }
  bool hasPrimalRay() const { return result.primalRay.size() > 0; }

  std::optional<LpStatus> answer() const {
    if (optimal_) return LpStatus::Optimal;
    if (hasDualRay()) return LpStatus::Infeasible;
    if (hasPrimalRay() && isFeasible()) return LpStatus::Unbounded;
    return std::nullopt;
  }

  /// Tells whether the point is optimal. It becomes the result's, unless only that one is.
  /// `objective` replaces the value at x, if it is known better.
  bool offerPoint(const Vec& x, const Vec& y, Source source, std::optional<Real> objective = {}) {
    Point point = judged(x, y, source);
    point.objective = objective;
    const bool optimal = point.errors.primal <= feasibilityTolerance &&
                         point.errors.dual <= dualTolerance && point.errors.gap <= gapTolerance &&
                         !hasDualRay() && !hasPrimalRay();
    if (optimal || !optimal_) point_ = std::move(point);
    optimal_ = optimal_ || optimal;
    return optimal;
  }

  /// Returns the largest relative violation of x, and keeps x if that is within the tolerance.
  Real offerFeasible(const Vec& x, Source source) {
    Point point = judged(x, Vec::Zero(model_.rows.cols()), source);
    const Real violation = point.errors.primal;
    if (violation <= feasibilityTolerance) feasible_ = std::move(point);
    return violation;
  }

  /// y has the signs of a minimization. A ray from a basis overrules a point within the tolerances.
  bool offerDualRay(Vec y, Source source) {
    if (!rays_.provesInfeasible(y, source)) return false;
    result.dualRay = std::move(y);
    optimal_ = false;
    return true;
  }

  bool offerPrimalRay(Vec x, Source source) {
    if (!rays_.provesDescent(x, source)) return false;
    result.primalRay = std::move(x);
    optimal_ = false;
    return true;
  }

  LpResult<Real> finish(LpStatus status) && {
    const LinearProgram<Real>& lp = model_.lp;
    result.status = status;
    if (status == LpStatus::Unbounded) point_ = *feasible_;
    if (status != LpStatus::Unbounded) result.primalRay.resize(0);
    result.isVertex = result.isVertex && status == LpStatus::Optimal;
    result.x = std::move(point_.x);
    result.y = std::move(point_.y);
    result.primalResidual = point_.errors.primal;
    result.dualResidual = point_.errors.dual;
    result.gap = point_.errors.gap;
    Wide<Real> objective(lp.offset);
    result.reducedCosts = lp.cost - multiplyAdjoint(model_.columns, result.y);
    for (int j = 0; j < result.x.size(); ++j) {
      const Real bend = model_.hessianTimes(result.x, j, 1).sum.value();
      objective.addProduct(lp.cost[j], result.x[j]);
      objective.addProduct(bend / 2, result.x[j]);
      result.reducedCosts[j] += bend;
    }
    result.objective = point_.objective.value_or(objective.value());
    result.activities = multiplyAdjoint(model_.rows, result.x);
    return std::move(result);
  }

 private:
  struct Point {
    Vec x;
    Vec y;
    typename Verifier<Real>::Errors errors;
    std::optional<Real> objective;
  };

  static Real orDefault(double tolerance) {
    return tolerance < 0 ? forPrecision<Real>(1e-8) : static_cast<Real>(tolerance);
  }

  Point judged(const Vec& x, const Vec& y, Source source) const {
    const Real sense = senseOf(model_.lp);
    Point point{model_.withinBounds(x), sense * model_.withAllowedSigns(sense * y), {}, {}};
    // Without costs y = 0 is optimal, whereas an iterate's y may be any multiple of a null vector.
    if (model_.hessian == nullptr && model_.lp.cost.isZero(0)) point.y.setZero();
    point.errors = points_.errors(point.x, point.y, source);
    return point;
  }

  ModelLines<Real> model_;
  Verifier<Real> points_;
  RayVerifier<Real> rays_;
  Point point_;
  std::optional<Point> feasible_;
  bool optimal_ = false;
};

}  // namespace basisprec::detail
