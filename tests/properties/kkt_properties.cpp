// Sequences of updates, cancellations and solves, against recomputed residuals and a fresh solver.
#include "support/kkt_solvers.hpp"
#include "support/tally.hpp"

namespace test {
namespace {

/// With free and fixed variables.
VectorXd diagonalOfAllRoles(Random& random, Index size) {
  VectorXd g = randomWeights(random, size, 2) / 100;
  for (double& x : g) x = pick(random, {x, x, x, x, 0.0, basisprec::detail::infinity});
  return g;
}

bool solvesSequenceRightly(Random& random) {
  const std::vector<std::string> names = kktSolverNames();
  const std::string name =
      oneIn(random, 2) ? "basis" : names[below(random, static_cast<Index>(names.size()))];
  const Index m = 1 + below(random, 6);
  const Index n = m + below(random, 8);
  const Sparse a = randomIntegers(random, m, n, 2, 0.6).sparseView();
  const auto kkt = makeKktSolver(name);
  kkt->setMatrix(a);
  bool solved = true;
  for (int step = 0; step < 5; ++step) {
    basisprec::KktUpdateOptions cancelling;
    cancelling.progress = cancelAt(1 + below(random, 4));
    if (oneIn(random, 2)) kkt->update(diagonalOfAllRoles(random, n), cancelling);
    const VectorXd g = diagonalOfAllRoles(random, n);
    CAPTURE(name, step, MatrixXd(a), g.transpose());
    REQUIRE(kkt->update(g) == Status::Success);
    // A planted solution, or else right-hand sides that may have none.
    const bool planted = !oneIn(random, 4);
    const VectorXd finite = g.array().isInf().select(0, g);
    VectorXd x = g.array().isInf().select(0, randomDense(random, n, 1));
    VectorXd y = randomDense(random, m, 1);
    const VectorXd first = planted ? VectorXd(finite.cwiseProduct(x) + a.transpose() * y)
                                   : VectorXd(randomDense(random, n, 1));
    const VectorXd second = planted ? VectorXd(a * x) : y;
    basisprec::KktOptions options;
    options.tolerance = options.feasibility = 1e-6;
    if (kkt->solve(first, second, x, y, options).status != Status::Success) {
      const auto fresh = makeKktSolver(name);
      fresh->setMatrix(a);
      fresh->update(g);
      if (mentions(name, "basis"))
        CHECK(fresh->solve(first, second, x, y, options).status != Status::Success);
      solved = solved && !planted;
      continue;
    }
    const VectorXd residual = first - finite.cwiseProduct(x) - a.transpose() * y;
    const VectorXd scale = (g.array() == 0).select(1, g.cwiseSqrt());
    CHECK(residual.cwiseQuotient(scale).cwiseAbs().maxCoeff() <= 1.01e-6);
    CHECK((a * x - second).cwiseAbs().maxCoeff() <= 1.01e-6);
    CHECK(VectorXd(g.array().isInf().select(x, 0)).isZero(0));
  }
  return solved;
}

}  // namespace

TEST_CASE("a KKT solver's success holds after any history", "[.properties]") {
  checkProperty("KKT sequences", 2000, solvesSequenceRightly);
}

}  // namespace test
