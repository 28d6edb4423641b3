// Iterative refinement on the Cholesky route: x += P g, for the gradient g = Aᴴ W² (b - A x) in
// twice the working precision. The factor's errors then only set the pace, and x converges to the
// exact solution. Each step is known to remove most of the error, and so also estimates it.
//
// Heavy rows enter g by their multipliers, as normal/heavy_rows.hpp describes.
#pragma once

#include "basisprec/normal/heavy_rows.hpp"
#include "basisprec/nullspace/null_space.hpp"
#include "basisprec/route/cholesky/stepping.hpp"

namespace basisprec::detail {

/// A scaled problem without its right-hand side. Unknowns are numbered by the steps of the
/// elimination.
template <class Scalar>
struct NormalProblem {
  using Real = RealOf<Scalar>;

  const NormalInverse<Scalar>& inverse;
  const HeavyRows<Scalar>& heavy;
  const NullSpace<Scalar>& kernel;
  const Parts& parts;
  const Vector<Real>& columnScale;  ///< The user's unknowns over ours.
  Vector<Real> sensitivity;         ///< The most that an unknown moves for each unit of the fit.
  std::vector<Real> condition;      ///< By part: of W A with unit columns, in the Frobenius norm.

  NormalProblem(const NormalInverse<Scalar>& factor, const HeavyRows<Scalar>& heavyRows,
                const NullSpace<Scalar>& nullSpace, const Parts& ownParts,
                const Vector<Real>& scale)
      : inverse(factor),
        heavy(heavyRows),
        kernel(nullSpace),
        parts(ownParts),
        columnScale(scale),
        sensitivity(inverse.quality().diagonal),
        condition(parts.count, 0) {
    for (int j = 0; j < sensitivity.size(); ++j) {
      condition[parts.ofUnknown[j]] += inverse.diagonal()[j] * sensitivity[j];
      sensitivity[j] = std::sqrt(sensitivity[j]);
    }
    for (Real& x : condition) x = std::sqrt(x);
  }
};

/// For one right-hand side. Either run() takes the steps, or route/cholesky/block_refinement.hpp.
template <class Scalar>
class NormalRefinement {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// The problem must outlive it.
  NormalRefinement(const NormalProblem<Scalar>& problem, Vec c)
      : problem_(problem),
        rows_(problem.inverse.matrix().rows()),
        w_(problem.inverse.weights()),
        heavy_(problem.heavy),
        c_(std::move(c)),
        x_(Vec::Zero(rows_.rows)),
        multipliers_(Vec::Zero(sizeOf(heavy_))),
        mismatch_(sizeOf(heavy_)),
        totals_(problem.parts.count) {}

  const Vec& c() const { return c_; }
  const WideVector<Scalar>& x() const { return x_; }
  /// Of the x before the last step, or else by bounds.
  const PartAccuracy<Real>& accuracy() const { return accuracy_; }
  bool isOpen() const { return stepping_.isOpen(); }
  Status status(const StoppingRule<Real>& rule) const { return stepping_.status(accuracy_, rule); }

  /// x as it is returned.
  Vec rounded() const {
    Vec y = x_.high;
    for (const int k : problem_.kernel.pivots()) y[k] = 0;
    return y;
  }

  /// The changes of x that the last step does not answer for: its rounding, and the move along the
  /// kernel.
  Vec idleMove() const { return lastMove_.size() > 0 ? Vec(rounding() + lastMove_) : rounding(); }

  /// Bounds |W A (x - x*)| but for that move, with |y - y*| / c on the heavy rows.
  Real fitError() const { return fitError_; }

