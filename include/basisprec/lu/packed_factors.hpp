// LU factors repacked for many dense solves, in pivot order and without permutations.
//
// L, the row etas and the unit triangle of U become one straight list of steps x[target] -= value *
// x[source], run forwards for the solve and backwards for its adjoint. The identity part takes no
// step, and short columns need no loop of their own, so nothing mispredicts. Long columns interrupt
// the list with an indexed loop and, where they are dense, a vectorized one.
#pragma once

#include "basisprec/core/long_dot.hpp"
#include "basisprec/lu/sparse_lu.hpp"

namespace basisprec::detail {

template <class Scalar>
class PackedFactors {
 public:
  /// B = L R Ũ diag(pivots), where Ũ has a unit diagonal and each of its columns is named after its
  /// pivot row. This packs M = L R Ũ.
  void assign(const SparseLu<Scalar>& lu) {
    steps_.clear();
    long_.clear();
    index_.clear();
    value_.clear();
    const Compressed<Scalar>& lower = lu.lower();
    for (int k = 0; k < lu.size(); ++k)
      addColumn(k, lower.index.data() + lower.begin(k), lower.value.data() + lower.begin(k),
                lower.length(k), Scalar(1));
    const Compressed<Scalar>& etas = lu.etas();
    for (int e = 0; e < etas.cols(); ++e) {
      for (int p = etas.begin(e); p < etas.end(e); ++p)
        steps_.push_back({lu.etaRow(e), etas.index[p], etas.value[p]});
    }
    const auto& upper = lu.upper();
    for (auto slot = upper.slots.rbegin(); slot != upper.slots.rend(); ++slot) {
      addColumn(slot->row, upper.columns.indices(slot->column), upper.columns.values(slot->column),
                upper.columns.size(slot->column), slot->inversePivot);
    }
  }

  /// Appends the step x[index] -= scale * value * x[source] to the solve.
  void addColumn(int source, const int* index, const Scalar* value, int count, Scalar scale) {
    if (count < longLength) {
      for (int k = 0; k < count; ++k) steps_.push_back({index[k], source, value[k] * scale});
      return;
    }
    // The run is the longest ascending tail of the column that is at least half full.
    constexpr int mostSpread = 2;  // places for each entry; more zeros would cost more than indices
    int indexed = count;
    for (int k = count - 2; k >= 0 && index[k] < index[k + 1]; --k) {
      if (count - k >= shortestRun && index[count - 1] - index[k] < mostSpread * (count - k))
        indexed = k;
    }
    const int runStart = indexed < count ? index[indexed] : 0;
    const int runLength = indexed < count ? index[count - 1] - runStart + 1 : 0;
    const int first = sizeOf(value_);
    long_.push_back({source, sizeOf(steps_), sizeOf(index_), first, indexed, runStart, runLength});
    index_.insert(index_.end(), index, index + indexed);
    value_.resize(checkedCount(value_.size() + indexed + runLength), Scalar(0));
    for (int k = 0; k < indexed; ++k) value_[first + k] = value[k] * scale;
    for (int k = indexed; k < count; ++k)
      value_[first + indexed + index[k] - runStart] = value[k] * scale;
  }

  std::size_t bytes() const {
    return steps_.size() * sizeof(Step) + index_.size() * sizeof(int) +
           value_.size() * sizeof(Scalar);
  }

  /// x = M⁻¹ x.
  void solve(Scalar* x) const {
    const Step* step = steps_.data();
    const auto runTo = [&](const Step* end) {
      for (; step != end; ++step) x[step->target] -= step->value * x[step->source];
    };
    for (const LongColumn& column : long_) {
      runTo(steps_.data() + column.stepsBefore);
      const Scalar factor = x[column.source];
      if (factor == Scalar(0)) continue;
      const int* index = index_.data() + column.firstIndex;
      const Scalar* value = value_.data() + column.firstValue;
      for (int k = 0; k < column.indexed; ++k) x[index[k]] -= value[k] * factor;
      if (column.runLength > 0)
        Run(x + column.runStart, column.runLength) -=
            ConstRun(value + column.indexed, column.runLength) * factor;
    }
    runTo(steps_.data() + steps_.size());
  }

  /// x = M⁻ᴴ x.
  void solveAdjoint(Scalar* x) const {
    const Step* step = steps_.data() + steps_.size();
    const auto runTo = [&](const Step* end) {
      while (step != end) {
        --step;
        x[step->source] -= conj(step->value) * x[step->target];
      }
    };
    for (auto column = long_.rbegin(); column != long_.rend(); ++column) {
      runTo(steps_.data() + column->stepsBefore);
      const int* index = index_.data() + column->firstIndex;
      const Scalar* value = value_.data() + column->firstValue;
      Scalar sum = longDot(index, value, column->indexed, x);
      if (column->runLength > 0)
        sum += ConstRun(value + column->indexed, column->runLength)
                   .dot(ConstRun(x + column->runStart, column->runLength));
      x[column->source] -= sum;
    }
    runTo(steps_.data());
  }

 private:
  using Run = Eigen::Map<Vector<Scalar>>;
  using ConstRun = Eigen::Map<const Vector<Scalar>>;
  static constexpr int longLength = 12;   // from here on a loop repays its mispredicted exit
  static constexpr int shortestRun = 32;  // a shorter one does not repay a vectorized loop

  struct Step {
    int target;
    int source;
    Scalar value;
  };

  struct LongColumn {
    int source;
    int stepsBefore;
    int firstIndex;
    int firstValue;
    int indexed;
    int runStart;
    int runLength;
  };

  std::vector<Step> steps_;
  std::vector<LongColumn> long_;
  std::vector<int> index_;
  std::vector<Scalar> value_;
};

}  // namespace basisprec::detail
