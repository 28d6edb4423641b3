// Networks, weights and right-hand sides that are hard on least squares.
#pragma once

#include "support/tally.hpp"

namespace test {

inline constexpr double exactWeight = basisprec::detail::infinity;

/// A levelling network, perhaps in pieces, with a few measured heights.
inline MatrixXd randomNetwork(Random& random, Index nodes) {
  const Index pins = below(random, 4);
  MatrixXd a = MatrixXd::Zero(nodes + below(random, 2 * nodes) + pins, nodes);
  for (Index i = 0; i < a.rows(); ++i) {
    const Index from = below(random, nodes);
    a(i, from) = 1;
    if (i >= pins) a(i, (from + 1 + below(random, std::min<Index>(nodes - 1, 6))) % nodes) = -1;
  }
  return a;
}

inline VectorXd hostileWeights(Random& random, Index size) {
  VectorXd w = randomWeights(random, size, pick(random, {0.0, 1.0, 3.0, 6.0, 6.0}));
  const auto some = [&](Index count, double weight) {
    for (; count > 0; --count) w[below(random, size)] = weight;
  };
  switch (below(random, 6)) {
    case 0:
      w.setConstant(1e-6);
      some(size, 1e6);
      break;
    case 1:
      w = randomWeights(random, size, 1);
      some(1 + below(random, 3), pick(random, {1e8, 1e10, 1e16, 1e30, 1e100}));
      break;
    case 2:
      some(1 + below(random, 4), exactWeight);
      break;
    default:
      break;
  }
  if (oneIn(random, 4)) some(1 + size / 5, 0);
  return w;
}

inline VectorXd hostileData(Random& random, const MatrixXd& a) {
  VectorXd b = pick(random, {1.0, 1.0, 1e-6, 0.0}) * randomDense(random, a.rows(), 1);
  if (b.isZero(0) || oneIn(random, 2))
    b += a * (randomIntegers(random, a.cols(), 1, 9).array() + pick(random, {0.0, 5e6})).matrix();
  if (oneIn(random, 8)) b[below(random, b.size())] = 1e15;
  return b;
}

/// |diag(w) A error| over the rows of finite weight, less what computing it here may add.
inline double weightedSize(const MatrixXd& a, const VectorXd& w, const VectorXd& error) {
  const VectorXd finite = w.array().isInf().select(0, w);
  const VectorXd rounding = 1e-15 * (a.cwiseAbs() * error.cwiseAbs());
  return finite.cwiseProduct(((a * error).cwiseAbs() - rounding).cwiseMax(0)).norm();
}

}  // namespace test
