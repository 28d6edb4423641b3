// CGNE, MRNE and AB-GMRES with inner iterations on the normal equations (Cui et al. 2019, 3).
//
// Beside the rule of kkt/normal_kkt.hpp the iteration aims for the paper's relative residual, which
// tightens as the gap closes and loosens after a solve that missed it (4.2).
#pragma once

#include "basisprec/kkt/normal_kkt.hpp"
#include "basisprec/krylov/inner_iterations.hpp"

namespace basisprec {

/// Solvers that factorize nothing, and take A of any rank. Late steps need many iterations.
template <class Real = double>
class InnerIterationKkt final : public detail::NormalKkt<Real> {
 public:
  /// Chooses the outer and the inner iteration.
  explicit InnerIterationKkt(InnerIterationMethod method, InnerIterationOptions options = {})
      : sweeps_(method, options) {}

 private:
  using Vec = Vector<Real>;

  void reset() override { relative_ = detail::epsilonPower<Real>(0.375); }

  Status prepare(const KktUpdateOptions& options, const detail::Monitor& /*monitor*/) override {
    std::vector<int> present;
    for (int j = 0; j < this->cols(); ++j) {
      if (this->weights()[j] > 0) present.push_back(j);
    }
    sweeps_.assign(this->weightedColumns(present).transposed());
    if (options.relativeGap <= 10)
      relative_ *= options.relativeGap > 1e-3 ? Real(0.75) : Real(0.375);
    relative_ = std::max(relative_, detail::epsilonPower<Real>(0.875));
    return Status::Success;
  }

  KrylovReport solveNormal(const Vec& r, Vec& dy, KrylovOptions<Real>& settings,
                           const detail::Monitor& monitor) override {
    constexpr Index arnoldiEntries = Index{1} << 25;  // bounds the memory of AB-GMRES
    KrylovOptions<Real> own = settings;
    if (own.maxIterations < 0) own.maxIterations = 5000 + 10 * r.size();
    own.restart = std::max<Index>(50, arnoldiEntries / (1 + r.size()));
    const Real target = relative_ * r.norm();
    Index sinceEnough = 0;
    own.stop = [&](const Vec& residual) {
      return settings.stop(residual) && (residual.norm() <= target || ++sinceEnough > 5);
    };
    const auto normal = [&](const Vec& z, Vec& out) { sweeps_.multiplyNormal(z, out); };
    using Map = detail::LinearMap<Real>;
    const Vec rhs = sweeps_.rowScale().cwiseProduct(r);
    KrylovReport report =
        detail::iterate(sweeps_.outerMethod(), Map::product(normal), Map::inverse(sweeps_), rhs, dy,
                        sweeps_.scaled(own, 0), workspace_, monitor);
    dy = sweeps_.rowScale().cwiseProduct(dy);
    if (report.status != Status::Success)
      relative_ = std::min(Real(1.5) * relative_, detail::epsilonPower<Real>(0.25));
    return report;
  }

  detail::InnerIterations<Real> sweeps_;
  KrylovWorkspace<Real> workspace_;
  Real relative_ = 0;
};

}  // namespace basisprec
