// Factorizes the normal matrix under the user's weights.
//
// A few very heavy rows would swamp the others in Aᴴ W² A. They enter the factor with a capped
// weight c, and each gets a multiplier y = w² r for the rest of its weight w, which may be
// infinite. Each step of route/cholesky/refinement.hpp then shrinks the error in y by
//
//   T = S (I - C Aₕ P Aₕᴴ C) S,   S² = I - C² / W²,
//
// which is small if the heavy rows Aₕ are independent. A probe checks that, since redundant heavy
// rows would settle on the compromise of their capped weights, with steps that look converged.
#pragma once

#include "basisprec/route/cholesky/column_basis.hpp"

namespace basisprec::detail {

template <class Scalar>
class CappedWeights {
 public:
  using Real = RealOf<Scalar>;

  struct Heavy {
    int row;
    Real inverseWeight = 0;  ///< Zero for an exact row.
    Real roundoff = 0;       ///< By how much of itself that is too large.

    Heavy(int i, Real weight) : row(i) {
      const Real headroom = 1 / epsilon<Real>;  // nearer to overflow, exact products fail
      if (!isFinite(weight * headroom)) return;
      inverseWeight = 1 / weight;
      Wide<Real> product(-1);
      product.addProduct(weight, inverseWeight);
      roundoff = product.value();
    }
  };

  /// Keeps what the factor for the rank has shown.
  explicit CappedWeights(const ColumnBasis<Scalar>& basis)
      : weak_(basis.inverse.weakDirections()),
        plain_(basis.inverse.quality().contraction),
        isWeighted_(basis.isWeighted()) {}

  /// The factor's weights over the given ones, where they are not capped.
  Real unit() const { return unit_; }
  /// Whether the factor is no longer the one without weights.
  bool isWeighted() const { return isWeighted_; }
  /// By how much a heavy row outweighs the light ones in the factor.
  Real cap() const { return cap_; }
  /// By ascending row.
  const std::vector<Heavy>& heavy() const { return heavy_; }

  /// d is zero for the rows that say nothing. Returns false if no factor converges quickly.
  bool assign(ColumnBasis<Scalar>& basis, const Vector<Real>& d, const Monitor& monitor) {
    Real lightest = std::numeric_limits<Real>::max();
    Real heaviest = 0;
    bool hasExact = false;
    for (const Real x : d) {
      hasExact = hasExact || isInf(x);
      if (x == 0 || isInf(x)) continue;
      lightest = std::min(lightest, x);
      heaviest = std::max(heaviest, x);
    }
    if (!std::exchange(wasAssigned_, true) && isWeighted_ && !hasExact) {
      unit_ = unitScale(heaviest) / 2;
      // The rank was found under weights, and as a rule they are these.
      if ((d.array() == 0 || d.array() * unit_ == basis.inverse.weights().array()).all())
        return true;
    }
    if (lightest >= heaviest && !hasExact && !isWeighted_) {
      unit_ = heaviest > 0 ? 1 / heaviest : 1;
      if (isFinite(unit_)) return true;
    }
    isWeighted_ = true;
    const bool harmless = heaviest * std::sqrt(plain_ / smallContraction) <= lightest;
    const Real belowGap = harmless ? 0 : heaviestBelowGap(d, basis.rank());
    // The factor loses the square of the cap, and the multipliers gain it. The light weights may
    // cost it more digits than the factor for the rank showed, so a low cap gets a second try.
    const Real lowest = forPrecision<Real>(90);  // four digits a step
    const Real low = 4 * lowest;                 // leaves the multipliers some room
    const Real best = std::clamp(std::sqrt(smallContraction / plain_), lowest, abs2(lowest));
    constexpr int worthRetry = 2;  // a cap that is closer to the first would fail like it
    if (belowGap > 0 && tryCap(basis, d, belowGap, best, monitor)) return true;
    if (belowGap > 0 && best > worthRetry * low && tryCap(basis, d, belowGap, low, monitor))
      return true;
    return tryCap(basis, d, heaviest > 0 ? heaviest : 1, best, monitor);
  }

 private:
  /// What the weights may cost the factor: three digits a step are still quick.
  static constexpr Real smallContraction = Real(1e-3);

  /// The weight under the lowest wide gap with at most `rank` rows above it, or zero.
  static Real heaviestBelowGap(const Vector<Real>& d, int rank) {
    // About the lowest cap in double; across less, a cap gains nothing.
    constexpr Real wideGap = 100;
    constexpr int lowest =
        std::numeric_limits<Real>::min_exponent - std::numeric_limits<Real>::digits;
    struct Binade {
      int rows = 0;
      Real heaviest = 0;
    };
    std::vector<Binade> binades(std::numeric_limits<Real>::max_exponent - lowest);
    int above = 0;
    for (const Real x : d) {
      above += x > 0 ? 1 : 0;
      if (x == 0 || isInf(x)) continue;
      Binade& binade = binades[std::ilogb(x) - lowest];
      binade = {binade.rows + 1, std::max(binade.heaviest, x)};
    }
    Real below = 0;
    for (const Binade& binade : binades) {
      if (binade.rows == 0) continue;
      if (below > 0 && above <= rank && binade.heaviest / wideGap > below) return below;
      below = binade.heaviest;
      above -= binade.rows;
    }
    return 0;
  }

