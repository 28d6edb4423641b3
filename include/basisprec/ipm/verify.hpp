// The checks behind every answer. They see only the user's model and the proposed vectors.
#pragma once

#include "basisprec/ipm/model.hpp"

namespace basisprec::detail {

template <class Real>
class Verifier {
 public:
  using Vec = Vector<Real>;

  struct Errors {
    Real primal = 0;
    Real dual = 0;
    /// The gap, or what the violations could change in the objectives if that is more.
    Real gap = 0;
  };

  explicit Verifier(const LinearProgram<Real>& lp)
      : lp_(lp),
        magnitudes_(lp.matrix.cwiseAbs()),
        rowUnit_(Vec::Zero(lp.matrix.rows())),
        columnUnit_(lp.cost.cwiseAbs()) {
    for (Index j = 0; j < magnitudes_.cols(); ++j) {
      for (typename Eigen::SparseMatrix<Real>::InnerIterator it(magnitudes_, j); it; ++it) {
        rowUnit_[it.row()] = std::max(rowUnit_[it.row()], it.value());
        columnUnit_[j] = std::max(columnUnit_[j], it.value());
      }
    }
    for (Vec* unit : {&rowUnit_, &columnUnit_})
      *unit = unit->cwiseMin(Real(1)).cwiseMax(std::numeric_limits<Real>::min());
    costUnit_ = maxNorm(lp.cost) > 0 ? std::min(Real(1), maxNorm(lp.cost)) : Real(1);
  }

  Vec withinBounds(const Vec& x) const {
    return x.cwiseMax(lp_.columnLower).cwiseMin(lp_.columnUpper);
  }

  /// y without the entries whose sign no row bound allows, for minimization.
  Vec withAllowedSigns(Vec y) const {
    for (Index i = 0; i < y.size(); ++i)
      y[i] = isInf(y[i] > 0 ? lp_.rowLower[i] : lp_.rowUpper[i]) ? Real(0) : y[i];
    return y;
  }

  /// For x within its bounds and y with allowed signs. A violation is relative to the sum of the
  /// sizes of its terms plus a unit, which is 1 unless all its coefficients are smaller.
  Errors errors(const Vec& x, const Vec& userY) const {
    const Real sense = senseOf(lp_);
    const Vec y = sense * userY;
    const Vec activity = lp_.matrix * x;
    const Vec rowViolation =
        (lp_.rowLower - activity).cwiseMax(activity - lp_.rowUpper).cwiseMax(Real(0));
    const Vec z = sense * lp_.cost - lp_.matrix.transpose() * y;
    const Vec zTerms = lp_.cost.cwiseAbs() + magnitudes_.transpose() * y.cwiseAbs();
    Errors e;
    e.primal = maxNorm<Real>(rowViolation.cwiseQuotient(rowUnit_ + magnitudes_ * x.cwiseAbs()));
    const Real primal = sense * (lp_.cost.dot(x) + lp_.offset);
    Real dual = sense * lp_.offset + support(y, lp_.rowLower, lp_.rowUpper);
    Real doubt = rowViolation.dot(y.cwiseAbs());
    for (Index j = 0; j < z.size(); ++j) {
      const Real bound = z[j] > 0 ? lp_.columnLower[j] : lp_.columnUpper[j];
      // A reduced cost within its rounding error says nothing about a distant bound.
      const bool supported = isFinite(bound) && std::abs(z[j]) > 16 * epsilon<Real> * zTerms[j];
      dual += z[j] * (supported ? bound : x[j]);
      if (isFinite(bound)) continue;
      e.dual = std::max(e.dual, std::abs(z[j]) / (costUnit_ * columnUnit_[j] + zTerms[j]));
      doubt += std::abs(z[j] * x[j]);
    }
    e.gap = std::max(std::abs(primal - dual), doubt / 4) / (1 + std::abs(primal + dual) / 2);
    if (!allFinite(x) || !allFinite(y))
      e.primal = e.dual = e.gap = std::numeric_limits<Real>::infinity();
    return e;
  }

