// Krylov methods that keep their search directions from one right-hand side to the next.
//
// On a very ill-conditioned operator, rounding makes short recurrences find the same eigenvalues
// again and again, for many times n iterations. Here each direction is orthogonalized against all
// kept ones, and a later solve starts from its projection on them, so that all solves with one
// operator take about n iterations together at most.
//
// The workspace holds up to `options.restart` directions. Set its `kept` to zero when the operator
// changes.
#pragma once

#include "basisprec/krylov/sweep.hpp"

namespace basisprec::detail {

/// Sets overlap = Kᴴv and subtracts K overlap from `target`, for the kept columns K from `first`
/// on. A block stays in the cache for both products. With target = v this is block Gram-Schmidt.
template <class Scalar>
void subtractKept(const KrylovWorkspace<Scalar>& space, Index first, const Vector<Scalar>& v,
                  Vector<Scalar>& target, Vector<Scalar>& overlap) {
  constexpr Index block = 16;
  overlap.setZero(space.arnoldi.cols());
  for (; first < space.kept; first += block) {
    const Index width = std::min(block, space.kept - first);
    overlap.segment(first, width).noalias() = space.arnoldi.middleCols(first, width).adjoint() * v;
    target.noalias() -= space.arnoldi.middleCols(first, width) * overlap.segment(first, width);
  }
}

/// Sizes the store, empties it if it is full, and returns its capacity.
template <class Scalar>
Index makeRoom(Sweep<Scalar>& s) {
  const Index room = std::min(s.options.restart, s.r.size());
  s.workspace.arnoldi.resize(s.r.size(), room);
  if (s.workspace.kept == room) s.workspace.kept = 0;
  return room;
}

/// Conjugate gradients; the kept directions are orthonormal under the operator. Once the store is
/// full, each new one replaces the last. With `Minimal` the iterates are averaged into those of
/// least preconditioned residual, which are those of MINRES.
template <class Scalar, bool Minimal>
void recyclingConjugateSweep(Sweep<Scalar>& s) {
  using Real = RealOf<Scalar>;
  KrylovWorkspace<Scalar>& space = s.workspace;
  auto& [x, r, step, image, z, overlap, unused, alsoUnused] = space.scratch;
  const Index room = makeRoom(s);
  x.setZero(s.r.size());
  r = s.r;
  Real weights = 0;
  for (int drifts = 1; drifts <= 3;) {
    if (drifts > 0) {  // no later direction reaches what r has in the kept ones
      step.setZero(r.size());
      subtractKept(space, 0, r, step, overlap);
      x -= step;
      r += s.op(step, image);
    }
    step = s.preconditioner(r, z);
    const Real gamma = realDot(r, step);
    // The residuals are orthogonal under the preconditioner, so the best weights are 1 / gamma.
    const Real share = Minimal && gamma > 0 ? 1 / (1 + gamma * weights) : Real(1);
    weights += 1 / gamma;
    s.x += share * (x - s.x);
    s.r += share * (r - s.r);
    if (!s.proceed() || !s.positive(gamma)) return;

    subtractKept(space, 0, s.op(step, image), step, overlap);
    const Scalar slope = step.dot(r);
    drifts = std::abs(slope - gamma) > gamma / 4 ? drifts + 1 : 0;
    if (drifts > 0) continue;
    const Real curvature = realDot(step, s.op(step, image));
    if (!s.positive(curvature)) return;
    x += (slope / curvature) * step;
    r -= (slope / curvature) * image;
    if (space.kept == r.size()) break;
    space.kept = std::min(space.kept + 1, room);
    space.arnoldi.col(space.kept - 1) = step / std::sqrt(curvature);
  }
  space.kept = 0;
  s.fail(Status::Stagnated);
}

/// Right-preconditioned GMRES in the adaptive simpler form of Jiránek and Rozložník: A Z = Q R for
/// the directions Z. The next comes from the residual while that falls, and else from the last
/// column of Q, which keeps Z independent. It ends when the store is full.
template <class Scalar>
void recyclingGmresSweep(Sweep<Scalar>& s) {
  using Real = RealOf<Scalar>;
  KrylovWorkspace<Scalar>& space = s.workspace;
  auto& [v, z, image, overlap, fit, unused, alsoUnused, spare] = space.scratch;
  const Index room = makeRoom(s);
  space.directions.resize(s.r.size(), room);
  space.hessenberg.resize(room, room);
  subtractKept(space, 0, s.r, s.r, fit);
  Real before = std::numeric_limits<Real>::infinity();
  for (Index& k = space.kept; s.proceed() && k < room; ++k) {
    const Real norm = s.r.norm();
    if (norm < Real(0.9) * std::exchange(before, norm)) v = s.r / norm;
    const Vector<Scalar>& direction = s.preconditioner(v, z);
    space.directions.col(k) = direction;
    s.op(direction, image);
    auto column = space.hessenberg.col(k).head(k + 1);
    column.setZero();
    const Real size = image.norm();
    // Most of the image lies in the last columns; without those, one full pass mostly suffices.
    Real length = size;
    for (int pass = 0; pass < 3; ++pass) {
      subtractKept(space, pass == 0 ? std::max<Index>(0, k - 8) : 0, image, image, overlap);
      column += overlap.head(k + 1);
      const Real previous = std::exchange(length, image.norm());
      if (pass > 0 && length > previous / 8) break;
    }
    if (!s.positive(length <= epsilon<Real> * size ? Real(0) : length)) break;
    column[k] = length;
    space.arnoldi.col(k) = v = image / length;
    fit[k] = v.dot(s.r);
    s.r -= fit[k] * v;
  }
  for (Index i = space.kept - 1; i >= 0; --i) {
    fit[i] /= space.hessenberg(i, i);
    fit.head(i) -= fit[i] * space.hessenberg.col(i).head(i);
  }
  s.x.noalias() = space.directions.leftCols(space.kept) * fit.head(space.kept);
}

}  // namespace basisprec::detail
