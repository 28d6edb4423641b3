// The route by a Cholesky factor of AᴴA. It knows the independent columns, and their null vectors
// if those are few. For the rank of a wide matrix it may work on Aᴴ, and then knows the rows.
#pragma once

#include "basisprec/route/cholesky/normal_solves.hpp"
#include "basisprec/route/cholesky/rank_search.hpp"
#include "basisprec/route/cholesky/refinement.hpp"

namespace basisprec::detail {

template <class Scalar, Goal goal>
class CholeskyRoute final : public RouteInterface<Scalar> {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  static constexpr Route name = Route::Cholesky;

  void follow(const Problem<Scalar>& problem) override {
    const Stamps seen = std::exchange(seen_, problem.stamps());
    if (seen.weights != seen_.weights) stage_ = std::min(stage_, Stage::HasRank);
    if (seen.values == seen_.values) return;
    const bool wonBefore = stage_ != Stage::Searching;
    const bool samePattern = seen.pattern == seen_.pattern;
    if (!samePattern || !wonBefore) parts_ = {};  // else the unknowns keep their order
    release();
    search_.restart(problem, samePattern, wonBefore);
  }

  Stage stage() const override { return stage_; }
  Forecast forecast() const override { return search_.forecast(); }

  void analyze(const Problem<Scalar>& problem, const Monitor& monitor) override {
    search_.analyze(problem, monitor);
  }

  bool advance(const Problem<Scalar>& problem, const typename RouteInterface<Scalar>::Known& known,
               const Monitor& monitor) override {
    if (stage_ == Stage::Searching) {
      if (!search_.advance(problem, known.tolerance, monitor)) return false;
      if (!search_.isSettled()) return true;
      basis().describe(problem.unit(), rank_);
    }
    if constexpr (goal == Goal::Fit) {
      if (stage_ == Stage::Searching) return holdKernel(problem, monitor);
      scaledWeights_ = matrix().byOwnRow(problem.scaledWeights());
      if (!weighted_.assign(*search_.basis, scaledWeights_, monitor)) return false;
    }
    stage_ = Stage::Ready;
    return true;
  }

  void release() override {
    stage_ = Stage::Searching;
    kernel_ = NullSpace<Scalar>();
    search_.release();
  }

  RankReport rank() const override {
    RankReport report = stage_ == Stage::Searching ? RankReport() : rank_;
    report.rankLowerBound = search_.lowerBound();
    return report;
  }

  std::optional<std::vector<char>> independence(bool ofRows, const Monitor& monitor) override {
    if (ofRows != search_.isTransposed()) return std::nullopt;
    std::vector<char> isIndependent(matrix().unknowns(), 1);
    for (const int step : basis().chooseDependent(monitor)) isIndependent[lineOf(step)] = 0;
    return isIndependent;
  }

  std::optional<Terms<Scalar>> nullVector(bool ofRows, int line, const Monitor& monitor) override {
    if constexpr (goal == Goal::Rank) {
      if (ofRows == search_.isTransposed() && basis().holdsKernel()) return termsOf(line, monitor);
    }
    return std::nullopt;
  }

  bool refineNullVector(bool ofRows, FitKind /*kind*/, Vec& x, const Monitor& monitor) override {
    if (ofRows != search_.isTransposed()) return false;
    DenseMatrix<Scalar> own(x.size(), 1);
    for (int k = 0; k < x.size(); ++k) own(k) = x[lineOf(k)];
    polishOnce<Scalar, Real>(basis().inverse, Vector<Real>::Ones(x.size()), Precision::Extended,
                             own, monitor);
    for (int k = 0; k < x.size(); ++k) x[lineOf(k)] = own(k);
    return true;
  }

  void describe(LeastSquaresReport& report) const override {
    report.route = name;
    report.exchanges = 0;
    report.factorNonZeros = matrix().layout().storedEntries();
  }

  Solved<Scalar> solve(const Problem<Scalar>& /*problem*/, const SolveTask<Scalar>& task,
                       Index& iterations, const Monitor& monitor) override {
    if constexpr (goal == Goal::Fit) return fit(task, iterations, monitor.withoutPauses());
    return {};
  }

  std::unique_ptr<NormalSolves<Scalar>> normalSolves() const {
    return std::make_unique<FactorSolves<Scalar>>(basis(), weighted_, parts_);
  }

 private:
  const ColumnBasis<Scalar>& basis() const { return *search_.basis; }
  const NormalMatrix<Scalar>& matrix() const { return basis().inverse.matrix(); }
  int lineOf(int step) const { return matrix().columnOfStep()[step]; }

