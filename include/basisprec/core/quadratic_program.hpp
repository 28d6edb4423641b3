// A quadratic program in the user's terms.
#pragma once

#include "basisprec/core/linear_program.hpp"

namespace basisprec {

/// A linear program whose objective has the further term ½ xᵀH x.
template <class Real = double>
struct QuadraticProgram {
  LinearProgram<Real> linear;  ///< The constraints, the costs, the sense and the names.
  /// H, by either triangle or whole. It must be positive semidefinite, or negative semidefinite
  /// for a maximum. A matrix without rows stands for zero.
  Eigen::SparseMatrix<Real> hessian;
};

}  // namespace basisprec
