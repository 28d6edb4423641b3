// The order in which solveLp() tries its methods. Each runs only while there is no answer:
//
// 1. Presolve, and steps 2 and 3 on the reduced model.
// 2. The interior point method, and crossover from its best iterate if that came close. If its
//    steps are blocked, it turns to the self-dual embedding.
// 3. The embedding from the start; and without costs, if only a feasible point is missing.
// 4. The careful simplex method from the slack basis.
// 5. The interior point method again, with tighter solves.
#pragma once

#include "basisprec/ipm/careful_simplex.hpp"
#include "basisprec/ipm/crossover.hpp"
#include "basisprec/ipm/path_following.hpp"
#include "basisprec/ipm/verdict.hpp"
#include "basisprec/ipm/widening.hpp"
#include "basisprec/presolve/presolve.hpp"

namespace basisprec::detail {

template <class Real>
class LpDriver {
 public:
  using Vec = Vector<Real>;

  LpDriver(const LinearProgram<Real>& lp, KktSolver<Real>& kkt, const LpOptions& options,
           const BoundSizes<Real>& sizes = {})
      : lp_(lp),
        kkt_(kkt),
        options_(options),
        monitor_(options),
        sizes_(sizes),
        verdict_(lp, options, sizes) {}

  /// `kept` may be null.
  LpResult<Real> run(KeptIterate<Real>* kept) && {
    LpStatus status = LpStatus::Stalled;
    const Status ending = interruptible([&] {
      status = decide(kept);
      return Status::Success;
    });
    if (ending != Status::Success) status = toLpStatus(ending);
    verdict_.result.seconds = monitor_.seconds();
    return std::move(verdict_).finish(status);
  }

 private:
  /// From a gap and residuals this small, a vertex is usually a few pivots away.
  static constexpr Real closeEnoughToFinish = Real(1e-4);

  LpStatus decide(KeptIterate<Real>* kept) {
    if (hasCrossedBounds(lp_)) return LpStatus::Infeasible;
    if (options_.presolve) kept == nullptr ? solvePresolved() : seekContradiction();
    if (isOpen()) solveByInteriorPoints(kept);
    if (isOpen() && !options_.presolve) seekContradiction();
    if (isOpen()) solveFromSlackBasis();
    if (isOpen()) followPath(PathSettings::careful(), nullptr);
    return verdict_.answer().value_or(isOutOfSteps_ ? LpStatus::IterationLimit : LpStatus::Stalled);
  }

  bool isOpen() const { return !verdict_.answer() && !isOutOfSteps_; }
  const LinearProgram<Real>& model() const { return presolved_ ? presolved_->reduced : lp_; }

  /// Presolve for its certificate alone. It sees dependent equations that disagree, which no step
  /// can: the KKT solver leaves their multipliers at zero.
  void seekContradiction() {
    const Presolved<Real> presolved(lp_, verdict_.columns(), monitor_);
    if (presolved.dualRay.size() > 0) verdict_.offerDualRay(presolved.dualRay, Source::Basis);
  }

  void solvePresolved() {
    monitor_.poll("presolve");
    const Presolved<Real> presolved(lp_, verdict_.columns(), monitor_);
    presolved_ = &presolved;
    LpResult<Real>& result = verdict_.result;
    result.removedRows = lp_.matrix.rows() - model().matrix.rows();
    result.removedColumns = lp_.matrix.cols() - model().matrix.cols();
    if (presolved_->dualRay.size() > 0) {
      verdict_.offerDualRay(presolved_->dualRay, Source::Basis);
    } else if (presolved.primalRay.size() > 0) {
      if (verdict_.offerPrimalRay(presolved.primalRay, Source::Basis)) findFeasiblePoint();
    } else if (result.removedRows + result.removedColumns > 0) {
      solveByInteriorPoints(nullptr);
    }
    if (isOpen()) result.removedRows = result.removedColumns = 0;
    reducedLines_.reset();
    presolved_ = nullptr;
  }

