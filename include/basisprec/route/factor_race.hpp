// The choice between the routes that have a factor, for the rank and for least squares alike.
//
// The work of an early route can be predicted step by step. That of the last cannot: it is often
// close to nothing, and sometimes a hundred times the others'. So each route has a patience, and
// the first one whose patience has run out has its turn, until that of an earlier one runs out too.
// The losers thus cost a bounded multiple of the winner.
//
// The rank is a function of the values and the settings. The first route to find it fixes it, and
// the others must agree. Without a clear gap it depends on the way that it was found. It then comes
// from new routes whose turns nothing else has shaped, and its finder keeps the solves unless it
// fails.
#pragma once

#include <tuple>

#include "basisprec/core/box.hpp"
#include "basisprec/route/basis_route.hpp"
#include "basisprec/route/cholesky_route.hpp"

namespace basisprec::detail {

/// Each call must get the same Problem, which may have changed since the last.
template <class Scalar, Goal goal>
class FactorRace {
 public:
  using AnyRoute = RouteInterface<Scalar>;

  /// As of the last follow(). Empty until a route has found it.
  const std::optional<RankReport>& rank() const { return rank_; }

  /// The route of the last turn, if it is ready for the problem as it stands.
  const AnyRoute* ready(const Problem<Scalar>& problem) {
    const bool isCurrent = seen_.weights == problem.stamps().weights && last() != nullptr;
    return isCurrent && last()->stage() == Stage::Ready ? last() : nullptr;
  }

  /// It must be there.
  const auto& basisRoute() const { return *std::get<Box<BasisRoute<Scalar, goal>>>(routes_); }

  /// Begins a public call, which forgets the failures of the last.
  void beginCall() {
    forget(Failure::Call);
    beginTask(0);
  }

  /// Begins the next part of a call, which takes this many solves. Counting itself, so many more
  /// like the last are sure to come.
  void beginTask(double solves, double toCome = 0) {
    isSteered_ = isSteered_ || (!rank_ && meter_.spent > 0);
    expectedWork_ = toCome * meter_.spent;
    expectedSolves_ = toCome;
    earlierWork_ += std::exchange(meter_.spent, 0);
    solves_ += solves;
  }

  EIGEN_DONT_INLINE void restart() { *this = {}; }

  /// Lets the routes that would start at once do their work on the pattern.
  void analyze(const Problem<Scalar>& problem, const Monitor& monitor) {
    FactorRace fresh;  // an exception leaves this one as it was
    fresh.follow(problem);
    for (AnyRoute* route : fresh.routes()) {
      if (route != nullptr && (route->forecast().patience == 0 || fresh.isForced_))
        route->analyze(problem, monitor);
    }
    *this = std::move(fresh);
  }

  /// Takes a hint that the pattern has no sparse factor.
  void expectFill(bool mayFill) { mayFill_ = mayFill && !searchesAlone(); }

  /// Whether a factor has met many tiny singular values, on which iterations would take very long.
  bool excludesIterations() {
    bool hasOpenRoute = false;
    for (int k = 0; k < count; ++k) hasOpenRoute = hasOpenRoute || isOpen(k);
    return isAlone_ && hasOpenRoute;
  }

  /// The least that the task may still cost, if it takes so many solves.
  double price(double solves) {
    if (searchesAlone()) return 0;
    double least = WorkMeter::unlimited;
    for (int k = 0; k < count; ++k) least = isOpen(k) ? std::min(least, priceOf(k, solves)) : least;
    return least < WorkMeter::unlimited ? least : lastResort();
  }

  /// Whether this price is that of a factor whose size has been counted.
  bool isSure(double price, double solves) {
    if (!isOpen(0)) return false;
    return !routes()[0]->forecast().isGuess && priceOf(0, solves) <= price;
  }

