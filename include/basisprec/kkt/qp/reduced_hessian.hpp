// Conjugate gradients on the reduced Hessian, with a basis of large volume.
//
// A row with d > 0 gets a slack w with the diagonal entry 1 / d, so that the second block reads
// [A I] (x, w) = b. Split those columns into a basis B and the rest N. Any nonbasic values meet the
// block if the basic ones follow, along the columns of Z = [-B⁻¹N; I]. That leaves Zᵀ(Θ + E) Z.
//
// Scaled by the nonbasic Θ and without E, this is I + TᵀT for the weighted tableau T of BasisKkt.
// The basis keeps the entries of T small. y follows from the basic rows of the first block, so a
// residual remains only in the nonbasic ones.
#pragma once

#include "basisprec/basis/preconditioned_operator.hpp"
#include "basisprec/core/products.hpp"
#include "basisprec/kkt/basis_upkeep.hpp"
#include "basisprec/kkt/qp/projected_cg.hpp"

namespace basisprec::detail {

template <class Real>
class ReducedHessian {
 public:
  using Vec = Vector<Real>;

  /// For one iteration, in the units of WorkMeter. Before the first update() it is a guess.
  double iterationWork(const SaddleSystem<Real>& system) const {
    constexpr double perVariable = 6;
    const double factors = hasBasis() ? upkeep_.basis().lu().entries() : system.a.entries();
    return system.productWork() + 2 * factors + perVariable * system.size();
  }

  bool hasBasis() const { return upkeep_.weights().size() > 0; }
  Index factorEntries() const { return upkeep_.basis().lu().entries(); }
  Index takeExchanges() { return upkeep_.takeExchanges(); }

  /// A has new values. The next update() starts from the columns of the last basis.
  void forgetValues() {
    std::vector<Index> columns;
    for (const int j : upkeep_.basis().basic()) {
      if (!upkeep_.basis().isLogical(j)) columns.push_back(j);
    }
    upkeep_.reset();
    upkeep_.suggest(columns);
  }

  void update(const SaddleSystem<Real>& system, const Monitor& monitor) {
    const int n = system.cols();
    theta_ = system.diagonal;
    for (int k = n; k < system.size(); ++k) theta_[k] = 1 / theta_[k];
    // Once there is a basis, only the number of rows is read.
    const Compressed<Real> a = hasBasis() ? Compressed<Real>(system.rows()) : withSlacks(system);
    upkeep_.follow(a, theta_.cwiseProduct(unit_.cwiseAbs2()), std::exchange(iterations_, 0),
                   monitor);
    const BasisCore<Real>& basis = upkeep_.basis();
    factors_.assign(basis, upkeep_.weights());
    nonbasic_.clear();
    for (int j = 0; j < system.size(); ++j) {
      if (factors_.nonbasicWeight()[j] > 0) nonbasic_.push_back(j);
    }
    columns_ = basis.matrix().select(nonbasic_);
    root_.resize(columns_.cols());
    for (int k = 0; k < columns_.cols(); ++k) {
      const Real weight = factors_.nonbasicWeight()[nonbasic_[k]];
      root_[k] = weight * unit_[nonbasic_[k]];
      for (int p = columns_.begin(k); p < columns_.end(k); ++p) columns_.value[p] *= weight;
    }
    for (Real& value : theta_) value = isInf(value) ? Real(0) : value;
  }

