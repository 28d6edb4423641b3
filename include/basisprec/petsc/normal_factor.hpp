// The Cholesky factor of the summed AᵀW²A, on the first process.
#pragma once

#include "basisprec/cholesky/sparse_cholesky.hpp"
#include "basisprec/core/scaling.hpp"
#include "basisprec/normal/memory_limit.hpp"

namespace basisprec::detail {

class NormalFactor {
 public:
  std::vector<Index> setAside;  ///< Dependent columns, and those that rounding makes look so.

  /// Returns false if the factor would cost more than `toBeat`, or take more than `bytes`.
  bool compute(const Compressed<double>& lower, double toBeat, double bytes) {
    if (lower.cols() == 0 || !isFinite(eigenView(lower).sum())) return false;
    const Eigen::SparseMatrix<double> matrix = eigenView(lower.transposed()).transpose();  // sorted
    factor_.options().pivotTolerance = 1e-11;  // five digits stay, so a few iterations suffice
    factor_.analyzePattern(matrix);
    if (factor_.flops() / flopsPerUnit > toBeat ||
        factorBytes<double>(static_cast<double>(entries())) > bytes)
      return false;
    const Status status = factor_.factorize(matrix).status();
    if (status != Status::Success && status != Status::Breakdown) return false;
    setAside = factor_.setAside();
    unit_ = matrix.diagonal().unaryExpr([](double square) { return unitScale(std::sqrt(square)); });
    return true;
  }

  Index entries() const { return factor_.factorNonZeros(); }
  /// The sizes of the unknowns at which all columns have about unit length.
  const Vector<double>& units() const { return unit_; }

  /// It is zero in the columns that were set aside.
  Vector<double> solve(const Vector<double>& z) const {
    if (!allFinite(z)) return z;
    return factor_.solve(z);
  }

 private:
  SparseCholesky<Eigen::SparseMatrix<double>> factor_;
  Vector<double> unit_;
};

}  // namespace basisprec::detail
