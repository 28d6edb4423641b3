// k columns of locally maximum volume in a dense matrix (Schork 2018, 2.2).
//
// With the chosen columns A1 = Q R, exchanging column i of A1 for another column a multiplies the
// squared volume by |(R⁻¹Qᴴa)ᵢ|² + |row i of R⁻¹|² |a - QQᴴa|². Pivoted QR gives the start.
#pragma once

#include <Eigen/QR>

#include "basisprec/basis/search.hpp"
#include "basisprec/core/scaling.hpp"

namespace basisprec {

/// The result of maxvolumeColumns().
struct ColumnSelection {
  std::vector<Index> columns;  ///< The chosen columns, ascending.
  SearchReport report;         ///< Breakdown if k exceeds the rank.
};

/// Chooses k columns such that no single exchange multiplies their volume by more than options.rho.
template <class Derived>
ColumnSelection maxvolumeColumns(const Eigen::MatrixBase<Derived>& input, Index k,
                                 const SearchOptions& options = {}) {
  using Scalar = typename Derived::Scalar;
  using Real = RealOf<Scalar>;
  detail::requireIndex(k, std::min(input.rows(), input.cols()) + 1, "the number of columns");
  detail::requireFinite(input, "the matrix");
  detail::checkOptions(options);
  if (k == 0) return {};
  const detail::Monitor monitor(options);
  const DenseMatrix<Scalar> a = input * detail::unitScale(input.cwiseAbs().maxCoeff());
  const Eigen::ColPivHouseholderQR<DenseMatrix<Scalar>> start(a);
  std::vector<Index> order(start.colsPermutation().indices().begin(),
                           start.colsPermutation().indices().end());
  DenseMatrix<Scalar> r = start.matrixQR().template triangularView<Eigen::Upper>();
  const Index rest = a.cols() - k;
  const Real threshold = detail::leastGain<Real>(options.rho * options.rho);
  ColumnSelection result;
  SearchReport& report = result.report;
  report.status = start.rank() < k ? Status::Breakdown : detail::interruptible([&] {
    for (; rest > 0; ++report.updates) {
      monitor.poll("search");
      const DenseMatrix<Scalar> inverse =
          r.topLeftCorner(k, k).template triangularView<Eigen::Upper>().solve(
              DenseMatrix<Scalar>::Identity(k, k));
      DenseMatrix<Real> gain = (inverse * r.topRightCorner(k, rest)).cwiseAbs2();
      if (k < a.rows())
        gain += inverse.rowwise().squaredNorm() *
                r.bottomRightCorner(a.rows() - k, rest).colwise().squaredNorm();
      Index i = 0;
      Index j = 0;
      if (!(gain.maxCoeff(&i, &j) > threshold)) break;
      if (report.updates >= options.maxPasses * k) return Status::IterationLimit;
      report.logVolumeGain += static_cast<double>(std::log(gain(i, j))) / 2;
      std::swap(order[i], order[k + j]);
      r.col(i).swap(r.col(k + j));
      const Eigen::HouseholderQR<DenseMatrix<Scalar>> qr(r.leftCols(k));
      r.applyOnTheLeft(qr.householderQ().adjoint());
    }
    return Status::Success;
  });
  result.columns.assign(order.begin(), order.begin() + k);
  std::sort(result.columns.begin(), result.columns.end());
  report.seconds = monitor.seconds();
  return result;
}

}  // namespace basisprec