  /// What that move, and the mismatch of heavy rows, add to |D A (x - x*)|. D is the true weights.
  /// Exact rows do not count.
  Real roundingError(const Vector<Real>& d) const {
    const Vec moved = idleMove();
    const Vec onHeavy = heavy_.empty() ? Vec() : rounding();
    RunningNorm<Real> error;
    for (int i = 0; i < rows_.cols(); ++i) {
      const int k = heavy_.find(i);
      Real change = std::abs(rows_.dot(i, (k >= 0 ? onHeavy : moved).data()));
      if (k >= 0) change += std::abs(heavy_.mismatch(k, residualOf(i).value, multiplier(k)));
      if (!isInf(d[i])) error.add(change * d[i]);
    }
    return error.value();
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
  void run(const Vec& guess, const StoppingRule<Real>& rule, Index limit, Index& iterations,
           const Monitor& monitor) {
    for (start(guess, rule); isOpen() && steps_ != limit;) {
      monitor.poll("iterate");
      ++iterations;
      const Vec g = gradient();
      Vec change = g;
      problem_.inverse.solve(change.data());
      step(g, change, rule, monitor);
      if (mayEndByBounds(rule)) judgeByBounds(plainTotals(), rule);
    }
  }

  void start(const Vec& guess, const StoppingRule<Real>& rule) {
    isFromZero_ = !startFrom(guess);
    projection_ = problem_.kernel.startProjection(rule.solutionAim());
  }

  /// That of the next step.
  Vec gradient() { return steps_ == 0 && isFromZero_ ? gradientAtZero() : wideGradient(); }

  /// Those of the rows at x, if the gradient is found elsewhere.
  void setTotals(std::vector<PartTotals<Real>> totals) { totals_ = std::move(totals); }

  /// `change` is P times the gradient.
  void step(const Vec& gradient, const Vec& change, const StoppingRule<Real>& rule,
            const Monitor& monitor) {
    const PartAccuracy<Real> before = std::move(accuracy_);
    move(gradient, change, monitor);
    judge(change + lastMove_, rule);
    // The first step brings x in line with the multipliers, and says nothing about those.
    const bool isJudged = steps_++ > 0 || (!isFromZero_ && heavy_.empty());
    if (isJudged || !accuracy_.isValid()) stepping_.record(before, accuracy_, rule);
  }

  /// Whether judgeByBounds() may follow the last step.
  bool mayEndByBounds(const StoppingRule<Real>& rule) const {
    return steps_ == 1 && isFromZero_ && heavy_.empty() && projection_.missed.size() == 0 &&
           isLoose(rule);
  }

  /// Ends after the first step if the factor's contraction alone vouches for it. The totals are
  /// those of the rows at x.
  void judgeByBounds(std::vector<PartTotals<Real>> totals, const StoppingRule<Real>& rule) {
    const Parts& parts = problem_.parts;
    RunningNorm<Real> fitError;
    for (int p = 0; p < parts.count; ++p) {
      const Real fitted = totals_[p].fitError.value();
      // The gradient was summed in the working precision, and its errors add up like random ones.
      const Real inGradient = epsilon<Real> * std::sqrt(static_cast<Real>(totals[p].rows)) *
                              problem_.condition[p] * (fitted + totals[p].residual.value());
      totals[p].fitError.add(problem_.inverse.quality().contraction * fitted +
                             probeMargin<Real> * inGradient);
      fitError.add(totals[p].fitError.value());
    }
    Vec error(rows_.rows);
    for (int j = 0; j < error.size(); ++j) {
      error[j] =
          probeMargin<Real> * totals[parts.ofUnknown[j]].fitError.value() * problem_.sensitivity[j];
    }
    // The projection spreads the error, in the user's units, and adds that of its own sums.
    if (maxNorm(lastMove_) > 0) {
      const Vec all = error.cwiseAbs() + epsilon<Real> * lastMove_.cwiseAbs();
      const Real spread = safeNorm<Scalar>(all.cwiseProduct(problem_.columnScale));
      for (int j = 0; j < error.size(); ++j) error[j] = spread / problem_.columnScale[j];
    }
    PartAccuracy<Real> bounds;
    bounds.assign(totals, parts, problem_.columnScale, x_.high, error);
    if (!bounds.isValid() || bounds.isOpen(rule) || !bounds.isAccepted(rule)) return;
    accuracy_ = std::move(bounds);
    fitError_ = fitError.value();
    stepping_.stop();
  }

 private:
  /// rounded() less x. It takes no difference that -ffast-math could cancel.
  Vec rounding() const {
    Vec change = -x_.low;
    for (const int k : problem_.kernel.pivots()) change[k] -= x_.high[k];
    return change;
  }

  int partOf(int i) const { return problem_.parts.ofUnknown[rows_.index[rows_.begin(i)]]; }

  EIGEN_ALWAYS_INLINE RowResidual<Scalar> residualOf(int i) const {
    return {rows_.entriesOf(i), c_[i], x_};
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
      const Scalar c = c_[i];
      gain[partOf(i)] += abs2(w_[i] * c) - abs2(w_[i] * (c - rows_.dot(i, guess.data())));
    }
    for (int j = 0; j < guess.size(); ++j) {
      const Real own = gain[problem_.parts.ofUnknown[j]];
      if (isFinite(own) && own > 0) x_.high[j] = guess[j];
    }
    return true;
  }

  std::vector<PartTotals<Real>> plainTotals() const {
    std::vector<PartTotals<Real>> totals(problem_.parts.count);
    for (int i = 0; i < rows_.cols(); ++i) {
      if (rows_.length(i) == 0) continue;
      const RowResidual<Scalar, 1> row(rows_.entriesOf(i), c_[i], x_);
      totals[partOf(i)].add(row, std::abs(row.value.value()), w_[i]);
    }
    return totals;
  }

  Vec gradientAtZero() {
    for (int k = 0; k < sizeOf(heavy_); ++k) mismatch_[k] = c_[heavy_[k].index];
    return multiply<Scalar>(rows_, c_.cwiseProduct(w_.cwiseAbs2()));
  }

  Vec wideGradient() {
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
    return epsilon<Real> * problem_.condition[part] * epsilon<Real> * terms;
  }

  void move(const Vec& gradient, const Vec& change, const Monitor& monitor) {
    const Parts& parts = problem_.parts;
    std::vector<Real> squares(parts.count, 0);  // of W A change
    if (parts.count == 1) squares[0] = Eigen::numext::real(gradient.dot(change));
    for (int j = 0; j < change.size() && parts.count > 1; ++j)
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
      Real error = std::abs(change[j]) + hidden[p] * problem_.sensitivity[j];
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

  const NormalProblem<Scalar>& problem_;
  const Compressed<Scalar>& rows_;
  const Vector<Real>& w_;  // capped
  const HeavyRows<Scalar>& heavy_;
  Vec c_;
  WideVector<Scalar> x_;
  WideVector<Scalar> multipliers_;
  Vec mismatch_;  // r - y / w², by heavy row
  Vec lastMove_;  // along the kernel; it should change no fitted value
  ProjectionState<Scalar> projection_;
  std::vector<PartTotals<Real>> totals_;
  std::vector<RunningNorm<Real>> multiplierNorm_;  // by part: y / c over the heavy rows
  PartAccuracy<Real> accuracy_;
  Real fitError_ = 0;
  Stepping<Real> stepping_;
  int steps_ = 0;
  bool isFromZero_ = true;
};

}  // namespace basisprec::detail
