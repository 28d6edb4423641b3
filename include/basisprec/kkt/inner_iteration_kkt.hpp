// CGNE, MRNE and AB-GMRES with inner iterations on the normal equations (Cui et al. 2019, 3).
//
// Beside the rule of kkt/normal_kkt.hpp the iteration aims for the paper's relative residual, which
// tightens as the gap closes and loosens after a solve that missed it (4.2). Unlike the paper's,
// the methods keep their directions for all solves of one step; see krylov/recycling.hpp.
#pragma once

#include "basisprec/kkt/normal_kkt.hpp"
#include "basisprec/krylov/inner_iterations.hpp"
#include "basisprec/krylov/recycling.hpp"

namespace basisprec {

/// Solvers that factorize nothing, and take A of any rank. A late step can need up to m
/// iterations, and stores as many vectors: at most 2²⁴ numbers, or three times that for AB-GMRES.
template <class Real = double>
class InnerIterationKkt final : public detail::NormalKkt<Real> {
 public:
  /// Chooses the outer and the inner iteration.
  explicit InnerIterationKkt(InnerIterationMethod method, InnerIterationOptions options = {})
      : sweeps_(method, options, method == InnerIterationMethod::AbGmres ? 6 : 2) {}

 private:
  using Vec = Vector<Real>;

  void reset() override { relative_ = detail::epsilonPower<Real>(0.375); }

  Status prepare(const KktUpdateOptions& options, const detail::Monitor& /*monitor*/) override {
    std::vector<int> present;
    for (int j = 0; j < this->cols(); ++j) {
      if (this->weights()[j] > 0) present.push_back(j);
    }
    sweeps_.assign(this->weightedColumns(present).transposed());
    sweeps_.dropBelow(detail::epsilonPower<Real>(0.21));
    this->workspace().kept = 0;
    if (options.relativeGap <= 10)
      relative_ *= options.relativeGap > 1e-3 ? Real(0.75) : Real(0.375);
    relative_ = std::max(relative_, detail::epsilonPower<Real>(0.875));
    return Status::Success;
  }

  KrylovReport solveNormal(const Vec& r, Vec& dy, KrylovOptions<Real>& settings,
                           const detail::Monitor& monitor) override {
    constexpr Index keptEntries = Index{1} << 24;
    KrylovOptions<Real> own = settings;
    if (own.maxIterations < 0) own.maxIterations = 5000 + 10 * r.size();
    own.restart = std::max<Index>(50, keptEntries / (1 + r.size()));
    const Real target = relative_ * r.norm();
    Index sinceEnough = 0;
    own.stop = [&](const Vec& residual) {
      return settings.stop(residual) && (residual.norm() <= target || ++sinceEnough > 5);
    };
    const Vec& scale = sweeps_.rowScale();
    Vec unscaled;
    const auto normal = [&](const Vec& z, Vec& out) {
      unscaled = scale.cwiseProduct(z);
      this->normal().apply(unscaled, out);
      out = scale.cwiseProduct(out);
    };
    using Map = detail::LinearMap<Real>;
    const Vec rhs = scale.cwiseProduct(r);
    KrylovReport report =
        detail::iterate(outerMethod(), Map::product(normal), Map::inverse(sweeps_), rhs, dy,
                        sweeps_.scaled(own, 0), this->workspace(), monitor);
    dy = scale.cwiseProduct(dy);
    if (report.status != Status::Success)
      relative_ = std::min(Real(1.5) * relative_, detail::epsilonPower<Real>(0.25));
    return report;
  }

  detail::SweepFunction<Real> outerMethod() const {
    if (sweeps_.method() == InnerIterationMethod::AbGmres) return detail::recyclingGmresSweep<Real>;
    return sweeps_.method() == InnerIterationMethod::Cgne
               ? detail::recyclingConjugateSweep<Real, false>
               : detail::recyclingConjugateSweep<Real, true>;
  }

  detail::InnerIterations<Real> sweeps_;

  Real relative_ = 0;
};

}  // namespace basisprec
