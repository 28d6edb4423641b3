// Π = I - N Nᴴ ν², for the kernel N with Nᴴ ν² N = I. It takes a solution to the one of least norm,
// where ν turns our unknowns into the user's.
//
// N is held as dense blocks while those are small. One long null vector can join thousands of short
// ones, which then stay sparse.
#pragma once

#include <optional>

#include "basisprec/nullspace/grouped_kernel.hpp"
#include "basisprec/nullspace/kernel_gram.hpp"
#include "basisprec/route/normal_solves.hpp"

namespace basisprec::detail {

template <class Scalar>
class KernelProjector {
 public:
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;

  /// The vectors must be independent.
  KernelProjector(const Compressed<Scalar>& vectors, Vector<Real> nu, const Monitor& monitor)
      : nu_(std::move(nu)) {
    constexpr double negligibleFlops = 1e8;  // some ten milliseconds
    constexpr double denseSpeedup = 8;  // roughly, dense flops in the time of one sparse product
    const double flops = GroupedKernel<Scalar>::flops(vectors);
    if (flops > negligibleFlops + denseSpeedup * RowCensus(vectors).products &&
        sparse_.emplace().assign(vectors, nu_, flops, monitor) && sparse_->inverse.verify(monitor))
      return;
    sparse_.reset();
    dense_ = GroupedKernel<Scalar>(vectors, nu_, monitor);
  }

  const Vector<Real>& nu() const { return nu_; }
  /// By how much the vectors of forEachEight() may miss being orthonormal.
  Real error() const { return sparse_ ? sparse_->inverse.quality().contraction : epsilon<Real>; }

  /// x = Π x.
  void project(Block& x) const { removeScaled(x, nu_, goal()); }
  /// The same to within error().
  void projectRoughly(Block& x) const { removeScaled(x, nu_, error()); }
  /// v = Πᴴ v, for a right-hand side of the normal equations.
  void projectAdjoint(Block& v) const { removeScaled(v, nu_.cwiseInverse(), goal()); }

  /// Calls visit with all columns of N, in as few blocks as the parts of A allow.
  template <class Visit>
  void forEachEight(const Parts& parts, const Visit& visit) const {
    std::vector<int> partOfVector;
    std::vector<std::pair<int, int>> places;  // the group, and the column in it
    for (int k = 0; sparse_ && k < sparse_->vectors.cols(); ++k)
      partOfVector.push_back(parts.ofUnknown[sparse_->vectors.index[sparse_->vectors.begin(k)]]);
    for (int g = 0; g < sizeOf(dense_.groups); ++g) {
      for (int k = 0; k < dense_.groups[g].q.cols(); ++k) {
        places.emplace_back(g, k);
        partOfVector.push_back(parts.ofUnknown[dense_.groups[g].unknowns.front()]);
      }
    }
    for (const std::vector<Seat>& seats : shareLanes(partOfVector, parts.count))
      visit(sparse_ ? fromSparse(seats) : fromDense(seats, places));
  }

 private:
  /// As accurate as the null vectors are.
  static Real goal() { return nullVectorNoise<Real>(); }

  Block fromSparse(const std::vector<Seat>& seats) const {
    Block shares = zeroLanes<Scalar>(sparse_->vectors.cols());
    for (const auto [item, lane] : seats) shares[item][lane] = 1;
    sparse_->inverse.applyRoot(shares.data());
    return sparse_->combine(shares);
  }

  Block fromDense(const std::vector<Seat>& seats,
                  const std::vector<std::pair<int, int>>& places) const {
    Block x = zeroLanes<Scalar>(nu_.size());
    for (const auto [item, lane] : seats) {
      const auto& [unknowns, q] = dense_.groups[places[item].first];
      for (int i = 0; i < sizeOf(unknowns); ++i)
        x[unknowns[i]][lane] = q(i, places[item].second) / nu_[unknowns[i]];
    }
    return x;
  }

  /// Takes the span of ν N out of scale ∘ x.
  void removeScaled(Block& x, const Vector<Real>& scale, Real accuracy) const {
    Block own;
    for (const auto& [unknowns, q] : dense_.groups) {
      own.resize(unknowns.size());
      for (int i = 0; i < sizeOf(own); ++i) own[i] = x[unknowns[i]] * scale[unknowns[i]];
      removeSpan(q, own.data());
      for (int i = 0; i < sizeOf(own); ++i) x[unknowns[i]] = own[i] * (1 / scale[unknowns[i]]);
    }
    for (Real left = 1; sparse_ && left > accuracy; left *= error()) {
      own.resize(x.size());
      for (int j = 0; j < sizeOf(x); ++j) own[j] = x[j] * (scale[j] * nu_[j]);
      Block shares(sparse_->vectors.cols());
      for (int k = 0; k < sizeOf(shares); ++k)
        shares[k] = rowTimes(sparse_->vectors, k, own.data());
      sparse_->inverse.solve(shares.data());
      own = sparse_->combine(shares);
      for (int j = 0; j < sizeOf(x); ++j) x[j] -= own[j] * (nu_[j] / scale[j]);
    }
  }

  Vector<Real> nu_;
  GroupedKernel<Scalar> dense_;  // empty if there is the other
  std::optional<KernelGram<Scalar>> sparse_;
};

}  // namespace basisprec::detail
