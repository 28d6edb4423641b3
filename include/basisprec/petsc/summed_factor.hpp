// A factor of the AᵀW²A that the processes have summed: the exact one if that is cheap, or else the
// approximate one of a network. It lives on the first process.
#pragma once

#include "basisprec/basis/enrichment_cost.hpp"
#include "basisprec/core/power_iteration.hpp"
#include "basisprec/petsc/network_factor.hpp"
#include "basisprec/petsc/normal_factor.hpp"
#include "basisprec/petsc/predicted_work.hpp"

namespace basisprec::detail {

class SummedFactor {
 public:
  using Values = Vector<double>;

  /// Both must outlive it.
  SummedFactor(const Processes& processes, const Gatherer& gatherer)
      : processes_(processes), gatherer_(gatherer) {}

  /// Collective. Returns whether there is a factor.
  bool compute(const DistributedRows& rows, const petsc::Options& options) {
    if (options.normal == petsc::SummedNormal::Never || !rows.hasSquares()) return false;
    const LoggedEvent event("BPNormal");
    unknowns_ = rows.unknowns();
    const Budget budget = budgetFor(rows, options);
    Compressed<double> edges;
    if (rows.isNetwork())
      edges = rows.summedNormal(withEdges, {mostEdges(rows, options.memoryLimit), infinity});
    const bool hasEdges = processes_.isFirst() && edges.cols() > 0;
    const bool triesExact = processes_.ofFirst(!hasEdges || budget.sum.admit(edges));
    nullity_ = triesExact && budget.paysForSum ? factorize(rows, budget) : -1;
    isApproximate_ = nullity_ < 0;
    if (isApproximate_) {
      if (hasEdges && isFinite(eigenView(edges).sum())) network_.emplace(edges);
      nullity_ = processes_.ofFirst<Index>(network_ ? network_->kernel().cols() : -1);
    }
    return nullity_ >= 0;
  }

  Index rank() const { return unknowns_ - nullity_; }  ///< As the factor sees it.
  bool isApproximate() const { return isApproximate_; }

  /// Whether kernel() is affordable.
  bool knowsKernel() const {
    constexpr Index mostVectors = 16;  // they are dense, and each costs three iterations
    return isApproximate_ || nullity_ <= mostVectors;
  }

  /// Collective. The first process gets it.
  Eigen::SparseMatrix<double> kernel(Mat a, const DistributedRows& rows) const {
    if (!isApproximate_) return refinedKernel(a, rows).sparseView();
    return network_ ? network_->kernel() : Eigen::SparseMatrix<double>();
  }

  /// Collective. That of the independent columns of W A, within a small factor.
  double leastSingularValue() const {
    constexpr int enough = 4;
    if (!processes_.isFirst()) return processes_.ofFirst(0.0);
    Values v = Random().probeVector<double>(unknowns_);
    const double inverse = powerIteration(
        v, [&](Values& x) { return safeNorm(x = solve(x)); },
        [](double /*estimate*/, double /*before*/, int steps) { return steps == enough; });
    return processes_.ofFirst(1 / std::sqrt(inverse));
  }

  /// On the first process alone, like the next two.
  Index entries() const { return exact_ ? exact_->entries() : network_->entries(); }
  /// It is zero in one column for each null vector.
  Values solve(const Values& z) const { return exact_ ? exact_->solve(z) : network_->solve(z); }
  /// The sizes of the unknowns at which the columns are alike.
  Values units() const { return exact_ ? exact_->units() : Values::Ones(unknowns_); }

 private:
  /// What an exact factor may cost.
  struct Budget {
    double work;
    double bytes;
    SumLimits sum;
    bool paysForSum;
  };

  static Budget budgetFor(const DistributedRows& rows, const petsc::Options& options) {
    constexpr double perProduct = 10;
    constexpr double share = 0.2;             // of the work to beat, since the sum may be in vain
    constexpr double shareUnlessFlat = 0.05;  // the same for its ordering, which then mostly is
    const double work = options.normal == petsc::SummedNormal::Always ? infinity : basisWork(rows);
    const double ordered = work / (2 * EnrichmentCost::analysisPerProduct);  // of one triangle
    const double bytes = memoryFor(options.memoryLimit, entriesOfBasis(rows));
    const SumLimits sum{std::min(ordered, bytes / patternBytes(2)), shareUnlessFlat * ordered};
    return {work, bytes, sum, perProduct * rows.products() <= share * work};
  }

  /// Returns the nullity, or -1 if there is no exact factor.
  Index factorize(const DistributedRows& rows, const Budget& budget) {
    const Compressed<double> lower = rows.summedNormal(withRows, budget.sum);
    if (processes_.isFirst() && !exact_.emplace().compute(lower, budget.work, budget.bytes))
      exact_.reset();
    return processes_.ofFirst<Index>(exact_ ? sizeOf(exact_->setAside) : -1);
  }

  /// A vector for each column that was set aside, refined against A itself.
  Eigen::MatrixXd refinedKernel(Mat a, const DistributedRows& rows) const {
    constexpr int rounds = 3;  // each gains at least five digits
    Eigen::MatrixXd vectors(exact_ ? unknowns_ : 0, nullity_);
    OwnedVec change;
    processes_.together(MatCreateVecs, a, change.address(), nullptr);
    for (Index k = 0; k < nullity_; ++k) {
      const Vec z = gatherer_.spread(
          processes_, exact_ ? Values::Unit(unknowns_, exact_->setAside[k]) : Values());
      for (int round = 0; round < rounds; ++round) {
        rows.multiplyNormal(z, change);
        gatherer_.onFirst(change, change, [&](const auto& all) { return solve(all); });
        checkPetsc(VecAXPY(z, -1, change));
      }
      gatherer_.onFirst(z, change, [&](const auto& all) { return Values(vectors.col(k) = all); });
    }
    return vectors;
  }

  const Processes& processes_;
  const Gatherer& gatherer_;
  std::optional<NormalFactor> exact_;
  std::optional<NetworkFactor> network_;
  Index unknowns_ = 0;
  Index nullity_ = 0;
  bool isApproximate_ = false;
};

}  // namespace basisprec::detail
