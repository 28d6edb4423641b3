// The NormalSolves on the Cholesky route: the steps of refinement.hpp, in the working precision.
// Products are with A and not with M, so they lose the condition number and not its square.
#pragma once

#include "basisprec/core/parts.hpp"
#include "basisprec/core/sparse_image.hpp"
#include "basisprec/route/cholesky/weighted_factor.hpp"
#include "basisprec/route/route_interface.hpp"

namespace basisprec::detail {

/// The unknowns are numbered by the steps of the elimination.
template <class Scalar>
struct FactorSolves final : NormalSolves<Scalar> {
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;

  const ColumnBasis<Scalar>& basis;
  const WeightedFactor<Scalar>& weights;
  const Parts& parts;

  FactorSolves(const ColumnBasis<Scalar>& columns, const WeightedFactor<Scalar>& weighted,
               const Parts& independent)
      : basis(columns), weights(weighted), parts(independent) {}

  using NormalSolves<Scalar>::size;
  const NormalMatrix<Scalar>& matrix() const { return basis.inverse.matrix(); }
  const HeavyRows<Scalar>& heavy() const { return weights.heavy(); }
  const Compressed<Scalar>& rows() const override { return matrix().rows(); }
  int columnOf(int j) const override { return matrix().columnOfStep()[j]; }
  Real weightUnit() const override { return weights.unit(); }
  const FactorSolves* factor() const override { return this; }

  double solveWork() const override {
    constexpr double perEntry = 12;   // eight lanes, there and back, in a few steps
    constexpr int entriesPerRow = 4;  // roughly what the vector work amounts to
    return perEntry *
           static_cast<double>(matrix().layout().storedEntries() + entriesPerRow * Index{size()} +
                               matrix().rows().entries() + basis.inverse.weakDirections().size());
  }

  LanesSolved<Real> solve(Block& v, Real aim, const Monitor& monitor) const override {
    constexpr int maxSteps = 60;  // at the slowest pace that is let pass, for all digits
    // In squares: a step that does not halve has met the rounding errors.
    constexpr int progress = 4;
    constexpr Real tiny = std::numeric_limits<Real>::min();
    Block x = zeroLanes<Scalar>(size());
    Block multipliers = zeroLanes<Scalar>(heavy().size());
    monitor.poll("covariance");
    const Lanes<Real> first = step(v, x, multipliers);
    LanesSolved<Real> solved{first, heavy().empty() ? basis.inverse.quality().contraction : 1};
    Lanes<Real> open = Lanes<Real>::Constant(solved.error > aim ? 1 : 0);
    Lanes<Real> before = first;
    for (int steps = 1; steps < maxSteps && open.sum() > 0; ++steps) {
      monitor.poll("covariance");
      const Lanes<Real> moved = step(residual(v, x, multipliers, solved.variance), x, multipliers);
      // An unknown that heavy rows pin has next to no variance, and is judged by the capped one.
      const Lanes<Real> excess = moved / (solved.variance + epsilon<Real> * first + tiny);
      solved.error = isFinite(excess.sum()) ? std::sqrt(excess.maxCoeff()) : 1;
      open *= (moved > abs2(aim) * solved.variance + tiny).template cast<Real>();
      if (steps > 1) open *= (progress * moved < before).template cast<Real>();
      before = moved;
    }
    v = std::move(x);
    return solved;
  }

  Compressed<Scalar> kernel(const Monitor& monitor) const override {
    Compressed<Scalar> vectors(size());
    if (!basis.holdsKernel()) {
      findNullVectors(takeSparseVectors(vectors, monitor), vectors, monitor);
      return vectors;
    }
    DenseMatrix<Scalar> x = basis.kernel();
    // The rank was content with rounding errors of the size of the largest column.
    if (!basis.isTruncated()) polish(x, monitor);
    for (int k = 0; k < x.cols(); ++k) {
      for (int j = 0; j < size(); ++j) {
        if (x(j, k) != Scalar(0)) vectors.push(j, x(j, k));
      }
      vectors.closeColumn();
    }
    return vectors;
  }

  /// By one step, under the capped weights.
  Block fit(const Block& b) const override {
    Block x = zeroLanes<Scalar>(size());
    for (int i = 0; i < sizeOf(b); ++i)
      rows().addTo(x.data(), i, b[i] * abs2(basis.inverse.weights()[i]));
    basis.inverse.solve(x.data());
    return x;
  }

