// The route by a Cholesky factor of AᴴA. It knows the independent columns, and their null vectors
// if those are few. For a wide matrix it may work on Aᴴ, and then knows the rows.
//
// The factor of AAᴴ gives no basic solution and no covariance, and fits only at a clear rank. For
// the rest the route turns to AᴴA. Once the rank is out, it does so only if it is forced: otherwise
// the row basis takes over, and may still ask for the independent rows.
#pragma once

#include "basisprec/route/cholesky/block_refinement.hpp"
#include "basisprec/route/cholesky/normal_solves.hpp"
#include "basisprec/route/cholesky/rank_search.hpp"
#include "basisprec/route/cholesky/wide_fit.hpp"

namespace basisprec::detail {

template <class Scalar, Goal goal>
class CholeskyRoute final : public RouteInterface<Scalar> {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  static constexpr Route name = Route::Cholesky;

  void follow(const Problem<Scalar>& problem) override {
    const Stamps seen = std::exchange(seen_, problem.stamps());
    if (seen.weights != seen_.weights) stage_ = std::min(stage_, Stage::HasRank);
    if (seen.weights != seen_.weights && side_ == Side::Rows) side_ = Side::Cheaper;
    if (seen.values == seen_.values) return;
    const bool wonBefore = stage_ != Stage::Searching;
    const bool samePattern = seen.pattern == seen_.pattern;
    if (!samePattern || !wonBefore) parts_ = {};  // else the unknowns keep their order
    release();
    side_ = Side::Cheaper;
    search_.restart(problem, samePattern, wonBefore,
                    goal == Goal::Rank || !problem.settings().basic);
  }

  Stage stage() const override { return stage_; }
  Forecast forecast() const override { return search_.forecast(); }

  void analyze(const Problem<Scalar>& problem, const Monitor& monitor) override {
    search_.analyze(problem, monitor);
  }

  bool advance(const Problem<Scalar>& problem, const typename RouteInterface<Scalar>::Known& known,
               const Monitor& monitor) override {
    const bool takesOver = goal == Goal::Fit && known.finder != nullptr && known.finder != this;
    if (takesOver && search_.waitsForNullVectors(known.finder->rank().rank)) return true;
    const bool goesOn = takeStep(problem, known, monitor);
    if (goesOn || goal == Goal::Rank) return goesOn;
    if (side_ == Side::ColumnsForNow) return turnTo(Side::Rows, problem);
    if (stage_ != Stage::Searching) return tryColumns(problem);
    return mayTurn() && turnTo(Side::Columns, problem);
  }

  void release() override {
    stage_ = Stage::Searching;
    kernel_ = NullSpace<Scalar>();
    wide_.reset();
    search_.release();
  }

  RankReport rank() const override {
    RankReport report = stage_ == Stage::Searching ? RankReport() : rank_;
    report.rankLowerBound = search_.lowerBound();
    return report;
  }

  std::optional<std::vector<char>> independence(bool ofRows, const Monitor& monitor) override {
    if (ofRows != search_.isTransposed()) return std::nullopt;
    std::vector<char> isIndependent(matrix().unknowns(), 1);
    for (const int step : basis().chooseDependent(monitor)) isIndependent[lineOf(step)] = 0;
    return isIndependent;
  }

  std::optional<Terms<Scalar>> nullVector(bool ofRows, int line, const Monitor& monitor) override {
    if constexpr (goal == Goal::Rank) {
      if (ofRows == search_.isTransposed() && basis().holdsKernel()) return termsOf(line, monitor);
    }
    return std::nullopt;
  }

  bool refineNullVector(bool ofRows, FitKind /*kind*/, Vec& x, const Monitor& monitor) override {
    if (ofRows != search_.isTransposed()) return false;
    DenseMatrix<Scalar> own(x.size(), 1);
    for (int k = 0; k < x.size(); ++k) own(k) = x[lineOf(k)];
    polishOnce<Scalar, Real>(basis().inverse, Vector<Real>::Ones(x.size()), Precision::Extended,
                             own, monitor);
    for (int k = 0; k < x.size(); ++k) x[lineOf(k)] = own(k);
    return true;
  }

