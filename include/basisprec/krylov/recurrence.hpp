// One run of a Krylov recurrence, and the rules that end it.
#pragma once

#include "basisprec/krylov/linear_map.hpp"

namespace basisprec::detail {

/// A method adds to `x` and keeps `r`, the residual, up to date. Both are scaled by `scale`.
template <class Scalar>
class Recurrence {
 public:
  using Real = RealOf<Scalar>;

  const LinearMap<Scalar> op;
  const LinearMap<Scalar> preconditioner;
  const KrylovOptions<Scalar>& options;
  KrylovWorkspace<Scalar>& workspace;
  Vector<Scalar>& x = workspace.correction;
  Vector<Scalar>& r = workspace.residual;

  Recurrence(LinearMap<Scalar> a, LinearMap<Scalar> inverse, const KrylovOptions<Scalar>& settings,
             KrylovWorkspace<Scalar>& space, const Monitor& monitor, KrylovReport& report,
             Real rhsNorm)
      : op(a),
        preconditioner(inverse),
        options(settings),
        workspace(space),
        monitor_(monitor),
        report_(report),
        target_(settings.tolerance * rhsNorm),
        limit_(settings.maxIterations >= 0 ? settings.maxIterations
                                           : defaultIterationLimit(space.residual.size())) {
    constexpr Index mostReserved = 1 << 20;  // a huge limit must not claim memory
    if (options.keepHistory) report_.history.reserve(std::min<Index>(limit_, mostReserved) + 1);
  }

  bool passes(const Vector<Scalar>& residual, Real norm) const {
    return norm == 0 || (options.stop ? options.stop(residual) : norm <= target_);
  }
  bool exhausted() const { return report_.iterations >= limit_; }

  /// Begins a run from the residual in r, rescaled if its squares could leave the scalar's range.
  void begin(Real norm) {
    scale_ = norm < epsilon<Real> || norm > 1 / epsilon<Real> ? 1 / norm : Real(1);
    if (scale_ != 1) r *= scale_;
    x.setZero(r.size());
    first_ = best_ = norm;
    bestAt_ = report_.iterations;
    report_.status = Status::Success;
  }

  Real scale() const { return scale_; }

  /// Counts an iteration. Returns false once the run should end; the report then says why, and
  /// keeps Success if the recurred residual passed or fell below what the true one can follow.
  bool proceed() { return proceed(r.norm()); }
  bool proceed(Real scaledNorm) {
    // CG can stand still for long. It may for as long as it took to get there, and n and this more.
    constexpr Index patience = 200;
    constexpr Real gained = Real(0.999);  // less is the creep of rounding errors
    const Real norm = scaledNorm / scale_;
    ++report_.iterations;
    report_.residualNorm = static_cast<double>(norm);
    if (options.keepHistory) report_.history.push_back(report_.residualNorm);
    if (!isFinite(norm)) return fail(Status::NotFinite);
    const bool rescale = options.stop && scale_ != 1;
    if (rescale) workspace.unscaled = r / scale_;
    if (passes(rescale ? workspace.unscaled : r, norm) || norm <= epsilon<Real> * first_)
      return false;
    if (exhausted() || monitor_.mustPause()) return fail(Status::IterationLimit);
    if (norm < gained * best_) {
      best_ = norm;
      bestAt_ = report_.iterations;
    }
    if (report_.iterations > 2 * bestAt_ + patience + r.size()) return fail(Status::Stagnated);
    monitor_.poll("iterate");
    return true;
  }

  /// Whether a quantity that definiteness makes positive is so; else the run fails.
  bool positive(Real value) {
    if (!isFinite(value)) return fail(Status::NotFinite);
    return value > 0 || fail(value < 0 ? Status::Indefinite : Status::Breakdown);
  }

  bool fail(Status status) {
    report_.status = status;
    return false;
  }

 private:
  const Monitor& monitor_;
  KrylovReport& report_;
  Real target_;
  Index limit_;
  Real scale_ = 1;
  Real first_ = 0;
  Real best_ = 0;
  Index bestAt_ = 0;
};

template <class Scalar>
RealOf<Scalar> realDot(const Vector<Scalar>& x, const Vector<Scalar>& y) {
  return Eigen::numext::real(x.dot(y));
}

}  // namespace basisprec::detail
