// The order in which solveQp() tries its methods. Each runs only while there is no answer:
//
// 1. The interior point method with proximal terms.
// 2. The LP driver, for a certificate. Whether the constraints can be met does not depend on H. A
//    ray of the QP is one of the LP that has the further rows H r = 0.
// 3. The interior point method again, with tighter solves and one step length.
// 4. The same with exact solves, in the units in which H balances the costs. Bounds that stand for
//    infinity, or an H of low rank, make those of the first attempts a poor guess.
//
// A model without H goes to the LP driver at once.
#pragma once

#include "basisprec/core/quadratic_program.hpp"
#include "basisprec/ipm/qp_result.hpp"
#include "basisprec/ipm/solve_lp.hpp"
#include "basisprec/kkt/qp/convexity.hpp"
#include "basisprec/kkt/qp/slack_adapter.hpp"

namespace basisprec::detail {

template <class Real>
class QpDriver {
 public:
  using Vec = Vector<Real>;

  QpDriver(const QuadraticProgram<Real>& qp, const QpOptions& options)
      : lp_(qp.linear),
        options_(checked(qp.linear, options)),
        monitor_(options_),
        hessian_(hessianOf(qp)),
        verdict_(lp_, options_, {}, &hessian_),
        kkt_(options.kkt) {}

  QpResult<Real> run() && {
    if (hessian_.entries() == 0) return {solveLp(lp_, options_)};
    LpStatus status = LpStatus::Stalled;
    const Status ending = interruptible([&] {
      status = decide();
      return Status::Success;
    });
    verdict_.result.seconds = monitor_.seconds();
    if (ending != Status::Success) status = toLpStatus(ending);
    const QpKktStatistics& steps = kkt_.statistics();
    verdict_.result.basisSteps = steps.basisSteps;
    return {std::move(verdict_).finish(status), steps.ldlSteps, steps.projectedSteps,
            steps.schurSteps};
  }

 private:
  static LpOptions checked(const LinearProgram<Real>& lp, const QpOptions& given) {
    LpOptions options;
    static_cast<Control&>(options) = given;
    options.gapTolerance = given.gapTolerance;
    options.feasibilityTolerance = given.feasibilityTolerance;
    options.maxIterations = given.maxIterations;
    options.log = given.log;
    checkInput(lp, options);
    return options;
  }

  static Compressed<Real> hessianOf(const QuadraticProgram<Real>& qp) {
    if (qp.hessian.rows() > 0 || qp.hessian.cols() > 0)
      requireSize(qp.hessian.rows(), qp.linear.matrix.cols(), "a column of the Hessian");
    return wholeHessian(compress<Real>(qp.hessian));
  }

  /// Files often hold H to six digits, which makes a singular one slightly indefinite. That is
  /// forgiven only between two bounds. Along an open direction it would end all optimality.
  void requireConvex() const {
    Vec share = lp_.columnUpper - lp_.columnLower;
    for (Real& width : share) width = forPrecision<Real>(isFinite(width) ? 5e-6 : 1e-12);
    Compressed<Real> h = hessian_;
    for (Real& value : h.value) value *= senseOf(lp_);
    require(isSemidefinite(std::move(h), share, monitor_),
            lp_.maximize ? "the objective is not concave: a maximum needs a negative semidefinite "
                           "Hessian"
                         : "the objective is not convex: the Hessian is not positive semidefinite; "
                           "if that comes from rounding, add a little to its diagonal");
  }

  /// A row of fixed variables that lies on its bound leaves no interior, and its multiplier would
  /// grow without end. So such rows lose their bounds. The verdict still checks them.
  LinearProgram<Real> withoutSettledRows() const {
    LinearProgram<Real> lp = lp_;
    const Vec moves = (lp.columnLower.array() < lp.columnUpper.array()).template cast<Real>();
    const Vec reach = lp.matrix.cwiseAbs() * moves;
    for (Index i = 0; i < reach.size(); ++i) {
      if (reach[i] == 0) lp.rowLower[i] = -(lp.rowUpper[i] = std::numeric_limits<Real>::infinity());
    }
    return lp;
  }

