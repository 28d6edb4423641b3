// The iterative route's way to the rank. It works on the shorter side, and only ever finds a rank
// with a clear gap. There are three ways to the kernel:
//
//   none     the probe has vanished.
//   peeled   iterative/peeling.hpp gives sparse null vectors, and a bound on the kept values.
//   probed   further probes end in the kernel, eight at a time, until they span the first one.
//
// A solve needs only the gap, not the count. Where the kernel is large, a probe on which S vanishes
// shows that gap, and the count waits until somebody asks.
#pragma once

#include "basisprec/iterative/peeling.hpp"
#include "basisprec/nullspace/null_space.hpp"
#include "basisprec/route/iterative/normal_system.hpp"

namespace basisprec::detail {

template <class Scalar>
class IterativeRankSearch {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;
  using System = NormalSystem<Scalar>;

  /// A negative tolerance stands for the default.
  IterativeRankSearch(SharedEquations<Scalar> equations, Real tolerance)
      : equations_(std::move(equations)),
        side_(equations_->unknowns(Lines::Rows) < equations_->unknowns(Lines::Columns)
                  ? Lines::Rows
                  : Lines::Columns),
        size_(equations_->unknowns(side_)),
        given_(tolerance) {}

  Lines side() const { return side_; }
  bool hasGap() const { return hasGap_; }
  bool isCounted() const { return isCounted_; }
  bool hasPeeled() const { return peelingBudget_ > 0; }
  /// Once it is counted. Unknowns whose column is empty may have no vector.
  const EchelonKernel<Scalar>& kernel() const { return kernel_; }
  Real largest() const { return tolerance_->largest(); }
  Real smallestKept() const { return cut_.kept; }
  /// By how much the span of the vectors may miss the kernel.
  Real kernelError() const { return isCounted_ ? cut_.dropped / cut_.kept : 0; }

  /// With a gap but no count, the rank is an upper bound.
  RankReport report(Real unit) const {
    RankReport report;
    report.route = Route::Iterative;
    if (hasGap_) tolerance_->describe(cut_, cut_.order, cut_.order, unit, report);
    if (!isCounted_) report.rankLowerBound = 0;
    return report;
  }

  /// What the count still needs, after the probe of this system.
  double countingWork(const System& system) const {
    const double open = std::max<double>(1, system.probeSquares() - found_.cols());
    constexpr double perVector = 200;  // and unknown: the passes around its run
    constexpr double perPair = 2;      // of vectors, and unknown: orthogonalization
    return std::ceil(open / laneCount) * system.forecast(laneCount) +
           open * (perVector + perPair * system.probeSquares()) * size_;
  }

  /// It may take a pass. Where it would save work, it may take another in the other order, and then
  /// a share of that work. That is tried again only with far more than last time.
  void peel(double saved, const Monitor& monitor) {
    constexpr double fewAdditions = 3e4;    // under a millisecond
    constexpr double workPerAddition = 16;  // four times what one takes
    constexpr double farMore = 2;
    const double pass = std::max(fewAdditions, equations_->productWork());
    const double share = std::min(saved, monitor.rival()) / workPerAddition;
    if (!hasPeeled()) peelWithin(pass, FreeBy::NewestRow, monitor);
    if (share >= pass && !hasTriedOtherOrder_) {
      peelWithin(pass, FreeBy::OldestRow, monitor);
      hasTriedOtherOrder_ = true;
    }
    if (share >= farMore * peelingBudget_) peelWithin(share, FreeBy::NewestRow, monitor);
  }

