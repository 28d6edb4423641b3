// The normal equations M z = g of one side, M = Kᴴ D² K, and what is known of their spectrum.
//
// A small residual says nothing about an eigenvalue that the iteration has not found. So a probe
// runs beside the first solve. It starts at a random vector and iterates on M y = 0, and its error
// can be seen: it is y itself, less its part in the kernel. The probe shrinks along an eigenvector
// only once that has been found. When all that is left of it lies in the kernel, it vouches for a
// lower bound on the other eigenvalues (after Avron, Druinsky and Toledo).
#pragma once

#include <optional>

#include "basisprec/core/power_iteration.hpp"
#include "basisprec/core/scaling.hpp"
#include "basisprec/iterative/lane_iteration.hpp"
#include "basisprec/route/iterative/equations.hpp"

namespace basisprec::detail {

/// How a piece of iterative work has ended.
enum class End {
  Done,
  Outbid,   ///< It expects to need more than the monitor's rival. It can be called again.
  AtLimit,  ///< Of the iterations.
  Failed,
};

/// What is left of a random entry of size 1 once it counts as gone. It is also the chance that a
/// probe overlooks an eigenvector.
template <class Real>
Real vanished() {
  return forPrecision<Real>(1e-6);
}

/// The iterations that one task has taken and may take.
struct StepCount {
  Index taken = 0;
  Index limit = -1;  ///< For each stage. Negative means none but that of a single run.
};

template <class Scalar>
class NormalSystem {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// What a right-hand side knows when it is asked how small its residual must get.
  struct LaneState {
    int lane;
    Real first;   ///< The norm of Bᴴ g.
    Real norm;    ///< Of the residual by now.
    Real lowest;  ///< The smallest eigenvalue of Bᴴ M B, as far as it is known.
    FunctionRef<Vec()> solution;
    bool hasStarted;  ///< If not, the last two mean nothing.
  };
  using Goal = FunctionRef<Real(const LaneState&)>;

  /// The largest weight must be near 1.
  NormalSystem(SharedEquations<Scalar> equations, Lines side, Vector<Real> d,
               const Monitor& monitor)
      : equations_(std::move(equations)),
        side_(side),
        d_(std::move(d)),
        decadesOfWeights_(std::log10(static_cast<double>(WeightRange(d_).spread()))),
        ways_(equations_->precondition(side_, d_, monitor)),
        op_(std::move(ways_.first)) {}

  Lines side() const { return side_; }
  int size() const { return sizeOf(op_->diagonal); }
  const Vector<Real>& weights() const { return d_; }
  const Vector<Real>& diagonal() const { return op_->diagonal; }

  /// The work that it expects of the next solve, with this many right-hand sides.
  double forecast(int count) const {
    return pendingWork_ + expectedSteps_ * LaneIteration<Scalar>::workOf(*op_, count);
  }

  /// Whether the probe has run to its goal.
  bool isProbed() const { return isProbed_; }
  /// In the unknowns of K.
  const Vec& probe() const { return probe_; }
  /// The probe's squared norm where it is random, which tends to the nullity.
  Real probeSquares() const { return shares_.squaredNorm(); }

  /// From vouch() on: a lower bound on the eigenvalues of Bᴴ M B outside the kernel.
  Real lowest() const { return polynomial_.reach(); }
  bool isVouched() const { return isVouched_; }

  /// The norm in which the probe's entries began at about 1.
  Real scaledNorm(Vec y) const {
    for (int j = 0; j < size(); ++j) y[j] *= std::sqrt(diagonal()[j]);
    return safeNorm(y);
  }

  /// The least size of the probe along any direction at its start.
  Real faintest() const { return 1 / std::sqrt(std::max(maxNorm(diagonal()), epsilon<Real>)); }

  /// Bᴴ g, whose norm over lowest() bounds that of B⁻¹ z.
  Vec preconditioned(Vec g) const {
    op_->applyAdjointRoot(g);
    return g;
  }

  /// The norms of the rows of B, roughly: the most that an unknown moves for each unit of B⁻¹ z.
  const Vector<Real>& sensitivity() {
    constexpr int samples = 3;  // only the largest entries count, and those are rather too high
    if (sensitivity_.size() > 0) return sensitivity_;
    Vector<Real> squares = Vector<Real>::Zero(size());
    Random random(14);
    for (int k = 0; k < samples; ++k) {
      Vec x = random.probeVector<Scalar>(size());
      op_->applyRoot(x);
      for (int j = 0; j < size(); ++j) squares[j] += abs2(x[j]) / samples;
    }
    for (Real& x : squares) x = std::sqrt(x);
    return sensitivity_ = std::move(squares);
  }

