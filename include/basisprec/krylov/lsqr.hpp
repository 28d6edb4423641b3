// LSQR (Paige and Saunders 1982): minimizes |b - A x| for an A of any shape, from products with A
// and Aᴴ. In exact arithmetic it is conjugate gradients on AᴴA, but it never squares A.
//
//   Eigen::VectorXd x;
//   const auto report = basisprec::lsqr(A, basisprec::NoPreconditioner(), b, x);
#pragma once

#include "basisprec/core/function_ref.hpp"
#include "basisprec/krylov/krylov.hpp"

namespace basisprec {

/// A matrix for lsqr() that is known by its products. Each is a callable that returns its result.
template <class Product, class Adjoint>
struct OperatorPair {
  Product product;  ///< Takes x and returns A x.
  Adjoint adjoint;  ///< Takes y and returns Aᴴy.
};

/// \cond INTERNAL
template <class Product, class Adjoint>
OperatorPair(Product, Adjoint) -> OperatorPair<Product, Adjoint>;
/// \endcond

namespace detail {

template <class Scalar>
class Lsqr {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;
  using Product = FunctionRef<Vec(const Vec&)>;

  Lsqr(Product product, Product adjoint, LinearMap<Scalar> preconditioner,
       const KrylovOptions<Scalar>& options, const Monitor& monitor)
      : product_(product),
        adjoint_(adjoint),
        preconditioner_(preconditioner),
        options_(options),
        monitor_(monitor) {}

  /// Restarts from the recomputed residual for as long as that gains.
  KrylovReport solve(const Vec& b, Vec& x, Verify verify) && {
    target_ = options_.tolerance * safeNorm(b);
    Vec r = b;
    if (options_.warmStart) r -= sized(product_(x), b.size());
    Real distance = std::numeric_limits<Real>::max();
    for (bool first = true;; first = false) {
      const Real norm = safeNorm(r);
      report_.residualNorm = static_cast<double>(norm);
      if (first && options_.keepHistory) report_.history.push_back(report_.residualNorm);
      const Vec gradient = adjoint_(norm > 0 ? Vec(r / norm) : r);
      if (first && !options_.warmStart) x.setZero(gradient.size());
      requireSize(gradient.size(), x.size(), "the adjoint's result");
      const Real slope = safeNorm(gradient);
      if (!isFinite(norm + slope)) return ended(Status::NotFinite);
      if (passes(r, norm, slope)) return ended(Status::Success);
      if (report_.status != Status::Success) return report_;
      if (!(norm * slope < distance / 2) || slope == 0) return ended(Status::Stagnated);
      distance = norm * slope;
      report_.status = interruptible([&] { return bidiagonalize(r, gradient, x); });
      if (verify == Verify::ByCaller) return report_;
      r = b - product_(x);
    }
  }

 private:
  static Vec sized(Vec v, Index size) {
    requireSize(v.size(), size, "the operator's result");
    return v;
  }

  KrylovReport ended(Status status) {
    report_.status = status;
    return report_;
  }

  /// `slope` is |Aᴴr| / |r|.
  bool passes(const Vec& r, Real norm, Real slope) const {
    if (norm == 0) return true;
    if (options_.stop) return options_.stop(r);
    return norm <= target_ || slope <= options_.tolerance * matrixNorm_;
  }

  /// Sets v = M⁻¹p, and scales both to vᴴp = 1. Returns the divisor, or -1 if M is not definite.
  Real normalize(Vec& p, Vec& v) const {
    const Real length = safeNorm(p);
    if (length == 0) return 0;
    p = p /
        length;  // unlike /=, this does not divide by a complex number, and so not by its square
    v = preconditioner_(p, v);
    const Real square = realDot(v, p);
    if (square <= 0) return -1;
    p = p / std::sqrt(square);
    v = v / std::sqrt(square);
    return length * std::sqrt(square);
  }