  /// Finds the gap by a system of this side, and the count if that is wanted or cheap. Failed may
  /// be due to the system's weights.
  End settle(System& system, bool mustCount, const Monitor& monitor) {
    // More vectors cost more than a second solve. An operator pays for each lane, so there even few
    // do.
    const Real fewVectors = equations_->entries(side_) != nullptr ? 2 * laneCount : 0;
    if (const End end = system.runProbe(monitor); end != End::Done) return end;
    const bool hasKernel = system.probeSquares() > abs2(fourthRootOfEps<Real>());
    if (hasKernel) peel(countingWork(system), monitor);
    if (isCounted_) return End::Done;
    const bool countsFirst = mustCount || !hasKernel || system.probeSquares() <= fewVectors;
    End end = countsFirst ? count(system, mustCount, monitor) : End::Done;
    if (end == End::Done && !hasGap_) end = findGap(system, monitor);
    if (end == End::Failed && !countsFirst) end = count(system, false, monitor);
    if (end == End::Done && !hasGap_) end = End::Failed;
    if (end == End::Failed) peel(countingWork(system), monitor);
    return isCounted_ ? End::Done : end;
  }

  /// With a gap: lets a system of either side vouch for its spectrum. `project` takes the kernel
  /// out of a vector, where that is counted and of its side.
  End vouch(System& system, FunctionRef<Vec(const Vec&)> project, const Monitor& monitor) {
    if (system.isVouched()) return End::Done;
    const bool knowsKernel = isCounted_ && system.side() == side_;
    Real level = vanished<Real>() * cut_.kept;
    if (const End end = system.runProbe(monitor); end != End::Done) return end;
    if (!isCounted_) {  // a second witness of the gap, as far as rounding lets it be one
      constexpr Real fewRoundings = 8 * epsilon<Real>;
      const Real rounding = fewRoundings * tolerance(monitor).largest() * safeNorm(system.probe());
      level = std::min(level, std::max(nullLevel(monitor), rounding / system.faintest()));
    }
    const auto excess = [&](const Vec& y) {
      if (knowsKernel) return system.scaledNorm(project(y)) / vanished<Real>();
      return safeNorm(equations_->times(system.side(), y)) / (level * system.faintest());
    };
    const End end = system.vouch(excess, monitor);
    const bool isNeeded = cut_.dropped > 0 || (side_ == Lines::Rows && !kernel_.pivots.empty());
    if (end == End::Done && isNeeded)  // the bound from peeling is often far lower
      cut_.kept = std::max(cut_.kept, system.smallestKept(monitor));
    return end;
  }

 private:
  void peelWithin(double budget, FreeBy freeBy, const Monitor& monitor) {
    const Compressed<Scalar>* columns = equations_->entries(side_);
    if (!isCounted_ && columns != nullptr) {
      Peeling<Scalar> peeling(*columns, *equations_->entries(otherSide(side_)), budget, freeBy,
                              monitor);
      if (std::optional<EchelonKernel<Scalar>> kernel = peeling.run()) {
        const int nullity = kernel->vectors.cols();
        const Real left = peeling.isExact() ? 0 : imageOf(kernel->vectors, monitor);
        accept(std::move(*kernel), {size_ - nullity, peeling.smallestKept(), left}, monitor);
      }
    }
    peelingBudget_ = std::max(peelingBudget_, budget);
  }

  const RankTolerance<Scalar>& tolerance(const Monitor& monitor) {
    if (!tolerance_) tolerance_ = equations_->tolerance(given_, monitor);
    return *tolerance_;
  }

  /// What S may leave of a probe in a kernel that nobody has counted. A larger tolerance of the
  /// user's would truncate, which this route does not do.
  Real nullLevel(const Monitor& monitor) {
    constexpr Real margin = 32;  // a probe this faint along one vector is rare, and there are two
    const Real byDefault = epsilon<Real> * tolerance(monitor).largest() *
                           static_cast<Real>(equations_->unknowns(otherSide(side_)));
    return std::min(byDefault, tolerance(monitor).value()) / margin;
  }

  /// Takes these vectors for the whole kernel, if S vanishes on them and the gap is clear.
  bool accept(EchelonKernel<Scalar> kernel, const Cut<Real>& cut, const Monitor& monitor) {
    if (cut.order == 0 || !tolerance(monitor).isClear(cut, boundMargin)) return false;
    cut_ = cut;
    kernel_ = std::move(kernel);
    found_ = {};
    return hasGap_ = isCounted_ = true;
  }

