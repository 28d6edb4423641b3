// The MINRES recurrence (Paige and Saunders) for a Hermitian operator, definite or not, and a
// positive definite preconditioner. The residual vector is recurred too, for stopping rules.
#pragma once

#include "basisprec/krylov/recurrence.hpp"

namespace basisprec::detail {

template <class Scalar>
void minresRecurrence(Recurrence<Scalar>& s) {
  using Real = RealOf<Scalar>;
  auto& [older, lanczos, next, z, v, stepOld, step, unused] = s.workspace.scratch;
  static_cast<void>(unused);
  for (Vector<Scalar>* zero : {&older, &stepOld, &step}) zero->setZero(s.r.size());
  lanczos = s.r;
  v = s.preconditioner(lanczos, z);
  const Real squares = realDot(lanczos, v);
  if (!s.positive(squares)) return;
  Real beta = std::sqrt(squares);
  Real remainder = beta;
  Real cosine = -1;
  Real sine = 0;
  Real pendingDelta = 0;
  Real pendingEpsilon = 0;
  Real size = 0;
  lanczos /= beta;
  v /= beta;
  beta = 0;
  do {
    s.op(v, next);
    next -= beta * older;
    const Real alpha = realDot(v, next);
    next -= alpha * lanczos;
    const Vector<Scalar>& preconditioned = s.preconditioner(next, z);
    const Real betaSquared = realDot(next, preconditioned);
    if (betaSquared != 0 && !s.positive(betaSquared)) return;
    beta = std::sqrt(betaSquared);
    size = std::max(size, std::hypot(alpha, beta));

    // Rotate the new column (epsilon, delta, gamma) of the tridiagonal matrix into the triangle.
    const Real delta = cosine * pendingDelta + sine * alpha;
    const Real diagonal = sine * pendingDelta - cosine * alpha;
    const Real gamma = std::hypot(diagonal, beta);
    if (!s.positive(gamma > epsilon<Real> * size ? gamma : Real(0))) return;
    stepOld = (v - pendingEpsilon * stepOld - delta * step) / gamma;
    stepOld.swap(step);
    pendingEpsilon = sine * beta;
    pendingDelta = -cosine * beta;
    cosine = diagonal / gamma;
    sine = beta / gamma;
    s.x += (cosine * remainder) * step;
    remainder *= sine;

    if (beta > 0) {
      v = preconditioned / beta;
      next /= beta;
    }
    s.r = (sine * sine) * s.r - (remainder * cosine) * next;
    older.swap(lanczos);
    lanczos.swap(next);
  } while (s.proceed());
}

}  // namespace basisprec::detail
