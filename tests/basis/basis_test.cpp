#include <basisprec/basis/basis.hpp>
#include <basisprec/basis/preconditioned_operator.hpp>

#include "support/matrices.hpp"

namespace test {
namespace {

using Basis = basisprec::Basis<Sparse>;

MatrixXd withIdentity(const MatrixXd& w) {
  MatrixXd all(w.rows(), w.rows() + w.cols());
  all << w, MatrixXd::Identity(w.rows(), w.rows());
  return all;
}

MatrixXd basisMatrix(const MatrixXd& w, const Basis& basis) {
  return withIdentity(w)(Eigen::all, basis.variables());
}

MatrixXd weightedTableau(const MatrixXd& w, const VectorXd& d, const Basis& basis) {
  const MatrixXd weighted = w * d.asDiagonal();
  return denseSolve(basisMatrix(weighted, basis), weighted);
}

double logVolume(const MatrixXd& w, const VectorXd& d, const Basis& basis) {
  return singularValues(toComplex(basisMatrix(w * d.asDiagonal(), basis))).array().log().sum();
}

}  // namespace

TEST_CASE("thousands of updates of all three kinds keep the solves accurate") {
  Random random(GENERATE(1, 2));
  const MatrixXd w = 5 * randomDense(random, 60, 200, 0.04);
  const MatrixXd all = withIdentity(w);
  Basis basis(w);
  double worst = 0;
  while (basis.statistics().exchanges < 3000) {
    const Index j = below(random, all.cols());
    if (basis.isBasic(j)) continue;
    const VectorXd column = basis.tableauColumn(j);
    const Index p = below(random, 60);
    if (!(std::abs(column[p]) > std::max(0.3, column.cwiseAbs().maxCoeff() / 4))) continue;
    REQUIRE(basis.exchange(p, j));
    if (basis.statistics().exchanges % 10 != 0) continue;
    const MatrixXd b = all(Eigen::all, basis.variables());
    const VectorXd rhs = randomDense(random, 60, 1);
    const VectorXd x = basis.solve(rhs);
    const VectorXd y = basis.solveAdjoint(rhs);
    worst = std::max({worst, (b * x - rhs).norm() / x.norm() / b.norm(),
                      (b.transpose() * y - rhs).norm() / y.norm() / b.norm()});
    VectorXd row = all.transpose() * basis.solveAdjoint(VectorXd::Unit(60, p));
    row(basis.variables()).setZero();
    worst = std::max(worst, (VectorXd(basis.tableauRow(p)) - row).norm() / (1 + row.norm()));
  }
  CHECK(worst < 1e-11);
  CHECK(basis.statistics().symmetricPermutations > 20);
  CHECK(basis.statistics().unsymmetricPermutations > 20);
  CHECK(basis.statistics().forrestTomlinUpdates > 20);
  CHECK(basis.statistics().factorizations < 300);
}

TEST_CASE("the sequential search bounds the tableau and the spectrum") {
  Random random(GENERATE(range(0, 4)));
  basisprec::SearchOptions options;
  options.rho = GENERATE(1.0, 1.1, 2.0);
  const Index m = 20;
  const Index n = 55;
  const MatrixXd w = randomOfRank(random, m, n, m, 0.2);
  Basis basis(w);
  basis.crash({});
  const VectorXd d = randomWeights(random, n, 2);
  const double before = logVolume(w, d, basis);
  const auto report = basisprec::maxvolumeSequential(basis, d, options);
  REQUIRE(report.status == Status::Success);
  const MatrixXd tableau = weightedTableau(w, d, basis);
  CHECK(tableau.cwiseAbs().maxCoeff() <= options.rho * (1 + 1e-9));
  const VectorXd spectrum = singularValues(toComplex(tableau)).cwiseAbs2();
  CHECK(spectrum.minCoeff() >= 1 - 1e-9);
  CHECK(spectrum.maxCoeff() <= 1 + options.rho * options.rho * m * (n - m));
  CHECK(std::abs(logVolume(w, d, basis) - before - report.logVolumeGain) < 1e-6);
  CHECK(report.updates > 0);
}

TEST_CASE("both searches cure the basis whose tableau grows exponentially") {
  const auto method =
      GENERATE(basisprec::SearchMethod::Sequential, basisprec::SearchMethod::Heuristic);
  MatrixXd w(40, 41);
  w << petersWilkinson(40), VectorXd::Ones(40);
  Basis basis(w);
  std::vector<Index> first(40);
  std::iota(first.begin(), first.end(), 0);
  basis.setVariables(first);
  CHECK(basis.tableauColumn(40).norm() > 1e11);
  basis.search(method, {});
  CHECK(basis.structuralCount() == 40);
  CHECK(weightedTableau(w, VectorXd::Ones(41), basis).cwiseAbs().maxCoeff() <= 2 + 1e-9);
}

TEST_CASE("the heuristic follows changing weights, at any scale of the matrix") {
  Random random(5);
  const MatrixXd w = randomOfRank(random, 40, 150, 40);
  Basis basis(GENERATE(1e-100, 1.0, 1e100) * w);
  for (int round = 0; round < 3; ++round) {
    const VectorXd d = randomWeights(random, 150, 3);
    REQUIRE(basisprec::maxvolumeHeuristic(basis, d).status == Status::Success);
    CHECK(weightedTableau(w, d, basis).cwiseAbs().maxCoeff() < 8);
  }
}

TEST_CASE("the basis of maximum weight is the greedy one") {
  Random random(GENERATE(1, 2, 3));
  const MatrixXd w = MatrixXd(gridNetwork(4)).transpose();
  const VectorXd d = randomWeights(random, w.cols(), 0.2);
  std::vector<Index> order(w.cols());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index i, Index j) { return d[i] > d[j]; });
  Basis basis(w);
  basisprec::maxweight(basis, d);
  std::vector<Index> greedy;
  for (const Index j : order) {
    greedy.push_back(j);
    const bool independent =
        greedy.size() < 16 && singularValues(toComplex(w(Eigen::all, greedy))).minCoeff() > 1e-8;
    if (!independent) greedy.pop_back();
    CHECK(basis.isBasic(j) == independent);
  }
}

