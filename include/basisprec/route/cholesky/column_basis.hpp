// The rank and the kernel from a Cholesky factor of AᴴA that sets weak columns aside.
//
// A rank counts as settled only from both sides. From below: a probe with A itself shows that the
// factor is true to the kept columns, and how far they are from singular. From above: A vanishes on
// the columns that were set aside, less their fit by the kept ones (Schork 2018, 2.4). For a large
// kernel, eight random combinations of them show that. Otherwise normal/weak_directions.hpp finds
// their singular values, and restores those above the tolerance.
#pragma once

#include "basisprec/cholesky/inverse_columns.hpp"
#include "basisprec/core/rank_tolerance.hpp"
#include "basisprec/core/running_norm.hpp"
#include "basisprec/normal/kernel_probe.hpp"
#include "basisprec/nullspace/null_space.hpp"

namespace basisprec::detail {

/// It numbers the columns of A by the steps of the elimination. A weak column is one that the
/// factor set aside. It is either restored, as a weak direction of the inverse, or dependent.
template <class Scalar>
class ColumnBasis {
 public:
  using Real = RealOf<Scalar>;
  using Block = DenseMatrix<Scalar>;

  enum class Verdict { Settled, NeedsDenseWork, Failed };

  /// Up to this many columns are cheap to hold as a dense block.
  static constexpr int fewColumns = 4 * laneCount;

  NormalInverse<Scalar> inverse;  ///< Least squares factorizes it again under its weights.

  explicit ColumnBasis(std::shared_ptr<const NormalMatrix<Scalar>> matrix)
      : inverse(std::move(matrix)) {}

  int rank() const { return cut_.order; }
  int nullity() const { return inverse.size() - rank(); }
  int rankLowerBound() const { return lowerBound_; }
  Real largest() const { return tolerance_.largest(); }
  Real tolerance() const { return tolerance_.value(); }
  const Cut<Real>& cut() const { return cut_; }
  /// Whether more than rounding errors was dropped, so that the kernel is a matter of choice.
  bool isTruncated() const {
    constexpr Real manyRoundings = 100;  // above what the sums in A N leave of an exact kernel
    return cut_.dropped > manyRoundings * epsilon<Real> * largest();
  }
  /// The steps that the factor set aside.
  const std::vector<int>& setAside() const { return setAside_; }
  /// Whether kernel() is at hand.
  bool holdsKernel() const { return kernel_.cols() == nullity(); }
  /// Orthonormal.
  const Block& kernel() const { return kernel_; }
  /// Steps without which the others are independent.
  std::vector<int> chooseDependent(const Monitor& monitor) const {
    if (!holdsKernel()) return dependent_;
    Block vectors = kernel_;
    return toEchelonForm(vectors, monitor);
  }

  /// For the solution of least norm after this scale, or for a basic one. The factor must still be
  /// that of the rank. Returns false if the kernel is of no use.
  bool nullSpace(const Vector<Real>& scale, bool basic, NullSpace<Scalar>& space,
                 const Monitor& monitor) const {
    space = NullSpace<Scalar>(scale);
    if (nullity() == 0) return true;
    if (!holdsKernel()) {
      if (basic) space.setPivots(dependent_);
      return basic || space.setRough(sparseKernel_, inverse, kernelBudget(), monitor);
    }
    // The error of a kernel that is not exact is part of which matrix stands for A.
    const Real error =
        isTruncated() || rank() == 0 ? 0 : std::max(dropped_ / cut_.kept, epsilon<Real>);
    return basic ? space.setEchelon(kernel_, Vector<Real>::Ones(scale.size()), monitor)
                 : space.setDense(kernel_, error, monitor);
  }

  /// The kernel that is held, in echelon form with all its digits. Its entries are moderate after
  /// this scale. `plain` is the inverse without weights.
  NullSpace<Scalar> echelonKernel(const NormalInverse<Scalar>& plain, const Vector<Real>& scale,
                                  const Monitor& monitor) const {
    NullSpace<Scalar> space(scale);
    space.setEchelon(kernel_, space.nu(), monitor);
    if (!isTruncated()) space.polishEchelon(plain, monitor);
    return space;
  }

