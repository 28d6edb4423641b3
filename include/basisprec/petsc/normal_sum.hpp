// The lower triangle of a normal matrix, summed from batches of rows and from other such sums.
//
// Its columns are not sorted. A sum that would have too many entries has no columns instead.
#pragma once

#include "basisprec/iterative/ball_growth.hpp"
#include "basisprec/petsc/row_set.hpp"

namespace basisprec::detail {

/// The entries that a sum may have.
struct SumLimits {
  double most;
  double unlessFlat;  ///< Fewer: the factor of any other shape mostly fills, and the sum is lost.
};

/// The old sum plus the terms that forTerms(j, add) gives to add(i, value), for each column j.
template <class ForTerms>
Compressed<double> withTerms(const Compressed<double>& old, const SumLimits& limits,
                             const ForTerms& forTerms) {
  Compressed<double> sum(old.rows);
  std::vector<int> place(old.rows, -1);
  for (int j = 0; j < old.cols(); ++j) {
    const int begin = sum.entries();
    const auto add = [&](int i, double value) {
      if (place[i] < begin) {
        place[i] = sizeOf(sum.index);
        sum.push(i, 0);
      }
      sum.value[place[i]] += value;
    };
    for (const auto [i, value] : old.entriesOf(j)) add(i, value);
    forTerms(j, add);
    sum.closeColumn();
    if (sum.entries() > limits.most) return Compressed<double>(old.rows);
  }
  const bool isHopeless =
      sum.entries() > limits.unlessFlat && shapeOf(sum, sum.transposed()) != Shape::Flat;
  if (isHopeless) return Compressed<double>(old.rows);
  return sum;
}

inline Compressed<double> withRows(const Compressed<double>& old, const RowSet& rows,
                                   const SumLimits& limits) {
  const Compressed<double> columns = rows.lines.transposed();
  return withTerms(old, limits, [&](int j, const auto& add) {
    for (const auto [k, own] : columns.entriesOf(j)) {
      const double weight = rows.labels[k].weight;
      for (const auto [i, other] : rows.lines.entriesOf(k)) {
        if (i >= j) add(i, (weight * own) * (weight * other));
      }
    }
  });
}

inline Compressed<double> withSum(const Compressed<double>& old, const Compressed<double>& more,
                                  const SumLimits& limits) {
  if (more.cols() == 0) return more;
  return withTerms(old, limits, [&](int j, const auto& add) {
    for (const auto [i, value] : more.entriesOf(j)) add(i, value);
  });
}

}  // namespace basisprec::detail
