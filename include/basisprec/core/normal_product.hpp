// The one-pass product y = N Nᴴ x: each column is read once, for a dot product and an update.
//
// Short columns are grouped by length, so that their loops unroll and never mispredict, and
// singletons collapse into a diagonal. Large products run as two halves, on two
// threads if OpenMP offers them; the halves are fixed, so the bits do not depend on the threads.
#pragma once

#include <array>
#include <utility>

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/long_dot.hpp"
#include "basisprec/core/two_halves.hpp"

namespace basisprec::detail {

template <class Scalar>
class NormalProduct {
 public:
  using Real = RealOf<Scalar>;

  /// N has the columns weight[j] * A(:, j) of nonzero weight, with row i renamed to rowName[i].
  /// An empty rowName keeps the names.
  void assign(const Compressed<Scalar>& a, const Real* weight, const std::vector<int>& rowName) {
    std::array<int, longGroup + 1> entries{};
    for (int j = 0; j < a.cols(); ++j) {
      if (weight[j] != 0) entries[std::min(a.length(j), longGroup)] += a.length(j);
    }
    groupStart_.fill(0);
    for (int g = 2; g <= longGroup; ++g) groupStart_[g + 1] = groupStart_[g] + entries[g];
    index_.resize(groupStart_.back());
    value_.resize(groupStart_.back());
    longStart_.assign(1, groupStart_[longGroup]);
    diagonal_.setZero(a.rows);
    other_.resize(a.rows);
    const auto name = [&](int i) { return rowName.empty() ? i : rowName[i]; };
    auto next = groupStart_;
    for (int j = 0; j < a.cols(); ++j) {
      const int group = std::min(a.length(j), longGroup);
      if (weight[j] == 0 || group == 0) continue;
      if (group == 1) {
        diagonal_[name(a.index[a.begin(j)])] += abs2(a.value[a.begin(j)] * weight[j]);
        continue;
      }
      int q = next[group];
      for (int p = a.begin(j); p < a.end(j); ++p, ++q) {
        index_[q] = name(a.index[p]);
        value_[q] = a.value[p] * weight[j];
      }
      next[group] = q;
      if (group == longGroup) longStart_.push_back(q);
    }
  }

  /// Appends the column weight * e_row to N.
  void addUnitColumn(int row, Real weight) { diagonal_[row] += weight * weight; }

  int entries() const { return groupStart_.back(); }
  std::size_t bytes() const {
    return entries() * (sizeof(int) + sizeof(Scalar)) + diagonal_.size() * sizeof(Real);
  }

  void apply(const Vector<Scalar>& x, Vector<Scalar>& y) const {
    y.resize(x.size());
    if (entries() < parallelEntries + x.size()) {
      y = diagonal_.cwiseProduct(x);
      accumulate(x.data(), y.data(), 0, 2);
      return;
    }
    const auto job = [&](int half) {
      if (half == 0) {
        y = diagonal_.cwiseProduct(x);
      } else {
        other_.setZero();
      }
      accumulate(x.data(), half == 0 ? y.data() : other_.data(), half, half + 1);
    };
    halves_.run(job);
    y += other_;
  }

 private:
  static constexpr int longGroup = 9;  // from this length on, a column no longer fits the registers
  // Below about a millisecond, a thread that spins between products costs more than it saves.
  static constexpr int parallelEntries = 500000;

  /// Adds the contribution of the halves [from, to) of every group.
  void accumulate(const Scalar* x, Scalar* y, int from, int to) const {
    accumulateShort(x, y, from, to, std::make_integer_sequence<int, longGroup - 2>());
    const auto boundary = [&](int half) {
      const auto entry =
          longStart_.front() + Index{longStart_.back() - longStart_.front()} * half / 2;
      return std::lower_bound(longStart_.begin(), longStart_.end(), entry);
    };
    for (auto column = boundary(from), last = boundary(to); column != last; ++column) {
      const int* index = index_.data() + *column;
      const Scalar* value = value_.data() + *column;
      const int count = column[1] - *column;
      const Scalar sum = longDot(index, value, count, x);
      for (int k = 0; k < count; ++k) y[index[k]] += value[k] * sum;
    }
  }

  template <int... Offsets>
  void accumulateShort(const Scalar* x, Scalar* y, int from, int to,
                       std::integer_sequence<int, Offsets...> /*lengths*/) const {
    (accumulateGroup(x, y, from, to, std::make_integer_sequence<int, Offsets + 2>()), ...);
  }

  /// A column is loaded whole before the first store, which could otherwise alias it.
  template <int... K>
  void accumulateGroup(const Scalar* x, Scalar* y, int from, int to,
                       std::integer_sequence<int, K...> /*places*/) const {
    constexpr int length = sizeof...(K);
    const Index count = (groupStart_[length + 1] - groupStart_[length]) / length;
    const int* indices = index_.data() + groupStart_[length];
    const Scalar* values = value_.data() + groupStart_[length];
    for (Index p = count * from / 2 * length, end = count * to / 2 * length; p < end; p += length) {
      const std::array<int, length> index{indices[p + K]...};
      const std::array<Scalar, length> value{values[p + K]...};
      const Scalar sum = ((conj(value[K]) * x[index[K]]) + ...);
      ((y[index[K]] += value[K] * sum), ...);
    }
  }

  std::array<int, longGroup + 2> groupStart_{};
  std::vector<int> longStart_{0};
  std::vector<int> index_;
  std::vector<Scalar> value_;
  Vector<Real> diagonal_;
  mutable Vector<Scalar> other_;
  mutable TwoHalves halves_;
};

}  // namespace basisprec::detail
