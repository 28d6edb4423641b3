// The small singular values of W A, from the columns that its Cholesky factor set aside.
//
// Take from each such column its best fit by the kept ones. That gives a block X with W A X
// orthogonal to the kept columns. Let θ be the singular values of W A on the span of X. Since
// M⁻¹ = P + X (Xᴴ M X)⁻¹ Xᴴ, the smallest singular values σ of W A itself obey
//
//   1 / θ²  <=  1 / σ²  <=  1 / θ² + |P|.
//
// So θ is as good as σ wherever it lies far below the singular values of the kept columns. All
// products are with A, not with M, so θ is resolved down to rounding in A and not its square root.
#pragma once

#include "basisprec/normal/normal_inverse.hpp"

namespace basisprec::detail {

template <class Scalar>
class WeakDirections {
 public:
  using Real = RealOf<Scalar>;
  using Block = DenseMatrix<Scalar>;

  /// `largest` is about σ₁ of W A. The inverse must have been verified.
  WeakDirections(NormalInverse<Scalar>& inverse, Real largest, const Monitor& monitor)
      : inverse_(inverse), noise_(epsilon<Real> * largest), monitor_(monitor) {}

  /// The values θ that separate() added to the inverse, and those that it left, descending. Values
  /// far below the tolerance are summed up as one.
  const std::vector<Real>& restored() const { return restored_; }
  const std::vector<Real>& dropped() const { return dropped_; }

  /// A first X for some of the steps that were set aside.
  Block directionsOf(const std::vector<int>& steps) const {
    Block x(inverse_.size(), sizeOf(steps));
    if (steps.size() == 1) {  // the usual case, in which seven lanes would be idle
      x.setZero();
      x(steps[0], 0) = 1;
      inverse_.completeFromSetAside(x.data());
      return x;
    }
    forEachEight(firstIndices(x.cols()), [&](const int* columns, int count) {
      monitor_.poll("null space");
      LaneVector<Scalar> lanes = zeroLanes<Scalar>(x.rows());
      for (int k = 0; k < count; ++k) lanes[steps[columns[k]]][k] = 1;
      inverse_.completeFromSetAside(lanes.data());
      fromLanes(lanes, x, columns, count);
    });
    return x;
  }

  /// Squared norms, by lane.
  struct Step {
    Lanes<Real> before;   ///< Of W A x.
    Lanes<Real> removed;  ///< Of the part of that which the step took out.
    Lanes<Real> change;   ///< Of the change in x.
  };

  /// x -= P M x.
  Step step(LaneVector<Scalar>& x) const {
    monitor_.poll("null space");
    Step taken;
    LaneVector<Scalar> change = inverse_.multiply(x, taken.before);
    taken.removed.setZero();
    inverse_.solve(change.data(),
                   [&](const Lanes<Scalar>& entry) { taken.removed += entry.abs2(); });
    for (int k = 0; k < sizeOf(x); ++k) x[k] -= change[k];
    taken.change = squaredNorms(change);
    return taken;
  }

  /// Makes x orthonormal, and moves the directions whose θ exceeds the tolerance from it to the
  /// inverse. Returns false if rounding errors hide which those are.
  ///
  /// Each round improves X by one step, and restores the values that stand well above what is still
  /// wrong with it.
  bool separate(Block& x, Real tolerance) {
    constexpr int maxRounds = 40;    // enough at the slowest contraction that verify() lets pass
    constexpr Real farAbove = 1000;  // the tolerance, so that an unfinished X cannot be the cause
    // A value this far above its error has the few digits that a decision needs.
    const Real aboveError = forPrecision<Real>(1000);
    // A Gram matrix holds only the upper half of the digits.
    const Real resolved = forPrecision<Real>(2e-5);
    const Real harmlessMove = squareRootOfEps<Real>();  // it changes the norms by its square
    dropped_.clear();
    if (!allFinite(x)) return false;
    Block open = takeInexactColumns(x, tolerance);
    // Orthogonalization would magnify the errors of a first X. And often one step is all it needs.
    if (open.cols() > 0 && improve(open).moved <= onePerCent) {
      appendColumns(x, open);
      open = takeInexactColumns(x, tolerance);
    }
    for (int round = 0; open.cols() > 0; ++round) {
      if (round == maxRounds || !allFinite(open) || !orthonormalizeBeside(x, open)) return false;
      const Improvement last = improve(open);
      const SingularVectors<Scalar> ritz = largestValues(open, tolerance);
      if (!allFinite(ritz.values) || !isFinite(last.error + last.moved)) return false;
      Real least = std::max(tolerance, resolved * maxNorm(ritz.values));
      const Index above = ritz.countAbove(tolerance);
      const Real largestBelow = above < ritz.values.size() ? ritz.values[above] : 0;
      const bool isExact =
          last.moved <= onePerCent && last.error <= std::max(noise_, onePerCent * largestBelow);
      if (!isExact) {
        least = std::max({least, last.error * aboveError, farAbove * tolerance * (1 + last.moved)});
      }
      const Index count = ritz.countAbove(least);
      if (count > 0 && !restore(open, ritz, count, last.error)) return false;
      const bool restIsUnseen = count > 0 && count == ritz.values.size();
      if (isExact && restIsUnseen && x.cols() == 0) {  // it may well vanish
        x.swap(open);
        open = takeInexactColumns(x, tolerance);
      }
      if (!isExact || least > tolerance || restIsUnseen) continue;
      dropped_.assign(ritz.values.data() + count, ritz.values.data() + ritz.values.size());
      if (dropped_.empty()) dropped_.push_back(rest_);
      if (last.moved > harmlessMove && !orthonormalizeBeside(x, open)) return false;
      break;
    }
    if (dropped_.empty()) dropped_.push_back(0);
    dropped_.front() = std::hypot(dropped_.front(), nullResidual_);
    appendColumns(x, open);
    return true;
  }

