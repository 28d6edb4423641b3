// What a LeastSquares object does, for one scalar. It owns the Problem and its Router, and a second
// pair for damped solves. The members that do any work are not inline, so that a file which links
// basisprec::compiled leaves all of it out.
#pragma once

#include "basisprec/core/compiled.hpp"
#include "basisprec/covariance/uncertainty.hpp"
#include "basisprec/lsq/report.hpp"
#include "basisprec/route/damped_problem.hpp"

namespace basisprec::detail {

/// One public call that asks about the uncertainty. It may go through several objects.
struct Inquiry {
  const Monitor& monitor;
  double tolerance;  ///< As LeastSquaresOptions::covarianceTolerance.
  double error = 0;  ///< The largest so far.
};

/// What is kept of a solve that succeeded.
template <class Scalar>
struct LastSolve {
  DenseMatrix<Scalar> b;
  DenseMatrix<Scalar> x;
  std::vector<RealOf<Scalar>> residuals;  ///< The norm for each column; empty if there is no solve.
  double damping = 0;
};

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
  bool isReady() const { return isReady_; }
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
  void setWeights(const Vector<Real>& weights, const Monitor& monitor);
  void addRows(const Compressed<Scalar>& a, const Vector<Real>& weights, const Monitor& monitor);
  Matrix solve(Matrix b, const Matrix& guess, const Monitor& monitor);
  const LastSolve<Scalar>& lastSolve() const { return last_; }
  void forgetSolve() { last_ = {}; }
  /// Takes for its own the last solve of a fit with the same residuals, and with further rows.
  /// Given itself, it only notes that a solve ended early.
  void adoptSolve(const Fit& other, Status status);
  /// The route must be forced to the row basis.
  Vec precondition(const Vec& z);

  // These are in lsq/fit_uncertainty.hpp.
  Index degreesOfFreedom();
  Index degreesOfFreedom(const Monitor& monitor);
  bool isEstimable(Index j);
  bool isEstimable(const Vec& combination);
  std::vector<Index> undetermined();
  std::vector<Index> undetermined(const Monitor& monitor);
  /// In the user's units. It leaves out those of empty columns, if the problem does.
  Compressed<Scalar> nullVectors(const Monitor& monitor);
  /// It throws Interrupted if all routes decline.
  Index rank(const Monitor& monitor);

  /// A public call: it returns what `find` does, and fills the report. The next ones, and their
  /// clients, throw Interrupted for any status but Success. Every entry is then infinite.
  Matrix answer(Index height, Index width, FunctionRef<Matrix(Inquiry&)> find);
  /// For an object that serves the call of another.
  void beginCall() { router_.beginCall(); }
  Matrix covariance(const std::vector<Index>& down, const std::vector<Index>& across,
                    Inquiry& inquiry);
  Matrix covarianceBlocks(Index size, Inquiry& inquiry);
  Matrix standardErrors(Index column, Inquiry& inquiry);

  // These are in lsq/fit_combinations.hpp.
  Matrix covarianceTimes(const Matrix& v, Inquiry& inquiry);
  /// The blocks along the diagonal of Vᴴ C V.
  Matrix combinationBlocks(Compressed<Scalar> v, Index size, Inquiry& inquiry);
  /// Those of the hat matrix in the first `count` rows. Exact rows get zeros.
  Matrix leverageBlocks(Index count, Index size, Inquiry& inquiry);
  /// The exact rows that add nothing to the others, beside those that the problem leaves out.
  int redundantExactRows(const Monitor& monitor);

  void requireReady() const {
    requireValues();
    require(isReady_, "the last compute(), setWeights() or addRows() was interrupted or declined");
  }

 private:
  using FitRouter = Router<Scalar, Goal::Fit>;

  const KeptLines& columns() const { return problem_.kept().columns; }
  const Estimability<Scalar>& estimability(const Monitor& monitor);
  Vector<Real> scaleCombinations(Compressed<Scalar>& v) const;

  void setErrors(double value) {
    report_.residualNorm = report_.errorBound = report_.solutionError = relativeError_ = value;
  }

  /// Follows each change of the problem. Under damping the next solve will not need its factors, so
  /// they wait until something does.
  void setUp(const Monitor& monitor) {
    wasCalled_ = isReady_ = false;
    report_ = {};
    if (options.route != Route::Auto) report_.route = report_.rankReport.route = options.route;
    forgetSolve();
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

  /// Notes its error, and throws unless it is a success.
  ScaledCovariance<Scalar> checked(ScaledCovariance<Scalar> found, Inquiry& inquiry);

  Problem<Scalar> problem_;
  FitRouter router_;
  Box<DampedProblem<Scalar>> damped_;
  FitRouter dampedRouter_;
  Box<Uncertainty<Scalar>> uncertainty_;
  LeastSquaresReport report_;
  LastSolve<Scalar> last_;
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
void Fit<Scalar>::setWeights(const Vector<Real>& weights, const Monitor& monitor) {
  requireValues();
  requireNonnegative(weights, rows(), "the weight vector");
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
auto Fit<Scalar>::solve(Matrix b, const Matrix& guess, const Monitor& monitor) -> Matrix {
  if (report().status == Status::Success) requireReady();
  Matrix x = Matrix::Zero(cols(), b.cols());
  requireSize(b.rows(), rows(), "the right-hand side");
  requireFinite(b, "the right-hand side");
  if (!isReady_) return x;
  require(!isNan(options.tolerance), "the tolerance is NaN");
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
  forgetSolve();
  std::vector<Real> residuals;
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
      residuals.push_back(solved.leastResidual);
      x.col(k) = solved.x;
    }
    return report_.status;
  });
  if (sizeOf(residuals) < b.cols()) setErrors(infinity);
  if (report_.status == Status::Success)
    last_ = {std::move(b), x, std::move(residuals), isDamped ? options.damping : 0};
  describe(router, problem);
  if (!isDamped && unitsDecideRank()) {
    report_.solutionError = relativeError_ = infinity;
    report_.errorBound += report_.residualNorm;  // no fit can gain more
  }
  report_.solveSeconds = monitor.seconds();
  return x;
}

template <class Scalar>
void Fit<Scalar>::adoptSolve(const Fit& other, Status status) {
  forgetSolve();
  setErrors(infinity);
  report_.status = status;
  if (&other == this) return;
  const LeastSquaresReport& theirs = other.report_;
  report_.iterations = theirs.iterations;
  report_.residualNorm = theirs.residualNorm;
  report_.errorBound = theirs.errorBound;
  report_.route = theirs.route;
  report_.solveSeconds = theirs.solveSeconds;
  describeRank();
  if (!unitsDecideRank()) report_.solutionError = theirs.solutionError;
  if (!unitsDecideRank()) relativeError_ = other.relativeError_;
  last_ = other.last_;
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
