// The NormalSolves on the Cholesky route: the steps of refinement.hpp, in the working precision.
// Products are with A and not with M, so they lose the condition number and not its square.
#pragma once

#include "basisprec/route/cholesky/kernel.hpp"
#include "basisprec/route/cholesky/weighted_factor.hpp"
#include "basisprec/route/route_interface.hpp"

namespace basisprec::detail {

/// The unknowns are numbered by the steps of the elimination.
template <class Scalar>
struct FactorSolves final : NormalSolves<Scalar> {
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;

  const ColumnBasis<Scalar>& basis;
  const WeightedFactor<Scalar>& weights;
  const Parts& parts;

  FactorSolves(const ColumnBasis<Scalar>& columns, const WeightedFactor<Scalar>& weighted,
               const Parts& independent)
      : basis(columns), weights(weighted), parts(independent) {}

  using NormalSolves<Scalar>::size;
  const NormalMatrix<Scalar>& matrix() const { return basis.inverse.matrix(); }
  const HeavyRows<Scalar>& heavy() const { return weights.heavy(); }
  const Compressed<Scalar>& rows() const override { return matrix().rows(); }
  int columnOf(int j) const override { return matrix().columnOfStep()[j]; }
  int rowOf(int i) const override { return matrix().originalRow()[i]; }
  bool areJoined(int i, int j) const { return parts.ofUnknown[i] == parts.ofUnknown[j]; }
  Real weightUnit() const override { return weights.unit(); }
  const FactorSolves* factor() const override { return this; }

  double solveWork() const override {
    constexpr double perEntry = 12;   // eight lanes, there and back, in a few steps
    constexpr int entriesPerRow = 4;  // roughly what the vector work amounts to
    return perEntry *
           static_cast<double>(matrix().layout().storedEntries() + entriesPerRow * Index{size()} +
                               matrix().rows().entries() + basis.inverse.weakDirections().size());
  }

  LanesSolved<Scalar> solve(Block& v, Real aim, const Monitor& monitor) const override {
    if (heavy().empty()) return *solveIn(Precision::Working, v, aim, monitor);
    if (aim > 0) {
      Block x = v;
      auto solved = solveIn(Precision::Working, x, aim, monitor);
      if (solved) v.swap(x);
      if (solved) return std::move(*solved);
    }
    return *solveIn(Precision::Extended, v, aim, monitor);
  }

  Vector<Real> deviations() const override {
    Vector<Real> roots = basis.inverse.quality().diagonal;
    for (Real& x : roots) x = std::sqrt(x);
    return roots;
  }

  Compressed<Scalar> kernel(const Vector<Real>& scale, Precision precision,
                            const Monitor& monitor) const override {
    const auto roughBy = [&](const NormalInverse<Scalar>& inverse) {
      return FactorKernel<Scalar>(basis, inverse, parts, monitor).rough();
    };
    // Weights cost the factor's sparse null vectors digits, and each of those would take a solve.
    if (precision == Precision::Working && basis.holdsKernel()) return roughBy(basis.inverse);
    const auto plain = weights.withoutWeights(basis, monitor);
    if (precision == Precision::Working) return roughBy(plain ? *plain : basis.inverse);
    if (!plain) return Compressed<Scalar>(size());
    return FactorKernel<Scalar>(basis, *plain, parts, monitor).refined(scale);
  }

  /// By one step, under the capped weights.
  Block fit(const Block& b) const override {
    Block x = zeroLanes<Scalar>(size());
    for (int i = 0; i < sizeOf(b); ++i)
      rows().addTo(x.data(), i, b[i] * abs2(basis.inverse.weights()[i]));
    basis.inverse.solve(x.data());
    return x;
  }

 private:
  /// The heavy rows' multipliers y cancel most of the right-hand side v where they pin an unknown.
  /// So what is left, v - Aₕᴴ y, may be kept in extended precision.
  struct State {
    bool isWide;
    Block x;
    Block rest;
    Block restLow;
    Block multipliers;  // by heavy row, like the next
    Block fitted;       // Aₕ x
  };

