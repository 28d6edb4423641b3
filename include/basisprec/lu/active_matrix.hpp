// The submatrix that right-looking elimination still has to factorize.
//
// Values are held by column. Row patterns are only appended to, and may name columns whose entry
// has gone; the counts are exact. A pivot therefore never costs the length of a row it updates.
// Nor does it cost the length of a long column: that gets a hash index.
#pragma once

#include <memory>

#include "basisprec/lu/count_buckets.hpp"
#include "basisprec/lu/entry_index.hpp"
#include "basisprec/lu/factors.hpp"
#include "basisprec/lu/line_file.hpp"

namespace basisprec::detail {

template <class Scalar>
class ActiveMatrix {
 public:
  using Real = RealOf<Scalar>;

  std::vector<int> rowName;  ///< Local index to the input's.
  std::vector<int> columnName;
  LineFile<Scalar> columns;
  LineFile<Scalar, false> rows;
  std::vector<int> rowCount;
  /// Exact after refreshColumn(); an upper bound for an indexed column.
  std::vector<Real> columnMax;
  std::vector<Real> weight;
  std::vector<Real> dropLevel;
  /// About the largest weighted entry of each row; exact after refreshRows().
  std::vector<Real> rowBound;
  CountBuckets rowBuckets;
  CountBuckets columnBuckets;
  Index entries = 0;
  int liveRows = 0;
  int liveColumns = 0;

  ActiveMatrix(const Compressed<Scalar>& a, std::vector<int> rowsLeft, std::vector<int> columnsLeft,
               const LuOptions<Real>& options)
      : rowName(std::move(rowsLeft)),
        columnName(std::move(columnsLeft)),
        rowCount(rowName.size(), 0),
        columnMax(columnName.size(), 0),
        weight(columnName.size()),
        dropLevel(columnName.size()),
        rowBound(rowName.size(), 0),
        rowBuckets(sizeOf(rowName), sizeOf(columnName)),
        columnBuckets(sizeOf(columnName), sizeOf(rowName)),
        liveColumns(sizeOf(columnName)),
        multiplier_(rowName.size(), Scalar(0)),
        seenIn_(rowName.size(), 0),
        indexOf_(columnName.size()) {
    std::vector<int> local(a.rows, -1);
    for (int i = 0; i < sizeOf(rowName); ++i) local[rowName[i]] = i;
    std::vector<int> capacity(columnName.size());
    for (int j = 0; j < sizeOf(columnName); ++j) {
      // A column of two entries mostly meets others like it, and then never grows.
      const int length = a.length(columnName[j]);
      capacity[j] = length + (length > 2 ? spare : 0);
    }
    columns = LineFile<Scalar>(capacity);
    for (int j = 0; j < sizeOf(columnName); ++j) {
      const int name = columnName[j];
      for (int p = a.begin(name); p < a.end(name); ++p) {
        const int i = local[a.index[p]];
        if (i < 0) continue;
        columns.append(j, i, a.value[p]);
        columnMax[j] = std::max(columnMax[j], std::abs(a.value[p]));
        ++rowCount[i];
      }
      entries += columns.size(j);
      weight[j] = options.weightOf(name);
      dropLevel[j] = options.dropLevel(a.columnMax(name));
    }
    capacity = rowCount;
    for (int& count : capacity) count += count / 2 + spare;
    rows = LineFile<Scalar, false>(capacity);
    liveRows = sizeOf(rowName);
    for (int i = 0; i < sizeOf(rowName); ++i) relistRow(i);
    for (int j = 0; j < sizeOf(columnName); ++j) {
      for (int k = 0; k < columns.size(j); ++k) rows.append(columns.indices(j)[k], j);
      relistColumn(j);
    }
  }

  /// The place of row i in column j, or the column's size.
  int find(int j, int i) const {
    return indexOf_[j] ? indexOf_[j]->find(i, columns.indices(j), columns.size(j))
                       : columns.find(j, i);
  }

  /// Makes columnMax exact, and tells whether the column is still above its drop level.
  bool refreshColumn(int j) {
    if (indexOf_[j]) {
      columnMax[j] = 0;
      for (int k = 0; k < columns.size(j); ++k)
        columnMax[j] = std::max(columnMax[j], std::abs(columns.values(j)[k]));
    }
    return columnMax[j] > dropLevel[j];
  }

  /// Removes a column that will not be pivotal.
  void discardColumn(int j) {
    for (int k = 0; k < columns.size(j); ++k) {
      const int i = columns.indices(j)[k];
      --rowCount[i];
      if (multiplier_[i] == Scalar(0)) relistRow(i);  // the rows under elimination follow later
    }
    retireColumn(j);
  }

