// Primal and dual moves on a basis of the standard form, each with Harris's two-pass ratio test.
// Crossover's pushes and the simplex steps that clean up after them are both made of these.
#pragma once

#include "basisprec/basis/basis_core.hpp"
#include "basisprec/core/products.hpp"
#include "basisprec/ipm/standard_form.hpp"

namespace basisprec::detail {

/// The basis is over M, so that its logicals are the form's slacks.
template <class Real>
class Simplex {
 public:
  using Vec = Vector<Real>;
  enum class Move { Completed, Exchanged, Retry, Unbounded };

  BasisCore<Real> basis;
  Vec x;
  Vec y;
  Vec z;
  Vec primalTolerance;
  Vec dualTolerance;

  /// The tolerance holds both in the form and in the user's model.
  Simplex(const StandardForm<Real>& form, Real tolerance, const Monitor& monitor)
      : basis(form.structurals()), form_(form), monitor_(monitor) {
    const Vec toUser = form.variableScale();
    primalTolerance = tolerance * toUser.cwiseInverse().cwiseMin(Real(1));
    dualTolerance = tolerance * toUser.cwiseMin(Real(1));
  }

  /// By how much z has the wrong sign for where x stands (6.16).
  Real dualViolation(int j) const {
    return std::max(x[j] < form_.upper[j] ? -z[j] : Real(0),
                    x[j] > form_.lower[j] ? z[j] : Real(0));
  }
  Real primalViolation(int j) const {
    return std::max(form_.lower[j] - x[j], x[j] - form_.upper[j]);
  }

  /// Moves the nonbasic j to `target`, or until a basic variable blocks and gives up its place.
  Move movePrimal(int j, Real target) {
    monitor_.poll("crossover");
    const IndexedVector<Real>& column = basis.tableauColumn(j);
    const Real direction = target > x[j] ? 1 : -1;
    const auto boundOf = [&](int p) {
      return direction * column[p] > 0 ? form_.lower[basis.basic()[p]]
                                       : form_.upper[basis.basic()[p]];
    };
    Real length = std::abs(target - x[j]);
    const int blocking = ratioTest(column, length, [&](int p) {
      const int i = basis.basic()[p];
      return std::pair((direction * column[p] > 0 ? 1 : -1) * (x[i] - boundOf(p)),
                       primalTolerance[i]);
    });
    if (isInf(length)) return Move::Unbounded;
    const int leaving = blocking < 0 ? j : basis.basic()[blocking];
    const Real resting = blocking < 0 ? target : boundOf(blocking);
    if (blocking >= 0 && !basis.exchange(blocking, j, monitor_)) return Move::Retry;
    for (const int p : column.pattern)
      x[basis.basic()[p]] -= p == blocking ? Real(0) : direction * length * column[p];
    x[j] += direction * length;
    x[leaving] = resting;
    return blocking < 0 ? Move::Completed : Move::Exchanged;
  }

  /// Moves z of the basic i to `target`, or until a nonbasic variable blocks and takes its place.
  /// x stays as it is.
  Move moveDual(int i, Real target) {
    monitor_.poll("crossover");
    const int p = basis.position(i);
    const IndexedVector<Real>& row = basis.tableauRow(p);
    const Real direction = target > z[i] ? 1 : -1;
    Real length = std::abs(target - z[i]);
    const int blocking = ratioTest(row, length, [&](int j) {
      const bool rising = direction * row[j] > 0;
      const bool limited = rising ? x[j] > form_.lower[j] : x[j] < form_.upper[j];
      return std::pair(limited ? (rising ? -z[j] : z[j]) : inf, dualTolerance[j]);
    });
    if (isInf(length)) return Move::Unbounded;
    if (blocking >= 0 && !basis.exchange(p, blocking, monitor_)) return Move::Retry;
    for (const int j : row.pattern) {
      z[j] += direction * length * row[j];
      if (j == blocking || dualViolation(j) > 0) z[j] = 0;
    }
    z[i] = blocking < 0 ? target : z[i] + direction * length;
    return blocking < 0 ? Move::Completed : Move::Exchanged;
  }

