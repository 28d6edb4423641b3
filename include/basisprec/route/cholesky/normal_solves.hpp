// The solves of route/normal_solves.hpp on the Cholesky route: the steps of
// route/cholesky/refinement.hpp, in the working precision. Products are with A and not with M, so
// they lose the condition number and not its square.
#pragma once

#include "basisprec/core/parts.hpp"
#include "basisprec/core/sparse_image.hpp"
#include "basisprec/route/cholesky/weighted_factor.hpp"
#include "basisprec/route/normal_solves.hpp"

namespace basisprec::detail {

/// The unknowns are numbered by the steps of the elimination.
template <class Scalar>
struct FactorSolves {
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;

  const ColumnBasis<Scalar>& basis;
  const CappedWeights<Scalar>& weights;
  const Parts& parts;

  const NormalMatrix<Scalar>& matrix() const { return basis.inverse.matrix(); }
  const Compressed<Scalar>& rows() const { return matrix().rows(); }
  int size() const { return basis.inverse.size(); }
  int columnOf(int j) const { return matrix().columnOfStep()[j]; }
  Real weightUnit() const { return weights.unit(); }

  double solveWork() const {
    constexpr double perEntry = 12;   // eight lanes, there and back, in a few steps
    constexpr int entriesPerRow = 4;  // roughly what the vector work amounts to
    return perEntry *
           static_cast<double>(matrix().layout().storedEntries() + entriesPerRow * Index{size()} +
                               matrix().rows().entries() + basis.inverse.weakDirections().size());
  }

