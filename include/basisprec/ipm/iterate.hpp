// The interior point iterate and its residuals (Schork 2018, 6.2).
//
// Every finite bound of a variable that is still in play forms a pair: a slack s ≈ sign (x - bound)
// and a multiplier z, both positive. Pairs are stored side by side, so the work on them vectorizes.
#pragma once

#include "basisprec/ipm/standard_form.hpp"

namespace basisprec::detail {

template <class Real>
struct Direction {
  Vector<Real> x;
  Vector<Real> y;
  Eigen::Array<Real, Eigen::Dynamic, 1> s;
  Eigen::Array<Real, Eigen::Dynamic, 1> z;
};

/// The longest step, up to 1, that keeps all values from becoming negative.
template <class Array>
typename Array::Scalar lengthTo(const Array& value, const Array& change) {
  using Real = typename Array::Scalar;
  return value.size() > 0 ? 1 / std::max(Real(1), (-change / value).maxCoeff()) : Real(1);
}

template <class Real>
class Iterate {
 public:
  using Vec = Vector<Real>;
  using Array = Eigen::Array<Real, Eigen::Dynamic, 1>;

  const StandardForm<Real>& form;
  Vec x;
  Vec y;
  Vec cost;  ///< The form's, less the multipliers that were fixed.
  std::vector<char> fixed;

  std::vector<int> variable;  ///< Of each pair, ascending.
  Array sign;                 ///< 1 for a lower bound, -1 for an upper one.
  Array bound;
  Array s;
  Array z;

  Vec rowResidual;     ///< rhs - A x
  Vec dualResidual;    ///< cost + H x - Aᵀy - Σ sign z; zero for a fixed variable
  Array pairResidual;  ///< sign (x - bound) - s
  Real mu = 0;
  Real primalError = 0;
  Real dualError = 0;
  Real primalObjective = 0;
  Real dualObjective = 0;

  /// Slacks of equations start with both their bounds as pairs. That regularizes the first steps.
  explicit Iterate(const StandardForm<Real>& model)
      : form(model),
        x(form.lower.cwiseMax(Real(0)).cwiseMin(form.upper)),
        y(Vec::Zero(form.rows())),
        cost(form.cost),
        fixed(form.cols(), 0) {
    std::vector<Real> signs;
    std::vector<Real> bounds;
    for (int j = 0; j < form.cols(); ++j) {
      fixed[j] = j < form.firstSlack() && form.lower[j] == form.upper[j] ? 1 : 0;
      for (const Real side : {Real(1), Real(-1)}) {
        const Real value = side > 0 ? form.lower[j] : form.upper[j];
        if (fixed[j] != 0 || isInf(value)) continue;
        variable.push_back(j);
        signs.push_back(side);
        bounds.push_back(value);
      }
    }
    sign = Eigen::Map<Array>(signs.data(), pairs());
    bound = Eigen::Map<Array>(bounds.data(), pairs());
    s = z = Array::Ones(pairs());
  }

  int pairs() const { return sizeOf(variable); }
  /// The other pair of the same variable, or k itself.
  int twin(int k) const {
    return k > 0 && variable[k - 1] == variable[k]             ? k - 1
           : k + 1 < pairs() && variable[k + 1] == variable[k] ? k + 1
                                                               : k;
  }
  Real gap() const {
    return std::abs(primalObjective - dualObjective) /
           (1 + std::abs(primalObjective + dualObjective) / 2);
  }

  /// The gap, or the one that the products would leave if that is more: objectives also meet by
  /// chance, on their way across each other.
  Real safeGap() const {
    return std::max(gap(), mu * static_cast<Real>(pairs()) / (1 + std::abs(primalObjective)));
  }

  void evaluate() {
    const Compressed<Real>& a = form.matrix;
    rowResidual = form.rhs;
    dualResidual = form.gradient(cost, x);
    const Real quadraticPart = form.isQuadratic() ? (dualResidual - cost).dot(x) / 2 : 0;
    Real fixedPart = 0;
    for (int j = 0; j < form.cols(); ++j) {
      const Real value = x[j];
      Real reduced = dualResidual[j];
      for (int p = a.begin(j); p < a.end(j); ++p) {
        rowResidual[a.index[p]] -= a.value[p] * value;
        reduced -= a.value[p] * y[a.index[p]];
      }
      fixedPart += fixed[j] != 0 ? reduced * value : Real(0);
      dualResidual[j] = fixed[j] != 0 ? Real(0) : reduced;
    }
    pairResidual.resize(pairs());
    for (int k = 0; k < pairs(); ++k) {
      dualResidual[variable[k]] -= sign[k] * z[k];
      pairResidual[k] = sign[k] * (x[variable[k]] - bound[k]) - s[k];
    }
    mu = pairs() > 0 ? (s * z).mean() : Real(0);
    primalError =
        std::max(maxNorm(rowResidual), pairs() > 0 ? pairResidual.abs().maxCoeff() : Real(0));
    dualError = maxNorm(dualResidual);
    primalObjective = form.offset + releasedPart_ + cost.dot(x) + quadraticPart;
    dualObjective = form.offset + releasedPart_ + fixedPart + form.rhs.dot(y) +
                    (sign * bound * z).sum() - quadraticPart;
  }

  void move(const Direction<Real>& d, Real primalLength, Real dualLength) {
    constexpr Real floor = epsilon<Real> * epsilon<Real>;  // rounding must not leave a zero
    x += primalLength * d.x;
    y += dualLength * d.y;
    s = (s + primalLength * d.s).max(floor);
    z = (z + dualLength * d.z).max(floor);
    evaluate();
  }

  /// The diagonal of G: infinite for a fixed variable, and zero for one without pairs.
  Vec diagonal() const {
    Vec g(form.cols());
    for (int j = 0; j < form.cols(); ++j)
      g[j] = fixed[j] != 0 ? std::numeric_limits<Real>::infinity() : Real(0);
    for (int k = 0; k < pairs(); ++k) g[variable[k]] += z[k] / s[k];
    return g;
  }

  /// Ends the regularization of the first steps.
  void fixEquationSlacks() {
    for (int j = form.firstSlack(); j < form.cols(); ++j) {
      if (form.lower[j] != form.upper[j]) continue;
      fixed[j] = 1;
      x[j] = form.lower[j];
    }
    removePairs({});
  }

  /// Fixes the multiplier of pair k by moving it into the cost. The variable loses its bounds, and
  /// solution() puts it on this one. removePairs() must follow.
  void fixMultiplier(int k) {
    cost[variable[k]] -= sign[k] * z[k];
    releasedPart_ += sign[k] * z[k] * bound[k];
    released_.emplace_back(variable[k], bound[k]);
  }

  /// Drops the pairs of fixed variables and of those in the ascending list.
  void removePairs(const std::vector<Index>& freed) {
    int kept = 0;
    for (int k = 0; k < pairs(); ++k) {
      if (fixed[variable[k]] != 0 || std::binary_search(freed.begin(), freed.end(), variable[k]))
        continue;
      variable[kept] = variable[k];
      for (Array* values : {&sign, &bound, &s, &z}) (*values)[kept] = (*values)[k];
      ++kept;
    }
    variable.resize(kept);
    for (Array* values : {&sign, &bound, &s, &z}) values->conservativeResize(kept);
    evaluate();
  }

  /// x with the variables of fixed multipliers on their bounds.
  Vec solution() const {
    Vec point = x;
    for (const auto& [j, value] : released_) point[j] = value;
    return point;
  }

 private:
  std::vector<std::pair<int, Real>> released_;
  Real releasedPart_ = 0;
};

}  // namespace basisprec::detail
