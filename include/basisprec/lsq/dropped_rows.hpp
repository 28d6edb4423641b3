// Rows of weight zero. They are emptied before either route sees the matrix, and kept here for the
// day that they get a weight again.
#pragma once

#include "basisprec/core/scaling.hpp"

namespace basisprec::detail {

template <class Scalar>
class DroppedRows {
 public:
  using Real = RealOf<Scalar>;

  /// Moves the rows of weight zero out of `a`, whose first row has the number `first`.
  void takeFrom(Compressed<Scalar>& a, const Vector<Real>& w, int first) {
    if ((w.array() > 0).all()) return;
    Compressed<Scalar> off = a;
    off.keepEntries([&](int i, int /*j*/, Scalar /*x*/) { return w[i] == 0; });
    a.keepEntries([&](int i, int /*j*/, Scalar /*x*/) { return w[i] != 0; });
    off = off.adjoint();
    while (rows_.cols() < first) rows_.closeColumn();
    for (int j = 0; j < off.cols(); ++j) rows_.appendColumn(off, j);
  }

  /// Aᴴ as the user gave it, from the scaled one without these rows. The scaling is exact.
  Compressed<Scalar> restore(const Compressed<Scalar>& scaled, const Scaling<Real>& scaling) const {
    Compressed<Scalar> whole(scaled.rows);
    for (int j = 0; j < scaled.cols(); ++j) {
      for (int p = scaled.begin(j); p < scaled.end(j); ++p)
        whole.push(scaled.index[p],
                   scaled.value[p] / scaling.column[scaled.index[p]] / scaling.row[j]);
      if (j < rows_.cols()) {
        whole.appendColumn(rows_, j);
      } else {
        whole.closeColumn();
      }
    }
    return whole;
  }

 private:
  Compressed<Scalar> rows_;  // unscaled, as columns of Aᴴ; the later ones may be missing
};

}  // namespace basisprec::detail
