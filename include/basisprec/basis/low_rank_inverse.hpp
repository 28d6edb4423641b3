// The inverse of C = I + T Tᴴ, T = S B⁻¹N D, where T has few rows that are not masked or few
// columns.
//
// With few rows, C itself is small; in the second stage of least squares it is the capacitance
// matrix of the Woodbury formula (Schork 2018, 3.5). With few columns, that formula needs I + TᴴT.
// Either matrix is built by eight-lane solves, and T is never stored.
#pragma once

#include "basisprec/basis/preconditioned_operator.hpp"
#include "basisprec/krylov/cholesky.hpp"

namespace basisprec::detail {

template <class Scalar>
class LowRankInverse {
 public:
  using Vec = Vector<Scalar>;

  /// Builds the inverse if that is cheap outright, or beside a factorization of the basis.
  void assign(const BasisCore<Scalar>& basis, const PreconditionedOperator<Scalar>& op,
              const Monitor& monitor) {
    findSteps(op);
    columns_.clear();
    for (int j = 0; j < basis.variables(); ++j) {
      if (op.nonbasicWeight()[j] != 0) columns_.push_back(j);
    }
    byRows_ = sizeOf(steps_) <= std::max(sizeOf(columns_), fewUnknowns);
    const double order = byRows_ ? sizeOf(steps_) : sizeOf(columns_);
    constexpr int entriesPerRow = 10;       // roughly what the vector work of a solve amounts to
    constexpr int cubePerUnit = 10;         // rough speed of the dense factorization
    constexpr int worthFactorizations = 8;  // a compromise: the inverse saves nearly all iterations
    const auto pass = static_cast<double>(basis.lu().entries() + basis.matrix().entries() +
                                          entriesPerRow * Index{op.size()});
    ready_ = isSmall() || (order > 0 && order * (pass + order * order / cubePerUnit) <
                                            worthFactorizations * basis.lu().factorWork());
    if (ready_) cholesky_.compute(smallMatrix(basis, op, monitor), monitor);
    if (byRows_ || !ready_) columns_ = {};
    copyColumns(basis, op);
  }

  /// Builds the inverse that C would have if N held only these variables.
  void assignPart(const BasisCore<Scalar>& basis, const PreconditionedOperator<Scalar>& op,
                  std::vector<int> columns, const Monitor& monitor) {
    findSteps(op);
    columns_ = std::move(columns);
    byRows_ = false;
    ready_ = true;
    cholesky_.compute(smallMatrix(basis, op, monitor), monitor);
    copyColumns(basis, op);
  }

  bool isReady() const { return ready_; }
  /// Whether there are so few unknowns that an iteration costs next to nothing.
  bool isSmall() const { return sizeOf(steps_) <= fewUnknowns; }
  /// The steps that are not masked.
  const std::vector<int>& steps() const { return steps_; }

  /// z = C⁻¹ r.
  void apply(const PreconditionedOperator<Scalar>& op, const Vec& r, Vec& z) const {
    Vec packed(cholesky_.size());
    if (byRows_) {
      for (int i = 0; i < packed.size(); ++i) packed[i] = r[steps_[i]];
      cholesky_.solveInPlace(packed);
      z.setZero();
      for (int i = 0; i < packed.size(); ++i) z[steps_[i]] = packed[i];
      return;
    }
    packed = weights_.cwiseProduct(multiplyAdjoint(entries_, op.recover(r)));
    cholesky_.solveInPlace(packed);
    packed = weights_.cwiseProduct(packed);
    z = r - op.reduce(multiply(entries_, packed));
  }

 private:
  void findSteps(const PreconditionedOperator<Scalar>& op) {
    steps_.clear();
    for (int k = 0; k < op.size(); ++k) {
      if (op.inverseWeight()[k] != 0) steps_.push_back(k);
    }
  }

  void copyColumns(const BasisCore<Scalar>& basis, const PreconditionedOperator<Scalar>& op) {
    entries_ = basis.columnsOf(columns_);
    weights_.resize(sizeOf(columns_));
    for (int k = 0; k < sizeOf(columns_); ++k) weights_[k] = op.nonbasicWeight()[columns_[k]];
  }

  DenseMatrix<Scalar> smallMatrix(const BasisCore<Scalar>& basis,
                                  const PreconditionedOperator<Scalar>& op,
                                  const Monitor& monitor) const {
    const int order = byRows_ ? sizeOf(steps_) : sizeOf(columns_);
    const Lanes<Scalar> zero(Scalar(0));
    LaneVector<Scalar> y;  // the conjugate of B⁻ᴴS times what it is applied to
    LaneVector<Scalar> x;
    const auto positionOf = [&](int step) { return basis.position(op.variable(step)); };
    const auto columnProduct = [&](int j) {
      return Lanes<Scalar>(basis.gather(j, y.data()).conjugate() * op.nonbasicWeight()[j]);
    };
    DenseMatrix<Scalar> matrix = DenseMatrix<Scalar>::Identity(order, order);
    for (int first = 0; first < order; first += laneCount) {
      basis.poll("factorize", monitor);
      const int width = std::min(laneCount, order - first);
      y.assign(op.size(), zero);
      x.assign(op.size(), zero);
      if (byRows_) {
        for (int k = 0; k < width; ++k)
          y[positionOf(steps_[first + k])][k] = op.inverseWeight()[steps_[first + k]];
        basis.lu().solveDenseTransposed(y.data());
        for (const int j : columns_)
          basis.addColumn(x.data(), j, Lanes<Scalar>(columnProduct(j) * op.nonbasicWeight()[j]));
        basis.lu().solveDense(x.data());
      } else {
        for (int k = 0; k < width; ++k) {
          Lanes<Scalar> unit = zero;
          unit[k] = op.nonbasicWeight()[columns_[first + k]];
          basis.addColumn(x.data(), columns_[first + k], unit);
        }
        basis.lu().solveDense(x.data());
        for (const int step : steps_)
          y[positionOf(step)] = x[positionOf(step)].conjugate() * abs2(op.inverseWeight()[step]);
        basis.lu().solveDenseTransposed(y.data());
      }
      for (int i = 0; i < order; ++i) {
        const Lanes<Scalar> row =
            byRows_ ? Lanes<Scalar>(x[positionOf(steps_[i])] * op.inverseWeight()[steps_[i]])
                    : columnProduct(columns_[i]);
        for (int k = 0; k < width; ++k) matrix(i, first + k) += row[k];
      }
    }
    return matrix;
  }

  std::vector<int> steps_;
  std::vector<int> columns_;
  Compressed<Scalar> entries_;
  Vector<RealOf<Scalar>> weights_;
  SmallCholesky<Scalar> cholesky_;
  bool byRows_ = true;
  bool ready_ = false;
};

}  // namespace basisprec::detail
