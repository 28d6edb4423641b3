// All null vectors on the Cholesky route, as sparse columns, whether or not the rank has held them.
#pragma once

#include "basisprec/core/parts.hpp"
#include "basisprec/core/sparse_image.hpp"
#include "basisprec/route/cholesky/column_basis.hpp"

namespace basisprec::detail {

/// The unknowns are numbered by the steps of the elimination.
template <class Scalar>
class FactorKernel {
 public:
  using Real = RealOf<Scalar>;

  /// The inverse is that of the basis, under any weights.
  FactorKernel(const ColumnBasis<Scalar>& basis, const NormalInverse<Scalar>& inverse,
               const Parts& parts, const Monitor& monitor)
      : basis_(basis), inverse_(inverse), parts_(parts), monitor_(monitor) {}

  /// In the working precision.
  Compressed<Scalar> rough() const {
    Compressed<Scalar> vectors(inverse_.size());
    if (!basis_.holdsKernel()) {
      findNullVectors(takeSparseVectors(vectors), Precision::Working, vectors);
      return vectors;
    }
    DenseMatrix<Scalar> x = basis_.kernel();
    // The rank was content with rounding errors of the size of the largest column.
    if (!basis_.isTruncated()) polish(x, Precision::Working);
    return nonzerosOf(x);
  }

  /// To the last digit, if the inverse has no weights. The scale gives the user's units.
  Compressed<Scalar> refined(const Vector<Real>& scale) const {
    if (basis_.holdsKernel())
      return nonzerosOf(basis_.echelonKernel(inverse_, scale, monitor_).echelon());
    Compressed<Scalar> vectors(inverse_.size());
    findNullVectors(basis_.chooseDependent(monitor_), Precision::Extended, vectors);
    return vectors;
  }

 private:
  static Compressed<Scalar> nonzerosOf(const DenseMatrix<Scalar>& x) {
    Compressed<Scalar> vectors(static_cast<int>(x.rows()));
    for (int k = 0; k < x.cols(); ++k) {
      for (int j = 0; j < x.rows(); ++j) {
        if (x(j, k) != Scalar(0)) vectors.push(j, x(j, k));
      }
      vectors.closeColumn();
    }
    return vectors;
  }

  /// Appends the null vectors of the factor that A confirms, and returns the steps of the others.
  std::vector<int> takeSparseVectors(Compressed<Scalar>& vectors) const {
    const std::vector<int> dependent = basis_.chooseDependent(monitor_);
    const Compressed<Scalar> found =
        basis_.sparseNullVectors(dependent, nullVectorNoise<Real>(), monitor_);
    SparseImage<Scalar> image(share(inverse_.matrix().rows().adjoint()));
    std::vector<int> others(dependent.begin() + found.cols(), dependent.end());
    // What a solve leaves of an exact null vector.
    constexpr Real someRoundings = 64 * epsilon<Real>;
    const Real dropped = basis_.isTruncated() ? basis_.cut().dropped : 0;
    for (int k = 0; k < found.cols(); ++k) {
      image.assign(found.entriesOf(k));
      if (isFinite(image.terms) &&
          image.residual <= someRoundings * image.terms + dropped * found.columnMax(k)) {
        vectors.appendColumn(found, k);
      } else {
        others.push_back(dependent[k]);
      }
    }
    return others;
  }

  /// Each dependent column less its fit by the others. No weight changes that.
  void findNullVectors(const std::vector<int>& dependent, Precision precision,
                       Compressed<Scalar>& vectors) const {
    std::vector<int> partOfItem = dependent;
    for (int& j : partOfItem) j = parts_.ofUnknown[j];
    std::vector<std::vector<int>> members(parts_.count);
    for (int j = 0; j < inverse_.size(); ++j) members[parts_.ofUnknown[j]].push_back(j);
    for (const std::vector<LaneSlot>& slots : shareLanes(partOfItem, parts_.count)) {
      int lanes = 0;
      for (const LaneSlot& slot : slots) lanes = std::max(lanes, slot.lane + 1);
      DenseMatrix<Scalar> x = DenseMatrix<Scalar>::Zero(inverse_.size(), lanes);
      for (const auto [item, lane] : slots) x(dependent[item], lane) = 1;
      polish(x, precision);
      for (const auto [item, lane] : slots) {
        for (const int j : members[partOfItem[item]]) {
          if (roughAbs(x(j, lane)) > epsilon<Real>) vectors.push(j, x(j, lane));
        }
        vectors.closeColumn();
      }
    }
  }

  void polish(DenseMatrix<Scalar>& x, Precision precision) const {
    // Well below the entries that findNullVectors() keeps, in a vector that may be long.
    const Real unseen = epsilon<Real> / 16 / std::sqrt(static_cast<Real>(x.rows()));
    polishVectors<Scalar, Real>(inverse_, Vector<Real>::Ones(x.rows()), precision,
                                unseen / inverse_.quality().contraction, x, monitor_);
    if (!allFinite(x)) throw Interrupted{Status::Breakdown};
  }

  const ColumnBasis<Scalar>& basis_;
  const NormalInverse<Scalar>& inverse_;
  const Parts& parts_;
  const Monitor& monitor_;
};

}  // namespace basisprec::detail
