// The conjugate residual (Schork 2018, Algorithm 8) and conjugate gradient recurrences, for a
// positive definite operator and preconditioner.
#pragma once

#include <utility>

#include "basisprec/krylov/recurrence.hpp"

namespace basisprec::detail {

/// Calls pass(first, length) on pieces that fit the first-level cache and adds up the results, so
/// that several vector operations cost one trip to memory.
template <class Pass>
auto sumOverBlocks(Index size, const Pass& pass) {
  constexpr Index block = 512;  // four vectors of this many doubles take 16 KiB
  decltype(pass(0, 0)) sum = 0;
  for (Index first = 0; first < size; first += block)
    sum += pass(first, std::min(block, size - first));
  return sum;
}

template <class Scalar>
void conjugateResidualRecurrence(Recurrence<Scalar>& s) {
  using Real = RealOf<Scalar>;
  constexpr int refreshPeriod = 5;  // the recurred M⁻¹r drifts when M is ill conditioned
  const bool plain = s.preconditioner.isIdentity();
  auto& scratch = s.workspace.scratch;
  Vector<Scalar>& step = scratch[0];
  Vector<Scalar>& image = scratch[1];
  Vector<Scalar>& product = scratch[2];
  const Vector<Scalar>& z = s.preconditioner(s.r, scratch[3]);
  step = z;
  Real gamma = realDot(z, s.op(z, image));
  Real imageSquares = image.squaredNorm();
  for (int k = 1; s.positive(gamma); ++k) {
    const Real curvature = plain ? imageSquares : realDot(s.preconditioner(image, product), image);
    if (!s.positive(curvature)) return;
    const Real alpha = gamma / curvature;
    const Real squares = sumOverBlocks(z.size(), [&](Index i, Index n) {
      return (s.r.segment(i, n) -= alpha * image.segment(i, n)).squaredNorm();
    });
    s.x += alpha * step;
    if (!s.proceed(std::sqrt(squares))) return;
    if (k % refreshPeriod == 0) {
      s.preconditioner(s.r, scratch[3]);
    } else if (!plain) {
      scratch[3] -= alpha * product;
    }
    const Real previous = std::exchange(gamma, realDot(z, s.op(z, product)));
    const Real beta = gamma / previous;
    imageSquares = sumOverBlocks(z.size(), [&](Index i, Index n) {
      step.segment(i, n) = z.segment(i, n) + beta * step.segment(i, n);
      return (image.segment(i, n) = product.segment(i, n) + beta * image.segment(i, n))
          .squaredNorm();
    });
  }
}

template <class Scalar>
void conjugateGradientRecurrence(Recurrence<Scalar>& s) {
  using Real = RealOf<Scalar>;
  auto& scratch = s.workspace.scratch;
  Vector<Scalar>& step = scratch[0];
  Vector<Scalar>& image = scratch[1];
  step = s.preconditioner(s.r, scratch[2]);
  Real gamma = realDot(s.r, step);
  while (s.positive(gamma)) {
    const Real curvature = realDot(step, s.op(step, image));
    if (!s.positive(curvature)) return;
    s.x += (gamma / curvature) * step;
    s.r -= (gamma / curvature) * image;
    const Real squares = s.r.squaredNorm();
    if (!s.proceed(std::sqrt(squares))) return;
    const Vector<Scalar>& z = s.preconditioner(s.r, scratch[2]);
    const Real previous =
        std::exchange(gamma, s.preconditioner.isIdentity() ? squares : realDot(s.r, z));
    step = z + (gamma / previous) * step;
  }
}

}  // namespace basisprec::detail
