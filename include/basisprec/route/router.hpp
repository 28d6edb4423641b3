// The choice between iterating and factorizing, for the rank and for least squares alike.
//
// Both sides name a price for what is left of the task, and the cheaper one works. The iterations
// predict theirs from their pace, and leave as soon as it exceeds the other's. The routes with a
// factor take turns as route/factor_race.hpp describes, and start no step that costs more than the
// iterations still need. Each price rises with the work spent in vain, so the loser costs a bounded
// multiple of the winner.
//
// The iterations vouch only for a rank with a clear gap. Should a factor find another, that counts.
#pragma once

#include "basisprec/route/factor_race.hpp"
#include "basisprec/route/iterative_route.hpp"
#include "basisprec/route/units.hpp"

namespace basisprec::detail {

/// Each call must get the same Problem, which may have changed since the last.
template <class Scalar, Goal goal>
class Router {
 public:
  using AnyRoute = RouteInterface<Scalar>;

  /// Empty until a route has found the rank of the problem as it stands.
  std::optional<RankReport> rank(const Problem<Scalar>& problem) const {
    if (seen_.values != problem.stamps().values || !units_) return std::nullopt;
    RankReport report = *rank_;
    report.units = *units_;
    // A rank that is full only without the empty lines has a zero beside it.
    const bool isBesideZeros =
        report.rank == std::min(problem.rows(), problem.cols()) &&
        report.rank < std::min(problem.kept().rows.total(), problem.kept().columns.total());
    if (isBesideZeros) report.clearGap = report.rankLowerBound == report.rankUpperBound;
    report.clearGap = report.clearGap && units_->lostRank == 0;
    return report;
  }

  /// The route of the last turn, if it is ready for the problem as it stands.
  const AnyRoute* ready(const Problem<Scalar>& problem) {
    if (!isIterating_) return factors_.ready(problem);
    return seen_.weights == problem.stamps().weights ? &*iterative_ : nullptr;
  }

  /// It must be there.
  const auto& basisRoute() const { return factors_.basisRoute(); }

  /// Begins a public call, which forgets the failures of the last.
  void beginCall() {
    factors_.beginCall();
    isPassedOver_ = false;
    expect(1, 1);
  }

  /// As FactorRace::beginTask().
  void beginTask(double solves, double toCome = 0) { factors_.beginTask(solves, toCome); }

  /// So many right-hand sides are left in this call, and go in blocks of this width.
  void expect(Index solves, int width) {
    if (isIterating_) iteratedBefore_ += meter_.spent;
    if (isIterating_ && meter_.spent > 0) solvesBefore_ += width_;
    meter_.spent = 0;
    solvesAhead_ = static_cast<double>(solves);
    width_ = static_cast<int>(std::clamp<Index>(solves, 1, width));
    meter_.tasks = std::max(1.0, std::ceil(solvesAhead_ / width));
  }

  EIGEN_DONT_INLINE void restart() { *this = {}; }

  /// Lets the routes that would start at once do their work on the pattern.
  void analyze(const Problem<Scalar>& problem, const Monitor& monitor) {
    Router fresh;  // an exception leaves this one as it was
    if (problem.settings().route != Route::Iterative) fresh.factors_.analyze(problem, monitor);
    *this = std::move(fresh);
  }

  /// Runs the routes until the one whose turn it is can solve. Null if all decline.
  AnyRoute* choose(const Problem<Scalar>& problem, const Monitor& monitor) {
    return checked(problem, Need::Solve, monitor);
  }

  /// The same among the routes that know null vectors and covariances. It has the rank too.
  AnyRoute* chooseFactors(const Problem<Scalar>& problem, const Monitor& monitor) {
    return checked(problem, Need::Factors, monitor);
  }

  /// Returns false if all routes decline.
  bool findRank(const Problem<Scalar>& problem, const Monitor& monitor) {
    return rank(problem) || checked(problem, Need::Rank, monitor) != nullptr;
  }

  /// After a solve that succeeded: whether it rests on the rank that counts. The rank is counted
  /// only if the units may have decided it.
  bool confirmRank(const Problem<Scalar>& problem, const Monitor& monitor) {
    if (!isIterating_) return true;
    const RankReport own = iterative_->rank();
    if (iterative_->hasRank() ||
        (!isGapChecked_ && UnitsCheck<Scalar>(problem, *iterative_, own, monitor).isInDoubt())) {
      if (!findRank(problem, monitor)) throw Interrupted{Status::Breakdown};
      isIterating_ = true;
    }
    isGapChecked_ = true;
    isPassedOver_ = contradictsFactors();
    return !isPassedOver_;
  }

  /// Those of a route with a factor. They refer to that route.
  std::unique_ptr<NormalSolves<Scalar>> normalSolves(const Problem<Scalar>& problem,
                                                     const Monitor& monitor) {
    follow(problem);
    for (factors_.needNormalSolves(problem);; passOver()) {
      const AnyRoute* route = chooseFactors(problem, monitor);
      if (route == nullptr) throw Interrupted{Status::Breakdown};
      if (route->offersNormalSolves()) return factors_.normalSolves();
    }
  }

  /// For the work of the chosen route. It must pause when its turn ends.
  Monitor metered(const Monitor& monitor) {
    return isIterating_ ? monitor.metered(meter_) : factors_.metered(monitor);
  }

  /// The chosen route has failed at a task, and is passed over for the rest of this call.
  void passOver() {
    if (!isIterating_) factors_.passOver();
    isPassedOver_ = isPassedOver_ || isIterating_;
  }

