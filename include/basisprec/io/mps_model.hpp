// What the entries of an MPS file mean: from rows, right-hand sides, ranges and bounds to a model.
#pragma once

#include <optional>

#include "basisprec/io/name_table.hpp"
#include "basisprec/ipm/model.hpp"

namespace basisprec::detail {

template <class Real>
class MpsModel {
 public:
  static constexpr Real inf = std::numeric_limits<Real>::infinity();

  struct Row {
    char type = 'N';
    int index = -1;  ///< In the model; N rows have none.
    std::optional<Real> rhs;
    std::optional<Real> range;
  };

  NameTable rowNames;
  NameTable columnNames;
  std::vector<Row> rows;
  int objective = -1;
  std::string name;
  bool maximize = false;
  bool hasIntegers = false;
  bool hasNegativeUpper = false;
  bool hasRepeats = false;

  /// Sizes from 1e20 up stand for infinity.
  static Real widened(Real x) { return std::abs(x) >= Real(1e20) ? std::copysign(inf, x) : x; }

  void addRow(char type, std::string_view rowName) {
    rowNames.add(rowName);
    rows.push_back({type, type == 'N' ? -1 : constraints_++, std::nullopt, std::nullopt});
  }

  int column(std::string_view columnName, bool integer) {
    const int known = columnNames.find(columnName);
    if (known >= 0) return known;
    columns_.emplace_back().binaryByDefault = integer;
    return columnNames.add(columnName);
  }

  Index entries() const { return static_cast<Index>(entries_.size()); }

  /// Of a repeated entry the first counts.
  void addEntry(int row, int j, Real value) {
    if (row == objective) setOnce(columns_[j].cost, value);
    if (rows[row].index >= 0 && value != 0) entries_.emplace_back(rows[row].index, j, value);
  }

  /// Of a repeated cost, right-hand side or range the first counts.
  void setOnce(std::optional<Real>& place, Real value) {
    hasRepeats = hasRepeats || place.has_value();
    if (!place) place = value;
  }

  /// A bound counts only if no earlier one has set either of its sides. Returns false for an
  /// unknown type.
  bool setBound(const std::string& type, int j, Real value) {
    Column& c = columns_[j];
    c.binaryByDefault = false;
    hasIntegers = hasIntegers || type == "BV" || type == "LI" || type == "UI";
    std::optional<Real> lower;
    std::optional<Real> upper;
    if (type == "UP" || type == "UI" || type == "FX") upper = value;
    if (type == "LO" || type == "LI" || type == "FX") lower = value;
    if (type == "FR" || type == "MI") lower = -inf;
    if (type == "FR" || type == "PL") upper = inf;
    if (type == "BV") {
      lower = Real(0);
      upper = Real(1);
    }
    const bool repeats = (lower && c.lower) || (upper && c.upper);
    hasRepeats = hasRepeats || repeats;
    if (lower && !repeats) c.lower = lower;
    if (upper && !repeats) c.upper = upper;
    return lower || upper;
  }

  LinearProgram<Real> build() {
    LinearProgram<Real> lp;
    lp.name = name;
    lp.maximize = maximize;
    lp.offset = objective >= 0 ? -rows[objective].rhs.value_or(0) : Real(0);
    lp.matrix.resize(constraints_, sizeOf(columns_));
    lp.matrix.setFromTriplets(entries_.begin(), entries_.end(),
                              [](Real first, Real) { return first; });
    hasRepeats = hasRepeats || lp.matrix.nonZeros() < entries();
    for (Vector<Real>* v : {&lp.rowLower, &lp.rowUpper}) v->resize(constraints_);
    for (int k = 0; k < sizeOf(rows); ++k) {
      const Row& row = rows[k];
      if (row.index < 0) continue;
      const Real rhs = row.rhs.value_or(0);
      const Real width = row.range ? std::abs(*row.range) : row.type == 'E' ? Real(0) : inf;
      const bool downwards = row.type == 'L' || (row.type == 'E' && row.range.value_or(0) < 0);
      lp.rowLower[row.index] = !downwards ? rhs : isInf(width) || isInf(rhs) ? -inf : rhs - width;
      lp.rowUpper[row.index] = downwards ? rhs : isInf(width) || isInf(rhs) ? inf : rhs + width;
      lp.rowNames.push_back(rowNames[k]);
    }
    for (Vector<Real>* v : {&lp.cost, &lp.columnLower, &lp.columnUpper})
      v->resize(sizeOf(columns_));
    for (int j = 0; j < sizeOf(columns_); ++j) {
      const Column& c = columns_[j];
      const Real upper = c.upper.value_or(inf);
      hasNegativeUpper = hasNegativeUpper || (!c.lower && upper < 0);
      lp.cost[j] = c.cost.value_or(0);
      lp.columnLower[j] = c.lower.value_or(upper < 0 ? -inf : Real(0));
      lp.columnUpper[j] = c.binaryByDefault ? Real(1) : upper;
      lp.columnNames.push_back(columnNames[j]);
    }
    return lp;
  }

 private:
  struct Column {
    std::optional<Real> cost;
    std::optional<Real> lower;
    std::optional<Real> upper;
    bool binaryByDefault = false;  // between integer markers, and not in BOUNDS
  };

  int constraints_ = 0;
  std::vector<Column> columns_;
  std::vector<Eigen::Triplet<Real>> entries_;
};

}  // namespace basisprec::detail
