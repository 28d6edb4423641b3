// References in GMP's arithmetic, which share no code with the library.
#pragma once

#include <Eigen/Core>
#include <basisprec/ipm/model.hpp>
#include <basisprec/ipm/result.hpp>

namespace test {

struct ExactFit {
  Eigen::VectorXd x;
  Eigen::VectorXd rest;  ///< What rounding x to double left out.
  double violation = 0;  ///< The largest residual of a row of infinite weight.
};

/// The x of least norm that minimizes |diag(w)(Ax - b)|, for the exact rank of A. Weights may be
/// zero or infinite; the others, times the entries of A, must lie within 1e±110.
ExactFit exactFit(const Eigen::MatrixXd& a, const Eigen::VectorXd& b, const Eigen::VectorXd& w);

struct ExactCovariance {
  Eigen::MatrixXd matrix;      ///< What exact rows fix is zero.
  Eigen::MatrixXd ontoKernel;  ///< The orthogonal projection.
  Eigen::Index rank = 0;
};

/// (Aᵀ W² A)⁺ for the exact rank of A, under the conditions of exactFit() with 1e±20 for the range.
ExactCovariance exactCovariance(const Eigen::MatrixXd& a, const Eigen::VectorXd& w);

struct ExactOptimum {
  basisprec::LpStatus status;
  double objective = 0;
};

/// By a simplex method on rational numbers.
ExactOptimum exactOptimum(const basisprec::LinearProgram<>& lp);

}  // namespace test
