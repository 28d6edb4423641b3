// The minimum-norm solution in two stages (Schork 2018, 3.5): least squares on the independent
// columns (3.12a), then removal of the component in the kernel (3.12b).
#pragma once

#include "basisprec/basis/projector.hpp"
#include "basisprec/lsq/head_start.hpp"
#include "basisprec/lsq/report.hpp"
#include "basisprec/lsq/weighted_basis.hpp"

namespace basisprec::detail {

template <class Scalar>
class TwoStageSolver {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  WeightedBasis<Scalar> weighted;

  /// Fits the basis to the row weights and packs the operators.
  void prepare(const Vector<Real>& w, const LeastSquaresOptions& options, bool warm,
               const Monitor& monitor) {
    constexpr double expectedSolves = 500;
    BasisCore<Scalar>& basis = weighted.basis();
    const Vector<Real> d = weighted.rowWeights(w, weightUnit_);
    weighted.chooseRows(d, options.rho, warm, monitor);
    basis.prepareForSolves(expectedSolves, monitor);
    fit_.assign(basis, d, weighted.apart, monitor);
    hasSecondStage_ = weighted.hasKernel() && !options.basic;
    if (hasSecondStage_) kernel_.assign(basis, weighted.normWeights(), {}, monitor);
    const bool onlyInterpolates =
        basis.basicStructurals() == basis.structurals() && !hasSecondStage_;
    hasHeadStart_ = options.headStart && !onlyInterpolates && !fit_.isDirect();
    headStart_.reset(!hasSecondStage_);
  }

  /// (B D² Bᴴ)⁻¹ z on the independent columns, in the user's scaling.
  Vec precondition(const Vec& z) const {
    const auto scale = weighted.matrix.scaling.column * weightUnit_;
    return scale.cwiseProduct(fit_.op().recover(fit_.op().reduce(scale.cwiseProduct(z))));
  }

  /// Adds its figures to the report.
  Vec solve(const Vec& b, const Vec& guess, const LeastSquaresOptions& options,
            const Monitor& monitor, LeastSquaresReport& report) const {
    const Compressed<Scalar>& w = weighted.basis().matrix();
    const Scaling<Real>& scaling = weighted.matrix.scaling;
    ProjectorOptions<Real> settings;
    settings.tolerance =
        options.tolerance < 0 ? epsilonPower<Real>(2.0 / 3) : static_cast<Real>(options.tolerance);
    settings.acceptable = options.tolerance < 0 ? attainable() : 0;
    settings.maxIterations = options.maxIterations;
    settings.method = options.method;

    Vec c = Vec::Zero(w.cols() + w.rows);
    c.head(w.cols()) = scaling.row.cwiseProduct(b);
    const Real unit = unitScale(maxNorm(c));
    c *= unit;
    Vec start = guess.size() > 0 ? Vec(guess.cwiseQuotient(scaling.column) * unit) : Vec();
    if (hasHeadStart_ && guess.size() == 0) {
      const Index before = report.iterations;
      start = headStart_.attempt(w, fit_.weights(), c, options.maxIterations, report.iterations,
                                 monitor);
      if (options.maxIterations >= 0) settings.maxIterations -= report.iterations - before;
    }
    Projection<Scalar> result =
        fit_.solve(w, c, start.size() > 0 && weighted.hasKernel() ? basicFormOf(start) : start,
                   settings, monitor);
    record(result, report);
    if (hasSecondStage_) removeKernel(c, start, settings, monitor, result, report);

    const Real toUser = 1 / unit / weightUnit_;
    report.residualNorm =
        std::max(report.residualNorm, static_cast<double>(result.residualNorm * toUser));
    report.errorBound = std::max(
        report.errorBound, static_cast<double>((result.errorBound + result.rounding) * toUser));
    Vec x = scaling.column.cwiseProduct(result.y / unit);
    if (!allFinite(x)) report.status = Status::NotFinite;
    return x;
  }

 private:
  static void record(const Projection<Scalar>& stage, LeastSquaresReport& report) {
    report.iterations += stage.iterations;
    if (report.status == Status::Success) report.status = stage.status;
  }

  /// What rounding leaves of any backward stable method: about eps times the condition number.
  Real attainable() const {
    const RankReport& rank = weighted.matrix.report;
    const auto condition = static_cast<Real>(rank.rank > 0 ? rank.largest / rank.smallestKept : 1);
    return std::clamp(10 * epsilon<Real> * condition, epsilonPower<Real>(0.5), Real(0.1));
  }

  /// The basic solution with the same fitted values as y.
  Vec basicFormOf(const Vec& y) const {
    return fit_.interpolate(multiplyAdjoint(weighted.basis().matrix(), y));
  }

  void removeKernel(const Vec& c, const Vec& start, const ProjectorOptions<Real>& settings,
                    const Monitor& monitor, Projection<Scalar>& result,
                    LeastSquaresReport& report) const {
    const Compressed<Scalar>& w = weighted.basis().matrix();
    Vec basic = Vec::Zero(c.size());
    basic.tail(w.rows) = result.y;
    Vec guess;
    if (start.size() > 0) {
      Vec difference = basic;
      difference.tail(w.rows) -= start;
      guess = kernel_.interpolate(difference);
    }
    const Projection<Scalar> inKernel = kernel_.solve(w, basic, guess, settings, monitor);
    record(inKernel, report);
    result.y -= inKernel.y;
    // The kernel is one only up to the rank tolerance, so the residual moves a little.
    const Vec residual =
        fit_.weights().head(w.cols()).cwiseProduct(c.head(w.cols()) - multiplyAdjoint(w, result.y));
    result.errorBound += (residual - result.residual.head(w.cols())).norm();
    result.residualNorm = residual.norm();
  }

  Projector<Scalar> fit_;
  Projector<Scalar> kernel_;
  mutable HeadStart<Scalar> headStart_;
  Real weightUnit_ = 1;
  bool hasHeadStart_ = false;
  bool hasSecondStage_ = false;
};

}  // namespace basisprec::detail
