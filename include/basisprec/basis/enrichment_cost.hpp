// What an enriched basis is predicted to cost, and the searches for the cheapest sample.
//
// A sample of k columns has two forms. The dense one is the Woodbury formula on the basis's own
// LU. It costs k solves and a dense factor of order k, so it suits a few hundred columns. The
// sparse one, basis/enriched_factor.hpp, takes any number, but its factor may fill.
//
// The demand is the progress that is still wanted: the logarithm of the factor by which residuals
// are to fall, summed over the solves. Costs are in the units of WorkMeter.
#pragma once

#include <optional>

#include "basisprec/basis/enriched_factor.hpp"
#include "basisprec/basis/tableau_sample.hpp"

namespace basisprec::detail {

/// Iterations for each unit of progress, with a sample of this threshold θ. The condition number
/// is about 1 + θ, and graphs, trusses and LP matrices all take 0.2 to 0.5 times its root.
inline double enrichedPace(double threshold) {
  return 0.3 * std::sqrt(1 + threshold);
}

/// The same without a sample. The iteration soon finds the few largest columns by itself, and the
/// measured pace is 0.5 to 1.3 times this.
template <class Scalar>
double plainPace(TableauSample<Scalar>& sample) {
  constexpr int fewLargest = 32;
  constexpr double slower = 1.3;  // than if those were the sample
  return slower * enrichedPace(sample.threshold(fewLargest));
}

/// The size of a Cholesky factor.
struct FactorSize {
  double entries = 0;
  double flops = 0;
};

class EnrichmentCost {
 public:
  static constexpr double analysisPerProduct = 70;  ///< Nearly all of it is the ordering.

  /// `outside` is the work of each iteration on columns that the basis does not know.
  template <class Scalar>
  explicit EnrichmentCost(const BasisCore<Scalar>& basis, double outside = 0,
                          double mostEntries = infinity)
      : rows_(basis.rows()), mostEntries_(mostEntries) {
    constexpr double entriesPerRow = 4;  // roughly what the vector work amounts to
    product_ = static_cast<double>(basis.lu().entries() + basis.matrix().entries()) +
               entriesPerRow * rows_ + outside;
    constexpr double permutationsPerRow = 10;  // the same for solves that permute their vectors
    basisSolve_ = static_cast<double>(basis.lu().entries()) + permutationsPerRow * rows_;
    for (const int j : basis.basic()) basicProducts_ += productsOf(basis, j);
  }

  /// One product with C.
  double product() const { return product_; }

  /// The dense form's matrix, by two solves in eight lanes for each eight columns.
  double denseMatrix(double columns) const {
    constexpr double lanesOverOne = 4;  // eight lanes cost about as much as this many single solves
    return columns / laneCount * lanesOverOne * basisSolve_;
  }

  /// Its factorization, which is not blocked.
  static double denseFactorization(double columns) { return columns * columns * columns / 6; }

  double denseSolve(double columns) const { return basisSolve_ + columns * columns; }

  /// One solve with the sparse factor, and the two products with B.
  double solve(double entries) const {
    constexpr double perEntry = 1.2;  // there and back
    constexpr double perRow = 10;     // with the entries of B
    return perEntry * entries + perRow * rows_;
  }

  /// The tableau's norms: a solve and a product in eight lanes, and the selections.
  double probes() const { return 12 * product_; }

  /// The pattern, the ordering and the count, where the squared lengths of the sampled columns add
  /// up to `products`.
  double analysis(double products) const {
    return analysisPerProduct * (basicProducts_ + products + rows_);
  }

  double factorization(const FactorSize& size) const {
    constexpr double perRow = 200;  // the layout, and the start of each panel
    return size.flops / flopsPerUnit + perRow * rows_;
  }

  /// The sparse factorization and the iterations.
  double total(const FactorSize& size, double threshold, double demand) const {
    return factorization(size) +
           demand * enrichedPace(threshold) * (product_ + solve(size.entries));
  }

  /// Whether so many entries keep the memory within a fixed multiple of the problem's.
  bool fits(double entries) const {
    constexpr double mostGrowth = 16;  // with the packed copy, about the Cholesky route's limit
    return entries <=
           std::min({mostGrowth * product_, 0.5 * std::numeric_limits<int>::max(), mostEntries_});
  }

  /// Whether iterations that are predicted to cost so much justify a look at a sample. Most of the
  /// gain shows only in the count, so a look that finds none must stay a small loss.
  bool isWorthCounting(double products, double toBeat) const {
    constexpr double largestShare = 0.2;
    return fits(basicProducts_ + products) && analysis(products) < largestShare * toBeat;
  }

