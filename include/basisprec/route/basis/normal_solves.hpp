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

  LanesSolved<Real> solve(Block& v, Real aim, const Monitor& monitor) const override {
    Block u(op_.size());
    for (int i = 0; i < op_.size(); ++i) u[i] = v[weighted_.columnOfUnknown(i)];
    reduce(u);
    Lanes<Real> largest = Lanes<Real>::Constant(std::numeric_limits<Real>::min());
    for (const Lanes<Scalar>& entry : u) largest = largest.max(entry.abs());
    for (Lanes<Scalar>& entry : u) entry *= largest.inverse();
    Block t = conjugateGradients(u, aim, monitor);
    const Block product = multiply(t);
    const Lanes<Real> variance = realDots(t, product);
    for (int k = 0; k < op_.size(); ++k) u[k] -= product[k];
    const Lanes<Real> excess = squaredNorms(u) / (variance + std::numeric_limits<Real>::min());
    recover(t);
    v = zeroLanes<Scalar>(size());
    for (int i = 0; i < op_.size(); ++i) v[weighted_.columnOfUnknown(i)] = t[i] * largest;
    return {variance * largest * largest,
            isFinite(excess.sum()) ? std::sqrt(excess.maxCoeff()) : 1};
  }

  Compressed<Scalar> kernel(const Monitor& monitor) const override {
    RevealedMatrix<Scalar>& revealed = weighted_.revealed();
    const auto nullVector = [&](int j) {
      return revealed.nullVector(false, j, Precision::Working);
    };
    return nullVectorsOf<Scalar>(revealed.independence(false), nullVector, monitor);
  }

  /// By the basic rows alone.
  Block fit(const Block& b) const override {
    Block basic = zeroLanes<Scalar>(op_.size());
    for (int p = 0; p < op_.size(); ++p) {
      if (!basis_.isLogical(basis_.basic()[p])) basic[p] = b[basis_.basic()[p]].conjugate();
    }
    basis_.lu().solveDenseTransposed(basic.data());
    Block x = zeroLanes<Scalar>(size());
    for (int i = 0; i < op_.size(); ++i) x[weighted_.columnOfUnknown(i)] = basic[i].conjugate();
    return x;
  }

 private:
  /// x = S B⁻¹ x, from rows to positions.
  void reduce(Block& x) const {
    basis_.lu().solveDense(x.data());
    for (int k = 0; k < op_.size(); ++k) x[k] *= s_[k];
  }

  /// x = B⁻ᴴ S x.
  void recover(Block& x) const {
    for (int k = 0; k < op_.size(); ++k) x[k] = x[k].conjugate() * s_[k];
    basis_.lu().solveDenseTransposed(x.data());
    for (Lanes<Scalar>& entry : x) entry = entry.conjugate();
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
    reduce(y);
    for (int k = 0; k < op_.size(); ++k) y[k] += t[k];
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
