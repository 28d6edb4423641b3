// Iterative refinement for one stage of least squares. Each pass assesses the solution in extended
// precision, and corrects the parts that miss their goal by one Krylov solve in the working one.
#pragma once

#include "basisprec/basis/projector.hpp"
#include "basisprec/route/basis/assessment.hpp"

namespace basisprec::detail {

template <class Real>
struct RefinementOptions {
  StoppingRule<Real> rule;
  Index maxIterations;
  KrylovMethod method;
  bool startIsClose = false;  ///< Whether the guess is likely to pass as it is.
};

template <class Scalar>
struct Refined {
  Approximation<Scalar> at;
  Assessment<Scalar> assessment;
  Index iterations = 0;
  Status status = Status::Success;
  bool isPaused = false;  ///< Then only `at` and the iterations mean anything.
};

template <class Scalar>
class Refinement {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  Refinement(const SolveStage<Scalar>& stage, const Projector<Scalar>& projector,
             const RefinementOptions<Real>& options, const Monitor& monitor)
      : stage_(stage),
        projector_(projector),
        op_(projector.op()),
        // With few unknowns passes are cheap, and go on until y has all its digits.
        rule_(projector.isSmall() ? options.rule.aimingAt(0) : options.rule),
        method_(recurrenceOf<Scalar>(options.method)),
        startIsClose_(options.startIsClose),
        limit_(options.maxIterations >= 0 ? options.maxIterations
                                          : projector.defaultIterationLimit()),
        monitor_(monitor),
        assessor_(stage, op_),
        manyWords_(needsManyWords()) {}

  /// Starts from the best of: fitting the basic rows exactly, y = 0, and the guess if there is one.
  Refined<Scalar> run(const Vec& guess) {
    // A pass gains at most the working precision, and weights may span the scalar's whole range.
    constexpr int maxPasses = 40;
    Refined<Scalar> best{startingPoint(guess), {}};
    best.assessment = firstAssessment(best.at);
    Status failure = Status::Stagnated;
    for (int pass = 0; pass < maxPasses && best.assessment.isOpen(rule_); ++pass) {
      monitor_.poll("iterate");
      if (best.iterations >= limit_ && failure == Status::IterationLimit) break;
      Approximation<Scalar> next = best.at;
      const KrylovReport inner = correct(best.assessment, limit_ - best.iterations, next);
      best.iterations += inner.iterations;
      if (monitor_.mustPause() && best.iterations < limit_ &&
          inner.status == Status::IterationLimit)
        return {std::move(next), {}, best.iterations, failure, true};
      if (best.iterations >= limit_) failure = Status::IterationLimit;
      Assessment<Scalar> assessment = assess(next);
      const bool gained = assessment.gainedOn(best.assessment, rule_);
      if (gained || (failure == Status::IterationLimit && assessment.isValid())) {
        best.at = std::move(next);
        best.assessment = std::move(assessment);
      } else if (!isRough_ && std::exchange(manyWords_, true)) {
        break;
      } else {
        best.assessment = assess(best.at);
      }
      isRough_ = false;
    }
    const bool cutShort =
        failure == Status::IterationLimit && !projector_.isSmall() && best.assessment.isOpen(rule_);
    if (cutShort || !best.assessment.isAccepted(rule_))
      best.status = best.assessment.isValid() ? failure : Status::NotFinite;
    return best;
  }

 private:
  /// Rounding in the gradient reaches x magnified by the square of the weights' spread. Where two
  /// words prove too few for another reason, a pass gains nothing and run() takes more.
  bool needsManyWords() const {
    constexpr Real margin = 1000;  // for what the basis adds
    const Real spread = maxNorm(op_.nonbasicWeight()) * maxNorm(op_.inverseWeight());
    return abs2(margin * epsilon<Real> * spread) > rule_.aim();
  }

  Assessment<Scalar> assess(Approximation<Scalar>& at) {
    return manyWords_ ? assessor_.template assess<4>(at) : assessor_.template assess<2>(at);
  }

  /// A start that is far off needs no extended precision to say so.
  Assessment<Scalar> firstAssessment(Approximation<Scalar>& at) {
    if (!startIsClose_ && !manyWords_) {
      Assessment<Scalar> rough = assessor_.template assess<1>(at);
      const auto isFarOff = [](const Accuracy<Real>& part) {
        // Far above what one word gets wrong: 1e-4 in double.
        const Real clearly = fourthRootOfEps<Real>();
        return part.error > clearly * part.size;
      };
      isRough_ =
          rough.isOpen(rule_) && std::any_of(rough.scaled.begin(), rough.scaled.end(), isFarOff);
      if (isRough_) return rough;
    }
    return assess(at);
  }

