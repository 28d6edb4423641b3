// Least squares on a row basis. The minimum-norm solution takes two stages (Schork 2018, 3.5):
// least squares on the independent columns (3.12a), then removal of the component in the kernel
// (3.12b).
#pragma once

#include "basisprec/route/basis/normal_solves.hpp"
#include "basisprec/route/basis/refinement.hpp"
#include "basisprec/route/basis/weighted_basis.hpp"

namespace basisprec::detail {

template <class Scalar, Goal goal>
class BasisRoute final : public RouteInterface<Scalar> {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;
  using Known = typename RouteInterface<Scalar>::Known;

  static constexpr Route name = Route::Basis;

  /// A basis that revealed the rank is the starting point for new values and further rows.
  void follow(const Problem<Scalar>& problem) override {
    const Stamps seen = std::exchange(seen_, problem.stamps());
    if (seen.values != seen_.values) measure(problem);
    if (seen.values != seen_.values) {
      const bool hasRevealed = stage() != Stage::Searching && rank().route == name;
      if (!hasRevealed || seen.zeroRows != seen_.zeroRows) weighted_.reset();
      step_ = Step::Load;
      exchangesBefore_ = 0;
    } else if (seen.weights != seen_.weights && step_ >= Step::ChooseRows) {
      step_ = Step::ChooseRows;
      exchangesBefore_ = weighted_->basis().statistics().exchanges;
    }
  }

  Stage stage() const override {
    return step_ == Step::Done         ? Stage::Ready
           : step_ >= Step::ChooseRows ? Stage::HasRank
                                       : Stage::Searching;
  }

  /// Its work cannot be predicted, so it fills the time until another route is due.
  Forecast forecast() const override {
    // For each entry and line, where all goes well. The last two are due to the lines that the
    // basis leaves out.
    constexpr double forRank = 300;
    constexpr double forWeights = 1500;
    constexpr double forSolve = 1000;
    const double perEntry =
        (stage() == Stage::Searching ? forRank : 0) +
        (goal == Goal::Fit && stage() != Stage::Ready ? forWeights * leftOut_ : 0);
    const double solveWork = forSolve * leftOut_ * size_;
    return {0, 0, solveWork, perEntry * size_, solveWork, true};
  }

  bool advance(const Problem<Scalar>& problem, const Known& known,
               const Monitor& monitor) override {
    if (step_ == Step::Load && known.finder != nullptr) {
      if (!adoptRank(problem, *known.finder, monitor.withoutPauses())) return false;
      step_ = afterRank;
    } else if (step_ == Step::Load) {
      // The rank is found fastest with the shorter side as W's rows.
      if (!weighted_)
        weighted_.emplace(problem, problem.rows() >= problem.cols());
      else
        weighted_->replaceMatrix(problem, monitor);
      step_ = Step::Reveal;
    } else if (step_ == Step::Reveal) {
      if (weighted_->revealed().template reveal<goal>(problem, known.tolerance, known.lowerBound,
                                                      monitor))
        step_ = afterRank;
    } else if constexpr (goal == Goal::Fit) {
      step_ == Step::ChooseColumns ? chooseColumns(problem, monitor) : chooseRows(problem, monitor);
    }
    return true;
  }

  RankReport rank() const override {
    return step_ >= Step::ChooseRows ? weighted_->report() : RankReport();
  }

  std::optional<std::vector<char>> independence(bool ofRows, const Monitor& /*monitor*/) override {
    return weighted_->revealed().independence(ofRows);
  }

  std::optional<Terms<Scalar>> nullVector(bool ofRows, int line,
                                          const Monitor& /*monitor*/) override {
    if constexpr (goal == Goal::Rank)
      return weighted_->revealed().nullVector(ofRows, line, Precision::Extended);
    return std::nullopt;
  }

  bool refineNullVector(bool ofRows, FitKind kind, Vec& x, const Monitor& monitor) override {
    monitor.poll("null space");
    weighted_->revealed().refineNullVector(ofRows, kind, x, monitor);
    return true;
  }

  void describe(LeastSquaresReport& report) const override {
    report.route = name;
    report.exchanges = weighted_->basis().statistics().exchanges - exchangesBefore_;
    report.factorNonZeros = weighted_->basis().lu().entries() + fit_.enrichedEntries();
  }

  Solved<Scalar> solve(const Problem<Scalar>& problem, const SolveTask<Scalar>& task,
                       Index& iterations, const Monitor& monitor) override {
    if constexpr (goal == Goal::Fit) return fit(problem, task, iterations, monitor);
    return {};
  }

  std::unique_ptr<NormalSolves<Scalar>> normalSolves() {
    return std::make_unique<BasisSolves<Scalar>>(*weighted_, fit_.op(), weightUnit_);
  }

