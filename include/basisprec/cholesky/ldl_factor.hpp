// The factors of M = L D Lᴴ, with L unit lower triangular, and solves with them. All vectors are in
// the order of the steps, and each Value is a scalar or eight lanes.
#pragma once

#include "basisprec/cholesky/panel_layout.hpp"
#include "basisprec/core/block_kernels.hpp"

namespace basisprec::detail {

template <class Scalar>
struct LdlFactor {
  Buffer<Scalar> values;  ///< The panels of L. What lies on and above its diagonal means nothing.
  /// D. Zero marks a step that was set aside: the others are the factors of M without its row and
  /// column.
  Vector<RealOf<Scalar>> pivot;
  std::vector<char> isReplaced;  ///< By step, if the rule replaces pivots.

  BlockView<Scalar> block(const Panel& panel) const {
    return {values.data() + panel.valueStart, panel.height()};
  }

  Scalar* column(const Panel& panel, int k) {
    return values.data() + panel.valueStart + Index{k} * panel.height();
  }

  /// The diagonal of |L| |D| |Lᴴ|: the size of the terms that make up each pivot.
  Vector<RealOf<Scalar>> termsOfPivots(const PanelLayout& layout) const {
    Vector<RealOf<Scalar>> sums = pivot.cwiseAbs();
    for (const Panel& panel : layout.panels()) {
      const BlockView<Scalar> l = block(panel);
      for (int k = 0; k < panel.width; ++k) {
        for (int i = k + 1; i < panel.height(); ++i) {
          const int step =
              i < panel.width ? panel.first + i : layout.rowsOf(panel)[i - panel.width];
          if (pivot[step] != 0) sums[step] += abs2(l(i, k)) * std::abs(pivot[panel.first + k]);
        }
      }
    }
    return sums;
  }

  /// x = L⁻¹ x.
  template <class Value>
  void forward(const PanelLayout& layout, Value* x) const {
    Buffer<Value> dense(layout.tallest());
    for (const Panel& panel : layout.panels()) {
      const BlockView<Scalar> l = block(panel);
      const int* rows = layout.rowsOf(panel);
      Value* own = x + panel.first;
      if (panel.width <= columnsAtOnce) {
        solveTriangle(l, panel.width, own);
        withColumns(panel.width, [&](auto all) {
          subtractColumns(l.from(panel.width, 0), panel.below, rows, own, x, all);
        });
        continue;
      }
      gather(panel, rows, x, dense.data());
      for (int k = 0; k < panel.width; k += columnsAtOnce) {
        const int next = std::min(k + columnsAtOnce, panel.width);
        solveTriangle(l.from(k, k), next - k, &dense[k]);
        subtractProduct(l.from(next, k), panel.height() - next, next - k, &dense[k],
                        dense.data() + next);
      }
      std::copy_n(dense.data(), panel.width, own);
      for (int i = 0; i < panel.below; ++i) x[rows[i]] = dense[panel.width + i];
    }
  }

  /// x = L⁻ᴴ x.
  template <class Value>
  void backward(const PanelLayout& layout, Value* x) const {
    Buffer<Value> dense(layout.tallest());
    for (int p = layout.panelCount() - 1; p >= 0; --p)
      backwardPanel(layout, layout.panels()[p], x, dense.data());
  }

  /// One panel's share of that. `dense` has room for its height.
  template <class Value>
  EIGEN_ALWAYS_INLINE void backwardPanel(const PanelLayout& layout, const Panel& panel, Value* x,
                                         Value* dense) const {
    const BlockView<Scalar> l = block(panel);
    const int* rows = layout.rowsOf(panel);
    Value* own = x + panel.first;
    if (panel.width <= columnsAtOnce) {
      withColumns(panel.width, [&](auto all) {
        subtractDots(l.from(panel.width, 0), panel.below, rows, x, own, all);
      });
      solveAdjointTriangle(l, panel.width, own);
      return;
    }
    gather(panel, rows, x, dense);
    for (int k = (panel.width - 1) / columnsAtOnce * columnsAtOnce; k >= 0; k -= columnsAtOnce) {
      const int next = std::min(k + columnsAtOnce, panel.width);
      subtractAdjointProduct(l.from(next, k), panel.height() - next, next - k, dense + next,
                             &dense[k]);
      solveAdjointTriangle(l.from(k, k), next - k, &dense[k]);
    }
    std::copy_n(dense, panel.width, own);
  }

  /// x = M⁻¹ x, with zeros at the steps that were set aside.
  template <class Value>
  void solve(const PanelLayout& layout, Value* x) const {
    forward(layout, x);
    divideByPivots(x);
    backward(layout, x);
  }

  /// x = D⁻¹ x, likewise.
  template <class Value>
  void divideByPivots(Value* x) const {
    for (Index k = 0; k < pivot.size(); ++k) {
      if (pivot[k] == 0) {
        x[k] = Value(Scalar(0));
      } else {
        x[k] *= 1 / pivot[k];
      }
    }
  }

 private:
  template <class Value>
  static void gather(const Panel& panel, const int* rows, const Value* x, Value* dense) {
    std::copy_n(x + panel.first, panel.width, dense);
    for (int i = 0; i < panel.below; ++i) dense[panel.width + i] = x[rows[i]];
  }

  template <class Value>
  EIGEN_ALWAYS_INLINE static void solveTriangle(BlockView<Scalar> l, int size, Value* x) {
    for (int i = 1; i < size; ++i) {
      for (int k = 0; k < i; ++k) x[i] -= l(i, k) * x[k];
    }
  }

  template <class Value>
  EIGEN_ALWAYS_INLINE static void solveAdjointTriangle(BlockView<Scalar> l, int size, Value* x) {
    for (int k = size - 2; k >= 0; --k) {
      for (int i = k + 1; i < size; ++i) x[k] -= conj(l(i, k)) * x[i];
    }
  }
};

}  // namespace basisprec::detail
