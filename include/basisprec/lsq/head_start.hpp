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

  /// Minimizes |D (c - Wᴴy)| within `limit` iterations, which it adds up. Empty if it gave up.
  Vec attempt(const Compressed<Scalar>& w, const Vector<Real>& d, const Vec& c, Index limit,
              Index& iterations, const Monitor& monitor) {
    constexpr Real steps = 150;  // the slowest pace that is worth following to full accuracy
    constexpr Real allowance = 3;
    if (!packed_) pack(w, d);
    Vec rhs = Vec::Zero(w.rows);
    for (int j = 0; j < w.cols(); ++j) w.addTo(rhs.data(), j, Scalar(d[j] * d[j] * c[j]));
    const Real goal = 20 * epsilon<Real>;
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
      monitor.poll("iterate", 2.0 * (w.entries() + 4.0 * w.rows));
      normal_.apply(x, y);
    };
    const auto jacobi = [&](const Vec& r, Vec& z) { z = inverseDiagonal_.cwiseProduct(r); };
    using Map = LinearMap<Scalar>;
    Vec y;
    KrylovWorkspace<Scalar> workspace;
    iterations +=
        iterate(conjugateResidualRecurrence<Scalar>, Map::product(product),
                scaled_ ? Map::inverse(jacobi) : Map(), rhs, y, options, workspace, monitor)
            .iterations;
    return best <= epsilonPower<Real>(0.25) ? y : Vec();
  }

 private:
  void pack(const Compressed<Scalar>& w, const Vector<Real>& d) {
    normal_.assign(w, d.data(), {});
    inverseDiagonal_ = squaredRowNorms(w, d);
    const Real largest = maxNorm(inverseDiagonal_);
    for (Real& x : inverseDiagonal_) x = x > std::numeric_limits<Real>::min() ? 1 / x : 0;
    // Without scaling the result has the least norm already. That is worth more than the scaling
    // of columns whose norms are within a factor 2.
    scaled_ = !leastNorm_ || largest * maxNorm(inverseDiagonal_) > 4;
    packed_ = true;
  }

  NormalProduct<Scalar> normal_;
  Vector<Real> inverseDiagonal_;
  bool leastNorm_ = false;
  bool scaled_ = false;
  bool packed_ = false;
};

}  // namespace basisprec::detail
