#include <Eigen/SparseCholesky>

#include "support/cholesky_properties.hpp"

namespace test {
namespace {

using Ldl = basisprec::SparseCholesky<Sparse>;

Sparse gridLaplacian(int side, double shift) {
  const Sparse a = gridNetwork(side);
  Sparse identity(a.cols(), a.cols());
  identity.setIdentity();
  return a.transpose() * a + shift * identity;
}

void naturalOrder(int size, const int* /*start*/, const int* /*index*/, int* order) {
  std::iota(order, order + size, 0);
}

}  // namespace

TEST_CASE("the ordering takes a column whose row numbers add up to over 32 bits") {
  constexpr int size = 400000;
  constexpr int leaves = 6000;  // too few for Eigen to set the hub aside as dense
  constexpr int hub = size - 1;
  std::vector<int> start{0};
  std::vector<int> index;
  for (int j = 0; j < size; ++j) {
    for (int i = j == hub ? hub - leaves : j; i <= j; ++i) index.push_back(i);
    if (j >= hub - leaves && j != hub) index.push_back(hub);
    start.push_back(static_cast<int>(index.size()));
  }
  std::vector<int> order(size);
  basisprec::eigenAmd(size, start.data(), index.data(), order.data());
  // A star has no fill if at most one leaf follows its hub.
  const auto isLeaf = [](int j) { return j >= hub - leaves && j < hub; };
  CHECK(std::count_if(std::find(order.begin(), order.end(), hub), order.end(), isLeaf) <= 1);
  std::sort(order.begin(), order.end());
  CHECK((order.front() == 0 && order.back() == hub));
  CHECK(std::adjacent_find(order.begin(), order.end()) == order.end());
}

TEST_CASE("Cholesky solves definite and quasi-definite systems") {
  checkCholesky<double>(GENERATE(range(0, 60)));
}

TEST_CASE("the analysis counts the entries that Eigen's factor has in the same order") {
  Random random(GENERATE(range(0, 20)));
  const Index n = 1 + below(random, 80);
  const MatrixXd half = randomDense(random, n, n, 2 * random.uniform() / static_cast<double>(n));
  const Sparse m = (half + half.transpose() + 100 * MatrixXd::Identity(n, n)).sparseView();
  const Sparse l =
      Eigen::SimplicialLLT<Sparse, Eigen::Lower, Eigen::NaturalOrdering<int>>(m).matrixL();
  double flops = 0;
  for (Index j = 0; j < n; ++j) flops += std::pow(l.col(j).nonZeros(), 2);
  Ldl ldl;
  ldl.options().ordering = naturalOrder;
  ldl.analyzePattern(m);
  CHECK(ldl.factorNonZeros() == l.nonZeros());
  CHECK(ldl.flops() == flops);
}

TEST_CASE("one analysis serves new values, stored zeros and fewer entries") {
  const Sparse m = gridLaplacian(12, 1);
  const VectorXd b = VectorXd::LinSpaced(m.rows(), 0, 1);
  Ldl ldl;
  ldl.analyzePattern(0 * m);
  CHECK((m * ldl.factorize(m.triangularView<Eigen::Lower>()).solve(b)).isApprox(b, 1e-13));
  const Sparse diagonal = MatrixXd(m.diagonal().asDiagonal()).sparseView();
  CHECK((diagonal * ldl.factorize(diagonal).solve(b)).isApprox(b, 1e-14));
  ldl.analyzePattern(diagonal);
  CHECK(mentions(refusal([&] { ldl.factorize(m); }), "outside the analyzed pattern"));
  CHECK(mentions(refusal([&] { ldl.solve(b); }), "factorize()"));
}

TEST_CASE("the determinant and the selected inverse are those of a dense method") {
  Random random(GENERATE(range(0, 8)));
  const Index n = 1 + below(random, 70);
  const MatrixXd half = randomDense(random, n, n, 2.0 / static_cast<double>(n));
  const MatrixXd m = half * half.transpose();
  const MatrixXd shifted = m + 0.5 * MatrixXd::Identity(n, n);
  Ldl ldl;
  ldl.setShift(0.5).compute(m.sparseView());
  CHECK(std::abs(ldl.logAbsDeterminant() - singularValues(shifted).array().log().sum()) < 1e-11);
  const MatrixXd inverse = denseSolve(shifted, MatrixXd::Identity(n, n));
  CHECK(MatrixXd(ldl.selectedInverse()).isApprox((shifted.array() != 0).select(inverse, 0), 1e-12));
}

TEST_CASE("with small pivots of a KKT matrix, its inverse and determinant are right or refused") {
  const double delta = GENERATE(1e-2, 1e-4, 1e-6, 1e-8, 1e-12, 1e-17);
  Random random(GENERATE(range(0, 5)));
  MatrixXd m = MatrixXd::Identity(30, 30);
  m.topLeftCorner(10, 10) *= -delta;
  m.bottomLeftCorner(20, 10) = randomDense(random, 20, 10, 0.2) + 2 * MatrixXd::Identity(20, 10);
  m = MatrixXd(m.selfadjointView<Eigen::Lower>());
  Ldl ldl;
  ldl.setSigns(m.diagonal()).compute(m.sparseView(0, 0));
  const MatrixXd inverse = (m.array() != 0).select(denseSolve(m, MatrixXd::Identity(30, 30)), 0);
  const double logarithm = singularValues(m).array().log().sum();
  for (const bool ofInverse : {true, false}) {
    if (ldl.info() != Eigen::Success) break;
    try {
      const bool isRight = ofInverse ? MatrixXd(ldl.selectedInverse()).isApprox(inverse, 1e-4)
                                     : std::abs(ldl.logAbsDeterminant() / logarithm - 1) < 1e-4;
      CHECK(isRight);
    } catch (const basisprec::InterruptedError&) {
      CHECK(delta < 1e-4);
    }
  }
}

TEST_CASE("as many entries in other places are not taken for the last pattern") {
  const Sparse m = gridLaplacian(3, 5);
  Ldl ldl;
  ldl.analyzePattern(m);
  for (const int i : {1, 3, 1}) {
    Sparse part = MatrixXd(m.diagonal().asDiagonal()).sparseView();
    part.insert(i, 0) = -1;
    part.insert(0, i) = -1;
    CHECK((part * ldl.factorize(part).solve(VectorXd::Ones(9))).isOnes(1e-14));
  }
}

TEST_CASE("a semidefinite matrix has one unknown set aside for each null vector") {
  const Sparse m = gridLaplacian(30, 0);
  const Ldl ldl(m);
  CHECK(ldl.status() == Status::Breakdown);
  REQUIRE(ldl.setAside().size() == 1);
  const VectorXd b = m * VectorXd::LinSpaced(m.rows(), 0, 1);
  const VectorXd x = ldl.solve(b);
  CHECK(x[ldl.setAside()[0]] == 0);
  CHECK((m * x).isApprox(b, 1e-11));
}

TEST_CASE("a singular value that no pivot shows is set aside too") {
  const MatrixXd triangle = petersWilkinson(40);
  const MatrixXd m = triangle.transpose() * triangle;  // each pivot is exactly 1
  basisprec::CholeskyOptions options;
  options.ordering = naturalOrder;
  const Ldl ldl(m.sparseView(), options);
  std::vector<Index> kept;
  for (Index j = 0; j < m.cols(); ++j) {
    if (ldl.vectorD()[j] != 0) kept.push_back(j);
  }
  CHECK(singularValues(triangle).minCoeff() < 1e-11);
  CHECK(singularValues(triangle(Eigen::all, kept)).minCoeff() > 1e-7);
  CHECK(kept.size() > 20);
}

TEST_CASE("a pivot of the wrong sign is never a success") {
  const Sparse m = gridLaplacian(4, 1);
  CHECK(Ldl(-m).setAside().size() == 16);
  Ldl ldl;
  CHECK(ldl.setSigns(-VectorXd::Ones(16)).compute(m).info() == Eigen::NumericalIssue);
  CHECK(ldl.compute(-m).info() == Eigen::Success);
}

TEST_CASE("Cholesky refuses misuse, takes an empty matrix, and can be cancelled at any poll") {
  Ldl ldl;
  CHECK(mentions(refusal([&] { ldl.factorize(gridLaplacian(2, 1)); }), "analyzePattern"));
  CHECK(mentions(refusal([&] { ldl.compute(gridNetwork(3)); }), "size"));
  CHECK(mentions(refusal([&] { ldl.compute(gridLaplacian(2, NAN)); }), "NaN"));
  CHECK(ldl.compute(gridLaplacian(2, 1)).info() == Eigen::Success);
  CHECK(ldl.compute(Sparse(0, 0)).solve(VectorXd()).size() == 0);
  ldl.options().ordering = [](int size, const int*, const int*, int* order) {
    std::fill_n(order, size, 0);
  };
  CHECK(mentions(refusal([&] { ldl.compute(gridLaplacian(2, 1)); }), "permutation"));
  ldl.options().ordering = nullptr;
  const Sparse m = gridLaplacian(10, 1);
  int polls = 0;
  do {
    ldl.options().progress = cancelAt(++polls);
  } while (ldl.compute(m).status() == Status::Cancelled);
  CHECK(polls > 3);
  CHECK((m * ldl.solve(VectorXd::Ones(100))).isOnes(1e-13));
}

TEST_CASE("either triangle serves, and the wrong one is refused") {
  using Upper = basisprec::SparseCholesky<Sparse, Eigen::Upper>;
  const Sparse m = gridLaplacian(5, 1);
  const Sparse lower = m.triangularView<Eigen::Lower>();
  const Sparse upper = m.triangularView<Eigen::Upper>();
  const VectorXd x = VectorXd::LinSpaced(25, 1, 2);
  CHECK(Upper(upper).solve(m * x).isApprox(x, 1e-13));
  CHECK(Upper(m).solveRefined(m * x).x.isApprox(x, 1e-14));
  CHECK(mentions(refusal([&] { Ldl().compute(upper); }), "Eigen::Upper"));
  CHECK(mentions(refusal([&] { Upper().analyzePattern(lower); }), "Eigen::Lower"));
  CHECK(mentions(refusal([&] { Ldl(m).factorize(upper + 0 * m); }), "Eigen::Upper"));
  CHECK(Ldl(Sparse(VectorXd::Ones(3).asDiagonal())).info() == Eigen::Success);
}

TEST_CASE("a tiny pivot shows as growth, and a refined solve is right or says that it is not") {
  const double pivot = GENERATE(1.0, 1e-8, 1e-15, 1e-17, 1e-30);
  Random random(GENERATE(1, 2, 3));
  MatrixXd dense = MatrixXd::Identity(6, 6) * pivot;
  dense.bottomRightCorner(3, 3) = -MatrixXd::Identity(3, 3);
  dense.bottomLeftCorner(3, 3) = randomDense(random, 3, 3) + 2 * MatrixXd::Identity(3, 3);
  dense = MatrixXd(dense.selfadjointView<Eigen::Lower>());
  Ldl ldl;
  ldl.options().ordering = naturalOrder;
  ldl.setSigns(dense.diagonal()).compute(dense.sparseView(0, 0));
  CHECK((ldl.growth() > 1 / pivot && ldl.growth() < 20 / pivot));
  const MatrixXd b = randomDense(random, 6, 2);
  const auto found = ldl.solveRefined(b);
  if (pivot >= 1e-8) CHECK(found.status == Status::Success);
  if (found.status == Status::Success) CHECK(found.x.isApprox(denseSolve(dense, b), 1e-13));
  CHECK((found.status == Status::Success) == (dense * found.x).isApprox(b, 1e-9));
}

TEST_CASE("a refined solve tells whether a singular system has a solution") {
  Ldl ldl(gridLaplacian(4, 0));
  CHECK(ldl.growth() <= 1 + 1e-12);
  const VectorXd balanced = VectorXd::Unit(16, 0) - VectorXd::Unit(16, 9);
  CHECK(ldl.solveRefined(balanced).status == Status::Success);
  CHECK(ldl.solveRefined(VectorXd::Unit(16, 0)).status == Status::Inconsistent);
  ldl.options().progress = cancelAt(1);
  CHECK(ldl.solveRefined(balanced).status == Status::Cancelled);
}

TEST_CASE("a factor that is shared between two threads has the bits of one") {
  Random random(1);
  MatrixXd dense = MatrixXd::Identity(900, 900) * 1000;
  for (const int first : {0, 200})  // two subtrees under a large root
    dense.block(first, first, 200, 200) += randomDense(random, 200, 200, 0.05);
  dense.bottomRows(500) += randomDense(random, 500, 900, 0.05);
  const Sparse m = MatrixXd(dense.selfadjointView<Eigen::Lower>()).sparseView();
  const VectorXd b = randomDense(random, 900, 1);
  const int threads = Eigen::nbThreads();
  Eigen::setNbThreads(1);
  const VectorXd x = Ldl(m).solve(b);
  Eigen::setNbThreads(2);
  CHECK(Ldl(m).solve(b) == x);
  Eigen::setNbThreads(threads);
  CHECK((m * x).isApprox(b, 1e-13));
}

}  // namespace test
