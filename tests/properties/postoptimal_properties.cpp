// Postoptimal analysis of degenerate models, against re-solves in rational arithmetic.
#include <basisprec/ipm/postoptimal.hpp>

#include "support/exact.hpp"
#include "support/hard_models.hpp"

namespace test {
namespace {

/// Most bounds pass through one point, and many of its multipliers are zero.
Model degenerateModel(Random& random) {
  const MatrixXd a = randomIntegers(random, 2 + below(random, 4), 2 + below(random, 4), 2, 0.8);
  Model lp = modelOf(a, VectorXd::Zero(a.cols()));
  const auto surround = [&](const VectorXd& at, VectorXd& lower, VectorXd& upper) {
    VectorXd multipliers(at.size());
    for (Index k = 0; k < at.size(); ++k) {
      lower[k] = at[k] - pick(random, {0.0, 0.0, 2.0, unlimited});
      upper[k] = at[k] + pick(random, {0.0, 1.0, unlimited, unlimited});
      multipliers[k] = below(random, 2) * (lower[k] == at[k] ? 1 : upper[k] == at[k] ? -2 : 0);
    }
    return multipliers;
  };
  const VectorXd x = randomIntegers(random, a.cols(), 1, 3);
  lp.cost = surround(x, lp.columnLower, lp.columnUpper);
  lp.cost += a.transpose() * surround(a * x, lp.rowLower, lp.rowUpper);
  lp.maximize = oneIn(random, 2);
  if (lp.maximize) lp.cost = -lp.cost;
  return lp;
}

/// Infinite without an optimum.
double exactValue(const Model& lp) {
  const ExactOptimum best = exactOptimum(lp);
  const bool isHigh = (best.status == basisprec::LpStatus::Infeasible) != lp.maximize;
  return best.status == basisprec::LpStatus::Optimal ? best.objective
         : isHigh                                    ? unlimited
                                                     : -unlimited;
}

/// With data this small, no two kinks of the value are as close as this.
constexpr double nudge = 0x1p-14;

template <class Change>
void checkSensitivity(const basisprec::Sensitivity<>& s, double unit, const Change& changeAt) {
  REQUIRE(s.status == basisprec::LpStatus::Optimal);
  for (const double side : {-1.0, 1.0}) {
    const double slope = (side < 0 ? s.leftSlope : s.rightSlope) * unit;
    const double expected = changeAt(side * nudge) / (side * nudge);
    CHECK((slope == expected || std::abs(slope - expected) < 1e-7));
    const double end = side < 0 ? s.from : s.to;
    if (s.leftSlope != s.rightSlope) {
      CHECK(end == 0);
      continue;
    }
    const double inside = std::isinf(end) ? side * 1024 : end - side * nudge;
    CHECK(std::abs(changeAt(inside) - slope * inside) < 1e-7);
    const double beyond = end + side / 16;
    if (std::isfinite(end)) CHECK(std::abs(changeAt(beyond) - slope * beyond) > 1e-6);
  }
}

/// A variable is off a bound in some optimum if moving that bound inwards costs nothing.
basisprec::Partition exactPlace(const Model& lp, VectorXd Model::*lower, VectorXd Model::*upper,
                                Index k) {
  if ((lp.*lower)[k] == (lp.*upper)[k]) return basisprec::Partition::Fixed;
  const auto binds = [&](VectorXd Model::*bound, double inwards) {
    Model moved = lp;
    (moved.*bound)[k] += inwards;
    return exactValue(moved) != exactValue(lp);
  };
  return binds(lower, nudge)    ? basisprec::Partition::AtLower
         : binds(upper, -nudge) ? basisprec::Partition::AtUpper
                                : basisprec::Partition::Inside;
}

bool agreesWithResolves(Random& random) {
  const Model lp = degenerateModel(random);
  const double best = exactValue(lp);
  // The analysis sees costs in tenths or the like, which are degenerate only up to rounding.
  const double unit = pick(random, {1.0, 0.1, 1e-7, 3e5});
  Model scaled = lp;
  scaled.cost *= unit;
  const basisprec::Postoptimal<> analysis(scaled);
  const basisprec::OptimalPartition partition = analysis.partition();
  if (partition.status != basisprec::LpStatus::Optimal) return false;
  for (Index j = 0; j < lp.matrix.cols(); ++j)
    CHECK(partition.columns.at(j) == exactPlace(lp, &Model::columnLower, &Model::columnUpper, j));
  for (Index i = 0; i < lp.matrix.rows(); ++i)
    CHECK(partition.rows.at(i) == exactPlace(lp, &Model::rowLower, &Model::rowUpper, i));

  const Index i = below(random, lp.matrix.rows());
  checkSensitivity(analysis.ofRow(i), 1 / unit, [&](double t) {
    Model moved = lp;
    moved.rowLower[i] += t;
    moved.rowUpper[i] += t;
    return exactValue(moved) - best;
  });
  const Index j = below(random, lp.matrix.cols());
  basisprec::Sensitivity<> ofCost = analysis.ofColumn(j);
  ofCost.from /= unit;
  ofCost.to /= unit;
  checkSensitivity(ofCost, 1, [&](double t) {
    Model moved = lp;
    moved.cost[j] += t;
    return exactValue(moved) - best;
  });
  return true;
}

}  // namespace

TEST_CASE("shadow prices, intervals and the partition agree with re-solves", "[.properties]") {
  checkProperty("postoptimal analyses", 1000, agreesWithResolves);
}

}  // namespace test
