// Turns sparse null vectors of a matrix into those of the matrix with a few more rows R.
//
// Each independent row of R costs one null vector, its pivot. Multiples of the pivots are taken
// from the other vectors until R vanishes on them, as in Gaussian elimination. So they stay sparse.
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/control.hpp"

namespace basisprec::detail {

template <class Scalar>
class RowElimination {
 public:
  /// R is given by its columns.
  RowElimination(Compressed<Scalar> rows, Compressed<Scalar> pivots)
      : rows_(std::move(rows)), pivots_(std::move(pivots)) {
    for (int k = 0; k < pivots_.cols(); ++k) {
      Vector<Scalar> y = reduce(pivots_, k);
      y[rows_.rows + k] = 1;
      const Scalar* largest =
          std::max_element(y.data(), y.data() + rows_.rows,
                           [](Scalar a, Scalar b) { return roughAbs(a) < roughAbs(b); });
      if (*largest == Scalar(0)) continue;
      const auto row = static_cast<int>(largest - y.data());
      steps_.push_back({row, std::move(y)});
    }
  }

  /// Each vector with its multiples of the pivots. It stops early where these make the vectors far
  /// longer than they were. Nothing checks that there were enough pivots.
  Compressed<Scalar> apply(const Compressed<Scalar>& vectors, const Monitor& monitor) const {
    constexpr double mostGrowth = 256;  // a few dozen pivots, each some times as long as a vector
    const double room = mostGrowth * (vectors.entries() + pivots_.entries());
    Compressed<Scalar> result(vectors.rows);
    Vector<Scalar> x = Vector<Scalar>::Zero(vectors.rows);
    const auto takeEntries = [&](const Compressed<Scalar>& from, int k) {
      for (int p = from.begin(k); p < from.end(k); ++p) {
        const int j = from.index[p];
        if (x[j] != Scalar(0)) result.push(j, std::exchange(x[j], Scalar(0)));
      }
    };
    for (int k = 0; k < vectors.cols() && result.entries() <= room; ++k) {
      monitor.poll("null space");
      const Vector<Scalar> y = reduce(vectors, k);
      const Scalar* multiples = y.data() + rows_.rows;
      vectors.addTo(x.data(), k, Scalar(1));
      for (int l = 0; l < pivots_.cols(); ++l) {
        if (multiples[l] != Scalar(0)) pivots_.addTo(x.data(), l, multiples[l]);
      }
      takeEntries(vectors, k);
      for (int l = 0; l < pivots_.cols(); ++l) {
        if (multiples[l] != Scalar(0)) takeEntries(pivots_, l);
      }
      result.closeColumn();
    }
    return result;
  }

 private:
  struct Step {
    int row;
    Vector<Scalar> reduced;
  };

  /// R times vector k after the steps so far, and below that the multiples of the pivots in it.
  Vector<Scalar> reduce(const Compressed<Scalar>& vectors, int k) const {
    Vector<Scalar> y = Vector<Scalar>::Zero(rows_.rows + pivots_.cols());
    for (const auto [j, entry] : vectors.entriesOf(k)) rows_.addTo(y.data(), j, entry);
    for (const auto& [row, reduced] : steps_) {
      const Scalar multiple = y[row] / reduced[row];
      for (int i = 0; i < y.size(); ++i) y[i] -= multiple * reduced[i];
      y[row] = 0;
    }
    return y;
  }

  Compressed<Scalar> rows_;
  Compressed<Scalar> pivots_;
  std::vector<Step> steps_;
};

}  // namespace basisprec::detail
