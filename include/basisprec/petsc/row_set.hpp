// Some rows of a distributed matrix, and one match of the tournament among them.
//
// The winners of a match are a basis of large volume for its rows. Every loser is a moderate
// combination of them, so little is lost when only they go on.
#pragma once

#include "basisprec/basis/crash.hpp"
#include "basisprec/basis/repair.hpp"
#include "basisprec/core/scaling.hpp"

namespace basisprec::detail {

struct RowSet {
  struct Label {
    std::int64_t id;  ///< The row's number in A.
    double weight;
    double priority;  ///< If it was drawn.
  };

  Compressed<double> lines;  ///< A column for each row.
  std::vector<Label> labels;

  explicit RowSet(int unknowns = 0) : lines(unknowns) {}

  int size() const { return lines.cols(); }

  void append(const RowSet& other) {
    for (int k = 0; k < other.size(); ++k) lines.appendColumn(other.lines, k);
    labels.insert(labels.end(), other.labels.begin(), other.labels.end());
  }

  RowSet select(const std::vector<int>& chosen) const {
    RowSet some;
    some.lines = lines.select(chosen);
    for (const int k : chosen) some.labels.push_back(labels[k]);
    return some;
  }
};

/// Scales each row of A to a largest entry near 1, and then each column. Rows go first, since they
/// may hold weights. A's columns are the rows of `lines`, so their factors are the result's `row`.
inline Scaling<double> normalize(Compressed<double>& lines) {
  Scaling<double> scaling{Vector<double>::Zero(lines.rows), Vector<double>(lines.cols())};
  for (int k = 0; k < lines.cols(); ++k) {
    scaling.column[k] = unitScale(lines.columnMax(k));
    for (const auto [j, value] : lines.entriesOf(k))
      scaling.row[j] = std::max(scaling.row[j], std::abs(value) * scaling.column[k]);
  }
  for (double& largest : scaling.row) largest = unitScale(largest);
  applyScaling(lines, scaling);
  return scaling;
}

/// The weights of the variables of a basis over the scaled rows, times `unit`.
inline Vector<double> basisWeights(const RowSet& rows, const Vector<double>& rowScale, int unknowns,
                                   double& unit) {
  Vector<double> d = Vector<double>::Zero(rows.size() + unknowns);
  for (int k = 0; k < rows.size(); ++k) d[k] = rows.labels[k].weight / rowScale[k];
  return d *= unit = unitScale(maxNorm(d));
}

/// Gives a logical basis a large volume under the weights d.
inline void findLargeVolume(BasisCore<double>& basis, const Vector<double>& d, double rho) {
  const double tolerance = epsilon<double> * basis.variables();
  const Monitor none;
  crash(basis, d, tolerance, none);
  repairBasis(basis, d, tolerance, none);
  if (basis.basicStructurals() < basis.structurals())
    improveBasis(basis, SearchWeights<double>(d), rho, nearlySettled, none);
}

/// The rows in a basis, ascending.
inline std::vector<int> basicRows(const BasisCore<double>& basis) {
  std::vector<int> rows;
  for (int k = 0; k < basis.structurals(); ++k) {
    if (basis.isBasic(k)) rows.push_back(k);
  }
  return rows;
}

/// The same rows over only the unknowns that they hold, in memory that does not grow with the rest.
inline Compressed<double> onOwnUnknowns(Compressed<double> lines) {
  if (lines.rows <= lines.entries()) {
    std::vector<int> number(lines.rows + 1, 0);
    for (const int j : lines.index) number[j + 1] = 1;
    std::partial_sum(number.begin(), number.end(), number.begin());
    for (int& j : lines.index) j = number[j];
    lines.rows = number.back();
    return lines;
  }
  std::vector<int> held(lines.index.begin(), lines.index.end());
  std::sort(held.begin(), held.end());
  held.erase(std::unique(held.begin(), held.end()), held.end());
  for (int& j : lines.index)
    j = static_cast<int>(std::lower_bound(held.begin(), held.end(), j) - held.begin());
  lines.rows = sizeOf(held);
  return lines;
}

/// At most as many rows as they hold unknowns.
inline RowSet winnersOf(RowSet rows, double rho) {
  Compressed<double> lines = onOwnUnknowns(rows.lines);
  if (lines.cols() <= lines.rows) return rows;
  double unit = 1;
  const Vector<double> d = basisWeights(rows, normalize(lines).column, lines.rows, unit);
  BasisCore<double> basis(std::move(lines), MarkowitzFactorizer::factorize<double>);
  findLargeVolume(basis, d, rho);
  return rows.select(basicRows(basis));
}

}  // namespace basisprec::detail
