// A small interior point driver that shows the KKT solvers at work.
//
//   basisprec::BasisKkt<> kkt;
//   const auto result = basisprec::solveLp(model, kkt);
//   if (result.status == basisprec::LpStatus::Optimal) use(result.x);
//
// It has no presolve. If the method stalls or finds a direction of descent, the auxiliary problems
// decide feasibility and boundedness; a model that passes both gets a second, more careful run.
#pragma once

#include <optional>

#include "basisprec/ipm/auxiliary.hpp"
#include "basisprec/ipm/crossover.hpp"
#include "basisprec/ipm/path_following.hpp"
#include "basisprec/ipm/verify.hpp"
#include "basisprec/kkt/basis_kkt.hpp"

namespace basisprec {
namespace detail {

template <class Real>
class LpDriver {
 public:
  using Vec = Vector<Real>;

  LpDriver(const LinearProgram<Real>& lp, KktSolver<Real>& kkt, const LpOptions& options)
      : lp_(lp),
        kkt_(kkt),
        options_(options),
        monitor_(options),
        verifier_(lp),
        gapTolerance_(orDefault(options.gapTolerance)),
        feasibilityTolerance_(orDefault(options.feasibilityTolerance)) {}

  LpResult<Real> run() && {
    result_.x = verifier_.withinBounds(Vec::Zero(lp_.matrix.cols()));
    result_.y.setZero(lp_.matrix.rows());
    const Status status = interruptible([&] {
      result_.status = decide();
      return Status::Success;
    });
    if (status != Status::Success)
      result_.status = status == Status::TimeLimit ? LpStatus::TimeLimit : LpStatus::Cancelled;
    if (result_.status != LpStatus::Unbounded) result_.primalRay.resize(0);
    const auto errors = verifier_.errors(result_.x, result_.y);
    std::tie(result_.primalResidual, result_.dualResidual, result_.gap) =
        std::tie(errors.primal, errors.dual, errors.gap);
    result_.objective = lp_.cost.dot(result_.x) + lp_.offset;
    result_.activities = lp_.matrix * result_.x;
    result_.reducedCosts = lp_.cost - lp_.matrix.transpose() * result_.y;
    result_.seconds = monitor_.seconds();
    return std::move(result_);
  }

 private:
  static Real orDefault(double tolerance) {
    return tolerance < 0 ? epsilonPower<Real>(0.5) * Real(0.671) : static_cast<Real>(tolerance);
  }

  bool hasDualRay() const { return result_.dualRay.size() > 0; }
  bool hasPrimalRay() const { return result_.primalRay.size() > 0; }

  LpStatus decide() {
    if ((lp_.columnLower.array() > lp_.columnUpper.array()).any() ||
        (lp_.rowLower.array() > lp_.rowUpper.array()).any())
      return LpStatus::Infeasible;
    Status status = solveModel({});
    if (!optimal_ && !hasDualRay() && status != Status::IterationLimit) {
      const bool feasible = findFeasiblePoint();
      if (feasible && !hasPrimalRay()) findPrimalRay();
      if (feasible && hasPrimalRay()) return LpStatus::Unbounded;
      if (!hasDualRay()) status = solveModel({"model", 0.03, false});
    }
    if (optimal_) return LpStatus::Optimal;
    if (hasDualRay()) return LpStatus::Infeasible;
    return status == Status::IterationLimit ? LpStatus::IterationLimit : LpStatus::Stalled;
  }

  StandardForm<Real> formOf(const LinearProgram<Real>& lp) const {
    const bool tall = lp.matrix.rows() > 2 * lp.matrix.cols();
    return {lp, !options_.crossover && (options_.dualize == Dualize::Always ||
                                        (options_.dualize == Dualize::Automatic && tall))};
  }

  /// Makes the point the result, and tells whether it is optimal.
  bool acceptPoint(const Vec& x, const Vec& y) {
    result_.x = verifier_.withinBounds(x);
    result_.y = senseOf(lp_) * verifier_.withAllowedSigns(senseOf(lp_) * y);
    const auto errors = verifier_.errors(result_.x, result_.y);
    return std::max(errors.primal, errors.dual) <= feasibilityTolerance_ &&
           errors.gap <= gapTolerance_;
  }

  bool tryDualRay(Vec y) {
    if (verifier_.provesInfeasible(y)) result_.dualRay = std::move(y);
    return hasDualRay();
  }

  bool tryPrimalRay(Vec x) {
    if (verifier_.provesDescent(x)) result_.primalRay = std::move(x);
    return hasPrimalRay();
  }

