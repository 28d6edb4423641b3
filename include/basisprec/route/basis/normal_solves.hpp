// The NormalSolves on a row basis: G = B⁻ᴴ S C⁻¹ S B⁻¹, for the C and S of
// basis/preconditioned_operator.hpp. Each lane runs conjugate gradients on C. Since C >= I, its
// residual bounds its error.
#pragma once

#include "basisprec/basis/preconditioned_operator.hpp"
#include "basisprec/core/lane_blocks.hpp"
#include "basisprec/route/basis/weighted_basis.hpp"
#include "basisprec/route/route_interface.hpp"

namespace basisprec::detail {

template <class Scalar>
class BasisSolves final : public NormalSolves<Scalar> {
 public:
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;

  BasisSolves(WeightedBasis<Scalar>& weighted, const PreconditionedOperator<Scalar>& op,
              Real weightUnit)
      : weighted_(weighted), basis_(weighted.basis()), op_(op), unit_(weightUnit), s_(op.size()) {
    for (int k = 0; k < op.size(); ++k) s_[basis_.position(op.variable(k))] = op.inverseWeight()[k];
  }

  using NormalSolves<Scalar>::size;
  const Compressed<Scalar>& rows() const override { return weighted_.allColumns(); }
  int columnOf(int j) const override { return j; }
  Real weightUnit() const override { return unit_; }
  int redundantExactRows() const override { return weighted_.exact().redundant(); }

  double solveWork() const override {
    constexpr double typicalIterations = 50;  // a rough guess, used only to choose the route
    constexpr double perEntry = 6;            // eight lanes, there and back
    constexpr int entriesPerRow = 4;          // roughly what the vector work amounts to
    return typicalIterations * perEntry *
           static_cast<double>(basis_.lu().entries() + basis_.matrix().entries() +
                               entriesPerRow * s_.size());
  }

  LanesSolved<Scalar> solve(Block& v, Real aim, const Monitor& monitor) const override {
    Block u(op_.size());
    for (int i = 0; i < op_.size(); ++i) u[i] = v[weighted_.unknowns().original(i)];
    Block change = solveRefined(false, u);
    Lanes<Real> largest = Lanes<Real>::Constant(std::numeric_limits<Real>::min());
    for (int k = 0; k < op_.size(); ++k) largest = largest.max((u[k] *= s_[k]).abs());
    const Lanes<Real> unit = largest.inverse();
    for (int k = 0; k < op_.size(); ++k) {
      u[k] *= unit;
      change[k] = change[k] * s_[k] * unit;
    }
    Block t = conjugateGradients(u, aim, monitor);
    const Block product = multiply(t);
    LanesSolved<Scalar> solved{realDots(t, product) * largest * largest, {}, {}};
    for (int k = 0; k < op_.size(); ++k) {
      u[k] -= product[k];
      t[k] = t[k] * s_[k] * largest;
    }
    solved.error = (squaredNorms(u) + squaredNorms(change)).sqrt() * largest;
    solved.lastChange = onAllColumns(solveRefined(true, t));
    v = onAllColumns(t);
    return solved;
  }

  /// Those of the basic rows alone.
  Vector<Real> deviations() const override {
    Random random(10);
    Block x(op_.size());
    for (Lanes<Scalar>& entry : x) entry = random.probeLanes<Scalar>();
    recover(x);
    return largestInLanes(onAllColumns(x));
  }

  /// The basis has chosen its columns for the user's units.
  Compressed<Scalar> kernel(const Vector<Real>& /*scale*/, Precision precision,
                            const Monitor& monitor) const override {
    RevealedMatrix<Scalar>& revealed = weighted_.revealed();
    const auto nullVector = [&](int j) { return revealed.nullVector(false, j, precision); };
    return nullVectorsOf<Scalar>(revealed.independence(false), nullVector, monitor);
  }

  /// By the basic rows alone.
  Block fit(const Block& b) const override {
    Block basic = zeroLanes<Scalar>(op_.size());
    for (int p = 0; p < op_.size(); ++p) {
      if (!basis_.isLogical(basis_.basic()[p])) basic[p] = b[basis_.basic()[p]];
    }
    solveWithBasis(true, basic);
    return onAllColumns(basic);
  }

 private:
  Block onAllColumns(const Block& part) const {
    Block x = zeroLanes<Scalar>(size());
    for (int i = 0; i < op_.size(); ++i) x[weighted_.unknowns().original(i)] = part[i];
    return x;
  }

  /// x = B⁻¹ x, from rows to positions, or x = B⁻ᴴ x.
  void solveWithBasis(bool adjoint, Block& x) const {
    if (!adjoint) return basis_.lu().solveDense(x.data());
    for (Lanes<Scalar>& entry : x) entry = entry.conjugate();
    basis_.lu().solveDenseTransposed(x.data());
    for (Lanes<Scalar>& entry : x) entry = entry.conjugate();
  }

