// Rank, null spaces and least squares on one route and for one matrix type, against thousands of
// bits. The entries are small integers, so every scalar holds the same matrix with the same rank.
#pragma once

#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "support/exact.hpp"
#include "support/tally.hpp"

namespace test {

/// A block, and how often it is repeated along the diagonal. Many copies make a large kernel.
template <class Scalar>
struct RepeatedBlock {
  DenseMatrix<Scalar> block;
  Index copies = 1;

  template <class Matrix>
  Matrix matrix() const {
    std::vector<Eigen::Triplet<Scalar>> entries;
    for (Index k = 0; k < copies * block.size(); ++k) {
      const Index i = k % block.rows();
      const Index j = k / block.rows() % block.cols();
      const Index copy = k / block.size();
      if (block(i, j) != Scalar(0))
        entries.emplace_back(copy * block.rows() + i, j * copies + copy, block(i, j));
    }
    Matrix a(copies * block.rows(), copies * block.cols());
    a.setFromTriplets(entries.begin(), entries.end());
    return a;
  }
};

/// The unknowns of the block's last copy.
template <class Scalar>
std::vector<Index> lastCopy(const RepeatedBlock<Scalar>& problem) {
  std::vector<Index> unknowns;
  for (Index j = 1; j <= problem.block.cols(); ++j) unknowns.push_back(j * problem.copies - 1);
  return unknowns;
}

template <class Scalar>
DenseMatrix<Scalar> gaussianIntegers(Random& random, Index rows, Index cols, double density) {
  DenseMatrix<Scalar> a = randomIntegers(random, rows, cols, 2, density).cast<RealOf<Scalar>>();
  if constexpr (Eigen::NumTraits<Scalar>::IsComplex)
    a.imag() = randomIntegers(random, rows, cols, 2, density / 2).cast<RealOf<Scalar>>();
  return a;
}

template <class Scalar>
RepeatedBlock<Scalar> randomRepeatedBlock(Random& random) {
  const bool repeated = oneIn(random, 4);
  const Index m = 1 + below(random, repeated ? 10 : 30);
  const Index n = 1 + below(random, repeated ? 8 : 16);
  const Index inner = 1 + below(random, n + 2);
  return {gaussianIntegers<Scalar>(random, m, inner, 0.6)
              .lazyProduct(gaussianIntegers<Scalar>(random, inner, n, 0.6)),
          repeated ? 100 : 1};
}

/// exactFit() for complex data, as a real problem of twice the size.
inline Eigen::VectorXcd exactComplexFit(const Eigen::MatrixXcd& a, const Eigen::VectorXcd& b,
                                        const VectorXd& w, double& violation) {
  const bool isReal = a.imag().isZero(0) && b.imag().isZero(0);
  MatrixXd twice(2 * a.rows(), 2 * a.cols());
  twice << a.real(), -a.imag(), a.imag(), a.real();
  VectorXd both(2 * b.size());
  both << b.real(), b.imag();
  const ExactFit fit =
      isReal ? exactFit(a.real(), b.real(), w) : exactFit(twice, both, w.replicate(2, 1));
  violation = fit.violation;
  Eigen::VectorXcd x = fit.x.head(a.cols());
  if (!isReal) x.imag() = fit.x.tail(a.cols());
  return x;
}

template <class Matrix, class Scalar = typename Matrix::Scalar>
bool revealsOnRoute(const RepeatedBlock<Scalar>& problem, Index rank, basisprec::Route route) {
  const auto a = problem.template matrix<Matrix>();
  basisprec::RankOptions options;
  options.route = route;
  const basisprec::RankRevealing<Matrix> revealed(a, options);
  if (revealed.info() != Eigen::Success) return false;
  CHECK(revealed.report().route == route);
  REQUIRE(revealed.rank() == rank * problem.copies);
  using Columns = Eigen::SparseMatrix<Scalar>;
  const auto columns = problem.template matrix<Columns>();
  const auto checkNullSpace = [&](const Columns& of, const Columns& space,
                                  const std::vector<Index>& dependent) {
    REQUIRE(space.cols() == of.cols() - revealed.rank());
    if (space.cols() == 0 || revealed.rank() == 0) return;
    CHECK(Columns(of * space).norm() <=
          100 * Eigen::NumTraits<Scalar>::epsilon() * problem.block.norm() * space.norm());
    for (Index k = 0; k < space.cols(); ++k) CHECK(space.coeff(dependent[k], k) == Scalar(1));
  };
  checkNullSpace(columns, revealed.kernel(), revealed.dependentColumns());
  checkNullSpace(columns.adjoint(), revealed.cokernel(), revealed.dependentRows());
  if (problem.copies == 1) {
    const Eigen::MatrixXcd q = toComplex(revealed.orthonormalKernel());
    const double eps = std::max<double>(Eigen::NumTraits<Scalar>::epsilon(), 2.3e-16);
    CHECK((q.adjoint().lazyProduct(q) - Eigen::MatrixXcd::Identity(q.cols(), a.cols() - rank))
              .norm() <= 100 * eps);
    CHECK(toComplex(problem.block).lazyProduct(q).norm() <= 1000 * eps * problem.block.norm());
  }
  if (problem.copies == 1 && rank > 0) {
    const Eigen::MatrixXcd block =
        toComplex(problem.block)(revealed.independentRows(), revealed.independentColumns());
    CHECK(singularValues(block).minCoeff() > 1e-9);
  }
  return true;
}

template <class Matrix, class Scalar = typename Matrix::Scalar>
bool fitsOnRoute(Random& random, const RepeatedBlock<Scalar>& problem, basisprec::Route route) {
  using Real = RealOf<Scalar>;
  const double eps = std::max<double>(Eigen::NumTraits<Scalar>::epsilon(), 2.3e-16);
  const Index m = problem.block.rows();
  const Index n = problem.block.cols();
  Vector<Real> w = randomWeights(random, m, pick(random, {0.0, 0.5})).cast<Real>();
  for (int special = below(random, 3); special > 0; --special)
    w[below(random, m)] = static_cast<Real>(pick(random, {0.0, 1e6, basisprec::detail::infinity}));
  const Vector<Scalar> b = randomDense<Scalar>(random, m, 1);
  basisprec::LeastSquaresOptions options;
  options.route = route;
  options.basic = oneIn(random, 4);
  options.equilibrate = oneIn(random, 4);
  basisprec::LeastSquares<Matrix> solver(options);
  solver.compute(problem.template matrix<Matrix>(), w.replicate(problem.copies, 1));
  const Vector<Scalar> rhs = b.replicate(problem.copies, 1);
  const Vector<Scalar> guess = randomDense<Scalar>(random, n * problem.copies, 1);
  const Eigen::MatrixXcd x =
      toComplex(oneIn(random, 4) ? solver.solveWithGuess(rhs, guess) : solver.solve(rhs));
  const Eigen::MatrixXcd exact = toComplex(problem.block);
  double violation = 0;
  const Eigen::VectorXcd best =
      exactComplexFit(exact, toComplex(b), w.template cast<double>(), violation);
  if (violation > 1e-20) {
    CHECK(solver.info() != Eigen::Success);
    return true;
  }
  if (solver.info() != Eigen::Success) return false;
  CHECK(solver.report().route == route);
  Eigen::MatrixXcd error = x.reshaped(problem.copies, n).transpose().colwise() - best;
  double size = best.cwiseAbs().maxCoeff();
  if (options.basic) {
    CHECK((x.array() != 0).count() <= solver.rank());
    error = (w.array() > 0).template cast<double>().matrix().asDiagonal() * (exact * error).eval();
    size = exact.norm() * x.cwiseAbs().maxCoeff();
  }
  CHECK(error.cwiseAbs().maxCoeff() <= std::sqrt(eps) * size);
  if (!options.basic)
    CHECK(error.cwiseAbs().maxCoeff() <= 10 * solver.report().solutionError + eps * size);
  return true;
}

template <class Matrix, class Scalar = typename Matrix::Scalar>
void checkRoute(const std::string& scalar, basisprec::Route route, int problems) {
  const auto solved = [&](Random& random) {
    const RepeatedBlock<Scalar> problem = randomRepeatedBlock<Scalar>(random);
    CAPTURE(problem.block.rows(), problem.block.cols(), problem.copies);
    const VectorXd sigma = singularValues(toComplex(problem.block));
    const Index rank = (sigma.array() > 1e-10).count();
    const bool revealed = revealsOnRoute<Matrix>(problem, rank, route);
    return fitsOnRoute<Matrix>(random, problem, route) && revealed;
  };
  checkProperty(scalar + " on the " + toString(route) + " route", problems, solved,
                route == basisprec::Route::Basis      ? rarely
                : route == basisprec::Route::Cholesky ? whereItMay
                                                      : onHostileInput);
}

}  // namespace test
