// The loop of the interior point method on one problem (Schork 2018, 6.2-6.3).
//
// A solver that asks for it is spared the first steps: DiagonalKkt takes them until it needs more
// than min(100, 10 + m/20) iterations for a solve. The caller decides when an iterate is an answer.
#pragma once

#include <optional>

#include "basisprec/core/function_ref.hpp"
#include "basisprec/ipm/fixing.hpp"
#include "basisprec/ipm/result.hpp"
#include "basisprec/ipm/self_dual.hpp"
#include "basisprec/ipm/starting_point.hpp"
#include "basisprec/ipm/step.hpp"
#include "basisprec/ipm/warm_start.hpp"
#include "basisprec/kkt/diagonal_kkt.hpp"

namespace basisprec::detail {

/// How carefully a problem is solved; a run that stalls is repeated with more care.
struct PathSettings {
  const char* problem = nullptr;  ///< For the log, if it is not the model.
  double accuracy = 0.3;          ///< NewtonSystem::accuracy; this is Schork's.
  bool fixing = true;
  bool selfDual = false;  ///< From the start; else only once Mehrotra's steps are blocked.
  /// With H, only one length for both parts of a step surely lowers the residuals.
  bool oneLength = false;

  /// After a failure, inexact solves and fixed variables are the first suspects.
  static PathSettings embedded(const char* problem = nullptr) {
    return {problem, 0.1, false, true};
  }
  static PathSettings careful() { return {nullptr, 0.03, false, false}; }
  static PathSettings quadratic() { return {nullptr, 0.3, false, false, false}; }
  static PathSettings carefulQuadratic() { return {nullptr, 0.03, false, false, true}; }
  /// A residual that is small beside H may be large along a flat direction, or beside a far bound.
  static PathSettings exactQuadratic() { return {nullptr, 1e-10, false, false, true}; }
};

template <class Real>
class PathFollowing {
 public:
  Iterate<Real> it;
  Direction<Real> direction;  ///< Of the last step.
  /// The iterate so far whose largest relative residual or gap was least.
  struct {
    Vector<Real> x;
    Vector<Real> y;
    Real error = std::numeric_limits<Real>::max();
  } best;

  PathFollowing(const StandardForm<Real>& form, KktSolver<Real>& kkt, const LpOptions& options,
                const Monitor& monitor, LpResult<Real>& totals)
      : it(form),
        newton_(it, monitor),
        kkt_(kkt),
        options_(options),
        monitor_(monitor),
        totals_(totals) {}

  /// Steps until `isAnswer()`, and then returns Success; else IterationLimit or Stagnated. With
  /// `kept`, it starts from that if it can, and leaves an iterate of its own there.
  Status run(const PathSettings& settings, FunctionRef<bool()> isAnswer, KeptIterate<Real>* kept) {
    kkt_.setMatrix(eigenView(it.form.matrix));
    monitor_.poll("interior point");
    newton_.accuracy = static_cast<Real>(settings.accuracy);
    if (kept != nullptr && kept->restore(it, kkt_)) {
      totals_.warmStarted = true;
    } else {
      startCold();
    }
    if (settings.selfDual) selfDual_.emplace(it, newton_, direction);
    for (Index steps = 0; steps < options_.maxIterations; ++steps) {
      monitor_.poll("interior point");
      if (inDiagonalPhase() && (hasOutgrownDiagonal() || !takeStep(diagonal_, settings)))
        leaveDiagonalPhase();
      if (!inDiagonalPhase()) {
        if (settings.fixing && !selfDual_) fixDegenerate(it, kkt_, monitor_);
        if (!takeStep(kkt_, settings)) return isAnswer() ? Status::Success : Status::Stagnated;
      }
      if (settings.selfDual) newton_.loosenUnmoved(direction);
      if (kept != nullptr && kept->keepIfDue(it, kkt_)) kept = nullptr;
      if (isAnswer()) return Status::Success;
      if (!settings.selfDual && !it.form.isQuadratic()) chooseMethod();
      if (isStalled() && !inDiagonalPhase()) return Status::Stagnated;
    }
    return Status::IterationLimit;
  }

