// The iterative route on the matrices that it is made for, and on those made to deceive it.
#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/lsq/operator_least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "support/structured.hpp"

namespace test {
namespace {

/// Tall, with a kernel of any size.
Sparse matrixToIterateOn(Random& random) {
  const int n = 40 + below(random, 50);
  switch (below(random, 5)) {
    case 0:
      return randomGraph(random, n, n + below(random, Index{3} * n), 1 + below(random, 12));
    case 1:
      return randomPanel(random, n, 1 + below(random, 4));
    case 2:
      return gridNetwork(6 + below(random, 4));
    case 3:
      return randomRows(random, 3 * n, n, 5);
    default:
      return withSums(random, randomRows(random, 12 * n, n / 2, 6), pick(random, {1, 9, 30}));
  }
}

basisprec::LinearOperator<double> operatorOf(const Sparse& a) {
  return {a.rows(), a.cols(), [&a](const VectorXd& x) { return VectorXd(a * x); },
          [&a](const VectorXd& y) { return VectorXd(a.transpose() * y); }};
}

Index denseRank(const MatrixXd& a) {
  return (singularValues(toComplex(a)).array() > 1e-9).count();
}

MatrixXd denseFit(const MatrixXd& a, const VectorXd& w, const MatrixXd& b, Index rank) {
  return pseudoSolve(toComplex(w.asDiagonal() * a), toComplex(w.asDiagonal() * b), rank).real();
}

void checkAgainst(const MatrixXd& x, const MatrixXd& best, double estimate, double tolerance) {
  const double size = best.cwiseAbs().maxCoeff();
  const double error = (x - best).cwiseAbs().maxCoeff();
  CHECK(error <= std::max(tolerance, 1e-9) * size);
  CHECK(error <= 10 * estimate + 1e-11 * size);  // the reference has no more digits
}

bool fitsStructured(Random& random, bool hasEntries) {
  Sparse a = matrixToIterateOn(random);
  if (oneIn(random, 2)) a = Sparse(a.transpose());
  VectorXd w = randomWeights(random, a.rows(), pick(random, {0.0, 0.0, 1.0}));
  if (oneIn(random, 6)) w[below(random, w.size())] = 0;
  MatrixXd b = randomDense(random, a.rows(), pick(random, {1, 1, 2, 9}));
  if (oneIn(random, 4)) b = a * randomDense(random, a.cols(), b.cols());
  const MatrixXd guess = 100 * randomDense(random, a.cols(), oneIn(random, 5) ? b.cols() : 0);
  basisprec::LeastSquaresOptions options;
  options.route = basisprec::Route::Iterative;
  options.tolerance = pick(random, {-1.0, -1.0, -1.0, 1e-4});
  options.damping = pick(random, {0.0, 0.0, 0.0, 0.3});
  options.equilibrate = hasEntries && oneIn(random, 5);
  CAPTURE(a.rows(), a.cols(), b.cols(), options.tolerance, options.damping, options.equilibrate);

  const MatrixXd dense = a;
  const Index rank = denseRank((w.array() > 0).cast<double>().matrix().asDiagonal() * dense);
  const MatrixXd best = options.damping > 0 ? preciseDampedFit(w.asDiagonal() * dense,
                                                               w.asDiagonal() * b, options.damping)
                                            : denseFit(dense, w, b, rank);
  const auto judge = [&](auto& solver, const MatrixXd& x) {
    if (solver.info() != Eigen::Success) return false;
    checkAgainst(x, best, solver.solveReport().solutionError, options.tolerance);
    CHECK(solver.rank() == rank);
    return true;
  };
  if (!hasEntries) {
    basisprec::OperatorLeastSquares<double> solver(operatorOf(a), w, options);
    return judge(solver, solver.solve(b, guess));
  }
  const basisprec::LeastSquares<Sparse> solver(a, w, options);
  return judge(solver, guess.size() > 0 ? solver.solveWithGuess(b, guess) : solver.solve(b));
}

/// A few columns are sums of others but for a trace, and b has no more than that trace of them. So
/// x needs those directions in full, and the residual shows nothing of it.
bool findsHiddenValues(Random& random) {
  const int n = 30 + below(random, 40);
  const int hidden = 1 + below(random, 3);
  const int exact = pick(random, {0, 0, 2, 25});
  const Sparse base =
      oneIn(random, 2) ? randomRows(random, 10 * n, n, 4) : randomGraph(random, n, 10 * n);
  const MatrixXd sums = withSums(random, base, exact + hidden);
  MatrixXd marks = MatrixXd::Zero(sums.rows(), sums.cols());
  marks.rightCols(hidden) = randomIntegers(random, sums.rows(), hidden, 1, 0.3);
  const double trace = std::ldexp(1, -pick(random, {4, 7, 10, 13, 17, 24, 30}));
  MatrixXd a = sums + trace * marks;
  // The whole marks leave the same kernel and range, and suit a dense reference.
  const MatrixXd plain = sums + marks;
  const Index rank = denseRank(plain);
  VectorXd some = randomIntegers(random, a.cols(), 1, 9);
  VectorXd best = denseFit(plain, VectorXd::Ones(a.rows()), plain * some, rank);
  if (oneIn(random, 2)) {
    a.transposeInPlace();
    best = some = plain * some;
  }
  const VectorXd b = a * some;  // it rounds nowhere
  basisprec::LeastSquaresOptions options;
  options.route = basisprec::Route::Iterative;
  const Sparse sparse = a.sparseView();
  CAPTURE(a.rows(), a.cols(), hidden, exact, trace);

  basisprec::RankOptions ofRank;
  ofRank.route = options.route;
  const basisprec::RankRevealing<Sparse> revealed(sparse, ofRank);
  if (revealed.info() == Eigen::Success) CHECK(revealed.rank() == rank);
  basisprec::OperatorLeastSquares<double> byProducts(operatorOf(sparse), options);
  const VectorXd y = byProducts.solve(b);
  if (byProducts.info() == Eigen::Success)
    checkAgainst(y, best, byProducts.solveReport().solutionError, 1.5e-8);
  const basisprec::LeastSquares<Sparse> solver(sparse, options);
  const VectorXd x = solver.solve(b);
  if (solver.info() != Eigen::Success) return false;
  checkAgainst(x, best, solver.solveReport().solutionError, 1.5e-8);
  return true;
}

}  // namespace

TEST_CASE("the iterative route solves structured problems of any shape and rank", "[.properties]") {
  checkProperty("structured matrices on the iterative route", 300,
                [](Random& random) { return fitsStructured(random, true); });
  checkProperty("structured operators", 150,
                [](Random& random) { return fitsStructured(random, false); });
}

TEST_CASE("it finds small singular values that b does not show, or declines", "[.properties]") {
  checkProperty("hidden singular values", 150, findsHiddenValues, onHostileInput);
}

}  // namespace test