  void describe(Real scale, RankReport& report) const {
    tolerance_.describe(cut_, lowerBound_, upperBound_, scale, report);
    report.route = Route::Cholesky;
  }

  /// Whether the factor was found under the weights that factorize() was given.
  bool isWeighted() const { return isWeighted_; }

  /// A negative tolerance stands for the default. The other arguments count only if solves follow.
  /// A kernel that they want is held where that is cheap. Their weights are at most 1, and by the
  /// matrix's own rows.
  template <bool solvesFollow>
  Verdict factorize(Real given, bool wantsKernel, Vector<Real>&& weights, const Monitor& monitor) {
    const Compressed<Scalar>& rows = inverse.matrix().rows();
    tolerance_ = {rows, given, Random().probeVector<Scalar>(rows.rows), monitor};
    if constexpr (solvesFollow)
      isWeighted_ = weights.size() > 0 && settleWithWeights(std::move(weights), monitor);
    if (isWeighted_) return Verdict::Settled;
    kernel_.resize(inverse.size(), 0);
    if (!factorizeWithoutWeights(monitor)) return Verdict::Failed;
    if (prefersDenseWork(solvesFollow && wantsKernel)) return resolveDensely(monitor);
    bool isSettled = isProbed_ = settleByProbes(monitor);
    if constexpr (solvesFollow)
      isSettled = isProbed_ && (!wantsKernel || findSparseKernel(monitor));
    if (isSettled) return Verdict::Settled;
    return sizeOf(setAside_) <= fewColumns ? resolveDensely(monitor) : Verdict::NeedsDenseWork;
  }

  /// Whether the dense work is due to many tiny singular values, and not to a large tolerance or to
  /// the size of the kernel.
  bool isIllConditioned() const {
    const Real tiny = squareRootOfEps<Real>();  // of σ₁: the square is lost in the rounding of AᴴA
    return !isProbed_ && tolerance() < tiny * largest();
  }

  /// In the units of WorkMeter: a few factorizations, which work on the kernel may cost.
  double kernelBudget() const {
    constexpr int flopsPerBudget = 2;  // five factorizations' worth, at flopsPerUnit
    constexpr int perEntry = 40;       // roughly what a factorization costs beside its flops
    return negligibleWork + inverse.matrix().flops() / flopsPerBudget +
           perEntry * static_cast<double>(inverse.matrix().layout().storedEntries());
  }

  /// What the factor gives for these steps, within kernelBudget(); see sparseInverseColumns().
  Compressed<Scalar> sparseNullVectors(const std::vector<int>& steps, Real drop,
                                       const Monitor& monitor) const {
    return sparseInverseColumns(inverse.matrix().layout(), inverse.factor(), steps, drop,
                                kernelBudget(), monitor);
  }

  /// The flops of resolveDensely().
  double denseFlops() const {
    const NormalMatrix<Scalar>& matrix = inverse.matrix();
    constexpr double perFactorEntry = 12;  // about three solves for each column
    constexpr double perEquation = 2;      // the Gram matrix, for each pair of columns
    constexpr double perUnknown = 8;       // orthogonalization and rotation, likewise
    const double count = sizeOf(setAside_);
    return count * (perFactorEntry * static_cast<double>(matrix.layout().storedEntries()) +
                    count * (perEquation * matrix.equations() + perUnknown * matrix.unknowns()));
  }

