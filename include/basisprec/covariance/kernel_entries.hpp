// Entries of T = Ĝ - Π Ĝ Πᴴ, which is what the removal of the kernel takes from an inverse Ĝ.
//
// For N with Nᴴ ν² N = I, it is T = N Fᴴ + F Nᴴ with F = (Y + Π Y) / 2 and Y = Ĝ ν² N. That takes
// a solve for each eight null vectors of the largest part of the problem.
//
// One dense row or column makes all parts one. Then covariance/kernel_split.hpp gives a problem
// with small parts again, whose T is cheap, and differs from the true one by a matrix of low rank.
// Random vectors find that difference, and show what is left of it. So a poor split costs time,
// but no accuracy.
#pragma once

#include "basisprec/covariance/kernel_removal.hpp"
#include "basisprec/covariance/kernel_split.hpp"

namespace basisprec::detail {

template <class Scalar>
class KernelEntries {
 public:
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;
  using Pairs = std::vector<std::pair<int, int>>;

  /// All arguments must outlive it.
  KernelEntries(const RoughInverse<Scalar>& inverse, const KernelRemoval<Scalar>& removal,
                const Parts& parts, const Monitor& monitor)
      : inverse_(inverse), removal_(removal), parts_(parts), monitor_(monitor) {}

  /// Splits the problem if that saves solves. Entry (i, j) of T is at most about sizes[i] sizes[j],
  /// and diagonal entry j may be off by allowed[j].
  void trySplit(const Vector<Real>& sizes, const Vector<Real>& allowed) {
    constexpr double mostRounds = 24;  // each keeps sixteen vectors
    const Compressed<Scalar>& vectors = removal_.vectors;
    std::vector<int> inPart(parts_.count, 0);
    int most = 0;
    for (int k = 0; k < vectors.cols(); ++k)
      most = std::max(most, ++inPart[parts_.ofUnknown[vectors.index[vectors.begin(k)]]]);
    const double solves = 1.0 * most / laneCount;
    if (solves <= Split::costOf(Split::roundsFor(1)) ||
        !split_.assign(inverse_, vectors, removal_.kernel.nu(), solves))
      return;
    local_.emplace(removal_.kernel.nu()).setSparse(split_.vectors, false, monitor_);
    sizes_ = sizes;
    for (double round = 0; round < mostRounds && Split::costOf(round) < solves; ++round) {
      Block x;
      if (probe(allowed, x)) return;
      deflate(std::move(x));
    }
    local_.reset();
    terms_.clear();
  }

  /// In the entries of unknown j, like that of its variance.
  Real error(int j) const {
    return local_ ? (left_[j] + local_->orthogonalityError()) * abs2(sizes_[j]) : 0;
  }

  /// Subtracts the entries of T from those values that are there.
  void subtract(const Pairs& pairs, std::vector<std::optional<Scalar>>& values) const {
    const auto forPairsWithin = [&](const Parts& parts, const auto& entryOf) {
      for (std::size_t p = 0; p < pairs.size(); ++p) {
        const auto [i, j] = pairs[p];
        if (values[p] && parts.ofUnknown[i] == parts.ofUnknown[j]) *values[p] -= entryOf(i, j);
      }
    };
    const bool isLocal = local_.has_value();
    const NullSpace<Scalar>& kernel = kernelOf(isLocal);
    const Parts& parts = isLocal ? split_.parts : parts_;
    kernel.forEachEight(parts, [&](Block vectors) {
      Block y = vectors;
      for (int j = 0; j < sizeOf(y); ++j) y[j] *= abs2(kernel.nu()[j]);
      y = solve(isLocal, y);
      Term term{std::move(vectors), y};
      kernel.projectRoughly(y);
      for (int j = 0; j < sizeOf(y); ++j) term.f[j] += y[j];
      forPairsWithin(parts, [&](int i, int j) { return term.entry(i, j) / Real(2); });
    });
    for (const Term& term : terms_)
      forPairsWithin(parts_,
                     [&](int i, int j) { return term.entry(i, j) * sizes_[i] * sizes_[j]; });
  }

