// The covariances uᴴ C v of many sparse combinations, from entries of the selected inverse. The
// unknowns of a row of A are all joined in the factor, so its leverage needs no other entry.
//
// A combination that no null vector changes needs no Π, and any Ĝ will do for it.
#pragma once

#include "basisprec/covariance/selected_covariance.hpp"

namespace basisprec::detail {

/// Each has a place, and runs of places form blocks. Unknowns are numbered and scaled as the
/// solves'.
template <class Scalar>
struct Combinations {
  const Compressed<Scalar>& vectors;  ///< The conjugated coefficients, as columns.
  std::vector<int> column;            ///< By place; -1 stands for zero.
  Vector<RealOf<Scalar>> weight;      ///< By place: the factor of its column.
  std::vector<char> isEstimable;      ///< By column; empty if they are the solves' rows().
  int blockSize;

  int places() const { return sizeOf(column); }
  int inBlock(int place) const { return blockSize == 1 ? 0 : place % blockSize; }
  int firstOfBlock(int place) const { return place - inBlock(place); }
  bool areRows() const { return isEstimable.empty(); }
  /// What the error of a variance is measured by. For a leverage that is 1.
  RealOf<Scalar> sizeFor(RealOf<Scalar> variance) const { return areRows() ? 1 : variance; }
  bool touchesKernel(int place) const {
    return !areRows() && column[place] >= 0 && isEstimable[column[place]] == 0;
  }
  EntryRange<Scalar> entriesAt(int place) const {
    return column[place] < 0 ? EntryRange<Scalar>{nullptr, nullptr, 0, 0}
                             : vectors.entriesOf(column[place]);
  }
  /// vᴴ x.
  Lanes<Scalar> dot(int place, const LaneVector<Scalar>& x) const {
    if (column[place] < 0) return Lanes<Scalar>(Scalar(0));
    return vectors.dot(column[place], x.data()) * weight[place];
  }
  /// The sum of |vⱼ| xⱼ.
  RealOf<Scalar> reach(int place, const Vector<RealOf<Scalar>>& x) const {
    RealOf<Scalar> sum = 0;
    for (const auto [j, entry] : entriesAt(place)) sum += std::abs(entry) * x[j];
    return sum * weight[place];
  }
};

template <class Scalar>
class SelectedCombinations {
 public:
  using Real = RealOf<Scalar>;

  DenseMatrix<Scalar> values;  ///< Row p holds the covariances of place p with its block.
  Vector<Real> errors;         ///< By place: the relative one, without that of the null vectors.

  SelectedCombinations(const Combinations<Scalar>& given, CovarianceCall<Scalar>& call)
      : values(DenseMatrix<Scalar>::Zero(given.places(), given.blockSize)),
        errors(Vector<Real>::Zero(given.places())),
        given_(given),
        call_(call),
        inverse_(call),
        terms_(errors),
        slot_(call.solves.size(), -1) {
    std::vector<int> touching;  // blocks, by their first places, like the next
    std::vector<int> others;
    for (int first = 0; first < given.places(); first += given.blockSize) {
      bool touches = false;
      for (int p = first; p < first + given.blockSize; ++p) touches |= given.touchesKernel(p);
      (touches ? touching : others).push_back(first);
    }
    // Without heavy rows Ĝ is the route's own inverse, whose error is known.
    inverse_.solveError = inverse_.route.basis.inverse.quality().contraction;
    if (!touching.empty() || !inverse_.route.heavy().empty() ||
        inverse_.solveError > call.goal.acceptable / probeMargin<Real>)
      inverse_.improve([&] { return countMisses(); });
    findWithoutKernel(others);
    if (!touching.empty()) findWithKernel(touching);
  }

 private:
  /// From a sample.
  double countMisses() const {
    constexpr int samples = 4096;
    const int stride = (given_.places() / samples) | 1;  // odd, so as to meet each row of a block
    const Vector<Real> deviations = inverse_.route.deviations();
    double missing = 0;
    for (int p = 0; p < given_.places(); p += stride) {
      const Real variance = given_.dot(p, inverse_.solved).abs2().mean();
      const Real size = given_.sizeFor(variance);
      if (inverse_.misses(spreadAt(p) * std::sqrt(variance / size), size,
                          abs2(given_.reach(p, deviations))))
        missing += stride;
    }
    return missing;
  }

  Real spreadAt(int p) const {
    return inverse_.wrong.empty() ? 0 : inverse_.spreadOf(given_.dot(p, inverse_.wrong));
  }

  Real varianceAt(int p) const { return Eigen::numext::real(values(p, given_.inBlock(p))); }

  /// Makes support_ the unknowns of a block. Returns whether they differ from the last block's.
  bool gather(int first) {
    if (given_.blockSize == 1) return gatherOne(first);
    found_.clear();
    for (int p = first; p < first + given_.blockSize; ++p) {
      for (const auto [j, entry] : given_.entriesAt(p)) {
        if (slot_[j] < 0) found_.push_back(j);
        if (slot_[j] < 0) slot_[j] = sizeOf(found_) - 1;
      }
    }
    const int count = sizeOf(found_);
    coefficients_.assign(Index{count} * given_.blockSize, Scalar(0));
    for (int k = 0; k < given_.blockSize; ++k) {
      for (const auto [j, entry] : given_.entriesAt(first + k))
        coefficients_[Index{k} * count + slot_[j]] = entry * given_.weight[first + k];
    }
    for (const int j : found_) slot_[j] = -1;
    support_.swap(found_);
    return support_ != found_;
  }

