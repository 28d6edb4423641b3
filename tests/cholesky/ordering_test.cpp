#include <Eigen/SparseCholesky>
#include <basisprec/cholesky/sparse_cholesky.hpp>

#include "support/meshes.hpp"

namespace test {
namespace {

using basisprec::OrderingGraph;
using Ordered = basisprec::SparseCholesky<Sparse>;

void backwards(const OrderingGraph& graph, int* order) {
  for (int k = 0; k < graph.size; ++k) order[k] = graph.size - 1 - k;
}

Index entriesOfEigensFactor(const Sparse& m) {
  return Sparse(Eigen::SimplicialLLT<Sparse>(m).matrixL()).nonZeros();
}

/// Points with one to four unknowns. Some are hubs, and some rows join several points.
Sparse pointsWithHubs(Random& random) {
  const int points = 1 + below(random, 300);
  const int widest = 1 + below(random, 4);
  const int hubs = 1 + below(random, 12);
  std::vector<int> first{0};
  for (int v = 0; v < points; ++v) first.push_back(first.back() + 1 + below(random, widest));
  MatrixXd a = MatrixXd::Zero(1 + below(random, 2 * Index{points}), first.back());
  for (Index i = 0; i < a.rows(); ++i) {
    for (int k = below(random, 4); k >= 0; --k) {
      const int v = below(random, k > 0 && hubs % 2 == 0 ? std::min(hubs, points) : points);
      for (int j = first[v]; j < first[v + 1]; ++j) a(i, j) = random.probe<double>();
    }
  }
  return a.sparseView();
}

}  // namespace

TEST_CASE("the default order fills no more than Eigen's minimum degree, on any graph") {
  double logRatio = 0;
  for (int seed = 0; seed < 30; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const Sparse m = shiftedNormal(pointsWithHubs(random));
    const Ordered ldl(m);
    CHECK((m * ldl.solve(VectorXd::Ones(m.rows()))).isOnes(1e-12));
    const double ratio = 1.0 * ldl.factorNonZeros() / entriesOfEigensFactor(m);
    CHECK(ratio < 1.15);
    logRatio += std::log(ratio);
  }
  CHECK(logRatio <= 0);
}

TEST_CASE("unknowns with many neighbours are still taken by their fill") {
  Random random(3);
  const Sparse m = shiftedNormal(Sparse(randomDense(random, 900, 300, 0.015).sparseView()));
  const Ordered ldl(m);
  CHECK((m * ldl.solve(VectorXd::Ones(m.rows()))).isOnes(1e-11));
  CHECK(ldl.factorNonZeros() <= 1.01 * entriesOfEigensFactor(m));
}

TEST_CASE("an ordering sees the points with their weights, and its order is the one that counts") {
  const Sparse m = shiftedNormal(cubeNetwork(4, 3));
  Ordered ldl;
  int calls = 0;
  ldl.options().graphOrdering = [&](const OrderingGraph& graph, int* order) {
    ++calls;
    REQUIRE(graph.size == 64);
    for (int v = 0; v < graph.size; ++v)
      CHECK((graph.weight[v] == 3 && graph.firstColumn[v] == 3 * v));
    CHECK(9 * Index{graph.start[graph.size]} == m.nonZeros());
    std::iota(order, order + graph.size, 0);
  };
  ldl.compute(m);
  CHECK(calls == 1);
  const Eigen::SimplicialLDLT<Sparse, Eigen::Lower, Eigen::NaturalOrdering<int>> natural(m);
  CHECK(ldl.factorNonZeros() == Sparse(natural.matrixL()).nonZeros());
  CHECK(ldl.vectorD().isApprox(natural.vectorD(), 1e-12));
}

TEST_CASE("an ordering is told to stop, and need not finish") {
  const Sparse m = shiftedNormal(cubeNetwork(3));
  Ordered ldl;
  int steps = 0;
  ldl.options().graphOrdering = [&](const OrderingGraph& graph, int* /*order*/) {
    while (steps < 100 && !graph.mustStop()) ++steps;
  };
  ldl.options().progress = cancelAt(10);
  CHECK(ldl.compute(m).status() == Status::Cancelled);
  CHECK((steps > 0 && steps < 10));
  ldl.options().progress = nullptr;
  CHECK(mentions(refusal([&] { ldl.compute(m); }), "permutation"));
}

TEST_CASE("a dissection is tried only for a costly factor, and a worse order is dropped") {
  const auto [side, isCostly] = GENERATE(std::pair(5, false), std::pair(14, true));
  const Sparse m = shiftedNormal(cubeNetwork(side, 6));
  Ordered ldl;
  const double flops = ldl.analyzePattern(m).flops();
  int calls = 0;
  ldl.options().dissection = [&](const OrderingGraph& graph, int* order) {
    ++calls;
    backwards(graph, order);
  };
  CHECK(ldl.analyzePattern(m).flops() == flops);
  CHECK(calls == (isCostly ? 1 : 0));
}

TEST_CASE("workers come before their firms, and the fill among the firms is exact") {
  Random random(1);
  constexpr int firms = 30;
  constexpr int workers = 1500;
  Sparse a(Index{2} * workers, workers + firms);
  for (int i = 0; i < a.rows(); ++i) {
    a.insert(i, i / 2) = 1;
    a.insert(i, workers + (i / 100 + below(random, 3)) % firms) = 1;
  }
  const Sparse m = shiftedNormal(a);
  basisprec::detail::SymmetricPattern graph;
  graph.start.assign(m.outerIndexPtr(), m.outerIndexPtr() + m.cols() + 1);
  graph.index.assign(m.innerIndexPtr(), m.innerIndexPtr() + m.nonZeros());
  const basisprec::detail::OuterNodes split(graph, {});
  REQUIRE(split.outer.size() == workers);
  const Sparse employs = m.topRightCorner(workers, firms);
  CHECK(split.rest.entries() == Sparse(employs.transpose() * employs).nonZeros());
}

}  // namespace test