  /// Ends as projectedCg() does.
  Correction<Real> solve(const SaddleSystem<Real>& system, const Vec& rhs, const Vec& bound,
                         Index limit, const Monitor& monitor) {
    const int n = system.cols();
    const Vec b = upkeep_.rowScale().cwiseProduct(rhs.tail(system.rows()));
    Vec first = rhs;
    first.tail(system.rows()).setZero();
    Vec allowed(root_.size());  // of the scaled residual
    for (int k = 0; k < root_.size(); ++k) {
      const int j = nonbasic_[k];
      allowed[k] = root_[k] * bound[j] * (j < n ? 1 : theta_[j]);
    }
    Vec u = Vec::Zero(root_.size());  // the nonbasic values over root_
    Vec y;
    Vec r = reduce(first - gradient(system, expand(u, b)), y);
    Vec p = r;
    Real squares = r.squaredNorm();
    const Vec none = Vec::Zero(system.rows());
    const double work = iterationWork(system);
    Correction<Real> found;
    for (StallWatch<Real> watch(sizeOf(u));; ++found.iterations) {
      monitor.poll("iterate", work);
      if (excessOver(r, allowed) <= 1) break;
      if (found.iterations >= limit || monitor.mustPause()) found.status = Status::IterationLimit;
      if (watch.isStalled(std::sqrt(squares), found.iterations)) found.status = Status::Stagnated;
      if (found.status != Status::Success) break;
      const Vec image = reduce(gradient(system, expand(p, none)), y);
      const Real curvature = p.dot(image);
      if (!(curvature > 0)) found.status = Status::Indefinite;
      if (found.status != Status::Success) break;
      u += squares / curvature * p;
      r -= squares / curvature * image;
      const Real before = std::exchange(squares, r.squaredNorm());
      p = r + squares / before * p;
    }
    iterations_ += found.iterations;
    found.z = expand(u, b);
    reduce(first - gradient(system, found.z), y);
    found.z.tail(system.rows()) = upkeep_.rowScale().cwiseProduct(y);
    system.clearDropped(found.z);
    return found;
  }

 private:
  /// [A I], in the units that give its columns similar sizes, as the basis needs them.
  Compressed<Real> withSlacks(const SaddleSystem<Real>& system) {
    constexpr Real wellScaled = 8;
    Compressed<Real> a = system.a;
    a.keepEntries([](int /*i*/, int /*j*/, Real value) { return value != 0; });
    const Scaling<Real> scaling = equilibrate(a, wellScaled);
    applyScaling(a, {scaling.row.cwiseInverse(), Vec::Ones(a.cols())});
    unit_.resize(system.size());
    unit_ << scaling.column, scaling.row.cwiseInverse();
    for (int i = 0; i < a.rows; ++i) {
      a.push(i, unit_[system.cols() + i]);
      a.closeColumn();
    }
    return a;
  }

  /// (x, w) for these nonbasic values and this right-hand side.
  Vec expand(const Vec& u, Vec rest) const {
    Vec x = Vec::Zero(theta_.size());
    for (int k = 0; k < u.size(); ++k) {
      x[nonbasic_[k]] = root_[k] * u[k];
      columns_.addTo(rest.data(), k, -u[k]);
    }
    const Vec basic = factors_.solve(rest);
    for (int step = 0; step < basic.size(); ++step) {
      const int j = factors_.variable(step);
      if (j < x.size()) x[j] = unit_[j] * basic[step];
    }
    return x;
  }

  Vec gradient(const SaddleSystem<Real>& system, const Vec& x) const {
    Vec q = theta_.cwiseProduct(x);
    for (int j = 0; j < system.cols() && system.coupling.entries() > 0; ++j)
      q[j] += system.coupling.dot(j, x.data());
    return q;
  }

  /// Zᵀq, scaled. It sets y to the solution of Bᵀy = the basic part of q.
  Vec reduce(const Vec& q, Vec& y) const {
    Vec basic(factors_.size());
    for (int step = 0; step < basic.size(); ++step) {
      const int j = factors_.variable(step);
      basic[step] = j < q.size() ? unit_[j] * q[j] : Real(0);
    }
    y = factors_.solveAdjoint(basic);
    Vec reduced(root_.size());
    for (int k = 0; k < reduced.size(); ++k)
      reduced[k] = root_[k] * q[nonbasic_[k]] - columns_.dot(k, y.data());
    return reduced;
  }

  BasisUpkeep<Real> upkeep_{
      {MarkowitzFactorizer::factorize<Real>, SearchMethod::Heuristic, SearchOptions().rho, 0}};
  PreconditionedOperator<Real> factors_;
  Vec unit_;   // by variable: its value for each unit of the basis's variable
  Vec theta_;  // of x and w
  std::vector<int> nonbasic_;
  Vec root_;                  // their Θ^(-1/2)
  Compressed<Real> columns_;  // N times that
  Index iterations_ = 0;      // since the last update()
};

}  // namespace basisprec::detail
