// An orthonormal kernel as dense blocks. Null vectors that share no unknown are orthogonal already,
// so only those in a group that hangs together need to be made so.
#pragma once

#include "basisprec/core/orthogonal.hpp"
#include "basisprec/core/parts.hpp"

namespace basisprec::detail {

template <class Scalar>
struct GroupedKernel {
  using Real = RealOf<Scalar>;

  struct Group {
    std::vector<int> unknowns;
    DenseMatrix<Scalar> q;  ///< Orthonormal.
  };

  std::vector<Group> groups;

  GroupedKernel() = default;

  /// For the span of diag(nu) times the vectors, which must be independent.
  GroupedKernel(const Compressed<Scalar>& vectors, const Vector<Real>& nu, const Monitor& monitor) {
    const Parts parts = findParts(vectors);
    std::vector<std::vector<int>> members(parts.count);
    for (int k = 0; k < vectors.cols(); ++k)
      members[parts.ofUnknown[vectors.index[vectors.begin(k)]]].push_back(k);
    std::vector<int> place(vectors.rows, -1);
    for (const std::vector<int>& columns : members) {
      if (!columns.empty()) addGroup(vectors.select(columns), nu, place, monitor);
    }
  }

  /// Of that constructor.
  static double flops(const Compressed<Scalar>& vectors) {
    const Parts parts = findParts(vectors);
    std::vector<double> columns(parts.count, 0);
    for (int k = 0; k < vectors.cols(); ++k)
      ++columns[parts.ofUnknown[vectors.index[vectors.begin(k)]]];
    double sum = 0;
    for (const int part : parts.ofUnknown) sum += 2 * abs2(columns[part]);
    return sum;
  }

  /// As one block with this many rows.
  DenseMatrix<Scalar> dense(int rows) const {
    Index count = 0;
    for (const Group& group : groups) count += group.q.cols();
    DenseMatrix<Scalar> all = DenseMatrix<Scalar>::Zero(rows, count);
    count = 0;
    for (const Group& group : groups) {
      for (Index k = 0; k < group.q.cols(); ++k, ++count) {
        for (Index i = 0; i < group.q.rows(); ++i) all(group.unknowns[i], count) = group.q(i, k);
      }
    }
    return all;
  }

 private:
  void addGroup(const Compressed<Scalar>& vectors, const Vector<Real>& nu, std::vector<int>& place,
                const Monitor& monitor) {
    Group& group = groups.emplace_back();
    for (const int j : vectors.index) {
      if (place[j] >= 0) continue;
      place[j] = sizeOf(group.unknowns);
      group.unknowns.push_back(j);
    }
    checkedCount(Index{sizeOf(group.unknowns)} * vectors.cols());
    group.q.setZero(sizeOf(group.unknowns), vectors.cols());
    Real smallestScale = std::numeric_limits<Real>::max();
    Real largest = 0;
    for (int k = 0; k < vectors.cols(); ++k) {
      for (const auto [j, entry] : vectors.entriesOf(k)) {
        group.q(place[j], k) = entry * nu[j];
        smallestScale = std::min(smallestScale, nu[j]);
        largest = std::max(largest, roughAbs(entry) * nu[j]);
      }
    }
    // Vectors that share a huge entry look parallel until elimination leaves it in only one.
    // Up to here orthogonalization alone loses three digits at most.
    constexpr Real moderate = 1000;
    if (largest > moderate * smallestScale) toEchelonForm(group.q, monitor);
    if (!orthonormalize(group.q, monitor)) throw Interrupted{Status::Breakdown};
  }
};

}  // namespace basisprec::detail