 private:
  /// Two digits of θ are enough to compare it with the tolerance.
  static constexpr Real onePerCent = Real(0.01);

  /// What a step did to orthonormal columns.
  struct Improvement {
    Real moved = 0;  ///< The Frobenius norm of the change.
    Real error = 0;  ///< Bounds the part of W A x that further steps would remove, in any column.
  };

  /// Moves the columns of x on which W A does not vanish yet to the end of `open`.
  void keepNullVectors(Block& x, Block& open, Real floor) {
    std::vector<int> kept;
    std::vector<int> moved;
    nullResidual_ = 0;
    forEachEight(firstIndices(x.cols()), [&](const int* columns, int count) {
      monitor_.poll("null space");
      const LaneVector<Scalar> lanes = toLanes(x, columns, count);
      Lanes<Real> squares = Lanes<Real>::Zero();
      for (int i = 0; i < inverse_.matrix().equations(); ++i)
        squares += (inverse_.matrix().rows().dot(i, lanes.data()) * inverse_.weights()[i]).abs2();
      for (int k = 0; k < count; ++k) {
        const Real size = std::sqrt(squares[k]) / safeNorm<Scalar>(x.col(columns[k]));
        const bool vanishes = isFinite(size) && size <= floor;
        (vanishes ? kept : moved).push_back(columns[k]);
        if (vanishes) nullResidual_ = std::hypot(nullResidual_, size);
      }
    });
    appendColumns(open, selectColumns(x, moved));
    if (!moved.empty()) x = selectColumns(x, kept);
  }

  /// Most null vectors are exact from the start, and need no solve. They stay in x, orthonormal.
  Block takeInexactColumns(Block& x, Real tolerance) {
    constexpr Real farBelow = 16;  // the tolerance, so that all of them together sway no decision
    const Real floor =
        std::min(noise_, tolerance / farBelow / std::sqrt(static_cast<Real>(1 + x.cols())));
    Block open(x.rows(), 0);
    keepNullVectors(x, open, floor);
    if (x.cols() == 0) return open;
    Block orthonormal = x;
    if (!orthonormalize(orthonormal, monitor_)) {
      appendColumns(open, std::exchange(x, Block(x.rows(), 0)));
      return open;
    }
    x.swap(orthonormal);
    if (x.cols() > 1) keepNullVectors(x, open, floor);
    return open;
  }

  bool orthonormalizeBeside(const Block& x, Block& open) const {
    Block both = x;
    appendColumns(both, open);
    const bool independent = orthonormalize(both, monitor_, static_cast<int>(x.cols()));
    open = copyColumns(both, x.cols(), open.cols());
    return independent;
  }

  Improvement improve(Block& x) const {
    Improvement result;
    forEachEight(firstIndices(x.cols()), [&](const int* columns, int count) {
      LaneVector<Scalar> lanes = toLanes(x, columns, count);
      const Step taken = step(lanes);
      fromLanes(lanes, x, columns, count);
      result.moved = std::hypot(result.moved, std::sqrt(taken.change.sum()));
      result.error = std::max(result.error, std::sqrt(taken.removed.maxCoeff()));
    });
    result.error *= inverse_.quality().contraction;
    return result;
  }