  /// The same for a single vector, which has no unknown twice.
  bool gatherOne(int place) {
    const EntryRange<Scalar> entries = given_.entriesAt(place);
    const int count = entries.left;
    bool differs = count != sizeOf(support_);
    support_.resize(count);
    coefficients_.resize(count);
    for (int a = 0; a < count; ++a) {
      differs |= std::exchange(support_[a], entries.index[a]) != entries.index[a];
      coefficients_[a] = entries.value[a] * given_.weight[place];
    }
    return differs;
  }

  /// A larger support cannot be joined in the factor, unless it is split among parts.
  bool mayBeJoined() const {
    return sizeOf(support_) <= Index{given_.blockSize + 1} * inverse_.rough.layout().tallest();
  }

  /// Takes the entries among the support, column by column. Returns false if one is missing.
  template <class EntryOf>
  bool loadEntries(const EntryOf& entryOf) {
    const Index count = sizeOf(support_);
    entries_.resize(count * count);
    for (Index b = 0; b < count; ++b) {
      for (Index a = 0; a <= b; ++a) {
        const std::optional<Scalar> entry = entryOf(support_[a], support_[b]);
        if (!entry) return false;
        entries_[a * count + b] = conj(entries_[b * count + a] = *entry);
      }
    }
    return true;
  }

  /// Vᴴ Z V.
  void multiply(int first) {
    const Index count = sizeOf(support_);
    for (int k = 0; k < given_.blockSize; ++k) {
      const Scalar* v = coefficients_.data() + k * count;
      for (Index b = 0; b < count; ++b) {
        Scalar sum(0);
        for (Index a = 0; a < count; ++a) sum += conj(v[a]) * entries_[b * count + a];
        for (int l = 0; l < given_.blockSize; ++l)
          values(first + k, l) += sum * coefficients_[l * count + b];
      }
    }
  }

  void findWithoutKernel(const std::vector<int>& blocks) {
    const RoughInverse<Scalar>& rough = inverse_.rough;
    const auto entryOf = [&](int i, int j) {
      return inverse_.route.areJoined(i, j)
                 ? rough.selected().entry(rough.stepOf(i), rough.stepOf(j))
                 : std::optional(Scalar(0));
    };
    Worker worker(call_.monitor, "covariance");
    std::vector<int> heavyPlaces;
    bool isKnown = true;
    for (const int first : blocks) {
      if (gather(first)) isKnown = mayBeJoined() && loadEntries(entryOf);
      constexpr double perEntry = 100;  // to look it up
      worker.count(perEntry * abs2(1.0 + sizeOf(support_)));
      if (isKnown) multiply(first);
      for (int p = first; p < first + given_.blockSize; ++p) {
        errors[p] = isKnown ? 0 : 1;
        const Scalar* v = coefficients_.data() + (p - first) * support_.size();
        Real sum = 0;
        for (int a = 0; a < sizeOf(support_); ++a)
          sum += abs2(v[a]) * rough.selected().termsOf(rough.stepOf(support_[a]));
        terms_[p] = sum;
      }
      if (heavyRowAt(first) >= 0) heavyPlaces.push_back(first);
    }
    const Real rounding = measureRounding();
    terms_ *= rounding;
    for (const int p : heavyPlaces) takeFromMultiplier(p, rounding);
    for (const int first : blocks) {
      addLowRankTerms(first);
      for (int p = first; p < first + given_.blockSize; ++p) judge(p, terms_[p]);
    }
    for (const int p : heavyPlaces) takeFromCap(p);
  }

  /// The error of a sum over its terms. Those of neighbouring entries are alike and mostly cancel,
  /// so a solve measures it, in the place where most cancels in each eighth of them.
  Real measureRounding() const {
    std::array<int, laneCount> sample{};
    Lanes<Real> most = Lanes<Real>::Zero();
    const int eighth = given_.places() / laneCount + 1;
    for (int p = 0; p < given_.places(); ++p) {
      const int lane = p / eighth;
      const Real size = given_.sizeFor(std::abs(varianceAt(p))) + epsilon<Real> * terms_[p];
      if (errors[p] > 0 || !(terms_[p] > most[lane] * size) || heavyRowAt(p) >= 0) continue;
      most[lane] = terms_[p] / size;
      sample[lane] = p;
    }
    LaneVector<Scalar> x = zeroLanes<Scalar>(call_.solves.size());
    for (int lane = 0; lane < laneCount; ++lane) {
      for (const auto [j, entry] : given_.entriesAt(sample[lane]))
        x[j][lane] = most[lane] > 0 ? entry * given_.weight[sample[lane]] : Scalar(0);
    }
    x = inverse_.rough.solveWithout({}, x);
    Real rounding = probeMargin<Real> * epsilon<Real>;
    for (int lane = 0; lane < laneCount; ++lane) {
      const int p = sample[lane];
      const Real difference = std::abs(given_.dot(p, x)[lane] - varianceAt(p));
      if (most[lane] > 0)
        rounding = std::max(rounding, probeMargin<Real> * shareOf(difference, terms_[p]));
    }
    return rounding;
  }

