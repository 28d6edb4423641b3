// One right-hand side on the iterative route: its solution so far, and how good that is.
//
// A solve has up to two stages, each of which repeats a run of conjugate gradients on a residual in
// twice the working precision:
//
//   columns  y minimizes |D (c - S y)|. A step solves Sᴴ D² S z = Sᴴ D² (c - S y), and y += z.
//   rows     y has the least |C y| with S y = c. A step solves S C⁻² Sᴴ z = c - S y, and
//            y += C⁻² Sᴴ z. C turns y into the user's unknowns.
//
// With r = Bᴴ g for that right-hand side g, and the λ that a probe vouches for, the error of z is
// at most |r| / √λ in the energy norm, and |r| / λ in the norm of B⁻¹.
#pragma once

#include "basisprec/route/iterative/normal_system.hpp"
#include "basisprec/route/part_accuracy.hpp"

namespace basisprec::detail {

/// What all right-hand sides share.
template <class Scalar>
struct IterativeProblem {
  using Real = RealOf<Scalar>;

  SharedEquations<Scalar> equations;
  Vector<Real> d;            ///< The weights; the largest is near 1.
  Vector<Real> columnScale;  ///< C.
  Parts parts{};             ///< Of the columns.
  std::vector<int> partOfRow{};
  std::vector<int> partSize{};

  void findParts() {
    parts = equations->parts();
    partSize.assign(parts.count, 0);
    for (const int p : parts.ofUnknown) ++partSize[p];
    partOfRow.assign(parts.count > 1 ? d.size() : 0, 0);
    const Compressed<Scalar>* rows = equations->entries(Lines::Rows);
    for (int i = 0; i < sizeOf(partOfRow); ++i) {
      if (rows->length(i) > 0) partOfRow[i] = parts.ofUnknown[rows->index[rows->begin(i)]];
    }
  }

  int partOf(Lines side, int line) const {
    return parts.count == 1 ? 0 : side == Lines::Columns ? parts.ofUnknown[line] : partOfRow[line];
  }
};

template <class Scalar>
class RunningFit {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;
  using System = NormalSystem<Scalar>;

  WideVector<Scalar> y;
  Vec gradient;  ///< g, from measure() on.
  PartAccuracy<Real> accuracy;
  bool isOpen = true;

  /// The problem must outlive it.
  RunningFit(const IterativeProblem<Scalar>& problem, const Vec& c)
      : y(Vec::Zero(problem.columnScale.size())), problem_(&problem), c_(&c) {}

  /// Takes the guess if it fits better than zero.
  void startFrom(const Vec& guess) {
    const Vec residual = *c_ - problem_->equations->times(Lines::Columns, guess);
    if (safeNorm<Scalar>(residual.cwiseProduct(problem_->d)) <
        safeNorm<Scalar>(c_->cwiseProduct(problem_->d)))
      moveBy(guess);
  }

  void moveBy(const Vec& step) {
    y.add(step);
    isZero_ = false;
  }

  /// Begins the stage of the rows, for the fitted values of the present y. Its errors carry over.
  void beginLeastNorm() {
    fitted_ = problem_->equations->wideTimes(Lines::Columns, y);
    inherited_ = std::exchange(accuracy, {});
    y = WideVector<Scalar>(Vec::Zero(y.high.size()));
    excess_.clear();
    mostGain_ = 1 / epsilon<Real>;
    isOpen = isZero_ = true;
  }

  /// Sets the gradient. `toRange` takes out of it what no step can reach.
  void measure(Lines side, FunctionRef<void(Vec&)> toRange) {
    const Equations<Scalar>& equations = *problem_->equations;
    const Vec& c = fitted_.high.size() > 0 ? fitted_.high : *c_;
    const WideVector<Scalar> none;
    RowLedger<Real> ledger{problem_->d, problem_->partOfRow,
                           std::vector<PartTotals<Real>>(problem_->parts.count)};
    gradient = side == Lines::Rows ? equations.residual(c, fitted_.low, isZero_ ? none : y, ledger)
                                   : equations.gradient(c, isZero_ ? none : y, ledger);
    totals_ = std::move(ledger.totals);
    if (isZero_)
      totals_.front().residual.add(
          side == Lines::Rows ? 0 : safeNorm<Scalar>(c.cwiseProduct(problem_->d)));
    toRange(gradient);
  }

