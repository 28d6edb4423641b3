// A datum: among all least-squares solutions, those of least norm over some of the unknowns.
//
// Let N hold the null vectors, and let the index S keep only the chosen unknowns. Those solutions
// have N_Sᴴ x_S = 0, which are the inner constraints of geodesy. As exact rows under A they give
// both x and its covariance.
#pragma once

#include "basisprec/nullspace/null_space.hpp"

namespace basisprec::detail {

/// A largest independent set of the columns of N_S, each with its largest entry near 1.
template <class Scalar>
Compressed<Scalar> innerConstraints(Compressed<Scalar> vectors, const std::vector<Index>& datum,
                                    const Monitor& monitor) {
  using Real = RealOf<Scalar>;
  const Real noise = 16 * nullVectorNoise<Real>();  // what is left of a vector that adds nothing
  std::vector<char> isChosen(vectors.rows, 0);
  for (const Index j : datum) isChosen[j] = 1;
  vectors.keepEntries([&](int j, int /*k*/, Scalar /*x*/) { return isChosen[j] != 0; });
  const Parts parts = findParts(vectors);
  std::vector<int> sizes(parts.count, 0);
  std::vector<int> place(vectors.rows);
  for (int j = 0; j < vectors.rows; ++j) place[j] = sizes[parts.ofUnknown[j]]++;
  std::vector<std::vector<Vector<Scalar>>> spans(parts.count);  // orthonormal
  Compressed<Scalar> constraints(vectors.rows);
  for (int k = 0; k < vectors.cols(); ++k) {
    if (vectors.length(k) == 0) continue;
    monitor.poll("orthogonalize");
    const int part = parts.ofUnknown[vectors.index[vectors.begin(k)]];
    const Real unit = unitScale(vectors.columnMax(k));
    Vector<Scalar> left = Vector<Scalar>::Zero(sizes[part]);
    for (const auto [j, entry] : vectors.entriesOf(k)) left[place[j]] = entry * unit;
    const Real before = left.norm();
    for (int pass = 0; pass < 2; ++pass) {
      for (const Vector<Scalar>& q : spans[part]) left -= q.dot(left) * q;
    }
    if (left.norm() <= noise * before) continue;
    spans[part].push_back(left / left.norm());
    for (const auto [j, entry] : vectors.entriesOf(k)) constraints.push(j, entry * unit);
    constraints.closeColumn();
  }
  return constraints;
}

}  // namespace basisprec::detail