  void describe(LeastSquaresReport& report) const override {
    report.route = name;
    report.exchanges = 0;
    report.factorNonZeros = matrix().layout().storedEntries();
  }

  Solved<Scalar> solve(const Problem<Scalar>& problem, const SolveTask<Scalar>& task,
                       Index& iterations, const Monitor& monitor) override {
    if constexpr (goal == Goal::Fit) {
      if (!search_.isTransposed()) return fit(task, iterations, monitor.withoutPauses());
      Solved<Scalar> solved = std::move(wide_->template solve<Scalar>(
          basis(), &task, 1, ruleFor(task.options.tolerance), iterations, monitor)[0]);
      const bool failed = solved.status == Status::Stagnated || solved.status == Status::NotFinite;
      if (!failed || !tryColumns(problem)) return solved;
      return {{}, Status::Success, true};
    }
    return {};
  }

  int blocksAtOnce() const override {
    constexpr double perEntry = 1000;  // of A, in extended precision
    constexpr double passes = 2;
    if (search_.isTransposed()) return 1;
    const double flops =
        passes * matrix().layout().flopsToSolveEight() + perEntry * matrix().rows().entries();
    return flops > flopsForEachThread ? threadCount() : 1;
  }

  std::vector<Solved<Scalar>> solveTogether(const Problem<Scalar>& /*problem*/,
                                            const std::vector<SolveTask<Scalar>>& tasks,
                                            Index& iterations, const Monitor& monitor) override {
    if constexpr (goal == Goal::Fit) {
      // Fewer are quicker one at a time.
      const int fewestInBlock = search_.isTransposed() ? 6 : 4;
      if (sizeOf(tasks) < fewestInBlock) return {};
      try {
        if (!search_.isTransposed()) return fitTogether(tasks, iterations, monitor.withoutPauses());
        return wide_->template solve<Lanes<Scalar>>(basis(), tasks.data(), sizeOf(tasks),
                                                    ruleFor(tasks[0].options.tolerance), iterations,
                                                    monitor);
      } catch (const std::bad_alloc&) {
        return {};  // one at a time needs far less
      }
    }
    return {};
  }

  bool offersNormalSolves() const override { return !search_.isTransposed(); }
  void needNormalSolves(const Problem<Scalar>& problem) override { tryColumns(problem); }

  std::unique_ptr<NormalSolves<Scalar>> normalSolves() const {
    return std::make_unique<FactorSolves<Scalar>>(basis(), weighted_, parts_);
  }

 private:
  /// Which lines of A the factor has as its unknowns.
  enum class Side {
    Cheaper,
    Columns,        ///< AAᴴ has failed at these values.
    ColumnsForNow,  ///< AAᴴ is sound, but could not serve a call.
    Rows,           ///< AᴴA has then failed at these weights.
  };

  static bool isForced(const Problem<Scalar>& problem) { return problem.settings().route == name; }

  const ColumnBasis<Scalar>& basis() const { return *search_.basis; }
  const NormalMatrix<Scalar>& matrix() const { return basis().inverse.matrix(); }
  int lineOf(int step) const { return matrix().columnOfStep()[step]; }

  bool mayTurn() const { return side_ == Side::Cheaper && search_.isTransposed(); }

  /// Starts the search anew. Returns true, since the route goes on.
  bool turnTo(Side side, const Problem<Scalar>& problem) {
    side_ = side;
    parts_ = {};
    release();
    search_.restart(problem, true, false, side == Side::Rows);
    return true;
  }

  /// For one call that AAᴴ cannot serve. Returns whether the route has turned.
  bool tryColumns(const Problem<Scalar>& problem) {
    return mayTurn() && isForced(problem) && turnTo(Side::ColumnsForNow, problem);
  }

