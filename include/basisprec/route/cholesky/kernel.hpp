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
      : basis_(basis),
        inverse_(inverse),
        parts_(parts),
        monitor_(monitor),
        all_(firstIndices(inverse.size())) {}

  /// In the working precision.
  Compressed<Scalar> rough() const {
    Compressed<Scalar> vectors(inverse_.size());
    if (!basis_.holdsKernel()) {
      findNullVectors(takeSparseVectors(vectors), Compressed<Scalar>(), Precision::Working,
                      vectors);
      return vectors;
    }
    DenseMatrix<Scalar> x = basis_.kernel();
    // The rank was content with rounding errors of the size of the largest column.
    if (!basis_.isTruncated()) polish(x, Precision::Working);
    for (int k = 0; k < x.cols(); ++k) append(&x(0, k), 0, all_, 0, vectors);
    return vectors;
  }

  /// To the last digit, if the inverse has no weights. The scale gives the user's units. Each
  /// vector starts with its pivot.
  Compressed<Scalar> refined(const Vector<Real>& scale) const {
    Compressed<Scalar> vectors(inverse_.size());
    if (!basis_.holdsKernel()) {
      const std::vector<int> dependent = basis_.chooseDependent(monitor_);
      findNullVectors(dependent, sparseVectors(dependent), Precision::Extended, vectors);
      return vectors;
    }
    const NullSpace<Scalar> space = basis_.echelonKernel(inverse_, scale, monitor_);
    for (int k = 0; k < sizeOf(space.pivots()); ++k)
      append(&space.echelon()(0, k), space.pivots()[k], all_, 0, vectors);
    return vectors;
  }

 private:
  /// Appends the entries of x over this size among some unknowns, starting with one of them.
  static void append(const Scalar* x, int first, const std::vector<int>& unknowns, Real least,
                     Compressed<Scalar>& vectors) {
    if (x[first] != Scalar(0)) vectors.push(first, x[first]);
    for (const int j : unknowns) {
      if (j != first && roughAbs(x[j]) > least) vectors.push(j, x[j]);
    }
    vectors.closeColumn();
  }

  Compressed<Scalar> sparseVectors(const std::vector<int>& dependent) const {
    return basis_.sparseNullVectors(dependent, nullVectorNoise<Real>(), monitor_);
  }

  /// Appends the null vectors of the factor that A confirms, and returns the steps of the others.
  std::vector<int> takeSparseVectors(Compressed<Scalar>& vectors) const {
    const std::vector<int> dependent = basis_.chooseDependent(monitor_);
    const Compressed<Scalar> found = sparseVectors(dependent);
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

  /// Each dependent column less its fit by the others. No weight changes that. The first few may
  /// have a guess.
  void findNullVectors(const std::vector<int>& dependent, const Compressed<Scalar>& guesses,
                       Precision precision, Compressed<Scalar>& vectors) const {
    std::vector<int> partOfItem = dependent;
    for (int& j : partOfItem) j = parts_.ofUnknown[j];
    std::vector<std::vector<int>> members(parts_.count);
    for (int j = 0; j < inverse_.size(); ++j) members[parts_.ofUnknown[j]].push_back(j);
    for (const std::vector<LaneSlot>& slots : shareLanes(partOfItem, parts_.count)) {
      int lanes = 0;
      for (const LaneSlot& slot : slots) lanes = std::max(lanes, slot.lane + 1);
      DenseMatrix<Scalar> x = DenseMatrix<Scalar>::Zero(inverse_.size(), lanes);
      for (const auto [item, lane] : slots) {
        if (item < guesses.cols()) guesses.addTo(&x(0, lane), item, Scalar(1));
        x(dependent[item], lane) = 1;
      }
      polish(x, precision);
      for (const auto [item, lane] : slots)
        append(&x(0, lane), dependent[item], members[partOfItem[item]], epsilon<Real>, vectors);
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
  std::vector<int> all_;  // unknowns
};

}  // namespace basisprec::detail
