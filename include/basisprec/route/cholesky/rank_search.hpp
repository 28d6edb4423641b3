// The Cholesky route's way to the rank, in steps whose work is known before each begins: the
// analysis, a second ordering if the factor is costly, the factorization, and the dense work on
// many columns that were set aside.
#pragma once

#include "basisprec/core/box.hpp"
#include "basisprec/normal/memory_limit.hpp"
#include "basisprec/route/cholesky/column_basis.hpp"
#include "basisprec/route/route_interface.hpp"

namespace basisprec::detail {

template <class Scalar, Goal goal>
class CholeskyRankSearch {
 public:
  using Real = RealOf<Scalar>;

  Box<ColumnBasis<Scalar>> basis;  ///< From the factorization on.

  bool isSettled() const { return step_ == Step::Done; }
  /// Whether it works on Aᴴ.
  bool isTransposed() const { return isTransposed_; }
  int lowerBound() const { return lowerBound_; }
  Forecast forecast() const { return isSettled() ? Forecast() : forecast_; }

  /// Follows release(), for new values or the other side. It starts at once if it won last time.
  void restart(const Problem<Scalar>& problem, bool samePattern, bool wonBefore,
               bool mayTranspose) {
    constexpr double fewEntries = 5000;   // either route takes about a millisecond
    constexpr double nearlySquare = 0.9;  // a rough boundary; it only sets which route starts
    constexpr int waitForAnalysis = 2;    // one in vain then adds at most half to the other work
    const Compressed<Scalar>& a = *problem.matrix();
    lowerBound_ = 0;
    entries_ = a.entries();
    memoryLimit_ = problem.settings().memoryLimit;
    if (!samePattern) suitsAdjoint_ = a.rows < a.cols() && prefersAdjoint(a);
    const bool turns = isTransposed_ != (suitsAdjoint_ && mayTranspose);
    if (turns) {
      isTransposed_ = !isTransposed_;
      order_.reset();
      wonBefore = false;
    }
    if (!samePattern || turns) {
      census_ = RowCensus(a, isTransposed_);
      unknowns_ = isTransposed_ ? a.rows : a.cols();
      equations_ = isTransposed_ ? a.cols() : a.rows;
      patternEntries_ = census_.entries;
      fitsPattern_ = false;
      if (order_ && order_->analysis->layout.size() != unknowns_) order_.reset();
    }
    step_ = order_ ? Step::Factorize : Step::Analyze;
    isCombinatorial_ = problem.settings().hasValues && isCombinatorial(a);
    wonBefore_ = wonBefore;
    // The rows that a row basis leaves out slow its iterations, and a wide matrix has few of them.
    const bool isPromising = goal == Goal::Fit ? isTransposed_ || a.rows >= nearlySquare * a.cols()
                                               : !isTransposed_ && !isCombinatorial_;
    // On average. AᴴA is then cheap to form, and must be cheaper still against a quick row basis.
    const double shortRows = isCombinatorial_ ? 16 : 64;
    startsFirst_ = wonBefore || (isPromising && entries_ > fewEntries &&
                                 census_.scattered <= shortRows * entries_);
    forecast_ = {};
    due_ = 0;
    knowsRank_ = false;
    const double wait = step_ == Step::Factorize ? waitForStep()
                        : startsFirst_           ? 0
                                       : std::max(negligibleWork, waitForAnalysis * nextWork());
    plan(wonBefore ? 0 : wait);
  }

  /// All work on the pattern, unless the factor is not affordable.
  void analyze(const Problem<Scalar>& problem, const Monitor& monitor) {
    if (step_ != Step::Analyze) return;
    while (step_ != Step::Factorize) {
      if (!advance(problem, -1, monitor)) return;
    }
    orderRows(*std::exchange(matrix_, nullptr), monitor);
  }

