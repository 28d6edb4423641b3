// Sparse Cholesky on the normal equations (Gondzio and Terlaky 1994, 3.3; Cui et al. 2019, 4.1).
//
// The matrix is scaled to a unit diagonal and shifted slightly, which makes dependent rows safe,
// and dense columns enter by the Woodbury formula. Both blur the factorization, so it
// preconditions a few steps of GMRES on the true matrix. kkt/normal_kkt.hpp has the stopping rule.
#pragma once

#include <Eigen/SparseCholesky>

#include "basisprec/cholesky/sparse_cholesky.hpp"
#include "basisprec/core/dense_columns.hpp"
#include "basisprec/kkt/normal_kkt.hpp"
#include "basisprec/krylov/cholesky.hpp"

namespace basisprec {

/// Eigen's simplicial Cholesky factorization, for DirectKkt.
template <class Real>
struct EigenCholesky : Eigen::SimplicialLLT<Eigen::SparseMatrix<Real>> {
  /// Entries of the factor.
  Index factorNonZeros() const { return this->m_matrix.nonZeros(); }
};

/// The fastest solver where the Cholesky factor is sparse. update() fails with Breakdown if no
/// shift helps. Only the default factorization can be interrupted; others are polled before and
/// after.
template <class Real = double, class Cholesky = SparseCholesky<Eigen::SparseMatrix<Real>>>
class DirectKkt final : public detail::NormalKkt<Real> {
 public:
  /// It asks for Gondzio's centrality correctors.
  KktTraits traits() const override { return {false, false, 2}; }

 private:
  using Vec = Vector<Real>;
  using Sparse = Eigen::SparseMatrix<Real>;

  void reset() override {
    constexpr int mostDense = 200;  // each costs a solve in every update()
    const detail::Compressed<Real>& a = this->columns();
    dense_ = detail::denseColumns(a, mostDense);
    const int affordableLength =
        std::max(300, a.rows / 10);  // its fill is cheaper than Woodbury's blur
    if (!dense_.empty() && a.length(dense_.front()) < affordableLength) dense_.clear();
    std::sort(dense_.begin(), dense_.end());
    sparse_.clear();
    for (int j = 0; j < a.cols(); ++j) {
      if (!std::binary_search(dense_.begin(), dense_.end(), j)) sparse_.push_back(j);
    }
    analyzed_ = false;
  }

  detail::Compressed<Real> scaledColumns(const std::vector<int>& chosen) const {
    detail::Compressed<Real> part = this->weightedColumns(chosen);
    for (int p = 0; p < part.entries(); ++p) part.value[p] *= rowScale_[part.index[p]];
    return part;
  }

  Status prepare(const KktUpdateOptions& /*options*/, const detail::Monitor& monitor) override {
    if (this->rows() == 0) return Status::Success;
    rowScale_ = detail::inverseSqrt(this->normalDiagonal(this->weights()));
    const Sparse half = detail::eigenView(scaledColumns(sparse_));
    Sparse identity(half.rows(), half.rows());
    identity.setIdentity();
    const Sparse normal = half * Sparse(half.transpose());
    // A few roundings of the unit diagonal. Without the dense columns the rest may be singular, and
    // the Woodbury formula then loses as many digits as the shift is small.
    const Real firstShift = detail::forPrecision<Real>(dense_.empty() ? 7e-16 : 2e-12);
    constexpr Real growth = 30;  // each failure costs a factorization
    for (Real shift = firstShift; shift < 1; shift *= growth) {
      monitor.poll("factorize");
      const Sparse shifted = normal + shift * identity;
      if (!factorizeShifted(shifted, monitor)) continue;
      this->count(0, cholesky_.factorNonZeros());
      prepareDenseColumns(monitor);
      return Status::Success;
    }
    return Status::Breakdown;
  }

  bool factorizeShifted(const Sparse& normal, const detail::Monitor& monitor) {
    // Either call may run out of memory, and then leaves no analysis to build on.
    if (!std::exchange(analyzed_, false))
      limited(monitor, [&] { cholesky_.analyzePattern(normal); });
    limited(monitor, [&] { cholesky_.factorize(normal); });
    analyzed_ = true;
    return cholesky_.info() == Eigen::Success;
  }

  template <class Call>
  void limited([[maybe_unused]] const detail::Monitor& monitor, const Call& call) {
    constexpr bool isOurs = std::is_same_v<Cholesky, SparseCholesky<Sparse>>;
    if constexpr (isOurs) {
      cholesky_.options() = detail::limitedBy<CholeskyOptions>(monitor);
      cholesky_.options().pivotTolerance = 0;  // the shift takes care of small ones
    }
    call();
    if constexpr (isOurs) detail::uninterrupted(cholesky_.status());
  }

  void prepareDenseColumns(const detail::Monitor& monitor) {
    border_ = scaledColumns(dense_);
    const int count = border_.cols();
    solvedBorder_.resize(border_.rows, count);
    DenseMatrix<Real> capacitance = DenseMatrix<Real>::Identity(count, count);
    for (int k = 0; k < count; ++k) {
      monitor.poll("factorize");
      Vec column = Vec::Zero(border_.rows);
      border_.addTo(column.data(), k, Real(1));
      column = Vec(cholesky_.solve(column));
      solvedBorder_.col(k) = column;
      capacitance.col(k) += detail::multiplyAdjoint(border_, column);
    }
    capacitance_.compute(std::move(capacitance), monitor);
  }

  KrylovReport solveNormal(const Vec& r, Vec& dy, KrylovOptions<Real>& settings,
                           const detail::Monitor& monitor) override {
    const auto inverse = [&](const Vec& in, Vec& out) {
      const Vec scaled = rowScale_.cwiseProduct(in);
      out = cholesky_.solve(scaled);
      Vec multiples = detail::multiplyAdjoint(border_, out);
      capacitance_.solveInPlace(multiples);
      out = rowScale_.cwiseProduct(out - solvedBorder_ * multiples);
    };
    return this->refine(detail::LinearMap<Real>::inverse(inverse), r, dy, settings, monitor);
  }

  std::vector<int> dense_;
  std::vector<int> sparse_;
  Vec rowScale_;
  Cholesky cholesky_;
  bool analyzed_ = false;
  detail::Compressed<Real> border_;
  DenseMatrix<Real> solvedBorder_;
  detail::SmallCholesky<Real> capacitance_;
};

}  // namespace basisprec
