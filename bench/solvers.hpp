// basisprec and its peers behind one signature, each timed from the matrix in memory.
#pragma once

#include <Eigen/SparseCore>

namespace bench {

using Eigen::VectorXd;
using Matrix = Eigen::SparseMatrix<double>;

struct Problem {
  Matrix a;
  VectorXd b;
  VectorXd w;
  VectorXd solution;  ///< Empty unless it is given.
};

struct Outcome {
  bool finished = false;
  double seconds = 0;
  Eigen::Index rank = -1;
  Eigen::Index iterations = 0;
  double factorBytes = 0;
  VectorXd x;
  const char* route = "";  ///< Empty for a peer.
};

Outcome ourRank(const Problem& problem);
Outcome ourBasicSolution(const Problem& problem);
Outcome ourMinimumNormSolution(const Problem& problem);
/// Solves, changes each weight by up to a factor 2, and times only the second solve.
Outcome ourWarmSolution(Problem& problem);
/// Times all standard errors after a solve.
Outcome ourLeverages(const Problem& problem);
Outcome ourStandardErrors(const Problem& problem);
/// Solves, scales each column and each row by up to a tenth, and times only the second solve.
Outcome ourNewValues(Problem& problem);
/// Times a solve after the damping has dropped from 1e-3 to 1e-4 of the largest entry.
Outcome ourNewDamping(const Problem& problem);
/// On a square network with weights over [1 / spread, spread], x is the solution's error.
Outcome ourAccuracy(int side, double spread);
Outcome spqrRank(const Problem& problem);
Outcome spqrSolution(const Problem& problem);
Outcome cholmodSolution(const Problem& problem);
Outcome eigenCgSolution(const Problem& problem);

/// min(|Aᵀr| / |A||r|, |r| / (|A||x| + |b|)) for the weighted problem, with the Frobenius norm.
inline double backwardError(const Problem& p, const VectorXd& x) {
  const Matrix a = p.w.asDiagonal() * p.a;
  const VectorXd b = p.w.cwiseProduct(p.b);
  const VectorXd r = b - a * x;
  return r.norm() == 0 ? 0
                       : std::min((a.transpose() * r).norm() / (a.norm() * r.norm()),
                                  r.norm() / (a.norm() * x.norm() + b.norm()));
}

}  // namespace bench
