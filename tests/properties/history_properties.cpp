// Any sequence of calls on Route::Auto answers as a fresh object does.
#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>
#include <map>

#include "support/tally.hpp"

namespace test {
namespace {

constexpr double heavyWeight = 1e8;

using UsedSolver = basisprec::LeastSquares<Sparse>;

/// Small ones take the row basis, larger ones the Cholesky factor, and wide ones may change over.
Sparse matrixForHistory(Random& random) {
  const auto surveyed = [&](int side) {
    const Sparse a = gridNetwork(side);
    return Sparse(randomWeights(random, a.rows(), 0.3).asDiagonal() * a);
  };
  switch (below(random, 8)) {
    case 0:
      return randomOfRank(random, 40, 30, 10 + below(random, 21)).sparseView();
    case 1:
      return surveyed(5 + below(random, 20));
    case 2:
      return surveyed(36 + below(random, 4));
    case 3:
      return surveyed(10 + below(random, 28)).transpose();
    case 4:
      return panelWithTrends(250, 6, 0);
    case 5:
      return gaussianBlur(30 + below(random, 30), 4);
    case 6:
      return stackRows(gaussianBlur(120, 2.5), gaussianBlur(120, 2.5));
    default:
      return randomDense(random, 700, 250, 0.03).sparseView();
  }
}

/// The data as the user knows them, and an object that has followed each change.
struct History {
  Random& random;
  Sparse a = matrixForHistory(random);
  VectorXd w = VectorXd::Ones(a.rows());
  UsedSolver used{};
  int cancelledAt = 0;  ///< The poll at which each call is cancelled once; zero for none.
  bool wasCancelled = false;

  /// `again` repeats a call that has been cancelled.
  void call(const std::function<void()>& first, const std::function<void()>& again) {
    int polls = 0;
    used.options().progress = [&](const basisprec::Progress&) { return ++polls != cancelledAt; };
    first();
    used.options().progress = nullptr;
    const bool isCancelled = cancelledAt > 0 && polls >= cancelledAt;
    REQUIRE((used.solveReport().status == Status::Cancelled) == isCancelled);
    wasCancelled = wasCancelled || isCancelled;
    if (isCancelled) again();
  }
  void call(const std::function<void()>& both) { call(both, both); }

  void start() {
    used.options().equilibrate = oneIn(random, 4);
    if (oneIn(random, 4)) used.options().relativeRankTolerance = pick(random, {1e-4, 1e-9});
    if (oneIn(random, 4))
      call([&] { used.analyzePattern(a); });
    else
      call([&] { used.compute(a); });
    call([&] { used.factorize(a); });
  }

  void change(int kind) {
    const auto reweigh = [&] { used.setWeights(w); };
    if (kind == 0) {
      w = randomWeights(random, a.rows(), pick(random, {0.0, 0.3, 2.0}));
    } else if (kind == 1) {  // a few rows are independent, and many are not
      const double weight = pick(random, {0.0, 0.0, heavyWeight, basisprec::detail::infinity});
      for (Index k = pick<Index>(random, {2, a.rows() / 2}); k > 0; --k)
        w[below(random, a.rows())] = weight;
    } else if (kind == 2) {
      a = pick(random, {1.0, 1e-12, 1e9}) * randomWeights(random, a.rows(), 0.2).asDiagonal() * a;
      if (oneIn(random, 2)) a.coeffs()[below(random, a.nonZeros())] *= pick(random, {0.0, 2.0});
      return call([&] { used.factorize(a); });
    } else if (kind == 3) {
      const double scale = a.coeffs().abs().maxCoeff() * pick(random, {1.0, 1e-20, 1e3, 1e20});
      const Sparse rows = (scale * randomDense(random, 2, a.cols(), 3.0 / a.cols())).sparseView();
      a = stackRows(a, rows);
      w.conservativeResizeLike(VectorXd::Ones(a.rows()));
      return call([&] { used.addRows(rows); }, reweigh);
    } else {
      used.setDamping(pick(random, {0.0, 0.0, 1e-2, 1.0}) * a.coeffs().abs().maxCoeff());
      if (oneIn(random, 2)) used = UsedSolver(used);
      return;
    }
    call(reweigh);
  }

