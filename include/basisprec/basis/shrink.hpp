// Makes the structural part A11 of a basis smaller, where it is nearly singular.
//
// With the logicals last, B = [A11 0; A21 I], and the tableau holds A11⁻¹ under the nonbasic
// logicals. A pivot on one of its large entries takes a row and a column out of A11.
#pragma once

#include "basisprec/basis/pending_exchanges.hpp"
#include "basisprec/core/sorting.hpp"

namespace basisprec::detail {

/// A block with a smaller singular value costs each solve more than half its digits.
template <class Real>
Real nearlySingular() {
  return squareRootOfEps<Real>();
}

template <class Scalar>
class BasisShrinkage {
 public:
  using Real = RealOf<Scalar>;

  BasisShrinkage(BasisCore<Scalar>& basis, const Monitor& monitor)
      : basis_(basis), monitor_(monitor), pending_(basis) {}

  /// Drops rows until no probe finds an entry of A11⁻¹ above 1 / tolerance, or it must pause.
  /// Returns their number.
  Index run(Real tolerance) {
    Index dropped = 0;
    for (Index found = 1; found > 0 && !monitor_.mustPause(); dropped += found) {
      dropProbed(tolerance, basis_.rows());
      found = pending_.commit(monitor_);
    }
    return dropped;
  }

  /// Whether run() would drop anything. No other call may follow.
  bool isDue(Real tolerance) {
    dropProbed(tolerance, 1);
    return !pending_.empty();
  }

  /// At most this many singular values of A11 lie below the tolerance: each adds 1 or more to the
  /// squared Frobenius norm of tolerance A11⁻¹, which one probe estimates.
  int mostBelow(Real tolerance) {
    constexpr Real margin = 4;  // for the probe's luck
    Real squares = 0;
    for (const Lanes<Scalar>& sums : probe(tolerance)) squares += sums.abs2().sum();
    const auto order = static_cast<Real>(basis_.basicStructurals());
    return static_cast<int>(isFinite(squares) ? std::min(order, margin * squares) : order);
  }

  /// Drops the given rows of A11, each with the column that suits it best.
  /// Returns how many it could.
  Index drop(const std::vector<int>& rows) {
    for (const int i : rows) tryRow(i, 0);
    return pending_.commit(monitor_);
  }

 private:
  static Real sizeOfProbe(const Lanes<Scalar>& probe) {
    const Real size = probe.abs().sum();
    return isFinite(size) ? probe.abs().maxCoeff() : std::numeric_limits<Real>::max();
  }

  /// The rows of A11⁻¹ are dealt into eight lanes with random signs and summed, so a column with a
  /// large entry shows in its sum. The result is by row of W, and times the tolerance.
  LaneVector<Scalar> probe(Real tolerance) {
    basis_.poll("repair", monitor_);
    LaneVector<Scalar> probes(basis_.rows(), Lanes<Scalar>(Scalar(0)));
    for (int p = 0; p < basis_.rows(); ++p) {
      if (!basis_.isLogical(basis_.basic()[p]))
        probes[p] = basis_.random.template sliceLanes<Scalar>(tolerance);
    }
    basis_.lu().solveDenseTransposed(probes.data());
    return probes;
  }

  void dropProbed(Real tolerance, int most) {
    constexpr int patience = 10;  // columns in a row whose sums promised too much
    LaneVector<Scalar> probes = probe(tolerance);
    std::vector<int> rows;
    std::vector<Real> atFirst(basis_.rows());
    for (int i = 0; i < basis_.rows(); ++i) {
      atFirst[i] = sizeOfProbe(probes[i]);
      if (atFirst[i] > 1 && !basis_.isBasic(basis_.structurals() + i)) rows.push_back(i);
    }
    sortByKey(rows, [&](int i) { return -atFirst[i]; });
    int failures = 0;
    for (const int i : rows) {
      if (failures > patience || pending_.isFull()) break;
      if (sizeOfProbe(probes[i]) <= std::max(Real(1), cancelledShare<Real>() * atFirst[i]))
        continue;
      const int p = tryRow(i, 1 / tolerance);
      failures = p < 0 ? failures + 1 : 0;
      if (p < 0) continue;
      if (--most == 0) break;
      // Rows that are large for the same reason drop out of this round.
      const IndexedVector<Scalar>& row = basis_.inverseRow(p);
      const Lanes<Scalar> change = probes[i] / row[i];
      const bool overflowed = !isFinite(change.abs().sum() + row.maxAbs());
      for (const int k : row.pattern)
        probes[k] =
            overflowed ? Lanes<Scalar>(Scalar(0)) : Lanes<Scalar>(probes[k] - row[k] * change);
    }
  }

  /// Brings in the logical of row i if a pivot exceeds `least`. Returns its position, or -1.
  int tryRow(int i, Real least) {
    basis_.poll("repair", monitor_);
    const int j = basis_.structurals() + i;
    if (!pending_.empty())
      least = std::max(least, cancelledShare<Real>() * basis_.tableauColumn(j).maxAbs());
    const IndexedVector<Scalar>& x = pending_.column(j);
    int best = -1;
    for (const int p : x.pattern) {
      const Real size = std::abs(x[p]);
      if (basis_.isLogical(basis_.basic()[p]) || pending_.isTaken(p) || isNan(size) ||
          size <= least)
        continue;
      best = p;
      least = size;
      if (size > hugeEntry<Real>()) break;
    }
    if (best >= 0) pending_.add(best, j, x);
    return best;
  }

  BasisCore<Scalar>& basis_;
  const Monitor& monitor_;
  PendingExchanges<Scalar> pending_;
};

template <class Scalar, class Real>
Index shrinkBasis(BasisCore<Scalar>& basis, Real tolerance, const Monitor& monitor) {
  return BasisShrinkage<Scalar>(basis, monitor).run(tolerance);
}

}  // namespace basisprec::detail
