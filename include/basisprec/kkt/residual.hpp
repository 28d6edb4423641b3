// The test behind every KKT solver's Success. It sees only the user's data and the solution.
#pragma once

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// The largest residual of G x + Aᵀy = a and A x = b, each over its bound: `tolerance` times √gⱼ
/// (or times 1 for a free variable) in the first block, and `feasibility` in the second. Each bound
/// is widened by the rounding error of its row, which no x and y in this precision can avoid.
template <class Real>
Real kktExcess(const Compressed<Real>& matrix, const Vector<Real>& g, const Vector<Real>& a,
               const Vector<Real>& b, const Vector<Real>& x, const Vector<Real>& y, Real tolerance,
               Real feasibility) {
  // A few roundings in the solver and a few here, relative to the sum of the terms' sizes.
  constexpr Real rounding = 16 * epsilon<Real>;
  constexpr Real failed = std::numeric_limits<Real>::infinity();
  struct Row {
    Real residual;
    Real terms;
  };
  std::vector<Row> rows(matrix.rows);
  for (int i = 0; i < matrix.rows; ++i) rows[i] = {b[i], std::abs(b[i])};
  Real excess = 0;
  bool finite = true;
  const auto judge = [&](const Row& row, Real bound) {
    finite = finite && isFinite(row.terms);
    excess = std::max(excess, std::abs(row.residual) / (bound + rounding * row.terms));
  };
  for (int j = 0; j < matrix.cols(); ++j) {
    const Real value = x[j];
    if (isInf(g[j])) {
      if (value != 0) return failed;
      continue;
    }
    Row first{a[j] - g[j] * value, std::abs(a[j]) + std::abs(g[j] * value)};
    for (int p = matrix.begin(j); p < matrix.end(j); ++p) {
      const Real dual = matrix.value[p] * y[matrix.index[p]];
      const Real primal = matrix.value[p] * value;
      Row& second = rows[matrix.index[p]];
      first = {first.residual - dual, first.terms + std::abs(dual)};
      second = {second.residual - primal, second.terms + std::abs(primal)};
    }
    judge(first, g[j] > 0 ? tolerance * std::sqrt(g[j]) : tolerance);
  }
  for (const Row& row : rows) judge(row, feasibility);
  return finite && allFinite(y) ? excess : failed;
}

}  // namespace basisprec::detail