  /// Ends the search, unless the kernel is of no use for a solve.
  bool holdKernel(const Problem<Scalar>& problem, const Monitor& monitor) {
    weighted_ = WeightedFactor<Scalar>(basis());
    if (parts_.count == 0) parts_ = findParts(matrix().rows());
    columnScale_.resize(matrix().unknowns());
    for (int k = 0; k < columnScale_.size(); ++k)
      columnScale_[k] = problem.scaling().column[lineOf(k)];
    if (!basis().nullSpace(columnScale_, problem.settings().basic, kernel_, monitor)) return false;
    polishKernel(ruleFor(problem.settings().tolerance), monitor);
    stage_ = Stage::HasRank;
    return true;
  }

  StoppingRule<Real> ruleFor(double tolerance) const {
    const StoppingRule<Real> rule(tolerance, conditionOf<Real>(rank_));
    return matrix().unknowns() <= fewUnknowns ? rule.aimingAt(0) : rule;
  }

  /// Once the factor without weights is gone, a second one is worth its cost only if the solve
  /// would fail otherwise.
  void polishKernel(const StoppingRule<Real>& rule, const Monitor& monitor) {
    constexpr Real share = Real(0.5);  // of the error in x; the rest is for the refinement
    if (!weighted_.isWeighted())
      return kernel_.polish(basis().inverse, share * rule.solutionAim(), monitor);
    if (!kernel_.needsPolish(share * rule.acceptable())) return;
    if (const auto plain = weighted_.withoutWeights(basis(), monitor))
      kernel_.polish(*plain, share * rule.solutionAim(), monitor);
  }

  Terms<Scalar> termsOf(int line, const Monitor& monitor) {
    if (sizeOf(kernel_.pivots()) < basis().nullity())
      kernel_ =
          basis().echelonKernel(basis().inverse, Vector<Real>::Ones(matrix().unknowns()), monitor);
    const std::vector<int>& pivots = kernel_.pivots();
    const auto own =
        std::find_if(pivots.begin(), pivots.end(), [&](int step) { return lineOf(step) == line; });
    if (own == pivots.end()) return {};
    Vec x = kernel_.echelon().col(own - pivots.begin());
    const Real noise = dependencyNoise<Real> * maxNorm(x);
    for (const int step : pivots) x[step] = 0;
    Terms<Scalar> terms{{line, Scalar(1)}};
    for (int step = 0; step < x.size(); ++step) {
      if (std::abs(x[step]) > noise) terms.emplace_back(lineOf(step), x[step]);
    }
    return terms;
  }

  Solved<Scalar> fit(const SolveTask<Scalar>& task, Index& iterations, const Monitor& monitor) {
    const StoppingRule<Real> rule = ruleFor(task.options.tolerance);
    polishKernel(rule, monitor);
    const Vec c = matrix().byOwnRow(task.c);
    Vec guess(task.guess.size());
    for (int k = 0; k < guess.size(); ++k) guess[k] = task.guess[lineOf(k)];
    NormalRefinement<Scalar> refinement(
        {basis().inverse, weighted_.heavy(), kernel_, parts_, columnScale_, c});
    Solved<Scalar> solved{Vec(matrix().unknowns()),
                          refinement.run(guess, rule, task.maxIterations, iterations, monitor)};
    Vec y = refinement.x().high;
    for (const int k : kernel_.pivots()) y[k] = 0;
    for (int k = 0; k < y.size(); ++k) solved.x[lineOf(k)] = y[k];
    for (Accuracy<Real> part : refinement.accuracy().user) {
      part.error += (epsilon<Real> + kernel_.error()) * part.size;
      solved.solutionError = std::max(solved.solutionError, part.error);
      if (solved.status == Status::Success && part.error > rule.acceptableError(part))
        solved.status = Status::Stagnated;
    }
    solved.errorBound = refinement.errorBound(y, scaledWeights_, weighted_.unit());
    // The error adds to the residual in squares, so a smaller one changes no digit that counts.
    if (solved.errorBound * weighted_.unit() >
        forPrecision<Real>(5e-7) * refinement.accuracy().residual())
      solved.leastResidual = refinement.residual() / weighted_.unit();
    if (refinement.accuracy().user.empty() && y.size() > 0)
      solved.errorBound = solved.solutionError = std::numeric_limits<Real>::infinity();
    return solved;
  }

  Stamps seen_;
  Stage stage_ = Stage::Searching;
  CholeskyRankSearch<Scalar, goal> search_;
  RankReport rank_;
  WeightedFactor<Scalar> weighted_;
  NullSpace<Scalar> kernel_;
  Parts parts_;
  Vector<Real> scaledWeights_;  // by the matrix's own rows
  Vector<Real> columnScale_;    // by step
};

}  // namespace basisprec::detail
