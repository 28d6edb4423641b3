// SuiteSparseQR, called directly and without Q, and CHOLMOD on the normal equations.
#include <Eigen/CholmodSupport>
#include <SuiteSparseQR.hpp>
#include <basisprec/core/control.hpp>

#include "levelling_network.hpp"
#include "solvers.hpp"

namespace bench {
namespace {

using LongMatrix = Eigen::SparseMatrix<double, Eigen::ColMajor, SuiteSparse_long>;

struct Common : cholmod_common {
  Common() : cholmod_common() {
    cholmod_l_start(this);
    print = 0;
  }
  Common(const Common&) = delete;
  Common& operator=(const Common&) = delete;
  ~Common() { cholmod_l_finish(this); }

  Outcome qrOutcome(bool finished, double seconds) const {
    return {finished, seconds, SPQR_istat[4], 0, 8.0 * static_cast<double>(SPQR_istat[0]), {}};
  }
};

/// Our default, max(m, n) eps σ₁, in place of SuiteSparseQR's. Finding it is not timed.
double rankTolerance(const LongMatrix& a) {
  constexpr int powerSteps = 20;
  VectorXd x = uniformVector(a.cols(), 1);
  for (int step = 0; step < powerSteps; ++step) x = (a.transpose() * (a * x)).eval().normalized();
  return static_cast<double>(std::max(a.rows(), a.cols())) * Eigen::NumTraits<double>::epsilon() *
         (a * x).norm();
}

}  // namespace

/// It factorizes the tall orientation, whose R is the smaller.
Outcome spqrRank(const Problem& problem) {
  LongMatrix tall = problem.a.rows() < problem.a.cols() ? LongMatrix(problem.a.transpose())
                                                        : LongMatrix(problem.a);
  cholmod_sparse a = Eigen::viewAsCholmod(tall);
  const double tolerance = rankTolerance(tall);
  Common common;
  const basisprec::detail::Monitor clock;
  const auto rank =
      SuiteSparseQR<double>(SPQR_ORDERING_DEFAULT, tolerance, 0, &a, nullptr, nullptr, &common);
  return common.qrOutcome(rank >= 0, clock.seconds());
}

Outcome spqrSolution(const Problem& problem) {
  LongMatrix weighted = problem.w.asDiagonal() * problem.a;
  VectorXd rhs = problem.w.cwiseProduct(problem.b);
  cholmod_sparse a = Eigen::viewAsCholmod(weighted);
  cholmod_dense b = Eigen::viewAsCholmod(rhs);
  const double tolerance = rankTolerance(weighted);
  Common common;
  const basisprec::detail::Monitor clock;
  cholmod_dense* x = SuiteSparseQR<double>(SPQR_ORDERING_DEFAULT, tolerance, &a, &b, &common);
  Outcome outcome = common.qrOutcome(x != nullptr, clock.seconds());
  if (x != nullptr) outcome.x = Eigen::Map<VectorXd>(static_cast<double*>(x->x), problem.a.cols());
  cholmod_l_free_dense(&x, &common);
  return outcome;
}

/// On the smaller normal matrix, shifted to survive a deficient rank, with three refinement steps.
Outcome cholmodSolution(const Problem& problem) {
  const Matrix a = problem.w.asDiagonal() * problem.a;
  const VectorXd b = problem.w.cwiseProduct(problem.b);
  const basisprec::detail::Monitor clock;
  const bool tall = a.rows() >= a.cols();
  const Matrix transposed = a.transpose();
  const Matrix normal = tall ? Matrix(transposed * a) : Matrix(a * transposed);
  Eigen::CholmodDecomposition<Matrix> cholesky;
  cholesky.cholmod().print = 0;
  cholesky.setShift(1e-12 * normal.diagonal().maxCoeff()).compute(normal);
  Outcome outcome;
  outcome.finished = cholesky.info() == Eigen::Success;
  outcome.x.setZero(a.cols());
  for (int step = 0; step < 4 && outcome.finished; ++step) {
    const VectorXd r = b - a * outcome.x;
    const VectorXd solved = cholesky.solve(tall ? VectorXd(transposed * r) : r);
    outcome.x += tall ? solved : VectorXd(transposed * solved);
  }
  outcome.seconds = clock.seconds();
  return outcome;
}

}  // namespace bench
