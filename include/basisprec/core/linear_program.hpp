// A linear program in the user's terms.
#pragma once

#include <Eigen/SparseCore>
#include <string>

#include "basisprec/core/checks.hpp"

namespace basisprec {

/// Minimize (or maximize) costᵀx + offset, subject to rowLower <= A x <= rowUpper and
/// columnLower <= x <= columnUpper. An absent bound is an infinity.
template <class Real = double>
struct LinearProgram {
  Eigen::SparseMatrix<Real> matrix;      ///< A.
  Vector<Real> cost;                     ///< One entry a column.
  Vector<Real> columnLower;              ///< One entry a column.
  Vector<Real> columnUpper;              ///< One entry a column.
  Vector<Real> rowLower;                 ///< One entry a row.
  Vector<Real> rowUpper;                 ///< One entry a row.
  Real offset = 0;                       ///< The objective's constant.
  bool maximize = false;                 ///< The objective's sense.
  std::string name;                      ///< Optional.
  std::vector<std::string> rowNames;     ///< Optional.
  std::vector<std::string> columnNames;  ///< Optional.
};

namespace detail {

template <class Real>
void checkModel(const LinearProgram<Real>& lp) {
  const auto checkBounds = [](const Vector<Real>& lower, const Vector<Real>& upper, Index size,
                              const char* name) {
    requireSize(lower.size(), size, name);
    requireSize(upper.size(), size, name);
    const auto isLower = [](Real x) { return isFinite(x) || (isInf(x) && x < 0); };
    for (Index k = 0; k < size; ++k)
      require(isLower(lower[k]) && isLower(-upper[k]),
              "a bound is NaN, or infinite on the wrong side");
  };
  checkBounds(lp.columnLower, lp.columnUpper, lp.matrix.cols(), "a vector of column bounds");
  checkBounds(lp.rowLower, lp.rowUpper, lp.matrix.rows(), "a vector of row bounds");
  requireSize(lp.cost.size(), lp.matrix.cols(), "the cost vector");
  requireFinite(lp.cost, "the cost vector");
  require(isFinite(lp.offset), "the objective's offset is not finite");
}

template <class Real>
bool hasCrossedBounds(const LinearProgram<Real>& lp) {
  return (lp.columnLower.array() > lp.columnUpper.array()).any() ||
         (lp.rowLower.array() > lp.rowUpper.array()).any();
}

/// 1 for minimization, -1 for maximization.
template <class Real>
Real senseOf(const LinearProgram<Real>& lp) {
  return lp.maximize ? Real(-1) : Real(1);
}

}  // namespace detail
}  // namespace basisprec
