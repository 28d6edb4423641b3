// Least squares of least norm by iterations alone, for a matrix or an operator.
//
// It begins on the shorter side, whose probe also shows the rank. If that kernel is small enough to
// hold, it is projected out and one stage does. Otherwise both stages of
// route/iterative/running_fit.hpp run, which needs no null vector at all.
#pragma once

#include "basisprec/core/box.hpp"
#include "basisprec/route/iterative/rank_search.hpp"
#include "basisprec/route/iterative/running_fit.hpp"
#include "basisprec/route/solved.hpp"

namespace basisprec::detail {

template <class Scalar>
class IterativeSolver {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;
  using System = NormalSystem<Scalar>;

  /// One right-hand side, as in SolveTask.
  struct Task {
    const Vec& c;
    const Vec& guess;
  };

  /// The scale turns the unknowns into the user's. A negative tolerance stands for the default.
  IterativeSolver(SharedEquations<Scalar> equations, Vector<Real> columnScale, Real rankTolerance,
                  bool basic)
      : problem_{equations, {}, std::move(columnScale)},
        rank_(std::move(equations), rankTolerance),
        basic_(basic) {}

  const IterativeRankSearch<Scalar>& rank() const { return rank_; }

  /// They must be finite, and zero only where a row is empty.
  void setWeights(Vector<Real> weights) {
    const WeightRange<Real> range(weights);
    weightUnit_ =
        range.isEven() && range.heaviest > 0 ? 1 / range.heaviest : unitScale(range.heaviest);
    for (Real& w : weights) w = range.isEven() && w > 0 ? 1 : w * weightUnit_;
    problem_.d = std::move(weights);
    byColumns_.reset();
    if (rank_.side() == Lines::Rows) kernel_.reset();
  }

  /// The work that a solve with this many right-hand sides is expected to take; zero if unknown.
  double solveWork(int count) const {
    return (byColumns_ ? byColumns_->forecast(count) : 0) +
           (byRows_ ? byRows_->forecast(count) : 0);
  }

  /// Likewise for the next countRank(). Before any run it takes the caller's guess.
  double rankWork(double guess) const {
    const Box<System>& system = plain_ ? plain_ : boxOf(rank_.side());
    if (!rank_.hasPeeled()) return 0;
    if (!system) return guess;
    return system->isProbed() ? rank_.countingWork(*system) : system->forecast(1);
  }

  /// If the monitor has a rival, it is outbid after a failed peeling, since the rest costs far
  /// more.
  End countRank(const Monitor& monitor) {
    const bool isFirst = !rank_.hasPeeled() && monitor.rival() < WorkMeter::unlimited;
    rank_.peel(0, monitor);
    if (rank_.isCounted()) return End::Done;
    return isFirst ? End::Outbid : settleRank(true, monitor);
  }

  /// Up to eight. Unless it ends as Done, each x is only a guess. `maxIterations` is for each
  /// stage.
  End solve(const std::vector<Task>& tasks, double tolerance, StepCount& count,
            std::vector<Solved<Scalar>>& results, const Monitor& monitor) {
    if (problem_.partSize.empty()) problem_.findParts();
    Work work{{}, tolerance, count.limit, count, monitor};
    for (const Task& task : tasks) {
      RunningFit<Scalar>& fit = work.fits.emplace_back(problem_, task.c);
      if (task.guess.size() > 0 && rank_.side() == Lines::Columns) fit.startFrom(task.guess);
    }
    const End end = runStages(work);
    for (RunningFit<Scalar>& fit : work.fits) results.push_back(resultOf(fit, end, work));
    return end;
  }

 private:
  static constexpr Real fewRoundings = 4 * epsilon<Real>;  // what a projection loses

  struct Work {
    std::vector<RunningFit<Scalar>> fits;
    double tolerance;
    Index limit;  // of each stage
    StepCount& count;
    const Monitor& monitor;
    bool isProjected = false;  // whether the kernel is being kept out of y
  };

  const Box<System>& boxOf(Lines side) const {
    return side == Lines::Columns ? byColumns_ : byRows_;
  }

  System& systemOf(Lines side, const Monitor& monitor) {
    Box<System>& box = side == Lines::Columns ? byColumns_ : byRows_;
    if (box) return *box;
    const Vector<Real>& scale = problem_.columnScale;
    const Vector<Real> d =
        side == Lines::Columns ? problem_.d : Vector<Real>(scale.cwiseInverse() * scale.minCoeff());
    return box.emplace(problem_.equations, side, d, monitor);
  }

