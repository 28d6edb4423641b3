// Small linear programs that are ordinary to their authors and hard for a solver.
#pragma once

#include <basisprec/ipm/model.hpp>

#include "support/tally.hpp"

namespace test {

using Model = basisprec::LinearProgram<>;
constexpr double unlimited = basisprec::detail::infinity;

/// Without any bounds.
inline Model modelOf(const MatrixXd& a, const VectorXd& cost, const char* name = "") {
  Model lp;
  lp.name = name;
  lp.matrix = a.sparseView();
  lp.cost = cost;
  lp.rowLower = -(lp.rowUpper = VectorXd::Constant(a.rows(), unlimited));
  lp.columnLower = -(lp.columnUpper = VectorXd::Constant(a.cols(), unlimited));
  return lp;
}

/// Integers with bounds of every kind: optimal, infeasible and unbounded in similar shares.
inline Model arbitraryModel(Random& random) {
  const Index m = 1 + below(random, 5);
  const Index n = 1 + below(random, 6);
  const MatrixXd a = randomIntegers(random, m, n, 3, 0.7);
  Model lp = modelOf(a, randomIntegers(random, n, 1, 3));
  const auto surround = [&](const VectorXd& values, VectorXd& lower, VectorXd& upper) {
    for (Index k = 0; k < values.size(); ++k) {
      lower[k] = values[k] - pick(random, {0.0, 0.0, 2.0, unlimited, unlimited});
      upper[k] = values[k] + pick(random, {0.0, 3.0, unlimited, unlimited});
    }
  };
  const VectorXd x = randomIntegers(random, n, 1, 4);
  surround(x, lp.columnLower, lp.columnUpper);
  surround(a * x + randomIntegers(random, m, 1, 9, 0.4), lp.rowLower, lp.rowUpper);
  lp.maximize = oneIn(random, 2);
  return lp;
}

/// Feasible, without costs, and with each equation written as two inequalities.
inline Model equationsAsPairs(Random& random) {
  MatrixXd a = randomIntegers(random, 1 + below(random, 4), 2 + below(random, 4), 3);
  a.col(0).setZero();
  const VectorXd b = a * randomIntegers(random, a.cols(), 1, 4);
  Model lp = modelOf(a.replicate(2, 1), VectorXd::Zero(a.cols()), "pairs");
  lp.rowLower.head(b.size()) = lp.rowUpper.tail(b.size()) = b;
  lp.columnUpper[0] = 7;
  return lp;
}

/// The line of least absolute deviations through values at the times start, start + 1, and so on.
inline Model lineThroughTimestamps(const VectorXd& values, double start) {
  const Index m = values.size();
  MatrixXd a(m, 2 + 2 * m);
  a << VectorXd::LinSpaced(m, 0, m - 1.0).array() + start, VectorXd::Ones(m),
      MatrixXd::Identity(m, m), -MatrixXd::Identity(m, m);
  Model lp = modelOf(a, VectorXd::Ones(a.cols()), "timestamps");
  lp.cost.head(2).setZero();
  lp.columnLower.tail(2 * m).setZero();
  lp.rowLower = lp.rowUpper = values;
  return lp;
}

/// The most, or the least, that a stock of 1 can become: factor^(periods - 1).
inline Model compoundGrowth(Index periods, double factor, bool most) {
  const MatrixXd one = MatrixXd::Identity(periods, periods);
  Model lp = modelOf(one.bottomRows(periods - 1) - factor * one.topRows(periods - 1),
                     one.col(periods - 1), "growth");
  lp.maximize = most;
  lp.columnLower.setZero();
  (most ? lp.rowUpper : lp.rowLower).setZero();
  (most ? lp.columnUpper : lp.columnLower)[0] = 1;
  return lp;
}

/// Equations in a wide box, with a cost that is a combination of them.
inline Model everyPointOptimal(Random& random, double bound) {
  const MatrixXd a = randomIntegers(random, 2, 4 + below(random, 2), 5);
  Model lp = modelOf(a, a.transpose() * randomIntegers(random, 2, 1, 3), "box");
  lp.rowLower = lp.rowUpper = a * randomIntegers(random, a.cols(), 1, 5).cwiseAbs();
  lp.columnLower = -lp.columnUpper.setConstant(bound);
  lp.columnLower.head(2).setZero();
  return lp;
}

/// Consistent equations, each with two slacks of a huge cost.
inline Model elasticRows(Random& random, double penalty) {
  const Index m = 3 + below(random, 3);
  const MatrixXd a = randomIntegers(random, m, 3, 5);
  MatrixXd all(m, 3 + 2 * m);
  all << a, MatrixXd::Identity(m, m), -MatrixXd::Identity(m, m);
  Model lp = modelOf(all, VectorXd::Constant(all.cols(), penalty), "elastic");
  lp.cost.head(3) = a.transpose() * randomIntegers(random, m, 1, 3);
  lp.rowLower = lp.rowUpper = a * randomIntegers(random, 3, 1, 5).cwiseAbs();
  lp.columnLower.setZero();
  return lp;
}

}  // namespace test
