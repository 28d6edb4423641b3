// All null vectors on the Cholesky route, as sparse columns, whether or not the rank has held them.
#pragma once

#include <bitset>

#include "basisprec/core/parts.hpp"
#include "basisprec/core/sparse_image.hpp"
#include "basisprec/nullspace/row_elimination.hpp"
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
      std::vector<int> dependent = basis_.chooseDependent(monitor_);
      Compressed<Scalar> guesses = sparseVectors(dependent);
      refineSideBySide(dependent, guesses, vectors);
      findNullVectors(dependent, guesses, Precision::Extended, vectors);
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
    return sparseInverseColumns(inverse_.matrix().layout(), inverse_.factor(), dependent,
                                nullVectorNoise<Real>(), basis_.kernelBudget(), monitor_);
  }

  /// The factor does not know the dense rows. Its null vectors for the steps that those rows
  /// restored can cancel what the rows see of the others.
  Compressed<Scalar> fitDenseRows(Compressed<Scalar> vectors,
                                  const std::vector<int>& dependent) const {
    const NormalMatrix<Scalar>& matrix = inverse_.matrix();
    if (matrix.denseRows().empty()) return vectors;
    std::vector<int> restored;
    std::set_difference(basis_.setAside().begin(), basis_.setAside().end(), dependent.begin(),
                        dependent.end(), std::back_inserter(restored));
    if (restored.empty()) return vectors;
    return RowElimination<Scalar>(matrix.rows().select(matrix.denseRows()).adjoint(),
                                  sparseVectors(restored))
        .apply(vectors, monitor_);
  }

  /// Appends the null vectors of the factor that A confirms, and returns the steps of the others.
  std::vector<int> takeSparseVectors(Compressed<Scalar>& vectors) const {
    const std::vector<int> dependent = basis_.chooseDependent(monitor_);
    const Compressed<Scalar> found = fitDenseRows(sparseVectors(dependent), dependent);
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

  /// Deals guesses that touch no row of A in common into the same lane, as many as fit.
  static std::vector<LaneSlot> packLanes(const Compressed<Scalar>& a,
                                         const Compressed<Scalar>& guesses) {
    using LaneSet = std::bitset<laneCount>;
    std::vector<LaneSet> ofRow(a.rows);
    std::vector<LaneSlot> slots;
    for (int k = 0; k < guesses.cols(); ++k) {
      const auto forRows = [&](const auto& visit) {
        for (const auto [j, x] : guesses.entriesOf(k)) {
          for (int p = a.begin(j); p < a.end(j); ++p) visit(ofRow[a.index[p]]);
        }
      };
      LaneSet taken;
      forRows([&](const LaneSet& lanes) { taken |= lanes; });
      if (taken.all()) continue;
      int lane = 0;
      while (taken[lane]) ++lane;
      forRows([&](LaneSet& lanes) { lanes[lane] = true; });
      slots.push_back({k, lane});
    }
    return slots;
  }

  /// Null vectors may lie far apart although a dense column makes one part of them. Their sum is
  /// refined then, and is split again if it has gained no entry. Takes those out of the first two
  /// arguments, and appends them to the last.
  void refineSideBySide(std::vector<int>& dependent, Compressed<Scalar>& guesses,
                        Compressed<Scalar>& vectors) const {
    constexpr int worthwhile = 8 * laneCount;  // vectors, for a pass that may be in vain
    std::vector<int> inPart(parts_.count, 0);
    for (const int j : dependent) ++inPart[parts_.ofUnknown[j]];
    if (*std::max_element(inPart.begin(), inPart.end()) < worthwhile) return;
    const Compressed<Scalar> a = inverse_.matrix().rows().adjoint();
    for (int done = worthwhile; done >= worthwhile;) {
      const std::vector<LaneSlot> slots = packLanes(a, guesses);
      if (sizeOf(slots) < worthwhile) return;
      const int lanes = lanesOf(slots);
      DenseMatrix<Scalar> x = DenseMatrix<Scalar>::Zero(inverse_.size(), lanes);
      for (const auto [item, lane] : slots) guesses.addTo(&x(0, lane), item, Scalar(1));
      const DenseMatrix<Scalar> before = x;
      polish(x, Precision::Extended);
      std::vector<char> hasGained(lanes, 0);
      for (Index p = 0; p < x.size(); ++p) {
        if (before(p) == Scalar(0) && roughAbs(x(p)) > epsilon<Real>) hasGained[p / x.rows()] = 1;
      }
      std::vector<int> open = firstIndices(guesses.cols());
      for (const auto [item, lane] : slots) {
        if (hasGained[lane] != 0) continue;
        const std::vector<int> own(guesses.index.begin() + guesses.begin(item),
                                   guesses.index.begin() + guesses.end(item));
        append(&x(0, lane), dependent[item], own, epsilon<Real>, vectors);
        dependent[item] = open[item] = -1;
      }
      for (std::vector<int>* list : {&dependent, &open})
        list->erase(std::remove(list->begin(), list->end(), -1), list->end());
      done = guesses.cols() - sizeOf(open);
      guesses = guesses.select(open);
    }
  }

  static int lanesOf(const std::vector<LaneSlot>& slots) {
    int lanes = 0;
    for (const LaneSlot& slot : slots) lanes = std::max(lanes, slot.lane + 1);
    return lanes;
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
      DenseMatrix<Scalar> x = DenseMatrix<Scalar>::Zero(inverse_.size(), lanesOf(slots));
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
