// The heuristic search for a basis of large volume (Schork 2018, Algorithm 9).
//
// The tableau's rows are dealt at random into eight slices with random signs, as the columns of G.
// One eight-lane solve Y = B⁻ᵀG then gives each column j the weight |Yᵀaⱼ|∞, which is large if the
// column hides a large entry. Candidates wait in a heap. An exchange updates Y by one sparse row
// of B⁻¹ and not the weights, which would need a whole tableau row: a candidate's weight is
// recomputed from Y when it reaches the top, and weights that grew show in the next probe.
//
// It aims at the volume, not at the tableau's Frobenius norm: a sketch of that is too noisy to
// lower it.
#pragma once

#include "basisprec/basis/search.hpp"

namespace basisprec::detail {

template <class Scalar>
class HeuristicSearch {
 public:
  using Real = RealOf<Scalar>;

  HeuristicSearch(BasisCore<Scalar>& basis, const SearchWeights<Real>& weights,
                  const SearchOptions& options, const Monitor& monitor, SearchReport& report)
      : basis_(basis),
        weights_(weights),
        options_(options),
        monitor_(monitor),
        report_(report),
        failed_(basis.variables(), 0) {}

  /// Probes until one yields at most `settledShare` of the exchanges made so far, or it must pause.
  Status run(double settledShare) {
    const Index atStart = report_.updates;
    for (int pass = 0; pass < options_.maxPasses && !monitor_.mustPause(); ++pass) {
      const Index before = report_.updates;
      ++report_.passes;
      probe();
      exchangeCandidates();
      if (static_cast<double>(report_.updates - before) <=
          settledShare * static_cast<double>(report_.updates - atStart))
        return Status::Success;
    }
    return Status::IterationLimit;
  }

 private:
  /// Weights are rough, so a smaller factor between two means little.
  static constexpr int clearly = 2;

  Lanes<Scalar> sliceEntry(int variable) {
    return basis_.random.template sliceLanes<Scalar>(weights_.leave[variable]);
  }

  static Real weightOf(const Lanes<Scalar>& sums) {
    const Real weight = sums.abs().maxCoeff();
    return isNan(weight) ? std::numeric_limits<Real>::infinity() : weight;
  }

  void probe() {
    basis_.poll("search", monitor_);
    y_.resize(basis_.rows());
    for (int p = 0; p < basis_.rows(); ++p) y_[p] = sliceEntry(basis_.basic()[p]);
    basis_.lu().solveDenseTransposed(y_.data());
    heap_.clear();
    for (int j = 0; j < basis_.variables(); ++j) {
      if (weights_.enter[j] == 0 || basis_.isBasic(j)) continue;
      basis_.fetchAheadOf(j, y_.data());
      const Lanes<Scalar> sums = basis_.gather(j, y_.data()) * weights_.enter[j];
      if (sums.abs2().sum() <= 1) continue;
      const Real weight = weightOf(sums);
      if (weight > threshold(j)) heap_.emplace_back(weight, j);
    }
    std::make_heap(heap_.begin(), heap_.end());
  }

  /// A column that disappointed must look much better before it is tried again.
  Real threshold(int j) const {
    return std::max(static_cast<Real>(options_.rho), clearly * failed_[j]);
  }

  void exchangeCandidates() {
    constexpr int skipsPerExchange = 3;  // a probe goes on while one column in four succeeds
    for (int allowance = options_.maxSkips;
         allowance >= 0 && !heap_.empty() && !monitor_.mustPause();) {
      std::pop_heap(heap_.begin(), heap_.end());
      const int j = heap_.back().second;
      heap_.pop_back();
      const Lanes<Scalar> sums = basis_.gather(j, y_.data());
      const Real weight = weightOf(sums) * weights_.enter[j];
      if (!(weight > threshold(j))) continue;
      if (!heap_.empty() && weight < heap_.front().first / clearly) {
        heap_.emplace_back(weight, j);
        std::push_heap(heap_.begin(), heap_.end());
        continue;
      }
      const int p = tryColumn(basis_, weights_, j, options_.rho, monitor_, report_);
      if (p < 0) {
        failed_[j] = isFinite(weight) ? weight : 0;
        --allowance;
        continue;
      }
      allowance = std::min(options_.maxSkips, allowance + skipsPerExchange);
      const Lanes<Scalar> change = (sliceEntry(j) - sums) / basis_.lastColumn()[p];
      const IndexedVector<Scalar>& row = basis_.lastInverseRow();
      for (const int i : row.pattern) y_[i] += row[i] * change;
    }
  }

  BasisCore<Scalar>& basis_;
  const SearchWeights<Real>& weights_;
  const SearchOptions& options_;
  const Monitor& monitor_;
  SearchReport& report_;
  LaneVector<Scalar> y_;
  std::vector<std::pair<Real, int>> heap_;
  std::vector<Real> failed_;
};

/// A heuristic search with default options but for rho; returns the number of exchanges.
template <class Scalar, class Real>
Index improveBasis(BasisCore<Scalar>& basis, const SearchWeights<Real>& weights, double rho,
                   double settledShare, const Monitor& monitor) {
  SearchOptions options;
  options.rho = rho;
  SearchReport report;
  HeuristicSearch<Scalar>(basis, weights, options, monitor, report).run(settledShare);
  return report.updates;
}

/// The settledShare at which a search for a preconditioner stops, and one that leaves nothing.
inline constexpr double nearlySettled = 0.1;  // later probes would cost as much, and find ever less
inline constexpr double fullySettled = 0;

/// A rho that removes only large multiples, in few exchanges.
inline constexpr double roughRho = 30;

}  // namespace basisprec::detail
