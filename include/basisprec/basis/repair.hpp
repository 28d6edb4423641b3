// Makes the structural part A11 of a basis as large as it can safely be.
//
// With the logicals last, B = [A11 0; A21 I], and the tableau holds A11⁻¹ under the nonbasic
// logicals and the Schur complement S in the rows of the basic ones. A large entry of A11⁻¹ is a
// reason to shrink A11, and a significant entry of S a reason to grow it.
#pragma once

#include "basisprec/basis/heuristic_search.hpp"

namespace basisprec::detail {

/// Trades structurals for logicals until no probe finds an entry of A11⁻¹ above 1 / tolerance.
/// Returns the number of exchanges.
template <class Scalar, class Real>
Index shrinkBasis(BasisCore<Scalar>& basis, Real tolerance, const Monitor& monitor) {
  SearchWeights<Real> weights(blockWeights(basis, 1, tolerance));
  std::fill_n(weights.enter.begin(), basis.structurals(), Real(0));
  std::fill_n(weights.leave.begin() + basis.structurals(), basis.rows(), Real(0));
  weights.smallestPivot = 0;
  return improveBasis(basis, weights, 1, fullySettled, monitor);
}

/// Replaces basic logicals of zero weight by structurals of positive weight.
///
/// A pivot s with row y of B⁻¹ and tableau column x adds a singular value of about s / (|x||y|) to
/// A11, so that quotient must exceed the tolerance. Rounding errors in s scale the same way, and
/// cannot pass. Two eight-lane solves estimate it for all rows; the best go first.
template <class Scalar>
class BasisGrowth {
 public:
  using Real = RealOf<Scalar>;

  BasisGrowth(BasisCore<Scalar>& basis, const Vector<Real>& d, Real tolerance,
              const Monitor& monitor)
      : basis_(basis), d_(d), tolerance_(tolerance), monitor_(monitor) {}

  /// Returns the number of exchanges.
  Index run() {
    constexpr int patience = 4;
    Index exchanges = 0;
    for (int size = basis_.basicStructurals(), before = -1; size > before;
         before = std::exchange(size, basis_.basicStructurals())) {
      std::vector<std::pair<Real, int>> rows = probe();
      std::sort(rows.begin(), rows.end());
      std::reverse(rows.begin(), rows.end());
      int failures = 0;
      for (const auto& [quotient, p] : rows) {
        const Real wanted = rows.front().first / 1000;
        if (failures > patience || quotient < wanted) break;
        if (!wantsOut(p) || norm(schur_[p]) < wanted * norm(inverse_[p])) continue;
        const bool pivoted = tryRow(p);
        exchanges += pivoted ? 1 : 0;
        failures = pivoted ? 0 : failures + 1;
      }
    }
    return exchanges;
  }

 private:
  static Real norm(const Lanes<Scalar>& x) { return std::sqrt(x.abs2().sum()); }

  bool wantsOut(int p) const {
    return basis_.isLogical(basis_.basic()[p]) && d_[basis_.basic()[p]] == 0;
  }

  std::vector<std::pair<Real, int>> probe() {
    monitor_.poll("repair");
    std::vector<std::pair<Real, int>> rows;
    for (int p = 0; p < basis_.rows(); ++p) {
      if (wantsOut(p)) rows.emplace_back(0, p);
    }
    if (rows.empty()) return rows;
    schur_.assign(basis_.rows(), Lanes<Scalar>(Scalar(0)));
    for (int j = 0; j < basis_.variables(); ++j) {
      if (d_[j] > 0 && !basis_.isBasic(j))
        basis_.addColumn(schur_.data(), j, basis_.random.template probeLanes<Scalar>());
    }
    inverse_.resize(basis_.rows());
    for (Lanes<Scalar>& lanes : inverse_) lanes = basis_.random.template probeLanes<Scalar>();
    basis_.lu().solveDense(schur_.data());
    basis_.lu().solveDense(inverse_.data());
    for (auto& [quotient, p] : rows) quotient = norm(schur_[p]) / norm(inverse_[p]);
    rows.erase(std::remove_if(rows.begin(), rows.end(),
                              [&](const auto& row) { return !(row.first > tolerance_ / 2); }),
               rows.end());
    return rows;
  }