  /// One run of the recurrence, in the paper's letters. p is Aᴴr / |r|.
  Status bidiagonalize(Vec& r, Vec p, Vec& x) {
    const Index limit =
        options_.maxIterations >= 0 ? options_.maxIterations : defaultIterationLimit(x.size());
    const Real first = safeNorm(r);
    Vec u = r / first;
    Vec v;
    matrixNorm_ = std::max(matrixNorm_, safeNorm(p));
    Real alpha = normalize(p, v);
    Vec w = v;
    Real phiBar = first;
    Real rhoBar = alpha;
    while (alpha > 0) {
      if (report_.iterations >= limit) return Status::IterationLimit;
      monitor_.poll("iterate");
      u = sized(product_(v), u.size()) - alpha * u;
      const Real beta = safeNorm(u);
      if (beta > 0) u = u / beta;
      const Vec image = adjoint_(u);
      matrixNorm_ = std::max(matrixNorm_, safeNorm(image));
      p = image - beta * p;
      alpha = normalize(p, v);
      if (!isFinite(alpha + beta)) return Status::NotFinite;
      const Real rho = std::hypot(rhoBar, beta);
      const Real c = rhoBar / rho;
      const Real s = beta / rho;
      x += (c * phiBar / rho) * w;
      w = v - (s * alpha / rho) * w;
      rhoBar = -c * alpha;
      phiBar *= s;
      r = (s * s) * r - (phiBar * c) * u;
      ++report_.iterations;
      if (options_.keepHistory) report_.history.push_back(static_cast<double>(phiBar));
      const Real slope = std::abs(rhoBar) * safeNorm(p);
      // Below the rounding level the true residual no longer follows the recurred one.
      const bool isSpent = phiBar <= epsilon<Real> * first || slope <= epsilon<Real> * matrixNorm_;
      if (alpha >= 0 && (isSpent || passes(r, phiBar, slope))) return Status::Success;
    }
    return Status::Indefinite;
  }

  Product product_;
  Product adjoint_;
  LinearMap<Scalar> preconditioner_;
  const KrylovOptions<Scalar>& options_;
  const Monitor& monitor_;
  KrylovReport report_;
  Real target_ = 0;
  Real matrixNorm_ = 0;  // from below, so that it only makes the test stricter
};

}  // namespace detail

/// Minimizes |b - A x|. A is an Eigen matrix or an OperatorPair, and the preconditioner a positive
/// definite approximation to (AᴴA)⁻¹. Success means that the recomputed r = b - A x has
/// |r| <= tolerance |b| or |Aᴴr| <= tolerance |A| |r|, or passes `stop`. From zero and without a
/// preconditioner, x is the solution of least norm.
template <class Operator, class Preconditioner, class Scalar>
KrylovReport lsqr(const Operator& a, const Preconditioner& preconditioner,
                  const detail::NonDeduced<Vector<Scalar>>& b, Vector<Scalar>& x,
                  const KrylovOptions<Scalar>& options = {}) {
  using Vec = Vector<Scalar>;
  if constexpr (detail::HasRows<Operator>::value) {
    detail::requireSize(b.size(), a.rows(), "b");
    if (options.warmStart) detail::requireSize(x.size(), a.cols(), "the starting x");
    const auto product = [&](const Vec& v) { return Vec(a * v); };
    const auto adjoint = [&](const Vec& u) { return Vec(a.adjoint() * u); };
    return lsqr(OperatorPair{product, adjoint}, preconditioner, b, x, options);
  } else {
    detail::checkKrylovInput(b, x, options);
    const detail::Monitor monitor(options);
    const detail::AsObject<Preconditioner> inverse = preconditioner;
    KrylovReport report =
        detail::Lsqr<Scalar>(a.product, a.adjoint, detail::LinearMap<Scalar>::inverse(inverse),
                             options, monitor)
            .solve(b, x, detail::Verify::Here);
    report.seconds = monitor.seconds();
    return report;
  }
}

/// The same with a view as x.
template <class Operator, class Preconditioner, class View,
          class Scalar = detail::ScalarOfView<View>>
KrylovReport lsqr(const Operator& a, const Preconditioner& preconditioner,
                  const detail::NonDeduced<Vector<Scalar>>& b, View&& x,
                  const KrylovOptions<Scalar>& options = {}) {
  return detail::throughView(x, x.size(), [&](Vector<Scalar>& plain) {
    KrylovReport report = lsqr(a, preconditioner, b, plain, options);
    detail::requireSize(x.size(), plain.size(), "x");
    return report;
  });
}

}  // namespace basisprec
