// What a LeastSquares object does, for one scalar. It owns the Problem and its Router, and a second
// pair for damped solves. The members that do any work are not inline, so that a file which links
// basisprec::compiled leaves all of it out.
#pragma once

#include "basisprec/core/compiled.hpp"
#include "basisprec/covariance/uncertainty.hpp"
#include "basisprec/lsq/report.hpp"
#include "basisprec/route/damped_problem.hpp"

namespace basisprec::detail {

template <class Scalar>
class Fit {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;
  using Matrix = DenseMatrix<Scalar>;

  explicit Fit(LeastSquaresOptions given) : options(std::move(given)) {}

  LeastSquaresOptions options;

  const Problem<Scalar>& problem() const { return problem_; }
  Index rows() const { return problem_.kept().rows.total(); }
  Index cols() const { return columns().total(); }
  bool hasShape() const { return problem_.stamps().values > 0; }
  bool hasRank() const { return isReady_ && router_.rank(problem_).has_value(); }
  /// Of the last solve: the estimated error in x over its largest entry.
  double relativeError() const { return relativeError_; }

  /// It lacks a rank that no call has needed.
  const LeastSquaresReport& report() const {
    require(wasCalled_, "compute() has not been called");
    return report_;
  }
  /// If the search is stopped, a report for the user says so. Otherwise that throws.
  const LeastSquaresReport& reportWithRank(bool isHandedOut);

  void requireValues() const {
    require(hasShape(), "compute() has not been called");
    require(problem_.settings().hasValues, "factorize() has not been called");
  }

  /// Without values it only analyzes. `samePattern` says that the last analysis or basis is worth
  /// trying.
  void compute(Compressed<Scalar> a, const Vector<Real>& weights, bool hasValues, bool samePattern,
               FactorizeFunction<Scalar> factorize, const Monitor& monitor);
  void setWeights(const Vector<Real>& weights);
  void addRows(const Compressed<Scalar>& a, const Vector<Real>& weights, const Monitor& monitor);
  Matrix solve(const Matrix& b, const Matrix& guess);
  /// The route must be forced to the row basis.
  Vec precondition(const Vec& z);

  // These are in lsq/fit_uncertainty.hpp.
  Index degreesOfFreedom();
  bool isEstimable(Index j);
  bool isEstimable(const Vec& combination);
  std::vector<Index> undetermined();
  Matrix covariance(const std::vector<Index>& down, const std::vector<Index>& across);
  Matrix covarianceBlocks(Index size);
  Vector<Real> standardErrors(Index column);

 private:
  using FitRouter = Router<Scalar, Goal::Fit>;

  const KeptLines& columns() const { return problem_.kept().columns; }
  const Estimability<Scalar>& estimability();

  void requireReady() const {
    requireValues();
    require(isReady_, "the last compute(), setWeights() or addRows() was interrupted or declined");
  }

  void setErrors(double value) {
    report_.residualNorm = report_.errorBound = report_.solutionError = relativeError_ = value;
  }

  /// Follows each change of the problem. Under damping the next solve will not need its factors, so
  /// they wait until something does.
  void setUp(const Monitor& monitor) {
    wasCalled_ = isReady_ = false;
    report_ = {};
    if (options.route != Route::Auto) report_.route = report_.rankReport.route = options.route;
    residuals_.clear();
    uncertainty_.reset();
    router_.beginCall();
    report_.status = interruptible([&] {
      if (!problem_.settings().hasValues) {
        options.damping > 0 ? follow(options.damping).analyze(damped_->problem(), monitor)
                            : router_.analyze(problem_, monitor);
        return Status::Success;
      }
      if (!(options.damping > 0) && !router_.choose(problem_, monitor)) return Status::Breakdown;
      if (isHandedOut_ && !router_.findRank(problem_, monitor))
        report_.rankReport.status = Status::Breakdown;
      return Status::Success;
    });
    wasCalled_ = true;
    isReady_ = report_.status == Status::Success && problem_.settings().hasValues;
    setErrors(report_.status == Status::Success ? 0 : infinity);
    describe(router_, problem_);
    report_.computeSeconds = monitor.seconds();
  }

  /// The router of the damped problem, which is brought up to date.
  FitRouter& follow(double damping) {
    const auto lambda = static_cast<Real>(damping);
    require(isAtLeast(lambda, 0) && isFinite(lambda),
            "the damping must be finite and not negative");
    damped_.get().follow(problem_, lambda);
    return dampedRouter_;
  }

  /// The right answer is then that of a higher rank, and may be anything.
  bool unitsDecideRank() const { return report_.rankReport.units.lostRank > 0; }

  void describeRank() {
    report_.rankReport = router_.rank(problem_).value_or(report_.rankReport);
    report_.rank = report_.rankReport.rank;
  }

  void describe(FitRouter& router, const Problem<Scalar>& problem) {
    describeRank();
    if (const auto* route = router.ready(problem)) route->describe(report_);
  }

