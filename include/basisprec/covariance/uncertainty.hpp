// Answers the questions about a fit that go beyond x, and keeps what they have in common. It serves
// one state of a Problem.
#pragma once

#include "basisprec/covariance/combination_covariance.hpp"
#include "basisprec/covariance/covariance.hpp"
#include "basisprec/route/router.hpp"

namespace basisprec::detail {

/// Covariances that are values(i, k) times the scales of both unknowns. Standard errors do not
/// depend on a common factor of the weights, so they must not overflow with its square.
template <class Scalar>
struct ScaledCovariance {
  DenseMatrix<Scalar> values;
  Vector<RealOf<Scalar>> scale;
  RealOf<Scalar> weightUnit = 1;  ///< The part of that scale that is not the columns'.
  RealOf<Scalar> error = 0;
  Status status = Status::Stagnated;
};

template <class Scalar>
class Uncertainty {
 public:
  using Real = RealOf<Scalar>;
  using FitRouter = Router<Scalar, Goal::Fit>;

  const Estimability<Scalar>& estimability(const Problem<Scalar>& problem, FitRouter& router,
                                           const Monitor& monitor) {
    if (!estimability_)
      estimability_.emplace(*router.normalSolves(problem, monitor), problem.scaling().column,
                            Precision::Working, monitor);
    return *estimability_;
  }

  /// What `ask` finds, which takes about `count` solves. Unless it `needsKernel`, Π is left out.
  ScaledCovariance<Scalar> find(const Problem<Scalar>& problem, FitRouter& router, Index count,
                                bool needsKernel, double tolerance, const Monitor& monitor,
                                FunctionRef<DenseMatrix<Scalar>(CovarianceCall<Scalar>&)> ask) {
    const double blocks = static_cast<double>(count) / laneCount;
    const double expected = router.normalSolves(problem, monitor)->solveWork() * blocks;
    router.beginTask(blocks);
    router.metered(monitor).poll("covariance", expected);
    ScaledCovariance<Scalar> found;
    while (auto* route = router.chooseFactors(problem, monitor)) {
      const std::unique_ptr<NormalSolves<Scalar>> solves = router.normalSolves(problem, monitor);
      if (needsKernel) estimability(problem, router, monitor);
      const RankReport rank = route->rank();
      const CovarianceGoal<Real> goal = goalFor(problem, rank, tolerance);
      const bool hasExactRows = WeightRange(problem.weights()).hasExact;
      Real error = 1;
      KernelRemoval<Scalar> none(needsKernel ? 0 : solves->size());
      if (needsKernel) prepareKernel(*solves, problem, rank.clearGap, monitor);
      for (;;) {
        CovarianceCall<Scalar> call{*solves, needsKernel ? *kernel_ : none, goal, hasExactRows,
                                    monitor};
        found.values = ask(call);
        if (!call.needsFinerKernel) error = call.error;
        if (!call.needsFinerKernel || !refineKernel(*solves, problem, monitor)) break;
      }
      found = {std::move(found.values), solves->weightUnit() * problem.scaling().column,
               solves->weightUnit(), error + 2 * truncationError(problem, rank)};
      if (error <= goal.acceptable && !droppedTooMuch(rank)) found.status = Status::Success;
      if (!allFinite(found.values)) found.status = Status::NotFinite;
      if (found.status == Status::Success) break;
      router.passOver();
    }
    return found;
  }

  /// The same for blocks along the diagonal. The diagonal itself is kept.
  ScaledCovariance<Scalar> findBlocks(const Problem<Scalar>& problem, FitRouter& router, int size,
                                      double tolerance, const Monitor& monitor) {
    if (size == 1 && diagonal_.status == Status::Success && tolerance == diagonalTolerance_)
      return diagonal_;
    const DiagonalBlocks blocks{problem.kept().columns, size};
    ScaledCovariance<Scalar> found =
        find(problem, router, problem.cols(), true, tolerance, monitor,
             [&](auto& call) { return Covariance<Scalar>(call).diagonalBlocks(blocks); });
    if (found.status != Status::Success) return found;
    diagonal_ = {DenseMatrix<Scalar>(problem.cols(), 1), found.scale, found.weightUnit, found.error,
                 found.status};
    for (int j = 0; j < problem.cols(); ++j) diagonal_.values(j) = found.values(j, blocks.place(j));
    diagonalTolerance_ = tolerance;
    return found;
  }

 private:
  static CovarianceGoal<Real> goalFor(const Problem<Scalar>& problem, const RankReport& rank,
                                      double tolerance) {
    Real condition = conditionOf<Real>(rank);
    const bool mayCount = condition * squareRootOfEps<Real>() > 1;  // else a pass is spared
    if (mayCount && !problem.settings().equilibrate) condition /= problem.lineSizes().spread();
    const double dropped =
        rank.clearGap || rank.rank == 0 ? 0 : rank.largestDropped / rank.smallestKept;
    return {tolerance, condition, static_cast<Real>(dropped)};
  }

  /// Each route has its own. Without a clear gap, rough vectors are never good enough.
  void prepareKernel(const NormalSolves<Scalar>& solves, const Problem<Scalar>& problem,
                     bool hasGap, const Monitor& monitor) {
    std::vector<int> own = solves.ownNumbers();
    const bool isByFactor = solves.factor() != nullptr;
    if (kernel_ && own == numbering_ && isByFactor == isByFactor_) return;
    kernel_.reset();
    const bool roughWillDo = hasGap || estimability_->nullVectors().cols() == 0;
    if (roughWillDo || !refineKernel(solves, problem, monitor))
      kernel_.emplace(solves, *estimability_, Precision::Working, problem.scaling().column,
                      monitor);
    numbering_ = std::move(own);
    isByFactor_ = isByFactor;
  }

  /// Returns false if the route cannot.
  bool refineKernel(const NormalSolves<Scalar>& solves, const Problem<Scalar>& problem,
                    const Monitor& monitor) {
    const Vector<Real>& scale = problem.scaling().column;
    const Estimability<Scalar> refined(solves, scale, Precision::Extended, monitor);
    if (refined.nullVectors().cols() == 0) return false;
    kernel_.emplace(solves, refined, Precision::Extended, scale, monitor);
    return true;
  }

  std::optional<Estimability<Scalar>> estimability_;
  std::optional<KernelRemoval<Scalar>> kernel_;
  std::vector<int> numbering_;  // of the solves that kernel_ is for
  bool isByFactor_ = false;     // likewise
  ScaledCovariance<Scalar> diagonal_;
  double diagonalTolerance_ = -1;
};

}  // namespace basisprec::detail
