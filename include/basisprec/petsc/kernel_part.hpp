// The part of a vector in the kernel of the winning rows, by a fit on the first process.
//
// The fit is to the kernel, which keeps that part a null vector to its last digits. A kernel that
// is larger than the rank would make a slow fit, so the rows then take its place.
#pragma once

#include "basisprec/lsq/least_squares.hpp"
#include "basisprec/petsc/winner.hpp"

namespace basisprec::detail {

class KernelPart {
 public:
  explicit KernelPart(const Winner& winner)
      : fitsRows_(winner.rows.size() > 0 && 2 * winner.kernel.cols() > winner.kernel.rows()),
        span_(fitsRows_ ? Winner::Sparse(eigenView(winner.rows.lines)) : winner.kernel),
        rank_(fitsRows_ ? winner.kernel.rows() - winner.kernel.cols() : winner.kernel.cols()),
        fit_(span_, optionsFor(rank_ == span_.cols())) {}

  /// `error` gets a bound on the error of the result.
  Vector<double> of(const Vector<double>& v, double& error) {
    const Vector<double> first = span_ * fit_.solve(v);
    const Vector<double> second = span_ * fit_.solve(Vector<double>(v - first));
    error = fit_.rank() == rank_ ? maxNorm(second) + fit_.solveReport().errorBound : infinity;
    if (fitsRows_) return v - first - second;
    return first + second;
  }

 private:
  static LeastSquaresOptions optionsFor(bool isIndependent) {
    LeastSquaresOptions options;
    options.equilibrate = true;
    if (isIndependent) options.rankTolerance = 0;
    return options;
  }

  bool fitsRows_;
  Winner::Sparse span_;
  Index rank_;
  LeastSquares<Winner::Sparse> fit_;
};

}  // namespace basisprec::detail