  /// Sets the basic x, y and z from fresh factors, with one step of refinement.
  void recompute() {
    basis.makeFresh(monitor_);
    y.setZero(form_.rows());
    z = form_.cost;
    for (int pass = 0; pass < 2; ++pass) {
      const Vec correction = basis.lu().solve(form_.rhs - multiply(form_.matrix, x));
      Vec basicCost(form_.rows());
      for (int p = 0; p < form_.rows(); ++p) {
        x[basis.basic()[p]] += correction[p];
        basicCost[p] = z[basis.basic()[p]];
      }
      y += basis.lu().solveAdjoint(basicCost);
      z = form_.cost - multiplyAdjoint(form_.matrix, y);
    }
    for (const int j : basis.basic()) z[j] = 0;
  }

  /// Dual simplex steps, with wrong signs of z shifted away, until x is feasible.
  Index restorePrimal(Index limit) {
    for (int j = 0; j < form_.cols(); ++j) z[j] = dualViolation(j) > 0 ? Real(0) : z[j];
    for (Index steps = 0; steps < limit; ++steps) {
      const int i = worst(primalTolerance, [&](int j) { return primalViolation(j); });
      if (i < 0 || !basis.isBasic(i)) return steps;
      const int p = basis.position(i);
      const Real bound = x[i] < form_.lower[i] ? form_.lower[i] : form_.upper[i];
      const Move move = moveDual(i, x[i] < bound ? inf : -inf);
      if (move == Move::Unbounded) return steps;
      if (move != Move::Exchanged) continue;
      const IndexedVector<Real>& column = basis.lastColumn();
      const Real change = (x[i] - bound) / column[p];
      for (const int q : column.pattern)
        x[basis.basic()[q]] += q == p ? change : -change * column[q];
      x[i] = bound;
    }
    return limit;
  }

  /// Primal simplex steps until z has the right signs.
  Index restoreDual(Index limit) {
    for (Index steps = 0; steps < limit; ++steps) {
      const int j = worst(dualTolerance, [&](int k) { return dualViolation(k); });
      if (j < 0 || basis.isBasic(j)) return steps;
      const Move move = movePrimal(j, z[j] < 0 ? form_.upper[j] : form_.lower[j]);
      if (move == Move::Unbounded) return steps;
      if (move != Move::Exchanged || !basis.isBasic(j)) continue;
      const IndexedVector<Real>& row = basis.tableauRow(basis.position(j));
      const Real reduced = std::exchange(z[j], Real(0));
      for (const int k : row.pattern) z[k] -= reduced * row[k];
    }
    return limit;
  }

  /// The variable whose violation exceeds `slack` times its tolerance by the largest factor, or -1.
  template <class Violation>
  int worst(const Vec& tolerance, const Violation& violation, Real slack = 1) const {
    int found = -1;
    for (int j = 0; j < form_.cols(); ++j) {
      if (violation(j) <= slack * tolerance[j]) continue;
      found = j;
      slack = violation(j) / tolerance[j];
    }
    return found;
  }

 private:
  static constexpr Real inf = std::numeric_limits<Real>::infinity();

  /// `roomOf(k)` gives the distance to the limit and its tolerance. Among the entries that block
  /// before any tolerance is used up, the largest is returned and `length` shortened; else -1.
  template <class Room>
  static int ratioTest(const IndexedVector<Real>& line, Real& length, const Room& roomOf) {
    const Real smallestPivot = forPrecision<Real>(1e-7);  // as simplex codes have it
    const auto leastRoom = [](Real tolerance) {
      return tolerance / 100;
    };  // no step has length zero
    Real relaxed = length;
    for (const int k : line.pattern) {
      const auto [room, tolerance] = roomOf(k);
      if (std::abs(line[k]) > smallestPivot)
        relaxed = std::min(
            relaxed, std::max(room + tolerance / 2, leastRoom(tolerance)) / std::abs(line[k]));
    }
    if (relaxed == length) return -1;
    int best = -1;
    Real largest = smallestPivot;
    for (const int k : line.pattern) {
      if (std::abs(line[k]) <= largest || roomOf(k).first / std::abs(line[k]) > relaxed) continue;
      best = k;
      largest = std::abs(line[k]);
    }
    if (best >= 0) length = std::max(roomOf(best).first, Real(0)) / largest;
    return best;
  }

  const StandardForm<Real>& form_;
  const Monitor& monitor_;
};

}  // namespace basisprec::detail
