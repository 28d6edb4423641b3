// The kernel from a triangular row basis, in a few passes over the matrix.
//
// A row with a single open column determines that column. Where there is no such row, one column is
// declared free. In the end every column is a combination N of the free ones, and the rows that
// were not used say E = K N about those. The kernel of K is N times that of E. In graphs, panels
// and penalized fits few columns are free, and N is sparse. Elsewhere this soon gives up.
#pragma once

#include <optional>

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/control.hpp"
#include "basisprec/core/prefetch.hpp"
#include "basisprec/core/random.hpp"
#include "basisprec/iterative/small_gram.hpp"

namespace basisprec::detail {

/// Null vectors, each with a 1 in its pivot where the others are zero.
template <class Scalar>
struct EchelonKernel {
  Compressed<Scalar> vectors;
  std::vector<int> pivots;
};

/// Which row gives the next free column, among those that have two open ones. It decides how long
/// the rows of N get, and either may be the better by a factor of ten.
enum class FreeBy { NewestRow, OldestRow };

template <class Scalar>
class Peeling {
 public:
  using Real = RealOf<Scalar>;

  /// `columns` is K, whose largest entry is near 1, and `rows` is Kᴴ. Both must outlive it. It
  /// gives up after `budget` additions.
  Peeling(const Compressed<Scalar>& columns, const Compressed<Scalar>& rows, double budget,
          FreeBy freeBy, const Monitor& monitor)
      : columns_(columns),
        rows_(rows),
        monitor_(monitor),
        open_(rows.cols()),
        unknowns_(columns.cols()),
        workLeft_(budget),
        freeBy_(freeBy) {}

  /// Most rows say nothing new. So it begins with a sample, and adds those on which the null
  /// vectors do not vanish. Unless isExact(), they vanish only up to the rounding of each sum.
  std::optional<EchelonKernel<Scalar>> run() {
    constexpr int sampled = 4096;  // rows: enough for a few covariates, and soon done
    constexpr int mostRounds = 4;  // one after the sample suffices, but for rounding
    if (!triangulate()) return std::nullopt;
    gram_ = SmallGram<Scalar>(sizeOf(free_));
    shares_.assign(free_.size(), Probe::Zero());
    std::vector<int> chosen;
    for (int i = 0; i < rows_.cols(); i += 1 + rows_.cols() / sampled) chosen.push_back(i);
    for (int round = 0; round < mostRounds && gather(chosen); ++round) {
      if ((workLeft_ -= gram_.flops() / flopsPerAddition) < 0) break;
      gram_.factorize(monitor_);
      std::optional<EchelonKernel<Scalar>> kernel = nullVectors();
      if (!kernel) break;
      if (!(chosen = rowsThatSee(kernel->vectors)).empty()) continue;
      if (!isExact_ && gramFlops(kernel->vectors) / flopsPerAddition > workLeft_) break;
      boundInverse();
      return kernel;
    }
    return std::nullopt;
  }

  bool isExact() const { return isExact_; }
  /// After run(): a lower bound on the singular values of the columns that are no pivots.
  Real smallestKept() const { return smallestKept_; }

 private:
  static constexpr Real rounding = 16 * epsilon<Real>;  // what a short sum leaves of a zero
  static constexpr double flopsPerAddition = 32;  // dense ones, in the time of a scattered one
  static constexpr int probeCount = 4;
  static constexpr int linesBetweenPolls = 1 << 14;  // some milliseconds
  static constexpr double perLine = 60;              // their work: a few misses of the cache
  using Probe = Eigen::Array<Scalar, probeCount, 1>;

  /// The entries from `first` to `last` are its row of N. `probe` is its entry of T⁻¹ u, for the
  /// triangle T and a random u.
  struct Unknown {
    Probe probe = Probe::Zero();
    int first = -1;
    int last = -1;
    bool isFree = false;
  };

  struct Sum {
    Scalar value = 0;
    Real terms = 0;
  };