  template <class Scalar>
  static double productsOf(const BasisCore<Scalar>& basis, int j) {
    return basis.isLogical(j) ? 1 : abs2(static_cast<double>(basis.matrix().length(j)));
  }

 private:
  double rows_;
  double mostEntries_;  // of a factor
  double product_ = 0;
  double basisSolve_ = 0;  // there and back
  double basicProducts_ = 0;
};

/// The size of a sample in the dense form, and its cost with the iterations.
struct DenseSample {
  int columns;
  double total;
};

/// None if each would cost more than `toBeat`. `apart` further columns always join.
template <class Scalar>
std::optional<DenseSample> cheapestDenseSample(const EnrichmentCost& cost,
                                               TableauSample<Scalar>& sample, int apart,
                                               double demand, double toBeat) {
  constexpr int most = 4096;  // 128 MiB in double; a solve with it then waits for memory
  // The formula loses the squared norm of a column. A third of the digits must stay.
  if (sample.largest() * static_cast<double>(abs2(cubeRootOfEps<Scalar>())) > 1)
    return std::nullopt;
  std::optional<DenseSample> best;
  for (int columns = std::min(most, sample.size()); columns > 0; columns = columns * 2 / 3) {
    const double order = columns + apart;
    const double setUp = cost.denseMatrix(order) + EnrichmentCost::denseFactorization(order);
    if (setUp >= toBeat || !cost.fits(order * order)) continue;
    const double total = setUp + demand * enrichedPace(sample.threshold(columns)) *
                                     (cost.product() + cost.denseSolve(order));
    if (total < toBeat) best = {columns, toBeat = total};
  }
  return best;
}

/// A sample whose sparse factor has been counted.
template <class Scalar>
struct CountedSample {
  EnrichedPattern<Scalar> pattern;
  double threshold;
  double total = 0;  ///< With the iterations.

  FactorSize size() const {
    return {static_cast<double>(pattern.analysis.tree.factorEntries), pattern.analysis.tree.flops};
  }
};

/// Counts a first sample, and then ever larger or ever smaller ones while the next promises to
/// repay its count. Returns the cheapest, or none if that would cost more than `toBeat`.
template <class Scalar>
std::optional<CountedSample<Scalar>> cheapestSparseSample(
    const EnrichmentCost& cost, const BasisCore<Scalar>& basis,
    const PreconditionedOperator<Scalar>& op, TableauSample<Scalar>& sample, double demand,
    double toBeat, const Orderings& orderings, const Monitor& monitor) {
  constexpr int firstShare = 8;  // basic columns for each sampled one; the best is 1 to 30
  constexpr int step = 4;        // halves the iterations, which is worth another count
  // How a step changes the factor, until one has been seen. Both err on the hopeful side.
  constexpr FactorSize growthUp{1.3, 2};
  constexpr FactorSize growthDown{0.25, 0.05};
  const double allowance = toBeat;
  std::optional<CountedSample<Scalar>> best;
  const auto count = [&](int columns, const FactorSize& hoped) -> std::optional<FactorSize> {
    const double threshold = sample.threshold(columns);
    if (cost.total(hoped, threshold, demand) >= toBeat) return std::nullopt;
    const std::vector<int> drawn = sample.draw(columns);
    double products = 0;
    for (const int j : drawn) products += EnrichmentCost::productsOf(basis, j);
    if (!cost.isWorthCounting(products, allowance) ||
        cost.analysis(products) + cost.total(hoped, threshold, demand) >= toBeat)
      return std::nullopt;
    monitor.poll("analyze", cost.analysis(products));
    CountedSample<Scalar> counted{{basis, op, drawn, orderings, monitor}, threshold};
    const FactorSize size = counted.size();
    const double total = cost.total(size, threshold, demand);
    if (total < toBeat && cost.fits(size.entries)) {
      toBeat = counted.total = total;
      best = std::move(counted);
    }
    return size;
  };
  const int first = std::min(sample.size(), 1 + op.size() / firstShare);
  const std::optional<FactorSize> firstSize = count(first, {});
  for (const bool upwards : {true, false}) {
    FactorSize growth = upwards ? growthUp : growthDown;
    FactorSize size = firstSize.value_or(FactorSize());
    const double before = toBeat;
    for (int columns = first; upwards ? columns < sample.size() : columns >= step;) {
      columns = upwards ? static_cast<int>(std::min<Index>(Index{step} * columns, sample.size()))
                        : columns / step;
      const auto next = count(columns, {size.entries * growth.entries, size.flops * growth.flops});
      if (!next) break;
      if (size.entries > 0) growth = {next->entries / size.entries, next->flops / size.flops};
      size = *next;
    }
    if (toBeat < before) break;
  }
  return best;
}

}  // namespace basisprec::detail
