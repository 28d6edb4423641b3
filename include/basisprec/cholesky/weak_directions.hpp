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

#include "basisprec/cholesky/normal_inverse.hpp"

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
    forEachEight(firstIndices(x.cols()), [&](const int* columns, int count) {
      monitor_.poll("null space");
      LaneVector<Scalar> lanes = zeroLanes<Scalar>(x.rows());
      for (int k = 0; k < count; ++k) lanes[steps[columns[k]]][k] = 1;
      inverse_.completeFromSetAside(lanes);
      fromLanes(lanes, x, columns, count);
    });
    return x;
  }

  /// One step x -= P M x. Gives |W A x| before it, and the part of that which it removed.
  void step(LaneVector<Scalar>& x, Lanes<Real>& before, Lanes<Real>& removed) const {
    monitor_.poll("null space");
    const LaneVector<Scalar> gradient = inverse_.multiply(x, before);
    LaneVector<Scalar> change = gradient;
    inverse_.solve(change.data());
    removed.setZero();
    for (int k = 0; k < sizeOf(x); ++k) {
      removed += (gradient[k].conjugate() * change[k]).real();
      x[k] -= change[k];
    }
    for (int k = 0; k < laneCount; ++k) {
      before[k] = std::sqrt(before[k]);
      removed[k] = std::sqrt(std::abs(removed[k]));
    }
  }

  /// Makes x orthonormal, and moves the directions whose θ exceeds the tolerance from it to the
  /// inverse. Returns false if rounding errors leave that in doubt.
  bool separate(Block& x, Real tolerance) {
    dropped_.clear();
    while (x.cols() > 0) {
      if (!makeOrthonormalAndOrthogonal(x, tolerance)) return false;
      const SingularVectors<Scalar> ritz = largestValues(x, tolerance);
      if (!allFinite(ritz.values)) return false;
      // A Gram matrix holds only the upper half of the digits. Smaller values wait for the next
      // round.
      const Real least = std::max(tolerance, epsilonPower<Real>(0.3) * maxNorm(ritz.values));
      const Index count = (ritz.values.array() > least).count();
      if (count == 0) {
        dropped_.assign(ritz.values.data(), ritz.values.data() + ritz.values.size());
        if (dropped_.empty()) dropped_.push_back(rest_);
        return true;
      }
      if (ritz.values[count - 1] < aboveNoise * noise_) return false;
      if (!restore(x, ritz, count)) return false;
    }
    return true;
  }

 private:
  /// A weak direction this far above the rounding errors of W A x is good to a digit or two.
  static constexpr Real aboveNoise = 32;

  /// Steps until what is left to remove is lost in rounding, or small beside what stays. Returns
  /// the largest relative change of a column.
  Real refine(Block& x, Real tolerance) const {
    constexpr int maxSteps = 30;  // enough at the slowest contraction that verify() lets pass
    const Real contraction = inverse_.quality().contraction;
    const Real smallShare = epsilonPower<Real>(0.25);
    Real moved = 0;
    std::vector<int> open;
    // A direction that vanishes already needs no solve.
    forEachEight(firstIndices(x.cols()), [&](const int* columns, int count) {
      const Lanes<Real> squares = squaresOfFit(toLanes(x, columns, count));
      for (int k = 0; k < count; ++k) {
        const Real floor = std::min(noise_, smallShare * tolerance);
        if (std::sqrt(squares[k]) > floor * x.col(columns[k]).norm()) open.push_back(columns[k]);
      }
    });
    for (int steps = 0; steps < maxSteps && !open.empty(); ++steps) {
      std::vector<int> next;
      forEachEight(open, [&](const int* columns, int count) {
        LaneVector<Scalar> lanes = toLanes(x, columns, count);
        LaneVector<Scalar> change = lanes;
        Lanes<Real> before;
        Lanes<Real> removed;
        step(lanes, before, removed);
        fromLanes(lanes, x, columns, count);
        for (int i = 0; i < sizeOf(lanes); ++i) change[i] -= lanes[i];
        const Lanes<Real> changes = squaredNorms(change);
        const Lanes<Real> sizes = squaredNorms(lanes);
        for (int k = 0; k < count; ++k) {
          moved = std::max(moved, std::sqrt(changes[k] / sizes[k]));
          const Real stays = std::sqrt(std::max(Real(0), abs2(before[k]) - abs2(removed[k])));
          if (contraction * removed[k] > std::max(noise_ * std::sqrt(sizes[k]), smallShare * stays))
            next.push_back(columns[k]);
        }
      });
      open.swap(next);
    }
    return moved;
  }

  Lanes<Real> squaresOfFit(const LaneVector<Scalar>& x) const {
    monitor_.poll("null space");
    const Compressed<Scalar>& rows = inverse_.matrix().rows();
    Lanes<Real> sum = Lanes<Real>::Zero();
    for (int i = 0; i < rows.cols(); ++i)
      sum += (rowTimes(rows, i, x.data()) * inverse_.weights()[i]).abs2();
    return sum;
  }

  /// Each of the two spoils the other a little, so they take turns.
  bool makeOrthonormalAndOrthogonal(Block& x, Real tolerance) const {
    constexpr int maxTurns = 4;
    constexpr Real onePerCent = Real(0.01);
    for (int turn = 0; turn < maxTurns; ++turn) {
      if (!allFinite(x) || !orthonormalize(x, monitor_)) return false;
      if (refine(x, tolerance) <= onePerCent / std::sqrt(static_cast<Real>(x.cols()))) return true;
    }
    return false;
  }

  /// Of W A x, down to where they no longer matter or the Gram matrix has no digits left.
  SingularVectors<Scalar> largestValues(const Block& x, Real tolerance) {
    constexpr int rowsAtOnce = 512;
    constexpr Real farBelow = Real(1) / 32;
    const Compressed<Scalar>& rows = inverse_.matrix().rows();
    const Real unit = 1 / std::sqrt(noise_);  // keeps all squares in range
    const Block byRows = x.transpose();
    Block gram = Block::Zero(x.cols(), x.cols());
    for (int first = 0; first < rows.cols(); first += rowsAtOnce) {
      monitor_.poll("null space");
      Block fitted = Block::Zero(x.cols(), std::min(rowsAtOnce, rows.cols() - first));
      for (int k = 0; k < fitted.cols(); ++k) {
        for (const auto [j, entry] : rows.entriesOf(first + k))
          fitted.col(k) += conj(entry) * byRows.col(j);
        fitted.col(k) *= inverse_.weights()[first + k] * unit;
      }
      const Block transposed = fitted.transpose();
      fitted = fitted.conjugate();
      gram += times(columnsOf(fitted), columnsOf(transposed));
    }
    const Real trace = gram.diagonal().real().sum();
    rest_ = std::sqrt(trace) / unit;
    if (!isFinite(trace)) return {Block(), Vector<Real>::Constant(1, trace)};
    const Real negligible =
        std::max(epsilonPower<Real>(0.8) * trace, abs2(farBelow * tolerance * unit));
    SingularVectors<Scalar> ritz = singularVectors(lowRankRoot(gram, negligible), monitor_);
    ritz.values /= unit;
    return ritz;
  }

  /// Leaves in x an orthonormal basis of what is not restored.
  bool restore(Block& x, const SingularVectors<Scalar>& ritz, Index count) {
    Block echelon = ritz.vectors.leftCols(count);
    std::vector<char> taken(x.cols(), 0);
    for (const int j : toEchelonForm(echelon, monitor_)) taken[j] = 1;
    Block rotation = Block::Zero(x.cols(), x.cols());
    rotation.leftCols(count) = ritz.vectors.leftCols(count);
    for (Index j = 0, next = count; j < x.cols() && next < x.cols(); ++j) {
      if (taken[j] == 0) rotation(j, next++) = 1;
    }
    if (!orthonormalize(rotation, monitor_)) return false;
    for (Index k = 0; k < count; ++k) {
      rotation.col(k) *= 1 / ritz.values[k];
      restored_.push_back(ritz.values[k]);
    }
    inverse_.addWeakDirections(times(columnsOf(x), columnsOf(rotation, 0, count)));
    x = times(columnsOf(x), columnsOf(rotation, count));
    return true;
  }

  NormalInverse<Scalar>& inverse_;
  Real noise_;  // the rounding error of W A x for |x| = 1
  const Monitor& monitor_;
  std::vector<Real> restored_;
  std::vector<Real> dropped_;
  Real rest_ = 0;  // the Frobenius norm of the last W A x
};

}  // namespace basisprec::detail
