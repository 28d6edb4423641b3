// The normal matrix M = Kᴴ D² K with its entries formed. Where rows are short or repeat a pattern,
// as in panels and meshes, it has fewer entries than K.
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/prefetch.hpp"
#include "basisprec/iterative/split_operator.hpp"

namespace basisprec::detail {

/// M = S⁻¹ (U + I + Uᴴ) S⁻¹, with a diagonal S and a strictly upper triangular U.
template <class Scalar>
struct FormedNormal {
  using Real = RealOf<Scalar>;

  Compressed<Scalar> upper;
  Vector<Real> diagonal;  ///< Of M.
  Vector<Real> scale;     ///< S.

  /// For add() and closeColumn().
  explicit FormedNormal(int size) : upper(size), diagonal(size), scale(size) {}

  /// Adds to entry k of the open column. `found` begins at -1 for each k, and is the caller's.
  EIGEN_ALWAYS_INLINE void add(Buffer<int>& found, int k, Scalar term) {
    if (found[k] >= upper.entries()) {
      upper.value[found[k]] += term;
    } else {
      found[k] = sizeOf(upper.index);
      upper.push(k, term);
    }
  }

  void closeColumn(Real onDiagonal) {
    const int j = upper.cols();
    diagonal[j] = onDiagonal;
    scale[j] = onDiagonal > 0 ? 1 / std::sqrt(onDiagonal) : 0;
    upper.closeColumn();
    for (int p = upper.begin(j); p < upper.end(j); ++p)
      upper.value[p] *= scale[upper.index[p]] * scale[j];
  }

  /// `columns` is K, and `rows` is Kᴴ with sorted columns.
  FormedNormal(const Compressed<Scalar>& columns, const Compressed<Scalar>& rows,
               const Vector<Real>& d, const Monitor& monitor)
      : FormedNormal(columns.cols()) {
    constexpr double productsBetweenPolls = 1e6;  // a few milliseconds
    constexpr double perProduct = 3;              // a scattered addition
    const int n = columns.cols();
    upper.reserve(n, columns.entries());
    Buffer<int> found(n, -1);
    const bool isEven = d.size() == 0 || d.minCoeff() == d.maxCoeff();
    const int last = columns.entries() - 1;
    double products = 0;
    for (int j = 0; j < n; ++j) {
      Real square = 0;
      for (int p = columns.begin(j), end = columns.end(j); p < end; ++p) {
        const int later =
            columns.index[std::min(p, last - 2 * prefetchDistance) + 2 * prefetchDistance];
        const int soon =
            rows.begin(columns.index[std::min(p, last - prefetchDistance) + prefetchDistance]);
        prefetch(&rows.start[later]);
        prefetch(&rows.index[soon]);
        prefetch(&rows.value[soon]);
        if (!isEven) prefetch(&d[later]);
        const int i = columns.index[p];
        const Real weight = d[isEven ? 0 : i];
        const Scalar multiple = columns.value[p] * weight * weight;
        square += abs2(columns.value[p] * weight);
        int q = rows.begin(i);
        for (; rows.index[q] < j; ++q) add(found, rows.index[q], rows.value[q] * multiple);
        products += 1 + q - rows.begin(i);
      }
      closeColumn(square);
      if (products > productsBetweenPolls)
        monitor.poll("analyze", perProduct * std::exchange(products, 0));
    }
  }

  /// Whether forming M takes no longer than some dozens of products, and leaves a triangle with at
  /// most this many entries for each of K.
  static bool isAffordable(const Compressed<Scalar>& columns, const Compressed<Scalar>& rows,
                           double growth) {
    constexpr double longestRows = 48;  // on average
    constexpr int samples = 128;        // they tell the entries to within a few tenths
    double products = 0;
    for (int i = 0; i < rows.cols(); ++i) products += abs2(static_cast<double>(rows.length(i)));
    const double entries = rows.entries();
    const double atMost = std::min(products - entries, abs2(1.0 * columns.cols())) / 2;
    if (products > longestRows * entries) return false;
    if (atMost <= growth * entries) return true;
    // Evenly spaced columns stand for all. A dense one shows in the others, and is passed over.
    const int stride = 1 + columns.cols() / samples;
    std::vector<int> seenIn(columns.cols(), -1);
    double found = 0;
    for (int j = stride / 2; j < columns.cols(); j += stride) {
      for (int p = columns.begin(j); p < columns.end(j); ++p) {
        const int i = columns.index[p];
        for (int q = rows.begin(i); q < rows.end(i); ++q)
          found += std::exchange(seenIn[rows.index[q]], j) != j ? 1 : 0;
      }
    }
    return found * stride / 2 <= growth * entries;
  }

  /// For a pair of lanes, in the units of WorkMeter.
  double work() const {
    constexpr double perEntry = 1.5;  // there and back
    constexpr double perUnknown = 6;  // the ends of two loops, which are hard to predict
    return perEntry * upper.entries() + perUnknown * upper.cols();
  }

  /// q = M between.
  template <class Value>
  void multiply(ProductSpace<Value>& space) const {
    const int* start = upper.start.data();
    const int* index = upper.index.data();
    const Scalar* value = upper.value.data();
    Value* x = space.between.data();
    Value* y = space.q.data();
    for (int j = 0, n = upper.cols(); j < n; ++j) {
      const Value own = x[j] *= scale[j] * diagonal[j];
      Value sum = own;
      for (int p = start[j], end = start[j + 1]; p < end; ++p) {
        sum += conj(value[p]) * x[index[p]];
        y[index[p]] += value[p] * own;
      }
      y[j] = sum;
    }
    for (int j = 0; j < upper.cols(); ++j) y[j] *= scale[j] * diagonal[j];
  }
};

}  // namespace basisprec::detail
