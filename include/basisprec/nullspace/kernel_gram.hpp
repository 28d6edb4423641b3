// Sparse null vectors N, with a factor of their own normal matrix Nᴴ ν² N. That makes them as good
// as an orthonormal basis in the norm that ν weighs, which would be dense.
#pragma once

#include "basisprec/normal/normal_inverse.hpp"

namespace basisprec::detail {

template <class Scalar>
struct KernelGram {
  using Real = RealOf<Scalar>;

  Compressed<Scalar> vectors;  ///< N, in the order of the factor's steps.
  NormalInverse<Scalar> inverse;

  /// Returns false if the factor breaks down, or would take more than this work.
  bool assign(const Compressed<Scalar>& given, const Vector<Real>& nu, double budget,
              const Monitor& monitor) {
    const RowCensus census(given);
    const SymmetricPattern pattern = normalPattern(given, census, monitor);
    EliminationTree tree(pattern, nullptr, monitor);
    if (tree.flops / flopsPerUnit > budget) return false;
    vectors = given.select(tree.columnOfStep);
    inverse = NormalInverse<Scalar>(std::make_shared<const NormalMatrix<Scalar>>(
        given, census, std::make_shared<const NormalAnalysis>(pattern, std::move(tree), monitor)));
    inverse.setWeights(inverse.matrix().byOwnRow(nu));
    inverse.factorize(barelyResolvable<Real>() * inverse.diagonal(),
                      Vector<Real>::Zero(inverse.size()), monitor);
    return inverse.setAside().empty();
  }

  /// N shares.
  LaneVector<Scalar> combine(const LaneVector<Scalar>& shares) const {
    LaneVector<Scalar> x = zeroLanes<Scalar>(vectors.rows);
    for (int k = 0; k < vectors.cols(); ++k) addColumn(vectors, k, shares[k], x.data());
    return x;
  }
};

}  // namespace basisprec::detail
