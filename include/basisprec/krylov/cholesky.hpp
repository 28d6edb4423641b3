// The small dense positive definite systems inside preconditioners.
#pragma once

#include "basisprec/core/control.hpp"

namespace basisprec::detail {

/// Unlike Eigen's LLT it survives a matrix that rounding has made indefinite, as a preconditioner
/// must: a pivot lost to cancellation is raised. It also compiles in a fraction of the time.
template <class Scalar>
class SmallCholesky {
 public:
  Index size() const { return factor_.rows(); }

  /// Reads the upper triangle.
  void compute(DenseMatrix<Scalar> a, const Monitor& monitor) {
    constexpr Index columnsPerPoll = 64;          // a poll costs as much as a short column
    constexpr auto noise = 16 * epsilon<Scalar>;  // what cancellation leaves of a diagonal entry
    factor_.swap(a);
    for (Index j = 0; j < size(); ++j) {
      if ((j + 1) % columnsPerPoll == 0) monitor.poll("factorize");
      Scalar* column = &factor_(0, j);
      forward(column, j);
      const auto diagonal = Eigen::numext::real(column[j]);
      column[j] = std::sqrt(std::max(diagonal - Part(column, j).squaredNorm(), noise * diagonal));
    }
  }

  void solveInPlace(Vector<Scalar>& x) const {
    forward(x.data(), size());
    for (Index j = size() - 1; j >= 0; --j) {
      x[j] /= factor_(j, j);
      Eigen::Map<Vector<Scalar>>(x.data(), j) -= x[j] * Part(&factor_(0, j), j);
    }
  }

 private:
  using Part = Eigen::Map<const Vector<Scalar>>;

  void forward(Scalar* x, Index count) const {
    for (Index i = 0; i < count; ++i)
      x[i] = (x[i] - Part(&factor_(0, i), i).dot(Part(x, i))) / factor_(i, i);
  }

  DenseMatrix<Scalar> factor_;
};

}  // namespace basisprec::detail