  /// From vouch() on: a lower bound on the singular values of K outside the kernel.
  Real smallestKept(const Monitor& monitor) {
    constexpr int steps = 3;
    constexpr Real margin = 2;  // for what so few steps miss
    Vec x = Random(15).probeVector<Scalar>(size()).cwiseProduct(sensitivity());
    const auto step = [&](Vec& v) {
      monitor.poll("estimate", op_->work);
      op_->applyAdjointRoot(v);
      const Real norm = normalize(v);
      op_->applyRoot(v);
      return norm;
    };
    const Real root = powerIteration(x, step, [](Real, Real, int done) { return done == steps; });
    return std::sqrt(lowest()) / (margin * std::max(root, maxNorm(sensitivity())) * maxNorm(d_));
  }

  /// Replaces each g by its z. The probe takes a lane too until it has reached its goal. If
  /// `needsFullRank`, all lanes stop once it shows a kernel, since they may then never end.
  End solve(std::vector<Vec>& sides, Goal goal, bool needsFullRank, StepCount& count,
            const Monitor& monitor) {
    if (wantsUpgrade_) upgrade(monitor);
    const int given = sizeOf(sides);
    const bool isProbing = !isProbed_ && given < laneCount;
    std::vector<Vec> lanes;
    lanes.reserve(laneCount);
    for (const Vec& g : sides) lanes.push_back(preconditioned(g));
    if (isProbing && probe_.size() == 0) probe_ = newProbe(&shares_);
    if (isProbing) lanes.push_back(probeResidual(probe_));
    const auto goalOf = [&](const LaneState& state) {
      return state.lane < given ? goal(state) : probeGoal(state);
    };
    Run run{startIteration(*op_, std::exchange(lanes, {})), isProbing ? given : -1, needsFullRank,
            true};
    const End end = iterate(run, goalOf, count, monitor);
    if (wantsUpgrade_ && !monitor.isOutbid(forecast(given))) {
      run.iteration.reset();
      return solve(sides, goal, needsFullRank, count, monitor);
    }
    for (int k = 0; k < given; ++k) sides[k] = stepOf(run, k);
    if (isProbing) moveProbe(run, given);
    isProbed_ = isProbed_ || (isProbing && end == End::Done);
    return end;
  }

  /// Runs the probe alone until it has reached its goal.
  End runProbe(const Monitor& monitor) {
    std::vector<Vec> none;
    StepCount count;
    const auto goal = [](const LaneState&) { return Real(0); };
    return isProbed_ ? End::Done : solve(none, goal, false, count, monitor);
  }

  /// Iterates on until `excess` of the probe is at most 1. That must measure its distance from the
  /// kernel against what counts as vanished.
  End vouch(FunctionRef<Real(const Vec&)> excess, const Monitor& monitor) {
    constexpr int progress = 4;  // a run that gains less has met the rounding errors
    if (const End end = runProbe(monitor); end != End::Done) return end;
    for (Real before = std::numeric_limits<Real>::max();;) {
      const Real left = excess(probe_);
      isVouched_ = left <= 1;
      if (isVouched_) return End::Done;
      if (!(left < std::exchange(before, left) / progress)) return End::Failed;
      Run run{startIteration(*op_, {probeResidual(probe_)})};
      const End end = reduce(run, 1 / (2 * progress * left), monitor);
      moveProbe(run, 0);
      if (end != End::Done) return end;
    }
  }

  /// A further random vector, in the unknowns of K.
  Vec newProbe(Vec* shares = nullptr) {
    Vec y = random_.probeVector<Scalar>(size());
    for (int j = 0; j < size(); ++j) y[j] = diagonal()[j] > 0 ? y[j] : Scalar(0);
    if (shares != nullptr) *shares = y;
    op_->applyRoot(y);
    return y;
  }

  /// Takes up to eight vectors towards the kernel, until M y has shrunk by this factor.
  End approachKernel(std::vector<Vec>& vectors, Real factor, const Monitor& monitor) {
    std::vector<Vec> lanes;
    lanes.reserve(laneCount);
    for (const Vec& y : vectors) lanes.push_back(probeResidual(y));
    Run run{startIteration(*op_, std::exchange(lanes, {}))};
    const End end = reduce(run, factor, monitor);
    for (int k = 0; k < sizeOf(vectors); ++k) vectors[k] += stepOf(run, k);
    return end;
  }

 private:
  struct Run {
    std::unique_ptr<LaneIteration<Scalar>> iteration;
    int probeLane = -1;
    bool needsFullRank = false;
    bool isSolve = false;  // only then may it change the preconditioner
    Real leastFall = 0;    // a lane that rises by more than its inverse has been derailed
    std::vector<double> forecasts{};  // of all its steps, each time that it has made one
  };

