#include <basisprec/cholesky/sparse_cholesky.hpp>
#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/metis/nested_dissection.hpp>

#include "support/meshes.hpp"

namespace test {

TEST_CASE("METIS saves flops on a cube, repeats its order, and can be stopped", "[large]") {
  const Sparse m = shiftedNormal(cubeNetwork(40, 2));
  basisprec::SparseCholesky<Sparse> ldl;
  const double greedy = ldl.analyzePattern(m).flops();
  ldl.options().dissection = basisprec::metisDissection;
  const double dissected = ldl.analyzePattern(m).flops();
  CHECK(dissected < 0.7 * greedy);
  CHECK(ldl.analyzePattern(m).flops() == dissected);

  std::vector<int> order(m.cols());
  const std::vector<int> ones(m.cols(), 1);
  int asked = 0;
  basisprec::metisDissection({static_cast<int>(m.cols()), m.outerIndexPtr(), m.innerIndexPtr(),
                              ones.data(), order.data(), [&] { return ++asked == 2; }},
                             order.data());
  CHECK(asked == 2);
}

TEST_CASE("METIS takes graphs without edges, in pieces, or with a hub") {
  Random random(GENERATE(range(0, 12)));
  const Index n = 1 + below(random, 400);
  MatrixXd a =
      randomDense(random, 1 + below(random, n), n, 2 * random.uniform() / static_cast<double>(n));
  if (below(random, 2) == 0) a.col(0).setOnes();
  const Sparse m = shiftedNormal<double>(a.sparseView());
  basisprec::CholeskyOptions options;
  options.graphOrdering = basisprec::metisDissection;
  CHECK((m * basisprec::SparseCholesky(m, options).solve(VectorXd::Ones(n))).isOnes(1e-12));
}

#ifdef __GLIBC__
TEST_CASE("METIS leaves the program's random numbers alone") {
  basisprec::CholeskyOptions options;
  options.graphOrdering = basisprec::metisDissection;
  std::srand(5);
  const int expected = std::rand();
  std::srand(5);
  CHECK(basisprec::SparseCholesky(shiftedNormal(cubeNetwork(7)), options).info() == Eigen::Success);
  CHECK(std::rand() == expected);
}
#endif

TEST_CASE("least squares takes the smaller factor of a dissection", "[large]") {
  const Sparse a = cubeNetwork(20, 2);
  Random random(1);
  const VectorXd x = a.transpose() * VectorXd(randomDense(random, a.rows(), 1));
  basisprec::LeastSquaresOptions options;
  options.route = basisprec::Route::Cholesky;
  options.damping = 1e-2;
  options.graphOrdering = [](const basisprec::OrderingGraph& graph, int* order) {
    std::iota(order, order + graph.size, 0);
  };
  const auto fit = [&] {
    const basisprec::LeastSquares<Sparse> ls(a, options);
    const VectorXd found = ls.solve(VectorXd(a * x));
    CHECK((a.transpose() * (a * (x - found))).isApprox(1e-4 * found, 1e-6));
    return ls.solveReport().factorNonZeros;
  };
  const Index banded = fit();
  options.dissection = basisprec::metisDissection;
  CHECK(fit() < banded);
}

}  // namespace test
