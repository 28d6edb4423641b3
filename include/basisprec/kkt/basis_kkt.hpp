// The basis-preconditioned KKT solver (Schork 2018, 6.4-6.6).
//
// kkt/basis_upkeep.hpp keeps the basis. A row that depends on others gets y = 0, and a free
// variable that depends on others gets x = 0.
//
// For any y, the nonbasic x follow from the first block and the basic ones from Ax = b. What is
// left is a residual δ in the basic rows of the first block, and C u = δ gives the correction to y.
// It stops at |δ|∞ <= tolerance, recomputed; else with Stagnated, IterationLimit or NotFinite. A
// system without a solution shows in the dependent rows and free columns, and ends as Stagnated.
#pragma once

#include "basisprec/basis/preconditioned_operator.hpp"
#include "basisprec/kkt/basis_upkeep.hpp"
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
/// It scales the rows of A, and expects columns whose largest entries are of similar size.
template <class Real = double, class Factorizer = MarkowitzFactorizer>
class BasisKkt : public KktSolver<Real> {
 public:
  using Vec = Vector<Real>;  ///< The type of all vectors.

  /// Sets the options.
  explicit BasisKkt(BasisKktOptions options = {}) : BasisKkt(options, 0) {}

  /// It takes free variables exactly, and pays only once G is unbalanced. It asks for no centrality
  /// correctors: one saves a tenth of the steps, and costs as much in iterations.
  KktTraits traits() const override { return {true, true, 0}; }

  /// The columns of A in the basis.
  std::vector<Index> basicColumns() const override {
    std::vector<Index> found;
    std::copy_if(basis().basic().begin(), basis().basic().end(), std::back_inserter(found),
                 [&](int j) { return !basis().isLogical(j); });
    return found;
  }

  /// It takes the place of the crash. The columns need not be independent, or complete.
  void suggestBasis(const std::vector<Index>& columns) override {
    for (const Index j : columns) detail::requireIndex(j, this->cols(), "column");
    detail::require(static_cast<Index>(columns.size()) <= this->rows(),
                    "a basis has at most one column a row");
    upkeep_.suggest(columns);
  }

  /// See KktSolver::keepDegenerate(). A variable that proves replaceable is exchanged on the spot.
  Status keepDegenerate(const Vec& g, std::vector<Index>& nearBound, std::vector<Index>& interior,
                        const Control& control) override {
    if (upkeep_.weights().size() == 0)
      return KktSolver<Real>::keepDegenerate(g, nearBound, interior, control);
    detail::requireSize(g.size(), this->cols(), "the diagonal");
    return detail::interruptible([&] {
      upkeep_.keepDegenerate(g, nearBound, interior, detail::Monitor(control));
      return Status::Success;
    });
  }

 protected:
  /// \cond INTERNAL
  BasisKkt(BasisKktOptions options, double largestEntry)
      : method_(options.method),
        upkeep_({Factorizer::template factorize<Real>, options.search, options.rho, largestEntry}) {
    detail::require(detail::isAtLeast(options.rho, 1), "rho must be at least 1");
  }

  void reset() override {
    upkeep_.reset();
    iterationsBefore_ = 0;
  }

  Status factorize(const KktUpdateOptions& options) override {
    const Index iterations = this->statistics().iterations -
                             std::exchange(iterationsBefore_, this->statistics().iterations);
    upkeep_.follow(this->columns(), this->diagonal(), iterations, detail::Monitor(options));
    operator_.assign(basis(), upkeep_.weights());
    this->count(upkeep_.takeExchanges(), basis().lu().entries(), true);
    return Status::Success;
  }

