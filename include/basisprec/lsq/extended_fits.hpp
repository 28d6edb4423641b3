// Fits of A with further rows under it, which answer in the place of the plain one:
//
//   the posterior   has a row of weight λ for each unknown. Its covariance is (Aᴴ W² A + λ²)⁻¹.
//   the tied fit    has the exact rows of lsq/datum.hpp.
//
// Each is made when it is first asked for, and kept until the plain problem changes.
#pragma once

#include "basisprec/lsq/datum.hpp"
#include "basisprec/lsq/fit_combinations.hpp"

namespace basisprec::detail {

/// Gives `fit` another matrix under the settings of `plain`, as `adjust` leaves them.
template <class Scalar, class Adjust>
void computeLike(const Fit<Scalar>& plain, Compressed<Scalar> a,
                 const Vector<RealOf<Scalar>>& weights, const Adjust& adjust, Fit<Scalar>& fit,
                 const Monitor& monitor) {
  fit.options = plain.problem().settings();
  fit.options.damping = 0;
  fit.options.basic = false;
  adjust(fit.options);
  fit.compute(std::move(a), weights, true, false, plain.problem().settings().factorize, monitor);
  if (fit.report().status != Status::Success) throw Interrupted{fit.report().status};
}

template <class Real>
Vector<Real> joined(const Vector<Real>& head, const Vector<Real>& tail) {
  Vector<Real> both(head.size() + tail.size());
  std::copy(tail.begin(), tail.end(), std::copy(head.begin(), head.end(), both.begin()));
  return both;
}

template <class Scalar>
class ExtendedFits {
 public:
  using Real = RealOf<Scalar>;
  using Matrix = DenseMatrix<Scalar>;

  /// The plain fit without damping, and else the posterior.
  Fit<Scalar>& damped(Fit<Scalar>& plain, double damping, const Monitor& monitor) {
    const auto lambda = static_cast<Real>(damping);
    require(isAtLeast(damping, 0) && isFinite(lambda),
            "the damping must be finite and not negative");
    if (lambda == 0) return plain;
    const Problem<Scalar>& problem = plain.problem();
    if (problem.stamps().weights != seen_.weights || lambda != lambda_) {
      const bool keepsMatrix = std::exchange(seen_, {}).values == problem.stamps().values;
      keepsMatrix ? reweigh(problem, lambda, monitor) : stack(plain, lambda, monitor);
      seen_ = problem.stamps();
      lambda_ = lambda;
    }
    posterior_->beginCall();
    return *posterior_;
  }

  /// The fit whose covariance is that of the user's x.
  Fit<Scalar>& subject(Fit<Scalar>& plain, double damping, const Monitor& monitor) {
    Fit<Scalar>& fit = damped(plain, damping, monitor);
    return &fit == &plain && hasDatum() ? (this->*tie_)(plain, monitor) : fit;
  }

  bool hasDatum() const { return !datum_.empty(); }

  void setDatum(Fit<Scalar>& plain, std::vector<Index> unknowns) {
    for (const Index j : unknowns) requireIndex(j, plain.cols(), "the unknown");
    datum_ = std::move(unknowns);
    tied_.reset();
    tiedTo_ = 0;
    tie_ = &ExtendedFits::tie;
    plain.forgetSolve();
  }

  /// Fit::solve() under the datum, if there is one. Damping leaves no choice of x.
  Matrix solve(Fit<Scalar>& plain, Matrix b, const Matrix& guess) {
    const Monitor monitor(plain.options);
    if (tied_) tied_->forgetSolve();
    if (!hasDatum() || plain.options.damping != 0 || !plain.isReady())
      return plain.solve(std::move(b), guess, monitor);
    requireSize(b.rows(), plain.rows(), "the right-hand side");
    Fit<Scalar>* fit = &plain;
    plain.beginCall();
    const Status status = interruptible([&] {
      fit = &(this->*tie_)(plain, monitor);
      return Status::Success;
    });
    if (status != Status::Success) {
      plain.adoptSolve(plain, status);
      return Matrix::Zero(plain.cols(), b.cols());
    }
    if (fit == &plain) return plain.solve(std::move(b), guess, monitor);
    Matrix padded = Matrix::Zero(fit->rows(), b.cols());
    for (Index k = 0; k < b.cols(); ++k)
      std::copy_n(b.col(k).data(), b.rows(), padded.col(k).data());
    fit->options.tolerance = plain.options.tolerance;
    fit->options.maxIterations = plain.options.maxIterations;
    fit->options.method = plain.options.method;
    Matrix x = fit->solve(std::move(padded), guess, monitor);
    plain.adoptSolve(*fit, fit->report().status);
    return x;
  }

