// Wide matrices, damping and blocks on the Cholesky route, for every scalar but double.
#include <basisprec/lsq/least_squares.hpp>

#include "support/route_properties.hpp"

namespace test {
namespace {

template <class Matrix, class Scalar = typename Matrix::Scalar>
void checkBothShapes() {
  using Real = RealOf<Scalar>;
  const double eps = std::max<double>(Eigen::NumTraits<Scalar>::epsilon(), 2.3e-16);
  const bool isWide = GENERATE(false, true);
  const Index columns = GENERATE(1, 6);
  Random random(1);
  DenseMatrix<Scalar> a = gaussianIntegers<Scalar>(random, 40, 8, 0.7)
                              .lazyProduct(gaussianIntegers<Scalar>(random, 8, 10, 0.7));
  if (isWide) a.adjointInPlace();
  const Vector<Real> w = randomWeights(random, a.rows(), 0.5).template cast<Real>();
  const DenseMatrix<Scalar> b = randomDense<Scalar>(random, a.rows(), columns);
  basisprec::LeastSquaresOptions options;
  options.route = basisprec::Route::Cholesky;
  basisprec::LeastSquares<Matrix> solver(options);
  solver.compute(Matrix(a.sparseView()), w);
  for (const double lambda : {0.0, 2.0}) {
    CAPTURE(isWide, columns, lambda);
    const Eigen::MatrixXcd x = toComplex(solver.setDamping(lambda).solve(b));
    REQUIRE(solver.info() == Eigen::Success);
    Eigen::MatrixXcd all(a.rows() + a.cols(), a.cols());
    all << toComplex(a), Eigen::MatrixXcd::Identity(a.cols(), a.cols());
    VectorXd weights = VectorXd::Constant(all.rows(), lambda);
    weights.head(a.rows()) = w.template cast<double>();
    for (const Index k : {Index{0}, columns - 1}) {
      Eigen::VectorXcd c = Eigen::VectorXcd::Zero(all.rows());
      c.head(a.rows()) = toComplex(b).col(k);
      double violation = 0;
      const Eigen::VectorXcd best = exactComplexFit(all, c, weights, violation);
      const double error = (x.col(k) - best).cwiseAbs().maxCoeff();
      CHECK(error <= 1000 * eps * best.norm());
      CHECK(error <= 10 * solver.solveReport().solutionError + eps * best.norm());
    }
  }
}

}  // namespace

TEST_CASE("wide and tall blocks in float") {
  checkBothShapes<Eigen::SparseMatrix<float, Eigen::RowMajor>>();
}

TEST_CASE("wide and tall blocks in long double") {
  checkBothShapes<Eigen::SparseMatrix<long double, Eigen::ColMajor, std::int64_t>>();
}

TEST_CASE("wide and tall blocks in complex numbers") {
  checkBothShapes<Eigen::SparseMatrix<Complex>>();
}

}  // namespace test
