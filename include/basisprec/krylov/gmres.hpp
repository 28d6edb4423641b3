// One cycle of right-preconditioned GMRES, for any square operator and preconditioner.
#pragma once

#include "basisprec/krylov/recurrence.hpp"

namespace basisprec::detail {

/// In place, with the leading block of this order.
template <class Scalar>
void solveUpperTriangle(const DenseMatrix<Scalar>& triangle, Index order, Vector<Scalar>& x) {
  for (Index i = order - 1; i >= 0; --i) {
    x[i] /= triangle(i, i);
    x.head(i) -= x[i] * triangle.col(i).head(i);
  }
}

template <class Scalar>
void gmresRecurrence(Recurrence<Scalar>& s) {
  using Real = RealOf<Scalar>;
  constexpr Real cancelled = Real(0.25);  // Gram-Schmidt is repeated if it leaves less than this
  auto& [v, z, w, direction, cosine, sine, rhs, overlap] = s.workspace.scratch;
  DenseMatrix<Scalar>& basis = s.workspace.arnoldi;
  DenseMatrix<Scalar>& triangle = s.workspace.hessenberg;
  const Index width = std::min(s.options.restart, s.r.size());
  basis.resize(s.r.size(), width);
  triangle.resize(width, width);
  for (Vector<Scalar>* perStep : {&cosine, &sine, &rhs, &overlap}) perStep->resize(width);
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
    for (int pass = 0; pass < 2 && (pass == 0 || length < cancelled * before); ++pass) {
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
  solveUpperTriangle(triangle, k, rhs);
  w.noalias() = basis.leftCols(k) * rhs.head(k);
  s.x = s.preconditioner(w, z);
}

}  // namespace basisprec::detail
