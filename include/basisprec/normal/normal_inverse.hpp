// An approximate inverse P = B Bᴴ of the normal matrix M = Aᴴ W² A, on a space in which A has no
// kernel. W A B has nearly orthonormal columns, so x += P Aᴴ W² (b - A x) converges quickly.
//
// B has three parts. The Cholesky factor gives L⁻ᴴ D^(-1/2) on the columns that it keeps. The dense
// rows that it leaves out shrink that in one direction each. And weak directions, whose singular
// values were too small for the factor, are appended as dense columns.
#pragma once

#include <memory>

#include "basisprec/core/lane_blocks.hpp"
#include "basisprec/core/orthogonal.hpp"
#include "basisprec/core/products.hpp"
#include "basisprec/normal/normal_matrix.hpp"

namespace basisprec::detail {

/// An iteration that leaves at most this share of the error is worth running, and its steps are
/// fair estimates of that error: they miss it by a third at most.
template <class Real>
inline constexpr Real quickContraction = Real(0.25);

/// Bounds the spectral norm of a Hermitian E, which `step` applies to the random lanes x. They show
/// the Frobenius norm of each power, whose root tends to the spectral norm from above.
template <class Scalar, class Step>
RealOf<Scalar> contractionOf(LaneVector<Scalar>& x, const Step& step, int powers) {
  using Real = RealOf<Scalar>;
  Real bound = 1;
  for (int power = 1; power <= powers && bound > quickContraction<Real>; ++power) {
    step(x);
    const Real norm = probeMargin<Real> * std::sqrt(squaredNorms(x).mean());
    if (!isFinite(norm)) return 1;
    bound = std::pow(norm, 1 / static_cast<Real>(power));
  }
  return std::max(bound, epsilon<Real>);
}

template <class Scalar>
class NormalInverse {
 public:
  using Real = RealOf<Scalar>;
  using Block = DenseMatrix<Scalar>;

  /// What is known about B, once it has been verified.
  struct Quality {
    Real contraction = 1;  ///< Bounds the share of the error |W A e| that a step leaves.
    /// Estimates the diagonal of P. Entry j of an error e is at most |W A e| times its root, and
    /// its sum bounds 1 / σ² for each singular value.
    Vector<Real> diagonal;
  };

  NormalInverse() = default;
  explicit NormalInverse(std::shared_ptr<const NormalMatrix<Scalar>> matrix)
      : matrix_(std::move(matrix)) {}

  const NormalMatrix<Scalar>& matrix() const { return *matrix_; }
  int size() const { return matrix_->unknowns(); }
  const Vector<Real>& weights() const { return weights_; }
  const Block& weakDirections() const { return weak_; }
  const Quality& quality() const { return quality_; }
  const LdlFactor<Scalar>& factor() const { return *factor_; }

  /// Of M.
  const Vector<Real>& diagonal() const { return diagonal_; }

  /// factorize() must follow.
  void setWeights(Vector<Real> weights) {
    weights_ = std::move(weights);
    diagonal_ = squaredRowNorms(matrix_->rows(), weights_);
  }

  /// Factorizes M + diag(shift). `floor` is that of PivotRule, with growth counted unless there is
  /// a shift.
  void factorize(const Vector<Real>& shift, Vector<Real> floor, const Monitor& monitor) {
    if (factor_.use_count() != 1) factor_ = std::make_shared<LdlFactor<Scalar>>();
    matrix_->factorize(weights_, shift, {std::move(floor), {}, shift.size() == 0}, *factor_,
                       monitor);
    inverseRoot_ = factor_->pivot;
    for (Real& x : inverseRoot_) x = x > 0 ? 1 / std::sqrt(x) : 0;
    weak_.resize(size(), 0);
    addDenseRows(monitor);
  }

  std::vector<int> setAside() const {
    std::vector<int> steps;
    for (int k = 0; k < size(); ++k) {
      if (factor_->pivot[k] == 0) steps.push_back(k);
    }
    return steps;
  }

  /// The columns of W A v must be orthonormal, and orthogonal to those of W A B, to within `error`.
  void addWeakDirections(const Block& v, Real error) {
    quality_.contraction += error;
    for (Index k = 0; k < v.cols(); ++k) {
      for (int j = 0; j < size(); ++j) quality_.diagonal[j] += abs2(v(j, k));
    }
    appendColumns(weak_, v);
  }

  void dropWeakDirections() {
    weak_.resize(size(), 0);
    quality_ = verified_;
  }

  /// x = P x, for scalars or lanes.
  /// `halfway` sees the entries of Bᴴ x, whose squares sum to xᴴ P x.
  template <class Value, class Visit = void (*)(const Value&)>
  void solve(Value* x, [[maybe_unused]] Visit halfway = nullptr) const {
    const auto count = static_cast<int>(weak_.cols());
    std::vector<Value> shares(count, Value(Scalar(0)));
    subtractAdjointProduct(viewOf(weak_), size(), count, x, shares.data());
    applyAdjointRoot(x);
    if constexpr (!std::is_pointer_v<Visit>) {
      std::for_each(shares.begin(), shares.end(), halfway);
      std::for_each(x, x + size(), halfway);
    }
    applyRoot(x);
    subtractProduct(viewOf(weak_), size(), count, shares.data(), x);
  }

  /// x = B x, without the weak directions.
  template <class Value>
  void applyRoot(Value* x) const {
    removeSpan(shrink_, x);
    for (int k = 0; k < size(); ++k) x[k] *= inverseRoot_[k];
    factor_->backward(matrix_->layout(), x);
  }

  /// x = Bᴴ x, likewise.
  template <class Value>
  void applyAdjointRoot(Value* x) const {
    factor_->forward(matrix_->layout(), x);
    for (int k = 0; k < size(); ++k) x[k] *= inverseRoot_[k];
    removeSpan(shrink_, x);
  }