  /// (B D² Bᴴ)⁻¹ z on the independent columns, in the user's scaling. B may be enriched.
  Vec precondition(const Vec& z) const {
    const auto scale = columnScale_ * weightUnit_;
    const Vec solved = fit_.precondition(scale.cwiseProduct(weighted_->unknowns().gather(z)));
    return weighted_->unknowns().scatter(Vec(scale.cwiseProduct(solved)));
  }

 private:
  enum class Step { Load, Reveal, ChooseColumns, ChooseRows, ResumeRows, Done };
  static constexpr Step afterRank = goal == Goal::Fit ? Step::ChooseColumns : Step::Done;

  /// x is on the unknowns.
  struct Outcome : Solved<Scalar> {
    Real excess = 0;  ///< The error over the acceptable one, in the worst part.
  };

  void measure(const Problem<Scalar>& problem) {
    constexpr double byFill = 2.5;  // where little cancels
    const Compressed<Scalar>& a = *problem.matrix();
    const double lines = 1.0 * a.rows + a.cols();
    size_ = (a.entries() + lines) * (isCombinatorial(a) ? 1 : byFill);
    leftOut_ = std::abs(a.rows - a.cols()) / std::max({1.0, 1.0 * a.rows, 1.0 * a.cols()});
    if (problem.settings().basic && a.rows < a.cols()) leftOut_ = 0;  // it ignores those columns
  }

  bool adoptRank(const Problem<Scalar>& problem, RouteInterface<Scalar>& finder,
                 const Monitor& monitor) {
    std::optional<std::vector<char>> lines = finder.independence(false, monitor);
    const bool ofColumns = lines.has_value();
    if (!ofColumns) lines = finder.independence(true, monitor);
    return lines && weighted_.emplace(problem, ofColumns)
                        .revealed()
                        .adopt(*lines, finder.rank(), problem.unit(), monitor);
  }

  void chooseColumns(const Problem<Scalar>& problem, const Monitor& monitor) {
    if (!weighted_->chooseColumns(problem, monitor)) return;
    columnScale_ = weighted_->unknowns().gather(problem.scaling().column);
    parts_ = findParts(weighted_->basis().matrix());
    hasSecondStage_ = weighted_->hasKernel() && !problem.settings().basic;
    normWeights_ =
        hasSecondStage_ ? weighted_->normWeights(problem.scaling().column) : Vector<Real>();
    step_ = Step::ChooseRows;
  }

  /// Fits the basis to the row weights, and packs the operators.
  void chooseRows(const Problem<Scalar>& problem, const Monitor& monitor) {
    BasisCore<Scalar>& basis = weighted_->basis();
    const Vector<Real> w = problem.scaledWeights();
    const bool resumes = std::exchange(step_, Step::ResumeRows) == Step::ResumeRows;
    if (!weighted_->chooseRows(w, problem.settings().rho, resumes, monitor)) return;
    basis.prepareForSolves(krylovSolves, monitor);
    weightUnit_ = weighted_->weightUnit(w);
    d_ = weighted_->rowWeights(w, weightUnit_);
    fit_.assign(basis, d_, weighted_->apart(), monitor);
    if (const Enrichment when = problem.settings().enrichment; when != Enrichment::Never)
      fit_.enrich(basis, weighted_->apart(), Orderings(problem.settings()),
                  when == Enrichment::Upfront, monitor);
    if (hasSecondStage_) kernel_.assign(basis, normWeights_, {}, monitor);
    step_ = Step::Done;
  }

  Solved<Scalar> fit(const Problem<Scalar>& problem, const SolveTask<Scalar>& task,
                     Index& iterations, const Monitor& monitor) {
    const BasisCore<Scalar>& basis = weighted_->basis();
    Vec c = Vec::Zero(basis.variables());
    std::copy(task.c.begin(), task.c.end(), c.begin());
    RefinementOptions<Real> settings{{task.options.tolerance, conditionOf<Real>(rank())},
                                     task.maxIterations,
                                     task.options.method};
    Vec start = task.guess;
    settings.startIsClose = task.guessIsClose;
    if (start.size() > 0 && weighted_->isNarrowed()) start = basicFormOf(start);
    Outcome outcome = bothStages(problem, c, start, settings, monitor, iterations);
    if (outcome.status == Status::Success && outcome.excess > 1) {
      // The basic solution was so much larger than x that its relative accuracy did not suffice.
      constexpr int margin = 4;  // the excess is an estimate, and there is no third try
      settings.rule = settings.rule.aimingAt(settings.rule.aim() / outcome.excess / margin);
      outcome = bothStages(problem, c, outcome.x, settings, monitor, iterations);
    }
    // A refactorization may also have dropped a column that the rank needs.
    if (outcome.status == Status::Success &&
        (outcome.excess > 1 || basis.basicStructurals() != rank().rank))
      outcome.status = Status::Stagnated;
    outcome.x = weighted_->unknowns().scatter(outcome.x);
    return std::move(outcome);
  }

