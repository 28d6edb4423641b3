// What the property tests share: their length, and the count of problems that were declined.
#pragma once

#include <cstdlib>
#include <iostream>

#include "support/matrices.hpp"

namespace test {

/// The share of problems that may be declined. A forced Cholesky route may decline all that the
/// row basis is there for, such as heavy rows that are redundant.
inline constexpr double rarely = 0.02;
inline constexpr double whereItMay = 0.25;
/// The iterative route takes no exact rows, no extreme weights, and no basic solution of a wide A.
inline constexpr double onHostileInput = 0.6;

/// Runs `solved(random)` on seeded problems; it checks each answer and returns false for none.
/// BASISPREC_PROPERTY_SCALE multiplies their number.
template <class Solved>
void checkProperty(const std::string& name, int problems, const Solved& solved,
                   double mostDeclined = rarely) {
  if (const char* scale = std::getenv("BASISPREC_PROPERTY_SCALE"))
    problems = static_cast<int>(problems * std::strtod(scale, nullptr));
  int declined = 0;
  for (int seed = 0; seed < problems; ++seed) {
    CAPTURE(name, seed);
    Random random(seed);
    declined += solved(random) ? 0 : 1;
  }
  std::cout << name << ": " << declined << " of " << problems << " declined ("
            << 100.0 * declined / problems << "%)\n";
  CHECK(declined < mostDeclined * problems);
}

/// Integers from -bound to bound; a share of about `density` is drawn, and the rest is zero.
inline MatrixXd randomIntegers(Random& random, Index rows, Index cols, int bound,
                               double density = 1) {
  return (randomDense(random, rows, cols, density) * (bound + 0.49)).array().round();
}

inline bool oneIn(Random& random, int chances) {
  return below(random, chances) == 0;
}

template <class T>
T pick(Random& random, std::initializer_list<T> choices) {
  return choices.begin()[below(random, static_cast<Index>(choices.size()))];
}

}  // namespace test