  Solved<Scalar> solveColumn(FitRouter& router, const Problem<Scalar>& problem, const Vec& b,
                             const Vec& guess, const Monitor& monitor) {
    SolveTask<Scalar> task(problem, b, guess, options);
    std::optional<Solved<Scalar>> failed;
    while (auto* route = router.choose(problem, monitor)) {
      const Index before = report_.iterations;
      Solved<Scalar> solved =
          route->solve(problem, task, report_.iterations, router.metered(monitor));
      if (solved.isPaused) {
        task.guess = allFinite(solved.x) ? std::move(solved.x) : Vec();
        task.guessIsClose = solved.isFitted && task.guess.size() > 0;
        if (task.maxIterations >= 0)
          task.maxIterations -= std::min(task.maxIterations, report_.iterations - before);
        continue;
      }
      solved.unscale(problem, b, task.unit, route->rank());
      if (solved.status == Status::Success && !router.confirmRank(problem, monitor)) continue;
      if (solved.status != Status::Stagnated && solved.status != Status::NotFinite) return solved;
      router.passOver();
      if (!failed || solved.relativeError() <= failed->relativeError()) failed = std::move(solved);
    }
    if (!failed) throw Interrupted{Status::Breakdown};
    return *failed;
  }

  /// The solutions that the chosen route finds at once for the first few of these right-hand sides.
  std::vector<std::optional<Solved<Scalar>>> solveTogether(FitRouter& router,
                                                           const Problem<Scalar>& problem,
                                                           Index count,
                                                           FunctionRef<Vec(Index)> sideOf,
                                                           const Monitor& monitor) {
    std::vector<std::optional<Solved<Scalar>>> found(std::min<Index>(count, laneCount));
    std::vector<Vec> sides;
    std::vector<SolveTask<Scalar>> tasks;
    while (auto* route = router.choose(problem, monitor)) {
      const Index blocks = std::min<Index>(route->blocksAtOnce(), count / laneCount);
      found.resize(blocks > 0 ? blocks * laneCount : count);
      while (tasks.size() > found.size()) tasks.pop_back();
      while (sides.size() < found.size()) sides.push_back(sideOf(sizeOf(sides)));
      while (tasks.size() < found.size())
        tasks.emplace_back(problem, sides[tasks.size()], Vec(), options);
      std::vector<Solved<Scalar>> all =
          route->solveTogether(problem, tasks, report_.iterations, router.metered(monitor));
      if (all.empty()) break;
      if (all.front().isPaused) continue;
      for (int k = 0; k < sizeOf(all); ++k) {
        if (all[k].status != Status::Success) continue;
        all[k].unscale(problem, sides[k], tasks[k].unit, route->rank());
        if (all[k].status == Status::Success) found[k] = std::move(all[k]);
      }
      if (!router.confirmRank(problem, monitor)) found.assign(found.size(), std::nullopt);
      break;
    }
    return found;
  }

  /// For a call that has no report to say in that it was interrupted.
  template <class Work>
  decltype(auto) limited(const Work& work) {
    requireReady();
    router_.beginCall();
    return throwIfInterrupted(options, work);
  }

  /// Returns entry(found, i, k) for what `find` returns, and without success all infinite.
  template <class Find, class Entry>
  Matrix reportOn(Index height, Index width, const Find& find, const Entry& entry);
  Index freedomOf(const Monitor& monitor);

