// Iterative refinement on the Cholesky route: x += P g, for the gradient g = Aᴴ W² (b - A x) in
// twice the working precision. The factor's errors then only set the pace, and x converges to the
// exact solution. Each step is known to remove most of the error, and so also estimates it.
//
// Heavy rows enter g by their multipliers, as normal/heavy_rows.hpp describes.
#pragma once

#include "basisprec/normal/heavy_rows.hpp"
#include "basisprec/nullspace/null_space.hpp"
#include "basisprec/route/part_accuracy.hpp"

namespace basisprec::detail {

/// A scaled problem. Unknowns are numbered by the steps of the elimination.
template <class Scalar>
struct NormalProblem {
  const NormalInverse<Scalar>& inverse;
  const HeavyRows<Scalar>& heavy;
  const NullSpace<Scalar>& kernel;
  const Parts& parts;
  const Vector<RealOf<Scalar>>& columnScale;  ///< The user's unknowns over ours.
  const Vector<Scalar>& c;
};

template <class Scalar>
class NormalRefinement {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  explicit NormalRefinement(const NormalProblem<Scalar>& problem)
      : problem_(problem),
        rows_(problem.inverse.matrix().rows()),
        w_(problem.inverse.weights()),
        heavy_(problem.heavy),
        x_(Vec::Zero(rows_.rows)),
        multipliers_(Vec::Zero(sizeOf(heavy_))),
        mismatch_(sizeOf(heavy_)),
        sensitivity_(problem.inverse.quality().diagonal),
        condition_(problem.parts.count, 0) {
    const Vector<Real>& squares = problem.inverse.diagonal();
    for (int j = 0; j < sensitivity_.size(); ++j) {
      condition_[problem.parts.ofUnknown[j]] += squares[j] * sensitivity_[j];
      sensitivity_[j] = std::sqrt(sensitivity_[j]);
    }
    for (Real& x : condition_) x = std::sqrt(x);
  }

  const WideVector<Scalar>& x() const { return x_; }
  /// Of the x before the last step.
  const PartAccuracy<Real>& accuracy() const { return accuracy_; }

  /// Bounds |D A (y - x*)| for the y that x was rounded to. D is the true weights, and `unit` the
  /// factor's over those. Exact rows do not count.
  Real errorBound(const Vec& y, const Vector<Real>& d, Real unit) const {
    const Vec rounding = (y - x_.high) - x_.low;
    const Vec moved = lastMove_.size() > 0 ? Vec(rounding + lastMove_) : rounding;
    RunningNorm<Real> error;
    for (int i = 0; i < rows_.cols(); ++i) {
      const int k = heavy_.find(i);
      Real change = std::abs(rows_.dot(i, (k >= 0 ? rounding : moved).data()));
      if (k >= 0) change += std::abs(heavy_.mismatch(k, residualOf(i).value, multiplier(k)));
      if (!isInf(d[i])) error.add(change * d[i]);
    }
    return fitError_ / unit + error.value();
  }

  /// |W (c - A x)| with the true weights. For a heavy row that is its multiplier over its weight.
  Real residual() const {
    RunningNorm<Real> norm;
    for (int i = 0; i < rows_.cols(); ++i) {
      const int k = heavy_.find(i);
      norm.add(k >= 0 ? std::abs(multipliers_.high[k]) * heavy_[k].inverseWeight
                      : std::abs(residualOf(i).value.value()) * w_[i]);
    }
    return norm.value();
  }

