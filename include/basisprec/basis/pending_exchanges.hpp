// Exchanges that wait for one common factorization.
//
// An LU update cannot take a pivot that is huge or has few correct digits, and to refactorize for
// each such pivot takes quadratic time. Here the factors stay as they are, and each pending
// exchange is a Gauss-Jordan step on the tableau columns that follow: accurate enough to choose
// pivots by.
#pragma once

#include <functional>
#include <queue>

#include "basisprec/basis/basis_core.hpp"

namespace basisprec::detail {

/// The basis must not change between the first add() and commit().
template <class Scalar>
class PendingExchanges {
 public:
  explicit PendingExchanges(BasisCore<Scalar>& basis) : basis_(basis) {}

  bool empty() const { return entering_.empty(); }
  /// Whether a further column would cost more than a solve with new factors, several times over.
  bool isFull() const {
    constexpr int mostSolves = 8;  // a compromise: fewer mean more factorizations
    return steps_.entries() > mostSolves * basis_.lu().entries();
  }
  /// Whether position p has been given away.
  bool isTaken(int p) const { return !empty() && stepOf_[p] >= 0; }

  /// The tableau column of j after the pending exchanges; valid until the next call.
  const IndexedVector<Scalar>& column(int j) {
    const IndexedVector<Scalar>& before = basis_.tableauColumn(j);
    if (empty()) return before;
    for (const int p : column_.pattern) listed_[p] = 0;
    column_.clear();
    std::priority_queue<int, std::vector<int>, std::greater<>> due;
    const auto addTo = [&](int p, Scalar x, int done) {
      column_.value[p] += x;
      if (std::exchange(listed_[p], 1) != 0) return;
      column_.pattern.push_back(p);
      if (stepOf_[p] > done) due.push(stepOf_[p]);
    };
    for (const int p : before.pattern) addTo(p, before[p], -1);
    while (!due.empty()) {
      const int step = due.top();
      due.pop();
      const Scalar factor = column_.value[position_[step]] /= pivot_[step];
      for (int k = steps_.begin(step); k < steps_.end(step); ++k)
        addTo(steps_.index[k], -steps_.value[k] * factor, step);
    }
    return column_;
  }

  /// Gives position p, not yet taken, to the variable j, whose column() is x.
  void add(int p, int j, const IndexedVector<Scalar>& x) {
    if (empty()) {
      stepOf_.assign(basis_.rows(), -1);
      listed_.assign(basis_.rows(), 0);
      column_ = IndexedVector<Scalar>(basis_.rows());
    }
    for (const int q : x.pattern) {
      if (q != p) steps_.push(q, x[q]);
    }
    steps_.closeColumn();
    stepOf_[p] = sizeOf(entering_);
    entering_.push_back(j);
    position_.push_back(p);
    pivot_.push_back(x[p]);
  }

  /// Makes the exchanges, and returns their number.
  Index commit(const Monitor& monitor) {
    const Index count = sizeOf(entering_);
    if (count > 0) basis_.replace(position_, entering_, monitor);
    entering_.clear();
    position_.clear();
    pivot_.clear();
    steps_ = {};
    return count;
  }

 private:
  BasisCore<Scalar>& basis_;
  std::vector<int> entering_;  // by step, like the next three
  std::vector<int> position_;
  std::vector<Scalar> pivot_;
  Compressed<Scalar> steps_;
  std::vector<int> stepOf_;  // by position
  std::vector<char> listed_;
  IndexedVector<Scalar> column_;
};

}  // namespace basisprec::detail
