// Factorizes the normal matrix under the user's weights, once the rank is known. It chooses which
// rows count as heavy, and their cap; normal/heavy_rows.hpp has that method.
#pragma once

#include "basisprec/normal/heavy_rows.hpp"
#include "basisprec/route/cholesky/column_basis.hpp"

namespace basisprec::detail {

template <class Scalar>
class WeightedFactor {
 public:
  using Real = RealOf<Scalar>;

  WeightedFactor() = default;

  /// Keeps what the factor for the rank has shown.
  explicit WeightedFactor(const ColumnBasis<Scalar>& basis)
      : weak_(basis.inverse.weakDirections()),
        rankContraction_(basis.inverse.quality().contraction),
        isWeighted_(basis.isWeighted()) {}

  /// The factor's weights over the given ones, where they are not capped.
  Real unit() const { return unit_; }
  /// Whether the factor is no longer the one without weights.
  bool isWeighted() const { return isWeighted_; }
  const HeavyRows<Scalar>& heavy() const { return heavy_; }

  /// d is zero for the rows that say nothing. Returns false if no factor converges quickly.
  bool assign(ColumnBasis<Scalar>& basis, const Vector<Real>& d, const Monitor& monitor) {
    const auto [lightest, heaviest, hasExact] = WeightRange<Real>(d);
    if (!std::exchange(wasAssigned_, true) && isWeighted_ && !hasExact) {
      unit_ = unitScale(heaviest) / 2;
      // The rank was found under weights, and as a rule they are these.
      const auto isSame = [&](Real w, Real used) { return w == 0 || w * unit_ == used; };
      if (std::equal(d.begin(), d.end(), basis.inverse.weights().begin(), isSame)) return true;
    }
    if (lightest >= heaviest && !hasExact && !isWeighted_) {
      unit_ = heaviest > 0 ? 1 / heaviest : 1;
      if (isFinite(unit_)) return true;
    }
    isWeighted_ = true;
    const bool harmless = heaviest * std::sqrt(rankContraction_ / smallContraction) <= lightest;
    const Real belowGap = harmless ? 0 : heaviestBelowGap(d, basis.rank());
    // The factor loses the square of the cap, and the multipliers gain it. The light weights may
    // cost it more digits than the factor for the rank showed, so a low cap gets a second try.
    const Real lowest = forPrecision<Real>(90);  // four digits a step
    const Real low = 4 * lowest;                 // leaves the multipliers some room
    const Real best =
        std::clamp(std::sqrt(smallContraction / rankContraction_), lowest, abs2(lowest));
    constexpr int worthRetry = 2;  // a cap that is closer to the first would fail like it
    if (belowGap > 0 && tryCap(basis, d, belowGap, best, monitor)) return true;
    if (belowGap > 0 && best > worthRetry * low && tryCap(basis, d, belowGap, low, monitor))
      return true;
    return tryCap(basis, d, heaviest > 0 ? heaviest : 1, best, monitor);
  }

  /// For work on the kernel, whose rounding errors weights would magnify. It takes a factorization
  /// if the basis has weights, and is empty if that fails.
  std::optional<NormalInverse<Scalar>> withoutWeights(const ColumnBasis<Scalar>& basis,
                                                      const Monitor& monitor) const {
    std::optional<NormalInverse<Scalar>> plain = basis.inverse;
    if (isWeighted_ &&
        !factorize(basis, Vector<Real>::Ones(plain->matrix().equations()), *plain, monitor))
      plain.reset();
    return plain;
  }

 private:
  /// The columns that the rank set aside stay aside, and its weak directions are fitted anew.
  bool factorize(const ColumnBasis<Scalar>& basis, Vector<Real> weights,
                 NormalInverse<Scalar>& inverse, const Monitor& monitor) const {
    // Each becomes a dense column in every solve.
    constexpr int mostAdded = 2 * ColumnBasis<Scalar>::fewColumns;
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
    appendColumns(x, weak_);
    return weak.separate(x, 0) && x.cols() == 0;
  }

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
    unit_ = unitScale(light);
    Vector<Real> capped = d * unit_;
    return heavy_.assign(basis.inverse.matrix().rows(), cap, capped) &&
           factorize(basis, std::move(capped), basis.inverse, monitor) &&
           heavy_.converges(basis.inverse, monitor);
  }

  DenseMatrix<Scalar> weak_;  // of the factor for the rank
  Real rankContraction_ = 1;  // its contraction
  bool isWeighted_ = false;
  bool wasAssigned_ = false;
  Real unit_ = 1;
  HeavyRows<Scalar> heavy_;
};

}  // namespace basisprec::detail
