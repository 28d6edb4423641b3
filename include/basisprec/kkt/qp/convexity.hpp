// Whether a Hessian is positive semidefinite, up to the errors of its entries.
//
// Scaled to a unit diagonal, row j may be wrong by a share of the sum of its sizes. With that added
// to the diagonal, the matrix must be positive definite. A dominant diagonal proves it, and so does
// a Cholesky factor. Where the factor is too costly, conjugate gradients on a random right-hand
// side look for a direction of negative curvature. They cannot converge without meeting it.
#pragma once

#include "basisprec/cholesky/sparse_cholesky.hpp"
#include "basisprec/core/hessian.hpp"
#include "basisprec/core/products.hpp"
#include "basisprec/krylov/krylov.hpp"

namespace basisprec::detail {

/// `h` has both triangles, and `share` is by row.
template <class Real>
bool isSemidefinite(Compressed<Real> h, const Vector<Real>& share, const Monitor& monitor) {
  constexpr double affordableFlops = 1e10;  // a fraction of a second
  constexpr double flopsPerEntry = 2e4;     // as for a dense matrix of any size that fits
  constexpr Index mostIterations = 1000;    // they find an eigenvalue below about -1e-5
  const Vector<Real> diagonal = takeDiagonal(h);
  for (int j = 0; j < h.cols(); ++j) {
    if (diagonal[j] < 0 || (diagonal[j] == 0 && h.length(j) > 0)) return false;
  }
  const Vector<Real> scale = inverseSqrt(diagonal);
  Compressed<Real> lower(h.rows);
  bool isDominant = true;
  for (int j = 0; j < h.cols(); ++j) {
    Real sum = 0;
    Real unscaled = 0;
    for (const auto [i, value] : h.entriesOf(j)) {
      sum += std::abs(value * scale[i] * scale[j]);
      unscaled += std::abs(value);
    }
    const Real shifted = 1 + share[j] * (1 + sum);
    if (!isFinite(shifted)) return false;
    isDominant = isDominant && unscaled <= shifted * diagonal[j];
    lower.push(j, shifted);
    for (int p = h.begin(j); p < h.end(j); ++p) {
      if (h.index[p] > j) lower.push(h.index[p], h.value[p] * scale[h.index[p]] * scale[j]);
    }
    lower.closeColumn();
  }
  if (isDominant) return true;
  const Eigen::SparseMatrix<Real> matrix = eigenView(lower);
  SparseCholesky<Eigen::SparseMatrix<Real>> factor(limitedBy<CholeskyOptions>(monitor));
  factor.options().pivotTolerance = 0;
  uninterrupted(factor.analyzePattern(matrix).status());
  if (factor.flops() <= std::max(affordableFlops, flopsPerEntry * h.entries()))
    return uninterrupted(factor.factorize(matrix).status()) == Status::Success;
  const Compressed<Real> whole = wholeHessian(lower);
  const auto product = [&](const Vector<Real>& v) { return multiplyAdjoint(whole, v); };
  KrylovOptions<Real> options;
  options.maxIterations = mostIterations;
  KrylovWorkspace<Real> workspace;
  Vector<Real> x;
  return iterate(conjugateGradientRecurrence<Real>, LinearMap<Real>::product(product), {},
                 Random().probeVector<Real>(h.rows), x, options, workspace, monitor)
             .status != Status::Indefinite;
}

}  // namespace basisprec::detail
