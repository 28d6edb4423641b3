// What a BoundedLeastSquares object does. It scales the problem by powers of two, turns damping
// into rows, and runs lsq/bounded/first_guess.hpp and then lsq/bounded/active_set.hpp.
//
// An exact row gets a large finite weight. After each solve its b moves by what is left of its
// residual, which is the method of multipliers.
#pragma once

#include "basisprec/lsq/bounded/active_set.hpp"
#include "basisprec/lsq/bounded/first_guess.hpp"
#include "basisprec/lsq/extended_fits.hpp"

namespace basisprec::detail {

template <class Real>
class BoundedFit {
 public:
  using Vec = Vector<Real>;

  LeastSquaresOptions options;
  Compressed<Real> a;
  Vec weights;
  Vec lower;
  Vec upper;
  BoundedReport report;  ///< Of the last solve, like the next two.
  Vec x;
  Vec multipliers;

  /// It keeps the analysis unless the pattern is new.
  void setMatrix(Compressed<Real> given) {
    if (given.rows != a.rows || given.start != a.start || given.index != a.index) guess_ = {};
    a = std::move(given);
  }

  void solve(const Vec& b, const Vec& start, const Monitor& monitor) {
    report = {};
    report.residualNorm = report.optimality = report.errorBound = report.solutionError = infinity;
    x = start.cwiseMax(lower).cwiseMin(upper);
    multipliers.setZero(x.size());
    report.status = interruptible([&] { return run(b, monitor); });
    report.seconds = monitor.seconds();
  }

 private:
  /// Ours over the user's.
  struct Units {
    Real a = 1;
    Real w = 1;
    Real x = 1;
  };

  /// Sets the weights and the lengths. An exact row gets to outweigh the others in its columns.
  static void weigh(Vec w, BoxProblem<Real>& problem) {
    const Real dominance = forPrecision<Real>(1e4);  // a solve gains its square
    const auto measure = [&] {
      for (int j = 0; j < problem.size(); ++j) {
        RunningNorm<Real> norm;
        for (const auto [i, entry] : problem.a.entriesOf(j))
          norm.add(std::abs(entry) * problem.w[i]);
        problem.length[j] = norm.value();
      }
    };
    problem.w = w;
    for (Real& weight : problem.w) weight = isInf(weight) ? 0 : weight;
    problem.length.resize(problem.size());
    measure();
    if (!WeightRange(w).hasExact) return;
    Vec others = Vec::Zero(w.size());
    Vec own = others;
    for (int j = 0; j < problem.size(); ++j) {
      for (const auto [i, entry] : problem.a.entriesOf(j)) {
        others[i] = std::max(others[i], problem.length[j]);
        own[i] = std::hypot(own[i], entry);
      }
    }
    const Real typical = maxNorm(problem.length) > 0 ? maxNorm(problem.length) : 1;
    for (Index i = 0; i < w.size(); ++i) {
      if (isInf(w[i]) && own[i] > 0)
        problem.w[i] = dominance * (others[i] > 0 ? others[i] : typical) / own[i];
    }
    measure();
  }

  BoxProblem<Real> scaled(const Vec& b, Units& units) {
    const auto lambda = static_cast<Real>(options.damping);
    if (std::exchange(wasDamped_, lambda > 0) != (lambda > 0)) guess_ = {};
    BoxProblem<Real> problem{a, {}, {}, b, {}, {}};
    Vec w = weights;
    for (Index i = 0; i < b.size(); ++i) problem.b[i] = w[i] > 0 ? b[i] : 0;
    if (lambda > 0) {
      const Vec entries = dampingEntries(a, true);
      problem.a = stacked(a, diagonalMatrix<Real>(entries));
      problem.b = joined<Real>(problem.b, Vec::Zero(x.size()));
      w = joined<Real>(w, lambda * entries.cwiseInverse());
    }
    units.a = unitScale(problem.a.maxAbs());
    units.w = unitScale(WeightRange(w).heaviest);
    units.x = unitScale(std::max(maxNorm(problem.b) * units.a, maxNorm(x)));
    for (Real& entry : problem.a.value) entry *= units.a;
    problem.b = problem.b * units.a * units.x;
    weigh(w * units.w, problem);
    problem.lower = lower * units.x;
    problem.upper = upper * units.x;
    for (int j = 0; j < problem.size(); ++j) {
      if (problem.length[j] == 0) problem.lower[j] = problem.upper[j] = problem.clamp(j, 0);
    }
    if (!allFinite(problem.b) || !allFinite(problem.length)) throw Interrupted{Status::NotFinite};
    return problem;
  }

  /// The optimality conditions know no units, so neither may the rank of the free columns.
  LeastSquaresOptions optionsFor(const BoxProblem<Real>& problem, const Units& units) const {
    const Real wideSpread = 1 / fourthRootOfEps<Real>();
    Scaling<Real> sizes{Vec::Zero(problem.a.rows), Vec(problem.size())};
    for (int j = 0; j < problem.size(); ++j) {
      sizes.column[j] = problem.a.columnMax(j);
      for (const auto [i, entry] : problem.a.entriesOf(j))
        sizes.row[i] = std::max(sizes.row[i], std::abs(entry));
    }
    LeastSquaresOptions own = options;
    own.equilibrate =
        options.equilibrate || (options.rankTolerance < 0 && sizes.spread() > wideSpread);
    if (!own.equilibrate) own.rankTolerance *= static_cast<double>(units.a);
    own.basic = false;
    own.damping = 0;
    own.tolerance = -1;
    return own;
  }

