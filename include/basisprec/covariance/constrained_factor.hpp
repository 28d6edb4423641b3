// A factor that gives the heavy rows their whole weight w, which may be infinite.
//
// They enter M with a modest weight c, and each gets a multiplier as a further unknown:
//
//   [ M       Aₕᴴ c² ]
//   [ c² Aₕ   -c⁴ E  ],   E = 1 / (w² - c²).
//
// The leading block of its inverse is that of the true normal matrix. Each multiplier is eliminated
// right after the last unknown of its row, so its pivot is negative if the heavy rows are
// independent. But for its diagonal this is the normal matrix of A with a unit column for each.
//
// Dense rows are left out. The factor may be singular without them, so each column that they
// restored gets a spring: a shift of its diagonal entry. covariance/rough_inverse.hpp undoes both.
#pragma once

#include "basisprec/route/cholesky/normal_solves.hpp"

namespace basisprec::detail {

template <class Scalar>
struct ConstrainedFactor {
  using Real = RealOf<Scalar>;

  SharedAnalysis analysis;
  LdlFactor<Scalar> factor;
  std::vector<int> stepOfUnknown;
  std::vector<int> stepOfMultiplier;          ///< By heavy row; -1 for a dense one.
  std::vector<std::pair<int, Real>> springs;  ///< Unknowns, with their shifts.

  ConstrainedFactor(const FactorSolves<Scalar>& route, const Monitor& monitor)
      : stepOfMultiplier(route.heavy().size(), -1) {
    const auto& heavy = route.heavy();
    RowCensus census;
    census.dense = route.matrix().denseRows();
    std::vector<int> multiplied = firstIndices(heavy.size());  // the heavy rows that are not dense
    for (const int i : census.dense) {
      multiplied.erase(std::remove(multiplied.begin(), multiplied.end(), heavy.find(i)),
                       multiplied.end());
    }
    std::vector<int> columnOfMultiplier(heavy.size());
    const Compressed<Scalar> wide = withUnitColumns(route, multiplied, columnOfMultiplier);
    const SymmetricPattern pattern = normalPattern(wide, census, monitor);
    EliminationTree tree(pattern, firstIndices(pattern.size()), monitor);
    const std::vector<int> stepOf = tree.stepOfColumn;
    for (int& j : stepOfUnknown) j = stepOf[j];
    analysis = std::make_shared<const NormalAnalysis>(pattern, std::move(tree), monitor);
    const NormalMatrix<Scalar> normal(wide, census, analysis);

    Vector<Real> weights = route.basis.inverse.weights();
    Vector<Real> shift = Vector<Real>::Zero(wide.cols());
    PivotRule<Real> rule{shift, std::vector<char>(wide.cols(), 0), false};
    for (const int k : multiplied) {
      const Real c = weights[heavy[k].index] /= heavy.dominance();
      const int step = stepOfMultiplier[k] = stepOf[columnOfMultiplier[k]];
      shift[step] = -c * c / heavy.slack(k, c);
      rule.negative[step] = 1;
    }
    const std::vector<int> dependent = route.basis.chooseDependent(monitor);
    for (const int j : dependent) rule.floor[stepOfUnknown[j]] = std::numeric_limits<Real>::max();
    if (!census.dense.empty()) {
      for (const int i : census.dense) weights[i] = 0;
      chooseSprings(route, dependent, squaredRowNorms(route.rows(), weights));
      for (const auto& [j, stiffness] : springs) shift[stepOfUnknown[j]] = stiffness;
    }
    normal.factorize(normal.byOwnRow(weights), shift, rule, factor, monitor);
  }

 private:
  void chooseSprings(const FactorSolves<Scalar>& route, std::vector<int> dependent,
                     const Vector<Real>& diagonal) {
    std::sort(dependent.begin(), dependent.end());
    for (const int j : route.basis.setAside()) {
      if (!std::binary_search(dependent.begin(), dependent.end(), j))
        springs.emplace_back(j, diagonal[j] > 0 ? diagonal[j] : 1);
    }
  }

  /// Sets stepOfUnknown to the columns of the result. `order` lists the heavy rows that get one.
  Compressed<Scalar> withUnitColumns(const FactorSolves<Scalar>& route, std::vector<int> order,
                                     std::vector<int>& columnOfMultiplier) {
    const auto& heavy = route.heavy();
    const Compressed<Scalar>& rows = route.matrix().rows();
    const auto lastUnknown = [&](int k) { return rows.index[rows.end(heavy[k].index) - 1]; };
    sortByKey(order, lastUnknown);
    const Compressed<Scalar> a = rows.adjoint();
    Compressed<Scalar> wide(a.rows);
    wide.reserve(a.cols() + heavy.size(), a.entries() + heavy.size());
    auto next = order.begin();
    for (int j = 0; j < a.cols(); ++j) {
      stepOfUnknown.push_back(wide.cols());
      wide.appendColumn(a, j);
      for (; next != order.end() && lastUnknown(*next) == j; ++next) {
        columnOfMultiplier[*next] = wide.cols();
        wide.push(heavy[*next].index, Scalar(1));
        wide.closeColumn();
      }
    }
    return wide;
  }
};

}  // namespace basisprec::detail
