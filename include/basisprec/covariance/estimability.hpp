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
    measureNoise(solves, precision, monitor);
    for (int& j : vectors_.index) j = solves.columnOf(j);
    for (int k = 0; k < vectors_.cols(); ++k) {
      for (const auto [j, entry] : vectors_.entriesOf(k)) {
        if (std::abs(entry) > noise(k, j)) isFree_[j] = 1;
      }
    }
    // Rough vectors may be mixed, and what is noise in one is then no noise in their span. So there
    // the free unknowns lose next to nothing.
    const Real negligible = precision == Precision::Working ? nullVectorNoise<Real>() : 1;
    vectors_.keepEntries([&](int j, int k, Scalar x) {
      return isFree_[j] != 0 && std::abs(x) > std::min(noise(k, j), negligible * largest_[k]);
    });
  }

  /// They are zero in the unknowns that are determined.
  const Compressed<Scalar>& nullVectors() const { return vectors_; }

  /// In the working precision, entry j of vector k is off by about errorOf(k) sensitivityOf(j).
  Real errorOf(int k) const { return residual_[k]; }
  Real sensitivityOf(int j) const { return reach_[j].perError; }

  bool determines(int j) const { return isFree_[j] == 0; }

  /// By column: whether it determines the sum of the cⱼ xⱼ, where the column holds the conjugates
  /// of the cⱼ.
  std::vector<char> determinesEach(const Compressed<Scalar>& combinations) const {
    std::vector<char> isDetermined(combinations.cols(), 1);
    if (vectors_.cols() == 0) return isDetermined;
    const Compressed<Scalar> byUnknown = vectors_.transposed();
    Vector<Scalar> sums = Vector<Scalar>::Zero(vectors_.cols());
    for (int p = 0; p < combinations.cols(); ++p) {
      Reach sum{0, 0, 0};
      for (const auto [j, c] : combinations.entriesOf(p)) {
        const Real size = std::abs(c);
        sum = {sum.size + size, sum.perError + size * reach_[j].perError,
               sum.perTerm + size * reach_[j].perTerm};
        byUnknown.addTo(sums.data(), j, conj(c));
      }
      for (const auto [j, c] : combinations.entriesOf(p)) {
        for (const auto [k, entry] : byUnknown.entriesOf(j)) {
          if (std::abs(std::exchange(sums[k], Scalar(0))) > noise(k, sum)) isDetermined[p] = 0;
        }
      }
    }
    return isDetermined;
  }

 private:
  /// For the luck of eight lanes, and for data that went through a few operations.
  static constexpr Real margin = 16;

  /// Of an unknown, or summed over a combination.
  struct Reach {
    Real size;      ///< The coefficient.
    Real perError;  ///< How far an error of size 1 in A n moves it.
    Real perTerm;   ///< The entry of n that gives a term of size 1 in A n.
  };

  void measureNoise(const NormalSolves<Scalar>& solves, Precision precision,
                    const Monitor& monitor) {
    SparseImage<Scalar> image(share(solves.rows().adjoint()));
    Vector<Real> shares = Vector<Real>::Zero(solves.rows().cols());
    Real anywhere = 0;  // the shares of the errors that A n shows, which may lie in any row
    for (int k = 0; k < vectors_.cols(); ++k) {
      monitor.poll("null space");
      image.assign(vectors_.entriesOf(k));
      image.addShares(shares);
      residual_.push_back(epsilon<Real> * image.terms + image.residual);
      terms_.push_back(image.terms);
      largest_.push_back(vectors_.columnMax(k));
      if (image.residual > 0) anywhere = std::max(anywhere, abs2(image.residual / residual_[k]));
    }
    Random random(8);
    LaneVector<Scalar> errors(shares.size());
    for (int i = 0; i < shares.size(); ++i)
      errors[i] = random.probeLanes<Scalar>() *
                  std::sqrt(shares[i] + anywhere / static_cast<Real>(shares.size()));
    LaneVector<Scalar> moved = solves.fit(errors);
    // A refined vector is zero in the first unknown of each other one, so that has no noise.
    for (int k = 0; k < vectors_.cols() && precision == Precision::Extended; ++k) {
      const int first = vectors_.begin(k);
      vectors_.addTo(moved.data(), k, -moved[vectors_.index[first]] / vectors_.value[first]);
    }
    const Vector<Real> squares =
        squaredRowNorms<Scalar>(solves.rows(), Vector<Real>::Ones(shares.size()));
    reach_.resize(solves.size());
    for (int j = 0; j < solves.size(); ++j)
      reach_[solves.columnOf(j)] = {1, moved[j].abs().maxCoeff(),
                                    squares[j] > 0 ? 1 / std::sqrt(squares[j]) : 0};
  }

  /// Of a combination of vector k's entries. Without a gap the noise may be as large as the vector,
  /// so an entry whose term in A n has a third of the digits always counts.
  Real noise(int k, const Reach& reach) const {
    const Real most = alwaysCounts_ * terms_[k] * reach.perTerm;
    const Real least = margin * epsilon<Real> * largest_[k] * reach.size;
    const Real expected = margin * reach.perError * residual_[k];
    return std::max(least, isFinite(expected) ? std::min(expected, most) : most);
  }

  Real noise(int k, int j) const { return noise(k, reach_[j]); }

  Compressed<Scalar> vectors_;
  std::vector<char> isFree_;
  std::vector<Real> residual_;                 // by vector: the size of the error in A n
  std::vector<Real> terms_;                    // likewise, that of its terms
  std::vector<Real> largest_;                  // by vector
  std::vector<Reach> reach_;                   // by unknown
  Real alwaysCounts_ = cubeRootOfEps<Real>();  // 6e-6 in double; see noise()
};

}  // namespace basisprec::detail
