// Solves with, and column replacement in, B = L R₁ ⋯ Rₖ U, where the Rᵢ are the row etas of
// Forrest-Tomlin updates. Columns of B are called positions.
//
// Sparse solves cost time in proportion to the entries they touch, not to the size of B. Each
// keeps what an update needs: update() follows a solve() with the new column and a solveRow()
// with the position it takes.
#pragma once

#include "basisprec/core/indexed_vector.hpp"
#include "basisprec/lu/factors.hpp"
#include "basisprec/lu/upper_factor.hpp"

namespace basisprec::detail {

enum class UpdateKind { SymmetricPermutation, UnsymmetricPermutation, ForrestTomlin };

template <class Scalar>
class SparseLu {
 public:
  SparseLu() = default;

  /// `factors.column` must be a permutation of the positions.
  explicit SparseLu(Factors<Scalar>&& factors)
      : size_(sizeOf(factors.row)),
        entries_(Index{factors.lower.entries()} + factors.upper.entries() + size_),
        factorWork_(factors.work),
        rowOfStep_(std::move(factors.row)),
        positionOfStep_(std::move(factors.column)),
        stepOfRow_(size_),
        stepOfPosition_(size_),
        lower_(std::move(factors.lower)),
        upper_(std::move(factors.upper), factors.pivot),
        work_(size_ + 1, Scalar(0)),
        other_(work_),
        frontier_(upper_.slotLimit()) {
    for (int k = 0; k < size_; ++k)
      stepOfRow_[rowOfStep_[k]] = stepOfPosition_[positionOfStep_[k]] = k;
  }

  int size() const { return size_; }
  int updates() const { return updates_; }
  double factorWork() const { return factorWork_; }
  /// The work of all solves since the last call, in the units of WorkMeter.
  double takeSolveWork() const { return std::exchange(solveWork_, 0); }
  Index entries() const { return entries_ + addedEntries_ + etas_.entries(); }
  const std::vector<int>& stepOfRow() const { return stepOfRow_; }
  const std::vector<int>& positionOfStep() const { return positionOfStep_; }
  const Compressed<Scalar>& lower() const { return lower_; }
  const Compressed<Scalar>& etas() const { return etas_; }
  int etaRow(int eta) const { return etaRow_[eta]; }
  const UpperFactor<Scalar>& upper() const { return upper_; }

  /// Whether the updates cost the solves so far, and the given number of dense ones to come, more
  /// than a new factorization would.
  bool refactorizationPays(double denseSolves = 0) const {
    constexpr int perEtaEntry = 2;  // rough cost, beside an entry of U
    return updateWork_ + denseSolves * static_cast<double>(std::max<Index>(addedEntries_, 0) +
                                                           perEtaEntry * Index{etas_.entries()}) >
           factorWork_;
  }

  /// x = B⁻¹ b for b with `count` distinct entries. x.pattern is in the order of computation.
  void solve(const int* index, const Scalar* value, int count, IndexedVector<Scalar>& x) {
    for (int k = 0; k < count; ++k) {
      work_[stepOfRow_[index[k]]] = value[k];
      frontier_.insert(stepOfRow_[index[k]]);
    }
    touched_.clear();
    solveLower<true>(lower_, [&](int i) { touched_.push_back(i); });
    for (int e = 0; e < etas_.cols(); ++e) {
      const Scalar change = etas_.gather(e, work_.data());
      if (change == Scalar(0)) continue;
      work_[etaRow_[e]] -= change;
      touched_.push_back(etaRow_[e]);
    }
    spike_.clear();
    for (const int i : touched_) {
      if (work_[i] != Scalar(0)) spike_.push(i, std::exchange(work_[i], Scalar(0)));
    }
    spike_.scatter(work_);
    for (const int i : spike_.index) frontier_.insert(upper_.slotOfRow[i]);
    x.clear();
    solveUpper<false>([&](int column, Scalar entry) { x.insert(positionOfStep_[column], entry); });
  }

  /// yᵀ = row `position` of B⁻¹, without conjugation.
  void solveRow(int position, IndexedVector<Scalar>& y) {
    const Scalar one(1);
    solveTransposed(&position, &one, 1, y);
  }