 private:
  using Term = typename RoughInverse<Scalar>::Term;
  using Split = KernelSplit<Scalar>;

  const NullSpace<Scalar>& kernelOf(bool isLocal) const {
    return isLocal ? *local_ : removal_.kernel;
  }

  /// Ĝ v, of the split problem or of the true one.
  Block solve(bool isLocal, const Block& v) const {
    monitor_.poll("covariance");
    return isLocal ? inverse_.solveWithout(split_.hubs, v) : inverse_.apply(v);
  }

  /// T v, likewise.
  Block multiply(bool isLocal, Block v) const {
    Block x = solve(isLocal, v);
    kernelOf(isLocal).projectAdjoint(v);
    v = solve(isLocal, v);
    kernelOf(isLocal).project(v);
    for (int j = 0; j < sizeOf(x); ++j) x[j] -= v[j];
    return x;
  }

  /// R v, for what the terms leave of the difference. Its rows and columns are over their sizes.
  Block remainder(const Block& v) const {
    const auto inverseSize = [&](int j) { return sizes_[j] > 0 ? 1 / sizes_[j] : 0; };
    Block scaled = v;
    for (int j = 0; j < sizeOf(v); ++j) scaled[j] *= inverseSize(j);
    const Block local = multiply(true, scaled);
    const Block whole = multiply(false, std::move(scaled));
    Block x = zeroLanes<Scalar>(sizeOf(v));
    for (const Term& term : terms_) term.addProduct(v, x);
    for (int j = 0; j < sizeOf(v); ++j) x[j] = (whole[j] - local[j]) * inverseSize(j) - x[j];
    return x;
  }

  /// Sets x to R times random lanes, and returns whether R is negligible.
  bool probe(const Vector<Real>& allowed, Block& x) {
    constexpr Real share = Real(1e-3);  // of what is allowed: about the aim of a covariance
    // The rounding of a row's entries, which no further term removes.
    constexpr Real roundings = 16;
    const Real noise = roundings * epsilon<Real> * std::sqrt(static_cast<Real>(sizes_.size()));
    x.resize(sizes_.size());
    for (Lanes<Scalar>& lanes : x) lanes = random_.probeLanes<Scalar>();
    x = remainder(x);
    left_.resize(sizes_.size());
    bool isNegligible = true;
    for (int j = 0; j < sizeOf(x); ++j) {
      left_[j] = probeMargin<Real> * std::sqrt(x[j].abs2().mean());
      isNegligible = isNegligible && isFinite(left_[j]) &&
                     (left_[j] <= noise || left_[j] * abs2(sizes_[j]) <= share * allowed[j]);
    }
    return isNegligible;
  }

  /// For orthonormal X, the new term leaves (I - X Xᴴ) R (I - X Xᴴ).
  void deflate(Block x) {
    for (int pass = 0; pass < 2; ++pass) {  // the first leaves only half of the digits
      Block changed = zeroLanes<Scalar>(sizeOf(x));
      addCombination(x, orthonormalizer(overlaps(x, x)), changed);
      x.swap(changed);
    }
    Block f = remainder(x);
    LaneSquare<Scalar> half = overlaps(x, f);
    for (Lanes<Scalar>& row : half) row *= Real(-0.5);
    addCombination(x, half, f);
    terms_.push_back({std::move(x), std::move(f)});
  }

  const RoughInverse<Scalar>& inverse_;
  const KernelRemoval<Scalar>& removal_;
  const Parts& parts_;
  const Monitor& monitor_;
  Split split_;
  std::optional<NullSpace<Scalar>> local_;  // of the split problem, if that is used
  std::vector<Term> terms_;                 // of the difference, over the sizes
  Vector<Real> sizes_;
  Vector<Real> left_;  // bounds the norm of each row of R
  Random random_{12};
};

}  // namespace basisprec::detail