TEST_CASE("held columns stay in or out, and dependent ones are replaced") {
  Random random(6);
  MatrixXd w = randomDense(random, 10, 30, 0.6);
  w.col(1) = 2 * w.col(0);
  VectorXd d = VectorXd::Ones(30);
  d[5] = 1e-6;
  d[6] = 1e6;
  Basis basis(w);
  if (GENERATE(false, true)) basisprec::maxvolumeSequential(basis, d);
  basis.hold(5, basisprec::Hold::In);
  basis.hold(6, basisprec::Hold::Out);
  basisprec::maxvolumeSequential(basis, d);
  CHECK(basis.isBasic(5));
  CHECK_FALSE(basis.isBasic(6));
  CHECK(basis.structuralCount() == 10);

  basis.setVariables({0, 1, 2});
  CHECK(basis.structuralCount() == 2);
  CHECK(basis.statistics().repairs == 1);
  CHECK_FALSE(basis.exchange(basis.position(2), basis.isBasic(0) ? 1 : 0));
  CHECK(mentions(refusal([&] { basis.setVariables({3, 3}); }), "twice"));
  CHECK(mentions(refusal([&] { basisprec::maxvolumeHeuristic(basis, -d); }), "negative"));
}

TEST_CASE("a basis stays usable wherever a search is cancelled") {
  Random random(7);
  const MatrixXd w = randomOfRank(random, 30, 90, 30);
  Basis basis(w);
  basisprec::SearchOptions options;
  options.progress = cancelAt(GENERATE(1, 2, 3, 5, 20));
  CHECK(basisprec::maxvolumeSequential(basis, randomWeights(random, 90, 3), options).status ==
        Status::Cancelled);
  const VectorXd b = randomDense(random, 30, 1);
  CHECK((basisMatrix(w, basis) * basis.solve(b)).isApprox(b, 1e-9));
}

TEST_CASE("the packed operator is the dense one, with masks, updates and a dense bump") {
  namespace detail = basisprec::detail;
  Random random(8);
  const MatrixXd w = randomDense(random, 90, 200, GENERATE(0.03, 0.5));
  detail::BasisCore<double> core(detail::compress<double>(w));
  detail::crash(core, detail::blockWeights(core, 1, 0), 1e-12, {});
  VectorXd d = randomWeights(random, 290, 0.5);
  detail::improveBasis(core, detail::SearchWeights<double>(d), 4, 1, {});
  REQUIRE(core.lu().updates() > 0);
  d[core.basic()[3]] = 0;
  detail::PreconditionedOperator<double> op;
  op.assign(core, d);
  std::vector<int> byStep(90);
  for (int k = 0; k < 90; ++k) byStep[k] = op.variable(k);
  VectorXd nonbasic = d;
  nonbasic(byStep).setZero();
  const VectorXd scale = d(byStep).unaryExpr([](double x) { return x > 0 ? 1 / x : 0; });
  const MatrixXd tableau = scale.asDiagonal() * denseSolve(withIdentity(w)(Eigen::all, byStep),
                                                           withIdentity(w) * nonbasic.asDiagonal());
  const VectorXd u = randomDense(random, 90, 1);
  VectorXd image;
  op(u, image);
  CHECK(image.isApprox(u + tableau * (tableau.transpose() * u), 1e-9));
}

TEST_CASE("a small pivot is taken if the weights call for it, or else reported") {
  Basis single((MatrixXd(1, 2) << 1, 1e-9).finished());
  single.setVariables({0});
  const auto method =
      GENERATE(basisprec::SearchMethod::Sequential, basisprec::SearchMethod::Heuristic,
               basisprec::SearchMethod::Maxweight);
  CHECK(single.search(method, Eigen::Vector2d(1, 1e12)).status == Status::Success);
  CHECK(single.isBasic(1));

  const VectorXd d = Eigen::Vector3d(1e30, 1, 1e30);
  for (const double small : {1e-12, 1e-20}) {
    const MatrixXd w = (MatrixXd(2, 3) << 1, 0, 1, 0, 1, small).finished();
    Basis basis(w);
    basis.setVariables({0, 1});
    const Status status = basisprec::maxvolumeSequential(basis, d).status;
    CHECK(status == (small > 1e-15 ? Status::Success : Status::Stagnated));
    CHECK(basis.isBasic(1) == (status != Status::Success));
  }
}

}  // namespace test
