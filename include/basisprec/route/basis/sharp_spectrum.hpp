// The singular values of W beside the cut that a basis defines, whatever the condition of A11.
//
// Without its Schur complement W has rank k, and the null vectors [-A11⁻¹A12; I] and
// [-A11⁻ᴴA21ᴴ; I]. Krylov solves project onto these two spaces. The pseudo-inverse then gives σₖ(W)
// and the values above it, and W between the two spaces gives σₖ₊₁(W) and those below. The relative
// error of both is about σₖ₊₁ / σₖ.
#pragma once

#include "basisprec/basis/projector.hpp"
#include "basisprec/core/orthogonal.hpp"
#include "basisprec/core/scaling.hpp"
#include "basisprec/route/basis/spectrum.hpp"

namespace basisprec::detail {

/// Of the cut. The operator is the pseudo-inverse for the kept side, and else Wᴴ between the null
/// spaces.
enum class Side { Kept, Dropped };

/// Singular values that lie on the wrong side of the cut for the tolerance.
struct Misplaced {
  std::vector<int> rows;  ///< One row of W for each, to move across the cut.
  int certain = 0;        ///< Those among them that are too far from the tolerance to be mistaken.
  int possible = 0;       ///< These and all others that are close to it.
  bool complete = false;  ///< Whether there are no others.
};

/// Valid until the basis changes.
template <class Scalar>
class SharpSpectrum {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  SharpSpectrum(BasisCore<Scalar>& basis, Real tolerance, const Monitor& monitor)
      : basis_(basis),
        blocks_(basis, tolerance, monitor),
        tolerance_(tolerance),
        monitor_(monitor) {
    basis.prepareForSolves(krylovSolves, monitor);
    range_.assign(basis, blockWeights(basis, 1, 0), {}, monitor);
    null_.assign(basis, blockWeights(basis, 0, 1), {}, monitor);
  }

  /// σₖ(W); infinite if k = 0.
  Real smallestKept() const { return 1 / leadingPair(Side::Kept, {}).value; }
  /// σₖ₊₁(W).
  Real largestDropped() const { return leadingPair(Side::Dropped, {}).value; }

  /// The x on the columns of A11 with the least |W x - b|, or on its rows with the least |Wᴴ x -
  /// b|.
  Vec leastSquaresFit(bool ofRows, const Vec& b) const {
    return ofRows ? fit(b).y : blocks_.scatter(blocks_.solve(b - ontoCokernel(b)));
  }

  /// Up to `limit` singular values on this side that belong on the other: kept ones that do not
  /// exceed the tolerance, with rows of A11, or dropped ones that do, with rows outside it.
  Misplaced misplaced(Side side, int limit) const {
    const int kept = basis_.basicStructurals();
    const int available =
        side == Side::Kept ? kept : std::min(basis_.rows(), basis_.structurals()) - kept;
    std::vector<Pair> pairs;
    Misplaced result;
    while (sizeOf(pairs) < limit && !monitor_.mustPause()) {
      Pair pair = sizeOf(pairs) < available ? leadingPair(side, pairs, uncertainty) : Pair();
      result.complete = pair.value * uncertainty <= critical(side);
      // A value far below the first could be what the projections left of that one.
      if (result.complete || !isFinite(pair.value) ||
          (!pairs.empty() && pair.value < accuracy * pairs.front().value))
        break;
      pairs.push_back(std::move(pair));
    }
    DenseMatrix<Scalar> vectors(basis_.rows(), sizeOf(pairs));
    int count = 0;
    for (const Pair& pair : pairs) {
      if (pair.value > critical(side)) vectors.col(count++) = onItsSide(side, pair.left);
      result.certain += pair.value > critical(side) * uncertainty ? 1 : 0;
    }
    result.possible = sizeOf(pairs);
    vectors = copyColumns(vectors, 0, count);
    result.rows = toEchelonForm(vectors, monitor_);
    return result;
  }