 private:
  /// Moves x and the multipliers for a residual, and returns the squared size of the move.
  Lanes<Real> step(Block change, Block& x, Block& multipliers) const {
    Lanes<Real> moved = Lanes<Real>::Zero();
    basis.inverse.solve(change.data(), [&](const Lanes<Scalar>& entry) { moved += entry.abs2(); });
    for (int j = 0; j < size(); ++j) x[j] += change[j];
    for (int k = 0; k < heavy().size(); ++k) {
      const Lanes<Scalar> mismatch =
          heavy().mismatch(k, rows().dot(heavy()[k].index, x.data()), multipliers[k]);
      multipliers[k] += heavy().pull(k, mismatch);
      moved += (mismatch * heavy()[k].cap).abs2();
    }
    return moved;
  }

  /// v - M x, with the multipliers in place of the heavy rows. `variance` becomes xᴴ M x.
  Block residual(Block v, const Block& x, const Block& multipliers, Lanes<Real>& variance) const {
    Lanes<Real> sum = Lanes<Real>::Zero();
    for (int i = 0; i < rows().cols(); ++i) {
      Lanes<Scalar> pull = rows().dot(i, x.data());
      if (const int k = heavy().find(i); k >= 0) {
        sum += (multipliers[k] * heavy()[k].inverseWeight).abs2();
        pull = multipliers[k] + heavy().pull(k, heavy().mismatch(k, pull, multipliers[k]));
      } else {
        pull *= basis.inverse.weights()[i];
        sum += pull.abs2();
        pull *= basis.inverse.weights()[i];
      }
      rows().addTo(v.data(), i, -pull);
    }
    variance = sum;
    return v;
  }

  /// Appends the null vectors of the factor that A confirms, and returns the steps of the others.
  std::vector<int> takeSparseVectors(Compressed<Scalar>& vectors, const Monitor& monitor) const {
    const std::vector<int> dependent = basis.chooseDependent(monitor);
    const Compressed<Scalar> found =
        basis.sparseNullVectors(dependent, nullVectorNoise<Real>(), monitor);
    SparseImage<Scalar> image(share(rows().adjoint()));
    std::vector<int> others(dependent.begin() + found.cols(), dependent.end());
    // What a solve leaves of an exact null vector.
    constexpr Real someRoundings = 64 * epsilon<Real>;
    const Real dropped = basis.isTruncated() ? basis.cut().dropped : 0;
    for (int k = 0; k < found.cols(); ++k) {
      image.assign(found.entriesOf(k));
      if (isFinite(image.terms) &&
          image.residual <= someRoundings * image.terms + dropped * found.columnMax(k)) {
        vectors.appendColumn(found, k);
      } else {
        others.push_back(dependent[k]);
      }
    }
    return others;
  }

  /// Each dependent column less its fit by the others. No weight changes that.
  void findNullVectors(const std::vector<int>& dependent, Compressed<Scalar>& vectors,
                       const Monitor& monitor) const {
    std::vector<int> partOfItem = dependent;
    for (int& j : partOfItem) j = parts.ofUnknown[j];
    std::vector<std::vector<int>> members(parts.count);
    for (int j = 0; j < size(); ++j) members[parts.ofUnknown[j]].push_back(j);
    for (const std::vector<LaneSlot>& slots : shareLanes(partOfItem, parts.count)) {
      int lanes = 0;
      for (const LaneSlot& slot : slots) lanes = std::max(lanes, slot.lane + 1);
      DenseMatrix<Scalar> x = DenseMatrix<Scalar>::Zero(size(), lanes);
      for (const auto [item, lane] : slots) x(dependent[item], lane) = 1;
      polish(x, monitor);
      for (const auto [item, lane] : slots) {
        for (const int j : members[partOfItem[item]]) {
          if (roughAbs(x(j, lane)) > epsilon<Real>) vectors.push(j, x(j, lane));
        }
        vectors.closeColumn();
      }
    }
  }

  void polish(DenseMatrix<Scalar>& x, const Monitor& monitor) const {
    // Well below the entries that findNullVectors() keeps, in a vector that may be long.
    const Real unseen = epsilon<Real> / 16 / std::sqrt(static_cast<Real>(size()));
    polishVectors<Scalar, Real>(basis.inverse, Vector<Real>::Ones(size()), Precision::Working,
                                unseen / basis.inverse.quality().contraction, x, monitor);
    if (!allFinite(x)) throw Interrupted{Status::Breakdown};
  }
};

}  // namespace basisprec::detail
