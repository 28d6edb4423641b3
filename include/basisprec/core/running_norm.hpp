// The Euclidean norm of numbers that arrive one at a time.
#pragma once

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

/// The squares are summed relative to the largest number, so they neither overflow nor underflow.
template <class Real>
class RunningNorm {
 public:
  EIGEN_ALWAYS_INLINE void add(Real size) {
    if (size > largest_ || isNan(size)) {
      squares_ = 1 + squares_ * abs2(largest_ / size);
      largest_ = size;
    } else if (size > 0) {
      squares_ += abs2(size / largest_);
    }
  }

  /// The argument is for code that takes lanes too.
  Real value(int /*lane*/ = 0) const { return largest_ * std::sqrt(squares_); }

 private:
  Real largest_ = 0;
  Real squares_ = 0;
};

/// The same for eight lanes.
template <class Real>
class RunningLaneNorms {
 public:
  EIGEN_ALWAYS_INLINE void add(const Lanes<Real>& size) {
    if ((size - largest_).maxCoeff() > 0) {
      const Lanes<Real> raised = largest_.max(size);
      squares_ *= (largest_ / raised).square();
      largest_ = raised;
    }
    squares_ += (size / largest_).square();
  }

  Real value(int lane) const { return largest_[lane] * std::sqrt(squares_[lane]); }

 private:
  Lanes<Real> largest_ = Lanes<Real>(std::numeric_limits<Real>::min());
  Lanes<Real> squares_ = Lanes<Real>::Zero();
};

}  // namespace basisprec::detail
