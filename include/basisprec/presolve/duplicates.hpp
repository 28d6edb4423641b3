// Rows that are multiples of each other, and such columns.
#pragma once

#include <cstdint>

#include "basisprec/presolve/column_rules.hpp"

namespace basisprec::detail {

/// The same for all multiples of a line, unless rounding puts a ratio on either side of a cut.
template <class Real, class Line>
std::uint64_t fingerprint(const Line& line) {
  constexpr std::uint64_t mixer = 0x9e3779b97f4a7c15;  // 2^64 over the golden ratio
  constexpr Real resolution = 1 << 16;                 // of the ratios; far above their rounding
  constexpr Real offCut = Real(0.3);  // keeps ratios such as 1/2 away from the cuts
  Real largest = 0;
  for (const auto [k, a] : line) largest = std::max(largest, std::abs(a));
  std::uint64_t sum = 0;
  for (const auto [k, a] : line) {
    const auto size = static_cast<std::uint64_t>(std::abs(a) / largest * resolution + offCut);
    const std::uint64_t mixed = (size + (static_cast<std::uint64_t>(k) << 32)) * mixer;
    sum += (mixed ^ (mixed >> 29)) * mixer;
  }
  return sum;
}

/// Calls `merge(first, other, ratio)` for each line `other` that is `ratio` times an earlier one.
/// It may empty `other` or `first`.
template <class Real, class LineOf, class Merge>
void forMultiples(int lines, int length, const LineOf& lineOf, const Merge& merge) {
  std::vector<std::pair<std::uint64_t, int>> sorted;
  const auto isEmpty = [&](int k) { return !(lineOf(k) != lineOf(k).end()); };
  for (int k = 0; k < lines; ++k) {
    if (!isEmpty(k)) sorted.emplace_back(fingerprint<Real>(lineOf(k)), k);
  }
  std::sort(sorted.begin(), sorted.end());
  std::vector<Real> dense(length, Real(0));
  const auto ratioOf = [&](int first, int other) {
    int unmatched = 0;
    for (const auto [k, a] : lineOf(first)) {
      dense[k] = a;
      ++unmatched;
    }
    const auto [index, value] = lineOf(other).front();
    const Real ratio = dense[index] != 0 ? value / dense[index] : Real(0);
    bool matches = true;
    for (const auto [k, a] : lineOf(other)) {
      matches = matches && eliminated(a, ratio, dense[k]).value == 0;
      --unmatched;
    }
    for (const auto [k, a] : lineOf(first)) dense[k] = 0;
    return matches && unmatched == 0 ? ratio : Real(0);
  };
  for (std::size_t head = 0, next = 1; next < sorted.size(); ++next) {
    const int first = sorted[head].second;
    const int other = sorted[next].second;
    const Real ratio = sorted[head].first == sorted[next].first ? ratioOf(first, other) : Real(0);
    if (ratio != 0) merge(first, other, ratio);
    if (!isEmpty(other)) head = next;
  }
}

template <class Real>
void mergeDuplicateRows(WorkingModel<Real>& model) {
  const auto merge = [&](int kept, int other, Real ratio) {
    if (model.isInfeasible()) return;
    Interval<Real> bounds = model.rowBounds(kept);
    const Interval<Real> others = model.rowBounds(other) / ratio;
    if (const Real sign = bounds.sideOf(others); sign != 0) {
      model.contradiction = {{kept, sign}, {other, -sign / ratio}};
      return;
    }
    const TightenedEnds ends = tighten(bounds, others);
    model.postsolve.record(typename Postsolve<Real>::MergedRows{kept, other, ratio, ends});
    model.setRowBounds(kept, bounds);
    model.removeRow(other);
  };
  const EditableMatrix<Real>& a = model.matrix;
  forMultiples<Real>(
      a.rows(), a.cols(), [&](int i) { return a.row(i); }, merge);
}

/// With costs in the same ratio the two are one variable. Otherwise the sign of one's reduced cost
/// may decide that of the other's.
template <class Real>
void mergeDuplicateColumns(WorkingModel<Real>& model) {
  const auto merge = [&](int kept, int other, Real ratio) {
    const Interval<Real> bounds = model.columnBounds(kept);
    const Interval<Real> others = model.columnBounds(other);
    const Computed<Real> surplus = model.cost(other) - model.cost(kept) * ratio;
    if (surplus.isClear()) {
      const Interval<Real> extra{surplus, surplus};
      if (!fixIfDominated(model, other, allowedSigns(bounds) * ratio + extra))
        fixIfDominated(model, kept, (allowedSigns(others) - extra) / ratio);
      return;
    }
    model.postsolve.record(typename Postsolve<Real>::MergedColumns{
        kept, other, ratio, bounds.lower.value, bounds.upper.value});
    model.setColumnBounds(kept, bounds + others * ratio);
    model.removeColumn(other, others.nearest(0));
  };
  const EditableMatrix<Real>& a = model.matrix;
  forMultiples<Real>(
      a.cols(), a.rows(), [&](int j) { return a.column(j); }, merge);
}

}  // namespace basisprec::detail
