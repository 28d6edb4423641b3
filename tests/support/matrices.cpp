#include "support/matrices.hpp"

#include <Eigen/LU>
#include <Eigen/SVD>

namespace test {
namespace {
using Svd = Eigen::JacobiSVD<Eigen::MatrixXcd, Eigen::HouseholderQRPreconditioner>;
using Precise = DenseMatrix<long double>;

/// Zeros make it square, which spares the compiler a QR factorization.
Eigen::JacobiSVD<Precise, Eigen::NoQRPreconditioner> preciseSvd(const Precise& a,
                                                                unsigned options = 0) {
  const Index size = std::max({a.rows(), a.cols(), Index{1}});
  Precise square = Precise::Zero(size, size);
  square.topLeftCorner(a.rows(), a.cols()) = a;
  return Eigen::JacobiSVD<Precise, Eigen::NoQRPreconditioner>(square, options);
}

/// An orthonormal basis of the row space.
Precise rowSpace(const Precise& a) {
  const auto svd = preciseSvd(a, Eigen::ComputeFullV);
  return svd.matrixV().topLeftCorner(a.cols(), (svd.singularValues().array() > 1e-10L).count());
}

}  // namespace

VectorXd singularValues(const Eigen::MatrixXcd& a) {
  return a.size() == 0 ? VectorXd() : Svd(a).singularValues();
}

Eigen::MatrixXcd pseudoSolve(const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b, Index rank) {
  if (rank == 0) return Eigen::MatrixXcd::Zero(a.cols(), b.cols());
  const Svd svd(a, Eigen::ComputeThinU | Eigen::ComputeThinV);
  Eigen::MatrixXcd inner = svd.matrixU().leftCols(rank).adjoint().lazyProduct(b);
  for (Index k = 0; k < rank; ++k) inner.row(k) /= svd.singularValues()[k];
  return svd.matrixV().leftCols(rank).lazyProduct(inner);
}

VectorXd preciseSingularValues(const MatrixXd& a) {
  return preciseSvd(a.cast<long double>())
      .singularValues()
      .head(std::min(a.rows(), a.cols()))
      .cast<double>();
}

Eigen::MatrixXcd denseCovariance(const Eigen::MatrixXcd& a, const VectorXd& w, Index& freedom) {
  // Complex data are a real problem of twice the size.
  const Index parts = a.imag().isZero(0) ? 1 : 2;
  const Index n = a.cols();
  MatrixXd twice(2 * a.rows(), 2 * n);
  twice << a.real(), -a.imag(), a.imag(), a.real();
  Precise all = twice.topLeftCorner(parts * a.rows(), parts * n).cast<long double>();
  Precise exact = all;
  Precise weighted = all;
  freedom = 0;
  for (Index i = 0; i < all.rows(); ++i) {
    const double weight = w[i % a.rows()];
    all.row(i) *= weight > 0 ? 1 : 0;
    exact.row(i) *= std::isinf(weight) ? 1 : 0;
    weighted.row(i) *= std::isinf(weight) ? 0 : weight;
    freedom += weight > 0 && !std::isinf(weight) ? 1 : 0;
  }
  // x moves in the part of the row space that the exact rows leave free.
  const Precise seen = rowSpace(all);
  const Precise held = rowSpace(exact);
  const Precise free = rowSpace(
      Precise(seen - held.lazyProduct(Precise(held.transpose().lazyProduct(seen)))).transpose());
  freedom = (freedom - free.cols()) / parts;
  const auto svd = preciseSvd(weighted.lazyProduct(free), Eigen::ComputeFullV);
  Precise root = free.lazyProduct(svd.matrixV().topLeftCorner(free.cols(), free.cols()));
  for (Index k = 0; k < root.cols(); ++k) root.col(k) /= svd.singularValues()[k];
  const MatrixXd c = Precise(root.lazyProduct(root.transpose())).cast<double>();
  Eigen::MatrixXcd covariance = c.topLeftCorner(n, n);
  if (parts == 2) covariance.imag() = c.bottomLeftCorner(n, n);
  return covariance;
}

MatrixXd preciseDampedFit(const MatrixXd& a, const MatrixXd& b, double lambda) {
  const bool isWide = a.rows() < a.cols();
  const Precise tall = (isWide ? MatrixXd(a.transpose()) : a).cast<long double>();
  Precise normal = tall.transpose().lazyProduct(tall);
  normal.diagonal().array() += static_cast<long double>(lambda) * lambda;
  const auto svd = preciseSvd(normal, Eigen::ComputeFullV);
  Precise x = b.cast<long double>();
  if (!isWide) x = Precise(tall.transpose().lazyProduct(x));
  x = Precise(svd.matrixV().transpose().lazyProduct(x));
  for (Index k = 0; k < x.rows(); ++k) x.row(k) /= svd.singularValues()[k];
  x = Precise(svd.matrixV().lazyProduct(x));
  return (isWide ? Precise(tall.lazyProduct(x)) : x).cast<double>();
}

MatrixXd denseSolve(const MatrixXd& a, const MatrixXd& b) {
  return a.fullPivLu().solve(b);
}

}  // namespace test