  /// After measure(). `share` is what this stage may use of the aim. `misfit` is the error in y for
  /// each unit of the residual, where rough vectors of the cokernel cause one.
  void judge(System& system, const StoppingRule<Real>& rule, Real share, Real misfit) {
    const Parts& parts = problem_->parts;
    const Lines side = system.side();
    const Vec r = system.preconditioned(gradient);
    std::vector<RunningNorm<Real>> norms(parts.count);
    for (int j = 0; j < r.size(); ++j) norms[problem_->partOf(side, j)].add(std::abs(r[j]));
    norms_.resize(parts.count);
    for (int p = 0; p < parts.count; ++p) norms_[p] = norms[p].value();
    const Vec errors =
        system.side() == Lines::Columns ? errorsOfFit(system) : errorsOfNorm(system, misfit);
    accuracy.assign(totals_, parts, problem_->columnScale, y.high, errors);
    excess_.resize(parts.count);
    for (int p = 0; p < parts.count; ++p) {
      Accuracy<Real> part = accuracy.scaled[p];
      // The goal is a share of the least residual, of which this is a lower bound.
      part.fitError = totals_[p].fitError.value();
      part.residual = inherited_.scaled.empty() ? std::max(part.residual - part.fitError, Real(0))
                                                : inherited_.scaled[p].residual;
      const Real forSuccess = wellWithin * rule.excessOverAcceptable(part).worst();
      part.error /= pessimism(problem_->partSize[p]);
      part.fitError /= pessimism(problem_->partSize[p]);
      excess_[p] = std::max(rule.excess(part).worst(), forSuccess) / share;
    }
    isOpen = accuracy.isValid() && worstExcess() > 1;
  }

  bool isJudged() const { return !excess_.empty(); }

  /// Whether some part that was open has come closer to its aim.
  bool gainedOn(const RunningFit& before) const {
    constexpr int progress = 2;  // a run that gains less has met the rounding errors
    for (int p = 0; p < sizeOf(excess_) && accuracy.isValid(); ++p) {
      if (before.excess_[p] > 1 && (excess_[p] <= 1 || progress * norms_[p] < before.norms_[p]))
        return worstExcess() <= progress * before.worstExcess() || isFarOff(before);
    }
    return false;
  }

  /// After a run in vain. One that asks too much chases the rounding errors in a kernel and is
  /// derailed, so the next asks for half the digits, for as long as that is worth a run.
  void lowerAmbition() {
    constexpr Real worthRun = 8;
    mostGain_ = std::sqrt(std::min(worstExcess(), mostGain_));
    isOpen = mostGain_ >= worthRun;
  }

  Real worstExcess() const {
    return excess_.empty() ? std::numeric_limits<Real>::max()
                           : *std::max_element(excess_.begin(), excess_.end());
  }

  /// The gradient with each part in a unit of its own, so that one goal serves them all.
  Vec scaledGradient(Lines side) {
    units_.assign(problem_->parts.count, 0);
    for (int j = 0; excess_.empty() && j < gradient.size(); ++j)
      units_[problem_->partOf(side, j)] =
          std::max(units_[problem_->partOf(side, j)], roughAbs(gradient[j]));
    for (Real& unit : units_) unit = unitScale(unit);
    const Real worst = worstExcess();
    for (int p = 0; p < sizeOf(excess_); ++p) {
      const Real wanted = std::max(excess_[p] / worst, squareRootOfEps<Real>());
      units_[p] = excess_[p] > 1 ? unitScale(norms_[p] / wanted) : 0;
    }
    Vec g(gradient.size());
    for (int j = 0; j < g.size(); ++j) g[j] = gradient[j] * units_[problem_->partOf(side, j)];
    return g;
  }

  /// Turns the solution for scaledGradient() into z.
  void unscale(Lines side, Vec& z) const {
    for (int j = 0; j < z.size(); ++j)
      z[j] = units_[problem_->partOf(side, j)] > 0 ? z[j] / units_[problem_->partOf(side, j)]
                                                   : Scalar(0);
  }

