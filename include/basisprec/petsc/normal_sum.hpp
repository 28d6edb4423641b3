// A normal matrix, summed from batches of rows and from other such sums.
//
// Its columns are not sorted. A sum that would have too many entries has no columns instead.
#pragma once

#include <numeric>

#include "basisprec/iterative/ball_growth.hpp"
#include "basisprec/petsc/row_set.hpp"

namespace basisprec::detail {

/// The entries that a sum may have.
struct SumLimits {
  double most;
  double unlessFlat;  ///< Fewer: the factor of any other shape mostly fills, and the sum is lost.

  bool admit(const Compressed<double>& sum) const {
    return sum.entries() <= most &&
           (sum.entries() <= unlessFlat || shapeOf(sum, sum.transposed()) == Shape::Flat);
  }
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
  if (!limits.admit(sum)) return Compressed<double>(old.rows);
  return sum;
}

/// The lower triangle.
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

/// For the rows of a network, in a form in which nothing cancels. The squared sizes of differences
/// add up below the diagonal, those of sums above it, and those of single entries on it.
inline Compressed<double> withEdges(const Compressed<double>& old, const RowSet& rows,
                                    const SumLimits& limits) {
  const Compressed<double>& lines = rows.lines;
  const auto placeOf = [&](int k) {
    const int p = lines.begin(k);
    const int q = lines.end(k) - 1;
    const auto [low, high] = std::minmax(lines.index[p], lines.index[q]);
    return lines.value[p] != lines.value[q] ? std::pair(high, low) : std::pair(low, high);
  };
  Compressed<double> terms(old.rows);
  terms.start.assign(old.rows + 1, 0);
  terms.index.resize(rows.size());
  terms.value.resize(rows.size());
  for (int k = 0; k < rows.size(); ++k) ++terms.start[placeOf(k).second];
  std::partial_sum(terms.start.begin(), terms.start.end(), terms.start.begin());
  for (int k = 0; k < rows.size(); ++k) {
    const auto [i, j] = placeOf(k);
    const int p = --terms.start[j];
    terms.index[p] = i;
    terms.value[p] = abs2(rows.labels[k].weight * lines.value[lines.begin(k)]);
  }
  return withSum(old, terms, limits);
}

}  // namespace basisprec::detail