  void solveByInteriorPoints(KeptIterate<Real>* kept) {
    if (!verdict_.hasPrimalRay()) followPath({}, kept);
    if (isOpen() && !verdict_.hasPrimalRay()) followPath(PathSettings::embedded(), nullptr);
    if (isOpen() && verdict_.hasPrimalRay()) findFeasiblePoint();
  }

  StandardForm<Real> formOf(const LinearProgram<Real>& lp) const {
    const bool tall = lp.matrix.rows() > 2 * lp.matrix.cols();
    const bool dual =
        options_.dualize == Dualize::Always || (options_.dualize == Dualize::Automatic && tall);
    return {lp, dual && !options_.crossover, monitor_, sizes_};
  }

  /// From a form of model() to the user's model.
  std::pair<Vec, Vec> toUser(const StandardForm<Real>& form, const Vec& x, const Vec& y) const {
    auto point = form.toUser(x, y);
    if (!presolved_) return point;
    point = presolved_->restore(point.first, point.second, false);
    point.second *= senseOf(lp_);
    return point;
  }

  bool offerRays(const StandardForm<Real>& form, const Vec& formX, const Vec& formY,
                 Source source) {
    auto [x, y] = form.toUser(formX, formY);
    y *= senseOf(model());
    if (presolved_) {  // a ray must be rid of its noise before postsolve spreads that
      if (!reducedLines_) reducedLines_.emplace(model());
      const RayVerifier<Real> rays(*reducedLines_);
      if (!rays.provesInfeasible(y, source) && !rays.provesDescent(x, source)) return false;
      std::tie(x, y) = presolved_->restore(x, y, true);
    }
    return verdict_.offerDualRay(y, source) || verdict_.offerPrimalRay(x, source);
  }

  /// Iterates that run off along a ray break weak duality; the step shows the ray more clearly.
  bool offerRays(const PathFollowing<Real>& path) {
    const Iterate<Real>& it = path.it;
    const Direction<Real>& step = path.direction;
    return it.dualObjective > it.primalObjective &&
           (offerRays(it.form, it.solution(), it.y, Source::Iterate) ||
            (step.x.size() > 0 && offerRays(it.form, step.x, step.y, Source::Iterate)));
  }

  bool offerPoint(const Iterate<Real>& it) {
    const auto [x, y] = toUser(it.form, it.solution(), it.y);
    return verdict_.offerPoint(x, y, Source::Iterate);
  }

  void followPath(const PathSettings& settings, KeptIterate<Real>* kept) {
    constexpr int extraStepsForCrossover = 8;  // beyond, the pushes are cheaper than more steps
    constexpr Real worthChecking = 100;        // the iterate's own gap, over the tolerance
    const StandardForm<Real> form = formOf(model());
    PathFollowing<Real> path(form, kkt_, options_, monitor_, verdict_.result);
    const Iterate<Real>& it = path.it;
    int extraSteps = 0;
    const auto isAnswer = [&] {
      if (it.gap() <= worthChecking * verdict_.gapTolerance) offerPoint(it);
      if (!verdict_.isOptimal()) return offerRays(path);
      return !options_.crossover || isReadyForCrossover(it) ||
             ++extraSteps > extraStepsForCrossover;
    };
    const Status status = interruptible([&] { return path.run(settings, isAnswer, kept); });
    if (!verdict_.isOptimal() && !verdict_.hasDualRay() && !verdict_.hasPrimalRay()) offerPoint(it);
    isOutOfSteps_ = uninterrupted(status) == Status::IterationLimit;
    // A residual that no step reduces is within the tolerances, yet may hide a distant optimum.
    const bool confirm = verdict_.isOptimal() && (options_.crossover || path.hasStuckResidual());
    const bool rescue = status == Status::Stagnated && !verdict_.isOptimal() &&
                        path.best.error < closeEnoughToFinish;
    if (confirm) finish(form, it.solution(), it.y, kkt_.basicColumns());
    if (rescue) finish(form, path.best.x, path.best.y, kkt_.basicColumns());
  }

