// The residual of a wide problem with dependent rows. It is r = S² u for a u with Aᴴ u = 0, where S
// holds the inverse weights. With such vectors K, the part of any e that no x can fit is
//
//   S² K G⁻¹ Kᴴ e,   G = Kᴴ S² K.
//
// K is only as exact as rounding allows, so it serves for the steps of a refinement, and probes
// show how much such a step can miss. The factor is that of AAᴴ, and numbers the rows of A.
#pragma once

#include "basisprec/route/cholesky/kernel.hpp"

namespace basisprec::detail {

template <class Scalar>
class Cokernel {
 public:
  using Real = RealOf<Scalar>;

  /// Of rows that share no unknown with the others. Errors in y are measured in the norm that the
  /// solution minimizes, and those in r by |r / S|.
  struct Part {
    bool isDependent = false;  ///< Otherwise r is zero, and the weights have no effect.
    Real unit = 1;             ///< S times the weights.
    Real reach = 0;            ///< Bounds the error in y for each unit of that in r.
    Real leak = 0;             ///< The reverse: what a step takes for r of an error in y.
    Real contraction = 0;      ///< The share of the error in r that a step leaves.
  };

  bool empty() const { return given_.cols() == 0; }
  const Part& part(int p) const { return parts_[p]; }
  /// S, which is at most 1, and zero for an exact row.
  Real inverseWeight(int i) const { return inverseWeights_[i]; }
  /// S², in twice the working precision.
  const WideVector<Scalar>& squares() const { return squares_; }
  /// About how much of r a step finds for each unit of e in this row.
  Real pull(int i) const { return pull_[i]; }

  /// The factor must still be that of the rank. Returns false if K is too large to be of use.
  bool find(const ColumnBasis<Scalar>& basis, const Parts& parts, const Monitor& monitor) {
    given_ = Compressed<Scalar>(basis.inverse.size());
    if (basis.nullity() == 0) return true;
    const FactorKernel<Scalar> kernel(basis, basis.inverse, parts, monitor);
    try {
      given_ =
          basis.holdsKernel() ? kernel.refined(Vector<Real>::Ones(given_.rows)) : kernel.rough();
    } catch (const Interrupted& interrupted) {
      if (interrupted.status != Status::Breakdown) throw;
    }
    if (given_.cols() != basis.nullity()) return false;
    if (basis.holdsKernel()) dropNoise(parts);
    budget_ = basis.kernelBudget() + (basis.holdsKernel() ? basis.denseFlops() : 0);
    return RowCensus(given_).products <= budget_;
  }

  /// d is zero for the rows that say nothing. Returns false if steps would not converge quickly, as
  /// for exact rows that depend on each other.
  bool weigh(const NormalInverse<Scalar>& inverse, const Parts& parts, const Vector<Real>& d,
             const Monitor& monitor) {
    parts_.assign(parts.count, {});
    if (empty()) return true;
    for (const int i : given_.index) parts_[parts.ofUnknown[i]].isDependent = true;
    invert(parts, d);
    return vectors_.assign(given_, inverseWeights_, budget_, monitor) &&
           vectors_.gram.verify(monitor) && probe(inverse, parts);
  }

  /// K G⁻¹ Kᴴ e, for scalars or lanes.
  template <class Value>
  Buffer<Value> step(const Buffer<Value>& e) const {
    const Compressed<Scalar>& k = vectors_.vectors;
    Buffer<Value> shares(k.cols());
    for (int j = 0; j < k.cols(); ++j) shares[j] = k.dot(j, e.data());
    vectors_.gram.solve(shares.data());
    Buffer<Value> u(e.size(), Value(Scalar(0)));
    for (int j = 0; j < k.cols(); ++j) k.addTo(u.data(), j, shares[j]);
    return u;
  }

 private:
  /// Each vector starts with its pivot, which is 1, and lies in the part of that.
  void dropNoise(const Parts& parts) {
    std::vector<int> partOf(given_.cols());
    for (int k = 0; k < given_.cols(); ++k)
      partOf[k] = parts.ofUnknown[given_.index[given_.begin(k)]];
    given_.keepEntries([&](int i, int k, Scalar x) {
      return parts.ofUnknown[i] == partOf[k] && roughAbs(x) > epsilon<Real>;
    });
  }

  void invert(const Parts& parts, const Vector<Real>& d) {
    std::vector<Real> lightest(parts.count, std::numeric_limits<Real>::max());
    for (int i = 0; i < d.size(); ++i) {
      Real& least = lightest[parts.ofUnknown[i]];
      if (!isInf(d[i])) least = std::min(least, d[i]);
    }
    for (int p = 0; p < parts.count; ++p) parts_[p].unit = 1 / unitScale(lightest[p]);
    inverseWeights_.setZero(d.size());
    squares_ = WideVector<Scalar>(Vector<Scalar>::Zero(d.size()));
    for (int i = 0; i < d.size(); ++i) {
      if (isInf(d[i])) continue;
      const Real weight = d[i] > 0 ? d[i] / parts_[parts.ofUnknown[i]].unit : 1;
      if (!isFinite(abs2(weight / epsilon<Real>))) continue;  // as good as exact
      const Real s = inverseWeights_[i] = 1 / weight;
      Wide<Real> roundoff(-1);
      roundoff.addProduct(weight, s);
      Wide<Real> square;
      square.addProduct(s, s);
      square.addSmallProduct(s * s, -2 * roundoff.value());
      squares_.high[i] = square.value();
      squares_.low[i] = square.remainder();
    }
  }

  bool probe(const NormalInverse<Scalar>& inverse, const Parts& parts) {
    Random random(6);
    LaneVector<Scalar> u(given_.cols());
    for (Lanes<Scalar>& lanes : u) lanes = random.probeLanes<Scalar>();
    u = vectors_.orthonormalCombination(std::move(u));
    std::vector<RunningNorm<Real>> leak(parts.count);
    std::vector<RunningNorm<Real>> reach(parts.count);
    pull_.resize(inverse.size());
    for (int i = 0; i < inverse.size(); ++i) {
      const int p = parts.ofUnknown[i];
      pull_[i] = std::sqrt(u[i].abs2().mean());
      leak[p].add(epsilon<Real> * pull_[i] * std::sqrt(inverse.diagonal()[i]));  // by rounding
      reach[p].add(inverseWeights_[i] * std::sqrt(inverse.quality().diagonal[i]));
    }
    const Compressed<Scalar>& columns = inverse.matrix().rows();
    for (int j = 0; j < columns.cols(); ++j) {
      if (columns.length(j) == 0) continue;
      leak[parts.ofUnknown[columns.index[columns.begin(j)]]].add(
          inverse.weights()[j] * std::sqrt(columns.dot(j, u.data()).abs2().mean()));
    }
    for (int p = 0; p < parts.count; ++p) {
      Part& own = parts_[p];
      if (!own.isDependent) continue;
      own.leak = probeMargin<Real> * leak[p].value();
      own.reach = probeMargin<Real> * reach[p].value();
      own.contraction = vectors_.gram.quality().contraction + own.leak * own.reach;
      if (!isFinite(own.contraction) || own.contraction > quickContraction<Real>) return false;
    }
    return true;
  }

  Compressed<Scalar> given_;  // K, before the factor of G orders it
  double budget_ = 0;
  SparseNullVectors<Scalar> vectors_;
  std::vector<Part> parts_;
  Vector<Real> inverseWeights_;
  WideVector<Scalar> squares_;
  Vector<Real> pull_;
};

}  // namespace basisprec::detail
