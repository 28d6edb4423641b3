// The augmented system by a sparse LDLᵀ factorization (Gondzio and Terlaky 1994, 3.3).
//
// With Â = R A G^(-1/2), and R scaling its rows to unit length, the matrix
//
//   [ I   Âᵀ  ]
//   [ Â  -δ I ]
//
// is quasi-definite for any δ > 0. It has such a factorization in any order, so the order serves
// sparsity alone, and a dense column simply comes last. GMRES refines the regularization δ away.
// kkt/normal_kkt.hpp has the stopping rule.
#pragma once

#include "basisprec/cholesky/sparse_cholesky.hpp"
#include "basisprec/kkt/normal_kkt.hpp"

namespace basisprec {

/// A direct solver that never forms A G⁻¹Aᵀ. update() fails with Breakdown if no δ below 1 helps.
template <class Real = double>
class LdlKkt final : public detail::NormalKkt<Real> {
 public:
  /// It asks for Gondzio's centrality correctors.
  KktTraits traits() const override { return {false, false, 2}; }

 private:
  using Vec = Vector<Real>;
  using Sparse = Eigen::SparseMatrix<Real>;

  void reset() override { analyzed_ = false; }

  /// The lower triangle.
  Sparse augmented(Real delta) const {
    const detail::Compressed<Real>& a = this->columns();
    const int n = a.cols();
    detail::Compressed<Real> lower(detail::checkedCount(this->rows() + n));
    lower.reserve(lower.rows, Index{a.entries()} + lower.rows);
    for (int j = 0; j < lower.rows; ++j) {
      lower.push(j, j < n ? Real(1) : -delta);
      for (int p = j < n ? a.begin(j) : 0; j < n && p < a.end(j); ++p)
        lower.push(n + a.index[p], rowScale_[a.index[p]] * (a.value[p] * this->weights()[j]));
      lower.closeColumn();
    }
    return detail::eigenView(lower);
  }

  Status prepare(const KktUpdateOptions& /*options*/, const detail::Monitor& monitor) override {
    constexpr Real growth = 30;  // of δ after a pivot of the wrong sign
    rowScale_ = detail::inverseSqrt(this->normalDiagonal(this->weights()));
    Vec signs = Vec::Ones(this->cols() + this->rows());
    signs.tail(this->rows()).setConstant(-1);
    ldl_.setSigns(signs);
    // A row that comes before its columns adds 1 / δ to their unit diagonal, and this δ
    // leaves that three digits.
    const Real firstDelta = detail::forPrecision<Real>(3e-13);
    for (Real delta = firstDelta; delta < 1; delta *= growth) {
      const Sparse matrix = augmented(delta);
      ldl_.options() = detail::limitedBy<CholeskyOptions>(monitor);
      ldl_.options().pivotTolerance = 0;
      std::exchange(analyzed_, false) ? ldl_.factorize(matrix) : ldl_.compute(matrix);
      const Status status = detail::uninterrupted(ldl_.status());
      analyzed_ = true;
      this->count(0, ldl_.factorNonZeros());
      if (status == Status::Success) return status;
    }
    return Status::Breakdown;
  }

  KrylovReport solveNormal(const Vec& r, Vec& dy, KrylovOptions<Real>& settings,
                           const detail::Monitor& monitor) override {
    Vec rhs = Vec::Zero(ldl_.rows());
    const auto inverse = [&](const Vec& in, Vec& out) {
      rhs.tail(in.size()) = -rowScale_.cwiseProduct(in);
      out = rowScale_.cwiseProduct(ldl_.solve(rhs).tail(in.size()));
    };
    return this->refine(detail::LinearMap<Real>::inverse(inverse), r, dy, settings, monitor);
  }

  Vec rowScale_;
  SparseCholesky<Sparse> ldl_;
  bool analyzed_ = false;
};

}  // namespace basisprec