  /// Runs the next step. Returns false if that fails, or if the one after it is not affordable.
  bool advance(const Problem<Scalar>& problem, Real tolerance, const Monitor& monitor) {
    const double waited = step_ == Step::Dissect ? forecast_.wait : 0;  // for the factor too
    if (!isAffordable() || !runStep(problem, tolerance, monitor)) return false;
    if (isSettled()) return true;
    plan(step_ == Step::Analyze ? 0 : std::max(0.0, waitForStep() - waited));
    return isAffordable();
  }

  /// Takes the rank that another route has found. Returns true if that puts off the factorization:
  /// a fit with AAᴴ needs a null vector for each dependent row, which may take a solve.
  bool waitsForNullVectors(Index rank) {
    constexpr int ifLikelyToWin = 2;      // as for the factorization
    constexpr double flopsPerBudget = 2;  // as in ColumnBasis::kernelBudget()
    const auto nullity = static_cast<double>(unknowns_ - rank);
    if (!isTransposed_ || step_ != Step::Factorize || wonBefore_ ||
        nullity <= ColumnBasis<Scalar>::fewColumns || std::exchange(knowsRank_, true))
      return false;
    const double work = std::min(nullity * factorEntries_, flops_ / flopsPerBudget);
    due_ += work / ifLikelyToWin;
    forecast_.work += work;
    forecast_.price += work;
    forecast_.patience = due_;
    forecast_.wait += work / ifLikelyToWin;
    return true;
  }

  /// Frees all but an analysis that a factor has been laid out for.
  void release() {
    basis.reset();
    matrix_.reset();
    analysis_ = {};
    step_ = Step::Analyze;
  }

 private:
  enum class Step { Analyze, Dissect, Factorize, Resolve, Done };

  /// Whether A Aᴴ is the better normal matrix for a wide A.
  static bool prefersAdjoint(const Compressed<Scalar>& a) {
    double products = 0;
    for (int j = 0; j < a.cols(); ++j) products += abs2(static_cast<double>(a.length(j)));
    // Where A is nearly square, its own kernel is the one that users ask for.
    constexpr double clearly = 2;  // so a near tie goes to AᴴA
    if (a.cols() > clearly * a.rows) return true;
    const double others = RowCensus(a).products;
    if (clearly * products < others) return true;
    // A solve with AᴴA must hold that kernel, which is costly unless it is small.
    return goal == Goal::Fit && a.cols() - a.rows > ColumnBasis<Scalar>::fewColumns &&
           RowCensus(a, true).products <= clearly * others;
  }

  bool runStep(const Problem<Scalar>& problem, Real tolerance, const Monitor& monitor) {
    using Verdict = typename ColumnBasis<Scalar>::Verdict;
    if (step_ == Step::Analyze || step_ == Step::Dissect) {
      findOrder(problem, monitor);
      return true;
    }
    Vector<Real> weights;
    if (step_ == Step::Factorize) {
      const SharedMatrix<Scalar> a = problem.matrix(isTransposed_);
      matrix_.reset();
      orderRows(*a, monitor);
      auto normal = std::make_shared<const NormalMatrix<Scalar>>(*a, order_);
      fitsPattern_ = fitsPattern_ || normal->fits();
      step_ = fitsPattern_ ? step_ : Step::Analyze;
      if (!fitsPattern_) return true;
      if constexpr (goal == Goal::Fit) weights = weightsForRank(problem, *normal);
      basis.emplace(std::move(normal));
    }
    const Verdict verdict = step_ == Step::Resolve ? basis->resolveDensely(monitor)
                                                   : basis->template factorize<goal == Goal::Fit>(
                                                         tolerance, !problem.settings().basic,
                                                         std::move(weights), monitor);
    lowerBound_ = basis->rankLowerBound();
    step_ = verdict == Verdict::Settled ? Step::Done : Step::Resolve;
    return verdict != Verdict::Failed;
  }

