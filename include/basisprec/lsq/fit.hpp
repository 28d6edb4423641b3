// The state of a LeastSquares object and the order of its calls, for one scalar. The members that
// do any work are not inline, so that a file which links basisprec::compiled leaves all of it out.
#pragma once

#include "basisprec/core/compiled.hpp"
#include "basisprec/lsq/damping.hpp"
#include "basisprec/lsq/report.hpp"
#include "basisprec/lsq/uncertainty.hpp"

namespace basisprec::detail {

template <class Scalar>
class Fit {
 public:
  using Real = RealOf<Scalar>;
  using Matrix = DenseMatrix<Scalar>;

  explicit Fit(LeastSquaresOptions given) : options(std::move(given)) {}

  LeastSquaresOptions options;

  Index rows() const { return weights_.size(); }
  Index cols() const { return cols_; }
  bool hasShape() const { return hasShape_; }
  const Vector<Real>& weights() const { return weights_; }
  /// Of the last solve: the estimated error in x over its largest entry.
  double relativeError() const { return relativeError_; }

  const LeastSquaresReport& report() const {
    require(wasCalled_, "compute() has not been called");
    return report_;
  }

  void requireReady() const {
    require(report().status != Status::Success || isReady_, "factorize() has not been called");
    require(isReady_, "the last compute(), setWeights() or addRows() was interrupted or declined");
  }

  void analyze(Compressed<Scalar> pattern, const Monitor& monitor);
  /// `samePattern` says that what is known about the last matrix is worth trying.
  void compute(Compressed<Scalar> a, const Vector<Real>& weights, bool samePattern,
               FactorizeFunction<Scalar> factorize, const Monitor& monitor);
  void setWeights(const Vector<Real>& weights);
  void addRows(Compressed<Scalar> a, const Vector<Real>& weights, const Monitor& monitor);
  Matrix solve(const Matrix& b, const Matrix& guess);
  Vector<Scalar> precondition(const Vector<Scalar>& z) const;

  Index degreesOfFreedom() const;
  const Estimability<Scalar>& estimability();
  bool determines(const Vector<Scalar>& combination);
  Matrix covariance(const std::vector<Index>& rows, const std::vector<Index>& columns);
  Matrix covarianceBlocks(Index size);
  Vector<Real> standardErrors(Index column);

 private:
  using Change = typename Damping<Scalar>::Change;

  void setErrors(double value) {
    report_.residualNorm = report_.errorBound = report_.solutionError = relativeError_ = value;
  }

  template <class Work>
  void setUp(Change change, const Monitor& monitor, const Work& work) {
    wasCalled_ = isReady_ = false;
    report_ = {};
    uncertainty_.reset();
    residuals_.clear();
    if (change == Change::Pattern) damping_.reset();
    if (damping_) damping_->note(change);
    report_.status = interruptible(work);
    wasCalled_ = true;
    isReady_ = report_.status == Status::Success;
    setErrors(isReady_ ? 0 : infinity);
    engine_.describe(report_);
    report_.computeSeconds = monitor.seconds();
  }

  /// `find` fills a ScaledCovariance. Without success, the result is all infinite.
  template <class Result, class Find, class Unscale>
  Result reportOn(Result result, const Find& find, const Unscale& unscale) {
    require(!isNan(options.covarianceTolerance), "the covariance tolerance is NaN");
    const Monitor monitor(options);
    ScaledCovariance<Scalar> found;
    report_.status = interruptible([&] { return find(found, monitor); });
    if (report_.status == Status::Success) {
      for (Index k = 0; k < result.cols(); ++k) {
        for (Index i = 0; i < result.rows(); ++i) result(i, k) = unscale(found, i, k);
      }
      if (!allFinite(result)) report_.status = Status::NotFinite;
    }
    const bool isMeasured =
        report_.status == Status::Success || report_.status == Status::Stagnated;
    report_.covarianceError = isMeasured ? static_cast<double>(found.error) : infinity;
    if (report_.status != Status::Success) result.fill(std::numeric_limits<Real>::infinity());
    engine_.describe(report_);
    report_.covarianceSeconds = monitor.seconds();
    return result;
  }

  Scalar inUserUnits(const ScaledCovariance<Scalar>& found, Scalar value, Index i, Index j) const {
    const Vector<Real>& scale = engine_.columnScale();
    return value * (found.weightUnit * scale[i]) * (found.weightUnit * scale[j]);
  }