  Vec stepOf(const Run& run, int lane) const {
    Vec z = run.iteration->solution(lane);
    op_->applyRoot(z);
    return z;
  }

  Vec probeResidual(const Vec& y) const {
    return preconditioned(-equations_->normalTimes(side_, d_, y));
  }

  void moveProbe(const Run& run, int lane) {
    shares_ += run.iteration->solution(lane);
    probe_ += stepOf(run, lane);
    polynomial_.append(run.iteration->lanes[lane].polynomial);
  }

  Real probeGoal(const LaneState& state) {
    constexpr int margin = 4;  // so that the check of its distance seldom asks for another run
    if (!state.hasStarted) return vanished<Real>() / margin;
    const Real magnified =
        scaledNorm(sensitivity().template cast<Scalar>()) / std::sqrt(Real(size()));
    const Real surely = vanished<Real>() * state.lowest / (margin * std::max(magnified, Real(1)));
    if (state.norm <= surely) return surely;
    // Without a kernel its error can be seen, and is usually far below that bound.
    const Real excess = scaledNorm(probe_ + state.solution()) / vanished<Real>();
    return 2 * excess <= 1 ? state.norm : std::max(surely, state.norm / (margin * excess));
  }

  End reduce(Run& run, Real factor, const Monitor& monitor) {
    StepCount count;
    return iterate(
        run, [&](const LaneState& state) { return factor * state.first; }, count, monitor);
  }

  End iterate(Run& run, Goal goal, StepCount& count, const Monitor& monitor) {
    constexpr Index mostSteps = 20000;  // a matrix that needs more is one for a factor
    constexpr int slower = 3;           // than the probe, which had to find every eigenvalue
    constexpr int extraSteps = 20;
    constexpr Real mostEigenvalueRoot = 30;  // of Bᴴ M B, whose diagonal is about 1
    std::vector<LaneProgress<Real>>& lanes = run.iteration->lanes;
    const double work = LaneIteration<Scalar>::workOf(*op_, sizeOf(lanes));
    const Index limit = std::min(mostSteps, 1000 + 20 * Index{size()});
    std::vector<Real> goals(lanes.size(), std::numeric_limits<Real>::max());
    if (!wantsUpgrade_) pendingWork_ = 0;
    if (isVouched_) run.leastFall = std::sqrt(lowest()) / mostEigenvalueRoot;
    Index probeSteps = isProbed_ ? polynomial_.steps() : -1;
    for (Index step = 0;; ++step, ++count.taken) {
      bool isOpen = false;
      for (int k = 0; k < sizeOf(lanes); ++k) isOpen = staysOpen(run, k, goal, goals[k]) || isOpen;
      if (probeSteps < 0 && run.probeLane >= 0 && !lanes[run.probeLane].isOpen) {
        probeSteps = polynomial_.steps() + step;
        const Vec left = shares_ + run.iteration->solution(run.probeLane);
        isOpen = isOpen && !(run.needsFullRank && left.norm() > vanished<Real>());
      }
      if (!isOpen || (probeSteps >= 0 && step > slower * probeSteps + extraSteps)) {
        if (run.isSolve) expectedSteps_ = std::max(longestSolve_, 1.0 * step);
        if (run.isSolve) longestSolve_ = expectedSteps_;
        return End::Done;
      }
      if (step == limit || count.taken == count.limit) return End::AtLimit;
      if (mustLeave(run, goals, step, monitor)) return End::Outbid;
      monitor.poll("iterate", work);
      spent_ += work;
      run.iteration->step();
    }
  }

  /// Asks for the goal anew each time that the last one is reached, since more is known by then.
  bool staysOpen(const Run& run, int k, Goal goal, Real& level) {
    // Of the first residual. Beyond it, rounding errors in the kernel would derail the iteration.
    constexpr Real floor = 32 * epsilon<Real>;
    LaneProgress<Real>& lane = run.iteration->lanes[k];
    // Outside the kernel it can rise by the root of the condition number at most.
    if (lane.norm * run.leastFall > lane.least.back() && k != run.probeLane) lane.isOpen = false;
    if (!lane.isOpen || lane.norm > level) return lane.isOpen;
    const auto solution = [&] { return stepOf(run, k); };
    const bool isProbe = k == run.probeLane;
    const Real known = isProbed_ || isProbe ? lowest() : 1;
    const Real first = lane.least.front();
    level = goal({k, first, lane.norm, std::min(known, lane.polynomial.reach()), solution,
                  lane.least.size() > 1});
    level = std::max(level, floor * first);
    return lane.isOpen = lane.norm > level;
  }

