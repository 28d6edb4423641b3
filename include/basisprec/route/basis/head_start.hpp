// A few plain iterations on the normal equations before the basis is used.
//
// No basis has a small tableau when A is well conditioned but richly connected, and there the plain
// iteration ends in a few dozen steps. It is given up as soon as it falls behind that pace. Its
// result is only a guess: the basis then bounds the error and, if need be, iterates on.
#pragma once

#include "basisprec/core/normal_product.hpp"
#include "basisprec/core/products.hpp"
#include "basisprec/krylov/krylov.hpp"

namespace basisprec::detail {

template <class Scalar>
class HeadStart {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// Must follow any change of W or D. `leastNorm` says that the kernel will have to be removed.
  void reset(bool leastNorm) {
    leastNorm_ = leastNorm;
    packed_ = false;
  }

  /// Minimizes |D (c - Wᴴy)| within `limit` iterations, which it adds up. Empty if it gave up or
  /// paused.
  Vec attempt(const Compressed<Scalar>& w, const Vector<Real>& d, const Vec& c, Index limit,
              Index& iterations, const Monitor& monitor) {
    constexpr Real steps = 150;    // the slowest pace that is worth following to full accuracy
    constexpr Real allowance = 3;  // the first steps may lag behind that pace by this factor
    if (!packed_) pack(w, d);
    const Vec rhs =
        multiply<Scalar>(w, c.head(w.cols()).cwiseProduct(d.head(w.cols()).cwiseAbs2()));
    const Real goal = 20 * epsilon<Real>;  // about where rounding ends the progress
    // A guess with a larger residual, 1e-4 in double, saves the basis little.
    const Real useful = fourthRootOfEps<Real>();
    const Real first = rhs.norm();
    Real best = 1;
    Real pace = allowance;
    KrylovOptions<Scalar> options;
    options.maxIterations = limit;
    options.stop = [&](const Vec& r) {
      best = std::min(best, r.norm() / first);
      pace *= std::pow(goal, 1 / steps);
      return best <= goal || best > pace;
    };
    const auto product = [&](const Vec& x, Vec& y) {
      constexpr double perEntry = 2;       // there and back
      constexpr double entriesPerRow = 4;  // roughly what the vector work amounts to
      monitor.poll("iterate", perEntry * (w.entries() + entriesPerRow * w.rows));
      normal_.apply(x, y);
    };
    const auto jacobi = [&](const Vec& r, Vec& z) { z = inverseDiagonal_.cwiseProduct(r); };
    using Map = LinearMap<Scalar>;
    Vec y;
    KrylovWorkspace<Scalar> workspace;
    const KrylovReport report =
        iterate(conjugateResidualRecurrence<Scalar>, Map::product(product),
                scaled_ ? Map::inverse(jacobi) : Map(), rhs, y, options, workspace, monitor);
    iterations += report.iterations;
    const bool isPaused = report.status == Status::IterationLimit && monitor.mustPause();
    return best <= useful && !isPaused ? y : Vec();
  }

 private:
  void pack(const Compressed<Scalar>& w, const Vector<Real>& d) {
    normal_.assign(w, d.data(), {});
    inverseDiagonal_ = squaredRowNorms(w, d);
    const Real largest = maxNorm(inverseDiagonal_);
    for (Real& x : inverseDiagonal_) x = x > std::numeric_limits<Real>::min() ? 1 / x : 0;
    // Without scaling the result has the least norm already. That is worth more than the scaling
    // of columns whose norms are within a factor 2.
    constexpr int similarSquares = 4;
    scaled_ = !leastNorm_ || largest * maxNorm(inverseDiagonal_) > similarSquares;
    packed_ = true;
  }

  NormalProduct<Scalar> normal_;
  Vector<Real> inverseDiagonal_;
  bool leastNorm_ = false;
  bool scaled_ = false;
  bool packed_ = false;
};

}  // namespace basisprec::detail
