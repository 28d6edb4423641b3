// Runs the methods of QpKkt as kkt/qp/method_race.hpp chooses them.
#pragma once

#include "basisprec/kkt/qp/method_race.hpp"
#include "basisprec/kkt/qp/reduced_hessian.hpp"
#include "basisprec/kkt/qp/refinement.hpp"
#include "basisprec/kkt/qp/schur_cg.hpp"

namespace basisprec::detail {

template <class Real>
class SaddleMethods {
 public:
  using Vec = Vector<Real>;

  SaddleSystem<Real> system;
  QpKktStatistics statistics;

  explicit SaddleMethods(QpKktOptions options) : options_(std::move(options)) {}

  const QpKktOptions& options() const { return options_; }
  QpMethod current() const { return current_; }
  /// That of the current method, or null.
  const SaddleFactor<Real>* factor() const {
    return current_ == QpMethod::Ldl ? &whole_ : current_ == QpMethod::Projected ? &part_ : nullptr;
  }

  void forgetValues() { reduced_.forgetValues(); }

  /// For the diagonals that the system now has.
  EIGEN_DONT_INLINE Status update(const Monitor& monitor) {
    if (!isPriced_) findPrices(monitor);
    race_.beginUpdate();
    current_ = QpMethod::Auto;
    return chooseAndPrepare(monitor) ? Status::Success : Status::Breakdown;
  }

  /// A negative limit is none.
  EIGEN_DONT_INLINE Status solve(SaddleRefinement<Real>& solution, Index limit, Index& iterations,
                                 const Monitor& monitor) {
    constexpr Real helps = 2;  // the factor by which a stand-in must lower the excess
    race_.beginSolve();
    Status status = Status::Breakdown;
    const auto mayGoOn = [&] { return limit < 0 || iterations < limit; };
    for (bool standsIn = false; race_.isReady(current_) || chooseAndPrepare(monitor);) {
      const QpMethod method = current_;
      const Real before = solution.excess;
      WorkMeter meter{0, race_.budgetOf(method)};
      const Monitor metered = monitor.metered(meter);
      const auto correct = [&](const Vec& residual, const Vec& bound) {
        const Index left = limit < 0 ? defaultLimit() : limit - iterations;
        Correction<Real> found = correction(residual, bound, left, metered);
        iterations += found.iterations;
        if (found.status == Status::Success && !mayGoOn()) found.status = Status::IterationLimit;
        return found;
      };
      status = solution.run(correct, metered);
      const bool isOutbid = status != Status::Success && metered.mustPause() &&
                            race_.cheapest(method) != QpMethod::Auto;
      race_.noteSolve(method, meter.spent, isOutbid);
      if (standsIn && !(helps * solution.excess < before))
        race_.noteWaste(meter.spent + std::exchange(lastUpdateWork_, 0));
      if (status == Status::Success || !mayGoOn()) break;
      if (!isOutbid) race_.noteStall(method);
      standsIn = standsIn || !isOutbid;
      // Only the factor of the whole is too cheap a way out to be denied.
      if (!isOutbid && !race_.allowsStandIn() && method == QpMethod::Ldl) break;
      if (!chooseAndPrepare(monitor)) break;
    }
    race_.endSolve();
    return status;
  }

 private:
  /// Exact arithmetic would end after n iterations.
  Index defaultLimit() const { return iterationLimitFor(system.cols()); }

  /// No analysis runs for a method that could not be the cheapest.
  void findPrices(const Monitor& monitor) {
    constexpr double projectedSteps = 20;  // for a solve, as on well-conditioned Hessians
    constexpr double reducedSteps = 60;
    constexpr double schurSteps = 150;
    constexpr double stepsForSearch = 100;  // the iterations that take as long as an update
    const auto mayRun = [&](QpMethod method) {
      return options_.method == method || options_.method == QpMethod::Auto;
    };
    const auto offer = [&](QpMethod method, SaddleFactor<Real>& factor, double steps) {
      factor.analyze(system, options_, monitor);
      const double room = memoryFor(options_.memoryLimit, system.productWork());
      if (factor.bytes() > room && options_.method != method) return;
      race_.priceOf(method) = {factor.factorWork(),
                               steps * (factor.solveWork() + system.productWork())};
    };
    if (mayRun(QpMethod::Basis)) {
      const double step = reduced_.iterationWork(system);
      race_.priceOf(QpMethod::Basis) = {stepsForSearch * step, reducedSteps * step};
    }
    if (options_.method == QpMethod::Schur ||
        (mayRun(QpMethod::Schur) && system.coupling.entries() == 0))
      race_.priceOf(QpMethod::Schur) = {system.productWork(), schurSteps * system.productWork()};
    if (mayRun(QpMethod::Ldl)) offer(QpMethod::Ldl, whole_, 1);
    const bool mayPay =
        system.coupling.entries() > 0 && race_.cycleWork(race_.priceOf(QpMethod::Ldl)) >
                                             race_.cycleWork({0, projectedSteps * leastStep()});
    if (options_.method == QpMethod::Projected || (mayRun(QpMethod::Projected) && mayPay))
      offer(QpMethod::Projected, part_, projectedSteps);
    isPriced_ = true;
  }

