// Stationary sweeps on A Aᴴ z = g as a preconditioner, without forming A Aᴴ: NE-SOR and NE-SSOR
// (Cui et al. 2019, 3.3-3.5). A may have any rank.
#pragma once

#include "basisprec/core/eigen_input.hpp"
#include "basisprec/core/long_dot.hpp"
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
  int sweeps = 0;    ///< Sweeps in each application; 0 leaves it to the solver.
  double omega = 1;  ///< The relaxation parameter, between 0 and 2.
};

namespace detail {

template <class Scalar>
class InnerIterations {
 public:
  using Real = RealOf<Scalar>;

  InnerIterations(InnerIterationMethod method, InnerIterationOptions options, int defaultSweeps)
      : method_(method), options_(options) {
    require(options.sweeps >= 0, "the number of inner sweeps must not be negative");
    if (options.sweeps == 0) options_.sweeps = defaultSweeps;
    require(!isNan(options.omega) && options.omega > 0 && options.omega < 2,
            "omega must lie between 0 and 2");
  }

  /// Takes Aᴴ, and scales the rows of A to unit length (3.5). All else is about the scaled matrix.
  void assign(Compressed<Scalar> adjoint) {
    rows_ = std::move(adjoint);
    rowScale_.resize(rows_.cols());
    for (int i = 0; i < rows_.cols(); ++i) {
      Eigen::Map<Vector<Scalar>> row(rows_.value.data() + rows_.begin(i), rows_.length(i));
      const Real norm = row.size() > 0 ? row.blueNorm() : Real(0);
      rowScale_[i] = norm > 0 ? 1 / norm : Real(1);
      row *= rowScale_[i];
    }
  }

  /// Drops the scaled entries below `level`. The sweeps remain a preconditioner, but
  /// multiplyNormal() and adjoint() no longer stand for A.
  void dropBelow(Real level) {
    rows_.keepEntries([&](int /*i*/, int /*j*/, Scalar x) { return std::abs(x) >= level; });
  }

  const Vector<Real>& rowScale() const { return rowScale_; }
  const Compressed<Scalar>& adjoint() const { return rows_; }

  /// out = A Aᴴ z.
  void multiplyNormal(const Vector<Scalar>& z, Vector<Scalar>& out) const {
    image_.setZero(rows_.rows);
    for (int i = 0; i < rows_.cols(); ++i) rows_.addTo(image_.data(), i, z[i]);
    for (int i = 0; i < rows_.cols(); ++i) out[i] = rows_.dot(i, image_.data());
  }

  /// Options for the scaled system that stop by the rule of `options` on the unscaled one.
  /// They call the callbacks of `options`, which must outlive them.
  KrylovOptions<Scalar> scaled(const KrylovOptions<Scalar>& options, Real rhsNorm) const {
    KrylovOptions<Scalar> result = options;
    if (options.progress) result.progress = std::cref(options.progress);
    result.stop = [this, &stop = options.stop, target = options.tolerance * rhsNorm,
                   r = Vector<Scalar>()](const Vector<Scalar>& residual) mutable {
      r = residual.cwiseQuotient(rowScale_);
      return stop ? stop(r) : safeNorm(r) <= target;
    };
    return result;
  }

  /// The recurrence of the outer method.
  RecurrenceFunction<Scalar> choose(RecurrenceFunction<Scalar> cgne,
                                    RecurrenceFunction<Scalar> mrne,
                                    RecurrenceFunction<Scalar> abGmres) const {
    if (method_ == InnerIterationMethod::AbGmres) return abGmres;
    return method_ == InnerIterationMethod::Cgne ? cgne : mrne;
  }

  void operator()(const Vector<Scalar>& g, Vector<Scalar>& z) const {
    z.setZero();
    image_.setZero(rows_.rows);
    const auto omega = static_cast<Real>(options_.omega);
    const auto relax = [&](int i) {
      const Scalar change = omega * (g[i] - longDot(rows_.index.data() + rows_.begin(i),
                                                    rows_.value.data() + rows_.begin(i),
                                                    rows_.length(i), image_.data()));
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
  Vector<Real> rowScale_;
  mutable Vector<Scalar> image_;  // Aᴴz
};

}  // namespace detail

/// Sets x to the minimum-norm solution of the consistent system Ax = b, for A of any rank.
/// The history is that of the system with rows of unit length. It takes no warm start, and never
/// succeeds on a system that is inconsistent beyond the tolerance.
template <class Derived, class Scalar>
KrylovReport solveMinimumNorm(InnerIterationMethod method, const Eigen::EigenBase<Derived>& a,
                              const detail::NonDeduced<Vector<Scalar>>& b, Vector<Scalar>& x,
                              const KrylovOptions<Scalar>& options = {},
                              const InnerIterationOptions& inner = {}) {
  detail::requireSize(b.size(), a.rows(), "b");
  detail::require(!options.warmStart, "solveMinimumNorm() takes no warm start");
  // Each outer step of GMRES costs an orthogonalization, so it gains from long inner ones.
  const int defaultSweeps = method == InnerIterationMethod::AbGmres ? 15 : 1;
  detail::InnerIterations<Scalar> sweeps(method, inner, defaultSweeps);
  sweeps.assign(detail::compress<Scalar>(a).adjoint());
  const auto normal = [&](const Vector<Scalar>& z, Vector<Scalar>& out) {
    sweeps.multiplyNormal(z, out);
  };
  Vector<Scalar> z;
  const Vector<Scalar> rhs = sweeps.rowScale().cwiseProduct(b);
  const auto outer =
      sweeps.choose(detail::conjugateGradientRecurrence<Scalar>, detail::minresRecurrence<Scalar>,
                    detail::gmresRecurrence<Scalar>);
  KrylovReport report = detail::checkedKrylov<Scalar>(
      outer, normal, sweeps, rhs, z, sweeps.scaled(options, detail::safeNorm(b)), nullptr);
  x = detail::multiply(sweeps.adjoint(), z);
  report.residualNorm = static_cast<double>(detail::safeNorm<Scalar>(
      (rhs - detail::multiplyAdjoint(sweeps.adjoint(), x)).cwiseQuotient(sweeps.rowScale())));
  if (report.status == Status::Success && !detail::allFinite(x)) report.status = Status::NotFinite;
  return report;
}

}  // namespace basisprec