  /// Until a dissection that is due has run, the factor is taken to be as small as that may make
  /// it.
  void findOrder(const Problem<Scalar>& problem, const Monitor& monitor) {
    const Orderings orderings(problem.settings());
    if (step_ == Step::Analyze) {
      order_.reset();
      matrix_ = problem.matrix(isTransposed_);
      analysis_ = orderNormalMatrix(*matrix_, orderings, census_, monitor);
    } else {
      analysis_.dissect(orderings, monitor);
    }
    flops_ = analysis_.tree.flops;
    factorEntries_ = static_cast<double>(analysis_.tree.factorEntries);
    step_ = analysis_.isWorthDissecting(orderings) ? Step::Dissect : Step::Factorize;
    if (step_ == Step::Factorize) return;
    flops_ *= Analysis::hopedFlops;
    factorEntries_ *= Analysis::hopedEntries;
  }

  /// From this pattern's own analysis, or else from that of an earlier one, which may not fit.
  void orderRows(const Compressed<Scalar>& a, const Monitor& monitor) {
    if (order_ && fitsPattern_) return;
    fitsPattern_ = !order_;
    const SharedAnalysis analysis =
        order_ ? order_->analysis
               : std::make_shared<const NormalAnalysis>(analysis_.pattern,
                                                        std::move(analysis_.tree), monitor);
    analysis_ = {};
    order_ = std::make_shared<const RowOrder>(a, census_, analysis);
  }

  /// The weights, if a factor under them could serve the rank too: they differ, but not by so much
  /// that some would be capped. A stricter tolerance needs a kernel found without them. The attempt
  /// may be in vain, so it is made only where it saves much, or the matrix is known to suit it.
  Vector<Real> weightsForRank(const Problem<Scalar>& problem,
                              const NormalMatrix<Scalar>& normal) const {
    constexpr double costlyFactor = 500;  // flops for each entry of A; less is soon redone
    if (isTransposed_ || problem.settings().tolerance >= 0 || problem.settings().equilibrate ||
        (flops_ < costlyFactor * entries_ && !wonBefore_))
      return {};
    const WeightRange<Real> range(problem.weights());
    // The factor sees the square of this ratio, which is barely above its rounding errors.
    const Real widest = forPrecision<Real>(1e-7);
    if (range.hasExact || range.isEven() || range.lightest < widest * range.heaviest) return {};
    return normal.template byOwnRow<Real>(problem.weights() * (unitScale(range.heaviest) / 2));
  }

  /// Of the next step, in the units of WorkMeter. The factors are from profiles of real fits.
  double nextWork() const {
    constexpr double perPatternEntry = 100;  // most of it is the ordering's
    if (step_ == Step::Resolve) return basis->denseFlops() / flopsPerUnit;
    if (step_ == Step::Analyze) return formingWork() + perPatternEntry * patternEntries_;
    return step_ == Step::Dissect ? analysis_.dissectionWork() : factorizationWork();
  }

  double formingWork() const {
    constexpr double perProduct = 3;  // a scattered addition
    return perProduct * census_.scattered;
  }

  double factorizationWork() const {
    constexpr double perFactorEntry = 40;  // small panels, fresh memory and a few solves
    return formingWork() + (census_.denseFlops + flops_) / flopsPerUnit +
           perFactorEntry * (factorEntries_ + entries_);
  }

  /// The row basis needs little more memory than A, so a huge factor is no way out.
  bool isAffordable() const {
    constexpr double mostDenseWork = 2e10;     // about twenty seconds
    constexpr double denseWorkPerEntry = 5e4;  // beyond that, a hundred times the quickest basis
    constexpr double blocks = 3;               // the directions, a transposed copy, and a product
    const double room = memoryFor(memoryLimit_, entries_);
    if (step_ == Step::Analyze) return patternBytes(patternEntries_) <= room;
    if (step_ != Step::Resolve) return factorBytes<Scalar>(factorEntries_) <= room;
    return blocks * sizeof(Scalar) * unknowns_ * sizeOf(basis->setAside()) <= room &&
           nextWork() <= std::max(mostDenseWork, denseWorkPerEntry * entries_);
  }

