// It is also a program of its own, under ThreadSanitizer and with a BLAS.
#include <basisprec/cholesky/sparse_cholesky.hpp>
#include <basisprec/core/eigen_input.hpp>
#include <basisprec/normal/normal_matrix.hpp>
#include <thread>

#include "support/meshes.hpp"

namespace test {
namespace {

namespace internals = basisprec::detail;

template <class Scalar>
void checkSameBits(int side, int perPoint) {
  const Eigen::SparseMatrix<Scalar> m = shiftedNormal(cubeNetwork<Scalar>(side, perPoint));
  Random random(1);
  const DenseMatrix<Scalar> b = randomDense<Scalar>(random, m.rows(), 26);
  const auto results = [&] {
    const basisprec::SparseCholesky ldl(m);
    return std::tuple(ldl.vectorD(), ldl.solve(b), Vector<Scalar>(ldl.selectedInverse().coeffs()));
  };
  const auto serial = onThreads(1, results);
  CHECK((m * std::get<1>(serial)).isApprox(b, 1e-12));
  for (const int threads : {2, 3, 8}) CHECK((onThreads(threads, results) == serial));
}

}  // namespace

TEST_CASE("a factor, its solves and its inverse have the same bits on any threads", "[large]") {
  checkSameBits<double>(14, 3);
  checkSameBits<std::complex<double>>(17, 1);
}

TEST_CASE("a normal matrix with dense blocks has the same factor on any threads", "[large]") {
  Random random(2);
  const Sparse cube = cubeNetwork(12);
  Sparse wide = randomDense(random, 900, 500, 0.6).sparseView();
  wide.conservativeResize(900, cube.cols());
  const Sparse a = stackRows(cube, wide);
  const auto columns = internals::compress<double>(a);
  internals::RowCensus census(columns);
  const internals::Analysis analysis = orderNormalMatrix(columns, {}, census, {});
  const internals::NormalMatrix<double> normal(
      columns, census,
      std::make_shared<const internals::NormalAnalysis>(analysis.pattern, analysis.tree,
                                                        internals::Monitor()));
  const VectorXd b = randomDense(random, a.cols(), 1);
  const auto solution = [&] {
    internals::LdlFactor<double> factor;
    normal.factorize(VectorXd::Ones(a.rows()), {}, {VectorXd::Zero(a.cols()), {}, true}, factor,
                     {});
    VectorXd byStep = b(normal.columnOfStep());
    factor.solve(normal.layout(), byStep.data());
    VectorXd x(a.cols());
    x(normal.columnOfStep()) = byStep;
    return x;
  };
  const VectorXd x = onThreads(1, solution);
  CHECK((a.transpose() * (a * x)).isApprox(b, 1e-10));
  for (const int threads : {2, 3, 8}) CHECK((onThreads(threads, solution) == x));
}

TEST_CASE("threads stop when the callback cancels or throws, and only one calls it", "[large]") {
  const Sparse m = shiftedNormal(cubeNetwork(13, 3));
  basisprec::SparseCholesky<Sparse> ldl;
  ldl.analyzePattern(m);
  const std::thread::id caller = std::this_thread::get_id();
  std::atomic<bool> isCalledElsewhere{false};
  int polls = 0;
  const bool throws = GENERATE(false, true);
  ldl.options().progress = [&](const basisprec::Progress& /*progress*/) {
    if (std::this_thread::get_id() != caller) isCalledElsewhere = true;
    if (++polls == 2 && throws) throw std::runtime_error("from the callback");
    return polls != 2;
  };
  const auto factorize = [&] { return onThreads(3, [&] { return ldl.factorize(m).status(); }); };
  if (throws) CHECK_THROWS_AS(factorize(), std::runtime_error);
  if (!throws) CHECK(factorize() == Status::Cancelled);
  CHECK(polls == 2);
  CHECK(factorize() == Status::Success);
  CHECK(!isCalledElsewhere);
  CHECK((m * ldl.solve(VectorXd::Ones(m.rows()))).isOnes(1e-12));
}

TEST_CASE("each task runs once, after those before it, and a failure reaches the caller") {
  Random random(GENERATE(range(0, 10)));
  internals::TaskGraph graph{200, {}};
  for (int k = 1; k < graph.size; ++k) graph.edges.push_back({below(random, k), k});
  for (int k = 2; k < graph.size; k += 3) graph.edges.push_back({below(random, k), k});
  constexpr int pieces = 5;
  std::vector<std::array<int, pieces>> depth(graph.size);  // plain, so that a race would show
  const int failing = GENERATE(-1, 77);
  const auto task = [&](int k, internals::Worker& worker) {
    int deepest = 0;
    for (const auto [before, after] : graph.edges) {
      if (after == k) deepest = std::max(deepest, depth[before].back());
    }
    worker.forEach(pieces, [&](int piece, internals::Worker& /*helper*/) {
      if (k == failing && piece == 2) throw std::bad_alloc();
      depth[k][piece] += deepest + 1;
    });
  };
  const auto run = [&] { internals::Team(graph, task).run(4, {}, "test"); };
  if (failing >= 0) {
    CHECK_THROWS_AS(run(), std::bad_alloc);
    return;
  }
  run();
  std::vector<int> expected(graph.size, 1);
  for (int k = 0; k < graph.size; ++k) {
    for (const auto [before, after] : graph.edges) {
      if (after == k) expected[k] = std::max(expected[k], expected[before] + 1);
    }
    CHECK(std::count(depth[k].begin(), depth[k].end(), expected[k]) == pieces);
  }
}

}  // namespace test
