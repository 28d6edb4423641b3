// Quadratic programs for the tests, and their exact optimum.
#pragma once

#include <basisprec/ipm/solve_qp.hpp>

#include "support/exact.hpp"
#include "support/hard_models.hpp"

namespace test {

using basisprec::QpMethod;
using Quadratic = basisprec::QuadraticProgram<>;

/// The same status as that of the QP, by the rational simplex method. A convex QP is unbounded
/// only along a ray with H r = 0.
inline basisprec::LpStatus exactStatus(const Model& lp, const MatrixXd& h) {
  Model other = lp;
  other.cost.setZero();
  if (exactOptimum(other).status != basisprec::LpStatus::Optimal)
    return basisprec::LpStatus::Infeasible;
  other = lp;
  other.matrix = stackRows(lp.matrix, h.sparseView());
  for (VectorXd* bounds : {&other.rowLower, &other.rowUpper})
    bounds->conservativeResizeLike(VectorXd::Zero(other.matrix.rows()));
  for (VectorXd* bounds :
       {&other.rowLower, &other.rowUpper, &other.columnLower, &other.columnUpper})
    *bounds = bounds->array().isInf().select(*bounds, 0);
  return exactOptimum(other).status;
}

/// The optimality conditions of a minimization, as an LP in x and all multipliers. `face` has -1
/// for each row and then column that is on its lower bound, 1 for its upper one, and else 0. The
/// LP is feasible only if that face holds an optimum, and its objective is then the QP's.
inline Model conditionsOnFace(const Model& lp, const MatrixXd& h, const std::vector<int>& face) {
  const Index n = h.cols();
  const Index lines = lp.matrix.rows() + n;
  MatrixXd all(lines, n);
  all << MatrixXd(lp.matrix), MatrixXd::Identity(n, n);
  MatrixXd a(lines + n, n + lines);
  a << all, MatrixXd::Zero(lines, lines), -h, all.transpose();
  Model conditions = modelOf(a, VectorXd::Zero(a.cols()));
  conditions.cost.head(n) = lp.cost / 2;
  conditions.rowLower << lp.rowLower, lp.columnLower, lp.cost;
  conditions.rowUpper << lp.rowUpper, lp.columnUpper, lp.cost;
  for (Index k = 0; k < lines; ++k) {
    double& lower = conditions.rowLower[k];
    double& upper = conditions.rowUpper[k];
    if (lower != upper && face[k] >= 0) conditions.columnUpper[n + k] = 0;
    if (lower != upper && face[k] <= 0) conditions.columnLower[n + k] = 0;
    if (face[k] != 0) lower = upper = face[k] < 0 ? lower : upper;
    if (lower == upper) conditions.cost[n + k] = lower / 2;
  }
  return conditions;
}

/// The face that a solution of a minimization points to: a bound counts if its multiplier exceeds
/// the distance to it.
inline std::vector<int> faceOf(const Model& lp, const VectorXd& x, const VectorXd& y,
                               const VectorXd& reducedCosts) {
  std::vector<int> face;
  const auto add = [&](const VectorXd& value, const VectorXd& dual, const VectorXd& lower,
                       const VectorXd& upper) {
    for (Index k = 0; k < value.size(); ++k)
      face.push_back(dual[k] > value[k] - lower[k] ? -1 : -dual[k] > upper[k] - value[k] ? 1 : 0);
  };
  add(lp.matrix * x, y, lp.rowLower, lp.rowUpper);
  add(x, reducedCosts, lp.columnLower, lp.columnUpper);
  return face;
}

/// CVXQP of the CUTE collection: its factor fills, and that without H's couplings does not.
inline Quadratic cvxqp(int n, int m) {
  std::vector<Eigen::Triplet<double>> squares;
  std::vector<Eigen::Triplet<double>> rows;
  for (int i = 1; i <= n; ++i) {
    for (const int k : {1, 2, 3}) {
      squares.emplace_back(i - 1, (k * i - 1) % n, std::sqrt(i));
      if (i <= m) rows.emplace_back(i - 1, ((k == 1 ? 1 : k + 2) * i - 1) % n, k);
    }
  }
  Sparse root(n, n);
  root.setFromTriplets(squares.begin(), squares.end());
  Quadratic qp{{}, root.transpose() * root};
  qp.linear.matrix.resize(m, n);
  qp.linear.matrix.setFromTriplets(rows.begin(), rows.end());
  qp.linear.cost.setZero(n);
  qp.linear.rowLower = qp.linear.rowUpper = VectorXd::Constant(m, 6);
  qp.linear.columnLower.setConstant(n, 0.1);
  qp.linear.columnUpper.setConstant(n, 10);
  return qp;
}

}  // namespace test