  /// Predicts the rest of the run. Returns whether the rival or the upgrade is cheaper.
  bool mustLeave(Run& run, const std::vector<Real>& goals, Index step, const Monitor& monitor) {
    constexpr int period = 6;        // steps; fewer show no pace
    constexpr Real laterGoals = 30;  // they fall as small eigenvalues are found
    const std::vector<LaneProgress<Real>>& lanes = run.iteration->lanes;
    if (step % period != 0 || step == 0) return false;
    double steps = 0;
    for (int k = 0; k < sizeOf(lanes); ++k) {
      const bool mayDiverge = run.needsFullRank && run.probeLane > k && lanes[run.probeLane].isOpen;
      if (lanes[k].isOpen && !mayDiverge)
        steps = std::max(steps, lanes[k].stepsTo(goals[k] / laterGoals));
    }
    constexpr int blindSteps = 30;  // so few miss the small eigenvalues that uneven weights make
    if (longestSolve_ == 0 && step <= blindSteps) steps *= 1 + decadesOfWeights_ / 2;
    // What a whole run has taken is a better guide than the pace, unless this one far outlasts it.
    constexpr double farLonger = 1.5;
    const bool hasGuide = farLonger * longestSolve_ > step;
    if (hasGuide) steps = std::min(steps, std::max(longestSolve_ - step, 1.0 * period));
    const double perStep = LaneIteration<Scalar>::workOf(*op_, sizeOf(lanes));
    if (run.isSolve) expectedSteps_ = step + steps;
    if (run.isSolve && prefersUpgrade(steps * perStep, sizeOf(lanes), monitor.tasks())) return true;
    // A forecast that has grown over the later half of the run is taken to grow as much again. That
    // is not enough to leave for a rival that may fail too, since the run would be lost.
    run.forecasts.push_back(step + steps);
    if (!hasGuide && monitor.isRivalSure())
      steps *= std::max(1.0, (step + steps) / run.forecasts[run.forecasts.size() / 2]);
    constexpr int sureThing = 2;  // a run of known length is worth more than the rival's guess
    if (!monitor.isOutbid(steps * perStep / (hasGuide && !run.isSolve ? sureThing : 1)))
      return false;
    // A pace that has just proved too slow tends to slow further, and the run must begin again.
    const double caution = hasGuide ? 1 : 1.5;
    pendingWork_ = (caution * (step + steps) - (run.isSolve ? expectedSteps_ : 0)) * perStep;
    return true;
  }

  /// Earlier solves count too, as they do in the router.
  bool prefersUpgrade(double remaining, int lanes, double tasks) {
    constexpr double worthLooking = 100;  // products; no upgrade costs less
    const double plain = remaining * tasks + spent_;
    if (plain < worthLooking * equations_->productWork()) return false;
    if (ways_.findUpgrade) upgrade_ = std::exchange(ways_.findUpgrade, nullptr)();
    const double steps = upgrade_.solveWork / LaneIteration<Scalar>::workOf(*op_, 2);
    const double solveWork = steps * LaneIteration<Scalar>::workOf(*op_, lanes);
    if (!upgrade_.build || remaining < solveWork || plain < upgrade_.work + tasks * solveWork)
      return false;
    pendingWork_ = upgrade_.work / tasks;
    expectedSteps_ = steps;
    return wantsUpgrade_ = true;
  }

  void upgrade(const Monitor& monitor) {
    const double before = op_->work;
    op_ = upgrade_.build(monitor);
    upgrade_ = {};
    expectedSteps_ *= before / op_->work;
    pendingWork_ = longestSolve_ = decadesOfWeights_ = 0;
    wantsUpgrade_ = isProbed_ = isVouched_ = false;
    probe_ = {};
    sensitivity_ = {};
    polynomial_ = {};
  }

  SharedEquations<Scalar> equations_;
  Lines side_;
  Vector<Real> d_;
  double decadesOfWeights_;  // zero once the preconditioner copes with them
  Preconditioners<Scalar> ways_;
  SharedOperator<Scalar> op_;
  Upgrade<Scalar> upgrade_;
  Vector<Real> sensitivity_;  // empty until it is asked for
  Vec probe_;
  Vec shares_;                           // B⁻¹ times the probe
  ResidualPolynomial<Real> polynomial_;  // of the probe
  Random random_{16};
  double expectedSteps_ = 0;
  double longestSolve_ = 0;  // in steps, among those that have ended
  double pendingWork_ = 0;   // of the upgrade for each task, or of a run that was outbid
  double spent_ = 0;
  bool wantsUpgrade_ = false;
  bool isProbed_ = false;
  bool isVouched_ = false;
};

}  // namespace basisprec::detail