  /// Whether the last step left a residual of the equations much as it was, and above its
  /// rounding error. The solver then takes rows or free columns for dependent that are not quite.
  bool hasStuckResidual() const {
    const Compressed<Real>& a = it.form.matrix;
    Vector<Real> rowTerms = it.form.rhs.cwiseAbs();
    Vector<Real> columnTerms = it.cost.cwiseAbs();
    for (int j = 0; j < a.cols(); ++j) {
      for (int p = a.begin(j); p < a.end(j); ++p) {
        rowTerms[a.index[p]] += std::abs(a.value[p] * it.x[j]);
        columnTerms[j] += std::abs(a.value[p] * it.y[a.index[p]]);
      }
    }
    return isStuck(it.rowResidual, rowResidualBefore_, rowTerms) ||
           isStuck(it.dualResidual, dualResidualBefore_, columnTerms);
  }

 private:
  static bool isStuck(const Vector<Real>& now, const Vector<Real>& before,
                      const Vector<Real>& terms) {
    // A line has the rounding error of its own terms, and a solve spreads some of the largest.
    constexpr Real rounding = 16 * epsilon<Real>;
    const Real spread = epsilon<Real> * maxNorm(terms);
    for (Index k = 0; k < before.size(); ++k) {
      const bool remains = std::abs(now[k] - before[k]) < std::abs(now[k]) / 2;
      if (remains && std::abs(now[k]) > rounding * terms[k] + spread) return true;
    }
    return false;
  }

  void noteIfBest() {
    const Real error = std::max({it.safeGap(), it.primalError / (1 + maxNorm(it.x)),
                                 it.dualError / (1 + maxNorm(it.form.cost))});
    if (isFinite(it.gap() + it.primalError + it.dualError) && error < best.error)
      best = {it.solution(), it.y, error};
  }

  void startCold() {
    if (it.form.isQuadratic()) {
      leaveDiagonalPhase();
      return chooseStartingPoint(it, kkt_, monitor_);
    }
    diagonal_.setMatrix(eigenView(it.form.matrix));
    monitor_.poll("interior point");
    chooseStartingPoint(it, diagonal_, monitor_);
    totals_.diagonalIterations += diagonal_.statistics().iterations;
    // Schork's rule, with 100 for his 500: a crash and its exchanges are cheap enough to start
    // early.
    newton_.strictLimit = std::min(100, 10 + it.form.rows() / 20);
    if (!kkt_.traits().startLate) leaveDiagonalPhase();
  }

  /// The embedding gets one turn. A feasible model can look blocked too, and is then better served
  /// by Mehrotra's two step lengths.
  void chooseMethod() {
    if (selfDual_ && selfDual_->seemsInVain()) {
      selfDual_.reset();
      restartPatience();
    } else if (!hasEmbedded_ && isBlocked()) {
      selfDual_.emplace(it, newton_, direction);
      hasEmbedded_ = true;
    }
  }

  /// Whether the model seems to have no optimum, and Mehrotra's steps to find no ray: the
  /// objectives have crossed, but neither fly apart nor do the residuals fall.
  bool isBlocked() {
    constexpr int patience = 3;            // steps; feasible models rarely look so for longer
    constexpr Real flyingApart = 3;        // at this rate a ray shows sooner than by the embedding
    constexpr Real shortStep = Real(0.8);  // leaves this share of a residual
    const auto remains = [](const Vector<Real>& now, const Vector<Real>& before) {
      const Real met = squareRootOfEps<Real>();  // about the default tolerance
      return maxNorm(now) > std::max(shortStep * maxNorm(before), met);
    };
    const Real excess = it.dualObjective - it.primalObjective;
    const bool lingers = excess <= flyingApart * std::exchange(lastExcess_, excess) && excess > 0;
    const bool blocked = lingers && (remains(it.rowResidual, rowResidualBefore_) ||
                                     remains(it.dualResidual, dualResidualBefore_));
    blockedSteps_ = blocked ? blockedSteps_ + 1 : 0;
    return blockedSteps_ >= patience;
  }

