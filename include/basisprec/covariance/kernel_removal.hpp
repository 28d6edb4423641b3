// The projection Π of the covariance C = Π G Πᴴ, and what its errors do to C.
//
// Let the columns of Q be an orthonormal basis of the kernel, with the error E. Then Π eⱼ is off by
// E Qᴴ eⱼ + Q Eᴴ eⱼ, and G weighs entry i of that by the root dᵢ of its diagonal. With qᵢ and εᵢ
// for the norms of the rows of Q and E, the standard deviation of unknown j is so off by at most
//
//   εⱼ |q ∘ d| + qⱼ |ε ∘ d|.
//
// In raw units d spans ten digits, and null vectors in the working precision are not good enough.
// They are then found again in the extended one.
#pragma once

#include "basisprec/covariance/estimability.hpp"

namespace basisprec::detail {

/// Unknowns are numbered and scaled as the solves'.
template <class Scalar>
class KernelRemoval {
 public:
  using Real = RealOf<Scalar>;

  NullSpace<Scalar> kernel;
  Vector<Real> error;      ///< Of each standard deviation.
  Vector<Real> deviation;  ///< A guess at each, from NormalSolves::sample(). Zero without a kernel.

  /// The estimability is that of the working precision. The scale is by the problem's unknowns.
  KernelRemoval(const NormalSolves<Scalar>& solves, const Estimability<Scalar>& known,
                const Vector<Real>& scale, const Monitor& monitor)
      : error(Vector<Real>::Zero(solves.size())), deviation(error) {
    const Real harmless = forPrecision<Real>(1e-7);  // well within what a covariance accepts
    assign(solves, known.nullVectors(), scale, Precision::Working, monitor);
    if (std::equal(error.begin(), error.end(), deviation.begin(),
                   [&](Real e, Real size) { return e <= harmless * size; }))
      return;
    const Estimability<Scalar> refined(solves, scale, Precision::Extended, monitor);
    if (refined.nullVectors().cols() == known.nullVectors().cols())
      assign(solves, refined.nullVectors(), scale, Precision::Extended, monitor);
  }

  /// The most that Π adds to each entry of a vector whose entries have the sizes d.
  Vector<Real> reach(const Vector<Real>& d) const {
    if (q_.size() == 0) return Vector<Real>::Zero(d.size());
    return q_.cwiseProduct(normsByPart(q_, d, groups_));
  }

 private:
  static Vector<Real> rowNorms(const LaneVector<Scalar>& probes) {
    Vector<Real> norms(probes.size());
    for (int j = 0; j < norms.size(); ++j) norms[j] = probes[j].abs().maxCoeff();
    return norms;
  }

  void assign(const NormalSolves<Scalar>& solves, Compressed<Scalar> vectors,
              const Vector<Real>& scale, Precision precision, const Monitor& monitor) {
    const std::vector<int> own = solves.ownNumbers();
    for (int& j : vectors.index) j = own[j];
    kernel = NullSpace<Scalar>(solves.byOwnNumber(scale));
    if (vectors.cols() == 0) return;
    kernel.setSparse(vectors, false, monitor);
    Random random(10);
    LaneVector<Scalar> x = solves.sample(random);
    const Vector<Real> d = rowNorms(x);
    kernel.project(x);
    deviation = rowNorms(x);
    x = kernel.randomVectors(random);
    q_ = rowNorms(x);
    groups_ = findParts(vectors);
    error = errorFor(roundingOf(vectors, q_), d, groups_);
    if (precision == Precision::Extended) return;
    // The fit of what A sees of the vectors is their error. It may lie in any unknown.
    LaneVector<Scalar> image(solves.rows().cols());
    for (int i = 0; i < sizeOf(image); ++i) image[i] = solves.rows().dot(i, x.data());
    error += errorFor(rowNorms(solves.fit(image)), d, {std::vector<int>(solves.size(), 0), 1});
  }

  /// The ε of vectors that are right to their last digit. Q combines them, and that may cancel. An
  /// unknown that only one vector has shows how much of that one it takes.
  static Vector<Real> roundingOf(const Compressed<Scalar>& vectors, const Vector<Real>& q) {
    std::vector<int> sharers(vectors.rows, 0);
    for (const int j : vectors.index) ++sharers[j];
    Vector<Real> terms = q;
    for (int k = 0; k < vectors.cols(); ++k) {
      Real share = 0;
      for (const auto [j, x] : vectors.entriesOf(k))
        share = sharers[j] == 1 ? q[j] / roughAbs(x) : share;
      for (const auto [j, x] : vectors.entriesOf(k))
        terms[j] = std::max(terms[j], share * roughAbs(x));
    }
    return terms * (2 * epsilon<Real>);  // for the entries, and for the sums
  }

  /// For each j, |x ∘ d| in the user's units, over the part that j lies in.
  Vector<Real> normsByPart(const Vector<Real>& x, const Vector<Real>& d, const Parts& parts) const {
    std::vector<RunningNorm<Real>> norms(parts.count);
    for (int j = 0; j < x.size(); ++j)
      norms[parts.ofUnknown[j]].add(kernel.nu()[j] * x[j] * (kernel.nu()[j] * d[j]));
    Vector<Real> all(x.size());
    for (int j = 0; j < x.size(); ++j) all[j] = norms[parts.ofUnknown[j]].value();
    return all;
  }

  /// The bound above.
  Vector<Real> errorFor(const Vector<Real>& e, const Vector<Real>& d, const Parts& parts) const {
    return e.cwiseProduct(normsByPart(q_, d, parts)) + q_.cwiseProduct(normsByPart(e, d, parts));
  }

  Vector<Real> q_;
  Parts groups_;  // of unknowns that null vectors join
};

}  // namespace basisprec::detail
