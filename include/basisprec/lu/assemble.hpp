// Turns the record of an elimination into triangular factors in pivot order.
#pragma once

#include "basisprec/lu/factors.hpp"

namespace basisprec::detail {

/// Rows without a pivot get unit columns and go first. Their entries, like those of singleton
/// rows, then belong to U just as they stand in the input, and cause no fill.
template <class Scalar>
Factors<Scalar> assembleFactors(const Compressed<Scalar>& a, const Elimination<Scalar>& steps) {
  const int m = a.rows;
  const int padded = m - steps.steps();
  const int bump = padded + steps.singletons;
  const int dense = m - steps.denseSteps;
  Factors<Scalar> f;
  std::vector<int> stepOfRow(m, -1);
  std::vector<int> stepOfColumn(a.cols(), -1);
  for (int k = padded; k < m; ++k)
    stepOfRow[steps.row[k - padded]] = stepOfColumn[steps.column[k - padded]] = k;
  for (int i = 0; i < m; ++i) {
    if (stepOfRow[i] >= 0) continue;
    stepOfRow[i] = sizeOf(f.row);
    f.row.push_back(i);
  }
  f.row.insert(f.row.end(), steps.row.begin(), steps.row.end());
  f.column.assign(padded, -1);
  f.column.insert(f.column.end(), steps.column.begin(), steps.column.end());
  f.pivot.assign(padded, Scalar(1));
  f.pivot.insert(f.pivot.end(), steps.pivot.begin(), steps.pivot.end());

  Compressed<Scalar> bumpRows(m - bump);
  bumpRows.reserve(dense - bump, steps.pivotRows.entries());
  for (int k = 0; k < dense - bump; ++k) {
    for (int p = steps.pivotRows.begin(k); p < steps.pivotRows.end(k); ++p) {
      const int step = stepOfColumn[steps.pivotRows.index[p]];
      if (step >= 0) bumpRows.push(step - bump, steps.pivotRows.value[p]);
    }
    bumpRows.closeColumn();
  }
  const Compressed<Scalar> bumpColumns = bumpRows.transposed();
  bumpRows = {};

  const std::size_t triangle = static_cast<std::size_t>(steps.denseSteps) * steps.denseSteps / 2;
  std::size_t original = 0;
  for (const int j : steps.column) original += a.length(j);
  f.lower.rows = f.upper.rows = m;
  f.lower.reserve(m, original + steps.multipliers.entries() + triangle);
  f.upper.reserve(m, original + bumpColumns.entries() + triangle);
  f.lower.start.assign(padded + 1, 0);
  f.upper.start.assign(padded + 1, 0);
  for (int k = padded; k < m; ++k) {
    for (int p = a.begin(f.column[k]); p < a.end(f.column[k]); ++p) {
      const int i = stepOfRow[a.index[p]];
      if (i < std::min(k, bump)) f.upper.push(i, a.value[p]);
      if (i > k && k < bump) f.lower.push(i, a.value[p] / f.pivot[k]);
    }
    if (k >= bump) {
      for (int p = bumpColumns.begin(k - bump); p < bumpColumns.end(k - bump); ++p)
        f.upper.push(bump + bumpColumns.index[p], bumpColumns.value[p]);
    }
    if (k >= dense) {
      for (int i = dense; i < m; ++i) {
        const Scalar x = steps.dense(i - dense, k - dense);
        if (i != k && x != Scalar(0)) (i < k ? f.upper : f.lower).push(i, x);
      }
    } else if (k >= bump) {
      for (int p = steps.multipliers.begin(k - bump); p < steps.multipliers.end(k - bump); ++p) {
        const int i = stepOfRow[steps.multipliers.index[p]];
        if (i >= padded) f.lower.push(i, steps.multipliers.value[p]);
      }
    }
    f.lower.closeColumn();
    f.upper.closeColumn();
  }
  f.bumpSize = m - bump;
  f.denseSize = steps.denseSteps;
  constexpr double perEntry = 20;       // rough cost of the singleton pass and the assembly
  constexpr double perBumpPivot = 200;  // rough cost of its search
  f.work = steps.work + perEntry * (m + static_cast<double>(original)) + perBumpPivot * f.bumpSize;
  return f;
}

}  // namespace basisprec::detail