  /// y = B⁻ᵀ b, likewise for b with `count` distinct entries.
  void solveTransposed(const int* position, const Scalar* value, int count,
                       IndexedVector<Scalar>& y) {
    buildRows();
    for (int k = 0; k < count; ++k) {
      work_[stepOfPosition_[position[k]]] = value[k];
      frontier_.insert(upper_.slotOfColumn[stepOfPosition_[position[k]]]);
    }
    partialRow_.clear();
    solveUpper<true>([&](int row, Scalar entry) { partialRow_.push(row, entry); });
    partialRow_.scatter(work_);
    for (const int i : partialRow_.index) frontier_.insert(i);
    for (int e = etas_.cols() - 1; e >= 0; --e) {
      const Scalar factor = work_[etaRow_[e]];
      if (factor == Scalar(0)) continue;
      etas_.addTo(work_.data(), e, -factor);
      for (int p = etas_.begin(e); p < etas_.end(e); ++p) frontier_.insert(etas_.index[p]);
    }
    y.clear();
    solveLower<false>(lowerRows_,
                      [&](int i) { y.insert(rowOfStep_[i], std::exchange(work_[i], Scalar(0))); });
  }

  /// Puts the column of the last solve() in the position of the last solveRow().
  UpdateKind update(int position) {
    const int column = stepOfPosition_[position];
    const auto slot = upper_.slots[upper_.slotOfColumn[column]];
    spike_.scatter(other_);
    Scalar product(0);
    int overlap = 0;
    for (int k = 0; k < sizeOf(partialRow_.index); ++k) {
      const Scalar entry = other_[partialRow_.index[k]];
      product += partialRow_.value[k] * entry;
      overlap += entry != Scalar(0) ? 1 : 0;
    }
    addedEntries_ += sizeOf(spike_.index) - 1 - upper_.columns.size(column);
    const int path =
        overlap == 1 ? upper_.tryPermutation(column, spike_.index, other_.data(), frontier_) : -1;
    if (path < 0) {
      const Scalar oldPivot = Scalar(1) / slot.inversePivot;
      for (int k = 0; k < sizeOf(partialRow_.index); ++k) {
        if (partialRow_.index[k] != slot.row)
          etas_.push(partialRow_.index[k], -oldPivot * partialRow_.value[k]);
      }
      etas_.closeColumn();
      etaRow_.push_back(slot.row);
      upper_.forrestTomlin(column, spike_.index, other_.data(), product * oldPivot);
    }
    for (const int i : spike_.index) other_[i] = Scalar(0);
    ++updates_;
    if (path < 0) return UpdateKind::ForrestTomlin;
    return path == 0 ? UpdateKind::SymmetricPermutation : UpdateKind::UnsymmetricPermutation;
  }

  /// x = B⁻¹ x in place, where each Value is a scalar or eight lanes.
  template <class Value>
  void solveDense(Value* x) const {
    countDenseSolve<Value>();
    std::vector<Value> w(size_);
    for (int k = 0; k < size_; ++k) w[k] = x[rowOfStep_[k]];
    for (int k = 0; k < size_; ++k) lower_.addTo(w.data(), k, Value(-w[k]));
    for (int e = 0; e < etas_.cols(); ++e) w[etaRow_[e]] -= etas_.gather(e, w.data());
    for (auto slot = upper_.slots.rbegin(); slot != upper_.slots.rend(); ++slot) {
      if (slot->row == size_) continue;
      const Value entry = w[slot->row] * slot->inversePivot;
      const int* index = upper_.columns.indices(slot->column);
      const Scalar* value = upper_.columns.values(slot->column);
      for (int k = 0, end = upper_.columns.size(slot->column); k < end; ++k)
        w[index[k]] -= value[k] * entry;
      x[positionOfStep_[slot->column]] = entry;
    }
  }

  /// x = B⁻ᵀ x in place, without conjugation.
  template <class Value>
  void solveDenseTransposed(Value* x) const {
    countDenseSolve<Value>();
    std::vector<Value> w(size_);
    for (const auto& slot : upper_.slots) {
      if (slot.row == size_) continue;
      Value entry = x[positionOfStep_[slot.column]];
      const int* index = upper_.columns.indices(slot.column);
      const Scalar* value = upper_.columns.values(slot.column);
      for (int k = 0, end = upper_.columns.size(slot.column); k < end; ++k)
        entry -= value[k] * w[index[k]];
      w[slot.row] = entry * slot.inversePivot;
    }
    for (int e = etas_.cols() - 1; e >= 0; --e) etas_.addTo(w.data(), e, Value(-w[etaRow_[e]]));
    for (int k = size_ - 1; k >= 0; --k) x[rowOfStep_[k]] = w[k] -= lower_.gather(k, w.data());
  }

  Vector<Scalar> solve(Vector<Scalar> b) const {
    solveDense(b.data());
    return b;
  }

  Vector<Scalar> solveAdjoint(Vector<Scalar> b) const {
    b = b.conjugate();
    solveDenseTransposed(b.data());
    b = b.conjugate();
    return b;
  }

