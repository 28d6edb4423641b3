// Answers the questions about a fit that go beyond x, in the user's units, and keeps what they have
// in common until the matrix or the weights change.
#pragma once

#include <optional>

#include "basisprec/covariance/covariance.hpp"
#include "basisprec/covariance/estimability.hpp"
#include "basisprec/lsq/engine.hpp"

namespace basisprec::detail {

/// Covariances (i, j) that are values(i, j) times the scales of both unknowns. Standard errors do
/// not depend on a common factor of the weights, so they must not overflow with its square.
template <class Scalar>
struct ScaledCovariance {
  DenseMatrix<Scalar> values;
  RealOf<Scalar> weightUnit = 1;  ///< An unknown's scale is this times its column's.
  RealOf<Scalar> error = 0;
};

template <class Scalar>
class Uncertainty {
 public:
  using Real = RealOf<Scalar>;
  using Engine = LeastSquaresEngine<Scalar>;

  const Estimability<Scalar>& estimability(Engine& engine, const Monitor& monitor) {
    if (estimability_ && rank_ == engine.rank()) return *estimability_;
    engine.withNormalSolves(0, monitor, [&](const auto& solves) {
      findKernel(solves, engine, monitor);
      return Status::Success;
    });
    return *estimability_;
  }

  /// Sets `found` to what `ask` gets from a Covariance, which takes about `count` solves.
  template <class Ask>
  Status find(Engine& engine, Index count, double tolerance, const Monitor& monitor,
              ScaledCovariance<Scalar>& found, const Ask& ask) {
    return engine.withNormalSolves(count, monitor, [&](const auto& solves) {
      findKernel(solves, engine, monitor);
      const RankReport rank = rankOf(engine);
      const CovarianceGoal<Real> goal(tolerance, conditionOf<Real>(rank));
      Covariance<Scalar, std::decay_t<decltype(solves)>> covariance(
          solves, kernelFor(solves, engine, monitor), goal, monitor);
      found.values = ask(covariance);
      found.weightUnit = solves.weightUnit();
      found.error = covariance.error() + 2 * truncationError<Real>(rank);
      if (!allFinite(found.values)) return Status::NotFinite;
      return covariance.error() <= goal.acceptable && !droppedTooMuch(rank) ? Status::Success
                                                                            : Status::Stagnated;
    });
  }

  /// The same for blocks along the diagonal. The diagonal itself is kept.
  Status findBlocks(Engine& engine, int size, double tolerance, const Monitor& monitor,
                    ScaledCovariance<Scalar>& found) {
    if (size == 1 && diagonal_ && rank_ == engine.rank() && tolerance == diagonalTolerance_) {
      found = *diagonal_;
      return Status::Success;
    }
    const Status status = find(engine, engine.cols(), tolerance, monitor, found,
                               [&](auto& covariance) { return covariance.diagonalBlocks(size); });
    if (status != Status::Success) return status;
    diagonal_ = {DenseMatrix<Scalar>(engine.cols(), 1), found.weightUnit, found.error};
    for (Index j = 0; j < engine.cols(); ++j) diagonal_->values(j) = found.values(j, j % size);
    diagonalTolerance_ = tolerance;
    return status;
  }

 private:
  static RankReport rankOf(const Engine& engine) {
    LeastSquaresReport report;
    engine.describe(report);
    return report.rankReport;
  }

  /// Without a clear gap, a change of route may change the rank.
  template <class Solves>
  void findKernel(const Solves& solves, const Engine& engine, const Monitor& monitor) {
    if (estimability_ && rank_ == engine.rank()) return;
    estimability_.reset();
    kernel_.reset();
    diagonal_.reset();
    estimability_.emplace(solves, monitor);
    rank_ = engine.rank();
  }

  /// In the numbering of the solves, which a change of route changes.
  template <class Solves>
  const NullSpace<Scalar>& kernelFor(const Solves& solves, const Engine& engine,
                                     const Monitor& monitor) {
    std::vector<int> own = ownNumbers(solves);
    if (kernel_ && own == numbering_) return *kernel_;
    Compressed<Scalar> vectors = estimability_->nullVectors();
    for (int& j : vectors.index) j = own[j];
    Vector<Real> nu(solves.size());
    for (int j = 0; j < nu.size(); ++j) nu[own[j]] = engine.columnScale()[j];
    NullSpace<Scalar> kernel(nu);
    kernel.setCheaper(vectors, monitor);
    kernel_ = std::move(kernel);
    numbering_ = std::move(own);
    return *kernel_;
  }

  Index rank_ = 0;  // for which the rest holds
  std::optional<Estimability<Scalar>> estimability_;
  std::optional<NullSpace<Scalar>> kernel_;
  std::vector<int> numbering_;  // of kernel_
  std::optional<ScaledCovariance<Scalar>> diagonal_;
  double diagonalTolerance_ = -1;
};

}  // namespace basisprec::detail
