// The projection Π of the covariance C = Π G Πᴴ, and what its errors do to C.
//
// Let the columns of Q be an orthonormal basis of the kernel, with the error E. Then Π eⱼ is off by
// E Qᴴ eⱼ + Q Eᴴ eⱼ, and G weighs entry i of that by the root dᵢ of its diagonal. With qᵢ and εᵢ
// for the norms of the rows of Q and E, the standard deviation of unknown j is so off by at most
//
//   εⱼ |q ∘ d| + qⱼ |ε ∘ d|.
//
// In raw units d spans ten digits, and null vectors in the working precision are not good enough.
// covariance/uncertainty.hpp then finds them again in the extended one.
#pragma once

#include "basisprec/covariance/estimability.hpp"

namespace basisprec::detail {

/// Unknowns are numbered and scaled as the solves'.
template <class Scalar>
class KernelRemoval {
 public:
  using Real = RealOf<Scalar>;

  NullSpace<Scalar> kernel;
  Compressed<Scalar> vectors;  ///< Those that it was made from.
  Vector<Real> error;          ///< Of each standard deviation.
  Precision precision;

  /// One that removes nothing, for combinations that no null vector changes.
  explicit KernelRemoval(int size)
      : vectors(size), error(Vector<Real>::Zero(size)), precision(Precision::Extended) {}

  /// The vectors were found in this precision. The scale is by the problem's unknowns.
  KernelRemoval(const NormalSolves<Scalar>& solves, const Estimability<Scalar>& found,
                Precision ofVectors, const Vector<Real>& scale, const Monitor& monitor)
      : kernel(solves.byOwnNumber(scale)),
        vectors(found.nullVectors()),
        error(Vector<Real>::Zero(solves.size())),
        precision(ofVectors) {
    if (vectors.cols() == 0) return;
    const std::vector<int> own = solves.ownNumbers();
    for (int& j : vectors.index) j = own[j];
    kernel.setSparse(vectors, false, monitor);
    Random random(10);
    q_ = largestInLanes(kernel.randomVectors(random));
    nullity_ = vectors.cols();
    groups_ = findParts(vectors);
    const Vector<Real> d = solves.deviations();
    const Vector<Real> shares = sharesOfVectors();
    Vector<Real> e = q_;
    for (int k = 0; k < vectors.cols(); ++k) {
      for (const auto [j, x] : vectors.entriesOf(k)) e[j] = std::max(e[j], shares[k] * roughAbs(x));
    }
    e *= 2 * epsilon<Real>;  // the rounding of the entries, and of their sums
    error = errorFor(e, d, groups_);
    if (precision == Precision::Extended) return;
    // Rough vectors also have errors in all unknowns. A generous guess at those is free.
    Real largest = 0;
    for (int k = 0; k < vectors.cols(); ++k)
      largest = std::max(largest, shares[k] * found.errorOf(k));
    for (int j = 0; j < e.size(); ++j) e[j] = largest * found.sensitivityOf(solves.columnOf(j));
    ofRounding_ = error;
    error += errorFor(e, d, wholeProblem());
  }

  /// Replaces that guess by a measurement, which takes a solve.
  void sharpen(const NormalSolves<Scalar>& solves) {
    if (ofRounding_.size() == 0) return;
    Random random(10);
    const LaneVector<Scalar> x = kernel.randomVectors(random);
    // The fit of what A sees of null vectors is their error.
    LaneVector<Scalar> image(solves.rows().cols());
    for (int i = 0; i < sizeOf(image); ++i) image[i] = solves.rows().dot(i, x.data());
    error = ofRounding_ +
            errorFor(largestInLanes(solves.fit(image)), solves.deviations(), wholeProblem());
    ofRounding_ = {};
  }

  /// What Π adds to each entry of a vector whose entries have the sizes d and random signs.
  Vector<Real> reach(const Vector<Real>& d) const {
    if (q_.size() == 0) return Vector<Real>::Zero(d.size());
    // For a few vectors, a bound that ignores where each of them lies is close enough.
    if (nullity_ <= laneCount) return q_.cwiseProduct(normsByPart(q_, d, groups_));
    Random random(11);
    LaneVector<Scalar> given(d.size());
    for (int j = 0; j < d.size(); ++j) given[j] = random.probeLanes<Scalar>() * d[j];
    LaneVector<Scalar> x = given;
    kernel.projectRoughly(x);
    for (int j = 0; j < d.size(); ++j) x[j] -= given[j];
    return largestInLanes(x);
  }

 private:
  Parts wholeProblem() const { return {std::vector<int>(q_.size(), 0), 1}; }

  /// How much of each vector goes into Q, where they may cancel. An unknown that only this vector
  /// has shows that. Vectors without one are orthonormal but for the scale.
  Vector<Real> sharesOfVectors() const {
    std::vector<int> sharers(vectors.rows, 0);
    for (const int j : vectors.index) ++sharers[j];
    Vector<Real> shares(vectors.cols());
    for (int k = 0; k < vectors.cols(); ++k) {
      Real largestQ = 0;
      for (const auto [j, x] : vectors.entriesOf(k)) largestQ = std::max(largestQ, q_[j]);
      shares[k] = largestQ / vectors.columnMax(k);
      for (const auto [j, x] : vectors.entriesOf(k)) {
        if (sharers[j] == 1) shares[k] = q_[j] / roughAbs(x);
      }
    }
    return shares;
  }

  /// For each j, |x ∘ d| in the user's units, over the part that j lies in.
  Vector<Real> normsByPart(const Vector<Real>& x, const Vector<Real>& d, const Parts& parts) const {
    std::vector<RunningNorm<Real>> norms(parts.count);
    for (int j = 0; j < x.size(); ++j)
      norms[parts.ofUnknown[j]].add(kernel.nu()[j] * x[j] * (kernel.nu()[j] * d[j]));
    Vector<Real> byUnknown(x.size());
    for (int j = 0; j < x.size(); ++j) byUnknown[j] = norms[parts.ofUnknown[j]].value();
    return byUnknown;
  }

  /// The bound above.
  Vector<Real> errorFor(const Vector<Real>& e, const Vector<Real>& d, const Parts& parts) const {
    return e.cwiseProduct(normsByPart(q_, d, parts)) + q_.cwiseProduct(normsByPart(e, d, parts));
  }

  Vector<Real> q_;
  Vector<Real> ofRounding_;  // that part of the error, while the rest is a guess
  int nullity_ = 0;
  Parts groups_;  // of unknowns that null vectors join
};

}  // namespace basisprec::detail