  /// The shortest of the heaviest columns among those with a stable pivot.
  int chooseColumn(const IndexedVector<Scalar>& row) const {
    Real largest = 0;
    for (const int j : row.pattern)
      largest = std::max(largest, d_[j] > 0 ? std::abs(row[j]) : Real(0));
    int best = -1;
    Real bestMerit = 0;
    for (const int j : row.pattern) {
      const Real size = std::abs(row[j]);
      if (size < largest / 100) continue;
      const Real length =
          basis_.isLogical(j) ? Real(1) : static_cast<Real>(basis_.matrix().length(j));
      const Real merit = size * d_[j] * (1 + 1 / length);
      if (merit > bestMerit) {
        best = j;
        bestMerit = merit;
      }
    }
    return best;
  }

  bool tryRow(int p) {
    monitor_.poll("repair");
    const int j = chooseColumn(basis_.tableauRow(p));
    if (j < 0) return false;
    const IndexedVector<Scalar>& x = basis_.tableauColumn(j);
    Real squares = 1;
    for (const int q : x.pattern)
      squares += basis_.isLogical(basis_.basic()[q]) ? Real(0) : abs2(x[q]);
    if (!(std::abs(x[p]) > tolerance_ * std::sqrt(squares) * basis_.inverseRow(p).norm()))
      return false;
    const bool fresh = basis_.lu().updates() == 0;
    if (!basis_.exchange(p, j, monitor_)) return !fresh && tryRow(p);
    const Lanes<Scalar> schurStep = schur_[p] / x[p];
    const Lanes<Scalar> inverseStep = inverse_[p] / x[p];
    for (const int q : x.pattern) {
      if (!wantsOut(q)) continue;
      schur_[q] -= x[q] * schurStep;
      inverse_[q] -= x[q] * inverseStep;
    }
    return true;
  }

  BasisCore<Scalar>& basis_;
  const Vector<Real>& d_;
  Real tolerance_;
  const Monitor& monitor_;
  LaneVector<Scalar> schur_;    // B⁻¹ N G, for random G
  LaneVector<Scalar> inverse_;  // B⁻¹ G
};

template <class Scalar, class Real>
Index growBasis(BasisCore<Scalar>& basis, const Vector<Real>& d, Real tolerance,
                const Monitor& monitor) {
  return BasisGrowth<Scalar>(basis, d, tolerance, monitor).run();
}

/// Pivots each nonbasic variable of infinite weight in, against the lightest it can stably replace.
template <class Scalar, class Real>
void bringInHeld(BasisCore<Scalar>& basis, const Vector<Real>& d, const Monitor& monitor) {
  for (int j = 0; j < basis.variables(); ++j) {
    for (int attempt = 0; attempt < 2 && isInf(d[j]) && !basis.isBasic(j); ++attempt) {
      monitor.poll("repair");
      const IndexedVector<Scalar>& x = basis.tableauColumn(j);
      Real largest = 0;
      for (const int p : x.pattern)
        largest = std::max(largest, isInf(d[basis.basic()[p]]) ? Real(0) : std::abs(x[p]));
      if (largest <= epsilonPower<Real>(0.45) * std::max(Real(1), x.maxAbs() / 1000)) break;
      int best = -1;
      for (const int p : x.pattern) {
        const Real weight = d[basis.basic()[p]];
        if (isInf(weight) || std::abs(x[p]) < largest / 10) continue;
        if (best < 0 || std::abs(x[p]) * d[basis.basic()[best]] > std::abs(x[best]) * weight)
          best = p;
      }
      basis.exchange(best, j, monitor);
    }
  }
}

/// Gives each variable of infinite weight a place, and takes that of each of zero weight, as far as
/// the tolerance allows. Only logicals can stay against their weight.
template <class Scalar, class Real>
void obeyWeights(BasisCore<Scalar>& basis, const Vector<Real>& d, Real tolerance,
                 const Monitor& monitor) {
  std::vector<int> allowed;
  std::copy_if(basis.basic().begin(), basis.basic().end(), std::back_inserter(allowed),
               [&](int j) { return basis.isLogical(j) || d[j] > 0; });
  if (sizeOf(allowed) < basis.rows()) basis.assign(allowed, monitor);
  bringInHeld(basis, d, monitor);
  growBasis(basis, d, tolerance, monitor);
}

/// Mends a crashed basis: cures hidden singularity, then obeys the weights.
/// The largest entry of W should be near 1.
template <class Scalar, class Real>
void repairBasis(BasisCore<Scalar>& basis, const Vector<Real>& d, Real tolerance,
                 const Monitor& monitor) {
  shrinkBasis(basis, std::max(tolerance, epsilonPower<Real>(0.5)), monitor);
  obeyWeights(basis, d, tolerance, monitor);
}

}  // namespace basisprec::detail