  bool hasOutgrownDiagonal() const {
    constexpr Real lateGap = Real(1e-4);  // the last steps need the equations' slacks fixed
    constexpr int patience = 3;           // idle steps; inexact solves are the likely cause
    return it.gap() < lateGap || idleSteps_ >= patience;
  }

  bool inDiagonalPhase() const { return newton_.strictLimit >= 0; }

  void leaveDiagonalPhase() {
    newton_.strictLimit = -1;
    it.fixEquationSlacks();
    restartPatience();
  }

  void restartPatience() {
    lowest_.fill(std::numeric_limits<Real>::infinity());
    idleSteps_ = 0;
  }

  bool takeStep(KktSolver<Real>& solver, const PathSettings& settings) {
    const KktStatistics before = solver.statistics();
    rowResidualBefore_ = it.rowResidual;
    dualResidualBefore_ = it.dualResidual;
    const bool taken =
        selfDual_ ? selfDual_->take(solver)
                  : MehrotraStep<Real>(it, newton_, direction).take(solver, settings.oneLength);
    const Index iterations = solver.statistics().iterations - before.iterations;
    const Index updates = solver.statistics().basisUpdates - before.basisUpdates;
    (inDiagonalPhase() ? totals_.diagonalIterations : totals_.krylovIterations) += iterations;
    totals_.basisUpdates += updates;
    totals_.factorNonZeros = std::max(totals_.factorNonZeros, solver.statistics().factorNonZeros);
    if (!taken) return false;
    ++totals_.iterations;
    totals_.basisSteps += solver.statistics().basisSteps - before.basisSteps;
    noteIfBest();
    if (options_.log) {
      options_.log({settings.problem != nullptr ? settings.problem
                    : selfDual_                 ? "self-dual"
                                                : "model",
                    totals_.iterations, static_cast<double>(it.primalError),
                    static_cast<double>(it.dualError), static_cast<double>(it.gap()),
                    static_cast<double>(it.mu), iterations, updates, inDiagonalPhase(),
                    monitor_.seconds()});
    }
    return true;
  }

  /// A step is idle unless a residual or μ falls a tenth below its best, and μ still matters. The
  /// embedding has its own measure, and less excuse: its steps are long unless the solves fail.
  bool isStalled() {
    constexpr int patience = 15;  // hard models recover from about ten short steps
    constexpr int haste = 3;      // how much sooner it ends where recovery is unlikely
    constexpr Real progress = Real(0.9);
    const std::array<Real, 3> now{it.primalError, it.dualError, it.mu};
    const bool exhausted =
        it.mu * static_cast<Real>(it.pairs()) < epsilon<Real> * (1 + std::abs(it.primalObjective));
    idleSteps_ += exhausted ? haste : 1;
    for (std::size_t k = 0; k < now.size() && !exhausted; ++k) {
      if (selfDual_ ? !selfDual_->hasAdvanced() : !(now[k] < progress * lowest_[k])) continue;
      lowest_[k] = now[k];
      idleSteps_ = 0;
    }
    return idleSteps_ >= (selfDual_ ? patience / haste : patience);
  }

  NewtonSystem<Real> newton_;
  std::optional<SelfDualStep<Real>> selfDual_;
  DiagonalKkt<Real> diagonal_;
  KktSolver<Real>& kkt_;
  const LpOptions& options_;
  const Monitor& monitor_;
  LpResult<Real>& totals_;
  static constexpr Real inf = std::numeric_limits<Real>::infinity();
  std::array<Real, 3> lowest_{inf, inf, inf};
  int idleSteps_ = 0;
  int blockedSteps_ = 0;
  bool hasEmbedded_ = false;
  Real lastExcess_ = 0;
  Vector<Real> rowResidualBefore_;
  Vector<Real> dualResidualBefore_;
};

}  // namespace basisprec::detail