  /// Finds the singular values of all columns that were set aside, and the kernel as a dense block.
  Verdict resolveDensely(const Monitor& monitor) {
    WeakDirections<Scalar> weak(inverse, largest(), monitor);
    inverse.dropWeakDirections();
    kernel_ = weak.directionsOf(setAside_);
    // The tolerance may yet rise a little. That is cheap to find out beside work on many columns.
    bool needsSharpTolerance = kernel_.cols() > fewColumns;
    if (!needsSharpTolerance) {
      if (!weak.separate(kernel_, boundMargin * tolerance())) return Verdict::Failed;
      needsSharpTolerance =
          kernel_.cols() > 0 && boundMargin * weak.dropped().front() > tolerance();
    }
    if (needsSharpTolerance) {
      tolerance_.sharpen(inverse.matrix().rows(), monitor);
      if (!weak.separate(kernel_, tolerance())) return Verdict::Failed;
    }
    restored_ = weak.restored();
    cut_.order = inverse.size() - static_cast<int>(kernel_.cols());
    dropped_ = kernel_.cols() > 0 ? weak.dropped().front() : 0;
    cut_.dropped = rank() == tolerance_.fullRank() ? 0 : dropped_;
    cut_.kept = keptAtLeast(true);
    if (rank() > 0 && !tolerance_.isClear(cut_, boundMargin))
      cut_.kept = std::max(cut_.kept, smallestKept(monitor));
    lowerBound_ = upperBound_ = rank();
    if (tolerance_.isDecisive(cut_)) return Verdict::Settled;
    constexpr Real indistinct = Real(1.3);  // to the tolerance, to be told from it
    for (const Real value : restored_) lowerBound_ -= value < indistinct * tolerance() ? 1 : 0;
    for (const Real value : weak.dropped()) upperBound_ += value > tolerance() / indistinct ? 1 : 0;
    upperBound_ = std::min(upperBound_, tolerance_.fullRank());
    return Verdict::Settled;
  }

 private:
  /// Takes the place of boundMargin once the tolerance and the smallest kept value are good to a
  /// few per cent.
  static constexpr Real sharpMargin = 2;

  /// Saves least squares a factorization where the gap is wide enough. Weights up to 1 raise no
  /// singular value, so the bound from below holds for A too. The kernel is tested without them.
  bool settleWithWeights(Vector<Real> weights, const Monitor& monitor) {
    constexpr int polishingRounds = 2;  // a kernel that needs more is better found without weights
    // The kernel's error is at most dropped / kept, and no factor will be there to lower it.
    const Real accurate = squareRootOfEps<Real>() / 8;  // well within what a solve accepts
    // After a larger change, 1e-4 in double, the kernel is not yet worth testing.
    const Real settled = fourthRootOfEps<Real>();
    constexpr Real exact = 4 * epsilon<Real>;  // of σ₁: no step gets below the rounding of A N
    const Compressed<Scalar>& rows = inverse.matrix().rows();
    inverse.setWeights(std::move(weights));
    inverse.factorize({}, barelyResolvable<Real>() * inverse.diagonal(), monitor);
    dependent_ = setAside_ = inverse.setAside();
    if (sizeOf(setAside_) > fewColumns || !inverse.verify(monitor)) return false;
    kernel_ = WeakDirections<Scalar>(inverse, largest(), monitor).directionsOf(setAside_);
    cut_ = {inverse.size() - sizeOf(setAside_), 1 / std::sqrt(inverse.quality().diagonal.sum()), 0};
    dropped_ = 0;
    const Vector<Real> ones = Vector<Real>::Ones(inverse.size());
    for (int round = 0; round < polishingRounds && kernel_.cols() > 0; ++round) {
      if (!allFinite(kernel_) || !orthonormalize(kernel_, monitor) ||
          polishVectors(inverse, ones, Precision::Extended, settled, kernel_, monitor).last >
              settled ||
          !orthonormalize(kernel_, monitor))
        return false;
      dropped_ = epsilon<Real> * largest() / 2;  // the least that a product in this precision shows
      for (Index k = 0; k < kernel_.cols(); ++k)
        dropped_ = std::hypot(dropped_, safeNorm(multiplyAdjoint<Scalar>(rows, kernel_.col(k))));
      if (dropped_ <= exact * largest()) break;
    }
    if (kernel_.cols() > 0 && !(dropped_ > 0 && dropped_ <= accurate * cut_.kept)) return false;
    cut_.dropped = rank() == tolerance_.fullRank() ? 0 : dropped_;
    if (!tolerance_.isClear(cut_, boundMargin) || isTruncated()) return false;
    lowerBound_ = upperBound_ = rank();
    return true;
  }