  bool isOpen(int j) const { return unknowns_[j].first < 0; }

  Probe randomProbe() { return random_.probeLanes<Scalar>().template head<probeCount>(); }

  /// Vectors that are not exact are judged by an orthonormal basis of their span, which takes this.
  static double gramFlops(const Compressed<Scalar>& vectors) {
    std::vector<int> counts(vectors.rows, 0);
    for (const int j : vectors.index) ++counts[j];
    double products = 0;
    for (const int count : counts) products += abs2(1.0 * count);
    return 2 * products;
  }

  bool triangulate() {
    singles_.reserve(rows_.cols());
    pairs_.reserve(rows_.cols());
    for (int i = 0; i < rows_.cols(); ++i) {
      if ((open_[i] = rows_.length(i)) == 1) singles_.push_back(i);
    }
    const std::vector<int> longestFirst = columnsByLength();
    auto longest = longestFirst.begin();
    std::size_t next = 0;
    for (int closed = 0; closed < columns_.cols(); ++closed) {
      if (closed % linesBetweenPolls == 0) monitor_.poll("search", perLine * linesBetweenPolls);
      int j = -1;
      while (j < 0 && next < singles_.size()) {
        prefetchAfter(next);
        j = determineBy(singles_[next++]);
      }
      if (j < 0) {
        j = longerOfPair();
        while (j < 0 || !isOpen(j)) j = *longest++;
        setFree(j);
      }
      if (workLeft_ < 0) return false;
      close(j);
    }
    Buffer<int>().swap(singles_);
    Buffer<int>().swap(pairs_);
    return true;
  }

  void prefetchAfter(std::size_t place) const {
    const int later =
        singles_[std::min(place + std::size_t{2} * prefetchDistance, singles_.size() - 1)];
    const int soon = singles_[std::min(place + prefetchDistance, singles_.size() - 1)];
    prefetch(&open_[later]);
    if (open_[soon] != 1) return;
    prefetch(&rows_.index[rows_.begin(soon)]);
    prefetch(&rows_.value[rows_.begin(soon)]);
  }

  /// Roughly: by the power of two.
  std::vector<int> columnsByLength() const {
    constexpr int classes = 32;
    const auto classOf = [&](int j) { return classes - binaryExponent(1.0 + columns_.length(j)); };
    std::array<int, classes + 2> start{};
    for (int j = 0; j < columns_.cols(); ++j) ++start[classOf(j) + 1];
    std::partial_sum(start.begin(), start.end(), start.begin());
    std::vector<int> order(columns_.cols());
    for (int j = 0; j < columns_.cols(); ++j) order[start[classOf(j)]++] = j;
    return order;
  }

  /// Freeing it lets that row determine the other. Negative if no row has come down to two.
  int longerOfPair() {
    while (!pairs_.empty() && open_[pairs_.back()] != 2) pairs_.pop_back();
    oldestPair_ = std::min(oldestPair_, pairs_.size());
    if (pairs_.empty()) return -1;
    while (open_[pairs_[oldestPair_]] != 2) ++oldestPair_;
    const int row = freeBy_ == FreeBy::NewestRow ? pairs_.back() : pairs_[oldestPair_];
    int longer = -1;
    for (const auto [j, x] : rows_.entriesOf(row)) {
      if (isOpen(j) && (longer < 0 || columns_.length(j) > columns_.length(longer))) longer = j;
    }
    return longer;
  }

  void setFree(int j) {
    unknowns_[j] = {Probe::Zero(), sizeOf(terms_), sizeOf(terms_) + 1, true};
    terms_.emplace_back(sizeOf(free_), Scalar(1));
    free_.push_back(j);
    sums_.emplace_back();
  }

  void close(int j) {
    for (int p = columns_.begin(j); p < columns_.end(j); ++p) prefetch(&open_[columns_.index[p]]);
    for (int p = columns_.begin(j), end = columns_.end(j); p < end; ++p) {
      const int i = columns_.index[p];
      const int count = --open_[i];
      if (count == 1) singles_.push_back(i);
      if (count == 2) pairs_.push_back(i);
    }
  }

