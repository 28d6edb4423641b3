// The first phase of the factorization: pivots that cause no arithmetic and no fill.
#pragma once

#include "basisprec/lu/factors.hpp"

namespace basisprec::detail {

/// Eliminates column singletons, then row singletons, which keeps L and so the update's spikes
/// short. Each line carries the XOR of its remaining indices, which names its last entry at once.
template <class Scalar>
class SingletonPass {
 public:
  using Real = RealOf<Scalar>;

  SingletonPass(const Compressed<Scalar>& a, const LuOptions<Real>& options)
      : a_(a),
        options_(options),
        rows_(a.rows),
        columns_(a.cols()),
        rowStart_(a.rows + 1, 0),
        rowIndex_(a.entries()) {
    for (int j = 0; j < a.cols(); ++j) {
      columns_[j].count = a.length(j);
      for (int p = a.begin(j); p < a.end(j); ++p) {
        columns_[j].indices ^= a.index[p];
        rows_[a.index[p]].indices ^= j;
        ++rows_[a.index[p]].count;
      }
    }
    for (int i = 0, end = 0; i < a.rows; ++i) rowStart_[i] = end += rows_[i].count;
    rowStart_[a.rows] = a.entries();
    if (options.selectsColumns()) rowMax_.assign(a.rows, 0);
    for (int j = a.cols() - 1; j >= 0; --j) {
      for (int p = a.begin(j); p < a.end(j); ++p) {
        const int i = a.index[p];
        rowIndex_[--rowStart_[i]] = j;
        if (!rowMax_.empty())
          rowMax_[i] = std::max(rowMax_[i], std::abs(a.value[p]) * options.weightOf(j));
      }
    }
  }

  void run(Elimination<Scalar>& out) {
    drain(columns_, [&](int j, std::vector<int>& queue) {
      const int i = columns_[j].indices;
      if (!tryPivot(i, j, false, out)) return;
      for (int p = rowStart_[i]; p < rowStart_[i + 1]; ++p) {
        if (columns_[rowIndex_[p]].lose(i)) queue.push_back(rowIndex_[p]);
      }
    });
    drain(rows_, [&](int i, std::vector<int>& queue) {
      const int j = rows_[i].indices;
      if (!tryPivot(i, j, true, out)) return;
      for (int p = a_.begin(j); p < a_.end(j); ++p) {
        if (rows_[a_.index[p]].lose(j)) queue.push_back(a_.index[p]);
      }
    });
    out.singletons = out.steps();
  }

  /// The lines that still have entries.
  std::vector<int> rowsLeft() const { return left(rows_); }
  std::vector<int> columnsLeft() const { return left(columns_); }

 private:
  struct Line {
    int count = 0;  // negative once pivotal
    int indices = 0;
    /// Removes an index and tells whether a singleton remains.
    bool lose(int index) {
      indices ^= index;
      return --count == 1;
    }
  };

  /// Follows the consequences of one batch of singletons before the next. Pivots that depend on
  /// each other then lie close together, for the cache, yet not next to each other, for the
  /// pipeline.
  template <class Eliminate>
  static void drain(const std::vector<Line>& lines, const Eliminate& eliminate) {
    constexpr int batch = 256;  // a compromise between those two
    std::vector<int> queue;
    for (int next = 0; next < sizeOf(lines); queue.clear()) {
      for (; next < sizeOf(lines) && sizeOf(queue) < batch; ++next) {
        if (lines[next].count == 1) queue.push_back(next);
      }
      for (std::size_t head = 0; head < queue.size(); ++head) {
        if (lines[queue[head]].count == 1) eliminate(queue[head], queue);
      }
    }
  }

  static std::vector<int> left(const std::vector<Line>& lines) {
    std::vector<int> found;
    for (int k = 0; k < sizeOf(lines); ++k) {
      if (lines[k].count > 0) found.push_back(k);
    }
    return found;
  }

  bool tryPivot(int i, int j, bool rowSingleton, Elimination<Scalar>& out) {
    int p = a_.begin(j);
    while (a_.index[p] != i) ++p;
    if (options_.selectsColumns()) {
      const Real size = std::abs(a_.value[p]);
      const Real columnMax = a_.columnMax(j);
      const bool large = rowSingleton
                             ? size >= options_.columnThreshold * columnMax
                             : size * options_.weightOf(j) >= options_.rowThreshold * rowMax_[i];
      if (!large || size <= options_.dropLevel(columnMax)) return false;
    }
    out.record(i, j, a_.value[p]);
    rows_[i].count = columns_[j].count = -1;
    return true;
  }

  const Compressed<Scalar>& a_;
  const LuOptions<Real>& options_;
  std::vector<Line> rows_;
  std::vector<Line> columns_;
  std::vector<int> rowStart_;
  std::vector<int> rowIndex_;
  std::vector<Real> rowMax_;
};

}  // namespace basisprec::detail
