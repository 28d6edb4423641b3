// Models that are feasible only within the tolerance, such as supplies and demands that were
// rounded. They get an answer if each row takes a small share of the violation.
#pragma once

#include "basisprec/basis/basis_core.hpp"
#include "basisprec/ipm/standard_form.hpp"
#include "basisprec/ipm/verify.hpp"

namespace basisprec::detail {

/// For a vertex x that misses bounds by what rounding the data explains. Putting a variable on its
/// bound would leave all of that in its own few rows. This gets it there by the least change of the
/// right-hand side, which is far smaller where the basis magnifies it (Kaczmarz's method).
template <class Real>
Vector<Real> spreadViolations(const StandardForm<Real>& form, BasisCore<Real>& basis,
                              Vector<Real> x) {
  constexpr int mostSteps = 100;  // each takes two solves, and mends the worst violation
  const auto excess = [&](int j) { return x[j] - std::clamp(x[j], form.lower[j], form.upper[j]); };
  const std::vector<int>& basic = basis.basic();
  for (int step = 0; step < mostSteps && !basic.empty(); ++step) {
    const int worst = *std::max_element(basic.begin(), basic.end(), [&](int i, int j) {
      return std::abs(excess(i)) < std::abs(excess(j));
    });
    if (excess(worst) == 0) break;
    const IndexedVector<Real>& row = basis.inverseRow(basis.position(worst));
    const Real multiple = excess(worst) / abs2(row.norm());
    Vector<Real> change = Vector<Real>::Zero(basis.rows());
    for (const int i : row.pattern) change[i] = multiple * row[i];
    change = basis.lu().solve(change);
    for (int p = 0; p < basis.rows(); ++p) x[basic[p]] -= change[p];
  }
  return x;
}

/// Relative violations are those of Verifier.
template <class Real>
class Widening {
 public:
  explicit Widening(const LinearProgram<Real>& lp) : lines_(lp), verifier_(lines_) {}
  Widening(const Widening&) = delete;
  Widening& operator=(const Widening&) = delete;

  /// The model that allows each row this relative violation.
  LinearProgram<Real> by(Real violation) const {
    LinearProgram<Real> wide = lines_.lp;
    for (int i = 0; i < wide.rowLower.size(); ++i) {
      wide.rowLower[i] -= violation * verifier_.rowUnit(i, wide.rowLower[i]);
      wide.rowUpper[i] += violation * verifier_.rowUnit(i, wide.rowUpper[i]);
    }
    return wide;
  }

  /// A certificate of infeasibility shows that each x violates some row by at least this much.
  Real leastViolation(const Vector<Real>& ray) const {
    const LinearProgram<Real>& lp = lines_.lp;
    SumOfTerms<Real> value;
    for (int j = 0; j < lines_.columns.cols(); ++j) {
      const Real z = SumOfTerms<Real>().addLine(lines_.columns, j, ray, -1).sum.value();
      const Real bound = z > 0 ? lp.columnLower[j] : lp.columnUpper[j];
      if (isFinite(bound)) value.add(z, bound);
    }
    Real room = 0;
    for (int i = 0; i < ray.size(); ++i) {
      if (ray[i] == 0) continue;
      const Real bound = ray[i] > 0 ? lp.rowLower[i] : lp.rowUpper[i];
      value.add(ray[i], bound);
      room += std::abs(ray[i]) * verifier_.rowUnit(i, bound);
    }
    return value.sum.value() / room;
  }

  /// Likewise a ray of descent shows that each y leaves a reduced cost this far on the wrong side.
  Real leastDualViolation(const Vector<Real>& ray) const {
    SumOfTerms<Real> gain;
    Real room = 0;
    for (int j = 0; j < ray.size(); ++j) {
      gain.add(-senseOf(lines_.lp) * lines_.lp.cost[j], ray[j]);
      room += std::abs(ray[j]) * verifier_.columnUnit(j);
    }
    return gain.sum.value() / room;
  }

  /// Sets the costs along a ray to the original ones, made worse by this relative amount.
  void penalize(const Vector<Real>& ray, Real change, Vector<Real>& cost) const {
    for (int j = 0; j < ray.size(); ++j) {
      if (ray[j] != 0)
        cost[j] = lines_.lp.cost[j] +
                  std::copysign(change * verifier_.columnUnit(j), senseOf(lines_.lp) * ray[j]);
    }
  }

 private:
  ModelLines<Real> lines_;
  Verifier<Real> verifier_;
};

}  // namespace basisprec::detail