  /// Returns the column that this row determines, or -1 if its pivot is gone or too small.
  int determineBy(int i) {
    constexpr Real stable = Real(0.49);  // it admits second differences
    // No singular value is proved beyond this growth, so there is no use in going on.
    const Real hopeless = forPrecision<Real>(1e9);
    constexpr std::size_t mostTerms = 24;  // for each entry of K: the memory that a factor may take
    if (open_[i] != 1) return -1;
    int j = -1;
    Scalar pivot = 0;
    Real largest = 0;
    for (const auto [k, x] : rows_.entriesOf(i)) {
      if (isOpen(k)) j = k;
      if (isOpen(k)) pivot = conj(x);
      if (!unknowns_[k].isFree) largest = std::max(largest, roughAbs(x));
    }
    if (roughAbs(pivot) < stable * largest) return -1;
    const Probe probe = (randomProbe() - addRow(i)) / pivot;
    const int first = sizeOf(terms_);
    takeSums([&](int id, Scalar sum) { terms_.emplace_back(id, -sum / pivot); });
    unknowns_[j] = {probe, first, sizeOf(terms_), false};
    open_[i] = 0;
    if (!(probe.abs().maxCoeff() < hopeless) || terms_.size() / mostTerms > rows_.index.size())
      workLeft_ = -1;
    return j;
  }

  EIGEN_ALWAYS_INLINE void addToSum(int id, Scalar term) {
    Sum& sum = sums_[id];
    if (sum.terms == 0) touched_.push_back(id);
    sum.value += term;
    sum.terms += roughAbs(term);
  }

  /// Sums row i of K N over the closed columns, and returns the same for the probes.
  EIGEN_ALWAYS_INLINE Probe addRow(int i) {
    Probe probe = Probe::Zero();
    int count = 0;
    for (int p = rows_.begin(i), end = rows_.end(i); p < end; ++p) {
      const Unknown& unknown = unknowns_[rows_.index[p]];
      const Scalar entry = conj(rows_.value[p]);
      probe += entry * unknown.probe;
      count += unknown.last - unknown.first;
      for (int k = unknown.first; k < unknown.last; ++k)
        addToSum(terms_[k].first, entry * terms_[k].second);
    }
    workLeft_ -= count;
    return probe;
  }

  /// Calls take(id, sum) for those that did not cancel, and clears them.
  template <class Take>
  EIGEN_ALWAYS_INLINE void takeSums(const Take& take) {
    for (const int id : touched_) {
      const Sum sum = std::exchange(sums_[id], {});
      if (roughAbs(sum.value) > rounding * sum.terms) take(id, sum.value);
    }
    touched_.clear();
  }

  /// The rows, not used yet, on which a random combination of these vectors does not vanish.
  std::vector<int> rowsThatSee(const Compressed<Scalar>& vectors) {
    // Whole multiples of half the digits keep sums of whole numbers exact.
    const Real range = 1 / squareRootOfEps<Real>();
    std::vector<int> found;
    isExact_ = true;
    if (vectors.cols() == 0) return found;
    monitor_.poll("search", 2.0 * rows_.entries());
    Buffer<Scalar> y(columns_.cols(), Scalar(0));
    for (int k = 0; k < vectors.cols(); ++k)
      vectors.addTo(y.data(), k, Scalar(std::round(range * random_.probe<Real>())));
    for (int i = 0; i < rows_.cols(); ++i) {
      const Real sum = roughAbs(rows_.dot(i, y.data()));
      if (sum == 0) continue;
      isExact_ = false;
      Real terms = 0;
      for (const auto [j, x] : rows_.entriesOf(i)) terms += roughAbs(x * y[j]);
      if (open_[i] == 0 && !(sum <= rounding * terms)) found.push_back(i);
    }
    return found;
  }