  /// Cleans y and tells whether it proves infeasibility (Farkas): yᵀr - yᵀA x is positive over all
  /// r and x within bounds. Entries of Aᵀy that face an infinite bound must vanish within rounding
  /// of their terms, or be too small to matter unless x exceeded the model's bounds a billion
  /// times.
  bool provesInfeasible(Vec& y) const {
    return anyCleaning(y = withAllowedSigns(y), [&](const Vec& ray) {
      Vec z = -(lp_.matrix.transpose() * ray);
      const Vec terms = magnitudes_.transpose() * ray.cwiseAbs();
      Real violation = 0;
      Real size = 0;
      for (Index j = 0; j < z.size(); ++j) {
        const Real bound = z[j] > 0 ? lp_.columnLower[j] : lp_.columnUpper[j];
        if (isFinite(bound) && z[j] != 0) size += terms[j] * std::abs(bound);
        if (isFinite(bound)) continue;
        violation +=
            std::abs(z[j]) > rounding_ * terms[j] ? std::abs(z[j]) / columnUnit_[j] : Real(0);
        z[j] = 0;
      }
      Real rowSize = 0;
      for (Index i = 0; i < ray.size(); ++i)
        rowSize += ray[i] == 0
                       ? Real(0)
                       : std::abs(ray[i] * (ray[i] > 0 ? lp_.rowLower[i] : lp_.rowUpper[i]));
      const Real value =
          support(ray, lp_.rowLower, lp_.rowUpper) + support(z, lp_.columnLower, lp_.columnUpper);
      return value > 64 * epsilon<Real> * (size + rowSize) &&
             violation * (1 + size + rowSize) <= negligible_ * value;
    });
  }

  /// Cleans x and tells whether it is a direction that improves the objective and that no bound
  /// stops, with the same allowances.
  bool provesDescent(Vec& x) const {
    for (Index j = 0; j < x.size(); ++j)
      x[j] = isFinite(x[j] > 0 ? lp_.columnUpper[j] : lp_.columnLower[j]) ? Real(0) : x[j];
    return anyCleaning(x, [&](const Vec& ray) {
      const Vec activity = lp_.matrix * ray;
      const Vec terms = magnitudes_ * ray.cwiseAbs();
      Real violation = 0;
      for (Index i = 0; i < activity.size(); ++i) {
        const bool stopped = isFinite(activity[i] > 0 ? lp_.rowUpper[i] : lp_.rowLower[i]);
        if (stopped && std::abs(activity[i]) > rounding_ * terms[i])
          violation += std::abs(activity[i]) / rowUnit_[i];
      }
      const Real value = -senseOf(lp_) * lp_.cost.dot(ray);
      const Real size = lp_.cost.cwiseAbs().dot(ray.cwiseAbs());
      return value > negligible_ * size && violation * (1 + size) <= negligible_ * value;
    });
  }

 private:
  /// The least value of vᵀt over lower <= t <= upper.
  static Real support(const Vec& v, const Vec& lower, const Vec& upper) {
    Real sum = 0;
    for (Index k = 0; k < v.size(); ++k)
      sum += v[k] == 0 ? Real(0) : v[k] * (v[k] > 0 ? lower[k] : upper[k]);
    return sum;
  }

  /// Scales the ray to largest entry 1, and tries it with more and more of its small entries cut.
  template <class Test>
  static bool anyCleaning(Vec& ray, const Test& test) {
    if (!allFinite(ray) || maxNorm(ray) == 0) return false;
    ray /= maxNorm(ray);
    for (const double exponent : {2.0, 0.75, 0.5}) {
      ray = (ray.array().abs() > epsilonPower<Real>(exponent)).select(ray, Real(0));
      if (test(ray)) return true;
    }
    return false;
  }

  const LinearProgram<Real>& lp_;
  Eigen::SparseMatrix<Real> magnitudes_;
  Vec rowUnit_;
  Vec columnUnit_;
  Real costUnit_ = 1;
  Real rounding_ = epsilonPower<Real>(0.8);
  Real negligible_ = epsilonPower<Real>(0.575);
};

}  // namespace basisprec::detail
