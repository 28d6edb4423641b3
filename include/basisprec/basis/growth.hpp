// Makes the structural part A11 of a basis larger, where its Schur complement S is significant.
//
// The tableau holds S in the rows of the basic logicals. A pivot s with row y of B⁻¹ and tableau
// column x adds a singular value of about s / (|x||y|) to A11, so that quotient must exceed the
// tolerance. Rounding errors in s scale the same way, and cannot pass. Two eight-lane solves
// estimate it for all rows; the best go first.
#pragma once

#include "basisprec/basis/pending_exchanges.hpp"

namespace basisprec::detail {

/// Replaces basic logicals of zero weight by structurals of positive weight.
template <class Scalar>
class BasisGrowth {
 public:
  using Real = RealOf<Scalar>;

  BasisGrowth(BasisCore<Scalar>& basis, const Vector<Real>& d, Real tolerance,
              const Monitor& monitor)
      : basis_(basis), d_(d), tolerance_(tolerance), monitor_(monitor), pending_(basis) {}

  /// Returns the number of exchanges. It ends early if it must pause.
  Index run() {
    constexpr int patience = 4;   // rows in a row whose probes promised too much
    constexpr Real range = 1000;  // rows further below the best wait for the next probe
    Index exchanges = 0;
    for (int size = basis_.basicStructurals(), before = -1; size > before && !monitor_.mustPause();
         before = std::exchange(size, basis_.basicStructurals())) {
      std::vector<std::pair<Real, int>> rows = probe();
      std::sort(rows.begin(), rows.end(), std::greater<>());
      int failures = 0;
      for (const auto& [quotient, p] : rows) {
        const Real wanted = rows.front().first / range;
        if (failures > patience || quotient < wanted || pending_.isFull() || monitor_.mustPause())
          break;
        if (!wantsOut(p) ||
            norm(schur_[p]) < std::max(wanted, tolerance_ / probeSlack) * norm(inverse_[p]))
          continue;
        const bool pivoted = tryRow(p);
        exchanges += pivoted ? 1 : 0;
        failures = pivoted ? 0 : failures + 1;
      }
      commit();
    }
    return exchanges;
  }

  /// Adds the given rows to A11, each with the column that suits it best.
  /// Returns how many it could.
  Index restore(const std::vector<int>& rows) {
    const int before = basis_.basicStructurals();
    for (const int i : rows) {
      const int p = basis_.position(basis_.structurals() + i);
      if (p >= 0) tryRow(p);
    }
    commit();
    return basis_.basicStructurals() - before;
  }

 private:
  static constexpr int probeSlack = 2;  // by which a probe may underestimate a quotient

  static Real norm(const Lanes<Scalar>& x) { return std::sqrt(x.abs2().sum()); }

  bool wantsOut(int p) const {
    return basis_.isLogical(basis_.basic()[p]) && d_[basis_.basic()[p]] == 0 &&
           !pending_.isTaken(p);
  }

  void commit() {
    pending_.commit(monitor_);
    entering_.clear();
  }

  std::vector<std::pair<Real, int>> probe() {
    basis_.poll("repair", monitor_);
    std::vector<std::pair<Real, int>> rows;
    for (int p = 0; p < basis_.rows(); ++p) {
      if (wantsOut(p)) rows.emplace_back(0, p);
    }
    if (rows.empty()) return rows;
    schur_.assign(basis_.rows(), Lanes<Scalar>(Scalar(0)));
    for (int j = 0; j < basis_.variables(); ++j) {
      basis_.fetchAheadOf(j, schur_.data());
      if (d_[j] > 0 && !basis_.isBasic(j))
        basis_.addColumn(schur_.data(), j, basis_.random.template probeLanes<Scalar>());
    }
    inverse_.resize(basis_.rows());
    for (Lanes<Scalar>& lanes : inverse_) lanes = basis_.random.template probeLanes<Scalar>();
    basis_.lu().solveDense(schur_.data());
    basis_.lu().solveDense(inverse_.data());
    for (auto& [quotient, p] : rows) quotient = norm(schur_[p]) / norm(inverse_[p]);
    rows.erase(std::remove_if(rows.begin(), rows.end(),
                              [&](const auto& row) {
                                return isNan(row.first) || row.first <= tolerance_ / probeSlack;
                              }),
               rows.end());
    return rows;
  }

  /// The shortest of the heaviest columns among those with a stable pivot.
  int chooseColumn(const IndexedVector<Scalar>& row) const {
    constexpr Real stableShare = Real(0.01);  // of the row's largest: costs two digits at most
    const auto sizeAt = [&](int j) {
      return d_[j] > 0 && (entering_.empty() || entering_[j] == 0) ? std::abs(row[j]) : Real(0);
    };
    Real largest = 0;
    for (const int j : row.pattern) largest = std::max(largest, sizeAt(j));
    int best = -1;
    Real bestMerit = 0;
    for (const int j : row.pattern) {
      const Real size = sizeAt(j);
      if (size < stableShare * largest) continue;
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
    constexpr Real oneDigit = Real(0.1);  // enough to choose a pivot by, since new factors follow
    basis_.poll("repair", monitor_);
    const int j = chooseColumn(basis_.tableauRow(p));
    if (j < 0) return false;
    const IndexedVector<Scalar>& x = pending_.column(j);
    Real squares = 1;
    for (const int q : x.pattern)
      squares += basis_.isLogical(basis_.basic()[q]) && !pending_.isTaken(q) ? Real(0) : abs2(x[q]);
    if (!(std::abs(x[p]) > tolerance_ * std::sqrt(squares) * basis_.inverseRow(p).norm()))
      return false;
    if (pending_.empty() && basis_.canUpdate(p, j)) {
      basis_.exchange(p, j, monitor_);
    } else if (pending_.empty() && basis_.lu().updates() > 0) {
      basis_.refactorize(monitor_);
      return wantsOut(p) && tryRow(p);
    } else if (basis_.pivotError(p, j) <= oneDigit) {
      pending_.add(p, j, x);
      entering_.resize(basis_.variables(), 0);
      entering_[j] = 1;
    } else {
      return false;
    }
    updateProbes(p, x);
    return true;
  }

  void updateProbes(int p, const IndexedVector<Scalar>& x) {
    if (schur_.empty()) return;
    const Lanes<Scalar> schurStep = schur_[p] / x[p];
    const Lanes<Scalar> inverseStep = inverse_[p] / x[p];
    for (const int q : x.pattern) {
      if (!wantsOut(q)) continue;
      schur_[q] -= x[q] * schurStep;
      inverse_[q] -= x[q] * inverseStep;
    }
  }

  BasisCore<Scalar>& basis_;
  const Vector<Real>& d_;
  Real tolerance_;
  const Monitor& monitor_;
  PendingExchanges<Scalar> pending_;
  std::vector<char> entering_;  // by variable: whether it is among the pending ones
  LaneVector<Scalar> schur_;    // B⁻¹ N G, for random G
  LaneVector<Scalar> inverse_;  // B⁻¹ G
};

template <class Scalar, class Real>
Index growBasis(BasisCore<Scalar>& basis, const Vector<Real>& d, Real tolerance,
                const Monitor& monitor) {
  return BasisGrowth<Scalar>(basis, d, tolerance, monitor).run();
}

}  // namespace basisprec::detail