  /// Of W A x, down to where they no longer matter or the Gram matrix has no digits left.
  SingularVectors<Scalar> largestValues(const Block& x, Real tolerance) {
    constexpr int rowsAtOnce = 512;  // enough for a fast product, and W A x is never held whole
    // A rest of this share of the tolerance moves a value near it by under 0.1%.
    constexpr Real farBelow = Real(1) / 32;
    const Compressed<Scalar>& rows = inverse_.matrix().rows();
    const Real unit = 1 / std::sqrt(noise_);  // keeps all squares in range
    const Index half = x.cols() / 2;
    const Block byRows = adjointOf(columnsOf(x));
    Block gram = Block::Zero(x.cols(), x.cols());
    for (int first = 0; first < rows.cols(); first += rowsAtOnce) {
      monitor_.poll("null space");
      Block fitted = Block::Zero(x.cols(), std::min(rowsAtOnce, rows.cols() - first));  // (W A x)ᴴ
      for (int k = 0; k < fitted.cols(); ++k) {
        const Real weight = inverse_.weights()[first + k] * unit;
        for (const auto [j, entry] : rows.entriesOf(first + k))
          fitted.col(k) += (entry * weight) * byRows.col(j);
      }
      const Block adjoint = adjointOf(columnsOf(fitted));
      // The block above the diagonal is left to the symmetry.
      addTimes(gram.data(), x.cols(), Scalar(1), columnsOf(fitted), columnsOf(adjoint, 0, half));
      addTimes(&gram(half, half), x.cols(), Scalar(1),
               columnsAt<Scalar>(fitted.data() + half, x.cols() - half, fitted.cols(), x.cols()),
               columnsOf(adjoint, half));
    }
    Real trace = 0;
    for (Index j = 0; j < x.cols(); ++j) {
      for (Index i = 0; i < half && j >= half; ++i) gram(i, j) = conj(gram(j, i));
      trace += Eigen::numext::real(gram(j, j));
    }
    rest_ = std::sqrt(trace) / unit;
    if (!isFinite(trace)) return {Block(), Vector<Real>::Constant(1, trace)};
    const Real gramNoise = forPrecision<Real>(3e-13);  // the rounding of long sums
    const Real negligible = std::max(gramNoise * trace, abs2(farBelow * tolerance * unit));
    SingularVectors<Scalar> ritz = singularVectors(lowRankRoot(gram, negligible), monitor_);
    ritz.values /= unit;
    return ritz;
  }

  /// Leaves in x an orthonormal basis of what is not restored.
  bool restore(Block& x, const SingularVectors<Scalar>& ritz, Index count, Real error) {
    // A weak direction this far above the rounding errors of W A x is good to a digit or two.
    constexpr Real aboveNoise = 32;
    const Real weakest = ritz.values[count - 1];
    if (weakest < aboveNoise * noise_) return false;
    Block echelon = copyColumns(ritz.vectors, 0, count);
    std::vector<char> taken(x.cols(), 0);
    for (const int j : toEchelonForm(echelon, monitor_)) taken[j] = 1;
    Block rotation = Block::Zero(x.cols(), x.cols());
    std::copy_n(ritz.vectors.data(), x.cols() * count, rotation.data());
    for (Index j = 0, next = count; j < x.cols() && next < x.cols(); ++j) {
      if (taken[j] == 0) rotation(j, next++) = 1;
    }
    if (!orthonormalize(rotation, monitor_)) return false;
    for (Index k = 0; k < count; ++k) {
      rotation.col(k) *= 1 / ritz.values[k];
      restored_.push_back(ritz.values[k]);
    }
    inverse_.addWeakDirections(
        times(columnsOf(x), columnsOf(rotation, 0, count)),
        std::max(noise_, error) / weakest + epsilon<Real> * abs2(ritz.values[0] / weakest));
    x = times(columnsOf(x), columnsOf(rotation, count));
    return true;
  }

  NormalInverse<Scalar>& inverse_;
  Real noise_;  // the rounding error of W A x for |x| = 1
  const Monitor& monitor_;
  std::vector<Real> restored_;
  std::vector<Real> dropped_;
  Real nullResidual_ = 0;  // the Frobenius norm of W A x on the columns that needed no step
  Real rest_ = 0;          // the Frobenius norm of the last W A x
};

}  // namespace basisprec::detail
