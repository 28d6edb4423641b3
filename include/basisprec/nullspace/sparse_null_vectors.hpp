// Sparse null vectors N, with a factor of their own normal matrix Nᴴ ν² N. That makes them as good
// as an orthonormal basis in the norm that ν weighs, which would be dense.
#pragma once

#include "basisprec/core/scaling.hpp"
#include "basisprec/normal/normal_inverse.hpp"

namespace basisprec::detail {

template <class Scalar>
struct SparseNullVectors {
  using Real = RealOf<Scalar>;

  Compressed<Scalar> vectors;  ///< N, in the order of the factor's steps.
  NormalInverse<Scalar> gram;  ///< Of Nᴴ ν² N.

  /// Returns false if the factor breaks down, or would take more than this work.
  bool assign(const Compressed<Scalar>& given, const Vector<Real>& nu, double budget,
              const Monitor& monitor) {
    const RowCensus census(given);
    const SymmetricPattern pattern = normalPattern(given, census, monitor);
    EliminationTree tree(pattern, nullptr, monitor);
    if (tree.flops / flopsPerUnit > budget) return false;
    vectors = given.select(tree.columnOfStep);
    gram = NormalInverse<Scalar>(std::make_shared<const NormalMatrix<Scalar>>(
        given, census, std::make_shared<const NormalAnalysis>(pattern, std::move(tree), monitor)));
    gram.setWeights(gram.matrix().byOwnRow(nu));
    gram.factorize(barelyResolvable<Real>() * gram.diagonal(), Vector<Real>::Zero(gram.size()),
                   monitor);
    return gram.setAside().empty();
  }

  /// N shares.
  LaneVector<Scalar> combination(const LaneVector<Scalar>& shares) const {
    LaneVector<Scalar> x = zeroLanes<Scalar>(vectors.rows);
    for (int k = 0; k < vectors.cols(); ++k) addColumn(vectors, k, shares[k], x.data());
    return x;
  }

  /// The same for an N with Nᴴ ν² N = I.
  LaneVector<Scalar> orthonormalCombination(LaneVector<Scalar> shares) const {
    gram.applyRoot(shares.data());
    return combination(shares);
  }
};

}  // namespace basisprec::detail
