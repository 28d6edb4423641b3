// Options and result of the interior point driver.
#pragma once

#include "basisprec/core/control.hpp"

namespace basisprec {

/// How solveLp() ended. The first three are answers, each checked on the user's model.
enum class LpStatus {
  Optimal,         ///< Residuals and gap are within the tolerances.
  Infeasible,      ///< LpResult::dualRay proves it, or a lower bound exceeds its upper one.
  Unbounded,       ///< LpResult::x is feasible and LpResult::primalRay improves it without end.
  IterationLimit,  ///< LpOptions::maxIterations was reached.
  TimeLimit,       ///< Control::timeLimit was reached.
  Cancelled,       ///< Control::progress returned false.
  Stalled,         ///< The steps made no more progress.
};

/// The status in snake case, as the command prints it.
inline const char* toString(LpStatus status) {
  switch (status) {
    case LpStatus::Optimal:
      return "optimal";
    case LpStatus::Infeasible:
      return "infeasible";
    case LpStatus::Unbounded:
      return "unbounded";
    case LpStatus::IterationLimit:
      return "iteration_limit";
    case LpStatus::TimeLimit:
      return "time_limit";
    case LpStatus::Cancelled:
      return "cancelled";
    case LpStatus::Stalled:
      return "stalled";
  }
  return "unknown";
}

/// Where a variable, or a row's activity, stands at a vertex.
enum class VertexStatus : char {
  Basic,    ///< In the basis.
  AtLower,  ///< Nonbasic at its lower bound.
  AtUpper,  ///< Nonbasic at its upper bound.
  Free,     ///< Nonbasic at zero, without bounds.
};

/// Where a variable, or a row's activity, stands in all optimal solutions.
enum class Partition : char {
  Inside,   ///< Some optimal solution has it off its bounds, and its dual is zero in all.
  AtLower,  ///< All have it at its lower bound, and some optimal dual is not zero.
  AtUpper,  ///< Likewise at its upper bound.
  Fixed,    ///< Its two bounds are equal.
};

/// One interior point step, for logs. Residuals and objectives are those of the scaled model.
struct LpStep {
  const char*
      problem;      ///< "model", its "self-dual" embedding, or that without costs: "feasibility".
  Index iteration;  ///< Steps so far, over all problems.
  double primalResidual;   ///< Largest primal residual.
  double dualResidual;     ///< Largest dual residual.
  double gap;              ///< Relative duality gap.
  double mu;               ///< Mean complementarity product.
  Index krylovIterations;  ///< In this step.
  Index basisUpdates;      ///< In this step.
  bool diagonal;           ///< Whether DiagonalKkt took this step.
  double seconds;          ///< Since solveLp() began.
};

/// When solveLp() works on the dual.
enum class Dualize {
  Automatic,  ///< If there are over twice as many rows as columns.
  Never,      ///< Never.
  Always,     ///< Always; crossover still turns it off.
};

/// Options of solveLp().
struct LpOptions : Control {
  /// Bounds |primal - dual objective| / (1 + their mean size). Negative means 1e-8 for double.
  double gapTolerance = -1;
  /// Bounds each row's and column's violation, relative to the size of its terms. Negative means
  /// 1e-8 for double. If it is set, a model that is feasible within it is not called infeasible.
  double feasibilityTolerance = -1;
  /// Steps on one problem.
  Index maxIterations = 300;
  /// Go on from the interior solution to an optimal vertex.
  bool crossover = false;
  /// When to work on the dual.
  Dualize dualize = Dualize::Automatic;
  /// Called after each step.
  std::function<void(const LpStep&)> log;
  /// Shrink the model first. With an LpWarmStart it only looks for a contradiction.
  bool presolve = true;
  /// Takes the place of feasibilityTolerance for the reduced costs, unless it is negative. If it is
  /// set, a model whose descent is within it is not called unbounded.
  double dualFeasibilityTolerance = -1;
};

/// What solveLp() found, in the user's terms: cost = Aᵀy + reducedCosts. Without an answer, x and y
/// are the last iterate's.
template <class Real = double>
struct LpResult {
  LpStatus status = LpStatus::Stalled;  ///< The outcome.
  Real objective = 0;                   ///< At x.
  Vector<Real> x;                       ///< The variables, within their bounds.
  Vector<Real> y;                       ///< The rows' duals.
  Vector<Real> reducedCosts;            ///< The columns' duals.
  Vector<Real> activities;              ///< A x.
  /// If infeasible: y with yᵀr > yᵀA x for all r and x within the row and column bounds.
  Vector<Real> dualRay;
  /// If unbounded: a direction that no bound stops and that improves the objective.
  Vector<Real> primalRay;
  Real primalResidual = 0;  ///< As LpOptions::feasibilityTolerance measures it.
  Real dualResidual = 0;    ///< As LpOptions::feasibilityTolerance measures it.
  Real gap = 0;             ///< As LpOptions::gapTolerance measures it.

  /// Whether crossover verified an optimal basis. If not, x and y remain the interior solution.
  bool isVertex = false;
  std::vector<VertexStatus> columnStatus;  ///< Filled if isVertex.
  std::vector<VertexStatus> rowStatus;     ///< Filled if isVertex.
  Index crossoverPivots = 0;               ///< Exchanges of the push phases.
  Index simplexPivots = 0;                 ///< Steps of the clean-up after them.

  Index iterations = 0;          ///< Interior point steps.
  Index diagonalIterations = 0;  ///< Krylov iterations of the first steps and the starting point.
  Index krylovIterations = 0;    ///< Krylov iterations of the given KKT solver.
  Index basisUpdates = 0;        ///< Its basis exchanges.
  Index factorNonZeros = 0;      ///< Entries of its largest factorization.
  double seconds = 0;            ///< Time of the call.

  Index removedRows = 0;     ///< By presolve; zero if the model had to be solved as given.
  Index removedColumns = 0;  ///< Likewise.
  bool warmStarted = false;  ///< Whether the steps began at the iterate of an LpWarmStart.
  Index basisSteps = 0;      ///< The steps that iterated on a basis.
};

/// How the optimal value follows a change t of one number.
template <class Real = double>
struct Sensitivity {
  /// Optimal if the other fields hold. Else why one of the programs behind them has no answer.
  LpStatus status = LpStatus::Stalled;
  /// The derivative for t < 0. It is infinite if the model then has no optimum.
  Real leftSlope = 0;
  Real rightSlope = 0;  ///< Likewise for t > 0.
  /// The value is linear for from <= t <= to, and no further. At a kink, both are zero.
  Real from = 0;
  Real to = 0;  ///< See `from`.
};

/// The optimal partition of a model.
struct OptimalPartition {
  LpStatus status = LpStatus::Stalled;  ///< Optimal if the vectors are filled.
  std::vector<Partition> columns;       ///< One entry a column.
  std::vector<Partition> rows;          ///< One entry a row.
};

namespace detail {

/// For work that is complete on Success.
inline LpStatus toLpStatus(Status status) {
  if (status == Status::Success) return LpStatus::Optimal;
  if (status == Status::TimeLimit) return LpStatus::TimeLimit;
  return status == Status::Cancelled ? LpStatus::Cancelled : LpStatus::Stalled;
}

}  // namespace detail
}  // namespace basisprec