  /// The same, with each entry right to its own size: where heavy rows pin an unknown, the tiny
  /// entries are the ones that count. It returns about the error that is left.
  Block solveRefined(bool adjoint, Block& x) const {
    const Block b = x;
    solveWithBasis(adjoint, x);
    const auto correct = [&] {
      Block change = wideResidual(adjoint, b, x);
      solveWithBasis(adjoint, change);
      for (int k = 0; k < op_.size(); ++k) x[k] += change[k];
      return change;
    };
    const Block first = correct();
    Block left = correct();
    // The second step may repeat the rounding errors of the first, and then does not show them.
    for (int k = 0; k < op_.size() && adjoint; ++k) left[k] += first[k] * solveNoise();
    if (!adjoint) clearNoise(x, left);
    return left;
  }

  /// Of a solve with B, over its largest entry. One that loses more digits is of no use.
  static Real solveNoise() { return squareRootOfEps<Real>(); }

  Block wideResidual(bool adjoint, Block b, const Block& x) const {
    std::vector<Wide<Scalar>> sums(op_.size());
    for (int lane = 0; lane < laneCount; ++lane) {
      for (int k = 0; k < op_.size(); ++k) sums[k] = Wide<Scalar>(b[k][lane]);
      for (int p = 0; p < op_.size(); ++p) {
        for (const auto [i, entry] : basis_.entriesOf(basis_.basic()[p]))
          adjoint ? sums[p].addProduct(-conj(entry), x[i][lane])
                  : sums[i].addProduct(-entry, x[p][lane]);
      }
      for (int k = 0; k < op_.size(); ++k) b[k][lane] = sums[k].value();
    }
    return b;
  }

  /// Makes zeros of the multiples of rows that are only the rounding of the last correction. What
  /// exact rows fix then has the variance zero.
  static void clearNoise(Block& x, Block& change) {
    Lanes<Real> noise = Lanes<Real>::Zero();
    for (const Lanes<Scalar>& entry : change) noise = noise.max(entry.abs());
    noise *= solveNoise();
    for (int k = 0; k < sizeOf(x); ++k) {
      for (int lane = 0; lane < laneCount; ++lane) {
        if (roughAbs(x[k][lane]) <= noise[lane]) x[k][lane] = change[k][lane] = 0;
      }
    }
  }

  /// x = B⁻ᴴ S x.
  void recover(Block& x) const {
    for (int k = 0; k < op_.size(); ++k) x[k] *= s_[k];
    solveWithBasis(true, x);
  }

  /// C t.
  Block multiply(const Block& t) const {
    Block x = t;
    recover(x);
    Block y = zeroLanes<Scalar>(op_.size());
    for (int j = 0; j < basis_.structurals(); ++j) {
      const Real weight = op_.nonbasicWeight()[j];
      if (weight == 0) continue;
      const Lanes<Scalar> fitted = basis_.matrix().dot(j, x.data()) * weight;
      basis_.matrix().addTo(y.data(), j, fitted * weight);
    }
    solveWithBasis(false, y);
    for (int k = 0; k < op_.size(); ++k) y[k] = y[k] * s_[k] + t[k];
    return y;
  }

  Block conjugateGradients(Block r, Real aim, const Monitor& monitor) const {
    const Index limit = iterationLimitFor(op_.size());
    Block t = zeroLanes<Scalar>(op_.size());
    Block direction = r;
    Lanes<Real> squares = squaredNorms(r);
    Lanes<Real> variance = Lanes<Real>::Zero();
    for (Index step = 0; step < limit && isFinite(squares.sum()); ++step) {
      monitor.poll("covariance");
      const Lanes<Real> open = (squares > abs2(aim) * variance).template cast<Real>();
      if (open.sum() == 0) break;
      const Block product = multiply(direction);
      const Lanes<Real> length = open * squares / (realDots(direction, product) + (1 - open));
      variance += length * squares;
      for (int k = 0; k < op_.size(); ++k) {
        t[k] += direction[k] * length;
        r[k] -= product[k] * length;
      }
      const Lanes<Real> before = std::exchange(squares, squaredNorms(r));
      const Lanes<Real> kept = open * squares / (before + (1 - open));
      for (int k = 0; k < op_.size(); ++k) direction[k] = r[k] + direction[k] * kept;
    }
    return t;
  }

  WeightedBasis<Scalar>& weighted_;
  const BasisCore<Scalar>& basis_;
  const PreconditionedOperator<Scalar>& op_;
  Real unit_;
  Vector<Real> s_;  // by position
};

}  // namespace basisprec::detail