  /// Returns whether the factor is true to the kept columns, and those are above the tolerance.
  bool factorizeWithoutWeights(const Monitor& monitor) {
    // The factor keeps a quarter of the digits of its weakest direction, so that steps converge.
    // Columns longer than a typical sparse factor's gather more rounding errors.
    const Real quarterKept = forPrecision<Real>(1e-11);
    constexpr double typicalLength = 64;
    constexpr double mostRaised = 16;  // a higher floor would set too many sound columns aside
    const double length = inverse.matrix().flops() /
                          static_cast<double>(1 + inverse.matrix().layout().storedEntries());
    const Real resolvable =
        quarterKept * static_cast<Real>(std::clamp(length / typicalLength, 1.0, mostRaised));
    inverse.setWeights(Vector<Real>::Ones(inverse.matrix().equations()));
    // Where singular values crowd, the smallest that is kept lies at about a quarter of the floor.
    constexpr Real aboveTolerance = 8 * boundMargin;
    Vector<Real> floor = inverse.diagonal();
    for (Real& x : floor) x = resolvable * x + abs2(aboveTolerance * tolerance());
    inverse.factorize({}, std::move(floor), monitor);
    dependent_ = setAside_ = inverse.setAside();
    return inverse.verify(monitor) && boundKeptColumns(monitor);
  }

  /// Whether resolveDensely() is quicker than probes, and than solves with a sparse kernel.
  bool prefersDenseWork(bool wantsKernel) const {
    constexpr double negligibleFlops = 1e7;  // about a millisecond
    // A factor this far off gives rough null vectors. Each step of a solve then takes
    // dozens of inner ones, which is the work of several times as many dense columns.
    const bool isRough = inverse.quality().contraction > forPrecision<Real>(2e-5);
    const int forKernel = isRough ? 4 * fewColumns : fewColumns;
    return sizeOf(setAside_) <= (wantsKernel ? forKernel : laneCount) ||
           denseFlops() <= negligibleFlops;
  }

  /// Whether the kept columns are well above the tolerance.
  bool boundKeptColumns(const Monitor& monitor) {
    constexpr Real plenty = 1000;  // times the tolerance: the cheap bound then needs no sharpening
    inverseSquare_ = inverse.quality().diagonal.sum();
    if (inverseSquare_ * abs2(plenty * tolerance()) > 1)
      inverseSquare_ = 1 / abs2(smallestKept(monitor));
    if (!(inverseSquare_ * abs2(boundMargin * tolerance()) <= 1)) return false;
    lowerBound_ = inverse.size() - sizeOf(setAside_);
    return true;
  }

  /// Estimates σᵣ, or σₘᵢₙ of the kept columns while no kernel is held. The pseudoinverse of AᴴA is
  /// P between two projections that remove the kernel.
  Real smallestKept(const Monitor& monitor) const {
    constexpr int fewestSteps = 4;  // a random start may hold little of the largest direction
    constexpr Real closely = Real(1.003);  // finer than any comparison that follows
    const auto step = [&](Vector<Scalar>& x) {
      monitor.poll("estimate");
      RunningNorm<Real> norm;
      removeSpan(kernel_, x.data());
      inverse.solve(x.data(), [&](const Scalar& entry) { norm.add(std::abs(entry)); });
      removeSpan(kernel_, x.data());
      if (norm.value() > 0) x *= 1 / norm.value();
      return norm.value();
    };
    Vector<Scalar> x = Random(3).probeVector<Scalar>(inverse.size());
    return 1 / powerIteration(x, step, [&](Real estimate, Real halfway, int steps) {
             return steps >= fewestSteps && estimate <= closely * halfway;
           });
  }

