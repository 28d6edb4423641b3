// A sparse matrix by rows and by columns at once, whose entries can come and go.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// An entry of a row or a column.
template <class Real>
struct Term {
  int index;
  Real value;
};

/// A removed entry stays in its lines as a zero until they are tidied, so a loop over a line may
/// remove entries. It must not add to that line, or tidy it.
template <class Real>
class EditableMatrix {
 public:
  struct Entry {
    int row;
    int column;
    Real value;
  };

  /// A range of Terms. It is its own iterator.
  class Line {
   public:
    Line(const std::vector<Entry>& pool, const std::vector<int>& ids, int Entry::*index)
        : pool_(&pool), at_(ids.data()), end_(at_ + ids.size()), index_(index) {
      skipRemoved();
    }
    Line begin() const { return *this; }
    const int* end() const { return end_; }
    bool operator!=(const int* end) const { return at_ != end; }
    void operator++() {
      ++at_;
      skipRemoved();
    }
    Term<Real> operator*() const { return {(*pool_)[*at_].*index_, (*pool_)[*at_].value}; }
    Term<Real> front() const { return **this; }

   private:
    void skipRemoved() {
      while (at_ != end_ && (*pool_)[*at_].value == 0) ++at_;
    }

    const std::vector<Entry>* pool_;
    const int* at_;
    const int* end_;
    int Entry::*index_;
  };

  explicit EditableMatrix(const Compressed<Real>& a) : rows_(a.rows), columns_(a.cols()) {
    std::vector<int> count(a.rows, 0);
    for (const int i : a.index) ++count[i];
    for (int i = 0; i < a.rows; ++i) rows_[i].ids.reserve(count[i]);
    pool_.reserve(a.entries());
    for (int j = 0; j < a.cols(); ++j) {
      columns_[j].ids.reserve(a.length(j));
      for (int p = a.begin(j); p < a.end(j); ++p) insert(a.index[p], j, a.value[p]);
    }
  }

  int rows() const { return sizeOf(rows_); }
  int cols() const { return sizeOf(columns_); }
  Index entries() const {
    Index count = 0;
    for (const List& list : rows_) count += list.length;
    return count;
  }
  int rowLength(int i) const { return rows_[i].length; }
  int columnLength(int j) const { return columns_[j].length; }
  Line row(int i) const { return {pool_, rows_[i].ids, &Entry::column}; }
  Line column(int j) const { return {pool_, columns_[j].ids, &Entry::row}; }

  Real at(int i, int j) const {
    const int id = find(i, j);
    return id < 0 ? Real(0) : pool_[id].value;
  }

  void set(int i, int j, Real value) {
    const int id = find(i, j);
    if (id < 0) return insert(i, j, value);
    if (value == 0) return remove(id);
    pool_[id].value = value;
  }

  void clearRow(int i) { clear(rows_[i]); }
  void clearColumn(int j) { clear(columns_[j]); }
  void tidyRow(int i) { tidy(rows_[i]); }
  void tidyColumn(int j) { tidy(columns_[j]); }

 private:
  struct List {
    std::vector<int> ids;
    int length = 0;
  };

  int find(int i, int j) const {
    const bool byRow = rows_[i].ids.size() < columns_[j].ids.size();
    for (const int id : byRow ? rows_[i].ids : columns_[j].ids) {
      if (pool_[id].row == i && pool_[id].column == j && pool_[id].value != 0) return id;
    }
    return -1;
  }

  void insert(int i, int j, Real value) {
    if (value == 0) return;
    for (List* list : {&rows_[i], &columns_[j]}) {
      list->ids.push_back(checkedCount(pool_.size()));
      ++list->length;
    }
    pool_.push_back({i, j, value});
  }

  void remove(int id) {
    Entry& entry = pool_[id];
    if (std::exchange(entry.value, Real(0)) == 0) return;
    --rows_[entry.row].length;
    --columns_[entry.column].length;
  }

  void clear(const List& list) {
    for (const int id : list.ids) remove(id);
  }

  void tidy(List& list) {
    if (list.length == sizeOf(list.ids)) return;
    const auto isRemoved = [&](int id) { return pool_[id].value == 0; };
    list.ids.erase(std::remove_if(list.ids.begin(), list.ids.end(), isRemoved), list.ids.end());
  }

  std::vector<Entry> pool_;
  std::vector<List> rows_;
  std::vector<List> columns_;
};

}  // namespace basisprec::detail
