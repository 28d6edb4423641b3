// A small interior point driver that shows the KKT solvers at work.
//
//   basisprec::BasisKkt<> kkt;
//   const auto result = basisprec::solveLp(model, kkt);
//   if (result.status == basisprec::LpStatus::Optimal) use(result.x);
//
// It has no presolve. Each of these runs only while the ones before have left no answer:
//
// 1. The interior point method, and crossover from its best iterate if that came close.
// 2. The auxiliary problems, which decide feasibility and boundedness.
// 3. The careful simplex method from the slack basis.
// 4. The interior point method again, with tighter solves.
#pragma once

#include <optional>

#include "basisprec/ipm/auxiliary.hpp"
#include "basisprec/ipm/careful_simplex.hpp"
#include "basisprec/ipm/crossover.hpp"
#include "basisprec/ipm/path_following.hpp"
#include "basisprec/ipm/verdict.hpp"
#include "basisprec/kkt/basis_kkt.hpp"

namespace basisprec {
namespace detail {

template <class Real>
class LpDriver {
 public:
  using Vec = Vector<Real>;

  LpDriver(const LinearProgram<Real>& lp, KktSolver<Real>& kkt, const LpOptions& options)
      : lp_(lp), kkt_(kkt), options_(options), monitor_(options), verdict_(lp, options) {}

  LpResult<Real> run() && {
    LpStatus status = LpStatus::Stalled;
    const Status ending = interruptible([&] {
      status = decide();
      return Status::Success;
    });
    if (ending != Status::Success)
      status = ending == Status::TimeLimit ? LpStatus::TimeLimit : LpStatus::Cancelled;
    verdict_.result.seconds = monitor_.seconds();
    return std::move(verdict_).finish(status);
  }

 private:
  /// From a gap and residuals this small, a vertex is usually a few pivots away.
  static constexpr Real closeEnoughToFinish = Real(1e-4);

  LpStatus decide() {
    if ((lp_.columnLower.array() > lp_.columnUpper.array()).any() ||
        (lp_.rowLower.array() > lp_.rowUpper.array()).any())
      return LpStatus::Infeasible;
    Status status = solveModel({});
    const auto isOpen = [&] { return !verdict_.answer() && status != Status::IterationLimit; };
    if (isOpen() && !verdict_.isFeasible()) findFeasiblePoint();
    if (isOpen() && verdict_.isFeasible()) findPrimalRay();
    if (isOpen()) solveFromSlackBasis();
    if (isOpen()) status = solveModel({"model", 0.03, false});
    return verdict_.answer().value_or(status == Status::IterationLimit ? LpStatus::IterationLimit
                                                                       : LpStatus::Stalled);
  }

  StandardForm<Real> formOf(const LinearProgram<Real>& lp) const {
    const bool tall = lp.matrix.rows() > 2 * lp.matrix.cols();
    return {lp, !options_.crossover && (options_.dualize == Dualize::Always ||
                                        (options_.dualize == Dualize::Automatic && tall))};
  }

  bool offerRays(const StandardForm<Real>& form, const Vec& formX, const Vec& formY,
                 Source source) {
    const auto [x, y] = form.toUser(formX, formY);
    return verdict_.offerDualRay(senseOf(lp_) * y, source) || verdict_.offerPrimalRay(x, source);
  }

  bool offerPoint(const Iterate<Real>& it) {
    const auto [x, y] = it.form.toUser(it.solution(), it.y);
    return verdict_.offerPoint(x, y, Source::Iterate);
  }

  Status solveModel(const PathSettings& settings) {
    constexpr int extraStepsForCrossover = 8;
    constexpr Real worthChecking = 100;  // the iterate's own gap, over the tolerance
    const StandardForm<Real> form = formOf(lp_);
    PathFollowing<Real> path(form, kkt_, options_, monitor_, verdict_.result);
    const Iterate<Real>& it = path.it;
    int extraSteps = 0;
    const auto isAnswer = [&] {
      if (it.gap() <= worthChecking * verdict_.gapTolerance) offerPoint(it);
      if (verdict_.isOptimal())
        return !options_.crossover || isReadyForCrossover(it) ||
               ++extraSteps > extraStepsForCrossover;
      // Iterates that run off along a ray break weak duality; the step shows the ray more clearly.
      const auto& step = path.step.direction();
      return it.dualObjective > it.primalObjective &&
             (offerRays(form, it.solution(), it.y, Source::Iterate) ||
              (step.x.size() > 0 && offerRays(form, step.x, step.y, Source::Iterate)));
    };
    const Status status = interruptible([&] { return path.run(settings, isAnswer); });
    if (!verdict_.isOptimal() && !verdict_.hasDualRay() && !verdict_.hasPrimalRay()) offerPoint(it);
    uninterrupted(status);
    // A residual that no step reduces is within the tolerances, yet may hide a distant optimum.
    const bool confirm = verdict_.isOptimal() && (options_.crossover || path.hasStuckResidual());
    const bool rescue = status == Status::Stagnated && !verdict_.isOptimal() &&
                        path.best.error < closeEnoughToFinish;
    if (confirm) finish(form, it.solution(), it.y);
    if (rescue) finish(form, path.best.x, path.best.y);
    return status;
  }