  /// Makes the row bounds exact and lists every line that the search had set aside.
  void refreshRows() {
    std::fill(rowBound.begin(), rowBound.end(), Real(0));
    for (int j = 0; j < sizeOf(columnName); ++j) {
      if (columns.size(j) > 0 && !refreshColumn(j)) discardColumn(j);
      const int* index = columns.indices(j);
      const Scalar* value = columns.values(j);
      for (int k = 0; k < columns.size(j); ++k)
        rowBound[index[k]] = std::max(rowBound[index[k]], std::abs(value[k]) * weight[j]);
      if (columns.size(j) > 0 && !columnBuckets.contains(j))
        columnBuckets.place(j, columns.size(j));
    }
    for (int i = 0; i < sizeOf(rowName); ++i) {
      if (rowCount[i] > 0 && !rowBuckets.contains(i)) rowBuckets.place(i, rowCount[i]);
    }
  }

  /// One step of Gaussian elimination on entry (row, column), recorded in `out`.
  void eliminate(int row, int column, Elimination<Scalar>& out) {
    const Scalar pivot = columns.take(column, row);
    out.record(rowName[row], columnName[column], pivot);
    targets_.clear();
    for (int k = 0; k < columns.size(column); ++k) {
      const int i = columns.indices(column)[k];
      --rowCount[i];
      multiplier_[i] = columns.values(column)[k] / pivot;
      if (multiplier_[i] == Scalar(0)) {  // underflow
        relistRow(i);
        continue;
      }
      targets_.push_back(i);
      seenIn_[i] = 0;
      out.multipliers.push(rowName[i], multiplier_[i]);
    }
    --entries;
    retireColumn(column);

    Real largest = 0;
    pivotRow_.assign(rows.indices(row), rows.indices(row) + rows.size(row));
    for (int k = 0; k < sizeOf(pivotRow_); ++k) {
      if (k % fetchedAtOnce == 0 && sizeOf(columnName) > cachedColumns) fetchColumns(k);
      const int j = pivotRow_[k];
      const int size = columns.size(j);
      if (size == 0) continue;
      const bool indexed = wantsIndex(j, size);
      prepareIndex(j, indexed);
      const int at = find(j, row);
      if (at == size) continue;
      const Scalar factor = columns.values(j)[at];
      erase(j, at);
      out.pivotRows.push(columnName[j], factor);
      out.work += perColumn +
                  (indexed ? perLookup * sizeOf(targets_) : perScanned * (size + sizeOf(targets_)));
      largest = std::max(largest, std::abs(factor) * weight[j]);
      if (indexed) {
        updateByIndex(j, factor);
      } else {
        updateByScan(j, factor);
      }
      entries += columns.size(j) - size;
      relistColumn(j);
    }
    rowCount[row] = 0;
    relistRow(row);
    for (const int i : targets_) {
      rowBound[i] = std::max(rowBound[i], std::abs(multiplier_[i]) * largest);
      multiplier_[i] = Scalar(0);
      relistRow(i);
    }
    out.multipliers.closeColumn();
    out.pivotRows.closeColumn();
  }

 private:
  static constexpr int spare = 4;  // room in each line, so that the first fill moves none

  // Rough costs of updating a column, in entries of a sparse solve.
  static constexpr int perColumn = 10;
  static constexpr int perLookup = 6;
  static constexpr int perScanned = 2;

  static constexpr int fetchedAtOnce = 32;  // columns; their data fill half the first-level cache
  static constexpr int cachedColumns = 1 << 14;  // with more, they outgrow the second level

  /// Asks for all that the update of the next columns of the pivot row will touch.
  EIGEN_ALWAYS_INLINE void fetchColumns(int first) const {
    const int end = std::min(first + fetchedAtOnce, sizeOf(pivotRow_));
    for (int k = first; k < end; ++k) {
      columns.fetchPlace(pivotRow_[k]);
      columnBuckets.fetchLink(pivotRow_[k]);
    }
    for (int k = first; k < end; ++k) {
      const int j = pivotRow_[k];
      if (columns.size(j) == 0) continue;
      columns.fetchEntries(j);
      columnBuckets.fetchNeighbours(j);
      prefetch(&columnMax[j]);
      prefetch(&weight[j]);
      prefetch(&columnName[j]);
      prefetch(&dropLevel[j]);
      prefetch(&indexOf_[j]);
    }
    for (int k = first; k < end; ++k) {
      const int size = columns.size(pivotRow_[k]);
      for (int p = 0; p < size && size <= spare; ++p)
        prefetch(&multiplier_[columns.indices(pivotRow_[k])[p]]);
    }
  }