  /// Adds its steps to `iterations`. A negative limit is none.
  Status run(const Vec& guess, const StoppingRule<Real>& rule, Index limit, Index& iterations,
             const Monitor& monitor) {
    constexpr int maxSteps = 100;  // at the slowest pace that is let pass, for twice the digits
    const bool fromZero = !startFrom(guess);
    // The first step brings x in line with the multipliers, and says nothing about those.
    const int firstJudged = fromZero || !heavy_.empty() ? 1 : 0;
    projection_ = problem_.kernel.startProjection(rule.solutionAim());
    int failures = 0;
    for (int steps = 0; steps < maxSteps; ++steps) {
      monitor.poll("iterate");
      if (steps == limit) return Status::IterationLimit;
      ++iterations;
      const PartAccuracy<Real> before = std::move(accuracy_);
      step(steps == 0 && fromZero ? gradientAtZero() : gradient(), rule, monitor);
      if (!accuracy_.isValid()) return Status::NotFinite;
      if (steps < firstJudged) continue;
      if (accuracy_.needsNoConfirmation(before, rule)) break;
      // The fit, the multipliers and the kernel disturb each other, so one idle step may happen.
      constexpr int patience = 2;
      if (steps > firstJudged && !accuracy_.gainedOn(before, rule) && ++failures == patience) break;
    }
    return accuracy_.isAccepted(rule) ? Status::Success : Status::Stagnated;
  }

 private:
  int partOf(int i) const { return problem_.parts.ofUnknown[rows_.index[rows_.begin(i)]]; }

  EIGEN_ALWAYS_INLINE RowResidual<Scalar> residualOf(int i) const {
    return {rows_.entriesOf(i), problem_.c[i], x_};
  }

  Wide<Scalar> multiplier(int k) const {
    Wide<Scalar> y(multipliers_.high[k]);
    y.add(multipliers_.low[k]);
    return y;
  }

  /// Takes the guess in the parts where it fits better than zero.
  bool startFrom(Vec guess) {
    if (guess.size() == 0) return false;
    for (const int j : problem_.kernel.pivots()) guess[j] = 0;
    std::vector<Real> gain(problem_.parts.count, 0);
    for (int i = 0; i < rows_.cols(); ++i) {
      if (rows_.length(i) == 0) continue;
      const Scalar c = problem_.c[i];
      gain[partOf(i)] += abs2(w_[i] * c) - abs2(w_[i] * (c - rows_.dot(i, guess.data())));
    }
    for (int j = 0; j < guess.size(); ++j) {
      const Real own = gain[problem_.parts.ofUnknown[j]];
      if (isFinite(own) && own > 0) x_.high[j] = guess[j];
    }
    return true;
  }

  Vec gradientAtZero() {
    totals_.assign(problem_.parts.count, {});
    for (int k = 0; k < sizeOf(heavy_); ++k) mismatch_[k] = problem_.c[heavy_[k].index];
    return multiply<Scalar>(rows_, problem_.c.cwiseProduct(w_.cwiseAbs2()));
  }

  Vec gradient() {
    totals_.assign(problem_.parts.count, {});
    multiplierNorm_.assign(heavy_.empty() ? 0 : problem_.parts.count, {});
    WideGradient<Scalar> sums(rows_.rows);
    for (int i = 0; i < rows_.cols(); ++i) {
      if (rows_.length(i) == 0) continue;
      const RowResidual<Scalar> row = residualOf(i);
      totals_[partOf(i)].add(row, std::abs(row.value.value()), w_[i]);
      const int k = heavy_.find(i);
      if (k < 0) {
        sums.addWeighted(rows_.entriesOf(i), w_[i], row.value);
        continue;
      }
      Wide<Scalar> y = multiplier(k);
      mismatch_[k] = heavy_.mismatch(k, row.value, y);
      totals_[partOf(i)].residual.add(std::abs(y.value()) * heavy_[k].inverseWeight);
      multiplierNorm_[partOf(i)].add(std::abs(y.value()) / w_[i]);
      y.add(heavy_.pull(k, mismatch_[k]));
      sums.add(rows_.entriesOf(i), y);
    }
    return sums.rounded();
  }

  /// What the rounding error of the gradient may add to the error of a part's fit.
  Real roundingInFit(int part) const {
    const Real terms = totals_[part].residual.value() +
                       (multiplierNorm_.empty() ? 0 : multiplierNorm_[part].value());
    return epsilon<Real> * condition_[part] * epsilon<Real> * terms;
  }