  /// Of the projected iteration, if its factor has no fill.
  double leastStep() const {
    constexpr double perUnknown = 15;
    return system.productWork() + system.a.entries() + perUnknown * system.size();
  }

  /// Returns false if no method is left.
  bool chooseAndPrepare(const Monitor& monitor) {
    for (QpMethod next = race_.cheapest(); next != QpMethod::Auto; next = race_.cheapest()) {
      if (!race_.isReady(next) && !prepare(next, monitor)) continue;
      current_ = next;
      return true;
    }
    return false;
  }

  bool prepare(QpMethod method, const Monitor& monitor) {
    WorkMeter meter;
    if (method == QpMethod::Basis) {
      const bool isReady = findBasis(race_.budgetOf(method), meter, monitor);
      race_.noteUpdate(method, meter.spent, isReady);
      if (!isReady && race_.cheapest(method) == QpMethod::Auto) {
        race_.noteBreakdown(method);
        race_.noteWaste(meter.spent);
      }
    } else if (method == QpMethod::Schur) {
      schur_.update(system, monitor.metered(meter));
      race_.noteUpdate(method, meter.spent, true);
      ++statistics.schurSteps;
    } else {
      SaddleFactor<Real>& factor = method == QpMethod::Ldl ? whole_ : part_;
      const bool isReady = factor.factorize(system, monitor.metered(meter));
      isReady ? race_.noteUpdate(method, meter.spent, true) : race_.noteBreakdown(method);
      ++(method == QpMethod::Ldl ? statistics.ldlSteps : statistics.projectedSteps);
      countFactor(factor.ldl().factorNonZeros());
    }
    lastUpdateWork_ = meter.spent;
    return race_.isReady(method);
  }

  /// The LU factors may fill without warning, so the search is cancelled at the end of its budget.
  bool findBasis(double budget, WorkMeter& meter, const Monitor& monitor) {
    Control limits;
    limits.progress = [&](const Progress& progress) {
      monitor.poll(progress.phase);
      return meter.spent <= budget + negligibleWork;
    };
    try {
      reduced_.update(system, Monitor(limits).metered(meter));
    } catch (const Interrupted&) {
      if (meter.spent <= budget + negligibleWork) throw;
      return false;
    }
    ++statistics.basisSteps;
    statistics.basisUpdates += reduced_.takeExchanges();
    countFactor(reduced_.factorEntries());
    return true;
  }

  void countFactor(Index entries) {
    statistics.factorNonZeros = std::max(statistics.factorNonZeros, entries);
  }

  Correction<Real> correction(const Vec& residual, const Vec& bound, Index limit,
                              const Monitor& monitor) {
    if (current_ == QpMethod::Ldl) return {whole_.solve(residual, monitor), 1};
    if (current_ == QpMethod::Basis) return reduced_.solve(system, residual, bound, limit, monitor);
    if (current_ == QpMethod::Schur) return schur_.solve(system, residual, bound, limit, monitor);
    return projectedCg(system, part_, residual, bound, limit, monitor);
  }

  QpKktOptions options_;
  SaddleFactor<Real> whole_{true};
  SaddleFactor<Real> part_{false};
  ReducedHessian<Real> reduced_;
  SchurCg<Real> schur_;
  MethodRace race_;
  QpMethod current_ = QpMethod::Auto;
  double lastUpdateWork_ = 0;
  bool isPriced_ = false;
};

}  // namespace basisprec::detail
