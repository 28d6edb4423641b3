// The enriched basis: its two forms, and the solves and preconditioners that use it.
#include <Eigen/IterativeLinearSolvers>
#include <Eigen/SparseCholesky>
#include <basisprec/basis/crash.hpp>
#include <basisprec/lsq/eigen_preconditioners.hpp>

#include "support/matrices.hpp"

namespace test {
namespace {

using basisprec::Enrichment;

/// The edges of a cubic grid, with unequal ends, and a row for the first node. Its factor
/// stays sparse with a few more rows than a basis.
Sparse anchoredCube(Random& random, int side) {
  std::vector<Eigen::Triplet<double>> entries{{0, 0, 1}};
  int row = 1;
  for (int node = 0; node < side * side * side; ++node) {
    for (const int stride : {1, side, side * side}) {
      if (node / stride % side == side - 1) continue;
      entries.emplace_back(row, node, -1);
      entries.emplace_back(row++, node + stride, 1 + 0.01 * random.uniform());
    }
  }
  Sparse a(row, Index{side} * side * side);
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

/// Three random entries a row. The normal matrix of a basis fills by itself.
Sparse threeToARow(Random& random, int rows, int cols) {
  std::vector<Eigen::Triplet<double>> entries;
  entries.reserve(std::size_t{3} * rows);
  for (int k = 0; k < 3 * rows; ++k)
    entries.emplace_back(k / 3, k < 3 * rows / 2 ? k % cols : below(random, cols),
                         random.probe<double>());
  Sparse a(rows, cols);
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

basisprec::LeastSquaresOptions enrichedWhen(Enrichment when) {
  basisprec::LeastSquaresOptions options;
  options.route = basisprec::Route::Basis;
  options.headStart = false;
  options.enrichment = when;
  return options;
}

/// By Eigen's factor of the normal matrix, refined.
VectorXd byNormalEquations(const Sparse& a, const VectorXd& w, const VectorXd& b) {
  const Sparse weighted = w.asDiagonal() * a;
  const Eigen::SimplicialLDLT<Sparse> ldl(Sparse(weighted.transpose() * weighted));
  VectorXd x = VectorXd::Zero(a.cols());
  for (int pass = 0; pass < 3; ++pass)
    x += ldl.solve(VectorXd(weighted.transpose() * w.cwiseProduct(b - a * x)));
  return x;
}

}  // namespace

TEMPLATE_TEST_CASE("both forms of an enriched basis invert I + E Eᴴ", "", double, Complex) {
  namespace detail = basisprec::detail;
  using Vec = Vector<TestType>;
  Random random(3);
  const int rank = GENERATE(30, 27);
  const DenseMatrix<TestType> w = randomOfRank<TestType>(random, 30, 70, rank, 0.2);
  detail::Compressed<TestType> columns(30);
  for (int j = 0; j < w.cols(); ++j) {
    for (int i = 0; i < w.rows(); ++i) {
      if (w(i, j) != TestType(0)) columns.push(i, w(i, j));
    }
    columns.closeColumn();
  }
  const detail::Monitor monitor;
  detail::BasisCore<TestType> basis(columns);
  VectorXd d = VectorXd::Zero(100);
  d.head(70) = randomWeights(random, 70, 0.5);
  detail::crash(basis, d, 1e-9, monitor);
  REQUIRE(basis.basicStructurals() == rank);
  detail::PreconditionedOperator<TestType> op;
  op.assign(basis, d);
  std::vector<int> apart{0};
  while (basis.isBasic(apart[0]) || columns.length(apart[0]) == 0) ++apart[0];
  std::vector<int> drawn = detail::TableauSample<TestType>(basis, op, apart, monitor).draw(9);
  detail::EnrichedFactor<TestType> sparse({basis, op, drawn, {}, monitor}, op, monitor);
  REQUIRE(sparse.isSound());
  sparse.addApart(op.tableauColumns(basis, apart), monitor);
  drawn.push_back(apart[0]);
  detail::LowRankInverse<TestType> dense;
  dense.assignPart(basis, op, drawn, monitor);

  Eigen::MatrixXcd b = Eigen::MatrixXcd::Zero(30, 30);  // with zeros for the logicals
  Vec z = Vec::Zero(30);
  for (int k = 0; k < 30; ++k) {
    if (basis.isLogical(op.variable(k))) continue;
    b.col(k) = toComplex(w.col(op.variable(k))) * d[op.variable(k)];
    z[k] = random.probe<TestType>();
  }
  Eigen::MatrixXcd more(30, 10);
  for (int k = 0; k < 10; ++k) more.col(k) = toComplex(w.col(drawn[k])) * d[drawn[k]];
  const Eigen::MatrixXcd e = pseudoSolve(b, more, rank);
  const Eigen::VectorXcd image = toComplex(z) + e * (e.adjoint() * toComplex(z)).eval();
  Vec r(30);
  for (int k = 0; k < 30; ++k) {
    if constexpr (std::is_same_v<TestType, double>) {
      r[k] = image[k].real();
    } else {
      r[k] = image[k];
    }
  }
  Vec found;
  sparse(r, found);
  CHECK(found.isApprox(z, 1e-9));
  dense.apply(op, r, found);
  CHECK(found.isApprox(z, 1e-9));
}

TEST_CASE("an enriched basis finds the same x in far fewer iterations", "[large]") {
  Random random(4);
  const bool fills = GENERATE(false, true);
  const Sparse a = fills ? threeToARow(random, 8000, 1500) : anchoredCube(random, 16);
  const VectorXd w = randomWeights(random, a.rows(), 0.5);
  const MatrixXd b = randomDense(random, a.rows(), fills ? 10 : 1);
  const VectorXd expected = byNormalEquations(a, w, b.rightCols(1));
  basisprec::LeastSquares<Sparse> plain(enrichedWhen(Enrichment::Never));
  plain.compute(a, w).solve(b);
  for (const Enrichment when : {Enrichment::OnDemand, Enrichment::Upfront}) {
    basisprec::LeastSquares<Sparse> ls(enrichedWhen(when));
    const MatrixXd x = ls.compute(a, w).solve(b);
    CHECK(ls.report().status == Status::Success);
    CHECK(x.rightCols(1).isApprox(expected, 1e-9));
    CHECK(2 * ls.report().iterations < plain.report().iterations);
  }
}

TEST_CASE("an enriched basis takes exact rows, a dense row, and weights that ruin its factor") {
  Random random(5);
  const Sparse cube = anchoredCube(random, 16);
  const Sparse a = stackRows(cube, randomDense(random, 1, cube.cols()).sparseView());
  const bool hasLayers = GENERATE(false, true);
  VectorXd w = randomWeights(random, a.rows(), 0.5);
  if (hasLayers) {
    // Light rows alone tie the upper half of the cube to the lower.
    w[cube.rows()] = 0;
    for (int node = 7 * 256; node < 8 * 256; ++node) {
      for (Sparse::InnerIterator entry(cube, node); entry; ++entry) w[entry.row()] *= 1e-9;
    }
  }
  for (const int row : {5, 900, 9000}) w[row] = std::numeric_limits<double>::infinity();
  const VectorXd b = randomDense(random, a.rows(), 1);
  basisprec::LeastSquares<Sparse> plain(enrichedWhen(Enrichment::Never));
  const VectorXd expected = plain.compute(a, w).solve(b);
  REQUIRE(plain.report().status == Status::Success);
  basisprec::LeastSquares<Sparse> ls(enrichedWhen(Enrichment::OnDemand));
  const VectorXd x = ls.compute(a, w).solve(b);
  CHECK(ls.report().status == Status::Success);
  CHECK(x.isApprox(expected, 1e-9));
  CHECK((hasLayers ? 1 : 2) * ls.report().iterations <= plain.report().iterations);
}

TEST_CASE("a solve may be cancelled or cut short while it enriches its basis") {
  Random random(6);
  const Sparse a = anchoredCube(random, 16);
  const VectorXd w = randomWeights(random, a.rows(), 0.5);
  const VectorXd b = randomDense(random, a.rows(), 1);
  const VectorXd expected = byNormalEquations(a, w, b);
  basisprec::LeastSquares<Sparse> ready(enrichedWhen(Enrichment::OnDemand));
  ready.compute(a, w);
  for (const std::string phase : {"analyze", "factorize"}) {
    auto ls = ready;
    ls.options().progress = [&](const basisprec::Progress& now) { return phase != now.phase; };
    ls.solve(b);
    CHECK(ls.report().status == Status::Cancelled);
    ls.options().progress = nullptr;
    CHECK(ls.solve(b).isApprox(expected, 1e-9));
  }
  ready.options().maxIterations = 40;
  ready.solve(b);
  CHECK(ready.report().status == Status::IterationLimit);
  CHECK(ready.report().iterations == 40);
}

TEST_CASE("BasisPreconditioner enriches its basis unless it is told not to", "[large]") {
  Random random(7);
  const Sparse a = anchoredCube(random, 16);
  const VectorXd b = randomDense(random, a.rows(), 1);
  const VectorXd expected = byNormalEquations(a, VectorXd::Ones(a.rows()), b);
  const auto iterations = [&](bool enriches) {
    Eigen::LeastSquaresConjugateGradient<Sparse, basisprec::BasisPreconditioner<double>> cg;
    if (!enriches) cg.preconditioner().options().enrichment = Enrichment::Never;
    cg.setTolerance(1e-12);
    CHECK(VectorXd(cg.compute(a).solve(b)).isApprox(expected, 1e-8));
    return cg.iterations();
  };
  CHECK(3 * iterations(true) < iterations(false));
}

}  // namespace test
