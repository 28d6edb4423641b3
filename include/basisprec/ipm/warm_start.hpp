// Restarts the interior point method after the costs or bounds have changed (Gondzio and Terlaky
// 1994, 6.3). The optimum itself is a poor start, since any step from it meets a bound at once. So
// an earlier iterate is kept, which is still well centred, with the KKT solver's basis.
#pragma once

#include "basisprec/ipm/iterate.hpp"
#include "basisprec/kkt/kkt_solver.hpp"

namespace basisprec {
namespace detail {

template <class Real>
class KeptIterate {
 public:
  /// Keeps the iterate, and says so, if the method has come far enough.
  bool keepIfDue(const Iterate<Real>& it, const KktSolver<Real>& kkt) {
    // The paper suggests 0.01. Later iterates restart worse on hard models, and earlier on easy
    // ones.
    constexpr Real closeEnough = Real(0.05);
    if (it.safeGap() > closeEnough) return false;
    const StandardForm<Real>& form = it.form;
    x_ = it.x / form.primalScale();
    y_ = it.y / form.dualScale();
    pairs_.assign(2 * x_.size(), {});
    for (int k = 0; k < it.pairs(); ++k)
      pairs_[placeOf(it, k)] = {it.s[k] / form.primalScale(), it.z[k] / form.dualScale()};
    mu_ = it.mu / form.primalScale() / form.dualScale();
    basis_ = kkt.basicColumns();
    return true;
  }

  /// Returns false if nothing of this size is kept.
  bool restore(Iterate<Real>& it, KktSolver<Real>& kkt) const {
    const StandardForm<Real>& form = it.form;
    if (!(mu_ > 0) || x_.size() != form.cols() || y_.size() != form.rows()) return false;
    it.x = form.primalScale() * x_;
    it.y = form.dualScale() * y_;
    for (int j = 0; j < form.cols(); ++j) it.x[j] = it.fixed[j] != 0 ? form.lower[j] : it.x[j];
    it.fixEquationSlacks();
    const Real mu = mu_ * form.primalScale() * form.dualScale();
    for (int k = 0; k < it.pairs(); ++k) {
      const Pair& pair = pairs_[placeOf(it, k)];
      const Real distance = it.sign[k] * (it.x[it.variable[k]] - it.bound[k]);
      it.s[k] = pair.s > 0 ? form.primalScale() * pair.s : std::max(distance, std::sqrt(mu));
      it.z[k] = pair.s > 0 ? form.dualScale() * pair.z : mu / it.s[k];
    }
    // Room to move, for the small slacks and multipliers that would block the first steps.
    constexpr Real room = Real(7e-4);  // of the mean; more gives away what was kept
    it.s += room * it.x.cwiseAbs().mean();
    if (it.pairs() > 0) it.z += room * it.z.mean();
    it.evaluate();
    kkt.suggestBasis(basis_);
    return true;
  }

 private:
  struct Pair {
    Real s = 0;  // zero if there was no such bound
    Real z = 0;
  };

  static Index placeOf(const Iterate<Real>& it, int k) {
    return 2 * Index{it.variable[k]} + (it.sign[k] > 0 ? 0 : 1);
  }

  Vector<Real> x_;
  Vector<Real> y_;
  std::vector<Pair> pairs_;
  Real mu_ = 0;
  std::vector<Index> basis_;
};

}  // namespace detail

/// Carries a starting point from one call of solveLp() to the next. Pass the same object for a
/// series of models with one matrix. While it is empty, or if the model's size differs, the start
/// is cold.
template <class Real = double>
struct LpWarmStart {
  /// \cond INTERNAL
  detail::KeptIterate<Real> kept;
  /// \endcond
};

}  // namespace basisprec
