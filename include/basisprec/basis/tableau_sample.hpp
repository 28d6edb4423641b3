// Draws columns of the tableau T = S B⁻¹ N D with probabilities in proportion to their squared
// norms. On a graph that is the sampling by stretch of Koutis, Miller and Peng, with a basis of
// large volume in place of their spanning tree.
//
// One eight-lane solve estimates all norms. Each column's priority is its squared norm over a
// uniform random number, and a sample is those of the highest priority. So a larger sample holds
// every smaller one. The columns keep their weights: dividing those by the probabilities, as the
// theory does, takes several times the iterations.
#pragma once

#include "basisprec/basis/preconditioned_operator.hpp"

namespace basisprec::detail {

template <class Scalar>
class TableauSample {
 public:
  using Real = RealOf<Scalar>;

  struct Column {
    double priority;
    int variable;
  };

  /// From priorities that were found elsewhere. All columns that are left out have less than
  /// `floor`.
  TableauSample(std::vector<Column> columns, double floor)
      : columns_(std::move(columns)), split_(size()), floor_(floor) {
    for (const Column& column : columns_) largest_ = std::max(largest_, column.priority);
  }

  /// The variables in `apart` are never drawn.
  TableauSample(const BasisCore<Scalar>& basis, const PreconditionedOperator<Scalar>& op,
                const std::vector<int>& apart, const Monitor& monitor) {
    Random random;
    LaneVector<Scalar> y(op.size());
    for (int k = 0; k < op.size(); ++k)
      y[basis.position(op.variable(k))] = random.probeLanes<Scalar>() * op.inverseWeight()[k];
    basis.lu().solveDenseTransposed(y.data());
    basis.poll("analyze", monitor);
    Vector<Real> d = op.nonbasicWeight();
    for (const int j : apart) d[j] = 0;
    for (int j = 0; j < basis.structurals(); ++j) {
      if (d[j] == 0) continue;
      basis.fetchAheadOf(j, y.data());
      const Lanes<Scalar> sums = basis.gather(j, y.data()) * d[j];
      const auto squares = static_cast<double>(sums.abs2().sum()) / laneCount;
      if (!isFinite(squares) || squares == 0) continue;
      columns_.push_back({squares / (1 - random.uniform()), j});
      largest_ = std::max(largest_, squares);
    }
    split_ = size();
  }

  /// The columns that can be drawn.
  int size() const { return sizeOf(columns_); }

  /// The largest squared norm among them.
  double largest() const { return largest_; }

  /// A sample of `count` holds all columns whose squared norm exceeds this, and each of the others
  /// with a probability of its squared norm over this.
  double threshold(int count) {
    if (count >= size()) return floor_;
    const auto isBefore = [](const Column& a, const Column& b) { return a.priority > b.priority; };
    const auto first = columns_.begin();
    if (count < split_) std::nth_element(first, first + count, first + split_, isBefore);
    if (count > split_) std::nth_element(first + split_, first + count, columns_.end(), isBefore);
    split_ = count;
    return columns_[count].priority;
  }

  /// The variables of a sample, ascending.
  std::vector<int> draw(int count) {
    threshold(count);
    std::vector<int> drawn(count);
    for (int k = 0; k < count; ++k) drawn[k] = columns_[k].variable;
    std::sort(drawn.begin(), drawn.end());
    return drawn;
  }

 private:
  std::vector<Column> columns_;
  int split_ = 0;  // the column here is in its place by falling priority
  double largest_ = 0;
  double floor_ = 0;
};

}  // namespace basisprec::detail