  /// Takes one turn, with a route that does not cost more than the rival. Returns false if all
  /// decline. It sets `ready` in place of a turn once the route has reached the stage.
  bool step(const Problem<Scalar>& problem, Stage stage, double rival, double solves,
            AnyRoute*& ready, const Monitor& monitor) {
    const Turn own = nextTurn(WorkMeter::unlimited, 0, false);
    const Turn turn = searchesAlone() ? own : nextTurn(rival, solves, mayFill_);
    meter_.budget = turn.budget;
    if (turn.route == count) {
      forget(Failure::Call);  // or the next task would get no answer at all
      return false;
    }
    chosen_ = turn.route;
    if (last()->stage() >= stage) {
      ready = last();
    } else {
      advance(problem, own, monitor);
    }
    return true;
  }

  /// They are about to be asked for.
  void needNormalSolves(const Problem<Scalar>& problem) {
    for (AnyRoute* route : routes()) {
      if (route != nullptr) route->needNormalSolves(problem);
    }
  }

  /// Those of the route whose turn it is. They refer to that route.
  std::unique_ptr<NormalSolves<Scalar>> normalSolves() {
    std::unique_ptr<NormalSolves<Scalar>> solves;
    forEach(
        [&](auto& box, int k) { solves = k == chosen_ ? box->normalSolves() : std::move(solves); });
    return solves;
  }

  /// For the work of the chosen route. It must pause when its turn ends.
  Monitor metered(const Monitor& monitor) { return monitor.metered(meter_); }

  /// The chosen route has failed at a task, and is passed over for the rest of this call.
  void passOver() { failures_[chosen_] = Failure::Call; }

  /// It must come before price() and step().
  void follow(const Problem<Scalar>& problem) {
    const Stamps& stamps = problem.stamps();
    if (stamps.weights != seen_.weights) {
      const bool hasNewValues = stamps.values != seen_.values;
      // A route that took over for many solves does not pay for far fewer.
      const bool leadIsLost = solves_ > 0 && 2 * solves_ < solvesAtTakeover_;
      if (leadIsLost || (hasNewValues && rank_ && !rank_->clearGap)) restart();
      if (hasNewValues) {
        isSteered_ = seen_.values > 0;
        isAlone_ = false;
        rank_.reset();
        tolerance_.reset();
      }
      forget(hasNewValues ? Failure::Values : Failure::Weights);
      meter_.spent = earlierWork_ = expectedWork_ = solves_ = 0;
      seen_ = stamps;
    }
    const Route forced = problem.settings().route;
    isForced_ = forced == Route::Basis || forced == Route::Cholesky;
    forEach([&](auto& box, int k) {
      const bool knowsMore = goal == Goal::Rank && rank_ && k > finder_;  // of the null spaces
      if (isForced_ && forced != std::decay_t<decltype(*box)>::name && !knowsMore)
        return box.reset();
      box.get().follow(problem);
    });
  }

  /// After an exception. The work so far is forgotten too, or it would bring on the same again.
  void discardUnfinished() {
    forEach(
        [&](auto& box, int /*k*/) { box && box->stage() < Stage::Ready ? box.reset() : void(); });
    if (!rank_ || routes()[finder_] == nullptr) restart();
    meter_.spent = earlierWork_ = expectedWork_ = solves_ = 0;
  }

 private:
  /// The routes, by falling priority.
  using Routes = std::tuple<Box<CholeskyRoute<Scalar, goal>>, Box<BasisRoute<Scalar, goal>>>;
  static constexpr int count = std::tuple_size_v<Routes>;

  /// An open-ended route seldom beats its own price by more than this.
  static constexpr double hope = 4;

  /// What must change before a route is tried again.
  enum class Failure { None, Call, Weights, Values };

  struct Turn {
    int route;  // `count` for none
    double budget = WorkMeter::unlimited;
  };

  /// Calls visit(box, number) for each route.
  template <class Visit>
  void forEach(const Visit& visit) {
    int k = 0;
    std::apply([&](auto&... boxes) { (visit(boxes, k++), ...); }, routes_);
  }