  /// A ray shows the model unbounded only if it is feasible.
  void findFeasiblePoint() {
    // A violation just within the tolerance may yet turn out to be the least there is.
    constexpr Real clearlyWithin = Real(1e-4);
    LinearProgram<Real> costless = model();
    costless.cost.setZero();
    const StandardForm<Real> form = formOf(costless);
    PathFollowing<Real> path(form, kkt_, options_, monitor_, verdict_.result);
    const auto isAnswer = [&] {
      const Vec x = toUser(form, path.it.solution(), path.it.y).first;
      const Real violation = verdict_.offerFeasible(x, Source::Iterate);
      offerRays(path);
      return verdict_.hasDualRay() || violation <= clearlyWithin * verdict_.feasibilityTolerance;
    };
    path.run(PathSettings::embedded("feasibility"), isAnswer, nullptr);
  }

  /// Crossover from a point of the form, and then careful steps. Those are spared if the vertex
  /// only restates an optimum, and passes the check that allows for no rounding.
  void finish(const StandardForm<Real>& form, const Vec& x, const Vec& y,
              const std::vector<Index>& start) {
    Crossover<Real> crossover(
        form, x, y, std::min(verdict_.feasibilityTolerance, verdict_.dualTolerance), monitor_);
    Simplex<Real>& simplex = crossover.simplex;
    const bool reached = crossover.run(start, verdict_.result);
    if (presolved_) {
      if (reached && !options_.crossover && offerReducedVertex(form, simplex)) return;
      return finishAsGiven(reached ? toUser(form, simplex.x, simplex.y) : toUser(form, x, y));
    }
    const bool trusted = reached && options_.crossover && verdict_.isOptimal();
    if (trusted && offerVertex(form, simplex.basis, simplex.x, simplex.y, Source::Iterate, {}))
      return;
    stepCarefully(form, simplex.basis, simplex.x);
  }

  /// Postsolve adds rounding errors that the basis does not account for, so none is excused.
  bool offerReducedVertex(const StandardForm<Real>& form, Simplex<Real>& vertex) {
    CarefulSimplex<Real> simplex(form, vertex.basis, vertex.x, monitor_);
    const SimplexEnd end = simplex.run();
    verdict_.result.simplexPivots += simplex.steps;
    const auto [x, y] = toUser(form, simplex.x, simplex.y);
    return end == SimplexEnd::Optimal && verdict_.offerPoint(x, y, Source::Iterate);
  }

  /// A second crossover, from a restored point, finds a basis of the user's model.
  void finishAsGiven(const std::pair<Vec, Vec>& point) {
    const StandardForm<Real> form(lp_, false, monitor_, sizes_);
    const auto [x, y] = form.fromUser(point.first, point.second);
    const Presolved<Real>* const presolved = std::exchange(presolved_, nullptr);
    finish(form, x, y, {});
    presolved_ = presolved;
  }

  void solveFromSlackBasis() {
    const StandardForm<Real> form(lp_, false, monitor_, sizes_);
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

  bool offerEnd(const StandardForm<Real>& form, BasisCore<Real>& basis,
                const CarefulSimplex<Real>& simplex, SimplexEnd end) {
    const Vec noY = Vec::Zero(form.rows());
    const auto offer = [&](const Vec& x) {
      return offerVertex(form, basis, x, simplex.y, Source::Basis,
                         form.objectiveToUser(simplex.objective));
    };
    if (end == SimplexEnd::Optimal)
      return offer(simplex.x) || offer(spreadViolations(form, basis, simplex.x));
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

  const LinearProgram<Real>& lp_;
  KktSolver<Real>& kkt_;
  const LpOptions& options_;
  Monitor monitor_;
  BoundSizes<Real> sizes_;
  Verdict<Real> verdict_;
  const Presolved<Real>* presolved_ = nullptr;  // while the methods work on its reduced model
  std::optional<ModelLines<Real>> reducedLines_;
  bool isOutOfSteps_ = false;
};

}  // namespace basisprec::detail
