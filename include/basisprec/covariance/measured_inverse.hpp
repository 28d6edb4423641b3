// The Ĝ of covariance/rough_inverse.hpp, with a measure of its error Δ = Π (G - Ĝ) Πᴴ. Π removes
// the kernel.
//
// Ĝ has lost the square of the condition number. For g = Aᴴ W z and a random z, vᴴ Δ g has the mean
// square vᴴ Δ M Δ v, and by Cauchy and Schwarz its root times √(uᴴ C u) bounds uᴴ Δ v. Most of Δ
// lies along a few weak directions, which Δ g also shows. So where the error is too large, those
// are solved for and added to Ĝ.
#pragma once

#include "basisprec/covariance/covariance_call.hpp"
#include "basisprec/covariance/rough_inverse.hpp"

namespace basisprec::detail {

template <class Scalar>
class MeasuredInverse {
 public:
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;

  const FactorSolves<Scalar>& route;
  RoughInverse<Scalar> rough;
  Block solved;         ///< C g, from improve() on.
  Block wrong;          ///< Δ g, likewise.
  Real solveError = 0;  ///< Of the solves that measured it.
  Random random{7};

  /// The call's solves must rest on a factor.
  explicit MeasuredInverse(const CovarianceCall<Scalar>& call)
      : route(*call.solves.factor()), rough(route, call.monitor), call_(call) {}

  /// Corrects Ĝ for as long as that is cheaper than a solve for each result that misses its goal.
  void improve(FunctionRef<double()> countMisses) {
    constexpr int mostRounds = 16;              // each keeps sixteen vectors
    constexpr int costOfRound = 3 * laneCount;  // in results that could be solved for instead
    for (int round = 0;; ++round) {
      probe();
      if (round == mostRounds || !isFinite(squaredNorms(wrong).sum()) ||
          solveError >= call_.goal.acceptable || countMisses() <= costOfRound * (round + 1))
        return;
      correctAlong(std::move(wrong));
    }
  }

  /// Bounds the root of vᴴ Δ M Δ v, from vᴴ Δ g.
  static Real spreadOf(const Lanes<Scalar>& ofWrong) {
    return probeMargin<Real> * std::sqrt(ofWrong.abs2().mean());
  }

  /// Whether a correction should help a variance that the probes show to be about this large.
  /// `unprojected` is the size of its terms: none helps where those cancel.
  bool misses(Real spread, Real variance, Real unprojected) const {
    constexpr int margin = 2;  // the variance is known to about this factor
    const Real allowed = call_.goal.acceptable * variance;
    return margin * spread > allowed / std::sqrt(variance) && allowed > epsilon<Real> * unprojected;
  }

 private:
  /// Δ v for a v that is orthogonal to the kernel. It leaves C v in v.
  Block errorOn(Block& v) {
    Block error = rough.apply(v);
    const LanesSolved<Scalar> found =
        route.solve(v, call_.goal.acceptable / probeMargin<Real>, call_.monitor);
    solveError = 0;
    for (int lane = 0; lane < laneCount; ++lane)
      solveError =
          std::max(solveError, shareOf(found.error[lane], std::sqrt(found.variance[lane])));
    for (int j = 0; j < sizeOf(v); ++j) error[j] = v[j] - error[j];
    call_.removal.kernel.project(v);
    call_.removal.kernel.project(error);
    return error;
  }

  void probe() {
    const Compressed<Scalar>& rows = route.rows();
    solved = zeroLanes<Scalar>(route.size());
    for (int i = 0; i < rows.cols(); ++i)
      rows.addTo(solved.data(), i, random.probeLanes<Scalar>() * route.basis.inverse.weights()[i]);
    wrong = errorOn(solved);
  }

  /// With Y = M X and Xᴴ Y = I, it makes Ĝ true on Y and keeps it Hermitian.
  void correctAlong(Block x) {
    Lanes<Real> unused;
    Block y = route.basis.inverse.multiply(x, unused);
    const LaneSquare<Scalar> change = orthonormalizer(overlaps(x, y));
    for (Block* block : {&x, &y}) {
      Block changed = zeroLanes<Scalar>(route.size());
      addCombination(*block, change, changed);
      block->swap(changed);
    }
    call_.removal.kernel.projectAdjoint(y);
    Block image = y;
    Block f = errorOn(image);
    LaneSquare<Scalar> half = overlaps(y, f);
    for (Lanes<Scalar>& row : half) row *= Real(-0.5);
    addCombination(x, half, f);
    rough.add({std::move(x), std::move(f)});
  }

  const CovarianceCall<Scalar>& call_;
};

}  // namespace basisprec::detail