  bool takeStep(const Problem<Scalar>& problem, const typename RouteInterface<Scalar>::Known& known,
                const Monitor& monitor) {
    if (stage_ == Stage::Searching) {
      if (!search_.advance(problem, known.tolerance, monitor)) return false;
      if (!search_.isSettled()) return true;
      basis().describe(problem.unit(), rank_);
    }
    if constexpr (goal == Goal::Fit) {
      if (stage_ == Stage::Searching)
        return search_.isTransposed() ? holdCokernel(problem, monitor)
                                      : holdKernel(problem, monitor);
      if (search_.isTransposed()) {
        if (!wide_->weigh(problem, basis(), monitor)) return false;
      } else {
        scaledWeights_ = matrix().byOwnRow(problem.scaledWeights());
        if (!weighted_.assign(*search_.basis, scaledWeights_, monitor)) return false;
      }
    }
    stage_ = Stage::Ready;
    return true;
  }

  /// Ends the search on Aᴴ, unless the rank is a matter of choice or the factor of no use.
  bool holdCokernel(const Problem<Scalar>& problem, const Monitor& monitor) {
    if (!rank_.clearGap || basis().isTruncated() ||
        !wide_.emplace().assign(problem, *search_.basis, monitor))
      return false;
    stage_ = Stage::HasRank;
    return true;
  }

  /// Ends the search, unless the kernel is of no use for a solve.
  bool holdKernel(const Problem<Scalar>& problem, const Monitor& monitor) {
    weighted_ = WeightedFactor<Scalar>(basis());
    if (parts_.count == 0) parts_ = findParts(matrix().rows());
    columnScale_.resize(matrix().unknowns());
    for (int k = 0; k < columnScale_.size(); ++k)
      columnScale_[k] = problem.scaling().column[lineOf(k)];
    if (!basis().nullSpace(columnScale_, problem.settings().basic, kernel_, monitor)) return false;
    polishKernel(ruleFor(problem.settings().tolerance), monitor);
    stage_ = Stage::HasRank;
    return true;
  }

  StoppingRule<Real> ruleFor(double tolerance) const {
    const StoppingRule<Real> rule(tolerance, conditionOf<Real>(rank_));
    const int unknowns = search_.isTransposed() ? matrix().equations() : matrix().unknowns();
    return unknowns <= fewUnknowns ? rule.aimingAt(0) : rule;
  }

  /// Once the factor without weights is gone, a second one is worth its cost only if the solve
  /// would fail otherwise.
  void polishKernel(const StoppingRule<Real>& rule, const Monitor& monitor) {
    constexpr Real share = Real(0.5);  // of the error in x; the rest is for the refinement
    if (!weighted_.isWeighted())
      return kernel_.polish(basis().inverse, share * rule.solutionAim(), monitor);
    if (!kernel_.needsPolish(share * rule.acceptable())) return;
    if (const auto plain = weighted_.withoutWeights(basis(), monitor))
      kernel_.polish(*plain, share * rule.solutionAim(), monitor);
  }

  Terms<Scalar> termsOf(int line, const Monitor& monitor) {
    if (sizeOf(kernel_.pivots()) < basis().nullity())
      kernel_ =
          basis().echelonKernel(basis().inverse, Vector<Real>::Ones(matrix().unknowns()), monitor);
    const std::vector<int>& pivots = kernel_.pivots();
    const auto own =
        std::find_if(pivots.begin(), pivots.end(), [&](int step) { return lineOf(step) == line; });
    if (own == pivots.end()) return {};
    Vec x = kernel_.echelon().col(own - pivots.begin());
    const Real noise = dependencyNoise<Real> * maxNorm(x);
    for (const int step : pivots) x[step] = 0;
    Terms<Scalar> terms{{line, Scalar(1)}};
    for (int step = 0; step < x.size(); ++step) {
      if (std::abs(x[step]) > noise) terms.emplace_back(lineOf(step), x[step]);
    }
    return terms;
  }

