// Solves with a basis in extended precision, together with how far the rounding of the data could
// move each entry. That tells a small number that is real from one that is noise, at any scale.
#pragma once

#include "basisprec/basis/basis_core.hpp"
#include "basisprec/core/wide.hpp"

namespace basisprec::detail {

/// Rounding the data moves a number by about eps times its sensitivity. Eight random perturbations
/// sample that, and cannot all cancel.
template <class Real>
Real sensitivityOf(const Lanes<Real>& samples) {
  return samples.abs().maxCoeff();
}

template <class Real>
struct BasicSolution {
  WideVector<Real> value;
  LaneVector<Real>
      samples;  ///< The change of each entry when all terms change by about their size.

  Real sensitivity(int k) const { return sensitivityOf(samples[k]); }
};

/// Each step gains the digits that the basis leaves; a basis worth keeping leaves a few.
inline constexpr int basicSolveSteps = 8;

/// Refines until the corrections stop shrinking or are beyond twice the working precision.
/// `correction()` recomputes the residual and solves for it.
template <class Real, class Correction>
void refineFully(WideVector<Real>& x, const Correction& correction) {
  const Real resolved =
      epsilon<Real> * squareRootOfEps<Real>();  // the next step would be below two words
  Real previous = std::numeric_limits<Real>::max();
  for (int step = 0; step < basicSolveSteps; ++step) {
    const Vector<Real> change = correction();
    x.add(change);
    const Real size = maxNorm(change);
    if (!(size < previous / 2) || size <= resolved * maxNorm(x.high)) return;
    previous = size;
  }
}

/// x with B x = rhs - N xₙ, by position. The entries of `values` at nonbasic variables are xₙ.
template <class Real>
BasicSolution<Real> solvePrimal(BasisCore<Real>& basis, const Vector<Real>& rhs,
                                const Vector<Real>& values) {
  const int m = basis.rows();
  std::vector<Wide<Real>> rest(rhs.begin(), rhs.end());
  Vector<Real> terms = rhs.cwiseAbs();
  for (int j = 0; j < basis.variables(); ++j) {
    if (basis.isBasic(j) || values[j] == 0) continue;
    for (const auto [i, entry] : basis.entriesOf(j)) {
      rest[i].addProduct(-entry, values[j]);
      terms[i] += std::abs(entry * values[j]);
    }
  }
  BasicSolution<Real> x{WideVector<Real>(Vector<Real>::Zero(m)), LaneVector<Real>(m)};
  refineFully(x.value, [&] {
    std::vector<Wide<Real>> residual = rest;
    for (int p = 0; p < m; ++p) {
      if (x.value.high[p] == 0) continue;
      for (const auto [i, entry] : basis.entriesOf(basis.basic()[p])) {
        residual[i].addProduct(-entry, x.value.high[p]);
        residual[i].addSmallProduct(-entry, x.value.low[p]);
      }
    }
    Vector<Real> rounded(m);
    for (int i = 0; i < m; ++i) rounded[i] = residual[i].value();
    return basis.lu().solve(rounded);
  });
  for (int p = 0; p < m; ++p) {
    for (const auto [i, entry] : basis.entriesOf(basis.basic()[p]))
      terms[i] += std::abs(entry * x.value.high[p]);
  }
  // The solve itself spreads its errors over all rows.
  const Real spread = epsilon<Real> * maxNorm(terms);
  for (int i = 0; i < m; ++i)
    x.samples[i] = (terms[i] + spread) * basis.random.template probeLanes<Real>();
  basis.lu().solveDense(x.samples.data());
  return x;
}

/// cost - aⱼᵀy for variable j, and the sum of the sizes of its terms.
template <class Real>
std::pair<Real, Real> reducedCost(const BasisCore<Real>& basis, int j, Real cost,
                                  const WideVector<Real>& y) {
  Wide<Real> z(cost);
  Real terms = std::abs(cost);
  for (const auto [i, entry] : basis.entriesOf(j)) {
    z.addProduct(-entry, y.high[i]);
    z.addSmallProduct(-entry, y.low[i]);
    terms += std::abs(entry * y.high[i]);
  }
  return {z.value(), terms};
}

/// y with Bᵀy = the basic entries of `cost`.
template <class Real>
BasicSolution<Real> solveDual(BasisCore<Real>& basis, const Vector<Real>& cost) {
  const int m = basis.rows();
  BasicSolution<Real> y{WideVector<Real>(Vector<Real>::Zero(m)), LaneVector<Real>(m)};
  Vector<Real> terms(m);
  refineFully(y.value, [&] {
    Vector<Real> residual(m);
    for (int p = 0; p < m; ++p)
      std::tie(residual[p], terms[p]) =
          reducedCost(basis, basis.basic()[p], cost[basis.basic()[p]], y.value);
    return basis.lu().solveAdjoint(residual);
  });
  const Real spread = epsilon<Real> * maxNorm(terms);
  for (int p = 0; p < m; ++p)
    y.samples[p] = (terms[p] + spread) * basis.random.template probeLanes<Real>();
  basis.lu().solveDenseTransposed(y.samples.data());
  return y;
}

}  // namespace basisprec::detail
