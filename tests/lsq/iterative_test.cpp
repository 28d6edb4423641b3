// The iterative route, and when the router takes it.
#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>

#include "support/structured.hpp"

namespace test {
namespace {

using basisprec::Route;
using IterativeFit = basisprec::LeastSquares<Sparse>;

basisprec::LeastSquaresOptions iterating() {
  basisprec::LeastSquaresOptions options;
  options.route = Route::Iterative;
  return options;
}

/// An x in the range of Aᵀ, so that it is the solution of least norm for b = A x under any weights.
VectorXd shortestSolution(Random& random, const Sparse& a) {
  return a.transpose() * randomIntegers(random, a.rows(), 1, 3);
}

double relativeError(const MatrixXd& x, const MatrixXd& best) {
  return (x - best).cwiseAbs().maxCoeff() / best.cwiseAbs().maxCoeff();
}

}  // namespace

TEST_CASE("a graph without a sparse factor is iterated on by default", "[large]") {
  Random random(1);
  const Sparse a = randomGraph(random, 15000, 90000, 3);
  const VectorXd best = shortestSolution(random, a);
  const IterativeFit fit(a);
  CHECK_FALSE(fit.hasRank());
  CHECK(relativeError(fit.solve(a * best), best) < 1e-9);
  CHECK(fit.solveReport().route == Route::Iterative);
  CHECK(fit.rank() == 14997);
  CHECK(fit.report().rankReport.clearGap);

  SECTION("and a covariance then comes from a factor") {
    const double variance = fit.covariance({0})(0, 0);
    REQUIRE(fit.info() == Eigen::Success);
    // It is the squared norm of the shortest y with Aᵀ y = e₀, as far as that can be met.
    const IterativeFit adjoint(Sparse(a.transpose()));
    CHECK(variance == Approx(adjoint.solve(VectorXd::Unit(a.cols(), 0)).squaredNorm()));
  }
  SECTION("unless the user has turned that off") {
    basisprec::LeastSquaresOptions options;
    options.headStart = false;
    CHECK(IterativeFit(a, options).solveReport().route != Route::Iterative);
  }
  SECTION("and a limit on the iterations that it misses is left to the other routes") {
    IterativeFit limited(a);
    limited.setMaxIterations(2).solve(a * best);
    CHECK(limited.solveReport().route != Route::Iterative);
    CHECK(limited.iterations() <= 4);
  }
  SECTION("and so is its rank, whose null vectors are still there") {
    const basisprec::RankRevealing<Sparse> revealed(a);
    CHECK(revealed.report().route == Route::Iterative);
    CHECK(revealed.rank() == 14997);
    CHECK(revealed.kernel().cols() == 3);
    CHECK(Sparse(a * revealed.kernel()).norm() < 1e-10);
  }
}

TEST_CASE("differences under uneven weights take few iterations", "[large]") {
  Random random(2);
  const Sparse grid = gridNetwork(120);
  // Sums in place of differences, as in a panel, have the same factor but for signs.
  const Sparse a = GENERATE(false, true) ? Sparse(grid.cwiseAbs()) : grid;
  const VectorXd best = shortestSolution(random, a);
  const IterativeFit fit(a, randomWeights(random, a.rows(), 2), iterating());
  CHECK(relativeError(fit.solve(a * best), best) < 1e-9);
  CHECK(fit.info() == Eigen::Success);
  CHECK(fit.iterations() < 300);  // scaled columns take many thousands
}

TEST_CASE("the approximate factor of a dense graph keeps the energy of a vector") {
  // So many edges outgrow their lists, which then move and close up.
  namespace detail = basisprec::detail;
  Random random(12);
  const Sparse a = randomGraph(random, 1000, 40000, 1);
  const VectorXd w = randomWeights(random, a.rows(), 1);
  const detail::GraphRoot<double> root(
      detail::GraphElimination<double>(detail::compress<double>(a.transpose()), w,
                                       std::vector<char>(a.cols(), 1), VectorXd::Zero(a.cols()))
          .run({}));
  const VectorXd image = w.cwiseProduct(a * randomDense(random, a.cols(), 1));
  VectorXd gradient = a.transpose() * w.cwiseProduct(image);
  root.applyAdjoint(gradient);
  CHECK(gradient.norm() == Approx(image.norm()).epsilon(0.05));
}

TEST_CASE("long rows far apart give the same bits on one thread and on two", "[large]") {
  Random random(8);
  const Sparse a = randomRows(random, 50000, 17000, 12);
  const VectorXd best = shortestSolution(random, a);
  const int threads = Eigen::nbThreads();
  Eigen::setNbThreads(1);
  const VectorXd x = IterativeFit(a, iterating()).solve(a * best);
  Eigen::setNbThreads(2);
  CHECK(IterativeFit(a, iterating()).solve(a * best) == x);
  Eigen::setNbThreads(threads);
  CHECK(relativeError(x, best) < 1e-9);
}

TEST_CASE("many weighted equations that can be met are met to rounding", "[large]") {
  Random random(9);
  const Sparse tall =
      GENERATE(false, true) ? randomGraph(random, 4000, 20000) : randomRows(random, 12000, 4000, 5);
  const Sparse a = tall.transpose();
  const VectorXd best = shortestSolution(random, a);
  const IterativeFit fit(a, randomWeights(random, a.rows(), 2), iterating());
  CHECK(relativeError(fit.solve(a * best), best) < 1e-12);
  CHECK(fit.info() == Eigen::Success);
}

TEST_CASE("planes, solids and random graphs are told apart") {
  using basisprec::detail::Shape;
  const auto shapeOf = [](const Sparse& a) {
    const auto columns = basisprec::detail::compress<double>(a);
    return basisprec::detail::shapeOf(columns, columns.adjoint());
  };
  Random random(10);
  CHECK(shapeOf(gridNetwork(101)) == Shape::Flat);
  CHECK(shapeOf(shuffledCube(random, 27)) == Shape::Solid);
  CHECK(shapeOf(randomGraph(random, 10000, 50000)) == Shape::Crowded);
}

TEST_CASE("a mesh in a random order is solved in its own order", "[large]") {
  Random random(11);
  const Sparse mesh =
      stackRows(shuffledCube(random, 27), randomIntegers(random, 1, 19683, 1).sparseView());
  const Sparse a = GENERATE(false, true) ? Sparse(mesh.transpose()) : mesh;
  const VectorXd w = randomWeights(random, a.rows(), 0.3);
  const VectorXd b = randomDense(random, a.rows(), 1);
  basisprec::LeastSquaresOptions options = iterating();
  options.equilibrate = true;
  const IterativeFit fit(a, w, options);
  const VectorXd x = fit.solve(b);
  REQUIRE(fit.info() == Eigen::Success);
  const Index cold = fit.iterations();
  CHECK((a.transpose() * w.cwiseAbs2().cwiseProduct(b - a * x)).norm() < 1e-9 * b.norm());
  CHECK(relativeError(fit.solveWithGuess(b, x), x) < 1e-9);
  if (a.rows() > a.cols()) CHECK(2 * fit.iterations() < cold);
}

TEST_CASE("the error of x along the kernel of a panel is within the bound", "[large]") {
  Random random(12);
  const Sparse dummies = randomPanel(random, 12000, 1);
  // A covariate far from zero is nearly the sum of the dummies, so a step is long in the kernel.
  const double unit = GENERATE(1.0, 0x1p30);
  const MatrixXd age = randomIntegers(random, 1, dummies.rows(), 8).array() + 40;
  const Sparse a = stackRows(dummies.transpose(), (unit * age).sparseView()).transpose();
  VectorXd best = shortestSolution(random, a);
  best.tail(1) << 0x1p16 / unit;
  basisprec::LeastSquaresOptions options = iterating();
  options.equilibrate = unit > 1;
  const IterativeFit fit(a, options);
  const VectorXd x = fit.solve(a * best);
  REQUIRE(fit.info() == Eigen::Success);
  CHECK((x - best).cwiseAbs().maxCoeff() <= fit.solveReport().solutionError);
}

TEST_CASE("peeling finds the kernel of a panel in either order") {
  namespace detail = basisprec::detail;
  Random random(13);
  const Sparse a = randomPanel(random, 90, 4);
  const auto columns = detail::compress<double>(a);
  const auto rows = columns.adjoint();
  const detail::Monitor monitor;
  const auto freeBy = GENERATE(detail::FreeBy::NewestRow, detail::FreeBy::OldestRow);
  const auto kernel = detail::Peeling<double>(columns, rows, 1e6, freeBy, monitor).run();
  REQUIRE(kernel.has_value());
  const detail::Compressed<double> vectors =
      kernel ? kernel->vectors : detail::Compressed<double>();
  CHECK(vectors.cols() == (singularValues(toComplex(MatrixXd(a))).array() < 1e-9).count());
  CHECK(Sparse(a * Sparse(detail::eigenView(vectors))).norm() < 1e-12);
}

TEST_CASE("x does not wait for the count of a large kernel", "[large]") {
  Random random(3);
  const Sparse tall = withSums(random, randomRows(random, 12000, 600, 7), 90);
  const Sparse a = GENERATE(false, true) ? Sparse(tall.transpose()) : tall;
  const VectorXd best = shortestSolution(random, a);
  const IterativeFit fit(a, iterating());
  CHECK(relativeError(fit.solve(a * best), best) < 1e-9);
  CHECK(fit.info() == Eigen::Success);
  CHECK(fit.rank() == 600);
}

TEST_CASE("parts of very different size each get their digits from the iterations") {
  Random random(4);
  const Sparse a = randomGraph(random, 200, 800, 2);
  VectorXd best = shortestSolution(random, a);
  for (Index j = 0; j < best.size(); j += 2) best[j] *= std::ldexp(1, -200);
  const IterativeFit fit(a, iterating());
  const MatrixXd x = fit.solve(a * best).reshaped(2, 100);
  REQUIRE(fit.info() == Eigen::Success);
  for (const int part : {0, 1})
    CHECK(relativeError(x.row(part), best.reshaped(2, 100).row(part)) < 1e-9);
}

TEST_CASE("a loose tolerance saves iterations") {
  Random random(5);
  const Sparse a = randomRows(random, 900, 300, 5);
  const VectorXd b = randomDense(random, a.rows(), 1);
  IterativeFit fit(a, iterating());
  const VectorXd best = fit.solve(b);
  fit.solve(b);
  const Index all = fit.iterations();
  CHECK(relativeError(fit.setTolerance(1e-3).solve(b), best) < 1e-3);
  CHECK(3 * fit.iterations() < 2 * all);
}

TEST_CASE("the forced iterative route says what it cannot do") {
  Random random(6);
  const Sparse a = gridNetwork(12);
  const VectorXd b = randomDense(random, a.rows(), 1);
  VectorXd w = VectorXd::Ones(a.rows());
  w[0] = basisprec::detail::infinity;
  CHECK(IterativeFit(a, w, iterating()).solveReport().status == Status::Breakdown);

  IterativeFit limited(a, iterating());
  limited.setMaxIterations(3).solve(b);
  CHECK(limited.solveReport().status == Status::IterationLimit);
  CHECK(limited.iterations() == 3);

  const IterativeFit withoutGap(gaussianBlur(60, 5), iterating());
  withoutGap.solve(randomDense(random, 60, 1));
  CHECK(withoutGap.info() != Eigen::Success);
  CHECK_THROWS_AS(withoutGap.rank(), basisprec::InterruptedError);
}

TEST_CASE("an iterative solve that is cancelled at any poll can be repeated") {
  Random random(7);
  const Sparse a = withSums(random, randomRows(random, 300, 40, 5), 2);
  const VectorXd best = shortestSolution(random, a);
  for (int poll = 1;; poll += 3) {
    CAPTURE(poll);
    IterativeFit fit(a, iterating());
    fit.options().progress = cancelAt(poll);
    fit.solve(a * best);
    if (fit.info() == Eigen::Success) break;
    REQUIRE(fit.solveReport().status == Status::Cancelled);
    IterativeFit copy = fit;
    copy.options().progress = nullptr;
    CHECK(relativeError(copy.solve(a * best), best) < 1e-9);
    CHECK(copy.rank() == 40);
  }
}

}  // namespace test
