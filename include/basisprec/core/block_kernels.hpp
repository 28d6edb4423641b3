// Products with a column-major block, for blocks too small or too thin for Eigen's general product,
// which would spend its time on packing them. Each Value is a scalar or eight lanes.
//
// Lanes are assigned here and never copy-constructed: GCC copies them in halves of a register, and
// the next load then waits for both.
#pragma once

#include <algorithm>
#include <array>

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

/// The kernels take this many columns at a time, which is what the vector registers hold.
inline constexpr int columnsAtOnce = 4;

template <class Scalar>
struct BlockView {
  const Scalar* data;
  Index stride;

  const Scalar& operator()(Index i, Index j) const { return data[i + j * stride]; }
  BlockView from(Index i, Index j) const { return {data + i + j * stride, stride}; }
};

template <class Scalar>
BlockView<Scalar> viewOf(const DenseMatrix<Scalar>& a) {
  return {a.data(), a.rows()};
}

/// Calls `kernel` with the integer sequence 0, ..., count - 1, for a count up to columnsAtOnce.
template <class Kernel>
EIGEN_ALWAYS_INLINE void withColumns(int count, const Kernel& kernel) {
  if (count >= columnsAtOnce) return kernel(std::make_integer_sequence<int, 4>());
  if (count == 1) return kernel(std::make_integer_sequence<int, 1>());
  if (count == 2) return kernel(std::make_integer_sequence<int, 2>());
  kernel(std::make_integer_sequence<int, 3>());
}

/// x, but for the sign of a zero. GCC would load a plain copy again for each use, and the kernels
/// are then limited by their loads.
template <class Value>
EIGEN_ALWAYS_INLINE auto inRegisters(const Value& x) {
  if constexpr (std::is_base_of_v<Eigen::EigenBase<Value>, Value>) {
    return x + typename Value::Scalar(0);
  } else {
    return x;
  }
}

/// Stands for the list 0, 1, 2, ...
struct EachRow {
  int operator[](int i) const { return i; }
};

/// y[row[i]] -= Σₖ a(i, k) x[k].
template <class Scalar, class Value, class Rows, int... K>
void subtractColumns(BlockView<Scalar> a, int rows, Rows row, const Value* x,
                     Value* EIGEN_RESTRICT y, std::integer_sequence<int, K...> /*columns*/) {
  std::array<Value, sizeof...(K)> factor;
  ((factor[K] = x[K]), ...);
  for (int i = 0; i < rows; ++i) y[row[i]] = (y[row[i]] - ... - (a(i, K) * factor[K]));
}

/// x[k] -= Σᵢ conj(a(i, k)) y[row[i]].
template <class Scalar, class Value, class Rows, int... K>
void subtractDots(BlockView<Scalar> a, int rows, Rows row, const Value* y, Value* x,
                  std::integer_sequence<int, K...> /*columns*/) {
  std::array<Value, sizeof...(K)> sum;
  ((sum[K] = x[K]), ...);
  int i = 0;
  if constexpr (std::is_same_v<Value, Scalar> && std::is_same_v<Rows, EachRow>) {
    // A compiler may not reorder one sum, so each is split into several by hand.
    using Run = Eigen::Map<const Lanes<Scalar>>;
    constexpr int worthSplitting = 2 * laneCount;  // fewer rows do not repay the final sums
    if (rows >= worthSplitting) {
      std::array<Lanes<Scalar>, sizeof...(K)> part;
      (part[K].setZero(), ...);
      for (; i + laneCount <= rows; i += laneCount)
        ((part[K] += Run(&a(i, K)).conjugate() * Run(y + i)), ...);
      ((sum[K] -= part[K].sum()), ...);
    }
  }
  for (; i < rows; ++i) {
    Value entry;
    entry = inRegisters(y[row[i]]);
    ((sum[K] -= conj(a(i, K)) * entry), ...);
  }
  ((x[K] = sum[K]), ...);
}

/// y -= A x.
template <class Scalar, class Value>
void subtractProduct(BlockView<Scalar> a, int rows, int columns, const Value* x, Value* y) {
  for (int k = 0; k < columns; k += columnsAtOnce) {
    withColumns(columns - k,
                [&](auto some) { subtractColumns(a.from(0, k), rows, EachRow(), x + k, y, some); });
  }
}

/// x -= Aᴴ y.
template <class Scalar, class Value>
void subtractAdjointProduct(BlockView<Scalar> a, int rows, int columns, const Value* y, Value* x) {
  for (int k = 0; k < columns; k += columnsAtOnce) {
    withColumns(columns - k,
                [&](auto some) { subtractDots(a.from(0, k), rows, EachRow(), y, x + k, some); });
  }
}

}  // namespace basisprec::detail
