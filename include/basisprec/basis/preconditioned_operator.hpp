// The basis-preconditioned normal matrix (Schork 2018, 6.4)
//
//   C = I + S B⁻¹ N D² Nᴴ B⁻ᴴ S,   S = diag(1 / d of the basic variables),
//
// for column weights d. A basic variable of zero or infinite weight is masked: its entry of S is
// zero. That serves dependent rows and free variables alike. Vectors are indexed by pivot step,
// and the permutations and U's diagonal are folded into N and S. Light columns stay in N: few are
// light enough to leave out, and that forces restarts.
#pragma once

#include "basisprec/basis/basis_core.hpp"
#include "basisprec/core/normal_product.hpp"
#include "basisprec/lu/packed_factors.hpp"

namespace basisprec::detail {

/// For an iteration on C. Exact arithmetic would end after `order` steps, and rounding delays that.
inline Index iterationLimitFor(int order) {
  constexpr int forAny = 1000;  // generous, since steps on a small C are cheap
  // Generous too: the limit should end only an iteration that has stalled.
  constexpr int delay = 20;
  return forAny + delay * Index{order};
}

/// A snapshot: it stays valid when the basis moves on. Not for two threads at once.
template <class Scalar>
class PreconditionedOperator {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// Nonbasic variables of infinite weight are left out.
  void assign(const BasisCore<Scalar>& basis, const Vector<Real>& d) {
    const SparseLu<Scalar>& lu = basis.lu();
    const int m = basis.rows();
    factors_.assign(lu);
    stepOfRow_ = lu.stepOfRow();
    variable_.resize(m);
    inversePivot_.resize(m);
    inverseWeight_.resize(m);
    nonbasic_ = d;
    for (Real& weight : nonbasic_) weight = isInf(weight) ? 0 : weight;
    for (int k = 0; k < m; ++k) {
      const auto& slot = lu.upper().slots[lu.upper().slotOfRow[k]];
      const int j = variable_[k] = basis.basic()[lu.positionOfStep()[slot.column]];
      inversePivot_[k] = slot.inversePivot;
      inverseWeight_[k] = nonbasic_[j] > 0 ? 1 / nonbasic_[j] : 0;
      nonbasic_[j] = 0;
    }
    scale_ = inverseWeight_.cwiseProduct(inversePivot_);
    normal_.assign(basis.matrix(), nonbasic_.data(), stepOfRow_);
    for (int i = 0; i < m; ++i)
      normal_.addUnitColumn(stepOfRow_[i], nonbasic_[basis.structurals() + i]);
  }

  int size() const { return sizeOf(variable_); }

  int variable(int step) const { return variable_[step]; }
  /// The diagonal of S.
  const Vector<Real>& inverseWeight() const { return inverseWeight_; }
  /// The weights of N's columns, by variable; zero for all others.
  const Vector<Real>& nonbasicWeight() const { return nonbasic_; }
  /// Memory that one product reads, counting each pass.
  std::size_t bytesPerProduct() const {
    return 2 * factors_.bytes() + normal_.bytes() + 8 * sizeof(Scalar) * size();
  }

  /// out = C u.
  void operator()(const Vec& u, Vec& out) const {
    work_ = scale_.conjugate().cwiseProduct(u);
    factors_.solveAdjoint(work_.data());
    normal_.apply(work_, out);
    factors_.solve(out.data());
    out = u + scale_.cwiseProduct(out);
  }

  /// B⁻¹ v, by step.
  Vec solve(const Vec& v) const {
    Vec x(size());
    for (int i = 0; i < size(); ++i) x[stepOfRow_[i]] = v[i];
    factors_.solve(x.data());
    x = inversePivot_.cwiseProduct(x);
    return x;
  }

  /// B⁻ᴴ u, by row.
  Vec solveAdjoint(const Vec& u) const {
    work_ = inversePivot_.conjugate().cwiseProduct(u);
    factors_.solveAdjoint(work_.data());
    Vec y(size());
    for (int i = 0; i < size(); ++i) y[i] = work_[stepOfRow_[i]];
    return y;
  }

  /// S B⁻¹ v, the right-hand side of C u for that of the normal equations.
  Vec reduce(const Vec& v) const { return inverseWeight_.cwiseProduct(solve(v)); }

  /// The columns S B⁻¹ aⱼ dⱼ of those variables that are in N, with all steps that are not masked.
  Compressed<Scalar> tableauColumns(const BasisCore<Scalar>& basis,
                                    const std::vector<int>& variables) const {
    Compressed<Scalar> tableau(size());
    for (const int j : variables) {
      if (nonbasic_[j] == 0) continue;
      Vec column = Vec::Zero(size());
      basis.addColumn(column.data(), j, Scalar(nonbasic_[j]));
      column = reduce(column);
      for (int k = 0; k < size(); ++k) {
        if (inverseWeight_[k] != 0) tableau.push(k, column[k]);
      }
      tableau.closeColumn();
    }
    return tableau;
  }

  /// B⁻ᴴ S u, the solution of the normal equations for that of C u.
  Vec recover(const Vec& u) const { return solveAdjoint(inverseWeight_.cwiseProduct(u)); }

 private:
  PackedFactors<Scalar> factors_;
  NormalProduct<Scalar> normal_;
  std::vector<int> stepOfRow_;
  std::vector<int> variable_;
  Vec inversePivot_;
  Vec scale_;
  Vector<Real> inverseWeight_;
  Vector<Real> nonbasic_;

  mutable Vec work_;
};

}  // namespace basisprec::detail