  /// The point whose basic rows have the residuals of `like`, or none if that is empty. A residual
  /// within its row's rounding counts as none, since a heavy row would magnify it.
  Approximation<Scalar> pointLike(const Vec& like) const {
    constexpr Real rounding = 4 * epsilon<Real>;  // of a short row's sum
    Vec u = Vec::Zero(op_.size());
    Vec fitted(op_.size());
    for (int k = 0; k < op_.size(); ++k) {
      const int j = op_.variable(k);
      fitted[k] = stage_.c[j];
      if (like.size() == 0 || op_.inverseWeight()[k] == 0) continue;
      const Scalar residual = fitted[k] - stage_.basis.dot(j, like.data());
      if (std::abs(residual) <= rounding * std::abs(fitted[k])) continue;
      u[k] = residual / op_.inverseWeight()[k];
      fitted[k] -= residual;
    }
    return {WideVector<Scalar>(op_.solveAdjoint(fitted)), WideVector<Scalar>(std::move(u))};
  }

  Real squaredResidual(const Approximation<Scalar>& at) const {
    const Vector<Real>& d = op_.nonbasicWeight();
    Real squares = at.u.high.squaredNorm();
    for (int j = 0; j < d.size(); ++j) {
      if (d[j] != 0) squares += abs2(d[j] * (stage_.c[j] - stage_.basis.dot(j, at.y.high.data())));
    }
    return isNan(squares) ? std::numeric_limits<Real>::max() : squares;
  }

  Approximation<Scalar> startingPoint(const Vec& guess) const {
    Approximation<Scalar> best = pointLike({});
    Real least = squaredResidual(best);
    Approximation<Scalar> other = pointLike(guess.size() > 0 ? guess : Vec::Zero(op_.size()));
    return squaredResidual(other) < least ? other : best;
  }

  /// Parts do not interact, so each open one enters the Krylov solve at unit size, and the others
  /// not at all. The solve runs until δ should meet both goals, and then some.
  KrylovReport correct(const Assessment<Scalar>& assessment, Index limit,
                       Approximation<Scalar>& at) const {
    constexpr Real margin = 2;  // the goals are estimates, and a near miss costs a whole pass
    constexpr Real largestGain = 1 / (100 * epsilon<Real>);  // what a recurrence can follow
    const Vec& delta = assessment.delta;
    std::vector<Real> largest(stage_.parts.count, 0);
    std::vector<Real> farthest(stage_.parts.count, 0);
    std::vector<int> part(op_.size());
    for (int k = 0; k < op_.size(); ++k) {
      const int p = part[k] = assessor_.partAt(k);
      largest[p] = std::max(largest[p], std::abs(delta[k]));
      farthest[p] = std::max(farthest[p], std::abs(delta[k]) * assessment.toDistance[k]);
    }
    Real normGoal = std::numeric_limits<Real>::max();
    std::vector<Real> distanceGoal(stage_.parts.count, 0);
    for (int p = 0; p < stage_.parts.count; ++p) {
      const Accuracy<Real>& accuracy = assessment.scaled[p];
      const Excess<Real> excess = rule_.excess(accuracy);
      if (excess.passes() || largest[p] < std::numeric_limits<Real>::min()) largest[p] = 0;
      if (largest[p] == 0) continue;
      const auto gain = [&](Real needed) {
        return std::clamp(margin * needed, epsilon<Real>, largestGain);
      };
      normGoal = std::min(
          normGoal, std::max(accuracy.fitError / largest[p] / gain(excess.fit), 1 / largestGain));
      distanceGoal[p] = farthest[p] / largest[p] / gain(margin * excess.solution);
    }
    Vec rhs = Vec::Zero(op_.size());
    Vector<Real> entryGoal = Vector<Real>::Ones(op_.size());
    Real entryGain = 1;
    for (int k = 0; k < op_.size(); ++k) {
      if (largest[part[k]] == 0 || assessment.toDistance[k] == 0) continue;
      rhs[k] = delta[k] / largest[part[k]];
      entryGoal[k] = abs2(distanceGoal[part[k]] / assessment.toDistance[k]);
      if (entryGoal[k] < abs2(entryGain * rhs[k]))
        entryGain = std::sqrt(entryGoal[k]) / std::abs(rhs[k]);
    }
    KrylovOptions<Scalar> options;
    options.maxIterations = limit;
    options.tolerance = std::max(std::min(normGoal / rhs.norm(), entryGain), 1 / largestGain);
    options.stop = [&](const Vec& r) {
      const auto isMet = [](Scalar x, Real goal) { return abs2(x) <= goal; };
      return std::equal(r.begin(), r.end(), entryGoal.begin(), isMet) && r.norm() <= normGoal;
    };
    Vec v;
    KrylovReport report = projector_.correct(stage_.basis, rhs, v, options, method_, monitor_);
    for (int k = 0; k < op_.size(); ++k) v[k] *= largest[part[k]];
    at.y.add(op_.recover(v));
    at.u.add(-v);
    return report;
  }

  const SolveStage<Scalar>& stage_;
  const Projector<Scalar>& projector_;
  const PreconditionedOperator<Scalar>& op_;
  StoppingRule<Real> rule_;
  RecurrenceFunction<Scalar> method_;
  bool startIsClose_;
  Index limit_;
  const Monitor& monitor_;
  Assessor<Scalar> assessor_;
  bool manyWords_;
  bool isRough_ = false;  // whether the best assessment so far is in the working precision
};

}  // namespace basisprec::detail