  /// Estimates |K Q| for an orthonormal basis Q of their span.
  Real imageOf(const Compressed<Scalar>& vectors, const Monitor& monitor) const {
    if (vectors.cols() == 0) return 0;
    Random random(17);
    NullSpace<Scalar> space(Vector<Real>::Ones(size_));
    space.setSparse(vectors, false, monitor);
    const LaneVector<Scalar> lanes = space.randomVectors(random);
    constexpr int samples = 4;  // boundMargin covers their luck
    Real norm = epsilon<Real>;
    for (int lane = 0; lane < samples; ++lane) {
      Vec y(size_);
      for (int j = 0; j < size_; ++j) y[j] = lanes[j][lane];
      norm = std::hypot(norm, safeNorm(equations_->times(side_, y)) / std::sqrt(Real(samples)));
    }
    return norm;
  }

  End findGap(System& system, const Monitor& monitor) {
    const Real level = nullLevel(monitor);
    Real dropped = 0;
    const auto excess = [&](const Vec& y) {
      dropped = safeNorm(equations_->times(side_, y)) / system.faintest();
      return dropped / level;
    };
    if (const End end = system.vouch(excess, monitor); end != End::Done) return end;
    const Cut<Real> cut{size_ - 1, system.smallestKept(monitor), dropped};
    hasGap_ = tolerance(monitor).isClear(cut, boundMargin);
    if (hasGap_) cut_ = cut;
    return hasGap_ ? End::Done : End::Failed;
  }

  /// As for the dense work of the Cholesky route.
  bool isAffordable(double work) const {
    constexpr double mostWork = 2e10;     // about twenty seconds
    constexpr double mostProducts = 5e4;  // beyond that, a hundred times the quickest row basis
    return work <= std::max(mostWork, mostProducts * equations_->productWork());
  }

  Vec outsideFound(Vec y) const {
    for (int twice = 0; twice < 2 && found_.cols() > 0; ++twice) removeSpan(found_, y.data());
    return y;
  }

  /// Unless it must count, it ends as Done without a count once the kernel proves large.
  End count(System& system, bool mustCount, const Monitor& monitor) {
    constexpr Index fewVectors = Index{4} * laneCount;  // twice what the probe let expect at most
    constexpr double mostEntries = 2e8;  // of the dense vectors: a few gigabytes in all
    const auto excess = [&](const Vec& y) {
      return system.scaledNorm(outsideFound(y)) / vanished<Real>();
    };
    // Up to here the probe may just have stopped early. Beyond, it shows a null vector.
    const Real faint = fourthRootOfEps<Real>() / vanished<Real>();
    for (bool hasGrown = true;;) {
      if (excess(system.probe()) <= faint || !hasGrown) {
        const End end = system.vouch(excess, monitor);
        if (end == End::Done) return acceptFound(system, monitor) ? End::Done : End::Failed;
        if (end != End::Failed || !hasGrown) return end;
      }
      if (!mustCount && found_.cols() >= fewVectors) return End::Done;
      const double expected = std::max<double>(system.probeSquares() / 2, found_.cols());
      if (expected * size_ > mostEntries || (mustCount && !isAffordable(countingWork(system))))
        return End::Failed;
      if (mustCount && monitor.isOutbid(countingWork(system))) return End::Outbid;
      const Index before = found_.cols();
      if (const End end = addVectors(system, monitor); end != End::Done) return end;
      hasGrown = found_.cols() > before;
      if (found_.cols() >= size_) return End::Failed;
    }
  }