  NormalProblem<Scalar> normalProblem() const {
    return {basis().inverse, weighted_.heavy(), kernel_, parts_, columnScale_};
  }

  Solved<Scalar> fit(const SolveTask<Scalar>& task, Index& iterations, const Monitor& monitor) {
    const StoppingRule<Real> rule = ruleFor(task.options.tolerance);
    polishKernel(rule, monitor);
    Vec guess(task.guess.size());
    for (int k = 0; k < guess.size(); ++k) guess[k] = task.guess[lineOf(k)];
    const NormalProblem<Scalar> problem = normalProblem();
    NormalRefinement<Scalar> refinement(problem, matrix().byOwnRow(task.c));
    refinement.run(guess, rule, task.maxIterations, iterations, monitor);
    return resultOf(refinement, refinement.roundingError(scaledWeights_), rule);
  }

  std::vector<Solved<Scalar>> fitTogether(const std::vector<SolveTask<Scalar>>& tasks,
                                          Index& iterations, const Monitor& monitor) {
    const StoppingRule<Real> rule = ruleFor(tasks[0].options.tolerance);
    polishKernel(rule, monitor);
    const NormalProblem<Scalar> problem = normalProblem();
    std::vector<Solved<Scalar>> all(tasks.size());
    std::vector<Index> steps((tasks.size() + laneCount - 1) / laneCount, 0);
    const auto fitBlock = [&](int number, Worker& worker) {
      const int first = number * laneCount;
      std::vector<NormalRefinement<Scalar>> sides;
      sides.reserve(laneCount);
      for (int k = first; k < std::min(first + laneCount, sizeOf(tasks)); ++k)
        sides.emplace_back(problem, matrix().byOwnRow(tasks[k].c));
      BlockRefinement<Scalar> block(problem, sides);
      const Control limits = worker.limits();
      block.run(rule, tasks[0].maxIterations, steps[number], Monitor(limits));
      const std::vector<Real> errors = block.roundingErrors(scaledWeights_);
      for (int k = 0; k < sizeOf(sides); ++k) all[first + k] = resultOf(sides[k], errors[k], rule);
    };
    runSideBySide(sizeOf(steps), sizeOf(steps), fitBlock, monitor, "iterate");
    iterations += std::accumulate(steps.begin(), steps.end(), Index{0});
    return all;
  }

  Solved<Scalar> resultOf(const NormalRefinement<Scalar>& refinement, Real roundingError,
                          const StoppingRule<Real>& rule) const {
    Solved<Scalar> solved{Vec(matrix().unknowns()), refinement.status(rule)};
    const Vec y = refinement.rounded();
    for (int k = 0; k < y.size(); ++k) solved.x[lineOf(k)] = y[k];
    addRounding(refinement.accuracy(), kernel_.error(), rule, solved);
    solved.errorBound = refinement.fitError() / weighted_.unit() + roundingError;
    // The error adds to the residual in squares, so a smaller one changes no digit that counts.
    if (solved.errorBound * weighted_.unit() >
        forPrecision<Real>(5e-7) * refinement.accuracy().residual())
      solved.leastResidual = refinement.residual() / weighted_.unit();
    if (refinement.accuracy().user.empty() && y.size() > 0)
      solved.errorBound = solved.solutionError = std::numeric_limits<Real>::infinity();
    return solved;
  }

  Stamps seen_;
  Stage stage_ = Stage::Searching;
  CholeskyRankSearch<Scalar, goal> search_;
  Side side_ = Side::Cheaper;
  RankReport rank_;
  Box<WideFit<Scalar>> wide_;  // for AAᴴ; the others are for AᴴA
  WeightedFactor<Scalar> weighted_;
  NullSpace<Scalar> kernel_;
  Parts parts_;
  Vector<Real> scaledWeights_;  // by the matrix's own rows
  Vector<Real> columnScale_;    // by step
};

}  // namespace basisprec::detail
