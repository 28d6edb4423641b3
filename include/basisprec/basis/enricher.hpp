// Iterations on C that enrich the basis once that pays, and go on without it if it fails.
//
// Each time the iterations of a solve have doubled, their pace predicts the work still to come.
// Earlier solves count as a sign of as many more. If that work is large, samples are priced, and
// the cheapest is taken if it beats going on. So many solves end with a larger sample than one.
#pragma once

#include "basisprec/basis/enrichment_cost.hpp"
#include "basisprec/basis/low_rank_inverse.hpp"
#include "basisprec/krylov/krylov.hpp"

namespace basisprec::detail {

/// The iteration without enrichment.
template <class Scalar>
struct PlainIteration {
  const BasisCore<Scalar>& basis;
  const PreconditionedOperator<Scalar>& op;
  RecurrenceFunction<Scalar> method;
  LinearMap<Scalar> product;
  LinearMap<Scalar> preconditioner;
};

/// It serves one operator, and is not for two threads at once.
template <class Scalar>
class Enricher {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// One that never enriches.
  Enricher() = default;

  /// The variables in `apart` join every sample, but stay out of a sparse factor.
  Enricher(std::vector<int> apart, Orderings orderings)
      : apart_(std::move(apart)), orderings_(std::move(orderings)), dueAt_(negligibleWork) {}

  bool isEnriched() const { return sparse_ || dense_; }
  /// Those of the Cholesky factor, sparse or dense.
  Index entries() const { return isEnriched() ? entries_ : 0; }

  /// Enriches now if one solve to full accuracy is likely to pay for it.
  void prepare(const BasisCore<Scalar>& basis, const PreconditionedOperator<Scalar>& op,
               const Monitor& monitor) {
    enrich(basis, op, wholeSolve(), 0, monitor);
  }

  /// The same for a sample and costs of the caller's.
  void prepare(const BasisCore<Scalar>& basis, const PreconditionedOperator<Scalar>& op,
               TableauSample<Scalar>& sample, const EnrichmentCost& cost) {
    takeCheapest(basis, op, sample, cost, wholeSolve(), 0, Monitor());
  }

  /// Approximates z = C⁻¹ r. Without enrichment z is r.
  void precondition(const PreconditionedOperator<Scalar>& op, const Vec& r, Vec& z) const {
    if (sparse_) return (*sparse_)(r, z);
    if (dense_) return dense_->apply(op, r, z);
    z = r;
  }

  /// As iterate(). Beside a rule of the caller's, options.tolerance says about how far that is.
  KrylovReport solve(const PlainIteration<Scalar>& plain, const Vec& delta, Vec& v,
                     const KrylovOptions<Scalar>& options, KrylovWorkspace<Scalar>& workspace,
                     const Monitor& monitor) {
    if (dueAt_ == never)
      return iterate(plain.method, plain.product, plain.preconditioner, delta, v, options,
                     workspace, monitor);
    const Real first = safeNorm(delta);
    const Real goal = options.tolerance * first;
    const Index limit =
        options.maxIterations >= 0 ? options.maxIterations : defaultIterationLimit(delta.size());
    const auto enriched = [&](const Vec& r, Vec& z) {
      monitor.poll("iterate", solveWork_);
      precondition(plain.op, r, z);
    };
    KrylovOptions<Scalar> watched = options;
    Watch watch;
    bool hasChanged = false;
    watched.stop = [&](const Vec& r) {
      if (options.stop ? options.stop(r) : r.norm() <= goal) return true;
      return hasChanged = watch.hasNewPace(r) && !monitor.mustPause() &&
                          review(plain, watch.pace, progress(watch.norm, goal), monitor);
    };
    v.setZero(delta.size());
    Vec rest = delta;
    Vec change;
    for (Index iterations = 0;; rest = delta - plain.product(v, rest)) {
      watch = {};
      hasChanged = false;
      watched.maxIterations = limit - iterations;
      const bool wasEnriched = isEnriched();
      KrylovReport report =
          iterate(plain.method, plain.product,
                  wasEnriched ? LinearMap<Scalar>::inverse(enriched) : plain.preconditioner, rest,
                  change, watched, workspace, monitor);
      report.iterations = iterations += report.iterations;
      v += change;
      const bool hasFailed =
          report.status != Status::Success && report.status != Status::IterationLimit;
      if (wasEnriched && hasFailed) {
        giveUp();
      } else if (!hasChanged) {
        earlierProgress_ += progress(first, static_cast<Real>(report.residualNorm));
        return report;
      }
    }
  }

 private:
  static constexpr double never = std::numeric_limits<double>::max();

  /// About the progress of one right-hand side, over all passes of its refinement.
  static double wholeSolve() { return progress(1, 0); }

  /// No run gains more than the working precision.
  static double progress(Real from, Real to) {
    if (!(from > to)) return 0;
    return -std::log(static_cast<double>(std::max(to / from, epsilon<Real>)));
  }

  /// The iterations for each unit of progress, over the later half of a run.
  struct Watch {
    static constexpr Index firstPace = 16;  // the first steps are far faster than the rest

    Index steps = -1;
    Real norm = 0;
    double pace = 0;

    /// Takes each residual, from the right-hand side on.
    bool hasNewPace(const Vec& r) {
      ++steps;
      if (steps < firstPace / 2 || (steps & (steps - 1)) != 0) return false;
      const Real before = std::exchange(norm, safeNorm(r));
      // A standstill is taken to last about as long again, and not for ever.
      constexpr double leastProgress = 0.5;
      pace = static_cast<double>(steps) / 2 / std::max(leastProgress, progress(before, norm));
      return steps >= firstPace;
    }
  };