 private:
  Vector<Real> dampedWeights(const Problem<Scalar>& problem, Real lambda) const {
    const Vector<Real> added = lambda * entries_.cwiseInverse();
    if (!allFinite(added) || (added.array() == 0).any()) throw Interrupted{Status::NotFinite};
    return joined(problem.allWeights(), added);
  }

  void stack(const Fit<Scalar>& plain, Real lambda, const Monitor& monitor) {
    const Compressed<Scalar> a = plain.problem().whole();
    entries_ = dampingEntries(a, plain.problem().settings().equilibrate);
    computeLike(
        plain, stacked(a, diagonalMatrix<Scalar>(entries_)), dampedWeights(plain.problem(), lambda),
        [&](LeastSquaresOptions& options) { assumeFullRank(entries_, options); },
        posterior_.emplace(LeastSquaresOptions()), monitor);
  }

  void reweigh(const Problem<Scalar>& problem, Real lambda, const Monitor& monitor) {
    posterior_->setWeights(dampedWeights(problem, lambda), monitor);
    if (!posterior_->isReady()) throw Interrupted{posterior_->report().status};
  }

  /// The plain fit if no null vector reaches the datum.
  Fit<Scalar>& tie(Fit<Scalar>& plain, const Monitor& monitor) {
    const Problem<Scalar>& problem = plain.problem();
    if (tiedTo_ != problem.stamps().weights) {
      for (const Index j : datum_) requireIndex(j, plain.cols(), "the datum's unknown");
      tied_.reset();
      Compressed<Scalar> rows =
          innerConstraints(plain.nullVectors(monitor), datum_, monitor).adjoint();
      if (rows.rows > 0 || problem.settings().basic)
        addConstraints(plain, std::move(rows), monitor);
      tiedTo_ = problem.stamps().weights;
    }
    if (tied_) tied_->beginCall();
    return tied_ ? *tied_ : plain;
  }

  void addConstraints(Fit<Scalar>& plain, Compressed<Scalar> rows, const Monitor& monitor) {
    const Problem<Scalar>& problem = plain.problem();
    // Far larger rows would raise the rank tolerance, and far smaller ones fall under it.
    const Real size = 1 / unitScale(problem.counted().maxAbs());
    for (Scalar& entry : rows.value) entry *= size;
    const Index rank = plain.rank(monitor) + rows.rows;
    const Vector<Real> exact =
        Vector<Real>::Constant(rows.rows, std::numeric_limits<Real>::infinity());
    const auto adjust = [](LeastSquaresOptions& options) {
      if (options.route == Route::Iterative) options.route = Route::Auto;  // it takes no exact row
    };
    Fit<Scalar>& fit = tied_.emplace(LeastSquaresOptions());
    computeLike(plain, stacked(problem.whole(), rows), joined(problem.allWeights(), exact), adjust,
                fit, monitor);
    if (fit.rank(monitor) != rank) throw Interrupted{Status::Breakdown};
  }

  Box<Fit<Scalar>> posterior_;
  Stamps seen_;  // of the problem that it was made from
  Real lambda_ = 0;
  Vector<Real> entries_;  // of its further rows
  std::vector<Index> datum_;
  Box<Fit<Scalar>> tied_;
  Index tiedTo_ = 0;  // the stamp of the weights
  // A program that sets no datum compiles no code for one.
  Fit<Scalar>& (ExtendedFits::*tie_)(Fit<Scalar>&, const Monitor&) = nullptr;
};

}  // namespace basisprec::detail