  /// By the system of the solves if that is there, and by one without weights if it must be.
  End settleRank(bool mustCount, const Monitor& monitor) {
    const Lines side = rank_.side();
    if (!plain_ && boxOf(side)) {
      System& system = systemOf(side, monitor);
      const End end = rank_.settle(system, mustCount, monitor);
      if (end != End::Failed || WeightRange(system.weights()).isEven()) return end;
    }
    const bool isEven =
        WeightRange(side == Lines::Columns ? problem_.d : problem_.columnScale).isEven();
    if (isEven && !plain_) return rank_.settle(systemOf(side, monitor), mustCount, monitor);
    if (!plain_) {
      const int rows = problem_.equations->unknowns(otherSide(side));
      plain_.emplace(problem_.equations, side, Vector<Real>::Ones(rows), monitor);
    }
    const End end = rank_.settle(*plain_, mustCount, monitor);
    if (rank_.isCounted()) plain_.reset();
    return end;
  }

  bool holdsKernel(Lines side) const { return rank_.isCounted() && rank_.side() == side; }
  bool hasVectors(Lines side) const { return holdsKernel(side) && !rank_.kernel().pivots.empty(); }

  /// Of the columns it gives the least norm, and of the rows the least weighted residual.
  const NullSpace<Scalar>& kernel(const Monitor& monitor) {
    if (kernel_) return *kernel_;
    Vector<Real> scale = problem_.columnScale;
    if (rank_.side() == Lines::Rows) {
      scale = problem_.d;
      for (Real& w : scale) w = w > 0 ? 1 / w : 1;
    }
    NullSpace<Scalar> space(scale);
    space.setSparse(rank_.kernel().vectors, false, monitor);
    return kernel_.emplace(std::move(space));
  }

  /// x = Π x, or Πᴴ x, if the kernel of this side is held.
  void project(Lines side, Vec& x, bool adjoint, const Monitor& monitor) {
    if (!hasVectors(side)) return;
    if (basic_ && side == Lines::Columns) return projectToBasic(x, adjoint);
    adjoint ? kernel(monitor).projectAdjoint(x) : kernel(monitor).project(x);
  }

  /// The sums of a projection leave up to n eps of what it removes, which may be far more than x.
  void projectTwice(Vec& x, const Work& work) {
    for (int twice = 0; twice < 2; ++twice) project(Lines::Columns, x, false, work.monitor);
  }

  void projectToBasic(Vec& x, bool adjoint) const {
    const auto& [vectors, pivots] = rank_.kernel();
    for (int k = 0; k < vectors.cols(); ++k) {
      if (adjoint) x[pivots[k]] -= vectors.dot(k, x.data());
      if (!adjoint) vectors.addTo(x.data(), k, -x[pivots[k]]);
    }
  }

  End runStages(Work& work) {
    // The first of two stages leaves room for the second, and for a y that is shorter in the end.
    constexpr Real firstShare = Real(0.125);
    if (rank_.side() == Lines::Rows) {
      if (basic_) return End::Failed;
      rank_.peel(0, work.monitor);
      if (!rank_.hasGap() || rank_.isCounted()) {
        const End end = runStage(Lines::Rows, 1, true, work);
        if (end != End::Done || rank_.isCounted()) return end;
      }
    }
    const End end = runStage(Lines::Columns, firstShare, false, work);
    if (end != End::Done || work.isProjected) return end;
    if (basic_) return End::Failed;
    for (RunningFit<Scalar>& fit : work.fits) fit.beginLeastNorm();
    return runStage(Lines::Rows, 1, false, work);
  }