  /// Caps the rows that are far heavier than `light`.
  bool tryCap(ColumnBasis<Scalar>& basis, const Vector<Real>& d, Real light, Real cap,
              const Monitor& monitor) {
    cap_ = cap;
    const Compressed<Scalar>& rows = basis.inverse.matrix().rows();
    unit_ = unitScale(light);
    heavy_.clear();
    Vector<Real> capped = d * unit_;
    for (int i = 0; i < capped.size(); ++i) {
      if (isFinite(capped[i]) && capped[i] <= cap) continue;
      if (diagonal_.size() == 0)
        diagonal_ = squaredRowNorms<Scalar>(rows, Vector<Real>::Ones(d.size()));
      Real share = 0;  // of this row in its columns: a small one needs more weight to prevail
      for (const auto [j, entry] : rows.entriesOf(i)) share += abs2(entry) / diagonal_[j];
      if (!isFinite(share) || share < std::numeric_limits<Real>::min()) return false;
      const Real own = cap / std::sqrt(std::min(share, Real(1)));
      if (isFinite(capped[i]) && capped[i] <= own) continue;
      heavy_.emplace_back(i, capped[i]);
      capped[i] = own;
    }
    return factorize(basis, std::move(capped), monitor) &&
           multipliersConverge(basis.inverse, monitor);
  }

  /// The columns that the rank set aside stay aside, and its weak directions are fitted anew.
  bool factorize(ColumnBasis<Scalar>& basis, Vector<Real> weights, const Monitor& monitor) const {
    // Each becomes a dense column in every solve.
    constexpr int mostAdded = 2 * ColumnBasis<Scalar>::fewColumns;
    NormalInverse<Scalar>& inverse = basis.inverse;
    inverse.setWeights(std::move(weights));
    const Real largest = std::sqrt(maxNorm(inverse.diagonal()));
    Vector<Real> floor = barelyResolvable<Real>() * inverse.diagonal();
    for (const int step : basis.setAside()) floor[step] = std::numeric_limits<Real>::max();
    inverse.factorize({}, std::move(floor), monitor);
    std::vector<int> added;
    const std::vector<int> setAside = inverse.setAside();
    std::set_difference(setAside.begin(), setAside.end(), basis.setAside().begin(),
                        basis.setAside().end(), std::back_inserter(added));
    if (sizeOf(added) > mostAdded || !inverse.verify(monitor)) return false;
    WeakDirections<Scalar> weak(inverse, largest, monitor);
    DenseMatrix<Scalar> x = weak.directionsOf(added);
    x.conservativeResize(x.rows(), x.cols() + weak_.cols());
    x.rightCols(weak_.cols()) = weak_;
    return weak.separate(x, 0) && x.cols() == 0;
  }

  bool multipliersConverge(const NormalInverse<Scalar>& inverse, const Monitor& monitor) const {
    constexpr int powers = 8;  // they tighten the bound, and cost less than another factor
    const Compressed<Scalar>& rows = inverse.matrix().rows();
    Random random(5);
    LaneVector<Scalar> error(heavy_.size());
    for (Lanes<Scalar>& lanes : error) lanes = random.probeLanes<Scalar>();
    const auto step = [&](LaneVector<Scalar>& y) {
      monitor.poll("estimate");
      const auto slack = [&](const Heavy& h) {
        return std::sqrt(1 - abs2(inverse.weights()[h.row] * h.inverseWeight));
      };
      LaneVector<Scalar> x = zeroLanes<Scalar>(inverse.size());
      for (int k = 0; k < sizeOf(heavy_); ++k) {
        const int i = heavy_[k].row;
        y[k] *= slack(heavy_[k]);
        addColumn<Scalar>(rows, i, y[k] * inverse.weights()[i], x.data());
      }
      inverse.solve(x.data());
      for (int k = 0; k < sizeOf(heavy_); ++k) {
        const int i = heavy_[k].row;
        y[k] = (y[k] - rowTimes(rows, i, x.data()) * inverse.weights()[i]) * slack(heavy_[k]);
      }
    };
    return heavy_.empty() || contractionOf<Scalar>(error, step, powers) <= quickContraction<Real>;
  }

  DenseMatrix<Scalar> weak_;  // of the factor for the rank
  Real plain_;                // its contraction
  bool isWeighted_;
  bool wasAssigned_ = false;
  Vector<Real> diagonal_;  // of AᴴA, found on first use
  Real unit_ = 1;
  Real cap_ = 1;
  std::vector<Heavy> heavy_;
};

}  // namespace basisprec::detail
