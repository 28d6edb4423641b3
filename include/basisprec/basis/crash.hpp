// A starting basis from one factorization.
//
// Threshold rook pivoting on the weighted matrix picks heavy, sparse and independent columns at
// once, which takes the place of the matching in Schork 2018, 6.6. On a graph it yields a nearly
// maximal spanning tree. The result may lack columns or hide a small singular value;
// basis/repair.hpp mends both.
#pragma once

#include "basisprec/basis/basis_core.hpp"
#include "basisprec/core/dense_columns.hpp"

namespace basisprec::detail {

/// Of a very wide matrix, keeps for each row the few columns that are heaviest in it and short.
template <class Scalar, class Real>
std::vector<int> shortlist(const BasisCore<Scalar>& basis, const std::vector<int>& candidates,
                           const Vector<Real>& d) {
  constexpr int perRow = 4;  // more give a better choice, and a slower factorization
  std::vector<std::pair<Real, int>> best(static_cast<std::size_t>(basis.rows()) * perRow,
                                         {Real(0), -1});
  std::vector<Real> least(basis.rows(), 0);  // of each row's best; it fits the cache far longer
  const Compressed<Scalar>& w = basis.matrix();
  std::vector<char> chosen(basis.variables(), 0);
  for (const int j : candidates) {
    if (basis.isLogical(j) || !isFinite(d[j])) {
      chosen[j] = 1;
      continue;
    }
    for (int p = w.begin(j); p < w.end(j); ++p) {
      auto* slot = &best[static_cast<std::size_t>(w.index[p]) * perRow];
      const Real merit = std::abs(w.value[p]) * d[j] / static_cast<Real>(w.length(j));
      if (merit <= least[w.index[p]]) continue;
      slot[0] = {merit, j};
      for (int k = 1; k < perRow && slot[k].first < merit; ++k) std::swap(slot[k - 1], slot[k]);
      least[w.index[p]] = slot[0].first;
    }
  }
  for (const auto& [merit, j] : best) {
    if (j >= 0) chosen[j] = 1;
  }
  std::vector<int> kept;
  std::copy_if(candidates.begin(), candidates.end(), std::back_inserter(kept),
               [&](int j) { return chosen[j] != 0; });
  return kept;
}

/// Replaces the basis by one chosen for the weights d: zero keeps a variable out, and infinity
/// brings it in if it can be. What is left of a column counts as zero up to `tolerance`.
/// Rows whose logical has infinite weight take no part.
template <class Scalar>
class Crash {
 public:
  using Real = RealOf<Scalar>;

  Crash(const BasisCore<Scalar>& basis, const Vector<Real>& d, Real tolerance,
        const Monitor& monitor)
      : candidates_(candidatesOf(basis, d)),
        options_(optionsFor(d, tolerance)),
        holdsRows_(std::any_of(d.begin() + basis.structurals(), d.end(), isInf<Real>)),
        columns_(columnsOf(basis, d)),
        elimination_(columns_, options_, monitor) {}

  /// Returns false if it paused. The basis is then as it was, and the next call goes on.
  bool run(BasisCore<Scalar>& basis, const Monitor& monitor) {
    std::optional<Factors<Scalar>> factors = elimination_.run(monitor);
    if (!factors) return false;
    basis.adopt(std::move(*factors), candidates_);
    if (holdsRows_) basis.refactorize(monitor);
    return true;
  }

  /// After run(). Uneven weights dictate the order of the pivots, which can give the factors
  /// several times the entries that the chosen columns need. A search would pay for those in every
  /// solve.
  void renewIfFilled(BasisCore<Scalar>& basis, const Monitor& monitor) const {
    constexpr Index filled = 4;  // times the candidates' entries; new factors then cost far less
    if (!holdsRows_ && basis.lu().entries() > filled * columns_.entries() + basis.rows())
      basis.refactorize(monitor);
  }

 private:
  static std::vector<int> candidatesOf(const BasisCore<Scalar>& basis, const Vector<Real>& d) {
    constexpr int longColumn = 1000;  // it would fill U; an exchange brings it in if it is needed
    constexpr int mostSkipped = 100;  // bounds the number of those exchanges
    constexpr int veryWide = 6;       // columns a row, from which a shortlist of four saves enough
    std::vector<char> skip(basis.variables(), 0);
    for (const int j : denseColumns(basis.matrix(), mostSkipped))
      skip[j] = basis.matrix().length(j) > longColumn && !isInf(d[j]) ? 1 : 0;
    std::vector<int> candidates;
    for (int j = 0; j < basis.variables(); ++j) {
      if (d[j] > 0 && skip[j] == 0 &&
          (basis.isLogical(j) ? !isInf(d[j]) : basis.matrix().length(j) > 0))
        candidates.push_back(j);
    }
    const bool isVeryWide = sizeOf(candidates) / veryWide > basis.rows();
    return isVeryWide ? shortlist(basis, candidates, d) : candidates;
  }

  LuOptions<Real> optionsFor(const Vector<Real>& d, Real tolerance) const {
    constexpr Real stable = Real(0.25);  // stricter than a plain LU, to keep the tableau small
    constexpr Real trueToWeights = Real(0.7);  // nearer to 1 would leave no choice for sparsity
    constexpr Real heldWeight = 1000;  // far above the others' 1, yet no match for a tiny pivot
    const Real doubtful = forPrecision<Real>(1e-9);  // the repair judges such a rest
    LuOptions<Real> options;
    options.columnThreshold = stable;
    options.absoluteDrop = tolerance;
    options.relativeDrop = doubtful;
    Real heaviest = std::numeric_limits<Real>::min();
    for (const int j : candidates_) heaviest = std::max(heaviest, isInf(d[j]) ? Real(0) : d[j]);
    for (const int j : candidates_)
      options.weight.push_back(isInf(d[j]) ? heldWeight : d[j] / heaviest);
    // Without weights only stability is at stake. With them, each poor choice costs an exchange.
    const bool weighted =
        std::any_of(options.weight.begin(), options.weight.end(), [](Real x) { return x != 1; });
    options.rowThreshold = weighted ? trueToWeights : stable;
    return options;
  }

  Compressed<Scalar> columnsOf(const BasisCore<Scalar>& basis, const Vector<Real>& d) const {
    Compressed<Scalar> columns = basis.columnsOf(candidates_);
    const auto isFree = [&](int i, int /*j*/, Scalar /*x*/) {
      return !isInf(d[basis.structurals() + i]);
    };
    if (holdsRows_) columns.keepEntries(isFree);
    return columns;
  }

  std::vector<int> candidates_;
  LuOptions<Real> options_;
  bool holdsRows_;
  Compressed<Scalar> columns_;
  MarkowitzElimination<Scalar> elimination_;
};

/// A whole Crash.
template <class Scalar, class Real>
void crash(BasisCore<Scalar>& basis, const Vector<Real>& d, Real tolerance,
           const Monitor& monitor) {
  Crash<Scalar>(basis, d, tolerance, monitor).run(basis, monitor.withoutPauses());
}

}  // namespace basisprec::detail