  /// Adds these rows to Eᴴ E, and to Eᴴ times what the probes leave of further random numbers.
  bool gather(const std::vector<int>& chosen) {
    std::vector<std::pair<int, Scalar>> row;
    for (int k = 0; k < sizeOf(chosen) && workLeft_ >= 0; ++k) {
      if (k % linesBetweenPolls == 0)
        monitor_.poll("search", perLine * std::min(linesBetweenPolls, sizeOf(chosen)));
      const int i = chosen[k];
      if (std::exchange(open_[i], -1) < 0) continue;
      const Probe fitted = addRow(i);
      row.clear();
      takeSums([&](int id, Scalar sum) { row.emplace_back(id, sum); });
      if (row.empty()) continue;
      const Probe left = randomProbe() - fitted;
      for (const auto& [id, entry] : row) shares_[id] += conj(entry) * left;
      workLeft_ -= abs2(1.0 * sizeOf(row)) / 2;
      if (!gram_.addRow(row)) return false;
    }
    return workLeft_ >= 0;
  }

  /// G u = T⁻¹ u + N E⁺ (u - K T⁻¹ u) is a left inverse of the kept columns. The probes show its
  /// Frobenius norm.
  void boundInverse() {
    constexpr Real margin = 8;  // by which four probes may underestimate; more is very unlikely
    for (int lane = 0; lane < probeCount; ++lane) {
      Vector<Scalar> share(sizeOf(shares_));
      for (int id = 0; id < share.size(); ++id) share[id] = shares_[id][lane];
      gram_.solve(share);
      for (int id = 0; id < share.size(); ++id) shares_[id][lane] = share[id];
    }
    Real squares = 0;
    for (const Unknown& unknown : unknowns_) {
      Probe x = unknown.probe;
      for (int k = unknown.first; k < unknown.last; ++k)
        x += terms_[k].second * shares_[terms_[k].first];
      squares += x.abs2().sum();
    }
    smallestKept_ = squares > 0 && isFinite(squares) ? std::sqrt(probeCount / squares) / margin : 0;
  }

  std::optional<EchelonKernel<Scalar>> nullVectors() {
    EchelonKernel<Scalar> kernel;
    const Compressed<Scalar> byFree = gram_.nullVectors(kernel.pivots).transposed();
    for (int& id : kernel.pivots) id = free_[id];
    Compressed<Scalar> byUnknown(sizeOf(kernel.pivots));
    byUnknown.reserve(unknowns_.size(), terms_.size());
    for (const Unknown& unknown : unknowns_) {
      for (int k = unknown.first; k < unknown.last; ++k) {
        workLeft_ -= byFree.length(terms_[k].first);
        for (const auto [id, x] : byFree.entriesOf(terms_[k].first))
          addToSum(id, x * terms_[k].second);
      }
      takeSums([&](int id, Scalar sum) { byUnknown.push(id, sum); });
      byUnknown.closeColumn();
      if (workLeft_ < 0) return std::nullopt;
    }
    kernel.vectors = byUnknown.transposed();
    return kernel;
  }

  const Compressed<Scalar>& columns_;
  const Compressed<Scalar>& rows_;
  const Monitor& monitor_;
  Buffer<int> open_;     // by row: how many columns, or -1 once the row is used
  Buffer<int> singles_;  // the rows that came down to one open column, as a queue
  Buffer<int> pairs_;    // and to two
  Buffer<Unknown> unknowns_;
  std::vector<int> free_;                 // the free columns; an id is a place in this list
  Buffer<std::pair<int, Scalar>> terms_;  // of N, as (id, value)
  std::vector<Sum> sums_;                 // by id, like the next
  std::vector<Probe> shares_;
  std::vector<int> touched_;
  SmallGram<Scalar> gram_;
  Random random_{13};
  double workLeft_;
  FreeBy freeBy_;
  std::size_t oldestPair_ = 0;  // its place in pairs_
  Real smallestKept_ = 0;
  bool isExact_ = false;
};

}  // namespace basisprec::detail