  Status iterate(const Vec& a, const Vec& userB, Vec& x, Vec& userY, const KktOptions& options,
                 KktReport& report) override {
    constexpr int maxPasses = 4;  // each restarts from the true residual, and must halve it
    // Exact arithmetic would end after m iterations. With a good basis, far more mean a failure.
    const Index ownLimit = 1000 + 2 * this->rows();
    const detail::Monitor monitor(options);
    const Vec b = upkeep_.rowScale().cwiseProduct(userB);
    const Vec y = userY.cwiseQuotient(upkeep_.rowScale());
    const auto tolerance = static_cast<Real>(options.tolerance);
    const Index limit = options.maxIterations >= 0 ? options.maxIterations : ownLimit;
    KrylovOptions<Real> settings;
    settings.stop = [&](const Vec& r) { return (r.array().abs() <= tolerance).all(); };
    Vec dual(operator_.size());  // Bᵀy
    for (int k = 0; k < operator_.size(); ++k) {
      const int j = operator_.variable(k);
      dual[k] = basis().isLogical(j)                ? Real(0)
                : operator_.inverseWeight()[k] == 0 ? a[j]
                : options.warmStart                 ? basis().gather(j, y.data())
                                                    : a[j];
    }
    Vec delta = evaluate(a, b, dual, options, x, userY);
    Status failure = Status::Stagnated;
    for (int pass = 0; pass < maxPasses && !(detail::maxNorm(delta) <= tolerance); ++pass) {
      settings.maxIterations = limit - report.iterations;
      Vec u;
      const KrylovReport inner = correct(delta, u, settings, monitor);
      report.iterations += inner.iterations;
      const Real before = detail::maxNorm(delta);
      dual += operator_.inverseWeight().cwiseProduct(u);
      delta = evaluate(a, b, dual, options, x, userY);
      if (inner.status != Status::Success) failure = inner.status;
      if (!(detail::maxNorm(delta) < before / 2) || report.iterations >= limit) break;
    }
    if (!detail::allFinite(delta)) return Status::NotFinite;
    report.excess = static_cast<double>(detail::maxNorm(delta) / tolerance);
    return report.excess <= 1 ? Status::Success : failure;
  }

  /// Solves C u = delta.
  virtual KrylovReport correct(const Vec& delta, Vec& u, const KrylovOptions<Real>& settings,
                               const detail::Monitor& monitor) {
    return detail::iterate(detail::recurrenceOf<Real>(method_),
                           detail::LinearMap<Real>::product(operator_), {}, delta, u, settings,
                           workspace_, monitor);
  }

  const detail::BasisCore<Real>& basis() const { return upkeep_.basis(); }

  detail::PreconditionedOperator<Real> operator_;
  KrylovWorkspace<Real> workspace_;
  /// \endcond

 private:
  /// Whether a solve with B that gave v may have left a residual above `bound`. Its error follows
  /// the largest entry of v, and one step of refinement confines it to each row's own terms.
  static bool needsRefinement(const Vec& v, Real bound) {
    constexpr Real growth = 1000;  // generous for threshold pivoting
    return growth * detail::epsilon<Real> * detail::maxNorm(v) > bound;
  }

  /// y with Bᵀy = dual.
  Vec solveDual(const Vec& dual, Real tolerance) const {
    Vec y = operator_.solveAdjoint(dual);
    Real smallestRoot = 1;  // √g of a basic variable
    for (const Real root : operator_.inverseWeight())
      smallestRoot = root > 0 ? std::min(smallestRoot, root) : smallestRoot;
    if (!needsRefinement(y, tolerance * smallestRoot)) return y;
    Vec rest = dual;
    for (int k = 0; k < rest.size(); ++k)
      rest[k] -= basis().gather(operator_.variable(k), y.data());
    return y + operator_.solveAdjoint(rest);
  }

  /// B⁻¹ rest, by step.
  Vec solvePrimal(Vec rest, Real feasibility) const {
    Vec x = operator_.solve(rest);
    if (x.size() == 0 || !needsRefinement(x, feasibility * upkeep_.rowScale().minCoeff())) return x;
    for (int k = 0; k < x.size(); ++k) basis().addColumn(rest.data(), operator_.variable(k), -x[k]);
    return x + operator_.solve(rest);
  }

  /// Sets the user's x and y for Bᵀy = dual, and returns δ.
  Vec evaluate(const Vec& a, const Vec& b, const Vec& dual, const KktOptions& options, Vec& x,
               Vec& y) const {
    const detail::Compressed<Real>& matrix = basis().matrix();
    const Vec& d = operator_.nonbasicWeight();
    y = solveDual(dual, static_cast<Real>(options.tolerance));
    Vec rest = b;
    for (int j = 0; j < matrix.cols(); ++j) {
      if (d[j] == 0) continue;
      x[j] = d[j] * d[j] * (a[j] - matrix.dot(j, y.data()));
      matrix.addTo(rest.data(), j, -x[j]);
    }
    y.array() *= upkeep_.rowScale().array();
    Vec delta = solvePrimal(std::move(rest), static_cast<Real>(options.feasibility));
    for (int k = 0; k < operator_.size(); ++k) {
      const int j = operator_.variable(k);
      const Real scale = operator_.inverseWeight()[k];
      if (!basis().isLogical(j)) x[j] = delta[k];
      delta[k] = scale == 0 ? Real(0) : (a[j] - dual[k]) / scale - scale * delta[k];
    }
    return delta;
  }

  KrylovMethod method_;
  detail::BasisUpkeep<Real> upkeep_;
  Index iterationsBefore_ = 0;
};

}  // namespace basisprec
