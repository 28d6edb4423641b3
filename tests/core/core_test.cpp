#include <basisprec/core/normal_product.hpp>
#include <basisprec/core/products.hpp>
#include <basisprec/core/scaling.hpp>

#include "support/matrices.hpp"

namespace test {

using basisprec::detail::compress;
using basisprec::detail::eigenView;

TEST_CASE("every kind of Eigen input is copied faithfully") {
  Random random(1);
  const MatrixXd dense = randomDense(random, 7, 5, 0.5);
  const Sparse a = dense.sparseView();
  const auto copy = [](const auto& input) { return MatrixXd(eigenView(compress<double>(input))); };
  CHECK(copy(dense) == dense);
  CHECK(copy(dense.transpose()) == dense.transpose());
  CHECK(copy(Eigen::SparseMatrix<double, Eigen::RowMajor, std::int64_t>(a)) == dense);
  CHECK(copy(Eigen::Map<const Sparse>(7, 5, a.nonZeros(), a.outerIndexPtr(), a.innerIndexPtr(),
                                      a.valuePtr())) == dense);
  CHECK(copy(2 * a.transpose()) == 2 * dense.transpose());
  CHECK(copy(a.block(1, 1, 3, 3)) == dense.block(1, 1, 3, 3));
  CHECK(copy(a.middleCols(1, 3)) == dense.middleCols(1, 3));
  CHECK(copy(a.transpose()) == dense.transpose());
  CHECK(copy(Eigen::SparseVector<double>(a.col(2))) == dense.col(2));
  Sparse uncompressed = a;
  uncompressed.reserve(Eigen::VectorXi::Constant(5, 3));
  REQUIRE_FALSE(uncompressed.isCompressed());
  CHECK(copy(uncompressed) == dense);
  uncompressed.coeffRef(0, 0) = std::nan("");
  CHECK(mentions(refusal([&] { copy(uncompressed); }), "NaN"));
}

TEST_CASE("the normal product matches Eigen's for every column length, split or not") {
  Random random(2);
  const MatrixXd dense = randomDense(random, 30, GENERATE(50, 6000, 90000), 0.2);
  VectorXd d = randomWeights(random, dense.cols(), 1);
  d.head(5).setZero();
  basisprec::detail::NormalProduct<double> product;
  product.assign(compress<double>(dense), d.data(), {});
  const VectorXd x = randomDense(random, 30, 1);
  VectorXd y;
  product.apply(x, y);
  product.apply(x, y);  // only the second may take two threads
  CHECK(y.isApprox(dense * d.cwiseAbs2().cwiseProduct(dense.transpose() * x), 1e-13));

  Eigen::setNbThreads(1);
  VectorXd serial;
  product.apply(x, serial);
  Eigen::setNbThreads(0);
  CHECK(serial == y);
}

TEST_CASE("equilibration is exact and brings every line into range") {
  Random random(3);
  const MatrixXd dense = randomWeights(random, 9, 40).asDiagonal() * randomDense(random, 9, 12) *
                         randomWeights(random, 12, 40).asDiagonal();
  auto a = compress<double>(dense);
  const auto scaling = basisprec::detail::equilibrate(a, 2.0);
  const MatrixXd scaled(eigenView(a));
  CHECK(scaled == scaling.row.asDiagonal() * dense * scaling.column.asDiagonal());
  CHECK(scaled.cwiseAbs().maxCoeff() < 2);
  CHECK(scaled.cwiseAbs().rowwise().maxCoeff().minCoeff() >= 0.5);
  CHECK(scaled.cwiseAbs().colwise().maxCoeff().minCoeff() >= 0.5);
}

TEST_CASE("the inverse square root maps infinity to zero at any vector length") {
  CHECK(basisprec::detail::inverseSqrt<double>(
            VectorXd::Constant(19, basisprec::detail::infinity)) == VectorXd::Zero(19));
}

TEST_CASE("a map's duplicate and unsorted entries are summed") {
  const std::vector<int> start{0, 4, 6};
  std::vector<int> index{2, 0, 2, 2, 1, 1};
  const std::vector<double> value{1, 2, 3, 4, 5, -5};
  const MatrixXd sum = (MatrixXd(3, 2) << 2, 0, 0, 0, 8, 0).finished();
  const Eigen::Map<const Sparse> byColumn(3, 2, 6, start.data(), index.data(), value.data());
  const Eigen::Map<const Eigen::SparseMatrix<double, Eigen::RowMajor>> byRow(
      2, 3, 6, start.data(), index.data(), value.data());
  CHECK(compress<double>(byColumn).entries() == 2);
  CHECK(MatrixXd(eigenView(compress<double>(byColumn))) == sum);
  CHECK(MatrixXd(eigenView(compress<double>(byRow))) == sum.transpose());
  index[1] = 3;
  CHECK(mentions(refusal([&] { compress<double>(byColumn); }), "outside"));
}

TEMPLATE_TEST_CASE("wide sums keep what rounding loses", "", float, double, long double) {
  using Real = TestType;
  const Real eps = std::numeric_limits<Real>::epsilon();
  basisprec::detail::Wide<Real> product(-1);
  product.addProduct(1 + eps, 1 - eps);
  CHECK(product.value() == -eps * eps);
  basisprec::detail::Wide<Real, 4> sum;
  for (const Real term : {Real(1), eps / 4, eps * eps / 16, eps * eps * eps / 64, Real(-1),
                          -eps / 4, -eps * eps / 16})
    sum.add(term);
  CHECK(sum.value() == eps * eps * eps / 64);
  basisprec::detail::Wide<std::complex<Real>> complex({-1, -2});
  complex.addProduct({1 + eps, 1 + eps}, {1 - eps, 0});
  CHECK(complex.value() == std::complex<Real>(-eps * eps, -1));
  CHECK(complex.remainder() == std::complex<Real>(0, -eps * eps));
}

}  // namespace test