  /// V with P = (L D Lᴴ)⁻¹ - V Vᴴ + the part of the weak directions.
  Block takenByDenseRows() const {
    Block v = shrink_;
    for (Index k = 0; k < v.cols(); ++k) {
      Scalar* column = v.col(k).data();
      const Real length = std::sqrt(2 - shrink_.col(k).squaredNorm());
      for (int j = 0; j < v.rows(); ++j) column[j] *= length * inverseRoot_[j];
      factor_->backward(matrix_->layout(), column);
    }
    return v;
  }

  /// Takes x that is zero but on steps that were set aside, and fills in the others so that W A x
  /// is small: each such column gets its fit by the kept ones before it.
  template <class Value>
  void completeFromSetAside(Value* x) const {
    factor_->backward(matrix_->layout(), x);
  }

  /// M x. It also gives |W A x|² for each lane.
  LaneVector<Scalar> multiply(const LaneVector<Scalar>& x, Lanes<Real>& squares) const {
    const Compressed<Scalar>& rows = matrix_->rows();
    LaneVector<Scalar> y = zeroLanes<Scalar>(size());
    Lanes<Real> sum = Lanes<Real>::Zero();
    for (int i = 0; i < rows.cols(); ++i) {
      const Real weight = weights_[i];
      const Lanes<Scalar> fitted = rows.dot(i, x.data()) * weight;
      sum += fitted.abs2();
      rows.addTo(y.data(), i, fitted * weight);
    }
    squares = sum;
    return y;
  }

  /// Measures I - Bᴴ M B on random lanes, with A itself. Returns whether steps converge quickly.
  bool verify(const Monitor& monitor) {
    constexpr int powers = 3;  // each costs a solve, and a factor that needs more is a poor one
    const auto subtractFromProbe = [&](LaneVector<Scalar>& x) {
      Random random(2);
      for (int k = 0; k < size(); ++k) {
        if (inverseRoot_[k] != 0) x[k] = random.probeLanes<Scalar>() - x[k];
      }
    };
    LaneVector<Scalar> error = zeroLanes<Scalar>(size());
    subtractFromProbe(error);
    quality_.diagonal.resize(size());
    bool isFirst = true;
    const auto step = [&](LaneVector<Scalar>& e) {
      monitor.poll("estimate");
      // The first step is mostly the only one. It draws the probe again, to save its memory.
      const LaneVector<Scalar> before = isFirst ? LaneVector<Scalar>() : e;
      applyRoot(e.data());
      for (int k = 0; k < size() && isFirst; ++k) quality_.diagonal[k] = e[k].abs2().mean();
      Lanes<Real> unused;
      e = multiply(e, unused);
      applyAdjointRoot(e.data());
      if (std::exchange(isFirst, false)) return subtractFromProbe(e);
      for (int k = 0; k < size(); ++k) e[k] = before[k] - e[k];
    };
    quality_.contraction = contractionOf<Scalar>(error, step, powers);
    verified_ = quality_;
    return quality_.contraction <= quickContraction<Real> && isFinite(quality_.diagonal.sum());
  }

 private:
  /// Orthonormal. Unlike orthonormalize() it takes any number of dependent columns.
  static Block basisOfSpan(Block y, const Monitor& monitor) {
    constexpr Real rounding = 16 * epsilon<Real>;  // what is left of a column that adds nothing
    const auto rows = static_cast<int>(y.rows());
    int rank = 0;
    for (Index k = 0; k < y.cols(); ++k) {
      monitor.poll("orthogonalize");
      const Real before = safeNorm<Scalar>(y.col(k));
      for (int pass = 0; pass < 2; ++pass) removeSpan(viewOf(y), rows, rank, y.col(k).data());
      const Real left = safeNorm<Scalar>(y.col(k));
      if (left > std::max(rounding * before, std::numeric_limits<Real>::min()))
        y.col(rank++) = y.col(k) * (1 / left);
    }
    return copyColumns(y, 0, rank);
  }

  /// With Y = Bᴴ (dense rows)ᴴ = Q Σ Uᴴ, the new root is B (I + Y Yᴴ)^(-1/2), which is
  /// B (I - Q (I - (I + Σ²)^(-1/2)) Qᴴ).
  void addDenseRows(const Monitor& monitor) {
    const std::vector<int>& dense = matrix_->denseRows();
    shrink_.resize(size(), 0);
    if (dense.empty()) return;
    Block y = Block::Zero(size(), sizeOf(dense));
    for (int k = 0; k < sizeOf(dense); ++k) {
      monitor.poll("factorize");
      matrix_->rows().addTo(y.col(k).data(), dense[k], Scalar(weights_[dense[k]]));
      applyAdjointRoot(y.col(k).data());
    }
    const Block q = basisOfSpan(y, monitor);
    const SingularVectors<Scalar> svd =
        singularVectors(adjointTimes(columnsOf(q), columnsOf(y)), monitor);
    shrink_ = times(columnsOf(q), columnsOf(svd.vectors));
    for (Index k = 0; k < shrink_.cols(); ++k)
      shrink_.col(k) *= std::sqrt(1 - 1 / std::hypot(Real(1), svd.values[k]));
  }

  std::shared_ptr<const NormalMatrix<Scalar>> matrix_;
  Vector<Real> weights_;
  Vector<Real> diagonal_;
  std::shared_ptr<LdlFactor<Scalar>> factor_;  // copies share it until one of them factorizes
  Vector<Real> inverseRoot_;                   // of D, and zero where a step was set aside
  Block shrink_;
  Block weak_;
  Quality quality_;
  Quality verified_;  // before the weak directions
};

}  // namespace basisprec::detail