 private:
  enum class Need { Rank, Solve, Factors };

  void follow(const Problem<Scalar>& problem) {
    const Stamps seen = std::exchange(seen_, problem.stamps());
    if (seen.values != seen_.values) {
      rank_.reset();
      units_.reset();
      hasDeclinedRank_ = isGapChecked_ = false;
    }
    if (seen.weights != seen_.weights) meter_.spent = iteratedBefore_ = solvesBefore_ = 0;
    iterative_.get().follow(problem);
    factors_.follow(problem);
  }

  AnyRoute* checked(const Problem<Scalar>& problem, Need need, const Monitor& monitor) {
    try {
      AnyRoute* route = race(problem, need, monitor);
      if (route != nullptr && rank_ && !units_) checkUnits(problem, *route, monitor);
      return route;
    } catch (...) {
      factors_.discardUnfinished();
      if (!units_) rank_.reset();
      throw;
    }
  }

  void checkUnits(const Problem<Scalar>& problem, AnyRoute& route, const Monitor& monitor) {
    const auto search = [&](const Problem<Scalar>& scaled) {
      Router fresh;
      fresh.race(scaled, Need::Rank, monitor);
      return fresh.rank_;
    };
    units_ = UnitsCheck<Scalar>(problem, route, *rank_, monitor).run(search);
  }

  bool contradictsFactors() const {
    const std::optional<RankReport>& other = factors_.rank();
    if (!other) return false;
    const RankReport own = iterative_->rank();
    return !other->clearGap ||
           (iterative_->hasGap() && (other->rank < own.rankLowerBound || other->rank > own.rank));
  }

  /// What the iterations ask for this task, or unlimited if they do not take part.
  double bid(const Problem<Scalar>& problem, Need need) {
    // Below this a factor is over before the iterations could show their pace, and it knows more.
    constexpr double worthTrying = 1.5 * negligibleWork;
    const Settings<Scalar>& settings = problem.settings();
    const bool isForced = settings.route == Route::Iterative;
    const bool isWanted = isForced || (settings.route == Route::Auto && settings.headStart &&
                                       !factors_.excludesIterations());
    const bool isAble = need == Need::Solve ? iterative_->maySolve() && !isPassedOver_
                                            : need == Need::Rank && !hasDeclinedRank_;
    if (!isWanted || !isAble || problem.matrix()->entries() == 0 || contradictsFactors())
      return WorkMeter::unlimited;
    if (need == Need::Rank) return std::max(worthTrying, iterative_->forecast().work);
    return std::max(worthTrying, iteratedBefore_ + meter_.tasks * iterative_->solveWork(width_));
  }

  AnyRoute* race(const Problem<Scalar>& problem, Need need, const Monitor& monitor) {
    const bool isForced = problem.settings().route == Route::Iterative && need != Need::Factors;
    const double solves = need == Need::Solve ? solvesBefore_ + solvesAhead_ : 0;
    for (follow(problem);;) {
      if (need == Need::Rank && iterative_->hasRank() && !contradictsFactors()) {
        if (!rank_) rank_ = iterative_->rank();
        return &*iterative_;
      }
      const double asked = bid(problem, need);
      // Without the iterations to fall back on, fill is no reason to cut the row basis short.
      factors_.expectFill(iterative_->expectsFill() && asked < WorkMeter::unlimited);
      const double price = isForced ? WorkMeter::unlimited : factors_.price(solves);
      isIterating_ = asked < WorkMeter::unlimited && asked <= price;
      if (isIterating_ && !iterative_->isSetUp()) {
        iterative_->setUp(problem, monitor);
        continue;
      }
      if (isIterating_) {
        meter_.rival = need == Need::Solve ? (price - iteratedBefore_) / meter_.tasks : price;
        meter_.isRivalSure = factors_.isSure(price, solves);
        monitor.poll("iterate");
        if (need == Need::Solve) return &*iterative_;
        hasDeclinedRank_ = !iterative_->advance(problem, {}, metered(monitor));
        continue;
      }
      AnyRoute* route = nullptr;
      const Stage stage = need == Need::Rank ? Stage::HasRank : Stage::Ready;
      if (isForced || !factors_.step(problem, stage, asked, solves, route, monitor)) return nullptr;
      if (route != nullptr) return takeFactors() ? route : nullptr;
    }
  }

  /// Returns false if the user has been given a rank that the factors contradict.
  bool takeFactors() {
    const RankReport& found = *factors_.rank();
    const bool differs = rank_ && rank_->rank != found.rank;
    if (differs && goal == Goal::Rank) return false;
    if (differs) units_.reset();
    if (differs || !rank_) rank_ = found;
    if (factors_.price(1) == 0) iterative_->release();  // it cannot win again
    return true;
  }

  FactorRace<Scalar, goal> factors_;
  Box<IterativeRoute<Scalar, goal>> iterative_;
  Stamps seen_;
  std::optional<RankReport> rank_;
  std::optional<UnitsReport> units_;  // once that rank is checked
  WorkMeter meter_;                   // of the iterations, for the block at hand
  double iteratedBefore_ = 0;         // on earlier blocks, since the last change of the problem
  double solvesBefore_ = 0;           // in those
  double solvesAhead_ = 1;
  int width_ = 1;
  bool isIterating_ = false;  // whether the iterations had the last turn
  bool isPassedOver_ = false;
  bool hasDeclinedRank_ = false;
  bool isGapChecked_ = false;  // for its units
};

}  // namespace basisprec::detail
