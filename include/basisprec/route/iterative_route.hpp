// The route without a factor. It is always ready for a solve, which finds out about the rank as
// much as it needs. It knows no independent lines and no covariance.
#pragma once

#include <deque>

#include "basisprec/iterative/renumbering.hpp"
#include "basisprec/route/iterative/solver.hpp"
#include "basisprec/route/iterative/stored_equations.hpp"
#include "basisprec/route/route_interface.hpp"

namespace basisprec::detail {

template <class Scalar, Goal goal>
class IterativeRoute final : public RouteInterface<Scalar> {
 public:
  using Real = RealOf<Scalar>;
  using Known = typename RouteInterface<Scalar>::Known;

  static constexpr Route name = Route::Iterative;

  void follow(const Problem<Scalar>& problem) override {
    const Stamps seen = std::exchange(seen_, problem.stamps());
    if (seen.weights == seen_.weights) return;
    hasWeights_ = false;
    if (seen.values != seen_.values) release();
    if (seen.pattern != seen_.pattern) lastSolveWork_ = 0;
    if (seen.pattern != seen_.pattern) isFlat_.reset();
    size_ = 1.0 * problem.matrix()->entries() + problem.rows() + problem.cols();
    unit_ = problem.unit();
    const WeightRange<Real> range(problem.weights());
    // The squares of lighter rows would be lost beside the heaviest, in any sum.
    takesWeights_ = !range.hasExact && range.spread() * epsilon<Real> < 1;
    maySolve_ = takesWeights_ && !(problem.settings().basic && problem.rows() < problem.cols());
  }

  /// It must precede advance() and the solves, for new values and after release().
  void setUp(const Problem<Scalar>& problem, const Monitor& monitor) {
    monitor.poll("analyze");
    SharedMatrix<Scalar> matrix = problem.matrix();
    SharedMatrix<Scalar> adjoint = problem.matrix(true);
    const bool isWide = problem.rows() < problem.cols();
    const Shape shape = isWide ? shapeOf(*adjoint, *matrix) : shapeOf(*matrix, *adjoint);
    // A flat pattern is left to a factor, unless this route is forced.
    const bool needsManySteps =
        shape == Shape::Solid || (shape == Shape::Flat && problem.settings().route == name);
    order_ = {};
    if (needsManySteps && (isWide ? matrix : adjoint)->jumpsFar()) {
      matrix = share(order_.apply(*matrix, *adjoint, monitor));
      adjoint = share(matrix->adjoint());
    }
    solver_.emplace(std::make_shared<StoredEquations<Scalar>>(matrix, adjoint),
                    order_.columns.toNew(problem.scaling().column), problem.rankTolerance(monitor),
                    problem.settings().basic);
    hasWeights_ = false;
    isFlat_ = shape == Shape::Flat;
  }

  bool isSetUp() const { return static_cast<bool>(solver_); }
  /// Whether the pattern has shown signs that a factor would fill.
  bool expectsFill() const { return !isFlat_.value_or(true); }

  Stage stage() const override { return Stage::Ready; }
  bool hasGap() const { return solver_ && solver_->rank().hasGap(); }
  bool hasRank() const { return solver_ && solver_->rank().isCounted(); }
  /// False if it is sure to decline a solve, under the values and weights as they are.
  bool maySolve() const { return maySolve_; }

  Forecast forecast() const override { return {rankWork(), 0, solveWork(1)}; }

  /// What it expects of a solve with this many right-hand sides. At first that is the best case.
  double solveWork(int count) const {
    constexpr double aroundRun = 25;  // for each right-hand side: the passes in extended precision
    const double known = solver_ && hasWeights_ ? solver_->solveWork(count) : 0;
    if (known > 0) return known + aroundRun * count * size_;
    return guessedRun() * (count > 2 ? eightLanes : 1) + aroundRun * count * size_;
  }

  /// Counts the rank. It declines one without a clear gap.
  bool advance(const Problem<Scalar>& problem, const Known& /*known*/,
               const Monitor& monitor) override {
    const End end = solverFor(problem).countRank(monitor);
    return end == End::Done || end == End::Outbid;
  }

  void release() override { solver_.reset(); }

  RankReport rank() const override {
    if (solver_) return solver_->rank().report(unit_);
    RankReport report;
    report.route = name;
    return report;
  }