  End addVectors(System& system, const Monitor& monitor) {
    constexpr Real visible = Real(1e-3);  // a fainter vector is left to the next round
    const Real nearRounding = forPrecision<Real>(2e-13);  // the last digits need a fresh residual
    std::vector<Vec> probes(laneCount);
    for (Vec& y : probes) y = system.newProbe();
    if (const End end = system.approachKernel(probes, nearRounding, monitor); end != End::Done)
      return end;
    DenseMatrix<Scalar> block(size_, sizeOf(probes));
    Real longest = 0;
    for (int k = 0; k < block.cols(); ++k) {
      longest = std::max(longest, safeNorm(probes[k]));
      block.col(k) = outsideFound(std::move(probes[k]));
    }
    if (!allFinite(block)) return End::Failed;
    const SingularVectors<Scalar> shown = singularVectors(std::move(block), monitor);
    probes.resize(
        shown.countAbove(std::max(visible * system.faintest(), vanished<Real>() * longest)));
    for (int k = 0; k < sizeOf(probes); ++k) probes[k] = shown.vectors.col(k);
    if (const End end = polish(system, probes, monitor); end != End::Done) return end;
    DenseMatrix<Scalar> all = found_;
    DenseMatrix<Scalar> more(size_, sizeOf(probes));
    for (int k = 0; k < more.cols(); ++k) more.col(k) = probes[k];
    appendColumns(all, more);
    if (!orthonormalize(all, monitor, static_cast<int>(found_.cols()))) return End::Failed;
    found_.swap(all);
    return End::Done;
  }

  /// Until these unit vectors are good enough for the rank and for x, or get no better.
  End polish(System& system, std::vector<Vec>& vectors, const Monitor& monitor) {
    constexpr int progress = 4;  // a run that gains less has met the rounding errors
    // The error of a cokernel reaches x divided by the smallest singular value once more.
    const Real angle = forPrecision<Real>(side_ == Lines::Columns ? 2e-10 : 2e-11);
    const Real forSolution = angle * system.smallestKept(monitor);
    const Real goal = std::max(std::min(forSolution, nullLevel(monitor)),
                               epsilon<Real> * tolerance(monitor).largest());
    for (Real before = std::numeric_limits<Real>::max();;) {
      Real left = 0;
      for (const Vec& y : vectors) left = std::max(left, safeNorm(equations_->times(side_, y)));
      if (left <= goal || !(left < std::exchange(before, left) / progress)) return End::Done;
      const End end = system.approachKernel(vectors, goal / (progress * left), monitor);
      if (end != End::Done) return end;
    }
  }

  bool acceptFound(System& system, const Monitor& monitor) {
    DenseMatrix<Scalar> x = found_;
    EchelonKernel<Scalar> kernel{Compressed<Scalar>(size_), toEchelonForm(x, monitor)};
    if (sizeOf(kernel.pivots) < x.cols()) return false;
    kernel.vectors.reserve(x.cols(), x.size());
    for (Index k = 0; k < x.cols(); ++k) {
      for (int j = 0; j < size_; ++j) {
        if (x(j, k) != Scalar(0)) kernel.vectors.push(j, x(j, k));
      }
      kernel.vectors.closeColumn();
    }
    int nullity = kernel.vectors.cols();
    const Compressed<Scalar>* columns = equations_->entries(side_);
    for (int j = 0; j < size_; ++j) {
      if (system.diagonal()[j] > 0) continue;
      if (columns != nullptr && columns->length(j) > 0) return false;  // its square underflowed
      ++nullity;
    }
    const Cut<Real> cut{size_ - nullity, system.smallestKept(monitor),
                        imageOf(kernel.vectors, monitor)};
    return accept(std::move(kernel), cut, monitor);
  }

  SharedEquations<Scalar> equations_;
  Lines side_;
  int size_;
  Real given_;
  std::optional<RankTolerance<Scalar>> tolerance_;
  Cut<Real> cut_;
  EchelonKernel<Scalar> kernel_;
  DenseMatrix<Scalar> found_;  // by probes so far; orthonormal
  bool hasGap_ = false;
  bool isCounted_ = false;
  bool hasTriedOtherOrder_ = false;
  double peelingBudget_ = 0;  // of the longest attempt
};

}  // namespace basisprec::detail
