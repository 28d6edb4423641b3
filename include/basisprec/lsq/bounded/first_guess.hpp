// The choice between the two ways to guess the active set. The gradients go first. Once they have
// cost as much as an ordering, that runs, and shows what the interior point method would cost. They
// get a share of that too, so the loser costs a bounded multiple of the winner.
#pragma once

#include "basisprec/lsq/bounded/barrier.hpp"
#include "basisprec/lsq/bounded/projected_gradients.hpp"
#include "basisprec/normal/memory_limit.hpp"

namespace basisprec::detail {

/// It serves one pattern of A, and keeps its analysis.
template <class Real>
class FirstGuess {
 public:
  /// Null until an analysis has been worth its cost.
  const NormalAnalysis* analysis() const { return order_ ? order_->analysis.get() : nullptr; }

  /// Moves x, which is within the bounds, close to the solution.
  ///
  /// A round resolves some digits of the residual that it starts from. Where the data fit almost
  /// exactly, the rest of that residual decides the active set, and takes another round.
  void improve(const BoxProblem<Real>& given, const LeastSquaresOptions& options, Vector<Real>& x,
               BoundedReport& report, const Monitor& monitor) {
    constexpr int mostRounds = 3;
    BoxProblem<Real> step = given.withUnitColumns();
    Real before = 0;
    for (int round = 0; round < mostRounds; ++round) {
      step.b = given.lessImage(given.b, x).cwiseProduct(given.w);
      const Real norm = step.b.norm();
      if (round > 0 && norm >= fourthRootOfEps<Real>() * before) return;
      before = norm;
      step.lower = (given.lower - x).cwiseProduct(given.length);
      step.upper = (given.upper - x).cwiseProduct(given.length);
      const Vector<Real> d = solveRoughly(step, options, report, monitor);
      for (int j = 0; j < x.size(); ++j) {
        if (given.isFixed(j) || !isFinite(d[j])) continue;
        x[j] = d[j] <= step.lower[j]   ? given.lower[j]
               : d[j] >= step.upper[j] ? given.upper[j]
                                       : given.clamp(j, x[j] + d[j] / given.length[j]);
      }
    }
  }

 private:
  /// The problem has unit columns, and zero is within its bounds.
  Vector<Real> solveRoughly(const BoxProblem<Real>& problem, const LeastSquaresOptions& options,
                            BoundedReport& report, const Monitor& monitor) {
    constexpr double mostSteps = 20000;  // beyond, the solves of the next stage are the better hope
    constexpr double share = 0.25;       // of the rival's price; their pace slows as they go
    ProjectedGradients<Real> gradients(problem);
    const auto converges = [&](double price) {
      const bool isRuledOut = options.route == Route::Cholesky || !options.headStart;
      return gradients.run(
          isRuledOut ? 0 : std::min(mostSteps, share * price / gradients.stepWork()), monitor);
    };
    const RowCensus census(problem.a);
    const double room = memoryFor(options.memoryLimit, problem.a.entries());
    const bool mayOrder = options.route != Route::Iterative && patternBytes(census.entries) <= room;
    bool isDone = mayOrder && converges(analysisWork(census) / share);
    if (!isDone && mayOrder) {
      if (!tree_) order(problem.a, census, options, monitor);
      const bool isAffordable = factorBytes<Real>(tree_->entries) <= room;
      const double price = barrierWork(census, gradients.stepWork());
      // A factor that costs many times all their steps is no way out.
      if (isAffordable && !(isDone = converges(price)) &&
          (share * share * price <= mostSteps * gradients.stepWork() ||
           options.route == Route::Cholesky)) {
        if (!order_) layOut(problem.a, options, monitor);
        Barrier<Real> barrier(problem, order_);
        barrier.run(gradients.x, monitor);
        report.factorizations += barrier.steps();
        isDone = true;
      }
    }
    if (!isDone) gradients.run(mostSteps, monitor);
    report.gradientSteps += gradients.steps();
    return std::move(gradients.x);
  }

  struct Counted {
    Analysis analysis;  // until it is laid out
    RowCensus census;
    double flops;
    double entries;
  };

  /// In the units of WorkMeter, like the next. The factors are those of the Cholesky route.
  double analysisWork(const RowCensus& census) const {
    constexpr double perProduct = 3;
    constexpr double perPatternEntry = 30;
    return tree_ ? 0 : perProduct * census.scattered + perPatternEntry * census.entries;
  }

  double barrierWork(const RowCensus& census, double products) const {
    constexpr double perFactorEntry = 15;  // small panels, and two solves
    return Barrier<Real>::typicalSteps *
           (census.scattered + (census.denseFlops + tree_->flops) / flopsPerUnitAtBest +
            perFactorEntry * tree_->entries + 2 * products);
  }

  void order(const Compressed<Real>& a, RowCensus census, const LeastSquaresOptions& options,
             const Monitor& monitor) {
    Analysis found = orderNormalMatrix(a, Orderings(options), census, monitor);
    const double flops = found.tree.flops;
    const auto entries = static_cast<double>(found.tree.factorEntries);
    tree_ = Counted{std::move(found), std::move(census), flops, entries};
  }

  void layOut(const Compressed<Real>& a, const LeastSquaresOptions& options,
              const Monitor& monitor) {
    const Orderings orderings(options);
    Analysis& found = tree_->analysis;
    if (found.isWorthDissecting(orderings)) found.dissect(orderings, monitor);
    order_ = std::make_shared<const RowOrder>(
        a, tree_->census,
        std::make_shared<const NormalAnalysis>(found.pattern, found.tree, monitor));
    found = {};
  }

  std::optional<Counted> tree_;
  SharedRowOrder order_;
};

}  // namespace basisprec::detail