  /// A lower bound on σᵣ. Weak directions that are orthogonal count by their weakest alone.
  Real keptAtLeast(bool areOrthogonal) const {
    Real squares = 0;
    for (const Real value : restored_)
      squares = areOrthogonal ? std::max(squares, 1 / abs2(value)) : squares + 1 / abs2(value);
    return 1 / std::sqrt(inverseSquare_ + squares);
  }

  /// Whether A vanishes on the dependent columns less their fit, after a few have been restored.
  bool settleByProbes(const Monitor& monitor) {
    // A round restores up to eight columns, for a small share of what resolveDensely() would cost.
    constexpr int columnsForEachRound = 400;
    constexpr int fewestRounds = 3;  // a probe shows only columns of similar size
    constexpr int mostRounds = 16;   // each leaves dense columns that slow every solve
    const int count = sizeOf(setAside_);
    const int rounds =
        count <= fewColumns
            ? 0
            : std::min(mostRounds, fewestRounds + count / columnsForEachRound +
                                       sizeOf(inverse.matrix().denseRows()) / laneCount);
    constexpr Real margin = 16;  // the rough tolerance, times the luck of eight lanes
    for (int round = 0;; ++round) {
      WeakDirections<Scalar> weak(inverse, largest(), monitor);
      const KernelProbe<Scalar> probe(inverse, weak, dependent_, largest());
      cut_ = {inverse.size() - sizeOf(dependent_), keptAtLeast(false), probe.norm()};
      if (cut_.order == tolerance_.fullRank()) cut_.dropped = 0;
      if (margin * cut_.dropped <= tolerance()) break;
      if (round == rounds || !restore(weak, probe.independentSteps(monitor))) return false;
    }
    if (!tolerance_.isClear(cut_, boundMargin)) {
      // One column in large units, such as an income beside dummies, lifts the tolerance this far.
      tolerance_.sharpen(inverse.matrix().rows(), monitor);
      if (rank() > 0) cut_.kept = std::max(cut_.kept, smallestKept(monitor));
      if (!tolerance_.isClear(cut_, sharpMargin)) return false;
    }
    lowerBound_ = upperBound_ = rank();
    return true;
  }

  /// Returns false if the null vectors of the factor, or their normal matrix, are not sparse.
  bool findSparseKernel(const Monitor& monitor) {
    // The vectors are about as accurate as the factor, and entries below that are noise.
    const Real leastDrop = forPrecision<Real>(4e-10);  // less lets noise fill them
    const Real mostDrop = forPrecision<Real>(5e-7);    // more loses true entries
    const Real drop = std::clamp(inverse.quality().contraction, leastDrop, mostDrop);
    Compressed<Scalar> vectors = sparseNullVectors(dependent_, drop, monitor);
    if (vectors.cols() < nullity() || RowCensus(vectors).products > kernelBudget()) return false;
    sparseKernel_ = std::move(vectors);
    return true;
  }

  /// Restores whole columns, so that the others stay the dependent ones.
  bool restore(WeakDirections<Scalar>& weak, const std::vector<int>& steps) {
    Block x = weak.directionsOf(steps);
    if (steps.empty() || !weak.separate(x, sharpMargin * tolerance()) || x.cols() > 0) return false;
    restored_.insert(restored_.end(), weak.restored().begin(), weak.restored().end());
    for (const int step : steps)
      dependent_.erase(std::find(dependent_.begin(), dependent_.end(), step));
    return true;
  }

  RankTolerance<Scalar> tolerance_;
  std::vector<int> setAside_;
  std::vector<int> dependent_;
  std::vector<Real> restored_;  // θ of the inverse's weak directions
  Block kernel_;
  Compressed<Scalar> sparseKernel_;  // if wanted and not held: the identity on dependent_
  Real inverseSquare_ = 0;           // 1 / σₘᵢₙ² of the kept columns, or a bound on it
  Cut<Real> cut_;
  Real dropped_ = 0;  // |A N|, also where the shape of A makes cut_.dropped zero
  int lowerBound_ = 0;
  int upperBound_ = 0;
  bool isWeighted_ = false;
  bool isProbed_ = false;  // whether random combinations settled the rank
};

}  // namespace basisprec::detail
