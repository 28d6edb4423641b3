// What LeastSquares does, for one scalar. It owns the scaling and the weights, and one of two
// routes that owns the matrix: route/basis_route.hpp or route/cholesky_route.hpp.
//
// Unless a route is forced, it may change in any call. The Cholesky route can overtake a row basis
// that works too long (route/route_race.hpp), and hands over to the row basis if it fails.
#pragma once

#include "basisprec/core/box.hpp"
#include "basisprec/lsq/dropped_rows.hpp"
#include "basisprec/route/basis_route.hpp"
#include "basisprec/route/cholesky_route.hpp"
#include "basisprec/route/route_race.hpp"

namespace basisprec::detail {

/// A call that sets it up returns Breakdown if a forced Cholesky route declines. After that, or
/// after an exception from such a call, only compute() may follow.
template <class Scalar>
class LeastSquaresEngine {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  Index rows() const { return weights_.size(); }
  Index cols() const { return scaling_.column.size(); }

  Index rank() const { return cholesky_ ? cholesky_->rankReport().rank : basis_->rank(); }
  const Vector<Real>& weights() const { return weights_; }
  const Vector<Real>& columnScale() const { return scaling_.column; }
  /// As compute() got them.
  const LeastSquaresOptions& options() const { return options_; }
  FactorizeFunction<Scalar> factorizer() const { return factorize_; }
  /// Aᴴ as the user gave it.
  Compressed<Scalar> wholeAdjoint() const {
    return dropped_.restore(cholesky_ ? cholesky_->scaledMatrix(true) : basis_->scaledAdjoint(),
                            scaling_);
  }

  /// For the next matrix with this pattern.
  Precedent precedent() const {
    return cholesky_ ? Precedent{cholesky_->order()->analysis, cholesky_->order()} : Precedent();
  }

  /// The analysis that compute() would start with, if any.
  static Precedent analyze(Compressed<Scalar> pattern, const LeastSquaresOptions& options,
                           const Monitor& monitor) {
    const bool promising = isPromising(pattern);
    return {RouteRace<Scalar>(std::move(pattern), options.route, promising,
                              {-1, options.ordering, false, {}, {}})
                .analyzeAhead(monitor),
            nullptr};
  }

  /// With `keepsBasis`, a row basis of the last matrix, which had this shape, is the starting
  /// point.
  Status compute(Compressed<Scalar> a, Vector<Real> weights, LeastSquaresOptions options,
                 FactorizeFunction<Scalar> factorize, Precedent precedent, bool keepsBasis,
                 const Monitor& monitor) {
    if (!keepsBasis || options.route == Route::Cholesky) basis_.reset();
    cholesky_.reset();
    dropped_ = {};
    options_ = std::move(options);
    factorize_ = factorize;
    weights_ = std::move(weights);
    dropped_.takeFrom(a, weights_, 0);
    scaling_ = scaleForRank(a, options_.equilibrate);
    enterRace(std::move(a), std::move(precedent));
    if (!basis_ && race_->runAhead(finishing(false, monitor), monitor)) return overtaken();
    if (options_.route == Route::Cholesky) return Status::Breakdown;
    return raceWith(false, monitor, [&](const Monitor& metered) {
      if (!basis_) return startBasis(race_->handOver(isTall()), basis_, metered);
      basis_->replaceValues(race_->handOver(basis_->takesAdjoint()), metered);
      basis_->reveal(scaling_, options_, 0, nullptr, metered);
      basis_->prepare(weights_, scaling_, options_, false, metered);
    });
  }

  Status setWeights(const Vector<Real>& weights, const Monitor& monitor) {
    if (((weights.array() == 0) != (weights_.array() == 0)).any())
      return compute(wholeAdjoint().adjoint(), weights, options_, factorize_, precedent(), false,
                     monitor);
    weights_ = weights;
    if (basis_) {
      return raceWith(true, monitor, [&](const Monitor& metered) {
        basis_->prepare(weights_, scaling_, options_, false, metered);
      });
    }
    if (cholesky_->prepare(weights_, scaling_, monitor)) return Status::Success;
    if (options_.route == Route::Cholesky) return Status::Breakdown;
    fallBack(monitor);
    return Status::Success;
  }

