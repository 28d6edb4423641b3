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
      : sweeps_(method, options,
                method == InnerIterationMethod::AbGmres ? forwardSweeps : symmetricSweeps) {}

 private:
  using Vec = Vector<Real>;

  /// Enough to outweigh the orthogonalization that follows. A symmetric one is two passes.
  static constexpr int forwardSweeps = 6;
  static constexpr int symmetricSweeps = 2;

  /// The paper's relative residual (4.2): from 1e-6, and kept between 1e-14 and 1e-4.
  static Real firstAim() { return detail::forPrecision<Real>(1e-6); }
  static Real tightestAim() { return detail::forPrecision<Real>(2e-14); }
  static Real loosestAim() { return detail::fourthRootOfEps<Real>(); }
  /// Its factor for a step, by the phase that the gap shows, and after a solve that missed it.
  static Real tightening(double gap) {
    return gap > 10 ? 1 : gap > 1e-3 ? Real(0.75) : Real(0.375);
  }
  static constexpr Real loosening = Real(1.5);

  void reset() override { relative_ = firstAim(); }

  Status prepare(const KktUpdateOptions& options, const detail::Monitor& /*monitor*/) override {
    std::vector<int> present;
    for (int j = 0; j < this->cols(); ++j) {
      if (this->weights()[j] > 0) present.push_back(j);
    }
    sweeps_.assign(this->weightedColumns(present).transposed());
    const Real negligible = detail::forPrecision<Real>(5e-4);  // of a row: a sweep is far rougher
    sweeps_.dropBelow(negligible);
    this->workspace().kept.count = 0;
    relative_ = std::max(relative_ * tightening(options.relativeGap), tightestAim());
    return Status::Success;
  }

  KrylovReport solveNormal(const Vec& r, Vec& dy, KrylovOptions<Real>& settings,
                           const detail::Monitor& monitor) override {
    constexpr Index keptEntries = Index{1} << 24;  // 128 MiB
    constexpr Index fewestKept = 50;               // with fewer, GMRES hardly converges
    constexpr Index extraIterations = 5;  // towards the paper's aim, once the caller's is met
    const Index ownLimit = 5000 + 10 * r.size();  // room for several refills of the store
    KrylovOptions<Real> own = settings;
    if (own.maxIterations < 0) own.maxIterations = ownLimit;
    own.restart = std::max<Index>(fewestKept, keptEntries / (1 + r.size()));
    const Real target = relative_ * r.norm();
    Index sinceEnough = 0;
    own.stop = [&](const Vec& residual) {
      return settings.stop(residual) &&
             (residual.norm() <= target || ++sinceEnough > extraIterations);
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
    const auto outer = sweeps_.choose(detail::recyclingConjugateRecurrence<Real, false>,
                                      detail::recyclingConjugateRecurrence<Real, true>,
                                      detail::recyclingGmresRecurrence<Real>);
    KrylovReport report = detail::iterate(outer, Map::product(normal), Map::inverse(sweeps_), rhs,
                                          dy, sweeps_.scaled(own, 0), this->workspace(), monitor);
    dy = scale.cwiseProduct(dy);
    if (report.status != Status::Success) relative_ = std::min(loosening * relative_, loosestAim());
    return report;
  }

  detail::InnerIterations<Real> sweeps_;
  Real relative_ = 0;
};

}  // namespace basisprec