  /// The values of the unknowns that fit the basic rows as y does with all columns.
  Vec basicFormOf(const Vec& y) const {
    Vec fitted = Vec::Zero(fit_.op().size());
    for (int k = 0; k < fitted.size(); ++k) {
      const int j = fit_.op().variable(k);
      if (!weighted_->basis().isLogical(j)) fitted[k] = weighted_->allColumns().dot(j, y.data());
    }
    return fit_.op().solveAdjoint(fitted);
  }

  Outcome bothStages(const Problem<Scalar>& problem, const Vec& c, const Vec& start,
                     const RefinementOptions<Real>& settings, const Monitor& monitor,
                     Index& iterations) const {
    const BasisCore<Scalar>& basis = weighted_->basis();
    const SolveStage<Scalar> first{basis, parts_, columnScale_, d_, c, false};
    const Refined<Scalar> fit = Refinement<Scalar>(first, fit_, settings, monitor).run(start);
    iterations += fit.iterations;
    Outcome outcome{{fit.at.y.high, fit.status, fit.isPaused}};
    if (outcome.isPaused) return outcome;
    if (outcome.status == Status::Success)
      outcome.status = weighted_->exact().verdict(first, fit_.op(), fit.at.y);
    WideVector<Scalar> moved(-fit.at.y.low);  // x less the solution that the assessment speaks of
    Real kernelError = 0;                     // the second stage's, in the 2-norm
    std::vector<Accuracy<Real>> total = fit.assessment.user;
    for (Accuracy<Real>& part : total) part.error += epsilon<Real> * part.size;
    if (hasSecondStage_) {
      Vec basic = Vec::Zero(c.size());
      basic.tail(basis.rows()) = outcome.x;
      const SolveStage<Scalar> second{basis, parts_, columnScale_, normWeights_, basic, true};
      const Refined<Scalar> inKernel = Refinement<Scalar>(second, kernel_, settings, monitor)
                                           .run(start.size() > 0 ? Vec(outcome.x - start) : Vec());
      iterations += inKernel.iterations;
      if (outcome.status == Status::Success) outcome.status = inKernel.status;
      const Vec nearer = outcome.x - inKernel.at.y.high;
      outcome.x = nearer - inKernel.at.y.low;
      if ((outcome.isPaused = inKernel.isPaused)) return outcome;
      moved.add(outcome.x);
      moved.add(-fit.at.y.high);
      kernelError = inKernel.assessment.fitError;
      for (int p = 0; p < parts_.count; ++p) {
        total[p].size = inKernel.assessment.user[p].size;
        total[p].error += inKernel.assessment.user[p].error;
      }
    }
    for (const Accuracy<Real>& part : total) {
      outcome.solutionError = std::max(outcome.solutionError, part.error);
      if (hasSecondStage_ && part.error > 0)
        outcome.excess = std::max(outcome.excess, part.error / settings.rule.acceptableError(part));
    }
    outcome.leastResidual = fit.assessment.residual() / weightUnit_;
    outcome.errorBound =
        fit.assessment.fitError / weightUnit_ + errorOf(problem, moved, kernelError);
    return outcome;
  }

  /// What a move of y adds to the error bound. An error along the kernel moves no fitted value, and
  /// counts as if the lightest rows saw it.
  Real errorOf(const Problem<Scalar>& problem, const WideVector<Scalar>& move,
               Real kernelError) const {
    const BasisCore<Scalar>& basis = weighted_->basis();
    const Vector<Real> w = problem.scaledWeights();
    RunningNorm<Real> moved;
    for (int j = 0; j < w.size(); ++j) {
      if (w[j] == 0 || isInf(w[j])) continue;
      // A move along the kernel cancels in each row, and its rounding would be all that showed.
      const Scalar change = hasSecondStage_
                                ? RowResidual<Scalar>(basis.entriesOf(j), 0, move).value.value()
                                : basis.dot(j, move.high.data());
      moved.add(std::abs(change) * w[j]);
    }
    const WeightRange<Real> range(w);
    const Real largest = static_cast<Real>(rank().largest) * problem.unit();
    return moved.value() + (range.heaviest > 0 ? kernelError * largest * range.lightest : 0);
  }

  Stamps seen_;
  Step step_ = Step::Load;
  std::optional<WeightedBasis<Scalar>> weighted_;
  Vector<Real> d_;
  Vector<Real> columnScale_;  // of the unknowns
  Vector<Real> normWeights_;
  Parts parts_;
  Projector<Scalar> fit_;
  Projector<Scalar> kernel_;
  double size_ = 0;     // what its work grows with
  double leftOut_ = 0;  // the share of the longer side that no basis holds
  Real weightUnit_ = 1;
  Index exchangesBefore_ = 0;  // the last change of weights
  bool hasSecondStage_ = false;
};

}  // namespace basisprec::detail
