// Mehrotra's starting point, with bounds: the least change of x that satisfies the equations and
// the least reduced costs, each shifted well into the interior.
#pragma once

#include "basisprec/core/products.hpp"
#include "basisprec/ipm/iterate.hpp"
#include "basisprec/kkt/kkt_solver.hpp"

namespace basisprec::detail {

template <class Real>
void chooseStartingPoint(Iterate<Real>& it, KktSolver<Real>& kkt, const Monitor& monitor) {
  using Vec = Vector<Real>;
  const StandardForm<Real>& form = it.form;
  Vec g = Vec::Ones(form.cols());
  g.head(form.curvature.size()) += form.curvature;  // so that a singular H leaves the solves easy
  for (int j = 0; j < form.cols(); ++j) {
    if (it.fixed[j] != 0) g[j] = std::numeric_limits<Real>::infinity();
  }
  const bool isReady =
      uninterrupted(kkt.update(g, limitedBy<KktUpdateOptions>(monitor))) == Status::Success;
  if (!isReady) return it.evaluate();
  const auto solveRoughly = [&](const Vec& a, const Vec& b, Vec& x, Vec& y) {
    // The shifts below swamp all but the first digit. The rows are what the steps must mend.
    constexpr double oneDigit = 10;
    constexpr double rowsTighter = 1000;
    constexpr double positive = 1e-30;  // the solver refuses a tolerance of zero
    auto options = limitedBy<KktOptions>(monitor);
    options.tolerance = std::max(positive, static_cast<double>(maxNorm(a) + maxNorm(b)) / oneDigit);
    options.feasibility = options.tolerance / rowsTighter;
    options.maxIterations = 500;  // a few steps' worth; any point will do
    uninterrupted(kkt.solve(a, b, x, y, options).status);
  };
  Vec step;
  solveRoughly(Vec::Zero(form.cols()), form.rhs - multiply(form.matrix, it.x), step, it.y);
  it.x += step;
  Vec cost = form.gradient(form.cost, it.x);
  for (int j = 0; j < form.cols(); ++j) cost[j] = it.fixed[j] != 0 ? 0 : cost[j];
  solveRoughly(cost, Vec::Zero(form.rows()), step, it.y);
  // If the cost lies in the row space, the multipliers would start at zero.
  constexpr Real keptOfCost = Real(0.05);
  if (step.norm() < keptOfCost * cost.norm()) it.y *= 1 - keptOfCost;
  const Vec reduced = cost - multiplyAdjoint(form.matrix, it.y);

  for (int k = 0; k < it.pairs(); ++k) {
    it.s[k] = it.sign[k] * (it.x[it.variable[k]] - it.bound[k]);
    it.z[k] = it.sign[k] * reduced[it.variable[k]] / (it.twin(k) == k ? Real(1) : Real(2));
  }
  if (it.pairs() > 0) {
    constexpr Real overshoot = Real(1.5);  // Mehrotra's
    it.s += 1 + overshoot * std::max(Real(0), -it.s.minCoeff());
    it.z += 1 + overshoot * std::max(Real(0), -it.z.minCoeff());
    const Real products = (it.s * it.z).sum();
    const Real slackSum = it.s.sum();
    it.s += products / (2 * it.z.sum());
    it.z += products / (2 * slackSum);
  }
  it.evaluate();
}

}  // namespace basisprec::detail
