// The choice between the two routes.
//
// What the Cholesky route costs can be predicted stage by stage. What the row basis costs cannot:
// it is often close to nothing, and sometimes a hundred times the other. So the row basis runs, and
// whenever its work reaches a share of the Cholesky route's next stage, that stage runs in between.
// The first to finish wins, and the loser has cost a bounded multiple of the winner. Stages that
// cost less than the row basis does at its best run before it starts.
#pragma once

#include "basisprec/core/function_ref.hpp"
#include "basisprec/route/cholesky/attempt.hpp"

namespace basisprec::detail {

/// Whether most entries have one and the same size, as in graphs, designs of dummies and most LPs.
/// Every pivot is then stable and much fill cancels, so the row basis finds the rank quickly.
template <class Scalar>
bool isCombinatorial(const Compressed<Scalar>& a) {
  constexpr int samples = 255;  // odd, for a median; it tells the share to a few per cent
  if (a.entries() == 0) return true;
  Random random;
  std::vector<RealOf<Scalar>> sizes(samples);
  for (auto& size : sizes) size = roughAbs(a.value[random.next() % a.entries()]);
  std::sort(sizes.begin(), sizes.end());
  return 2 * std::count(sizes.begin(), sizes.end(), sizes[samples / 2]) > samples;
}

template <class Scalar>
class RouteRace {
 public:
  using Attempt = CholeskyAttempt<Scalar>;
  /// Is given a settled column basis, and returns whether that ends the race.
  using Finish = std::function<bool(ColumnBasis<Scalar>&&)>;

  /// `promising` says that the row basis is likely to lose if the factor is sparse.
  RouteRace(Compressed<Scalar> a, Route route, bool promising, typename Attempt::Settings settings)
      : route_(route),
        entries_(a.entries()),
        bestCase_(workPerLine * (entries_ + a.cols())),
        isCombinatorial_(isCombinatorial(a)),
        attempt_(std::move(a),
                 route == Route::Basis ? typename Attempt::Settings() : std::move(settings)) {
    constexpr double fewEntries = 5000;  // either route takes about a millisecond
    // On average. AᴴA is then cheap to form, and must be cheaper still against a quick row basis.
    const double shortRows = isCombinatorial_ ? 16 : 64;
    if (route == Route::Basis) attempt_.giveUp();
    if (route != Route::Auto) return;
    runsAhead_ =
        promising && entries_ > fewEntries && attempt_.census().products <= shortRows * entries_;
    // An analysis in vain is pure loss, so it waits until it is a small part of the whole.
    constexpr int patience = 2;  // it then adds at most half to the row basis's work
    due_ = runsAhead_ ? 0 : std::max(negligibleWork, patience * attempt_.nextWork());
    if (attempt_.stage() == Attempt::Stage::Factorize) due_ = grace();
    if (!attempt_.wonBefore()) return;
    runsAhead_ = true;
    due_ = 0;
  }

  /// The analysis, if it is due before the row basis starts and its factor is affordable. No other
  /// call may follow.
  SharedAnalysis analyzeAhead(const Monitor& monitor) {
    if (route_ != Route::Cholesky && !runsAhead_) return {};
    advance(monitor);
    return attempt_.isOpen() && isAffordable() ? attempt_.analysis(monitor) : SharedAnalysis();
  }

  /// Runs what is due before the row basis starts. Returns whether that ended the race.
  bool runAhead(const Finish& finish, const Monitor& monitor) {
    while (route_ == Route::Cholesky && attempt_.isOpen()) advance(monitor);
    return (route_ == Route::Cholesky || runsAhead_) && catchUp(bestCase_, finish, monitor);
  }

  /// A or Aᴴ, for the row basis. It can be had only once.
  Compressed<Scalar> handOver(bool adjoint) {
    Compressed<Scalar> matrix = attempt_.matrix(adjoint);
    if (!attempt_.isOpen()) attempt_.dropMatrix();
    return matrix;
  }

  /// What the Cholesky route has shown so far.
  int rankLowerBound() const { return attempt_.rankLowerBound(); }

  /// Runs work of the row basis, unless the other route overtakes it; returns whether that did.
  bool overtakes(FunctionRef<void(const Monitor&)> work, const Finish& finish,
                 const Monitor& monitor) {
    struct Overtaken {};
    double spent = 0;
    const WorkMeter meter = [&](double more) {
      if (catchUp(spent += more, finish, monitor)) throw Overtaken{};
    };
    try {
      work(attempt_.isOpen() ? monitor.metered(meter) : monitor);
    } catch (const Overtaken&) {
      return true;
    }
    if (!attempt_.isOpen()) attempt_.dropMatrix();
    return false;
  }

 private:
  /// The least that the row basis takes, for each entry and column.
  static constexpr double workPerLine = 500;

  bool catchUp(double spent, const Finish& finish, const Monitor& monitor) {
    while (attempt_.isOpen() && due_ <= spent) advance(monitor);
    return attempt_.stage() == Attempt::Stage::Settled && finish(std::move(*attempt_.takeBasis()));
  }

  bool isAffordable() const {
    // The row basis needs little more memory than A, so a huge factor is no way out.
    constexpr double affordableBytes = 2e9;  // what a common machine can spare
    constexpr double bytesPerEntry = 400;    // beyond that, some thirty times the memory of A
    constexpr double mostDenseWork = 2e10;   // about twenty seconds
    // Beyond that, a hundred times the row basis at its best.
    constexpr double denseWorkPerEntry = 5e4;
    const bool overruns =
        attempt_.stage() == Attempt::Stage::Resolve &&
        attempt_.nextWork() > std::max(mostDenseWork, denseWorkPerEntry * entries_);
    return !overruns && attempt_.nextBytes() <= std::max(affordableBytes, bytesPerEntry * entries_);
  }

  void advance(const Monitor& monitor) {
    if (!isAffordable()) return attempt_.giveUp();
    try {
      attempt_.advance(monitor);
    } catch (const std::bad_alloc&) {
      return attempt_.giveUp();
    } catch (const std::length_error&) {
      return attempt_.giveUp();
    }
    if (attempt_.isOpen()) due_ += grace();
  }

  /// The work that the row basis may do before the next stage, which is not the analysis.
  double grace() const {
    // The stage's work over the row basis's. Compromises: a stage that runs early may be in vain.
    constexpr int ifLikelyToWin = 2;
    constexpr int ifLikelyToLose = 8;
    constexpr int easyCase = 2;  // times the best one
    const double work = attempt_.nextWork();
    if (attempt_.stage() == Attempt::Stage::Factorize)
      return work / (isCombinatorial_ ? ifLikelyToWin : ifLikelyToLose);
    // Many tiny singular values are hard on the row basis too, so it gets less time against those.
    // But dense work never starts before the row basis has had the time of an easy case.
    return std::max(work / (attempt_.isIllConditioned() ? ifLikelyToLose : ifLikelyToWin),
                    std::min(work, easyCase * bestCase_));
  }

  Route route_ = Route::Basis;
  double entries_ = 0;
  double bestCase_ = 0;
  bool isCombinatorial_ = false;
  Attempt attempt_;
  bool runsAhead_ = false;
  double due_ = 0;  // the work of the row basis at which the next stage runs
};

}  // namespace basisprec::detail
