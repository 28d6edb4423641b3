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
  Vec cost = form.cost;
  for (int j = 0; j < form.cols(); ++j) {
    if (it.fixed[j] == 0) continue;
    g[j] = std::numeric_limits<Real>::infinity();
    cost[j] = 0;
  }
  uninterrupted(kkt.update(g, limitedBy<KktUpdateOptions>(monitor)));
  const auto solveRoughly = [&](const Vec& a, const Vec& b, Vec& x, Vec& y) {
    auto options = limitedBy<KktOptions>(monitor);
    options.tolerance = std::max(1e-30, static_cast<double>(maxNorm(a) + maxNorm(b)) / 10);
    options.feasibility = options.tolerance / 1000;
    options.maxIterations = 500;
    uninterrupted(kkt.solve(a, b, x, y, options).status);
  };
  Vec step;
  solveRoughly(Vec::Zero(form.cols()), form.rhs - multiply(form.matrix, it.x), step, it.y);
  it.x += step;
  solveRoughly(cost, Vec::Zero(form.rows()), step, it.y);
  // If the cost lies in the row space, the multipliers would start at zero.
  if (step.norm() < cost.norm() / 20) it.y *= Real(0.95);
  const Vec reduced = cost - multiplyAdjoint(form.matrix, it.y);

  for (int k = 0; k < it.pairs(); ++k) {
    it.s[k] = it.sign[k] * (it.x[it.variable[k]] - it.bound[k]);
    it.z[k] = it.sign[k] * reduced[it.variable[k]] / (it.twin(k) == k ? Real(1) : Real(2));
  }
  if (it.pairs() > 0) {
    it.s += 1 + Real(1.5) * std::max(Real(0), -it.s.minCoeff());
    it.z += 1 + Real(1.5) * std::max(Real(0), -it.z.minCoeff());
    const Real products = (it.s * it.z).sum();
    const Real slackSum = it.s.sum();
    it.s += products / (2 * it.z.sum());
    it.z += products / (2 * slackSum);
  }
  it.evaluate();
}

}  // namespace basisprec::detail