  std::optional<std::vector<char>> independence(bool /*ofRows*/,
                                                const Monitor& /*monitor*/) override {
    return std::nullopt;
  }
  std::optional<Terms<Scalar>> nullVector(bool /*ofRows*/, int /*line*/,
                                          const Monitor& /*monitor*/) override {
    return std::nullopt;
  }
  bool refineNullVector(bool /*ofRows*/, FitKind /*kind*/, Vector<Scalar>& /*x*/,
                        const Monitor& /*monitor*/) override {
    return false;
  }
  bool offersNormalSolves() const override { return false; }

  void describe(LeastSquaresReport& report) const override {
    report.route = name;
    report.exchanges = report.factorNonZeros = 0;
  }

  Solved<Scalar> solve(const Problem<Scalar>& problem, const SolveTask<Scalar>& task,
                       Index& iterations, const Monitor& monitor) override {
    if constexpr (goal == Goal::Fit)
      return std::move(fit(problem, &task, 1, iterations, monitor).front());
    return {};
  }

  std::vector<Solved<Scalar>> solveTogether(const Problem<Scalar>& problem,
                                            const std::vector<SolveTask<Scalar>>& tasks,
                                            Index& iterations, const Monitor& monitor) override {
    if constexpr (goal == Goal::Fit)
      return fit(problem, tasks.data(), sizeOf(tasks), iterations, monitor);
    return {};
  }

 private:
  using Task = typename IterativeSolver<Scalar>::Task;

  /// The work of a run under these values, before any has shown its pace.
  double guessedRun() const {
    constexpr double bestCase = 40;    // for each entry and line: a few dozen quick iterations
    constexpr double byDiameter = 10;  // in a flat pattern, where a step reaches only neighbours
    if (lastSolveWork_ > 0) return lastSolveWork_;
    return bestCase * size_ * (isFlat_.value_or(false) ? byDiameter : 1);
  }

  double setupWork() const {
    constexpr double perEntry = 20;  // the adjoint, and the normal matrix or the peeling
    return solver_ ? 0 : perEntry * size_;
  }

  double rankWork() const { return setupWork() + (solver_ ? solver_->rankWork(guessedRun()) : 0); }

  IterativeSolver<Scalar>& solverFor(const Problem<Scalar>& problem) {
    if (!hasWeights_)
      solver_->setWeights(takesWeights_ ? order_.rows.toNew(problem.scaledWeights())
                                        : Vector<Real>::Ones(problem.rows()));
    hasWeights_ = true;
    return *solver_;
  }

  /// The tasks have the same options. Iterations count only where they give the answer, so that a
  /// trial uses up no limit of the user's.
  std::vector<Solved<Scalar>> fit(const Problem<Scalar>& problem, const SolveTask<Scalar>* given,
                                  int width, Index& iterations, const Monitor& monitor) {
    const SolveTask<Scalar>& first = given[0];
    std::deque<Vector<Scalar>> renumbered;
    const auto inOrder = [&](const LineOrder& order, const Vector<Scalar>& x) -> const auto& {
      return order.old.empty() ? x : renumbered.emplace_back(order.toNew(x));
    };
    std::vector<Task> tasks;
    tasks.reserve(width);
    for (int k = 0; k < width; ++k)
      tasks.push_back({inOrder(order_.rows, given[k].c), inOrder(order_.columns, given[k].guess)});
    const bool isForced = problem.settings().route == name;
    StepCount count{0, first.maxIterations};
    std::vector<Solved<Scalar>> results;
    IterativeSolver<Scalar>& solver = solverFor(problem);
    const End end = solver.solve(tasks, first.options.tolerance, count, results, monitor);
    lastSolveWork_ = solver.solveWork(1);
    const bool givesUp = !isForced && (end == End::Failed || end == End::AtLimit);
    maySolve_ = !givesUp;
    for (Solved<Scalar>& solved : results) {
      solved.x = order_.columns.toOld(solved.x);
      solved.isPaused = solved.isPaused || givesUp;  // its x is a guess for the next route
      if (solved.status == Status::Success || (isForced && tasks.size() == 1))
        iterations += count.taken;
    }
    return results;
  }

  Stamps seen_;
  Box<IterativeSolver<Scalar>> solver_;
  Renumbering order_;  // of the solver's matrix
  double size_ = 0;
  double lastSolveWork_ = 0;  // on this pattern, under any values and weights
  Real unit_ = 1;
  bool hasWeights_ = false;  // whether the solver has the problem's
  bool takesWeights_ = false;
  bool maySolve_ = false;
  std::optional<bool> isFlat_;  // from the first setUp() on this pattern
};

}  // namespace basisprec::detail