  /// The norm of r at which judge() will most likely be content.
  Real goal(System& system, const typename System::LaneState& state, const StoppingRule<Real>& rule,
            Real share) const {
    constexpr Real margin = 2;  // a further run costs more than this factor does
    if (!excess_.empty()) return state.first / std::min(margin * worstExcess(), mostGain_);
    const auto boundFor = [&](Real aim) {
      return share / margin *
             std::min(pessimism(sizeOf(y.high)) * aim, rule.acceptable() / wellWithin);
    };
    const Real aim = boundFor(rule.aim());
    if (!state.hasStarted) return aim * state.first;
    const Real allowed = boundFor(rule.solutionAim());
    const Vec z = state.solution();
    const Real root = std::sqrt(state.lowest);
    const Real unit = units_.front();
    const bool isWhole = problem_->parts.count == 1;
    if (system.side() == Lines::Rows) {
      if (inherited_.scaled.empty()) return 0;  // no residual is left to excuse an error in the fit
      const Vec step = problem_->equations->times(Lines::Rows, z);
      return allowed * root * maxNorm<Scalar>(step.cwiseProduct(system.weights()));
    }
    Real residual = state.first;
    Real size = maxNorm(z);
    if (isWhole) {
      // The step lowers the squared residual by zᴴ g. Where that leaves little, a guess must do.
      const Real before = totals_.front().residual.value() * unit;
      const Real left = abs2(before) - Eigen::numext::real(z.dot(gradient)) * unit;
      residual = std::sqrt(std::max(left, Real(0)));
      size = std::max(size, maxNorm(y.high) * unit);
    }
    return std::min(aim * root * residual,
                    allowed * size * state.lowest / maxNorm(system.sensitivity()));
  }

  /// Adds the errors of the first stage to those of the second.
  void inheritErrors() {
    constexpr Real spreads = 2;  // a projection may move an error into other entries
    for (int p = 0; p < sizeOf(inherited_.scaled); ++p) {
      Accuracy<Real>& scaled = accuracy.scaled[p];
      Accuracy<Real>& user = accuracy.user[p];
      user.error += spreads * inherited_.user[p].error;
      user.resolution = std::max(user.resolution, inherited_.user[p].resolution);
      scaled.residual = inherited_.scaled[p].residual;
      scaled.resolution = inherited_.scaled[p].resolution;
      scaled.rounding = std::max(scaled.rounding, inherited_.scaled[p].rounding);
      scaled.fitError += inherited_.scaled[p].fitError;
    }
  }

 private:
  /// A bound must stay this far within what Success allows, since a projection may double it.
  static constexpr Real wellWithin = Real(2.5);

  /// The bounds put all of the residual on the smallest eigenvalue, and all of the error in one
  /// entry. The aim is for the error itself, which was smaller by 3 to 15 times the root of the
  /// size in large fits. Success rests on the bound alone.
  static Real pessimism(int size) {
    constexpr Real fewEntries = 16;  // one of so few may well have all of the error
    const auto n = static_cast<Real>(size);
    return std::max(Real(1), std::min(n / fewEntries, 2 * std::sqrt(n)));
  }

  /// Its excess then rests on a size that is still far from that of the solution.
  static bool isFarOff(const RunningFit& fit) { return fit.worstExcess() * epsilon<Real> >= 1; }

  Vec errorsOfFit(System& system) {
    const Real lowest = system.lowest();
    for (int p = 0; p < sizeOf(totals_); ++p)
      totals_[p].fitError.add(norms_[p] / std::sqrt(lowest));
    const Vector<Real>& sensitivity = system.sensitivity();
    Vec errors(sensitivity.size());
    for (int j = 0; j < errors.size(); ++j)
      errors[j] = sensitivity[j] * norms_[problem_->parts.ofUnknown[j]] / lowest;
    return errors;
  }

  Vec errorsOfNorm(const System& system, Real misfit) {
    const Real root = std::sqrt(system.lowest());
    for (int i = 0; i < gradient.size(); ++i)
      totals_[problem_->partOf(Lines::Rows, i)].fitError.add(std::abs(gradient[i]) *
                                                             problem_->d[i]);
    Vec errors(y.high.size());
    for (int j = 0; j < errors.size(); ++j) {
      const int p = problem_->parts.ofUnknown[j];
      errors[j] = system.weights()[j] * norms_[p] / root;
      if (misfit > 0) errors[j] += misfit * totals_[p].residual.value();
    }
    return errors;
  }

  const IterativeProblem<Scalar>* problem_;
  const Vec* c_;
  WideVector<Scalar> fitted_;  // in the second stage: S y of the first
  PartAccuracy<Real> inherited_;
  std::vector<PartTotals<Real>> totals_;  // by part, like the next three
  std::vector<Real> norms_;               // of r
  std::vector<Real> excess_;              // empty before the first judge()
  std::vector<Real> units_;
  Real mostGain_ = 1 / epsilon<Real>;  // that a run is asked for
  bool isZero_ = true;
};

}  // namespace basisprec::detail