  /// The least that the row basis takes.
  double quickestBasis() const {
    constexpr double perLine = 500;  // for each entry and column
    return perLine * (entries_ + unknowns_);
  }

  /// The work that the row basis may do before the next step, which is not the analysis.
  double waitForStep() const {
    // The step's work over the row basis's. Compromises: a step that runs early may be in vain.
    constexpr int ifLikelyToWin = 2;
    constexpr int ifLikelyToLose = 8;
    constexpr int easyCase = 2;  // times the quickest
    // A dissection is of no use before the factorization that it hopes for is due.
    const double work = nextWork() + (step_ == Step::Dissect ? factorizationWork() : 0);
    if (step_ != Step::Resolve) return work / (isCombinatorial_ ? ifLikelyToWin : ifLikelyToLose);
    // Many tiny singular values are hard on the row basis too, so it gets less time against those.
    // But dense work never starts before the row basis has had the time of an easy case.
    return std::max(work / (basis->isIllConditioned() ? ifLikelyToLose : ifLikelyToWin),
                    std::min(work, easyCase * quickestBasis()));
  }

  /// If it starts first, steps that are due before the quickest basis could end do not wait at all.
  void plan(double wait) {
    constexpr double perSolvedEntry = 20;  // a few steps in extended precision
    constexpr double perEntryInBlock = 8;
    constexpr double perFactorEntryInBlock = 1.5;  // eight lanes share each pass
    const double factorEntries = step_ == Step::Analyze ? 0 : factorEntries_;
    due_ += wait;
    forecast_ = {forecast_.work + nextWork(), startsFirst_ && due_ <= quickestBasis() ? 0 : due_,
                 perSolvedEntry * (entries_ + factorEntries)};
    forecast_.leastSolveWork = perEntryInBlock * entries_ + perFactorEntryInBlock * factorEntries;
    constexpr double typicalShare = 0.5;  // of what nextWork() allows for a factorization
    forecast_.wait = wait;
    forecast_.doubtsGap = step_ == Step::Resolve && basis->isIllConditioned();
    forecast_.assumesLittleFill = step_ == Step::Analyze;
    forecast_.isGuess = step_ == Step::Analyze || step_ == Step::Dissect;
    forecast_.price = step_ == Step::Analyze ? typicalWork() : typicalShare * nextWork();
    if (step_ == Step::Dissect) forecast_.price = nextWork() + typicalShare * factorizationWork();
  }

  /// Of all steps, before the analysis, if the factor stays sparse. nextWork() only bounds that
  /// step, since the ordering merges most of what long rows add. The factors are from profiles.
  double typicalWork() const {
    constexpr double perEquation = 300;
    constexpr double perEntry = 20;
    constexpr double perProduct = 3;
    constexpr double withFactor = 2.5;
    return withFactor *
               (perEquation * equations_ + perEntry * entries_ + perProduct * census_.scattered) +
           census_.denseFlops / flopsPerUnit;
  }

  Step step_ = Step::Analyze;
  bool suitsAdjoint_ = false;
  bool isTransposed_ = false;
  int unknowns_ = 0;
  int equations_ = 0;
  double entries_ = 0;
  double memoryLimit_ = -1;
  RowCensus census_;
  double patternEntries_ = 0;    // a bound on those of AᴴA
  SharedMatrix<Scalar> matrix_;  // keeps the adjoint from the analysis to the factorization
  Analysis analysis_;            // until order_ holds it
  SharedRowOrder order_;
  bool fitsPattern_ = false;  // whether order_ is known to serve the problem's pattern
  double flops_ = 0;
  double factorEntries_ = 0;
  int lowerBound_ = 0;
  bool isCombinatorial_ = false;
  bool wonBefore_ = false;
  bool startsFirst_ = false;
  bool knowsRank_ = false;  // whether the forecast counts the null vectors
  double due_ = 0;          // the waits so far
  Forecast forecast_;
};

}  // namespace basisprec::detail
