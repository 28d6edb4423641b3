// Krylov methods that keep their search directions from one right-hand side to the next.
//
// On a very ill-conditioned operator, rounding makes short recurrences find the same eigenvalues
// again and again, for many times n iterations. Here each direction is orthogonalized against all
// kept ones, and a later solve starts from its projection on them, so that all solves with one
// operator take about n iterations together at most.
//
// The workspace holds up to `options.restart` directions.
#pragma once

#include "basisprec/krylov/gmres.hpp"

namespace basisprec::detail {

/// Sets overlap = Kᴴv and subtracts K overlap from `target`, for the kept columns K from `first`
/// on. A block stays in the cache for both products. With target = v this is block Gram-Schmidt.
template <class Scalar>
void subtractKept(const KeptDirections<Scalar>& kept, Index first, const Vector<Scalar>& v,
                  Vector<Scalar>& target, Vector<Scalar>& overlap) {
  constexpr Index block = 16;  // columns; of a few thousand rows they fit the second-level cache
  overlap.setZero(kept.orthogonal.cols());
  for (; first < kept.count; first += block) {
    const Index width = std::min(block, kept.count - first);
    overlap.segment(first, width).noalias() =
        kept.orthogonal.middleCols(first, width).adjoint() * v;
    target.noalias() -= kept.orthogonal.middleCols(first, width) * overlap.segment(first, width);
  }
}

/// Sizes the store, empties it if it is full, and returns its capacity.
template <class Scalar>
Index makeRoom(Recurrence<Scalar>& s) {
  const Index room = std::min(s.options.restart, s.r.size());
  s.workspace.kept.orthogonal.resize(s.r.size(), room);
  if (s.workspace.kept.count == room) s.workspace.kept.count = 0;
  return room;
}

/// Conjugate gradients; the kept directions are orthonormal under the operator. Once the store is
/// full, each new one replaces the last. With `Minimal` the iterates are averaged into those of
/// least preconditioned residual, which are those of MINRES.
template <class Scalar, bool Minimal>
void recyclingConjugateRecurrence(Recurrence<Scalar>& s) {
  using Real = RealOf<Scalar>;
  KeptDirections<Scalar>& kept = s.workspace.kept;
  constexpr int mostDrifts = 3;  // in a row; then the kept directions have lost their orthogonality
  constexpr Real driftShare = Real(0.25);  // of the slope, which orthogonalizing should not change
  Vector<Scalar>& x = kept.iterate;
  Vector<Scalar>& r = kept.residual;
  Vector<Scalar>& step = kept.step;
  const Index room = makeRoom(s);
  x.setZero(s.r.size());
  r = s.r;
  Real weights = 0;
  for (int drifts = 1; drifts <= mostDrifts;) {
    if (drifts > 0) {  // no later direction reaches what r has in the kept ones
      step.setZero(r.size());
      subtractKept(kept, 0, r, step, kept.overlap);
      x -= step;
      r += s.op(step, kept.image);
    }
    step = s.preconditioner(r, kept.preconditioned);
    const Real gamma = realDot(r, step);
    // The residuals are orthogonal under the preconditioner, so the best weights are 1 / gamma.
    const Real share = Minimal && gamma > 0 ? 1 / (1 + gamma * weights) : Real(1);
    weights += 1 / gamma;
    s.x += share * (x - s.x);
    s.r += share * (r - s.r);
    if (!s.proceed() || !s.positive(gamma)) return;

    subtractKept(kept, 0, s.op(step, kept.image), step, kept.overlap);
    const Scalar slope = step.dot(r);
    drifts = std::abs(slope - gamma) > driftShare * gamma ? drifts + 1 : 0;
    if (drifts > 0) continue;
    const Real curvature = realDot(step, s.op(step, kept.image));
    if (!s.positive(curvature)) return;
    x += (slope / curvature) * step;
    r -= (slope / curvature) * kept.image;
    if (kept.count == r.size()) break;
    kept.count = std::min(kept.count + 1, room);
    kept.orthogonal.col(kept.count - 1) = step / std::sqrt(curvature);
  }
  kept.count = 0;
  s.fail(Status::Stagnated);
}

/// Right-preconditioned GMRES in the adaptive simpler form: A Z = Q R for
/// the directions Z. The next comes from the residual while that falls, and else from the last
/// column of Q, which keeps Z independent. It ends when the store is full.
template <class Scalar>
void recyclingGmresRecurrence(Recurrence<Scalar>& s) {
  using Real = RealOf<Scalar>;
  KeptDirections<Scalar>& kept = s.workspace.kept;
  constexpr Real falling = Real(0.9);  // a residual that falls less is too like the last one
  constexpr Index lastColumns = 8;     // hold most of the image, so a first pass takes only them
  constexpr int passes = 3;            // that one, a full one, and another after cancellation
  constexpr Real cancelled = Real(0.125);  // a pass that leaves less has lost three bits
  Vector<Scalar>& v = kept.step;
  Vector<Scalar>& image = kept.image;
  Vector<Scalar>& fit = kept.fit;
  const Index room = makeRoom(s);
  kept.sources.resize(s.r.size(), room);
  kept.triangle.resize(room, room);
  subtractKept(kept, 0, s.r, s.r, fit);
  Real before = std::numeric_limits<Real>::infinity();
  for (Index& k = kept.count; s.proceed() && k < room; ++k) {
    const Real norm = s.r.norm();
    if (norm < falling * std::exchange(before, norm)) v = s.r / norm;
    const Vector<Scalar>& direction = s.preconditioner(v, kept.preconditioned);
    kept.sources.col(k) = direction;
    s.op(direction, image);
    auto column = kept.triangle.col(k).head(k + 1);
    column.setZero();
    const Real size = image.norm();
    Real length = size;
    for (int pass = 0; pass < passes; ++pass) {
      subtractKept(kept, pass == 0 ? std::max<Index>(0, k - lastColumns) : 0, image, image,
                   kept.overlap);
      column += kept.overlap.head(k + 1);
      const Real previous = std::exchange(length, image.norm());
      if (pass > 0 && length > cancelled * previous) break;
    }
    if (!s.positive(length <= epsilon<Real> * size ? Real(0) : length)) break;
    column[k] = length;
    kept.orthogonal.col(k) = v = image / length;
    fit[k] = v.dot(s.r);
    s.r -= fit[k] * v;
  }
  solveUpperTriangle(kept.triangle, kept.count, fit);
  s.x.noalias() = kept.sources.leftCols(kept.count) * fit.head(kept.count);
}

}  // namespace basisprec::detail