 private:
  static constexpr double perSparseEntry = 3;  // with the passes over the result

  struct Entries {
    std::vector<int> index;
    std::vector<Scalar> value;
    void clear() {
      index.clear();
      value.clear();
    }
    void push(int i, Scalar x) {
      index.push_back(i);
      value.push_back(x);
    }
    void scatter(std::vector<Scalar>& dense) const {
      for (std::size_t k = 0; k < index.size(); ++k) dense[index[k]] = value[k];
    }
  };

  /// With the product and the vector work that usually come with it.
  template <class Value>
  void countDenseSolve() const {
    // Eight lanes cost about three single solves.
    constexpr double perEntry = std::is_same_v<Value, Scalar> ? 2 : 6;
    constexpr int entriesPerRow = 10;  // roughly what the permutations and vector work amount to
    solveWork_ += perEntry * static_cast<double>(entries() + entriesPerRow * Index{size_});
  }

  void buildRows() {
    if (lowerRows_.cols() == size_) return;
    lowerRows_ = lower_.transposed();
    upper_.buildRows();
  }

  /// Solves with the unit triangle `lines` in work_; `found(i)` follows each nonzero.
  template <bool Ascending, class Found>
  void solveLower(const Compressed<Scalar>& lines, const Found& found) {
    Scalar* work = work_.data();
    const int* start = lines.start.data();
    const int* index = lines.index.data();
    const Scalar* value = lines.value.data();
    const auto cost = frontier_.traverse<Ascending>(size_, [&](int i, auto sparse) {
      const Scalar entry = work[i];
      if (entry == Scalar(0)) return 0;
      const int end = start[i + 1];
      for (int p = start[i]; p < end; ++p) {
        work[index[p]] -= value[p] * entry;
        if constexpr (decltype(sparse)::value) frontier_.insert(index[p]);
      }
      found(i);
      return end - start[i];
    });
    solveWork_ += perSparseEntry * static_cast<double>(cost);
  }

  /// Solves with U or its transpose, emptying work_ into `found(name, value)`.
  template <bool Transposed, class Found>
  void solveUpper(const Found& found) {
    const LineFile<Scalar>& lines = Transposed ? upper_.rows : upper_.columns;
    const int* slotOf = (Transposed ? upper_.slotOfColumn : upper_.slotOfRow).data();
    const auto* slots = upper_.slots.data();
    Scalar* work = work_.data();
    const auto cost = frontier_.traverse<Transposed>(sizeOf(upper_.slots), [&](int s, auto sparse) {
      const int source = Transposed ? slots[s].column : slots[s].row;
      if (work[source] == Scalar(0)) return 0;
      const int line = Transposed ? slots[s].row : slots[s].column;
      const Scalar entry = std::exchange(work[source], Scalar(0)) * slots[s].inversePivot;
      const int* index = lines.indices(line);
      const Scalar* value = lines.values(line);
      const int count = lines.size(line);
      for (int k = 0; k < count; ++k) {
        work[index[k]] -= value[k] * entry;
        if constexpr (decltype(sparse)::value) frontier_.insert(slotOf[index[k]]);
      }
      found(line, entry);
      return count;
    });
    solveWork_ += perSparseEntry * static_cast<double>(cost + etas_.entries());
    constexpr double perEta = 4;  // rough cost of starting its loop
    const double addedShare =
        static_cast<double>(std::max<Index>(addedEntries_, 0)) / static_cast<double>(entries());
    updateWork_ += addedShare * static_cast<double>(cost) + etas_.entries() + perEta * etas_.cols();
  }

  int size_ = 0;
  int updates_ = 0;
  Index entries_ = 0;
  Index addedEntries_ = 0;
  double factorWork_ = 0;
  double updateWork_ = 0;
  mutable double solveWork_ = 0;
  std::vector<int> rowOfStep_;
  std::vector<int> positionOfStep_;
  std::vector<int> stepOfRow_;
  std::vector<int> stepOfPosition_;
  Compressed<Scalar> lower_;
  Compressed<Scalar> lowerRows_;
  UpperFactor<Scalar> upper_;
  Compressed<Scalar> etas_;
  std::vector<int> etaRow_;
  std::vector<Scalar> work_;  // zero between calls, like other_
  std::vector<Scalar> other_;
  std::vector<int> touched_;
  Entries spike_;       // Rₖ⁻¹ ⋯ R₁⁻¹ L⁻¹ a
  Entries partialRow_;  // U⁻ᵀ e
  Frontier frontier_;
};

}  // namespace basisprec::detail
