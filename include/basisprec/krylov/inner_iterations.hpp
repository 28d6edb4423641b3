// Stationary sweeps on A Aᴴ z = g as a preconditioner, without forming A Aᴴ: NE-SOR and NE-SSOR
// (Cui et al. 2019, 3.3-3.5). Dividing by the row norms is their row scaling. A may have any rank.
#pragma once

#include "basisprec/core/products.hpp"
#include "basisprec/krylov/krylov.hpp"

namespace basisprec {

/// Krylov methods for the minimum-norm solution of a consistent system, with inner iterations.
enum class InnerIterationMethod {
  Cgne,     ///< Conjugate gradients with NE-SSOR.
  Mrne,     ///< Minimal residuals with NE-SSOR.
  AbGmres,  ///< GMRES with NE-SOR.
};

/// The stationary iteration inside those methods.
struct InnerIterationOptions {
  int sweeps = 1;    ///< Sweeps in each application; at least 1.
  double omega = 1;  ///< The relaxation parameter, between 0 and 2.
};

namespace detail {

template <class Scalar>
class InnerIterations {
 public:
  using Real = RealOf<Scalar>;

  InnerIterations(InnerIterationMethod method, InnerIterationOptions options)
      : method_(method), options_(options) {
    require(options.sweeps >= 1, "there must be at least one inner sweep");
    require(options.omega > 0 && options.omega < 2, "omega must lie between 0 and 2");
  }

  /// Takes Aᴴ.
  void assign(Compressed<Scalar> adjoint) {
    rows_ = std::move(adjoint);
    step_.resize(rows_.cols());
    for (int i = 0; i < rows_.cols(); ++i) {
      Real squares = 0;
      for (int p = rows_.begin(i); p < rows_.end(i); ++p) squares += abs2(rows_.value[p]);
      step_[i] = squares > 0 ? static_cast<Real>(options_.omega) / squares : 0;
    }
  }

  const Compressed<Scalar>& adjoint() const { return rows_; }

  SweepFunction<Scalar> outerMethod() const {
    if (method_ == InnerIterationMethod::AbGmres) return gmresSweep<Scalar>;
    return method_ == InnerIterationMethod::Cgne ? conjugateGradientSweep<Scalar>
                                                 : minresSweep<Scalar>;
  }

  void operator()(const Vector<Scalar>& g, Vector<Scalar>& z) const {
    z.setZero();
    image_.setZero(rows_.rows);
    const auto relax = [&](int i) {
      const Scalar change = step_[i] * (g[i] - rows_.dot(i, image_.data()));
      z[i] += change;
      rows_.addTo(image_.data(), i, change);
    };
    for (int sweep = 0; sweep < options_.sweeps; ++sweep) {
      for (int i = 0; i < rows_.cols(); ++i) relax(i);
      if (method_ == InnerIterationMethod::AbGmres) continue;
      for (int i = rows_.cols() - 1; i >= 0; --i) relax(i);
    }
  }

 private:
  InnerIterationMethod method_;
  InnerIterationOptions options_;
  Compressed<Scalar> rows_;
  Vector<Real> step_;
  mutable Vector<Scalar> image_;  // Aᴴz
};

}  // namespace detail

/// Sets x to the minimum-norm solution of the consistent system Ax = b, for A of any rank.
/// It takes no warm start, and never succeeds on a system that is inconsistent beyond the
/// tolerance.
template <class Derived, class Scalar>
KrylovReport solveMinimumNorm(InnerIterationMethod method, const Eigen::EigenBase<Derived>& a,
                              const detail::NonDeduced<Vector<Scalar>>& b, Vector<Scalar>& x,
                              const KrylovOptions<Scalar>& options = {},
                              const InnerIterationOptions& inner = {}) {
  detail::requireSize(b.size(), a.rows(), "b");
  detail::require(!options.warmStart, "solveMinimumNorm() takes no warm start");
  detail::InnerIterations<Scalar> sweeps(method, inner);
  sweeps.assign(detail::compress<Scalar>(a).adjoint());
  Vector<Scalar> image;
  const auto normal = [&](const Vector<Scalar>& z, Vector<Scalar>& out) {
    image = detail::multiply(sweeps.adjoint(), z);
    out = detail::multiplyAdjoint(sweeps.adjoint(), image);
  };
  Vector<Scalar> z;
  KrylovReport report =
      detail::checkedKrylov<Scalar>(sweeps.outerMethod(), normal, sweeps, b, z, options, nullptr);
  x = detail::multiply(sweeps.adjoint(), z);
  return report;
}

}  // namespace basisprec