  /// Crossover from a point of the form, and then careful steps. Those are spared if the vertex
  /// only restates an optimum, and passes the check that allows for no rounding.
  void finish(const StandardForm<Real>& form, const Vec& x, const Vec& y) {
    Crossover<Real> crossover(form, x, y, verdict_.feasibilityTolerance, monitor_);
    Simplex<Real>& simplex = crossover.simplex;
    const bool trusted = crossover.run(kkt_.basicColumns(), verdict_.result) &&
                         options_.crossover && verdict_.isOptimal();
    if (trusted && offerVertex(form, simplex.basis, simplex.x, simplex.y, Source::Iterate, {}))
      return;
    stepCarefully(form, simplex.basis, simplex.x);
  }

  void solveFromSlackBasis() {
    const StandardForm<Real> form(lp_, false);
    BasisCore<Real> basis(form.structurals());
    Vec start = Vec::Zero(form.cols());
    for (int j = 0; j < form.cols(); ++j) start[j] = form.restingPlace(j, 0);
    stepCarefully(form, basis, start);
  }

  void stepCarefully(const StandardForm<Real>& form, BasisCore<Real>& basis, const Vec& start) {
    CarefulSimplex<Real> simplex(form, basis, start, monitor_);
    while (!offerEnd(form, basis, simplex, simplex.run()) && simplex.relax()) continue;
    verdict_.result.simplexPivots += simplex.steps;
  }

  bool offerEnd(const StandardForm<Real>& form, const BasisCore<Real>& basis,
                const CarefulSimplex<Real>& simplex, SimplexEnd end) {
    const Vec noY = Vec::Zero(form.rows());
    if (end == SimplexEnd::Optimal)
      return offerVertex(form, basis, simplex.x, simplex.y, Source::Basis,
                         form.objectiveToUser(simplex.objective));
    if (end == SimplexEnd::Infeasible)
      return offerRays(form, Vec::Zero(form.cols()), simplex.y, Source::Basis);
    if (end == SimplexEnd::GaveUp || !offerRays(form, simplex.ray, noY, Source::Basis))
      return false;
    verdict_.offerFeasible(form.toUser(simplex.x, noY).first, Source::Basis);
    return true;
  }

  bool offerVertex(const StandardForm<Real>& form, const BasisCore<Real>& basis, const Vec& formX,
                   const Vec& formY, Source source, std::optional<Real> objective) {
    const auto [x, y] = form.toUser(formX, formY);
    if (!verdict_.offerPoint(x, y, source, objective)) return false;
    if (options_.crossover) describeVertex(form, basis, formX, formY, verdict_.result);
    return true;
  }

  /// Runs until `isDone(x, y, source)`, which gets each iterate in the auxiliary problem's terms.
  /// If none will do, it gets the optimal vertex.
  template <class IsDone>
  void solveAuxiliary(const LinearProgram<Real>& problem, const char* name, const IsDone& isDone) {
    const StandardForm<Real> form = formOf(problem);
    PathFollowing<Real> path(form, kkt_, options_, monitor_, verdict_.result);
    const auto offer = [&](const Vec& formX, const Vec& formY, Source source) {
      const auto [x, y] = form.toUser(formX, formY);
      return isDone(x, y, source);
    };
    const Status status = path.run(
        {name, 0.1, true}, [&] { return offer(path.it.solution(), path.it.y, Source::Iterate); });
    if (status == Status::Success || path.best.error >= closeEnoughToFinish) return;
    Crossover<Real> crossover(form, path.best.x, path.best.y, verdict_.feasibilityTolerance,
                              monitor_);
    crossover.run(kkt_.basicColumns(), verdict_.result);
    CarefulSimplex<Real> simplex(form, crossover.simplex.basis, crossover.simplex.x, monitor_);
    if (simplex.run() == SimplexEnd::Optimal ||
        (simplex.relax() && simplex.run() == SimplexEnd::Optimal))
      offer(simplex.x, simplex.y, Source::Basis);
  }

  void findFeasiblePoint() {
    // A violation just within the tolerance may yet turn out to be the least there is.
    constexpr Real clearlyWithin = Real(1e-4);
    solveAuxiliary(
        feasibilityProblem(lp_), "feasibility", [&](const Vec& x, const Vec& y, Source source) {
          // A vertex of that problem says nothing exact about the model's own rows.
          const Real violation = verdict_.offerFeasible(x.head(lp_.matrix.cols()), Source::Iterate);
          return verdict_.offerDualRay(y, source) ||
                 violation <= clearlyWithin * verdict_.feasibilityTolerance;
        });
  }

  void findPrimalRay() {
    solveAuxiliary(rayProblem(lp_), "ray", [&](const Vec& x, const Vec& /*y*/, Source source) {
      return verdict_.offerPrimalRay(x, source);
    });
  }

  const LinearProgram<Real>& lp_;
  KktSolver<Real>& kkt_;
  const LpOptions& options_;
  Monitor monitor_;
  Verdict<Real> verdict_;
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