  /// The precision is that of the heavy rows. The working one gives up if they pin a lane.
  std::optional<LanesSolved<Scalar>> solveIn(Precision precision, Block& v, Real aim,
                                             const Monitor& monitor) const {
    constexpr int maxSteps = 60;  // at the slowest pace that is let pass, for all digits
    // In squares: a step that does not halve has met the rounding errors.
    constexpr int progress = 4;
    constexpr Real tiny = std::numeric_limits<Real>::min();
    const bool isWide = precision == Precision::Extended;
    State at{isWide,
             zeroLanes<Scalar>(size()),
             v,
             zeroLanes<Scalar>(isWide ? size() : 0),
             zeroLanes<Scalar>(heavy().size()),
             zeroLanes<Scalar>(heavy().size())};
    monitor.poll("covariance");
    const Lanes<Real> first = step(v, at);
    const Real left = heavy().empty() ? basis.inverse.quality().contraction : 1;
    Lanes<Real> variance = first;
    Lanes<Real> moved = first * abs2(left);
    Lanes<Real> open = Lanes<Real>::Constant(left > aim ? 1 : 0);
    for (int steps = 1; steps < maxSteps && open.sum() > 0; ++steps) {
      monitor.poll("covariance");
      v = residual(at, variance);
      const Lanes<Real> before = std::exchange(moved, step(v, at));
      open *= (moved > abs2(aim) * variance + tiny).template cast<Real>();
      if (!isWide && !heavy().empty() &&
          (variance - squareRootOfEps<Real>() * first).minCoeff() < 0)
        return std::nullopt;
      if (steps > 1) open *= (progress * moved < before).template cast<Real>();
    }
    LanesSolved<Scalar> solved{variance, moved.sqrt(), {}};
    v.swap(at.x);
    if (heavy().empty()) return solved;
    solved.lastChange.swap(at.x);
    for (int lane = 0; lane < laneCount; ++lane)
      judgePinned(std::sqrt(first[lane]), solved.variance[lane], solved.error[lane]);
    return solved;
  }

  /// Turns a residual into the change of x, makes that move, and returns its squared size.
  Lanes<Real> step(Block& change, State& at) const {
    Lanes<Real> moved = Lanes<Real>::Zero();
    basis.inverse.solve(change.data(), [&](const Lanes<Scalar>& entry) { moved += entry.abs2(); });
    for (int j = 0; j < size(); ++j) at.x[j] += change[j];
    for (int k = 0; k < heavy().size(); ++k) {
      const Lanes<Scalar> fitted = at.fitted[k] + rows().dot(heavy()[k].index, change.data());
      const Lanes<Scalar> mismatch = heavy().mismatch(k, fitted, at.multipliers[k]);
      const Lanes<Scalar> pull = heavy().pull(k, mismatch);
      at.multipliers[k] += pull;
      moved += (mismatch * heavy()[k].cap).abs2();
      if (!at.isWide) {
        rows().addTo(at.rest.data(), heavy()[k].index, -pull);
        continue;
      }
      for (const auto [j, entry] : rows().entriesOf(heavy()[k].index)) {
        for (int lane = 0; lane < laneCount; ++lane) {
          Wide<Scalar> sum(at.rest[j][lane]);
          sum.addProduct(-entry, pull[lane]);
          sum.add(at.restLow[j][lane]);
          at.rest[j][lane] = sum.value();
          at.restLow[j][lane] = sum.remainder();
        }
      }
    }
    return moved;
  }

  /// v - M x, with the multipliers in place of the heavy rows. `variance` becomes xᴴ M x.
  Block residual(State& at, Lanes<Real>& variance) const {
    Block v = at.rest;
    Lanes<Real> sum = Lanes<Real>::Zero();
    for (int i = 0; i < rows().cols(); ++i) {
      Lanes<Scalar> pull;
      if (const int k = heavy().find(i); k >= 0) {
        sum += (at.multipliers[k] * heavy()[k].inverseWeight).abs2();
        at.fitted[k] = at.isWide ? wideDot(rows().entriesOf(i), at.x) : rows().dot(i, at.x.data());
        pull = heavy().pull(k, heavy().mismatch(k, at.fitted[k], at.multipliers[k]));
      } else {
        pull = rows().dot(i, at.x.data()) * basis.inverse.weights()[i];
        sum += pull.abs2();
        pull *= basis.inverse.weights()[i];
      }
      rows().addTo(v.data(), i, -pull);
    }
    variance = sum;
    return v;
  }

  /// For a variance that may be far under that of the capped weights, whose root is `capped`.
  void judgePinned(Real capped, Real& variance, Real& error) const {
    // Sums in extended precision show nothing under this, but those of one term are exact.
    const Real floor = forPrecision<Real>(1e-12) * epsilon<Real> * capped;
    bool hasSums = false;
    bool hasExact = false;
    for (int k = 0; k < heavy().size(); ++k) {
      hasSums = hasSums || rows().length(heavy()[k].index) > 1;
      hasExact = hasExact || heavy()[k].inverseWeight == 0;
    }
    const Real deviation = std::sqrt(variance);
    const Real unseen = hasSums ? floor : 0;
    if (hasExact && deviation + error <= floor &&
        deviation <= std::max(unseen, error / squareRootOfEps<Real>())) {
      variance = error = 0;
    } else {
      error += unseen;
    }
  }
};

}  // namespace basisprec::detail