  /// The weights are those of all rows.
  Status addRows(Compressed<Scalar> a, const Vector<Real>& weights, const Monitor& monitor) {
    const auto before = static_cast<int>(rows());
    weights_ = weights;
    if (cholesky_) {
      Compressed<Scalar> whole = wholeAdjoint();
      a = a.adjoint();
      for (int i = 0; i < a.cols(); ++i) whole.appendColumn(a, i);
      return compute(whole.adjoint(), weights_, options_, factorize_, {}, false, monitor);
    }
    dropped_.takeFrom(a, weights.tail(a.rows), before);
    basis_->appendRows(scaleNewRows(std::move(a)), monitor);
    if (options_.route == Route::Auto) enterRace(basis_->scaledAdjoint().adjoint(), {});
    return raceWith(false, monitor, [&](const Monitor& metered) {
      basis_->reveal(scaling_, options_, 0, nullptr, metered);
      basis_->prepare(weights_, scaling_, options_, true, metered);
    });
  }

  /// The options that compute() does not fix are taken from `options`. Adds to `iterations`.
  Solved<Scalar> solve(const Vec& b, const Vec& guess, const LeastSquaresOptions& options,
                       Index& iterations, const Monitor& monitor) {
    Solved<Scalar> solved;
    const auto byBasis = [&](const Monitor& metered) {
      solved = basis_->solve(b, weights_, scaling_, guess, options, iterations, metered);
    };
    if (basis_) raceWith(true, monitor, byBasis);
    if (cholesky_) {
      solved = cholesky_->solve(b, weights_, scaling_, guess, options, iterations, monitor);
      const bool failed = solved.status == Status::Stagnated || solved.status == Status::NotFinite;
      if (failed && options_.route == Route::Auto) {
        fallBack(monitor);
        byBasis(monitor);
      }
    }
    return solved;
  }

  /// Calls `work` with the BasisSolves or the FactorSolves of the route that suits about this many
  /// right-hand sides of the normal equations, and returns its status.
  template <class Work>
  Status withNormalSolves(Index count, const Monitor& monitor, const Work& work) {
    if (basis_ && count > 0) {
      const double expected = basis_->normalSolves().solveWork() * count / laneCount;
      raceWith(true, monitor,
               [&](const Monitor& metered) { metered.poll("covariance", expected); });
    }
    if (cholesky_) {
      const Status status = work(cholesky_->normalSolves());
      if (status != Status::Stagnated || options_.route != Route::Auto) return status;
      fallBack(monitor);
    }
    return work(basis_->normalSolves());
  }

  /// The rank of the rows of infinite weight. The Cholesky route takes only independent ones.
  Index exactRank() const {
    if (basis_) return basis_->exactRank();
    return std::count_if(weights_.begin(), weights_.end(), isInf<Real>);
  }

  /// Only on the basis route.
  Vec precondition(const Vec& z) const { return basis_->precondition(z); }

  /// The route, the rank and the factors as they stand.
  void describe(LeastSquaresReport& report) const {
    if (cholesky_) {
      report.rankReport = cholesky_->rankReport();
      report.rank = report.rankReport.rank;
      report.factorNonZeros = cholesky_->factorEntries();
    } else if (basis_) {
      basis_->describe(report);
    } else if (options_.route == Route::Cholesky) {
      report.rankReport.route = Route::Cholesky;
    }
    report.route = report.rankReport.route;
  }

 private:
  bool isTall() const { return rows() >= cols(); }

  /// The rows that a basis leaves out slow its iterations. A wide matrix has few of them.
  static bool isPromising(const Compressed<Scalar>& a) {
    constexpr double nearlySquare = 0.9;  // a rough boundary; it only sets which route starts
    return a.rows >= nearlySquare * a.cols();
  }

  void enterRace(Compressed<Scalar> a, Precedent precedent) {
    const bool promising = isPromising(a);
    race_.emplace(std::move(a), options_.route, promising,
                  typename CholeskyAttempt<Scalar>::Settings{
                      scaling_.tolerance(options_.rankTolerance), options_.ordering,
                      !options_.basic, weightsForRank(), std::move(precedent)});
  }

