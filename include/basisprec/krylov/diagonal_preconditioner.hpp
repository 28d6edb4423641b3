// The preconditioner M = diag(d) + V Vᴴ for a few columns V, inverted by the Woodbury formula
// (Schork 2018, 3.3 and 6.3).
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/krylov/cholesky.hpp"

namespace basisprec::detail {

template <class Scalar>
class DiagonalPlusLowRank {
 public:
  using Real = RealOf<Scalar>;

  /// The diagonal must be positive.
  void assign(const Vector<Real>& diagonal, Compressed<Scalar> columns, const Monitor& monitor) {
    inverse_ = diagonal.cwiseInverse();
    columns_ = std::move(columns);
    const int count = columns_.cols();
    small_.resize(count);
    DenseMatrix<Scalar> capacitance = DenseMatrix<Scalar>::Identity(count, count);
    if (count > 0) {
      const Compressed<Scalar> rows = columns_.adjoint();
      for (int j = 0; j < count; ++j) {
        monitor.poll("factorize");
        for (int p = columns_.begin(j); p < columns_.end(j); ++p) {
          const int i = columns_.index[p];
          rows.addTo(&capacitance(0, j), i, Scalar(columns_.value[p] * inverse_[i]));
        }
      }
    }
    capacitance_.compute(std::move(capacitance), monitor);
  }

  int rank() const { return columns_.cols(); }

  /// z = M⁻¹ r.
  void operator()(const Vector<Scalar>& r, Vector<Scalar>& z) const {
    z = inverse_.cwiseProduct(r);
    if (rank() == 0) return;
    for (int j = 0; j < rank(); ++j) small_[j] = columns_.dot(j, z.data());
    capacitance_.solveInPlace(small_);
    z = r;
    for (int j = 0; j < rank(); ++j) columns_.addTo(z.data(), j, Scalar(-small_[j]));
    z = inverse_.cwiseProduct(z);
  }

 private:
  Vector<Real> inverse_;
  Compressed<Scalar> columns_;
  SmallCholesky<Scalar> capacitance_;
  mutable Vector<Scalar> small_;
};

}  // namespace basisprec::detail
