// The weighted residuals of the last solve, their redundancy numbers 1 - leverage, and the
// studentized residuals that follow from both.
#pragma once

#include "basisprec/lsq/leverages.hpp"

namespace basisprec {

/// Where a studentized residual takes the noise from.
enum class Studentization {
  Internal,  ///< All rows.
  External,  ///< All rows but its own.
};

namespace detail {

template <class Scalar>
class Residuals {
 public:
  using Real = RealOf<Scalar>;

  Compressed<Scalar> rows;  ///< Aᴴ W, in which exact rows are zero.
  Vector<Scalar> values;    ///< W (b - A x), likewise.
  Vector<Real> noise;       ///< Bounds the error of each.
  Index observations = 0;   ///< The rows of finite, positive weight.
  Vector<Real> redundancy;  ///< From findRedundancy() on, like the next.
  Real redundancyError = 0;

  /// Of a solve without damping, or with this one.
  Residuals(const Fit<Scalar>& plain, Index column, double damping) {
    const LastSolve<Scalar>& last = plain.lastSolve();
    require(!last.residuals.empty(), "residuals need a solve() that succeeded");
    requireIndex(column, sizeOf(last.residuals), "the right-hand side");
    require(last.damping == 0 || last.damping == damping, "the last solve had another damping");
    rows = plain.problem().whole().adjoint();
    values.setZero(rows.cols());
    noise.setZero(rows.cols());
    const WideVector<Scalar> x(Vector<Scalar>(last.x.col(column)));
    for (int i = 0; i < rows.cols(); ++i) {
      const Real given = plain.problem().allWeights()[i];
      const Real w = isInf(given) ? 0 : given;
      const RowResidual<Scalar> row(rows.entriesOf(i), last.b(i, column), x);
      values[i] = w * row.value.value();
      noise[i] = static_cast<Real>(plain.report().errorBound) + 2 * epsilon<Real> * w * row.terms;
      for (int p = rows.begin(i); p < rows.end(i); ++p) rows.value[p] *= w;
      observations += w > 0 ? 1 : 0;
    }
  }

  /// `subject` is the plain fit or its posterior.
  void findRedundancy(const Fit<Scalar>& plain, Fit<Scalar>& subject, Inquiry& inquiry) {
    Inquiry own{inquiry.monitor, inquiry.tolerance};
    const DenseMatrix<Scalar> hat = subject.leverageBlocks(plain.rows(), 1, own);
    redundancy.resize(hat.size());
    for (Index i = 0; i < hat.size(); ++i) {
      const Real w = plain.problem().allWeights()[i];
      redundancy[i] = w > 0 && !isInf(w) ? std::max<Real>(0, 1 - Eigen::numext::real(hat(i))) : 0;
    }
    constexpr Real fewRoundings = 16 * epsilon<Real>;
    redundancyError = std::min(static_cast<Real>(own.error), cubeRootOfEps<Real>()) + fewRoundings;
    inquiry.error = std::max(inquiry.error, own.error);
  }

  /// The observations less the trace of their hat matrix. Without damping that is a whole number.
  Real freedom(Fit<Scalar>& plain, Fit<Scalar>& subject, Inquiry& inquiry) {
    if (&subject == &plain) return static_cast<Real>(plain.degreesOfFreedom(inquiry.monitor));
    if (redundancy.size() == 0) findRedundancy(plain, subject, inquiry);
    return redundancy.sum();
  }
};

/// NaN where no other row checks this one, or too few digits of the result are known.
template <class Scalar>
DenseMatrix<Scalar> studentizedResiduals(Fit<Scalar>& plain, ExtendedFits<Scalar>& fits,
                                         Studentization kind, Index column, Inquiry& inquiry) {
  using Real = RealOf<Scalar>;
  const Real twoDigits = Real(0.01);
  const double damping = plain.lastSolve().damping;
  Residuals<Scalar> residuals(plain, column, damping);
  Fit<Scalar>& subject = fits.damped(plain, damping, inquiry.monitor);
  residuals.findRedundancy(plain, subject, inquiry);
  const Real freedom = residuals.freedom(plain, subject, inquiry);
  if (freedom <= (kind == Studentization::External ? 1 : 0)) throw Interrupted{Status::Breakdown};
  const Real norm = plain.lastSolve().residuals[column];
  DenseMatrix<Scalar> result(plain.rows(), 1);
  for (Index i = 0; i < result.size(); ++i) {
    const Real size = norm * std::sqrt(residuals.redundancy[i] / freedom);
    const bool isKnown = twoDigits * residuals.redundancy[i] > residuals.redundancyError &&
                         twoDigits * size > residuals.noise[i];
    result(i) =
        isKnown ? residuals.values[i] / size : Scalar(std::numeric_limits<Real>::quiet_NaN());
    if (isKnown && kind == Studentization::External)
      result(i) *=
          std::sqrt((freedom - 1) / std::max(freedom - abs2(result(i)), epsilon<Real> * freedom));
  }
  return result;
}

}  // namespace detail
}  // namespace basisprec
