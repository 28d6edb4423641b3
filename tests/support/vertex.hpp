// Judges a vertex by solving for it with Eigen's sparse LU.
#pragma once

#include <Eigen/SparseLU>
#include <basisprec/ipm/solve_lp.hpp>

#include "support/matrices.hpp"

namespace test {

/// The largest primal or dual infeasibility of the basis that the statuses define on [A -I].
inline double vertexInfeasibility(const basisprec::LinearProgram<>& lp,
                                  const basisprec::LpResult<>& result) {
  using basisprec::VertexStatus;
  const Index m = lp.matrix.rows();
  const Index n = lp.matrix.cols();
  Sparse all = lp.matrix;
  all.conservativeResize(m, n + m);
  all.reserve(Eigen::VectorXi::Ones(n + m));
  for (Index i = 0; i < m; ++i) all.insert(i, n + i) = -1;
  const VectorXd lower = (VectorXd(n + m) << lp.columnLower, lp.rowLower).finished();
  const VectorXd upper = (VectorXd(n + m) << lp.columnUpper, lp.rowUpper).finished();
  const VectorXd cost =
      (VectorXd(n + m) << (lp.maximize ? -1 : 1) * lp.cost, VectorXd::Zero(m)).finished();
  std::vector<VertexStatus> status = result.columnStatus;
  status.insert(status.end(), result.rowStatus.begin(), result.rowStatus.end());
  VectorXd x = VectorXd::Zero(n + m);
  std::vector<Eigen::Triplet<double>> picks;
  for (int j = 0; j < n + m; ++j) {
    if (status.at(j) == VertexStatus::Basic) picks.emplace_back(j, picks.size(), 1);
    x[j] = status[j] == VertexStatus::AtLower   ? lower[j]
           : status[j] == VertexStatus::AtUpper ? upper[j]
                                                : 0;
  }
  REQUIRE(static_cast<Index>(picks.size()) == m);
  Sparse pick(n + m, m);
  pick.setFromTriplets(picks.begin(), picks.end());
  Eigen::SparseLU<Sparse> lu(all * pick);
  REQUIRE(lu.info() == Eigen::Success);
  VectorXd z = cost;
  for (int pass = 0; pass < 2; ++pass) {
    x -= pick * VectorXd(lu.solve(VectorXd(all * x)));
    z -= all.transpose() * VectorXd(lu.transpose().solve(VectorXd(pick.transpose() * z)));
  }
  REQUIRE(x.allFinite());
  double worst = (lower - x).cwiseMax(x - upper).maxCoeff();
  for (Index j = 0; j < n + m; ++j) {
    if (lower[j] == upper[j]) continue;
    worst = std::max({worst, status[j] == VertexStatus::AtUpper ? 0 : -z[j],
                      status[j] == VertexStatus::AtLower ? 0 : z[j]});
  }
  return worst;
}

}  // namespace test
