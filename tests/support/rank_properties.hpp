// Rank and least squares against the SVD, over shapes and ranks, for one matrix type.
#pragma once

#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "support/matrices.hpp"

namespace test {

/// Theorem 2.10 of Schork 2018 with ρ = 2, with room for the rounding errors in A.
inline void checkVolumeBounds(const Eigen::MatrixXcd& a, const std::vector<Index>& rows,
                              const std::vector<Index>& cols, double noise) {
  const auto k = static_cast<Index>(rows.size());
  if (k == 0) return;
  const VectorXd sigma = singularValues(a);
  const Eigen::MatrixXcd block = a(rows, cols);
  const auto root = [&](Index used) {
    return std::sqrt(static_cast<double>((a.rows() - used) * (a.cols() - used)));
  };
  CHECK(singularValues(block).minCoeff() * 8 * static_cast<double>(k) * root(k - 1) >=
        sigma[k - 1]);
  if (k == sigma.size()) return;
  const Eigen::MatrixXcd schur =
      a - a(Eigen::all, cols).lazyProduct(pseudoSolve(block, a(rows, Eigen::all), k));
  CHECK(singularValues(schur)[0] <=
        8 * static_cast<double>(k + 1) * root(k) * (sigma[k] + noise * sigma[0]));
}

/// Lemma 2.6: no entry of the tableau of [A βI] exceeds ρ = 2. The Schur complement is too small to
/// be computed here; checkVolumeBounds() bounds it with room for rounding.
inline void checkTableauBound(const Eigen::MatrixXcd& a, const std::vector<Index>& rows,
                              const std::vector<Index>& cols, double beta) {
  const auto k = static_cast<Index>(rows.size());
  if (k == 0) return;
  const Eigen::MatrixXcd inverse = pseudoSolve(a(rows, cols), Eigen::MatrixXcd::Identity(k, k), k);
  CHECK(inverse.cwiseAbs().maxCoeff() * beta <= 2);
  CHECK(inverse.lazyProduct(a(rows, Eigen::all)).cwiseAbs().maxCoeff() <= 2.001);
  CHECK(a(Eigen::all, cols).lazyProduct(inverse).cwiseAbs().maxCoeff() <= 2.001);
}

/// A network too large to be solved directly, with scaled rows and columns so that its kernel is
/// known. The optimality conditions are recomputed in double precision.
template <class Matrix>
void checkIterativeSolve(basisprec::KrylovMethod method) {
  using Scalar = typename Matrix::Scalar;
  Random random(1);
  const Vector<Scalar> rowScale = randomDense<Scalar>(random, 480, 1).array() + Scalar(1.25);
  const Vector<Scalar> columnScale = randomDense<Scalar>(random, 256, 1).array() + Scalar(2);
  const DenseMatrix<Scalar> dense =
      rowScale.asDiagonal() *
      MatrixXd(gridNetwork(16)).cast<RealOf<Scalar>>().template cast<Scalar>() *
      columnScale.asDiagonal();
  const DenseMatrix<Scalar> b = randomDense<Scalar>(random, 480, 1);
  basisprec::LeastSquaresOptions options;
  options.method = method;
  options.headStart = false;
  const basisprec::LeastSquares<Matrix> solver(Matrix(dense.sparseView()), options);
  const Eigen::MatrixXcd x = toComplex(solver.solve(b));
  CHECK(solver.info() == Eigen::Success);
  CHECK(solver.rank() == 255);
  CHECK(solver.iterations() > 20);
  const Eigen::MatrixXcd exact = toComplex(dense);
  const Eigen::MatrixXcd residual = toComplex(b) - exact.lazyProduct(x);
  const double tolerance =
      100 * std::pow(std::max<double>(Eigen::NumTraits<Scalar>::epsilon(), 2.3e-16), 2.0 / 3);
  CHECK(exact.adjoint().lazyProduct(residual).norm() <= tolerance * residual.norm());
  CHECK(std::abs(x.cwiseQuotient(toComplex(columnScale).conjugate()).sum()) <=
        tolerance * x.norm());
}

template <class Matrix>
void checkAgainstSvd(int seed) {
  using Scalar = typename Matrix::Scalar;
  const double eps = std::max<double>(Eigen::NumTraits<Scalar>::epsilon(), 2.3e-16);
  Random random(seed);
  const Index m = 2 + below(random, 60);
  const Index n = 2 + below(random, 60);
  const Index rank = seed % 3 == 0 ? std::min(m, n) : below(random, std::min(m, n));
  CAPTURE(seed, m, n, rank);
  const DenseMatrix<Scalar> dense = randomOfRank<Scalar>(random, m, n, rank);
  const Matrix a = dense.sparseView();
  const Eigen::MatrixXcd exact = toComplex(dense);

  basisprec::RankOptions rankOptions;
  rankOptions.certify = seed % 2 == 0;
  rankOptions.equilibrate = seed % 4 == 1;
  const basisprec::RankRevealing<Matrix> revealed(a, rankOptions);
  REQUIRE(revealed.info() == Eigen::Success);
  REQUIRE(revealed.rank() == rank);
  const Eigen::MatrixXcd kernel = toComplex(DenseMatrix<Scalar>(revealed.kernel()));
  const Eigen::MatrixXcd cokernel = toComplex(DenseMatrix<Scalar>(revealed.cokernel()));
  CHECK(kernel(revealed.dependentColumns(), Eigen::all) ==
        Eigen::MatrixXcd::Identity(n - rank, n - rank));
  CHECK(cokernel(revealed.dependentRows(), Eigen::all) ==
        Eigen::MatrixXcd::Identity(m - rank, m - rank));
  CHECK(exact.lazyProduct(kernel).norm() <= 100 * eps * exact.norm() * kernel.norm());
  CHECK(cokernel.adjoint().lazyProduct(exact).norm() <= 100 * eps * exact.norm() * cokernel.norm());
  CHECK(revealed.report().certified == rankOptions.certify);
  if (rankOptions.certify) {
    checkVolumeBounds(exact, revealed.independentRows(), revealed.independentColumns(), eps);
    checkTableauBound(exact, revealed.independentRows(), revealed.independentColumns(),
                      revealed.report().tolerance);
  }

  basisprec::LeastSquaresOptions options;
  options.equilibrate = rankOptions.equilibrate;
  options.headStart = seed % 5 == 0;
  options.method = static_cast<basisprec::KrylovMethod>(seed / 3 % 3);
  const VectorXd w = randomWeights(random, m, 0.5);
  const DenseMatrix<Scalar> b = randomDense<Scalar>(random, m, 2);
  basisprec::LeastSquares<Matrix> solver(options);
  const Eigen::MatrixXcd x = toComplex(solver.compute(a, w.cast<RealOf<Scalar>>()).solve(b));
  const Eigen::MatrixXcd best =
      pseudoSolve(w.asDiagonal() * exact, w.asDiagonal() * toComplex(b), rank);
  CHECK(solver.info() == Eigen::Success);
  CHECK(solver.rank() == rank);
  CHECK((x - best).norm() <= 200 * std::pow(eps, 2.0 / 3) * best.norm());
}

}  // namespace test
