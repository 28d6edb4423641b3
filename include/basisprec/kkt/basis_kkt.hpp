// The basis-preconditioned KKT solver (Schork 2018, 6.4-6.6).
//
// The first update() crashes a basis that holds the free variables and avoids the fixed ones, and
// each later one moves it to the new weights d = G^(-1/2). A row that depends on others keeps its
// logical, and gets y = 0; a free variable that depends on others stays out, and gets x = 0.
//
// For any y, the nonbasic x follow from the first block and the basic ones from Ax = b. What is
// left is a residual δ in the basic rows of the first block, and C u = δ gives the correction to y.
// It stops at |δ|∞ <= tolerance, recomputed; else with Stagnated, IterationLimit or NotFinite. A
// system without a solution shows in the dependent rows and free columns, and ends as Stagnated.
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
/// It scales the rows of A, and expects columns whose largest entries are of similar size.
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

  /// It takes the place of the crash. The columns need not be independent, or complete.
  void suggestBasis(const std::vector<Index>& columns) override {
    for (const Index j : columns) detail::requireIndex(j, this->cols(), "column");
    detail::require(static_cast<Index>(columns.size()) <= this->rows(),
                    "a basis has at most one column a row");
    suggested_.assign(columns.begin(), columns.end());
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
    suggested_.clear();
    rolesObeyed_ = false;
    basis_ = detail::BasisCore<Real>();
    counted_ = iterationsBefore_ = 0;
  }

  Status factorize(const KktUpdateOptions& options) override {
    const detail::Monitor monitor(options);
    const Vec d = weightsOf(this->diagonal());
    const Real dependence = detail::epsilonPower<Real>(0.6);
    const bool obeyed = std::exchange(rolesObeyed_, false);
    if (d_.size() == 0) {
      basis_ = detail::BasisCore<Real>(withScaledRows(), Factorizer::template factorize<Real>);
      counted_ = 0;
      if (suggested_.empty()) {
        detail::crash(basis_, d, dependence, monitor);
      } else {
        basis_.assign(suggested_, monitor);
      }
      detail::repairBasis(basis_, d, dependence, monitor);
    } else if (!obeyed || rolesChanged(d)) {
      detail::obeyWeights(basis_, d, dependence, monitor);
    }
    d_ = d;
    detail::SearchWeights<Real> weights(d);
    weights.smallestPivot = smallestPivot();
    weights.takesSmallPivots = false;  // the next diagonal would find the basis nearly singular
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
    rolesObeyed_ = true;
    repairsAtUpdate_ = basis_.statistics().repairs;
    this->count(
        basis_.statistics().exchanges - std::exchange(counted_, basis_.statistics().exchanges),
        basis_.lu().entries());
    return Status::Success;
  }

  Status iterate(const Vec& a, const Vec& userB, Vec& x, Vec& userY, const KktOptions& options,
                 KktReport& report) override {
    constexpr int maxPasses = 4;
    const detail::Monitor monitor(options);
    const Vec b = rowScale_.cwiseProduct(userB);
    const Vec y = userY.cwiseQuotient(rowScale_);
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

  /// A with the rows scaled as the operator has them.
  const detail::Compressed<Real>& scaledMatrix() const { return basis_.matrix(); }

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

  /// A with each row's largest entry near 1, since the basis tells pivots from noise by their size.
  detail::Compressed<Real> withScaledRows() {
    constexpr Real comfortable = 16;  // rows within this factor of 1 keep their scale
    detail::Compressed<Real> a = this->columns();
    rowScale_.setZero(a.rows);
    for (int p = 0; p < a.entries(); ++p)
      rowScale_[a.index[p]] = std::max(rowScale_[a.index[p]], std::abs(a.value[p]));
    for (Real& x : rowScale_)
      x = x * comfortable >= 1 && x <= comfortable ? 1 : detail::unitScale(x);
    detail::applyScaling(a, {rowScale_, Vec::Ones(a.cols())});
    return a;
  }

  /// Whether the basis may no longer hold as many free variables, and as few fixed ones and
  /// logicals, as it can. A basic variable that becomes free, or a nonbasic one that becomes fixed,
  /// is where it belongs already.
  bool rolesChanged(const Vec& d) const {
    if (basis_.statistics().repairs != repairsAtUpdate_) return true;
    for (int j = 0; j < basis_.structurals(); ++j) {
      const bool isFree = detail::isInf(d[j]);
      const bool wasFree = detail::isInf(d_[j]);
      const bool demoted = d[j] == 0 || (wasFree && !isFree);
      const bool promoted = (isFree && !wasFree) || (d_[j] == 0 && d[j] != 0);
      if (basis_.isBasic(j) ? demoted : promoted) return true;
    }
    return false;
  }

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
    for (int k = 0; k < rest.size(); ++k) rest[k] -= basis_.gather(operator_.variable(k), y.data());
    return y + operator_.solveAdjoint(rest);
  }

  /// B⁻¹ rest, by step.
  Vec solvePrimal(Vec rest, Real feasibility) const {
    Vec x = operator_.solve(rest);
    if (x.size() == 0 || !needsRefinement(x, feasibility * rowScale_.minCoeff())) return x;
    for (int k = 0; k < x.size(); ++k) basis_.addColumn(rest.data(), operator_.variable(k), -x[k]);
    return x + operator_.solve(rest);
  }

  /// Sets the user's x and y for Bᵀy = dual, and returns δ.
  Vec evaluate(const Vec& a, const Vec& b, const Vec& dual, const KktOptions& options, Vec& x,
               Vec& y) const {
    const detail::Compressed<Real>& matrix = basis_.matrix();
    const Vec& d = operator_.nonbasicWeight();
    y = solveDual(dual, static_cast<Real>(options.tolerance));
    Vec rest = b;
    for (int j = 0; j < matrix.cols(); ++j) {
      if (d[j] == 0) continue;
      x[j] = d[j] * d[j] * (a[j] - matrix.dot(j, y.data()));
      matrix.addTo(rest.data(), j, -x[j]);
    }
    y.array() *= rowScale_.array();
    Vec delta = solvePrimal(std::move(rest), static_cast<Real>(options.feasibility));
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
  std::vector<int> suggested_;
  Vec rowScale_;
  Vec d_;
  bool rolesObeyed_ = false;  // false after an update() that did not reach its end
  Index repairsAtUpdate_ = 0;
  Index counted_ = 0;
  Index iterationsBefore_ = 0;
};

}  // namespace basisprec