  LeastSquaresEngine<Scalar> engine_;
  Box<Damping<Scalar>> damping_;  // like the next, built on first use
  Box<Uncertainty<Scalar>> uncertainty_;
  Precedent analyzed_;  // by analyze(), until a matrix has been computed
  Vector<Real> weights_;
  Index cols_ = 0;
  LeastSquaresReport report_;
  std::vector<Real> residuals_;  // of each column of the last solve, if that succeeded
  double relativeError_ = 0;
  bool hasShape_ = false;
  bool wasCalled_ = false;
  bool isReady_ = false;
};

template <class Scalar>
void Fit<Scalar>::analyze(Compressed<Scalar> pattern, const Monitor& monitor) {
  engine_ = {};
  analyzed_ = {};
  weights_.setOnes(pattern.rows);
  cols_ = pattern.cols();
  hasShape_ = true;
  setUp(Change::Pattern, monitor, [&] {
    analyzed_ = engine_.analyze(std::move(pattern), options, monitor);
    return Status::Success;
  });
  isReady_ = false;
}

template <class Scalar>
void Fit<Scalar>::compute(Compressed<Scalar> a, const Vector<Real>& weights, bool samePattern,
                          FactorizeFunction<Scalar> factorize, const Monitor& monitor) {
  require(!isNan(options.rankTolerance), "the rank tolerance is NaN");
  require(isAtLeast(options.rho, 1), "rho must be at least 1");
  const bool isKnown = samePattern && isReady_;
  if (isKnown) analyzed_ = engine_.precedent();
  if (!samePattern) analyzed_ = {};
  weights_ = weights;
  cols_ = a.cols();
  hasShape_ = true;
  setUp(samePattern ? Change::Values : Change::Pattern, monitor, [&] {
    return engine_.compute(std::move(a), weights_, options, factorize, analyzed_, isKnown, monitor);
  });
  if (isReady_) analyzed_ = {};
}

template <class Scalar>
void Fit<Scalar>::setWeights(const Vector<Real>& weights) {
  const Monitor monitor(options);
  weights_ = weights;
  setUp(Change::Weights, monitor, [&] { return engine_.setWeights(weights_, monitor); });
}

template <class Scalar>
void Fit<Scalar>::addRows(Compressed<Scalar> a, const Vector<Real>& weights,
                          const Monitor& monitor) {
  weights_.conservativeResize(rows() + weights.size());
  std::copy_backward(weights.begin(), weights.end(), weights_.end());
  setUp(Change::Pattern, monitor, [&] { return engine_.addRows(std::move(a), weights_, monitor); });
}

template <class Scalar>
auto Fit<Scalar>::solve(const Matrix& b, const Matrix& guess) -> Matrix {
  if (report().status == Status::Success) requireReady();
  Matrix x = Matrix::Zero(cols(), b.cols());
  requireSize(b.rows(), rows(), "the right-hand side");
  requireFinite(b, "the right-hand side");
  if (!isReady_) return x;
  require(!isNan(options.tolerance), "the tolerance is NaN");
  const auto lambda = static_cast<Real>(options.damping);
  require(isAtLeast(lambda, 0) && isFinite(lambda), "the damping must be finite and not negative");
  const Monitor monitor(options);
  report_.status = Status::Success;
  report_.iterations = 0;
  setErrors(0);
  residuals_.clear();
  bool hasRun = false;
  report_.status = interruptible([&] {
    const Status status =
        lambda > 0 ? damping_.get().follow(engine_, lambda, monitor) : Status::Success;
    if (status != Status::Success) return status;
    for (Index k = 0; k < b.cols(); ++k) {
      monitor.poll("iterate");
      const Vector<Scalar> column = b.col(k);
      const Vector<Scalar> start =
          guess.size() > 0 ? Vector<Scalar>(guess.col(k)) : Vector<Scalar>();
      const Solved<Scalar> solved =
          lambda > 0 ? damping_->solve(column, start, options, report_.iterations, monitor)
                     : engine_.solve(column, start, options, report_.iterations, monitor);
      solved.addTo(report_);
      relativeError_ = std::max(relativeError_, solved.relativeError());
      residuals_.push_back(solved.leastResidual);
      x.col(k) = solved.x;
    }
    hasRun = true;
    return report_.status;
  });
  if (!hasRun) setErrors(infinity);
  if (report_.status != Status::Success) residuals_.clear();
  engine_.describe(report_);
  if (lambda > 0) damping_.get().describe(report_);
  report_.solveSeconds = monitor.seconds();
  return x;
}

template <class Scalar>
Vector<Scalar> Fit<Scalar>::precondition(const Vector<Scalar>& z) const {
  requireReady();
  requireSize(z.size(), cols(), "the preconditioner's argument");
  return engine_.precondition(z);
}

template <class Scalar>
Index Fit<Scalar>::degreesOfFreedom() const {
  requireReady();
  const auto isObservation = [](Real w) { return w > 0 && !isInf(w); };
  return std::count_if(weights_.begin(), weights_.end(), isObservation) -
         (report_.rank - engine_.exactRank());
}

template <class Scalar>
const Estimability<Scalar>& Fit<Scalar>::estimability() {
  requireReady();
  try {
    return uncertainty_.get().estimability(engine_, Monitor(options));
  } catch (const Interrupted& interrupted) {
    throw InterruptedError(interrupted.status);
  }
}

template <class Scalar>
bool Fit<Scalar>::determines(const Vector<Scalar>& combination) {
  const Estimability<Scalar>& kernel = estimability();
  requireSize(combination.size(), cols(), "the combination");
  requireFinite(combination, "the combination");
  const Real unit = unitScale(maxNorm(engine_.columnScale()));
  Vector<Scalar> scaled = combination;
  for (Index j = 0; j < cols(); ++j) scaled[j] *= engine_.columnScale()[j] * unit;
  return kernel.determines(scaled);
}

template <class Scalar>
auto Fit<Scalar>::covariance(const std::vector<Index>& rows, const std::vector<Index>& columns)
    -> Matrix {
  requireReady();
  const auto checked = [&](const std::vector<Index>& unknowns) {
    for (const Index j : unknowns) requireIndex(j, cols(), "the unknown");
    return std::vector<int>(unknowns.begin(), unknowns.end());
  };
  const std::vector<int> down = checked(rows);
  const std::vector<int> across = checked(columns);
  return reportOn(
      Matrix(sizeOf(rows), sizeOf(columns)),
      [&](ScaledCovariance<Scalar>& found, const Monitor& monitor) {
        return uncertainty_.get().find(
            engine_, std::min(sizeOf(rows), sizeOf(columns)), options.covarianceTolerance, monitor,
            found, [&](auto& covariance) { return covariance.block(down, across); });
      },
      [&](const ScaledCovariance<Scalar>& found, Index i, Index k) {
        return inUserUnits(found, found.values(i, k), rows[i], columns[k]);
      });
}

template <class Scalar>
auto Fit<Scalar>::covarianceBlocks(Index size) -> Matrix {
  requireReady();
  require(size > 0 && cols() % size == 0, "the block size must divide the number of unknowns");
  return reportOn(
      Matrix(cols(), size),
      [&](ScaledCovariance<Scalar>& found, const Monitor& monitor) {
        return uncertainty_.get().findBlocks(engine_, checkedCount(size),
                                             options.covarianceTolerance, monitor, found);
      },
      [&](const ScaledCovariance<Scalar>& found, Index j, Index k) {
        return inUserUnits(found, found.values(j, k), j, j - j % size + k);
      });
}

template <class Scalar>
auto Fit<Scalar>::standardErrors(Index column) -> Vector<Real> {
  const Index freedom = degreesOfFreedom();
  require(!residuals_.empty(), "standard errors need a solve() that succeeded");
  requireIndex(column, sizeOf(residuals_), "the right-hand side");
  return reportOn(
      Vector<Real>(cols()),
      [&](ScaledCovariance<Scalar>& found, const Monitor& monitor) {
        if (freedom <= 0) return Status::Breakdown;
        return uncertainty_.get().findBlocks(engine_, 1, options.covarianceTolerance, monitor,
                                             found);
      },
      [&](const ScaledCovariance<Scalar>& found, Index j, Index /*k*/) {
        const Real variance = Eigen::numext::real(found.values(j)) / static_cast<Real>(freedom);
        return residuals_[column] * found.weightUnit * engine_.columnScale()[j] *
               std::sqrt(variance);
      });
}

#define BASISPREC_LEAST_SQUARES_ENGINE(linkage, Scalar) linkage template class Fit<Scalar>;
BASISPREC_COMPILED_SCALARS(BASISPREC_LEAST_SQUARES_ENGINE)

}  // namespace basisprec::detail