  /// Among the heavy rows, or -1. It counts only where the row is a block of its own.
  int heavyRowAt(int p) const {
    if (!given_.areRows() || given_.blockSize > 1 || given_.column[p] < 0) return -1;
    return inverse_.route.heavy().find(given_.column[p]);
  }

  /// The terms of a heavy row cancel. But in the notation of covariance/constrained_factor.hpp its
  /// leverage is w² E (1 + c⁴ E z), where z is the diagonal entry of its multiplier.
  void takeFromMultiplier(int p, Real rounding) {
    const HeavyRows<Scalar>& heavy = inverse_.route.heavy();
    const int k = heavyRowAt(p);
    const int step = inverse_.rough.stepOfMultiplier(k);
    if (step < 0) return;
    const Real c = heavy[k].cap / heavy.dominance();
    const Real slack = heavy.slack(k, c);
    const Real factor = abs2(c * c * heavy[k].inverseWeight) / slack;
    const SelectedInverse<Scalar>& selected = inverse_.rough.selected();
    values(p) = (1 + factor * Eigen::numext::real(*selected.entry(step, step))) / slack;
    terms_[p] = rounding * (1 + factor * selected.termsOf(step));
  }

  /// HeavyRows::converges() has shown that 1 - leverage is under (cap / w)².
  void takeFromCap(int p) {
    const auto& row = inverse_.route.heavy()[heavyRowAt(p)];
    const Real bound = std::max(abs2(row.cap * row.inverseWeight), epsilon<Real>);
    if (bound >= errors[p]) return;
    values(p) = 1;
    errors[p] = bound;
  }

  /// Their products with a combination come first, so that nothing cancels in squares.
  void addLowRankTerms(int first) {
    for (const auto& term : inverse_.rough.terms()) {
      byTerm_.x.clear();
      byTerm_.f.clear();
      for (int p = first; p < first + given_.blockSize; ++p) {
        byTerm_.x.push_back(given_.dot(p, term.x));
        byTerm_.f.push_back(given_.dot(p, term.f));
      }
      for (int k = 0; k < given_.blockSize; ++k) {
        for (int l = 0; l < given_.blockSize; ++l) values(first + k, l) += byTerm_.entry(k, l);
        terms_[first + k] += probeMargin<Real> * epsilon<Real> * std::abs(byTerm_.entry(k, k));
      }
    }
  }

  void findWithKernel(const std::vector<int>& blocks) {
    const SelectedCovariance<Scalar> selected(inverse_, call_);
    typename SelectedCovariance<Scalar>::Pairs pairs;
    std::vector<std::size_t> starts;
    for (const int first : blocks) {
      gather(first);
      starts.push_back(pairs.size());
      for (int b = 0; b < sizeOf(support_) && mayBeJoined(); ++b) {
        for (int a = 0; a <= b; ++a) pairs.emplace_back(support_[a], support_[b]);
      }
    }
    const std::vector<std::optional<Scalar>> entries = selected.entries(pairs);
    Vector<Real> roots(call_.solves.size());
    for (int j = 0; j < roots.size(); ++j) roots[j] = std::sqrt(selected.roundingIn(j, 0));
    for (int k = 0; k < sizeOf(blocks); ++k) {
      gather(blocks[k]);
      std::size_t next = starts[k];
      const bool isKnown =
          mayBeJoined() && loadEntries([&](int /*i*/, int /*j*/) { return entries[next++]; });
      if (isKnown) multiply(blocks[k]);
      for (int p = blocks[k]; p < blocks[k] + given_.blockSize; ++p) {
        errors[p] = isKnown ? 0 : 1;
        judge(p, abs2(given_.reach(p, roots)));
      }
    }
  }

  void judge(int p, Real rounding) {
    if (given_.entriesAt(p).left == 0) return;
    const Real variance = varianceAt(p);
    const Real spread = spreadAt(p);
    const Real bound = spread * (spread + std::sqrt(std::abs(variance) + rounding)) + rounding;
    const Real size = given_.sizeFor(variance);
    const bool isSound = isFinite(variance + bound) && bound < size;
    errors[p] += isSound ? bound / size + inverse_.solveError : 1;
  }

  const Combinations<Scalar>& given_;
  const CovarianceCall<Scalar>& call_;
  MeasuredInverse<Scalar> inverse_;
  Vector<Real> terms_;     // by place: their size, and later what rounding them leaves
  std::vector<int> slot_;  // by unknown: its place in found_, or -1
  std::vector<int> found_;
  std::vector<int> support_;
  std::vector<Scalar> coefficients_;  // of the block, on the support
  std::vector<Scalar> entries_;       // among the support
  typename RoughInverse<Scalar>::Term byTerm_;
};

}  // namespace basisprec::detail