  std::array<AnyRoute*, count> routes() {
    std::array<AnyRoute*, count> all{};
    forEach([&](auto& box, int k) { all[k] = box ? &*box : nullptr; });
    return all;
  }

  AnyRoute* last() { return routes()[chosen_]; }
  bool searchesAlone() const { return isAlone_ && !rank_; }
  bool finderKeepsSolves() const { return goal == Goal::Rank || !rank_->clearGap; }

  void forget(Failure upTo) {
    for (Failure& failure : failures_) failure = failure <= upTo ? Failure::None : failure;
  }

  /// Where a factor fills, so may that of the last route, unless it has found the rank by now. It
  /// gets only the price of the analysis before that step, and at any time nothing if it could not
  /// hope to be the cheaper one.
  double patienceAmidFill(int k, const Forecast& next, double solves) {
    constexpr double analysisShare = 0.4;   // of all the steps
    constexpr double withEarlierSteps = 2;  // times the wait of a later step
    constexpr double hopeAmidFill = hope / 2;
    const double most =
        next.assumesLittleFill ? analysisShare * stepPrice(next) : withEarlierSteps * next.wait;
    const double patience = std::min(next.patience, negligibleWork + most);
    if (k + 1 == count || !isOpen(count - 1)) return patience;
    const Forecast last = routes()[count - 1]->forecast();
    const double lastPrice = last.price + std::min(solves, 1.0) * last.leastSolveWork;
    return std::min(hope * patience, hopeAmidFill * stepPrice(next)) < lastPrice ? 0 : patience;
  }

  /// The work on this task at which a route's next step is due. Other tasks count
  /// with what the route would have saved on them, against the whole price of that step.
  double dueAt(int k, double solves, bool mayFill) {
    Forecast next = routes()[k]->forecast();
    if (mayFill && !rank_) next.patience = patienceAmidFill(k, next, solves);
    double saved = earlierWork_ + expectedWork_ - (solves_ + expectedSolves_) * next.solveWork;
    if (!rank_ && solves > 1 && isOpen(count - 1)) {  // no solve has shown its cost yet
      const double atBest = routes()[count - 1]->forecast().leastSolveWork / hope;
      saved = std::max(saved, (solves - 1) * (atBest - next.leastSolveWork));
    }
    if (saved <= 0 || next.patience == 0) return next.patience;
    return next.patience * (1 - saved / std::max(next.work, next.patience));
  }

  bool isOpen(int k) { return routes()[k] != nullptr && failures_[k] == Failure::None; }

  /// What a route may cost that is not due yet, once the others have failed.
  double lastResort() const {
    constexpr int timesSoFar = 2;  // a failure then costs a bounded multiple of an answer
    return negligibleWork + timesSoFar * (earlierWork_ + meter_.spent);
  }

  double stepPrice(const Forecast& next) const {
    constexpr double byFill = 3;  // the factor may be sparse after all, or this would be higher
    return next.price * (mayFill_ && next.assumesLittleFill ? byFill : 1);
  }

  /// An open-ended route is taken to need at least this many times its work so far.
  double overrun(int k) {
    constexpr double inSearch = 4;
    constexpr double inSolve = 2;  // only iterations are left
    return routes()[k]->stage() == Stage::Ready ? inSolve : inSearch;
  }

  double priceOf(int k, double solves) {
    const Forecast next = routes()[k]->forecast();
    const double least = stepPrice(next) + solves * next.leastSolveWork;
    return next.isOpenEnded ? std::max(least, overrun(k) * meter_.spent + expectedWork_) : least;
  }

