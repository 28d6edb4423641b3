// The basis-preconditioned KKT solver (Schork 2018, 6.4-6.6).
//
// The first update() crashes a basis that holds the free variables and avoids the fixed ones, and
// each later one moves it to the new weights d = G^(-1/2). A row that depends on others keeps its
// logical, and gets y = 0; a free variable that depends on others stays out, and gets x = 0.
//
// For any y, the nonbasic x follow from the first block and the basic ones from Ax = b. What is
// left is a residual δ in the basic rows of the first block, and C u = δ gives the correction to y.
// It stops at |δ|∞ <= tolerance, recomputed; else with Stagnated, IterationLimit or NotFinite.
#pragma once

#include "basisprec/basis/basis.hpp"
#include "basisprec/basis/preconditioned_operator.hpp"
#include "basisprec/kkt/kkt_solver.hpp"
#include "basisprec/krylov/krylov.hpp"

namespace basisprec {

/// Options of BasisKkt.
struct BasisKktOptions {
  KrylovMethod method = KrylovMethod::ConjugateResidual;  ///< The iteration.
  SearchMethod search = SearchMethod::Heuristic;          ///< How the basis follows the weights.
  double rho = 2;                                         ///< As SearchOptions::rho.
};

/// The solver whose iteration counts stay low however unbalanced G becomes.
/// It expects A to be scaled so that its entries are at most about 1 to 10.
template <class Real = double, class Factorizer = MarkowitzFactorizer>
class BasisKkt : public KktSolver<Real> {
 public:
  using Vec = Vector<Real>;  ///< The type of all vectors.

  /// Sets the options.
  explicit BasisKkt(BasisKktOptions options = {}) : options_(options) {
    detail::require(detail::isAtLeast(options.rho, 1), "rho must be at least 1");
  }

  /// It takes free variables exactly, and pays only once G is unbalanced.
  KktTraits traits() const override { return {true, true, 0}; }

  /// The columns of A in the basis.
  std::vector<Index> basicColumns() const override {
    std::vector<Index> found;
    std::copy_if(basis_.basic().begin(), basis_.basic().end(), std::back_inserter(found),
                 [&](int j) { return !basis_.isLogical(j); });
    return found;
  }

  /// See KktSolver::keepDegenerate(). A variable that proves replaceable is exchanged on the spot.
  Status keepDegenerate(const Vec& g, std::vector<Index>& nearBound, std::vector<Index>& interior,
                        const Control& control) override {
    if (d_.size() == 0) return KktSolver<Real>::keepDegenerate(g, nearBound, interior, control);
    detail::requireSize(g.size(), this->cols(), "the diagonal");
    const detail::Monitor monitor(control);
    detail::SearchWeights<Real> weights(weightsOf(g));
    weights.smallestPivot = smallestPivot();
    const auto keep = [&](std::vector<Index>& list, const auto& isDegenerate) {
      for (const Index j : list) detail::requireIndex(j, this->cols(), "variable");
      list.erase(std::remove_if(list.begin(), list.end(),
                                [&](Index j) { return !isDegenerate(static_cast<int>(j)); }),
                 list.end());
    };
    SearchReport report;
    return detail::interruptible([&] {
      keep(nearBound, [&](int j) {
        if (!basis_.isBasic(j) || detail::tryRow(basis_, weights, j, 2, monitor)) return false;
        weights.leave[j] = 0;
        return true;
      });
      keep(interior, [&](int j) {
        if (basis_.isBasic(j) || detail::tryColumn(basis_, weights, j, 2, monitor, report) >= 0)
          return false;
        weights.enter[j] = 0;
        return true;
      });
      return Status::Success;
    });
  }

 protected:
  /// \cond INTERNAL
  void reset() override {
    d_.resize(0);
    basis_ = detail::BasisCore<Real>();
    counted_ = iterationsBefore_ = 0;
  }

  Status factorize(const KktUpdateOptions& options) override {
    const detail::Monitor monitor(options);
    const Vec d = weightsOf(this->diagonal());
    const Real dependence = detail::epsilonPower<Real>(0.6);
    if (d_.size() == 0) {
      basis_ = detail::BasisCore<Real>(this->columns(), Factorizer::template factorize<Real>);
      detail::crash(basis_, d, dependence, monitor);
      detail::repairBasis(basis_, d, dependence, monitor);
    } else if (rolesChanged(d)) {
      detail::obeyWeights(basis_, d, dependence, monitor);
    }
    d_ = d;
    detail::SearchWeights<Real> weights(d);
    weights.smallestPivot = smallestPivot();
    SearchOptions search;
    search.rho = options_.rho;
    SearchReport report;

    const Index iterations = this->statistics().iterations -
                             std::exchange(iterationsBefore_, this->statistics().iterations);
    for (int attempt = 0; attempt < 3; ++attempt) {
      const Index repairs = basis_.statistics().repairs;
      detail::searchBasis(options_.search, basis_, weights, search, monitor, report);
      afterSearch(basis_, weights, monitor);
      basis_.prepareForSolves(4 * static_cast<double>(10 + iterations), monitor);
      if (repairs == basis_.statistics().repairs) break;
      detail::repairBasis(basis_, d, dependence, monitor);
    }
    operator_.assign(basis_, d);
    this->count(
        basis_.statistics().exchanges - std::exchange(counted_, basis_.statistics().exchanges),
        basis_.lu().entries());
    return Status::Success;
  }