  /// The scaled weights, if a factor under them could serve the rank too: they differ, but not by
  /// so much that some would be capped. A stricter tolerance needs a kernel found without them.
  Vector<Real> weightsForRank() const {
    if (options_.route == Route::Basis || options_.tolerance >= 0 || options_.equilibrate)
      return {};
    Real lightest = std::numeric_limits<Real>::max();
    for (const Real w : weights_) {
      if (isInf(w)) return {};
      if (w > 0) lightest = std::min(lightest, w);
    }
    const Real heaviest = maxNorm(weights_);
    // The factor sees the square of this ratio, 1e-7 in double, barely above its rounding errors.
    const Real widest = forPrecision<Real>(1e-7);
    if (lightest >= heaviest || lightest < widest * heaviest) return {};
    return weights_ * (unitScale(heaviest) / 2);
  }

  /// What ends the race: a column basis that takes the weights, and keeps a rank already reported.
  typename RouteRace<Scalar>::Finish finishing(bool keepsRank, const Monitor& monitor) {
    return [this, keepsRank, &monitor](ColumnBasis<Scalar>&& basis) {
      if (keepsRank && basis.rank() != basis_->rank()) return false;
      Box<CholeskyRoute<Scalar>> route;
      route.emplace(std::move(basis), scaling_);
      if (!route->takeKernel(options_, monitor) || !route->prepare(weights_, scaling_, monitor))
        return false;
      cholesky_ = std::move(route);
      return true;
    };
  }

  Status raceWith(bool keepsRank, const Monitor& monitor, FunctionRef<void(const Monitor&)> work) {
    if (!race_) work(monitor);
    const bool isOvertaken =
        race_ && race_->overtakes(work, finishing(keepsRank, monitor), monitor);
    return isOvertaken ? overtaken() : Status::Success;
  }

  Status overtaken() {
    basis_.reset();
    race_.reset();
    return Status::Success;
  }

  /// `w` is the scaled matrix with its shorter side as rows.
  void startBasis(Compressed<Scalar> w, Box<BasisRoute<Scalar>>& route,
                  const Monitor& monitor) const {
    const Index least =
        cholesky_ ? cholesky_->rankReport().rankLowerBound : race_->rankLowerBound();
    route.emplace(std::move(w), isTall(), factorize_);
    route->reveal(scaling_, options_, static_cast<int>(least), startByCrash<Scalar>, monitor);
    route->prepare(weights_, scaling_, options_, false, monitor);
  }

  /// If it throws, the Cholesky route stays.
  void fallBack(const Monitor& monitor) {
    Box<BasisRoute<Scalar>> route;
    startBasis(cholesky_->scaledMatrix(isTall()), route, monitor);
    basis_ = std::move(route);
    cholesky_.reset();
  }

  /// As columns of the scaled Aᴴ. The scaling grows by them.
  Compressed<Scalar> scaleNewRows(Compressed<Scalar> a) {
    Vector<Real> scale = Vector<Real>::Ones(a.rows);
    applyScaling(a, {scale, scaling_.column});
    a = a.adjoint();
    for (int j = 0; j < a.cols() && options_.equilibrate; ++j) scale[j] = unitScale(a.columnMax(j));
    applyScaling(a, {Vector<Real>::Ones(a.rows), scale});
    scaling_.row.conservativeResize(rows());
    scaling_.row.tail(scale.size()) = scale;
    return a;
  }

  LeastSquaresOptions options_;  // as compute() got them
  FactorizeFunction<Scalar> factorize_ = nullptr;
  Vector<Real> weights_;
  RankScaling<Real> scaling_;
  DroppedRows<Scalar> dropped_;
  Box<RouteRace<Scalar>> race_;    // empty once it is decided for good
  Box<BasisRoute<Scalar>> basis_;  // once set up, exactly one of the two is there
  Box<CholeskyRoute<Scalar>> cholesky_;
};

}  // namespace basisprec::detail
