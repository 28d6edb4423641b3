// A kernel that the Cholesky route holds as a dense block, brought to full accuracy.
#pragma once

#include "basisprec/core/wide.hpp"
#include "basisprec/normal/normal_inverse.hpp"

namespace basisprec::detail {

/// One step N -= P M N with A N in extended precision. Returns the largest change of a column, in
/// the norm that `scale` weighs and relative to the column.
template <class Scalar, class Real = RealOf<Scalar>>
Real polishKernel(const NormalInverse<Scalar>& inverse, const Vector<Real>& scale,
                  DenseMatrix<Scalar>& kernel, const Monitor& monitor) {
  const Compressed<Scalar>& rows = inverse.matrix().rows();
  Real largest = 0;
  const auto note = [&](Real ratio) {
    largest = isFinite(ratio) ? std::max(largest, ratio) : Real(1);
  };
  const auto fittedBy = [&](int i, const auto& entryOf) {
    Wide<Scalar> sum;
    for (const auto [j, entry] : rows.entriesOf(i)) sum.addProduct(conj(entry), entryOf(j));
    return sum.value() * abs2(inverse.weights()[i]);
  };
  if (kernel.cols() == 1) {  // the usual case, in which seven lanes would be idle
    monitor.poll("null space");
    Vector<Scalar> change = Vector<Scalar>::Zero(kernel.rows());
    for (int i = 0; i < rows.cols(); ++i)
      rows.addTo(change.data(), i, fittedBy(i, [&](int j) { return kernel(j, 0); }));
    inverse.solve(change.data());
    kernel.col(0) -= change;
    note(change.cwiseProduct(scale).norm() / kernel.col(0).cwiseProduct(scale).norm());
    return largest;
  }
  forEachEight(firstIndices(kernel.cols()), [&](const int* columns, int count) {
    monitor.poll("null space");
    LaneVector<Scalar> x = toLanes(kernel, columns, count);
    LaneVector<Scalar> change = zeroLanes<Scalar>(kernel.rows());
    for (int i = 0; i < rows.cols(); ++i) {
      Lanes<Scalar> fitted(Scalar(0));
      for (int k = 0; k < count; ++k) fitted[k] = fittedBy(i, [&](int j) { return x[j][k]; });
      addColumn<Scalar>(rows, i, fitted, change.data());
    }
    inverse.solve(change.data());
    for (int j = 0; j < sizeOf(x); ++j) x[j] -= change[j];
    fromLanes(x, kernel, columns, count);
    for (int j = 0; j < sizeOf(x); ++j) {
      x[j] *= scale[j];
      change[j] *= scale[j];
    }
    const Lanes<Real> ratios = squaredNorms(change) / squaredNorms(x);
    for (int k = 0; k < count; ++k) note(std::sqrt(ratios[k]));
  });
  return largest;
}

/// A kernel whose column k has a 1 in row dependent[k], where the others are zero.
template <class Scalar>
struct EchelonKernel {
  DenseMatrix<Scalar> vectors;
  std::vector<int> dependent;

  EchelonKernel() = default;
  EchelonKernel(DenseMatrix<Scalar> kernel, const Monitor& monitor)
      : vectors(std::move(kernel)), dependent(toEchelonForm(vectors, monitor)) {}

  /// Takes the rounding errors out, so that entries which should be zero can be told from others.
  void polish(const NormalInverse<Scalar>& inverse, const Monitor& monitor) {
    using Real = RealOf<Scalar>;
    constexpr int maxSteps = 4;  // a safeguard: with a sound factor, one or two give all digits
    const Vector<Real> ones = Vector<Real>::Ones(vectors.rows());
    for (int step = 0; step < maxSteps && vectors.cols() > 0; ++step) {
      const Real change = polishKernel(inverse, ones, vectors, monitor);
      DenseMatrix<Scalar> excess(vectors.cols(), vectors.cols());
      for (int k = 0; k < sizeOf(dependent); ++k) {
        excess.row(k) = vectors.row(dependent[k]);
        excess(k, k) -= 1;
      }
      vectors -= times(columnsOf(vectors), columnsOf(excess));
      const bool hasWeak = inverse.weakDirections().cols() > 0;
      if (change * (hasWeak ? 1 : inverse.quality().contraction) <= epsilon<Real>) break;
    }
  }
};

}  // namespace basisprec::detail