  LpStatus decide() {
    requireConvex();
    if (hasCrossedBounds(lp_)) return LpStatus::Infeasible;
    Status ending = followPath({}, PathSettings::quadratic());
    const auto isOpen = [&] { return !verdict_.answer() && ending != Status::IterationLimit; };
    if (isOpen()) seekCertificate();
    if (isOpen()) ending = followPath({}, PathSettings::carefulQuadratic());
    if (isOpen())
      ending = followPath(magnitudesAtBalance(lp_, hessian_), PathSettings::exactQuadratic());
    return verdict_.answer().value_or(ending == Status::IterationLimit ? LpStatus::IterationLimit
                                                                       : LpStatus::Stalled);
  }

  Status followPath(const BoundSizes<Real>& sizes, const PathSettings& settings) {
    constexpr Real worthChecking = 100;  // the iterate's own gap, over the tolerance
    const StandardForm<Real> form(withoutSettledRows(), false, monitor_, sizes, &hessian_);
    const auto [h, a] = std::pair(eigenView(form.hessian), form.structurals());
    kkt_.cols() == 0 ? kkt_.setMatrices(h, eigenView(a)) : kkt_.setValues(h, eigenView(a));
    SlackAdapter<Real> adapter(kkt_, settings.oneLength);
    PathFollowing<Real> path(form, adapter, options_, monitor_, verdict_.result);
    const Iterate<Real>& it = path.it;
    const auto offerPoint = [&] {
      const auto [x, y] = form.toUser(it.x, it.y);
      return verdict_.offerPoint(x, y, source_);
    };
    const auto isAnswer = [&] {
      if (it.gap() <= worthChecking * verdict_.gapTolerance && offerPoint()) return true;
      if (it.dualObjective <= it.primalObjective || path.direction.x.size() == 0) return false;
      const auto [x, y] = form.toUser(path.direction.x, path.direction.y);
      return verdict_.offerDualRay(senseOf(lp_) * y, Source::Iterate) ||
             verdict_.offerPrimalRay(x, Source::Iterate);
    };
    const Status status = interruptible([&] { return path.run(settings, isAnswer, nullptr); });
    if (!verdict_.answer()) offerPoint();
    return uninterrupted(status);
  }

  void seekCertificate() {
    LinearProgram<Real> lp = lp_;
    lp.cost.setZero();
    const LpResult<Real> point = solveLinear(lp);
    if (point.status == LpStatus::Infeasible) verdict_.offerDualRay(point.dualRay, Source::Basis);
    if (point.status != LpStatus::Optimal) return;
    verdict_.offerFeasible(point.x, Source::Basis);
    if (verdict_.answer()) return;
    const auto ofDirections = [](const Vec& bounds, Index zeros) {
      Vec all = Vec::Zero(bounds.size() + zeros);
      for (Index k = 0; k < bounds.size(); ++k) all[k] = isInf(bounds[k]) ? bounds[k] : 0;
      return all;
    };
    lp.cost = lp_.cost;
    lp.matrix = eigenView(stacked(verdict_.columns(), hessian_));
    for (Vec* bounds : {&lp.rowLower, &lp.rowUpper}) *bounds = ofDirections(*bounds, hessian_.rows);
    for (Vec* bounds : {&lp.columnLower, &lp.columnUpper}) *bounds = ofDirections(*bounds, 0);
    const LpResult<Real> ray = solveLinear(lp);
    if (ray.status == LpStatus::Unbounded) verdict_.offerPrimalRay(ray.primalRay, Source::Basis);
    if (ray.status == LpStatus::Optimal) source_ = Source::SettledIterate;
  }

  LpResult<Real> solveLinear(const LinearProgram<Real>& lp) const {
    LpResult<Real> result = solveLp(lp, limitedBy<LpOptions>(monitor_));
    if (result.status == LpStatus::Cancelled) throw Interrupted{Status::Cancelled};
    if (result.status == LpStatus::TimeLimit) throw Interrupted{Status::TimeLimit};
    return result;
  }

  const LinearProgram<Real>& lp_;
  const LpOptions options_;
  const Monitor monitor_;
  const Compressed<Real> hessian_;  // both triangles
  Verdict<Real> verdict_;
  QpKkt<Real> kkt_;
  Source source_ = Source::Iterate;
};

}  // namespace basisprec::detail