  /// Returns false if just one of the two declines.
  bool answersAsFresh() {
    const UsedSolver fresh(a, w, used.options());
    REQUIRE(fresh.info() == Eigen::Success);
    // Heavy rows get data that they can meet. Otherwise their redundant ones would pull so hard
    // that rounding A decides x.
    MatrixXd b = a * randomDense(random, a.cols(), pick(random, {1, 1, 6}));
    for (Index i = 0; i < b.rows(); ++i) {
      if (w[i] < heavyWeight) b.row(i) = b.row(i).cwiseProduct(randomDense(random, 1, b.cols()));
    }
    MatrixXd x;
    call([&] { x = used.solve(b); });
    const MatrixXd best = fresh.solve(b);
    CHECK(used.rank() == fresh.rank());
    if (used.info() != fresh.info()) return false;
    if (used.info() != Eigen::Success) return true;
    const double estimates = used.solveReport().solutionError + fresh.solveReport().solutionError;
    CHECK((x - best).cwiseAbs().maxCoeff() <= 10 * estimates + 1e-9 * best.cwiseAbs().maxCoeff());
    if (!oneIn(random, 3)) return true;
    const std::vector<Index> some{below(random, a.cols()), below(random, a.cols())};
    MatrixXd covariance;
    call([&] { covariance = used.covariance(some); });
    const MatrixXd expected = fresh.covariance(some);
    if (used.info() != Eigen::Success || fresh.info() != Eigen::Success)
      return used.info() == fresh.info();
    const double error = used.solveReport().covarianceError + fresh.solveReport().covarianceError;
    if (std::isinf(error)) {  // units decide the rank, and both must say so
      CHECK(used.solveReport().covarianceError == fresh.solveReport().covarianceError);
    } else {
      CHECK((covariance - expected).norm() <= (10 * error + 1e-7) * expected.norm() +
                                                  1e-12 / std::pow(a.coeffs().abs().maxCoeff(), 2));
    }
    CHECK(used.degreesOfFreedom() == fresh.degreesOfFreedom());
    return true;
  }
};

}  // namespace

TEST_CASE("any sequence of calls answers as a fresh object does", "[.properties]") {
  std::map<basisprec::Route, int> answers;
  checkProperty("sequences of calls", 200, [&](Random& random) {
    History history{random};
    history.start();
    bool agrees = true;
    for (int step = 0; step < 6; ++step) {
      CAPTURE(step, history.a.rows(), history.a.cols());
      history.cancelledAt = oneIn(random, 3) ? 1 + below(random, 1 + below(random, 60)) : 0;
      for (int k = below(random, 2); k < 2; ++k) history.change(below(random, 5));
      agrees = history.answersAsFresh() && agrees;
      ++answers[history.used.solveReport().route];
    }
    return agrees;
  });
  CHECK(answers[basisprec::Route::Basis] > 0);
  CHECK(answers[basisprec::Route::Cholesky] > 0);
}

TEST_CASE("so does one in which each call is cancelled once, at every poll", "[.properties]") {
  const int side = GENERATE(6, 36);
  CAPTURE(side);
  // Under the sanitizers the scale is small, and the polls are sampled.
  const int stride = std::getenv("BASISPREC_PROPERTY_SCALE") != nullptr ? 40 : 1;
  int poll = 1;
  for (bool wasCancelled = true; wasCancelled; poll += stride) {
    CAPTURE(poll);
    Random random(1);
    History history{random, gridNetwork(side)};
    history.cancelledAt = poll;
    history.start();
    for (const int kind : {0, 2, 3}) history.change(kind);
    history.w.head(2 * side).setConstant(heavyWeight);  // redundant, so the Cholesky route declines
    history.call([&] { history.used.setWeights(history.w); });
    CHECK(history.answersAsFresh());
    history.change(0);
    history.used.setDamping(0.1 * history.a.coeffs().abs().maxCoeff());
    CHECK(history.answersAsFresh());
    wasCancelled = history.wasCancelled;
  }
  CHECK(poll > 10);
}

TEST_CASE("the rank of new values is that of a fresh object", "[.properties]") {
  checkProperty("sequences of matrices", 100, [](Random& random) {
    Sparse a = matrixForHistory(random);
    basisprec::RankRevealing<Sparse> used;
    // It lies in a crowd of singular values, which is slow to count in a large matrix.
    if (a.cols() < 200) used.options().relativeTolerance = pick(random, {1e-2, 1e-5});
    oneIn(random, 2) ? used.analyzePattern(a) : used.compute(a);
    for (int step = 0; step < 3; ++step) {
      a = randomWeights(random, a.rows(), 0.2).asDiagonal() * a;
      if (oneIn(random, 3)) a = MatrixXd(MatrixXd(a).rowwise().reverse()).sparseView();
      used.options().progress = cancelAt(1 + below(random, 30));
      if (oneIn(random, 3)) used.factorize(a);
      used.options().progress = nullptr;
      const Index rank = basisprec::RankRevealing<Sparse>(a, used.options()).rank();
      CHECK(used.factorize(a).rank() == rank);
      if (!used.report().clearGap) continue;
      const std::vector<Index> dependent = used.dependentColumns();
      CHECK(MatrixXd(used.kernel())(dependent, Eigen::all).isIdentity(0));
      CHECK(used.dependentRows().size() + rank == static_cast<std::size_t>(a.rows()));
    }
    return true;
  });
}

}  // namespace test