  LanesSolved<Real> solve(Block& v, Real aim, const Monitor& monitor) const {
    constexpr int maxSteps = 60;  // at the slowest pace that is let pass, for all digits
    // In squares: a step that does not halve has met the rounding errors.
    constexpr int progress = 4;
    constexpr Real tiny = std::numeric_limits<Real>::min();
    Block x = zeroLanes<Scalar>(size());
    Block multipliers = zeroLanes<Scalar>(sizeOf(weights.heavy()));
    monitor.poll("covariance");
    const Lanes<Real> first = step(v, x, multipliers);
    LanesSolved<Real> solved{first,
                             weights.heavy().empty() ? basis.inverse.quality().contraction : 1};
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

  Compressed<Scalar> kernel(const Monitor& monitor) const {
    Compressed<Scalar> vectors(size());
    if (!basis.holdsKernel()) {
      findNullVectors(takeSparseVectors(vectors, monitor), vectors, monitor);
      return vectors;
    }
    forEachEight(firstIndices(basis.nullity()), [&](const int* columns, int count) {
      Block x = toLanes(basis.kernel(), columns, count);
      // The rank was content with rounding errors of the size of the largest column.
      if (!basis.isBlurred()) removeFit(x, monitor);
      for (int lane = 0; lane < count; ++lane) {
        for (int j = 0; j < size(); ++j) {
          if (x[j][lane] != Scalar(0)) vectors.push(j, x[j][lane]);
        }
        vectors.closeColumn();
      }
    });
    return vectors;
  }

  /// By one step, under the capped weights.
  Block fit(const Block& b) const {
    Block x = zeroLanes<Scalar>(size());
    for (int i = 0; i < sizeOf(b); ++i)
      addColumn<Scalar>(rows(), i, b[i] * abs2(basis.inverse.weights()[i]), x.data());
    basis.inverse.solve(x.data());
    return x;
  }

 private:
  /// Moves x and the multipliers for a residual, and returns the squared size of the move.
  Lanes<Real> step(Block change, Block& x, Block& multipliers) const {
    Lanes<Real> moved = Lanes<Real>::Zero();
    basis.inverse.solve(change.data(), [&](const Lanes<Scalar>& entry) { moved += entry.abs2(); });
    for (int j = 0; j < size(); ++j) x[j] += change[j];
    for (int k = 0; k < sizeOf(multipliers); ++k) {
      const auto& heavy = weights.heavy()[k];
      const Real cap = basis.inverse.weights()[heavy.row];
      const Lanes<Scalar> mismatch = mismatchOf(heavy, x, multipliers[k]) * cap;
      multipliers[k] += mismatch * cap;
      moved += mismatch.abs2();
    }
    return moved;
  }

  template <class Heavy>
  Lanes<Scalar> mismatchOf(const Heavy& heavy, const Block& x, const Lanes<Scalar>& y) const {
    return rowTimes(matrix().rows(), heavy.row, x.data()) - y * abs2(heavy.inverseWeight);
  }

  /// v - M x, with the multipliers in place of the heavy rows. `variance` becomes xᴴ M x.
  Block residual(Block v, const Block& x, const Block& multipliers, Lanes<Real>& variance) const {
    const Compressed<Scalar>& rows = this->rows();
    const auto& heavy = weights.heavy();
    Lanes<Real> sum = Lanes<Real>::Zero();
    for (int i = 0, k = 0; i < rows.cols(); ++i) {
      const Real w = basis.inverse.weights()[i];
      Lanes<Scalar> pull;
      if (k < sizeOf(heavy) && heavy[k].row == i) {
        sum += (multipliers[k] * heavy[k].inverseWeight).abs2();
        pull = multipliers[k] + mismatchOf(heavy[k], x, multipliers[k]) * w * w;
        ++k;
      } else {
        pull = rowTimes(rows, i, x.data()) * w;
        sum += pull.abs2();
        pull *= w;
      }
      addColumn<Scalar>(rows, i, -pull, v.data());
    }
    variance = sum;
    return v;
  }

  /// Appends the null vectors of the factor that A confirms, and returns the steps of the others.
  std::vector<int> takeSparseVectors(Compressed<Scalar>& vectors, const Monitor& monitor) const {
    const std::vector<int>& dependent = basis.dependent();
    const Compressed<Scalar> found =
        basis.inverse.nullVectors(dependent, nullVectorNoise<Real>(), basis.sideBudget(), monitor);
    SparseImage<Scalar> image(rows());
    std::vector<int> others(dependent.begin() + found.cols(), dependent.end());
    // What a solve leaves of an exact null vector.
    constexpr Real someRoundings = 64 * epsilon<Real>;
    const Real blur = basis.isBlurred() ? basis.cut().dropped : 0;
    for (int k = 0; k < found.cols(); ++k) {
      image.assign(found.entriesOf(k));
      if (isFinite(image.terms) &&
          image.residual <= someRoundings * image.terms + blur * found.columnMax(k)) {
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
    for (const std::vector<Seat>& seats : shareLanes(partOfItem, parts.count)) {
      Block x = zeroLanes<Scalar>(size());
      for (const auto [item, lane] : seats) x[dependent[item]][lane] = 1;
      removeFit(x, monitor);
      for (const auto [item, lane] : seats) {
        for (const int j : members[partOfItem[item]]) {
          if (roughAbs(x[j][lane]) > epsilon<Real>) vectors.push(j, x[j][lane]);
        }
        vectors.closeColumn();
      }
    }
  }

  /// x -= P M x until it settles, for lanes of about size 1.
  void removeFit(Block& x, const Monitor& monitor) const {
    // Well below the entries that findNullVectors() keeps.
    constexpr Real unseen = epsilon<Real> / 16;
    constexpr int progress = 2;  // a step that gains less has met the rounding errors
    Real error = std::numeric_limits<Real>::max();
    for (Real before = 0; error * basis.inverse.quality().contraction > unseen &&
                          (before == 0 || error < before / progress);) {
      monitor.poll("null space");
      Lanes<Real> largest;
      Block change = basis.inverse.multiply(x, largest);
      basis.inverse.solve(change.data());
      largest.setZero();
      for (int j = 0; j < size(); ++j) {
        x[j] -= change[j];
        largest = largest.max(change[j].abs2());
      }
      if (!isFinite(largest.sum())) throw Interrupted{Status::Breakdown};
      before = std::exchange(error, std::sqrt(largest.maxCoeff()));
    }
  }
};

}  // namespace basisprec::detail