  Status solveModel(const PathSettings& settings) {
    constexpr int extraStepsForCrossover = 8;
    const StandardForm<Real> form = formOf(lp_);
    PathFollowing<Real> path(form, kkt_, options_, monitor_, result_);
    const Iterate<Real>& it = path.it;
    std::optional<std::pair<Vec, Vec>> solution;
    int extraSteps = 0;
    Vec x;
    Vec y;
    const auto isAnswer = [&] {
      form.toUser(it.solution(), it.y, x, y);
      if (it.gap() <= 100 * gapTolerance_ && acceptPoint(x, y)) solution.emplace(x, y);
      if (solution)
        return !options_.crossover || isReadyForCrossover(it) ||
               ++extraSteps > extraStepsForCrossover;
      // Iterates that run off along a ray break weak duality; the step shows the ray more clearly.
      if (it.dualObjective <= it.primalObjective) return false;
      if (tryDualRay(senseOf(lp_) * y) || tryPrimalRay(x)) return true;
      if (path.step.direction().x.size() == 0) return false;
      form.toUser(path.step.direction().x, path.step.direction().y, x, y);
      return tryDualRay(senseOf(lp_) * y) || tryPrimalRay(x);
    };
    const Status status = interruptible([&] { return path.run(settings, isAnswer); });
    form.toUser(it.solution(), it.y, x, y);
    optimal_ = solution ? acceptPoint(solution->first, solution->second) : acceptPoint(x, y);
    uninterrupted(status);
    if (options_.crossover && (optimal_ || it.gap() < Real(1e-4))) crossOver(it);
    return status;
  }

  void crossOver(const Iterate<Real>& it) {
    Crossover<Real> crossover(it, monitor_);
    if (!crossover.run(kkt_.basicColumns(), result_)) return;
    const Vec interiorX = result_.x;
    const Vec interiorY = result_.y;
    Vec x;
    Vec y;
    it.form.toUser(crossover.simplex.x, crossover.simplex.y, x, y);
    acceptPoint(x, y);
    // The basis is feasible to absolute tolerances, which the relative ones need not imply.
    result_.isVertex = verifier_.errors(result_.x, result_.y).gap <= 10 * gapTolerance_;
    if (!result_.isVertex) {
      acceptPoint(interiorX, interiorY);
      return;
    }
    optimal_ = true;
    std::vector<VertexStatus> status(it.form.cols());
    for (int j = 0; j < it.form.cols(); ++j) status[it.form.origin[j]] = crossover.statusOf(j);
    result_.columnStatus.assign(status.begin(), status.begin() + it.form.firstSlack());
    result_.rowStatus.assign(status.begin() + it.form.firstSlack(), status.end());
  }

  /// Runs until `isDone(x, y)`, which gets each iterate in the auxiliary problem's terms.
  template <class IsDone>
  void solveAuxiliary(const LinearProgram<Real>& problem, const char* name, const IsDone& isDone) {
    const StandardForm<Real> form = formOf(problem);
    PathFollowing<Real> path(form, kkt_, options_, monitor_, result_);
    Vec x;
    Vec y;
    path.run({name, 0.1, true}, [&] {
      form.toUser(path.it.solution(), path.it.y, x, y);
      return isDone(x, y);
    });
  }

  /// Leaves a feasible point in the result, or else looks for a dual ray.
  bool findFeasiblePoint() {
    bool feasible = false;
    solveAuxiliary(feasibilityProblem(lp_), "feasibility", [&](const Vec& x, const Vec& y) {
      const Vec point = verifier_.withinBounds(x.head(lp_.matrix.cols()));
      const Real error = verifier_.errors(point, Vec::Zero(y.size())).primal;
      feasible = feasible || error <= feasibilityTolerance_;
      if (error <= feasibilityTolerance_) result_.x = point;
      return tryDualRay(y) || error <= feasibilityTolerance_ / 10000;
    });
    return feasible && !hasDualRay();
  }

  void findPrimalRay() {
    solveAuxiliary(rayProblem(lp_), "ray",
                   [&](const Vec& x, const Vec& /*y*/) { return tryPrimalRay(x); });
  }

  const LinearProgram<Real>& lp_;
  KktSolver<Real>& kkt_;
  const LpOptions& options_;
  Monitor monitor_;
  Verifier<Real> verifier_;
  Real gapTolerance_;
  Real feasibilityTolerance_;
  LpResult<Real> result_;
  bool optimal_ = false;
};

}  // namespace detail

/// Solves a linear program with the given KKT solver, whose matrix it replaces.
template <class Real>
LpResult<Real> solveLp(const LinearProgram<Real>& model, KktSolver<Real>& kkt,
                       const LpOptions& options = {}) {
  detail::checkModel(model);
  detail::require(!detail::isNan(options.gapTolerance + options.feasibilityTolerance),
                  "a tolerance is NaN");
  detail::require(options.maxIterations >= 0, "the iteration limit must not be negative");
  return detail::LpDriver<Real>(model, kkt, options).run();
}

/// Solves a linear program with BasisKkt.
template <class Real>
LpResult<Real> solveLp(const LinearProgram<Real>& model, const LpOptions& options = {}) {
  BasisKkt<Real> kkt;
  return solveLp(model, kkt, options);
}

}  // namespace basisprec
