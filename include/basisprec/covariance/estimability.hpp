// Which combinations of the unknowns the data determine: those that no null vector changes.
//
// A computed null vector n has noise where the true one is zero. If the entries of A are off by
// rounding, or by the dropped part that A n shows, then n is off by the fit of that error in A n.
// The fit of a random error of the same sizes gives the noise of each unknown. No unit of a column
// sways it.
#pragma once

#include "basisprec/core/control.hpp"
#include "basisprec/core/lane_blocks.hpp"
#include "basisprec/core/sparse_image.hpp"
#include "basisprec/nullspace/null_space.hpp"
#include "basisprec/route/route_interface.hpp"

namespace basisprec::detail {

/// Unknowns are numbered as the problem's, and scaled as the route's.
template <class Scalar>
class Estimability {
 public:
  using Real = RealOf<Scalar>;

  /// The scale turns the unknowns into the user's.
  Estimability(const NormalSolves<Scalar>& solves, const Vector<Real>& scale, Precision precision,
               const Monitor& monitor)
      : vectors_(solves.kernel(solves.byOwnNumber(scale), precision, monitor)),
        isFree_(solves.size(), 0) {
    if (vectors_.cols() == 0) return;
    SparseImage<Scalar> image(share(solves.rows().adjoint()));
    measureNoise(solves, image, monitor);
    std::vector<char> isClean(vectors_.cols());  // whether it is a null vector without its noise
    for (int k = 0; k < vectors_.cols(); ++k) {
      Terms<Scalar> rest;
      for (const auto [j, entry] : vectors_.entriesOf(k)) {
        if (std::abs(entry) <= noise(k, sensitivity_[solves.columnOf(j)])) continue;
        isFree_[solves.columnOf(j)] = 1;
        rest.emplace_back(j, entry);
      }
      if (precision == Precision::Working) continue;
      image.assign(rest);
      isClean[k] = image.residual <= margin * residual_[k] ? 1 : 0;
    }
    for (int& j : vectors_.index) j = solves.columnOf(j);
    // Covariances can magnify an error in the kernel, so the free unknowns lose next to nothing.
    const Real negligible = nullVectorNoise<Real>();
    vectors_.keepEntries([&](int j, int k, Scalar x) {
      const Real level = noise(k, sensitivity_[j]);
      if (precision == Precision::Extended) return isClean[k] == 0 || std::abs(x) > level;
      return isFree_[j] != 0 && std::abs(x) > std::min(level, negligible * largest_[k]);
    });
  }

  /// In the working precision they are zero in the unknowns that are determined. In the extended
  /// one each is without its noise if A confirms that, and else whole.
  const Compressed<Scalar>& nullVectors() const { return vectors_; }

  bool determines(int j) const { return isFree_[j] == 0; }

  /// For the sum of the cⱼ xⱼ in the user's units, which are ours times the scale.
  bool determines(Vector<Scalar> c, const Vector<Real>& scale) const {
    c.array() *= scale.array() * unitScale(maxNorm(scale));
    Real size = 0;
    Real sensitivity = 0;
    for (Index j = 0; j < sensitivity_.size(); ++j) {
      size += std::abs(c[j]);
      sensitivity += c[j] != Scalar(0) ? std::abs(c[j]) * sensitivity_[j] : 0;
    }
    for (int k = 0; k < vectors_.cols(); ++k) {
      if (std::abs(vectors_.gather(k, c.data())) > noise(k, sensitivity, size)) return false;
    }
    return true;
  }

 private:
  /// For the luck of eight lanes, and for data that went through a few operations.
  static constexpr Real margin = 16;

  void measureNoise(const NormalSolves<Scalar>& solves, SparseImage<Scalar>& image,
                    const Monitor& monitor) {
    Vector<Real> shares = Vector<Real>::Zero(solves.rows().cols());
    Real anywhere = 0;  // the shares of the errors that A n shows, which may lie in any row
    for (int k = 0; k < vectors_.cols(); ++k) {
      monitor.poll("null space");
      image.assign(vectors_.entriesOf(k));
      image.addShares(shares);
      residual_.push_back(epsilon<Real> * image.terms + image.residual);
      largest_.push_back(vectors_.columnMax(k));
      if (image.residual > 0) anywhere = std::max(anywhere, abs2(image.residual / residual_[k]));
    }
    Random random(8);
    LaneVector<Scalar> errors(shares.size());
    for (int i = 0; i < shares.size(); ++i)
      errors[i] = random.probeLanes<Scalar>() *
                  std::sqrt(shares[i] + anywhere / static_cast<Real>(shares.size()));
    const LaneVector<Scalar> moved = solves.fit(errors);
    sensitivity_.resize(solves.size());
    for (int j = 0; j < solves.size(); ++j)
      sensitivity_[solves.columnOf(j)] = moved[j].abs().maxCoeff();
  }

  /// Of a combination of vector k's entries, with this sensitivity and these coefficients in all.
  /// Without a gap the noise may be as large as the vector, so an entry with a third of the digits
  /// always counts.
  Real noise(int k, Real sensitivity, Real size = 1) const {
    const Real most = alwaysCounts_ * largest_[k] * size;
    const Real least = margin * epsilon<Real> * largest_[k] * size;
    return isFinite(sensitivity) ? std::clamp(margin * sensitivity * residual_[k], least, most)
                                 : most;
  }

  Compressed<Scalar> vectors_;
  std::vector<char> isFree_;
  std::vector<Real> residual_;                 // by vector: the size of the error in A n
  std::vector<Real> largest_;                  // by vector
  Vector<Real> sensitivity_;                   // by unknown: how far an error of size 1 moves it
  Real alwaysCounts_ = cubeRootOfEps<Real>();  // 6e-6 in double; see noise()
};

}  // namespace basisprec::detail