  Status run(const Vec& b, const Monitor& monitor) {
    Units units;
    BoxProblem<Real> problem = scaled(b, units);
    Vec start = x * units.x;
    for (int j = 0; j < start.size(); ++j) start[j] = problem.clamp(j, start[j]);
    if (start.size() > 0) guess_.improve(problem, options, start, report, monitor);
    const LeastSquaresOptions own = optionsFor(problem, units);
    Face<Real> face(problem, own, guess_.analysis(), report, monitor);
    ActiveSet<Real> set(problem, face, std::move(start), options.tolerance);
    const Vec target = problem.b;
    bool meetsExactRows = false;
    const Status status = interruptible([&] {
      meetsExactRows = settle(problem, target, set);
      report.optimality = static_cast<double>(set.verify() / units.a / units.w / units.x);
      return Status::Success;
    });
    problem.b = target;
    describe(problem, set, units);
    if (status != Status::Success) report.solutionError = report.errorBound = infinity;
    if (!allFinite(x) || !allFinite(multipliers)) return Status::NotFinite;
    return status != Status::Success || meetsExactRows ? status : whyExactRowsFail(b, monitor);
  }

  /// Returns whether the exact rows hold.
  bool settle(BoxProblem<Real>& problem, const Vec& target, ActiveSet<Real>& set) const {
    constexpr int progress =
        2;  // a round that gains less has met the rounding errors, or the bounds
    constexpr Real fewRoundings = 16 * epsilon<Real>;
    for (Real before = std::numeric_limits<Real>::max();;) {
      set.run();
      if (!wasDamped_) set.shorten();
      if (!WeightRange(weights).hasExact) return true;
      const Vec left = set.residual() + (target - problem.b);
      const Vec terms = set.termsOfRows(epsilon<Real> / fewRoundings);
      Real worst = 0;
      for (Index i = 0; i < weights.size(); ++i) {
        if (isInf(weights[i])) worst = std::max(worst, shareOf(std::abs(left[i]), terms[i]));
      }
      if (worst <= fewRoundings || !(worst < std::exchange(before, worst) / progress))
        return worst <= forPrecision<Real>(1e-13);
      for (Index i = 0; i < weights.size(); ++i) problem.b[i] += isInf(weights[i]) ? left[i] : 0;
    }
  }

  /// Inconsistent if those rows alone cannot be met within the bounds.
  Status whyExactRowsFail(const Vec& b, const Monitor& monitor) const {
    BoundedFit alone = *this;
    alone.options.damping = 0;
    Vec terms = b.cwiseAbs();
    for (Index i = 0; i < b.size(); ++i) terms[i] *= alone.weights[i] = isInf(weights[i]) ? 1 : 0;
    alone.solve(b, x, monitor);
    const Real size = safeNorm(terms) + a.maxAbs() * maxNorm(alone.x);
    const bool isInfeasible =
        uninterrupted(alone.report.status) == Status::Success &&
        alone.report.residualNorm > static_cast<double>(forPrecision<Real>(1e-13) * size);
    return isInfeasible ? Status::Inconsistent : Status::Stagnated;
  }

  void describe(const BoxProblem<Real>& problem, const ActiveSet<Real>& set, const Units& units) {
    const Real ofFit = units.a * units.w;
    for (int j = 0; j < x.size(); ++j) {
      const Real y = set.x[j];
      x[j] = y == lower[j] * units.x   ? lower[j]
             : y == upper[j] * units.x ? upper[j]
                                       : std::clamp(y / units.x, lower[j], upper[j]);
      const Real g = set.gradient[j] / ofFit / units.x / ofFit;
      multipliers[j] = problem.blocks(j, y, -g) ? g : 0;
    }
    Vec r = set.residual();
    for (Index i = 0; i < r.size(); ++i)
      r[i] *= i < weights.size() && !isInf(weights[i]) ? problem.w[i] : 0;
    report.residualNorm = static_cast<double>(safeNorm(r) / ofFit / units.x);
    const Real rounding = epsilon<Real> * safeNorm<Real>(set.termsOfRows().cwiseProduct(problem.w));
    report.errorBound = static_cast<double>((set.errorBound + rounding) / ofFit / units.x);
    report.solutionError = static_cast<double>(set.solutionError / units.x);
  }

  FirstGuess<Real> guess_;
  bool wasDamped_ = false;  // in the problem that guess_ has seen
};

/// BoundedFit::solve(), as a function that basisprec::compiled can hold for any scalar.
template <class Scalar>
void solveWithinBounds([[maybe_unused]] BoundedFit<RealOf<Scalar>>& fit,
                       [[maybe_unused]] const Vector<Scalar>& b,
                       [[maybe_unused]] const Vector<Scalar>& start) {
  if constexpr (!Eigen::NumTraits<Scalar>::IsComplex) fit.solve(b, start, Monitor(fit.options));
}

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a type
#define BASISPREC_BOUNDED_ENGINE(linkage, Scalar)                              \
  linkage template void solveWithinBounds<Scalar>(BoundedFit<RealOf<Scalar>>&, \
                                                  const Vector<Scalar>&, const Vector<Scalar>&);
// NOLINTEND(bugprone-macro-parentheses)
BASISPREC_COMPILED_SCALARS(BASISPREC_BOUNDED_ENGINE)

}  // namespace basisprec::detail