 private:
  struct Pair {
    Real value = 0;
    Vec left;  ///< The singular vector over the rows of W.
    Vec right;
  };

  /// The projections keep three digits: enough to compare with the tolerance.
  static constexpr Real accuracy = Real(1e-3);

  /// What the estimates in a crowd can be off by, from a cut that is well to one side of it.
  static constexpr Real uncertainty = Real(1.3);

  Real critical(Side side) const { return side == Side::Kept ? 1 / tolerance_ : tolerance_; }

  Vec forward(Side side, const Vec& y) const {
    if (side == Side::Dropped)
      return ontoKernel(blocks_.nonbasicPart(multiplyAdjoint(basis_.matrix(), y)));
    const Vec x = leastSquaresFit(false, y);
    return x - residualOfFit(x);
  }

  Vec backward(Side side, const Vec& x) const {
    if (side == Side::Dropped) return ontoCokernel(multiply(basis_.matrix(), x));
    const Vec y = fit(x).y;
    return y - ontoCokernel(y);
  }

  /// The operator's largest singular value apart from the known ones.
  Pair leadingPair(Side side, const std::vector<Pair>& known, Real margin = 1) const {
    const auto without = [&](Vec v, Vec Pair::*part) {
      for (const Pair& pair : known) v -= (pair.*part).dot(v) * (pair.*part);
      return v;
    };
    Pair pair;
    pair.left = basis_.random.template probeVector<Scalar>(basis_.rows());
    if (side == Side::Dropped) pair.left = ontoCokernel(pair.left);
    pair.left = without(pair.left, &Pair::left);
    pair.value = powerIteration(
        pair.left, [&](const Vec& y) { return without(forward(side, y), &Pair::right); },
        [&](const Vec& x) { return without(backward(side, pair.right = x), &Pair::left); },
        settledNear(critical(side) * margin));
    return pair;
  }

  /// For the dropped side, y on the rows outside A11. For the kept side, y less the null vector
  /// that matches it there, which leaves entries on the rows of A11 alone.
  Vec onItsSide(Side side, const Vec& y) const {
    Vec outside = Vec::Zero(y.size());
    Vec byPosition = Vec::Zero(y.size());
    for (int i = 0; i < y.size(); ++i) {
      const int p = basis_.position(basis_.structurals() + i);
      if (p >= 0) outside[i] = byPosition[p] = y[i];
    }
    if (side == Side::Dropped) return outside;
    Vec inside = y - basis_.lu().solveAdjoint(byPosition);
    for (int i = 0; i < y.size(); ++i) {
      if (basis_.isBasic(basis_.structurals() + i)) inside[i] = 0;
    }
    return inside;
  }

  Projection<Scalar> project(const Projector<Scalar>& projector, const Vec& v, int offset) const {
    Vec c = Vec::Zero(basis_.variables());
    const Real unit = unitScale(maxNorm(v));
    for (Index i = 0; i < v.size(); ++i) c[offset + i] = v[i] * unit;
    Projection<Scalar> result = projector.approximate(basis_, c, accuracy, monitor_);
    result.y *= 1 / unit;
    result.residual *= 1 / unit;
    return result;
  }

  Projection<Scalar> fit(const Vec& v) const { return project(range_, v, 0); }
  Vec residualOfFit(const Vec& v) const { return fit(v).residual.head(v.size()); }
  Vec ontoCokernel(const Vec& y) const { return project(null_, y, basis_.structurals()).y; }

  /// The basic part is recomputed, so the result lies in the kernel however rough the projection.
  Vec ontoKernel(const Vec& v) const {
    return blocks_.kernelVector(blocks_.nonbasicPart(residualOfFit(v)));
  }

  BasisCore<Scalar>& basis_;
  CutBlocks<Scalar> blocks_;
  Real tolerance_;
  const Monitor& monitor_;
  Projector<Scalar> range_;
  Projector<Scalar> null_;
};

}  // namespace basisprec::detail