  Problem<Scalar> problem_;
  FitRouter router_;
  Box<DampedProblem<Scalar>> damped_;
  FitRouter dampedRouter_;
  Box<Uncertainty<Scalar>> uncertainty_;
  LeastSquaresReport report_;
  std::vector<Real> residuals_;  // of each column of the last solve, if that succeeded
  double relativeError_ = 0;
  bool wasCalled_ = false;
  bool isReady_ = false;
  bool isHandedOut_ = false;  // the user may hold a reference to a report that must have the rank
};

template <class Scalar>
void Fit<Scalar>::compute(Compressed<Scalar> a, const Vector<Real>& weights, bool hasValues,
                          bool samePattern, FactorizeFunction<Scalar> factorize,
                          const Monitor& monitor) {
  require(!isNan(options.rankTolerance + options.relativeRankTolerance),
          "the rank tolerance is NaN");
  require(isAtLeast(options.rho, 1), "rho must be at least 1");
  if (!samePattern) {
    router_.restart();
    dampedRouter_.restart();
    damped_.reset();
    wasCalled_ = isReady_ = false;
  }
  problem_.assign(std::move(a), weights, {options, factorize, nullptr, false, hasValues});
  setUp(monitor);
}

template <class Scalar>
void Fit<Scalar>::setWeights(const Vector<Real>& weights) {
  requireValues();
  requireNonnegative(weights, rows(), "the weight vector");
  const Monitor monitor(options);
  problem_.setWeights(weights);
  setUp(monitor);
}

template <class Scalar>
void Fit<Scalar>::addRows(const Compressed<Scalar>& a, const Vector<Real>& weights,
                          const Monitor& monitor) {
  problem_.addRows(a, weights);
  setUp(monitor);
}

template <class Scalar>
const LeastSquaresReport& Fit<Scalar>::reportWithRank(bool isHandedOut) {
  if (!isHandedOut) requireReady();
  isHandedOut_ = isHandedOut_ || isHandedOut;
  Status& status = report_.rankReport.status;
  if (isReady_ && !router_.rank(problem_)) {
    router_.beginCall();
    const auto find = [&] { return router_.findRank(problem_, Monitor(options)); };
    status = interruptible([&] { return find() ? Status::Success : Status::Breakdown; });
  }
  describeRank();
  if (status != Status::Success && !isHandedOut) throw InterruptedError(status);
  return report();
}

template <class Scalar>
auto Fit<Scalar>::solve(const Matrix& b, const Matrix& guess) -> Matrix {
  if (report().status == Status::Success) requireReady();
  Matrix x = Matrix::Zero(cols(), b.cols());
  requireSize(b.rows(), rows(), "the right-hand side");
  requireFinite(b, "the right-hand side");
  if (!isReady_) return x;
  require(!isNan(options.tolerance), "the tolerance is NaN");
  const Monitor monitor(options);
  const bool isDamped = !isAtLeast(options.damping, 0) || static_cast<Real>(options.damping) > 0;
  FitRouter& router = isDamped ? follow(options.damping) : router_;
  const Problem<Scalar>& problem = isDamped ? damped_->problem() : problem_;
  const auto ownRows = [&](Index k) { return problem_.kept().rows.gather(Vec(b.col(k))); };
  const bool goesInBlocks = guess.size() == 0 && (!isDamped || damped_->takesOneSolve());
  std::vector<std::optional<Solved<Scalar>>> block;
  Index blockEnd = 0;     // the first column that is not in it
  Index blockValues = 0;  // a damped problem may change its form
  report_.status = Status::Success;
  report_.iterations = 0;
  setErrors(0);
  residuals_.clear();
  router.beginCall();
  report_.status = interruptible([&] {
    router.expect(b.cols(), goesInBlocks ? laneCount : 1);
    router.choose(problem, monitor);
    for (Index k = 0; k < b.cols(); ++k) {
      monitor.poll("iterate");
      router.beginTask(1, k == 0 ? 0 : static_cast<double>(b.cols() - k));
      const Vec start = guess.size() > 0 ? columns().gather(Vec(guess.col(k))) : Vec();
      const Vec own = ownRows(k);
      const bool startsBlock = k >= blockEnd;
      if (startsBlock) router.expect(b.cols() - k, goesInBlocks ? laneCount : 1);
      if (startsBlock && goesInBlocks && k + 1 < b.cols()) {
        const auto sideOf = [&](Index l) {
          return isDamped ? damped_->stack(ownRows(k + l)) : ownRows(k + l);
        };
        block = solveTogether(router, problem, b.cols() - k, sideOf, monitor);
        blockEnd = k + sizeOf(block);
        blockValues = problem.stamps().values;
      }
      const auto solveOne = [&](const Vec& column, const Vec& from) {
        const Index lane = sizeOf(block) - (blockEnd - k);
        if (k < blockEnd && problem.stamps().values == blockValues && block[lane])
          return std::move(*block[lane]);
        return solveColumn(router, problem, column, from, monitor);
      };
      Solved<Scalar> solved =
          isDamped ? damped_->solve(problem_, own, start, options.tolerance, solveOne)
                   : solveOne(own, start);
      solved.addEmptyLines(problem_, b.col(k).data());
      solved.addTo(report_);
      relativeError_ = std::max(relativeError_, solved.relativeError());
      residuals_.push_back(solved.leastResidual);
      x.col(k) = solved.x;
    }
    return report_.status;
  });
  if (sizeOf(residuals_) < b.cols()) setErrors(infinity);
  if (report_.status != Status::Success) residuals_.clear();
  describe(router, problem);
  if (!isDamped && unitsDecideRank()) {
    report_.solutionError = relativeError_ = infinity;
    report_.errorBound += report_.residualNorm;  // no fit can gain more
  }
  report_.solveSeconds = monitor.seconds();
  return x;
}

template <class Scalar>
Vector<Scalar> Fit<Scalar>::precondition(const Vec& z) {
  requireReady();
  requireSize(z.size(), cols(), "the preconditioner's argument");
  if (router_.ready(problem_) == nullptr)
    limited([&](const Monitor& monitor) { router_.chooseFactors(problem_, monitor); });
  return columns().scatter(router_.basisRoute().precondition(columns().gather(z)));
}

#define BASISPREC_LEAST_SQUARES_ENGINE(linkage, Scalar) linkage template class Fit<Scalar>;
BASISPREC_COMPILED_SCALARS(BASISPREC_LEAST_SQUARES_ENGINE)

}  // namespace basisprec::detail
