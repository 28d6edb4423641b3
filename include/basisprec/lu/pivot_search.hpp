// The truncated Markowitz search: among a few of the shortest lines, the acceptable entry with
// the least (row count - 1)(column count - 1).
#pragma once

#include "basisprec/lu/active_matrix.hpp"

namespace basisprec::detail {

struct PivotChoice {
  int row = -1;
  int column = -1;
  double cost = infinity;
  double size = 0;  ///< Relative to its column and row; breaks ties.
  bool found() const { return row >= 0; }
};

/// A line without an acceptable entry is set aside until it changes or the rows are refreshed.
template <class Scalar>
class PivotSearch {
 public:
  using Real = RealOf<Scalar>;

  PivotSearch(ActiveMatrix<Scalar>& active, Real columnThreshold, Real rowThreshold)
      : active_(active), columnThreshold_(columnThreshold), rowThreshold_(rowThreshold) {}

  PivotChoice run() {
    constexpr int linesToSearch = 4;  // more lines save little fill, and slow every pivot
    constexpr int longestRow = 12;    // each entry of a row costs a search in its column
    int searched = 0;
    const auto enough = [&](double bound) {
      return best_.cost <= bound || searched >= linesToSearch;
    };
    for (int count = 1; count <= active_.columnBuckets.maxCount() && !active_.columnBuckets.empty();
         ++count) {
      const double others = count - 1;
      for (int j = active_.columnBuckets.first(count), next = 0; j >= 0; j = next) {
        next = active_.columnBuckets.next(j);
        searched += searchColumn(j) ? 1 : 0;
        if (enough(others * others)) return best_;
      }
      for (int i = count <= longestRow ? active_.rowBuckets.first(count) : -1, next = 0; i >= 0;
           i = next) {
        next = active_.rowBuckets.next(i);
        searched += searchRow(i) ? 1 : 0;
        if (enough(others * count)) return best_;
      }
    }
    return best_;
  }

 private:
  double cost(int i, int j) const {
    return static_cast<double>(active_.rowCount[i] - 1) * (active_.columns.size(j) - 1);
  }

  /// Whether the entry is acceptable; keeps it if it is the best so far.
  bool offer(int i, int j, Real magnitude) {
    const Real weighted = magnitude * active_.weight[j];
    if (magnitude <= active_.dropLevel[j] * columnThreshold_ ||
        magnitude < columnThreshold_ * active_.columnMax[j] ||
        weighted < rowThreshold_ * active_.rowBound[i])
      return false;
    const double fill = cost(i, j);
    if (fill > best_.cost) return true;
    Real size = magnitude / active_.columnMax[j];
    if (rowThreshold_ > 0) size *= weighted / std::max(weighted, active_.rowBound[i]);
    if (fill < best_.cost || size > best_.size) best_ = {i, j, fill, static_cast<double>(size)};
    return true;
  }

  bool searchColumn(int j) {
    bool any = false;
    const int* index = active_.columns.indices(j);
    const Scalar* value = active_.columns.values(j);
    const int size = active_.refreshColumn(j) ? active_.columns.size(j) : 0;
    for (int k = 0; k < size; ++k) any = offer(index[k], j, std::abs(value[k])) || any;
    if (!any) active_.columnBuckets.remove(j);
    return any;
  }

  bool searchRow(int i) {
    bool any = false;
    for (int k = active_.rows.size(i) - 1; k >= 0; --k) {
      const int j = active_.rows.indices(i)[k];
      const int size = active_.columns.size(j);
      if (size > 0 && cost(i, j) >= best_.cost) {
        any = true;
        continue;
      }
      const int at = active_.find(j, i);
      if (at == size) {
        active_.rows.eraseAt(i, k);
      } else {
        any = offer(i, j, std::abs(active_.columns.values(j)[at])) || any;
      }
    }
    if (!any) active_.rowBuckets.remove(i);
    return any;
  }

  ActiveMatrix<Scalar>& active_;
  Real columnThreshold_;
  Real rowThreshold_;
  PivotChoice best_;
};

}  // namespace basisprec::detail