  /// If `needsCokernel`, it ends as Done without a step once that proves too large to hold.
  End runStage(Lines side, Real shareBeforeSecond, bool needsCokernel, Work& work) {
    constexpr int mostRuns = 12;  // a safeguard: each run but the last gains many digits
    const Monitor& monitor = work.monitor;
    System& system = systemOf(side, monitor);
    work.count.limit = work.limit < 0 ? -1 : work.count.taken + work.limit;
    if (side == Lines::Columns) startProjecting(work);
    for (RunningFit<Scalar>& fit : work.fits) {
      measure(fit, side, work);
      if (side == Lines::Columns && system.isVouched() && maxNorm(fit.y.high) > 0)  // a guess
        fit.judge(system, ruleFor(work), holdsKernel(side) ? 1 : shareBeforeSecond, 0);
    }
    for (int run = 0; run < mostRuns; ++run) {
      const bool mayDiverge = needsCokernel && !rank_.isCounted();
      const Real share = rank_.hasGap() && !holdsKernel(side) ? shareBeforeSecond : 1;
      std::vector<RunningFit<Scalar>*> open;
      for (RunningFit<Scalar>& fit : work.fits) {
        if (fit.isOpen && sizeOf(open) < laneCount - (system.isProbed() ? 0 : 1))
          open.push_back(&fit);
      }
      if (open.empty()) return End::Done;
      std::vector<Vec> steps;
      steps.reserve(open.size());
      for (RunningFit<Scalar>* fit : open) steps.push_back(fit->scaledGradient(side));
      const auto goal = [&](const typename System::LaneState& state) {
        return open[state.lane]->goal(system, state, ruleFor(work), share);
      };
      End end = system.solve(steps, goal, mayDiverge, work.count, monitor);
      if (end == End::Done && !rank_.hasGap()) end = settleRank(false, monitor);
      if (end == End::Done) end = vouch(system, monitor);
      if (mayDiverge && !rank_.isCounted()) return end;
      const bool lackedCokernel = mayDiverge && hasVectors(side);
      if (side == Lines::Columns && end == End::Done) startProjecting(work);
      for (int k = 0; k < sizeOf(open) && !lackedCokernel; ++k) {
        if (end != End::Done) move(*open[k], system, steps[k], work);
        if (end == End::Done)
          advance(*open[k], system, steps[k], holdsKernel(side) ? 1 : shareBeforeSecond, work);
      }
      if (end != End::Done) return end;
      if (!lackedCokernel) continue;
      for (RunningFit<Scalar>& fit : work.fits) measure(fit, side, work);
      for (int k = 0; k < sizeOf(open); ++k) advanceIfConsistent(*open[k], system, steps[k], work);
    }
    return End::Done;
  }

  End vouch(System& system, const Monitor& monitor) {
    const auto projected = [&](Vec y) {
      project(system.side(), y, false, monitor);
      return y;
    };
    return rank_.vouch(system, projected, monitor);
  }

  /// Once the kernel is held, it is taken out of y, and from then on out of each step.
  void startProjecting(Work& work) {
    if (work.isProjected || !holdsKernel(Lines::Columns)) return;
    work.isProjected = true;
    for (RunningFit<Scalar>& fit : work.fits) {
      if (maxNorm(fit.y.high) == 0) continue;
      projectTwice(fit.y.high, work);
      fit.y.low.setZero();
    }
  }

  void move(RunningFit<Scalar>& fit, const System& system, Vec& z, const Work& work) {
    fit.unscale(system.side(), z);
    if (system.side() == Lines::Columns) {
      if (work.isProjected) projectTwice(z, work);
      return fit.moveBy(z);
    }
    const WideVector<Scalar> step =
        problem_.equations->wideTimes(Lines::Rows, WideVector<Scalar>(std::move(z)));
    const Vector<Real> squares = system.weights().cwiseAbs2();  // powers of two
    fit.moveBy(step.high.cwiseProduct(squares));
    fit.moveBy(step.low.cwiseProduct(squares));
  }

  void measure(RunningFit<Scalar>& fit, Lines side, const Work& work) {
    constexpr double perProduct = 8;  // two of them, in extended precision
    work.monitor.poll("iterate", perProduct * problem_.equations->productWork());
    // A gradient is orthogonal to exact null vectors already.
    const bool needsRange = side == Lines::Rows || rank_.kernelError() > 0;
    fit.measure(side, [&](Vec& g) {
      if (needsRange) project(side, g, true, work.monitor);
    });
  }

  /// Takes the step and judges it. One that gains nothing is undone.
  void advance(RunningFit<Scalar>& fit, System& system, Vec& z, Real share, const Work& work) {
    std::optional<RunningFit<Scalar>> before;
    if (fit.isJudged()) before = fit;
    move(fit, system, z, work);
    measure(fit, system.side(), work);
    fit.judge(system, ruleFor(work), share, system.side() == Lines::Rows ? misfit() : 0);
    if (!before || fit.gainedOn(*before)) return;
    fit = std::move(*before);
    fit.lowerAmbition();
  }

  /// A run that did not know the cokernel has converged only if the equations can be met. Its z may
  /// be long in the cokernel, which only a sum in extended precision cancels.
  void advanceIfConsistent(RunningFit<Scalar>& fit, System& system, Vec& z, const Work& work) {
    if (problem_.equations->entries(Lines::Rows) == nullptr || !allFinite(z)) return;
    RunningFit<Scalar> moved = fit;
    advance(moved, system, z, 1, work);
    if (safeNorm(moved.gradient) < vanished<Real>() * safeNorm(fit.gradient))
      fit = std::move(moved);
  }

