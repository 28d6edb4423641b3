// One cycle of right-preconditioned GMRES, for any square operator and preconditioner.
#pragma once

#include "basisprec/krylov/sweep.hpp"

namespace basisprec::detail {

template <class Scalar>
void gmresSweep(Sweep<Scalar>& s) {
  using Real = RealOf<Scalar>;
  auto& [v, z, w, direction, cosine, sine, rhs, overlap] = s.workspace.scratch;
  DenseMatrix<Scalar>& basis = s.workspace.arnoldi;
  DenseMatrix<Scalar>& triangle = s.workspace.hessenberg;
  const Index width = std::min(s.options.restart, s.r.size());
  basis.resize(s.r.size(), width);
  triangle.resize(width, width);
  for (Vector<Scalar>* small : {&cosine, &sine, &rhs, &overlap}) small->resize(width);
  Scalar remainder = s.r.norm();
  direction = v = s.r / remainder;
  Index k = 0;
  for (bool more = true; more && k < width;) {
    basis.col(k) = v;
    s.op(s.preconditioner(v, z), w);
    auto column = triangle.col(k).head(k + 1);
    column.setZero();
    const Real before = w.norm();
    Real length = before;
    for (int pass = 0; pass < 2 && (pass == 0 || length < before / 4); ++pass) {  // Gram-Schmidt
      overlap.head(k + 1).noalias() = basis.leftCols(k + 1).adjoint() * w;
      w.noalias() -= basis.leftCols(k + 1) * overlap.head(k + 1);
      column += overlap.head(k + 1);
      length = w.norm();
    }
    for (Index i = 0; i < k; ++i) {
      const Scalar upper = conj(cosine[i]) * column[i] + sine[i] * column[i + 1];
      column[i + 1] = cosine[i] * column[i + 1] - sine[i] * column[i];
      column[i] = upper;
    }
    const Real pivot = std::hypot(std::abs(column[k]), length);
    if (!s.positive(pivot <= epsilon<Real> * before ? Real(0) : pivot)) break;
    cosine[k] = column[k] / pivot;
    sine[k] = length / pivot;
    column[k] = pivot;
    rhs[k] = conj(cosine[k]) * remainder;
    remainder *= -sine[k];
    if (length > 0) v = w / length;
    direction = conj(cosine[k]) * v - sine[k] * direction;
    s.r = remainder * direction;
    ++k;
    more = s.proceed(std::abs(remainder));
  }
  for (Index i = k - 1; i >= 0; --i) {
    rhs[i] /= triangle(i, i);
    rhs.head(i) -= rhs[i] * triangle.col(i).head(i);
  }
  w.noalias() = basis.leftCols(k) * rhs.head(k);
  s.x = s.preconditioner(w, z);
}

}  // namespace basisprec::detail