  bool wantsIndex(int j, int size) const {
    constexpr int keepRatio = 2;     // entries for each target, from which lookups beat a scan
    constexpr int buildRatio = 8;    // higher, since building the index takes a scan too
    constexpr int shortColumn = 64;  // its scan costs less than allocating an index
    return size > (indexOf_[j] ? keepRatio : buildRatio) * sizeOf(targets_) +
                      (indexOf_[j] ? 0 : shortColumn);
  }

  void retireColumn(int j) {
    entries -= columns.size(j);
    columns.release(j);
    indexOf_[j].reset();
    columnBuckets.remove(j);
    --liveColumns;
  }

  void relistColumn(int j) {
    if (columns.size(j) > 0 && columnMax[j] > dropLevel[j]) {
      columnBuckets.place(j, columns.size(j));
    } else {
      discardColumn(j);
    }
  }

  void relistRow(int i) {
    if (rowCount[i] > 0) {
      rowBuckets.place(i, rowCount[i]);
      return;
    }
    rowBuckets.remove(i);
    rows.release(i);
    --liveRows;
  }

  void prepareIndex(int j, bool wanted) {
    const int insertions = sizeOf(targets_) + 1;
    if (!wanted) return indexOf_[j].reset();
    if (!indexOf_[j]) indexOf_[j] = std::make_unique<EntryIndex>();
    if (!indexOf_[j]->hasRoomFor(insertions))
      indexOf_[j]->build(columns.indices(j), columns.size(j), insertions);
  }

  void erase(int j, int at) {
    columns.eraseAt(j, at);
    if (indexOf_[j] && at < columns.size(j)) indexOf_[j]->insert(columns.indices(j)[at], at);
  }

  /// A difference within rounding of its terms becomes zero.
  static bool cancels(Real difference, Scalar term) {
    constexpr Real rounding = 4 * epsilon<Real>;  // of a quotient, a product and a difference
    return difference < rounding * std::abs(term);
  }

  /// column j -= factor * multipliers, in time proportional to the multipliers.
  void updateByIndex(int j, Scalar factor) {
    for (const int i : targets_) {
      const Scalar change = multiplier_[i] * factor;
      const int at = find(j, i);
      if (at == columns.size(j)) {
        columns.append(j, i, Scalar(0));
        indexOf_[j]->insert(i, at);
        rows.append(i, j);
        ++rowCount[i];
      }
      const Real magnitude = std::abs(columns.values(j)[at] -= change);
      columnMax[j] = std::max(columnMax[j], magnitude);
      if (!cancels(magnitude, change)) continue;
      erase(j, at);
      --rowCount[i];
    }
  }

  /// The same by one pass over the column.
  void updateByScan(int j, Scalar factor) {
    const int before = columns.size(j);
    columns.reserve(j, before + sizeOf(targets_));
    int* index = columns.indices(j);
    Scalar* value = columns.values(j);
    const Scalar* multiplier = multiplier_.data();
    unsigned char* seen = seenIn_.data();
    int size = before;
    Real largest = 0;
    for (int k = 0; k < size; ++k) {
      const int i = index[k];
      const Scalar change = multiplier[i] * factor;
      const Scalar x = value[k] - change;
      const Real magnitude = std::abs(x);
      value[k] = x;
      seen[i] = 1;
      if (cancels(magnitude, change)) {
        --rowCount[i];
        --size;
        index[k] = index[size];
        value[k--] = value[size];
      } else {
        largest = std::max(largest, magnitude);
      }
    }
    const int kept = size;
    for (const int i : targets_) {
      index[size] = i;
      size += 1 - seen[i];
      seen[i] = 0;
    }
    for (int k = kept; k < size; ++k) {
      const int i = index[k];
      value[k] = -multiplier[i] * factor;
      largest = std::max(largest, std::abs(value[k]));
      rows.append(i, j);
      ++rowCount[i];
    }
    columns.resize(j, size);

    columnMax[j] = largest;
  }

  std::vector<Scalar> multiplier_;
  std::vector<unsigned char> seenIn_;  // for the target rows: present in the column being updated
  std::vector<std::unique_ptr<EntryIndex>> indexOf_;
  std::vector<int> targets_;
  std::vector<int> pivotRow_;
};

}  // namespace basisprec::detail