  /// Returns whether the preconditioner has changed.
  bool review(const PlainIteration<Scalar>& plain, double pace, double remaining,
              const Monitor& monitor) {
    constexpr double ruined = 20;          // times the predicted pace; a sound factor is within 2
    constexpr double leastOverProbes = 8;  // so that probes in vain are a small loss
    if (isEnriched() && pace > ruined * predictedPace_) {
      giveUp();
      return true;
    }
    const EnrichmentCost cost(plain.basis);
    const double demand = remaining + std::max(0.0, earlierProgress_ - wholeSolve());
    const double toCome = demand * pace * (cost.product() + (isEnriched() ? solveWork_ : 0));
    if (toCome < dueAt_ || toCome < leastOverProbes * cost.probes()) return false;
    return enrich(plain.basis, plain.op, demand, toCome, monitor);
  }

  /// Returns whether the preconditioner has changed.
  bool enrich(const BasisCore<Scalar>& basis, const PreconditionedOperator<Scalar>& op,
              double demand, double toCome, const Monitor& monitor) {
    const EnrichmentCost cost(basis);
    monitor.poll("analyze", cost.probes());
    TableauSample<Scalar> sample(basis, op, apart_, monitor);
    return takeCheapest(basis, op, sample, cost, demand, toCome, monitor);
  }

  bool takeCheapest(const BasisCore<Scalar>& basis, const PreconditionedOperator<Scalar>& op,
                    TableauSample<Scalar>& sample, const EnrichmentCost& cost, double demand,
                    double toCome, const Monitor& monitor) {
    constexpr double leastGain = 1.25;  // the costs are rough, and a restart loses some progress
    constexpr double spacing = 1.5;     // keeps the reviews few, however long the work grows
    // The pace of a young run is too hopeful.
    if (!isEnriched()) toCome = std::max(toCome, demand * plainPace(sample) * cost.product());
    if (toCome < dueAt_) return false;
    const double toBeat = toCome / leastGain;
    const auto dense = cheapestDenseSample(cost, sample, sizeOf(apart_), demand, toBeat);
    auto sparse = isSparseRuined_
                      ? std::nullopt
                      : cheapestSparseSample(cost, basis, op, sample, demand,
                                             dense ? dense->total : toBeat, orderings_, monitor);
    if (sparse && takeSparse(basis, op, *sparse, monitor)) {
      dueAt_ = spacing * sparse->total;
      return true;
    }
    if (monitor.mustPause()) return false;
    if (dense) takeDense(basis, op, sample, dense->columns, monitor);
    dueAt_ = spacing * (dense ? dense->total : toCome);
    return dense.has_value();
  }

  /// Returns false if rounding ruins the factor, or if its work ends this route's turn: another
  /// route may then take over, and it would be lost.
  bool takeSparse(const BasisCore<Scalar>& basis, const PreconditionedOperator<Scalar>& op,
                  CountedSample<Scalar>& counted, const Monitor& monitor) {
    const EnrichmentCost cost(basis);
    const FactorSize size = counted.size();
    const double solveWork = cost.solve(size.entries);
    monitor.poll("factorize",
                 cost.factorization(size) + sizeOf(apart_) * (cost.product() + solveWork));
    if (monitor.mustPause()) return false;
    EnrichedFactor<Scalar> factor(std::move(counted.pattern), op, monitor);
    isSparseRuined_ = !factor.isSound();
    if (isSparseRuined_) return false;
    factor.addApart(op.tableauColumns(basis, apart_), monitor);
    sparse_ = std::move(factor);
    dense_.reset();
    entries_ = static_cast<Index>(size.entries);
    solveWork_ = solveWork + static_cast<double>(apart_.size()) * op.size();
    predictedPace_ = enrichedPace(counted.threshold);
    return true;
  }

  void takeDense(const BasisCore<Scalar>& basis, const PreconditionedOperator<Scalar>& op,
                 TableauSample<Scalar>& sample, int count, const Monitor& monitor) {
    std::vector<int> columns = sample.draw(count);
    columns.insert(columns.end(), apart_.begin(), apart_.end());
    const int order = sizeOf(columns);
    monitor.poll("factorize", EnrichmentCost::denseFactorization(order));
    LowRankInverse<Scalar> inverse;
    inverse.assignPart(basis, op, std::move(columns), monitor);
    dense_ = std::move(inverse);
    sparse_.reset();
    entries_ = Index{order} * (order + 1) / 2;
    solveWork_ = EnrichmentCost(basis).denseSolve(order);
    predictedPace_ = enrichedPace(sample.threshold(count));
  }

  /// The dense form does not square the weights, so it gets its turn after the sparse one.
  void giveUp() {
    dueAt_ = sparse_ ? negligibleWork : never;
    isSparseRuined_ = true;
    sparse_.reset();
    dense_.reset();
  }

  std::vector<int> apart_;
  Orderings orderings_;
  double dueAt_ = never;  // the predicted work from which samples are counted
  double earlierProgress_ = 0;
  bool isSparseRuined_ = false;
  std::optional<EnrichedFactor<Scalar>> sparse_;  // at most one of these two
  std::optional<LowRankInverse<Scalar>> dense_;
  Index entries_ = 0;  // like the next two, of the one that is there
  double solveWork_ = 0;
  double predictedPace_ = 0;
};

}  // namespace basisprec::detail