  Status iterate(const Vec& a, const Vec& b, Vec& x, Vec& y, const KktOptions& options,
                 KktReport& report) override {
    constexpr int maxPasses = 4;
    const detail::Monitor monitor(options);
    const auto tolerance = static_cast<Real>(options.tolerance);
    const Index limit =
        options.maxIterations >= 0 ? options.maxIterations : 1000 + 2 * this->rows();
    KrylovOptions<Real> settings;
    settings.stop = [&](const Vec& r) { return (r.array().abs() <= tolerance).all(); };
    Vec dual(operator_.size());  // Bᵀy
    for (int k = 0; k < operator_.size(); ++k) {
      const int j = operator_.variable(k);
      dual[k] = basis_.isLogical(j)                 ? Real(0)
                : operator_.inverseWeight()[k] == 0 ? a[j]
                : options.warmStart                 ? basis_.gather(j, y.data())
                                                    : a[j];
    }
    Vec delta = evaluate(a, b, dual, x, y);
    Status failure = Status::Stagnated;
    for (int pass = 0; pass < maxPasses && !(detail::maxNorm(delta) <= tolerance); ++pass) {
      settings.maxIterations = limit - report.iterations;
      Vec u;
      const KrylovReport inner = correct(delta, u, settings, monitor);
      report.iterations += inner.iterations;
      const Real before = detail::maxNorm(delta);
      dual += operator_.inverseWeight().cwiseProduct(u);
      delta = evaluate(a, b, dual, x, y);
      if (inner.status != Status::Success) failure = inner.status;
      if (!(detail::maxNorm(delta) < before / 2) || report.iterations >= limit) break;
    }
    if (!detail::allFinite(delta)) return Status::NotFinite;
    report.excess = static_cast<double>(detail::maxNorm(delta) / tolerance);
    return report.excess <= 1 ? Status::Success : failure;
  }

  virtual void afterSearch(detail::BasisCore<Real>& /*basis*/,
                           const detail::SearchWeights<Real>& /*weights*/,
                           const detail::Monitor& /*monitor*/) {}

  /// Solves C u = delta.
  virtual KrylovReport correct(const Vec& delta, Vec& u, const KrylovOptions<Real>& settings,
                               const detail::Monitor& monitor) {
    return detail::iterate(detail::sweepOf<Real>(options_.method),
                           detail::LinearMap<Real>::product(operator_), {}, delta, u, settings,
                           workspace_, monitor);
  }

  detail::PreconditionedOperator<Real> operator_;
  KrylovWorkspace<Real> workspace_;
  /// \endcond

 private:
  static Real smallestPivot() { return detail::epsilonPower<Real>(0.45); }

  Vec weightsOf(const Vec& g) const {
    Vec d(this->cols() + this->rows());
    d.head(g.size()) = detail::inverseSqrt(g);
    d.tail(this->rows()).setZero();
    return d;
  }

  /// Whether a basic variable became fixed, or a nonbasic one became free or ceased to be either.
  bool rolesChanged(const Vec& d) const {
    for (int j = 0; j < basis_.structurals(); ++j) {
      if (basis_.isBasic(j)
              ? d[j] == 0
              : detail::isInf(d[j]) != detail::isInf(d_[j]) || (d_[j] == 0 && d[j] != 0))
        return true;
    }
    return false;
  }

  /// Sets y and x for Bᵀy = dual, and returns δ.
  Vec evaluate(const Vec& a, const Vec& b, const Vec& dual, Vec& x, Vec& y) const {
    const detail::Compressed<Real>& matrix = basis_.matrix();
    const Vec& d = operator_.nonbasicWeight();
    y = operator_.solveAdjoint(dual);
    Vec rest = b;
    for (int j = 0; j < matrix.cols(); ++j) {
      if (d[j] == 0) continue;
      x[j] = d[j] * d[j] * (a[j] - matrix.dot(j, y.data()));
      matrix.addTo(rest.data(), j, -x[j]);
    }
    Vec delta = operator_.solve(rest);
    for (int k = 0; k < operator_.size(); ++k) {
      const int j = operator_.variable(k);
      const Real scale = operator_.inverseWeight()[k];
      if (!basis_.isLogical(j)) x[j] = delta[k];
      delta[k] = scale == 0 ? Real(0) : (a[j] - dual[k]) / scale - scale * delta[k];
    }
    return delta;
  }

  BasisKktOptions options_;
  detail::BasisCore<Real> basis_;
  Vec d_;
  Index counted_ = 0;
  Index iterationsBefore_ = 0;
};

}  // namespace basisprec