  /// The share of the weighted residual that the vectors of a cokernel may wrongly leave or take.
  /// Weights magnify the error of rough ones.
  Real wrongShare() const {
    if (!hasVectors(Lines::Rows)) return 0;
    return fewRoundings + rank_.kernelError() * WeightRange(problem_.d).spread();
  }

  /// The error that this causes in y, for each unit of that residual.
  Real misfit() const {
    return wrongShare() / WeightRange(problem_.d).lightest / rank_.smallestKept();
  }

  StoppingRule<Real> ruleFor(const Work& work) const {
    // The bound on the smallest singular value is too rough to excuse any error.
    const StoppingRule<Real> rule(work.tolerance, 1);
    return problem_.columnScale.size() <= fewUnknowns ? rule.aimingAt(0) : rule;
  }

  /// Of the units of those unknowns that a projection touches.
  Real spreadInKernel() const {
    Vector<Real> scale = Vector<Real>::Zero(problem_.columnScale.size());
    for (const int j : rank_.kernel().vectors.index) scale[j] = problem_.columnScale[j];
    return WeightRange(scale).spread();
  }

  /// By how much the projection may magnify the largest error of an entry.
  Real magnification() const {
    if (!hasVectors(Lines::Columns)) return 1;
    if (!basic_) return 2;
    Vector<Real> sums = Vector<Real>::Zero(problem_.columnScale.size());
    const Compressed<Scalar>& vectors = rank_.kernel().vectors;
    for (int p = 0; p < vectors.entries(); ++p)
      sums[vectors.index[p]] += roughAbs(vectors.value[p]);
    return 1 + maxNorm(sums) * spreadInKernel();
  }

  /// Over the size of x. No residual shows it.
  Real errorAlongKernel(const Work& work) const {
    if (work.isProjected && !hasVectors(Lines::Columns)) return 0;
    if (work.isProjected) {
      return rank_.kernelError() * WeightRange(problem_.columnScale).spread() +
             fewRoundings * spreadInKernel();
    }
    // An operator sums Sᴴ z in the working precision.
    return problem_.equations->entries(Lines::Rows) == nullptr ? fewRoundings / rank_.smallestKept()
                                                               : 0;
  }

  Solved<Scalar> resultOf(RunningFit<Scalar>& fit, End end, const Work& work) const {
    Solved<Scalar> solved{fit.y.high};
    solved.isPaused = end == End::Outbid;
    solved.isFitted = !fit.isOpen;
    if (end != End::Done || fit.accuracy.user.empty() || !fit.accuracy.isValid()) {
      solved.status = end == End::AtLimit ? Status::IterationLimit : Status::Stagnated;
      solved.errorBound = solved.solutionError = std::numeric_limits<Real>::infinity();
      return solved;
    }
    fit.inheritErrors();
    const StoppingRule<Real> rule = ruleFor(work);
    const Real magnified = work.isProjected ? magnification() : 1;
    const Real relative = epsilon<Real> + errorAlongKernel(work);
    RunningNorm<Real> fitError;
    for (int p = 0; p < problem_.parts.count; ++p) {
      Accuracy<Real> part = fit.accuracy.user[p];
      part.error = magnified * part.error + relative * part.size;
      solved.solutionError = std::max(solved.solutionError, part.error);
      fitError.add(fit.accuracy.scaled[p].fitError);
      if (part.error > rule.acceptableError(part) || !rule.accepts(fit.accuracy.scaled[p]))
        solved.status = Status::Stagnated;
    }
    constexpr Real roughNorm = 4;  // times the estimate of σ₁, for a weight of up to 2
    const Real rounding = roughNorm * rank_.largest() * safeNorm(fit.y.low);
    const Real residual = fit.accuracy.residual();
    solved.errorBound = (fitError.value() + rounding + wrongShare() * residual) / weightUnit_;
    solved.leastResidual = residual / weightUnit_;
    return solved;
  }

  IterativeProblem<Scalar> problem_;
  IterativeRankSearch<Scalar> rank_;
  bool basic_;
  Real weightUnit_ = 1;  // ours over the given ones
  Box<System> byColumns_;
  Box<System> byRows_;
  Box<System> plain_;  // of the rank's side, without weights, while the count needs it
  Box<NullSpace<Scalar>> kernel_;
};

}  // namespace basisprec::detail
