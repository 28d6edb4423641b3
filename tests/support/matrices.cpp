#include "support/matrices.hpp"

#include <Eigen/LU>
#include <Eigen/SVD>

namespace test {
namespace {
using Svd = Eigen::JacobiSVD<Eigen::MatrixXcd, Eigen::HouseholderQRPreconditioner>;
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
  // Zeros make it square, which spares the compiler a QR factorization.
  using Square = DenseMatrix<long double>;
  Square square = Square::Zero(std::max(a.rows(), a.cols()), std::max(a.rows(), a.cols()));
  square.topLeftCorner(a.rows(), a.cols()) = a.cast<long double>();
  const Eigen::JacobiSVD<Square, Eigen::NoQRPreconditioner> svd(square);
  return svd.singularValues().head(std::min(a.rows(), a.cols())).cast<double>();
}

MatrixXd denseSolve(const MatrixXd& a, const MatrixXd& b) {
  return a.fullPivLu().solve(b);
}

}  // namespace test
