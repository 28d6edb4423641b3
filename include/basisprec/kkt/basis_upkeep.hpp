// Keeps a basis fit for the diagonal G of a KKT system, from one interior point step to the next
// (Schork 2018, 6.5 and 6.6).
//
// The first diagonal gets a basis that holds the free variables and avoids the fixed ones. Each
// later one moves it to the weights d = G^(-1/2). A row that depends on others keeps its logical,
// and a free variable that depends on others stays out.
#pragma once

#include "basisprec/basis/basis.hpp"

namespace basisprec::detail {

template <class Real>
class BasisUpkeep {
 public:
  using Vec = Vector<Real>;

  struct Settings {
    FactorizeFunction<Real> factorize;
    SearchMethod search;
    double rho;
    double largestEntry;  ///< If not zero: tableau entries above it are exchanged after the search.
  };

  explicit BasisUpkeep(const Settings& settings) : settings_(settings) {}

  /// Over A with its rows multiplied by rowScale().
  const BasisCore<Real>& basis() const { return basis_; }
  const Vec& rowScale() const { return rowScale_; }
  /// By variable, logicals too. Empty before the first follow().
  const Vec& weights() const { return d_; }

  /// Forgets the basis.
  void reset() { *this = BasisUpkeep(settings_); }
  void suggest(const std::vector<Index>& columns) {
    suggested_.assign(columns.begin(), columns.end());
  }
  /// Those since the last call.
  Index takeExchanges() {
    return basis_.statistics().exchanges - std::exchange(counted_, basis_.statistics().exchanges);
  }

  /// `lastIterations` are those on the last diagonal; they tell whether fresh factors would pay.
  void follow(const Compressed<Real>& a, const Vec& g, Index lastIterations,
              const Monitor& monitor) {
    // What is left of a column counts as zero up to 4e-10: above elimination's rounding, and below
    // the feasibility that a caller asks for.
    const Real dependence = forPrecision<Real>(4e-10);
    constexpr int searches = 3;  // another follows only if a refactorization dropped a column
    constexpr double solvesPerIteration = 4;  // with L and U, each way
    constexpr Index leastIterations = 10;     // stands for the solves around the iteration
    const Vec d = weightsOf(g, a.rows);
    const bool obeyed = std::exchange(rolesObeyed_, false);
    if (d_.size() == 0) {
      start(a, d, dependence, monitor);
    } else if (!obeyed || rolesChanged(d)) {
      obeyWeights(basis_, d, dependence, monitor);
    }
    d_ = d;
    SearchWeights<Real> weights = searchWeights(d);
    weights.takesSmallPivots = false;  // the next diagonal would find the basis nearly singular
    SearchOptions search;
    search.rho = settings_.rho;
    SearchReport report;
    for (int attempt = 0; attempt < searches; ++attempt) {
      const Index repairs = basis_.statistics().repairs;
      searchBasis(settings_.search, basis_, weights, search, monitor, report);
      if (settings_.largestEntry > 0)
        improveBasis(basis_, weights, settings_.largestEntry, nearlySettled, monitor);
      basis_.prepareForSolves(
          solvesPerIteration * static_cast<double>(leastIterations + lastIterations), monitor);
      if (repairs == basis_.statistics().repairs) break;
      repairBasis(basis_, d, dependence, monitor);
    }
    rolesObeyed_ = true;
    repairsAtUpdate_ = basis_.statistics().repairs;
  }

  /// As KktSolver::keepDegenerate(). A variable that proves replaceable is exchanged on the spot.
  void keepDegenerate(const Vec& g, std::vector<Index>& nearBound, std::vector<Index>& interior,
                      const Monitor& monitor) {
    constexpr int gain = 2;  // in volume, as the search asks by default
    SearchWeights<Real> weights = searchWeights(weightsOf(g, basis_.rows()));
    const auto keep = [&](std::vector<Index>& list, const auto& isDegenerate) {
      for (const Index j : list) requireIndex(j, basis_.structurals(), "variable");
      list.erase(std::remove_if(list.begin(), list.end(),
                                [&](Index j) { return !isDegenerate(static_cast<int>(j)); }),
                 list.end());
    };
    keep(nearBound, [&](int j) {
      if (!basis_.isBasic(j) || tryRow(basis_, weights, j, gain, monitor)) return false;
      weights.leave[j] = 0;
      return true;
    });
    SearchReport report;
    keep(interior, [&](int j) {
      if (basis_.isBasic(j) || tryColumn(basis_, weights, j, gain, monitor, report) >= 0)
        return false;
      weights.enter[j] = 0;
      return true;
    });
  }

 private:
  static Vec weightsOf(const Vec& g, int logicals) {
    Vec d(g.size() + logicals);
    d.head(g.size()) = inverseSqrt(g);
    d.tail(logicals).setZero();
    return d;
  }

  static SearchWeights<Real> searchWeights(const Vec& d) {
    SearchWeights<Real> weights(d);
    weights.smallestPivot = forPrecision<Real>(1e-7);  // as simplex codes have it
    return weights;
  }

  void start(const Compressed<Real>& a, const Vec& d, Real dependence, const Monitor& monitor) {
    basis_ = BasisCore<Real>(withScaledRows(a), settings_.factorize);
    counted_ = 0;
    if (suggested_.empty()) {
      crash(basis_, d, dependence, monitor);
    } else {
      basis_.assign(suggested_, monitor);
    }
    repairBasis(basis_, d, dependence, monitor);
  }

  /// A with each row's largest entry near 1, since the basis tells pivots from noise by their size.
  Compressed<Real> withScaledRows(Compressed<Real> a) {
    constexpr Real comfortable = 16;  // rows within this factor of 1 keep their scale
    rowScale_.setZero(a.rows);
    for (int p = 0; p < a.entries(); ++p)
      rowScale_[a.index[p]] = std::max(rowScale_[a.index[p]], std::abs(a.value[p]));
    for (Real& x : rowScale_) x = x * comfortable >= 1 && x <= comfortable ? 1 : unitScale(x);
    applyScaling(a, {rowScale_, Vec::Ones(a.cols())});
    return a;
  }

  /// Whether the basis may no longer hold as many free variables, and as few fixed ones and
  /// logicals, as it can. A basic variable that becomes free, or a nonbasic one that becomes fixed,
  /// is where it belongs already.
  bool rolesChanged(const Vec& d) const {
    if (basis_.statistics().repairs != repairsAtUpdate_) return true;
    for (int j = 0; j < basis_.structurals(); ++j) {
      const bool isFree = isInf(d[j]);
      const bool wasFree = isInf(d_[j]);
      const bool demoted = d[j] == 0 || (wasFree && !isFree);
      const bool promoted = (isFree && !wasFree) || (d_[j] == 0 && d[j] != 0);
      if (basis_.isBasic(j) ? demoted : promoted) return true;
    }
    return false;
  }

  Settings settings_;
  BasisCore<Real> basis_;
  std::vector<int> suggested_;
  Vec rowScale_;
  Vec d_;
  bool rolesObeyed_ = false;  // false after a follow() that did not reach its end
  Index repairsAtUpdate_ = 0;
  Index counted_ = 0;
};

}  // namespace basisprec::detail
