// A large panel update by Eigen's general product, for a program that gives Eigen a BLAS.
#pragma once

#include "basisprec/cholesky/panel_update.hpp"
#include "basisprec/core/dense_product.hpp"

namespace basisprec::detail {

template <class Scalar>
inline constexpr bool usesBlas =
#ifdef EIGEN_USE_BLAS
    sizeof(RealOf<Scalar>) <= sizeof(double);
#else
    false;
#endif

template <class Scalar>
class BlasUpdate {
 public:
  /// From this size on, the BLAS repays its own copies.
  static bool pays(int rows, int depth, int columns) {
    constexpr int large = 32;
    return std::min({rows, depth, columns}) >= large;
  }

  /// As update.apply(), for strips that are not filled: they would be from these rows and pivots.
  void apply(const PanelUpdate<Scalar>& update, BlockView<Scalar> rows, const RealOf<Scalar>* pivot,
             Index targetStride, int begin, int end) {
    const int depth = update.strips.depth;
    const int columns = update.strips.columns;
    const int height = end - begin;
    Scalar* scaled = update.strips.data;
    for (int k = 0; k < depth; ++k) {
      for (int j = 0; j < columns; ++j) scaled[k + j * depth] = pivot[k] * conj(rows(j, k));
    }
    const auto subtractFrom = [&](Scalar* block, Index stride) {
      addProduct(block, stride, Scalar(-1),
                 columnsAt(&update.l(begin, 0), height, depth, update.l.stride),
                 columnsAt<Scalar>(scaled, depth, columns, depth), Threads::One);
    };
    const int* row = update.row + begin;
    // The panels of one supernode have no gaps in each other, and most flops are theirs.
    if (row[height - 1] - row[0] < height &&
        update.target[columns - 1] - update.target[0] < columns * targetStride)
      return subtractFrom(update.target[0] + row[0], targetStride);
    product_.assign(Index{height} * columns, Scalar(0));
    subtractFrom(product_.data(), height);
    for (int j = 0; j < columns; ++j) {
      const Scalar* from = &product_[Index{j} * height];
      for (int i = 0; i < height; ++i) update.target[j][row[i]] += from[i];
    }
  }

 private:
  Buffer<Scalar> product_;
};

}  // namespace basisprec::detail