  Turn nextTurn(double rival, double solves, bool mayFill) {
    const std::array<AnyRoute*, count> all = routes();
    if (rank_ && isOpen(finder_) && finderKeepsSolves()) return {finder_};
    double budget = WorkMeter::unlimited;
    for (int k = 0; k < count; ++k) {
      if (!isOpen(k)) continue;
      const Forecast next = all[k]->forecast();
      if (!next.isOpenEnded && priceOf(k, solves) > rival) continue;
      if (next.isOpenEnded && budget == WorkMeter::unlimited)
        budget = (rival + negligibleWork) / overrun(k);
      const double due = dueAt(k, solves, mayFill);
      if (due <= meter_.spent) return {k, budget};
      budget = std::min(budget, due);
    }
    for (int k = 0; k < count; ++k) {
      if (isOpen(k) && (isForced_ || all[k]->forecast().work <= lastResort())) return {k};
    }
    return {count};
  }

  /// `own` is the turn that would have come without a rival or a hint.
  void advance(const Problem<Scalar>& problem, const Turn& own, const Monitor& monitor) {
    if (!tolerance_) tolerance_ = problem.rankTolerance(monitor);
    typename AnyRoute::Known known{*tolerance_, 0, rank_ ? routes()[finder_] : nullptr};
    for (const AnyRoute* other : routes()) {
      if (other != nullptr)
        known.lowerBound = std::max<int>(known.lowerBound, other->rank().rankLowerBound);
    }
    AnyRoute& route = *last();
    bool goesOn = false;
    try {
      goesOn = route.advance(problem, known, metered(monitor));
    } catch (const std::bad_alloc&) {
      if (chosen_ + 1 == count) throw;  // else a later route may need far less
    } catch (const std::length_error&) {
      if (chosen_ + 1 == count) throw;
    }
    const bool hasRank = route.stage() != Stage::Searching;
    const bool pausesElsewhere =
        own.budget != meter_.budget && meter_.spent >= std::min(own.budget, meter_.budget);
    isSteered_ = isSteered_ || own.route != chosen_ || pausesElsewhere;
    const bool lacksGap = hasRank ? !route.rank().clearGap : route.forecast().doubtsGap;
    if (lacksGap && !rank_ && !isAlone_) {
      const bool startsAnew = isSteered_;
      if (startsAnew) restart();
      if (startsAnew) follow(problem);
      isAlone_ = true;
      mayFill_ = false;
      if (startsAnew) return;
    }
    const bool agrees = hasRank && (!rank_ || route.rank().rank == rank_->rank);
    if (!goesOn || (hasRank && !agrees)) {
      failures_[chosen_] = agrees ? Failure::Weights : Failure::Values;
      if (!agrees) route.release();
    } else if (hasRank && (!rank_ || route.stage() == Stage::Ready)) {
      takeOver();
      follow(problem);
    }
  }

  /// Frees the routes that have lost, unless this one only stands in for one of them.
  void takeOver() {
    if (!rank_) rank_ = routes()[finder_ = chosen_]->rank();
    if (chosen_ < finder_ && failures_[finder_] != Failure::None) return;
    if (chosen_ < finder_) solvesAtTakeover_ = solves_ + expectedSolves_;
    finder_ = std::min(finder_, chosen_);
    forEach([&](auto& box, int k) {
      if (k > chosen_) box.reset();
      if (k < finder_ && box && finderKeepsSolves()) box->release();
    });
  }

  Routes routes_;
  std::array<Failure, count> failures_{};
  Stamps seen_;
  std::optional<RealOf<Scalar>> tolerance_;
  std::optional<RankReport> rank_;
  int finder_ = 0;  // the route that answers for rank_
  int chosen_ = 0;
  bool isForced_ = false;
  bool mayFill_ = false;
  bool isSteered_ = false;  // whether other values, tasks or hints have shaped the search
  bool isAlone_ = false;    // whether nothing may shape it any more, since the gap is in doubt
  WorkMeter meter_;         // of the task at hand
  double earlierWork_ = 0;  // like the next, since the last change of the problem
  double solves_ = 0;
  double expectedWork_ = 0;
  double expectedSolves_ = 0;
  double solvesAtTakeover_ = 0;
};

}  // namespace basisprec::detail