  void step(const Vec& gradient, const StoppingRule<Real>& rule, const Monitor& monitor) {
    const Parts& parts = problem_.parts;
    Vec change = gradient;
    problem_.inverse.solve(change.data());
    std::vector<Real> squares(parts.count, 0);  // of W A change
    for (int j = 0; j < change.size(); ++j)
      squares[parts.ofUnknown[j]] += Eigen::numext::real(conj(gradient[j]) * change[j]);
    for (int p = 0; p < parts.count; ++p) totals_[p].fitError.add(std::sqrt(std::abs(squares[p])));
    x_.add(change);
    lastMove_ = problem_.kernel.step(x_, projection_, monitor);
    x_.add(lastMove_);
    for (int k = 0; k < sizeOf(heavy_); ++k) {
      const int i = heavy_[k].index;
      mismatch_[k] -= rows_.dot(i, change.data());
      multipliers_.add(k, heavy_.pull(k, mismatch_[k]));
      totals_[partOf(i)].fitError.add(std::abs(mismatch_[k]) * w_[i]);
    }
    judge(change + lastMove_, rule);
  }

  /// Turns the last change in x, and what it missed of the kernel, into error estimates.
  void judge(Vec change, const StoppingRule<Real>& rule) {
    const Vec& missed = projection_.missed;
    const Parts& parts = problem_.parts;
    // What a step leaves is small in the fit, but may lie along the weakest direction, where the
    // size of the step does not show it.
    std::vector<Real> hidden(parts.count);
    RunningNorm<Real> fitError;
    for (int p = 0; p < parts.count; ++p) {
      const Real inFit = totals_[p].fitError.value();
      hidden[p] = problem_.inverse.quality().contraction * inFit + roundingInFit(p);
      fitError.add(inFit + roundingInFit(p));
    }
    fitError_ = fitError.value();
    std::vector<RunningNorm<Real>> inKernel(missed.size() > 0 ? parts.count : 0);
    for (int j = 0; j < missed.size(); ++j) inKernel[parts.ofUnknown[j]].add(std::abs(missed[j]));
    const Real largestScale = maxNorm(problem_.columnScale);
    std::vector<Real> reach(inKernel.size(), 0);  // the largest in each part
    for (int j = 0; j < change.size(); ++j) {
      const int p = parts.ofUnknown[j];
      Real error = std::abs(change[j]) + hidden[p] * sensitivity_[j];
      if (missed.size() > 0) {
        error += inKernel[p].value() * problem_.kernel.reachOf(j);
        reach[p] = std::max(reach[p], problem_.kernel.reachOf(j));
      }
      change[j] = error;
    }
    accuracy_.assign(totals_, parts, problem_.columnScale, x_.high, change);
    projection_.refinesZ = false;  // unless the kernel alone keeps some part from its aim
    for (int p = 0; p < sizeOf(inKernel); ++p) {
      constexpr int margin = 2;  // the kernel gets half of the aim, and the fit the rest
      Accuracy<Real> part = accuracy_.scaled[p];
      if (part.size > 0)
        part.error = margin * inKernel[p].value() *
                     std::max(reach[p], largestScale / accuracy_.user[p].size * part.size);
      projection_.refinesZ = projection_.refinesZ || rule.excess(part).solution > 1;
    }
  }

  const NormalProblem<Scalar> problem_;
  const Compressed<Scalar>& rows_;
  const Vector<Real>& w_;  // capped
  const HeavyRows<Scalar>& heavy_;
  WideVector<Scalar> x_;
  WideVector<Scalar> multipliers_;
  Vec mismatch_;  // r - y / w², by heavy row
  Vec lastMove_;  // along the kernel; it should change no fitted value
  ProjectionState<Scalar> projection_;
  Vector<Real> sensitivity_;     // the most that an unknown moves for each unit of the fit
  std::vector<Real> condition_;  // by part: of W A with unit columns, in the Frobenius norm
  std::vector<PartTotals<Real>> totals_;
  std::vector<RunningNorm<Real>> multiplierNorm_;  // by part: y / c over the heavy rows
  PartAccuracy<Real> accuracy_;
  // But for that move, bounds |W A (x - x*)| on the light rows, and |y - y*| / c on the heavy ones.
  Real fitError_ = 0;
};

}  // namespace basisprec::detail
