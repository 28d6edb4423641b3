// The factor U under column replacement: the Forrest-Tomlin update and, where the spiked matrix is
// still a permuted triangle, the update by permutation (Schork 2018, 7.2-7.4).
//
// Rows and columns keep the names of the factorization's pivot steps. Each pivot occupies a slot;
// ascending slots make U upper triangular, and an update moves pivots to fresh slots at the end.
#pragma once

#include "basisprec/lu/frontier.hpp"
#include "basisprec/lu/line_file.hpp"

namespace basisprec::detail {

template <class Scalar>
class UpperFactor {
 public:
  /// A vacated slot names the spare row and column `size`, whose values are always zero.
  struct Slot {
    int row;
    int column;
    Scalar inversePivot;
  };

  std::vector<Slot> slots;
  std::vector<int> slotOfRow;
  std::vector<int> slotOfColumn;
  LineFile<Scalar> columns;  ///< Off-diagonal entries.
  LineFile<Scalar> rows;     ///< The same by row, once buildRows() has run.

  UpperFactor() = default;
  UpperFactor(Compressed<Scalar>&& upper, const std::vector<Scalar>& pivot)
      : slots(pivot.size()), slotOfRow(pivot.size()), size_(sizeOf(pivot)) {
    upper.closeColumn();  // the spare column
    columns = LineFile<Scalar>(std::move(upper));
    for (int k = 0; k < size_; ++k) slots[k] = {k, k, Scalar(1) / pivot[k]};
    std::iota(slotOfRow.begin(), slotOfRow.end(), 0);
    slotOfColumn = slotOfRow;
  }

  /// Slots never reach this number.
  int slotLimit() const { return 3 * size_ + 1; }

  void buildRows() {
    constexpr int spare = 2;  // room in each row, so that the first updates move none
    std::vector<int> capacity(size_ + 1, spare);
    for (int j = 0; j < size_; ++j) {
      for (int k = 0; k < columns.size(j); ++k) ++capacity[columns.indices(j)[k]];
    }
    rows = LineFile<Scalar>(capacity);
    for (int j = 0; j < size_; ++j) {
      for (int k = 0; k < columns.size(j); ++k)
        rows.append(columns.indices(j)[k], j, columns.values(j)[k]);
    }
    paths_.assign(size_, 0);
    parent_.resize(size_);
  }

  /// Replaces a column by the spike (scattered in `spike`) if a permutation restores the triangle,
  /// and returns the number of rows that changed partner; else returns -1 and changes nothing.
  ///
  /// The triangle can be restored exactly if the spike meets the column's reach in one row only,
  /// and a single path leads there: that is conditions (7.4) and (7.5) in one.
  int tryPermutation(int column, const std::vector<int>& pattern, const Scalar* spike,
                     Frontier& frontier) {
    const int end = findOnlyPath(column, spike, frontier);
    if (end < 0) return -1;
    int row = slots[slotOfColumn[end]].row;
    replaceColumn(column, pattern, spike, row);
    std::vector<Slot> moved{{row, column, Scalar(1) / spike[row]}};
    for (int j = end; j != column; j = parent_[j]) {
      const Slot old = slots[slotOfColumn[j]];
      row = slots[slotOfColumn[parent_[j]]].row;
      rows.take(row, j);
      moved.push_back({row, j, Scalar(1) / columns.take(j, row)});
      insert(old.row, j, Scalar(1) / old.inversePivot);
      paths_[j] = onPath;
    }
    const int length = sizeOf(moved) - 1;
    for (const int j : reach_) {
      if (j != column && paths_[j] != onPath) moved.push_back(slots[slotOfColumn[j]]);
      paths_[j] = 0;
    }
    moveToEnd(moved);
    return length;
  }

  /// Replaces a column by the spike and its pivot row by the new pivot alone.
  void forrestTomlin(int column, const std::vector<int>& pattern, const Scalar* spike,
                     Scalar pivot) {
    const int row = slots[slotOfColumn[column]].row;
    for (int k = 0; k < rows.size(row); ++k) columns.take(rows.indices(row)[k], row);
    rows.resize(row, 0);
    replaceColumn(column, pattern, spike, row);
    moveToEnd({{row, column, Scalar(1) / pivot}});
  }

 private:
  static constexpr char onPath = 3;

  void insert(int i, int j, Scalar x) {
    columns.append(j, i, x);
    rows.append(i, j, x);
  }

  void replaceColumn(int column, const std::vector<int>& pattern, const Scalar* spike,
                     int pivotRow) {
    for (int k = 0; k < columns.size(column); ++k) rows.take(columns.indices(column)[k], column);
    columns.resize(column, 0);
    columns.reserve(column, sizeOf(pattern));
    for (const int i : pattern) {
      if (i != pivotRow) insert(i, column, spike[i]);
    }
  }

  /// Counts paths, up to two, through the reach of `column`. Returns the column whose pivot row
  /// is the spike's only one in the reach, if one path leads to it; else -1.
  int findOnlyPath(int column, const Scalar* spike, Frontier& frontier) {
    int end = -1;
    bool possible = true;
    reach_.clear();
    paths_[column] = 1;
    frontier.insert(slotOfColumn[column]);
    frontier.traverse<true>(sizeOf(slots), [&](int s, auto sparse) {
      const Slot& slot = slots[s];
      if (slot.column == size_ || paths_[slot.column] == 0) return 0;
      reach_.push_back(slot.column);
      if (spike[slot.row] != Scalar(0)) {
        possible = possible && end < 0 && paths_[slot.column] == 1;
        end = slot.column;
      }
      if (!possible) return 0;
      for (int k = 0; k < rows.size(slot.row); ++k) {
        const int j = rows.indices(slot.row)[k];
        paths_[j] = paths_[j] == 0 ? paths_[slot.column] : char{2};
        parent_[j] = slot.column;
        if constexpr (decltype(sparse)::value) frontier.insert(slotOfColumn[j]);
      }
      return rows.size(slot.row);
    });
    if (possible && end >= 0) return end;
    for (const int j : reach_) paths_[j] = 0;
    return -1;
  }

  void moveToEnd(const std::vector<Slot>& moved) {
    for (const Slot& slot : moved) slots[slotOfColumn[slot.column]] = {size_, size_, Scalar(0)};
    int first = sizeOf(slots);
    slots.insert(slots.end(), moved.begin(), moved.end());
    const int mostSlots = size_ + size_ / 2;  // vacant ones slow the solves; packing takes a pass
    if (sizeOf(slots) > mostSlots) {
      slots.erase(std::remove_if(slots.begin(), slots.end(),
                                 [&](const Slot& slot) { return slot.row == size_; }),
                  slots.end());
      first = 0;
    }
    for (int s = first; s < sizeOf(slots); ++s)
      slotOfRow[slots[s].row] = slotOfColumn[slots[s].column] = s;
  }

  int size_ = 0;
  std::vector<char> paths_;
  std::vector<int> parent_;
  std::vector<int> reach_;
};

}  // namespace basisprec::detail
