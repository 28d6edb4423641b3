// Minimizes |W (A x - b)|² + λ² |x|² as a Problem of its own, with a row of weight λ for each
// unknown above those of A. A new λ is then a change of weights: one factorization on the same
// analysis, or a few exchanges in the same basis. It needs nothing but the data of the undamped
// problem.
//
// A wide A takes the form of route/wide_damping.hpp first, and this one if that fails.
#pragma once

#include "basisprec/route/wide_damping.hpp"

namespace basisprec::detail {

/// The entries of the rows that stand for the damping. They are powers of two of the size of A's,
/// and their weights make up for that.
template <class Scalar>
Vector<RealOf<Scalar>> dampingEntries(const Compressed<Scalar>& a, bool byColumn) {
  Vector<RealOf<Scalar>> entries =
      Vector<RealOf<Scalar>>::Constant(a.cols(), 1 / unitScale(a.maxAbs()));
  for (int j = 0; j < a.cols() && byColumn; ++j) entries[j] = 1 / unitScale(a.columnMax(j));
  return entries;
}

template <class Scalar>
Compressed<Scalar> diagonalMatrix(const Vector<RealOf<Scalar>>& entries) {
  Compressed<Scalar> diagonal(sizeOf(entries));
  for (int j = 0; j < entries.size(); ++j) {
    diagonal.push(j, Scalar(entries[j]));
    diagonal.closeColumn();
  }
  return diagonal;
}

/// No singular value lies under those entries, so the rank is not in question.
template <class Real>
void assumeFullRank(const Vector<Real>& entries, LeastSquaresOptions& options) {
  options.rankTolerance = static_cast<double>(
      epsilon<Real> * (options.equilibrate || entries.size() == 0 ? 1 : entries[0]));
  options.relativeRankTolerance = -1;
  options.basic = false;
}

template <class Scalar>
class DampedProblem {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  const Problem<Scalar>& problem() const { return problem_; }

  /// Brings it in line with the undamped problem and λ.
  void follow(const Problem<Scalar>& plain, Real lambda) {
    if (plain.stamps().weights == seen_.weights && lambda == lambda_) return;
    const Stamps seen = std::exchange(seen_, {});  // should this fail
    const bool hasNewValues = plain.stamps().values != seen.values;
    lambda_ = lambda;
    shrink_ = 1;
    if (hasNewValues) suitsWide_ = WideDamping<Scalar>::suits(plain);
    isWide_ = suitsWide_ && wide_.assign(plain, lambda, problem_);
    if (!isWide_ && (hasNewValues || problem_.rows() != plain.cols() + plain.rows())) {
      assignStacked(plain);
    } else if (!isWide_) {
      problem_.setWeights(weightsFor(plain, lambda));
    }
    seen_ = plain.stamps();
  }

  /// Whether solve() takes a single solve of problem(), for the right-hand side stack(b).
  bool takesOneSolve() const { return shrink_ == 1; }

  Vec stack(const Vec& b) const {
    if (isWide_) return wide_.rightHandSide(b);
    Vec c = Vec::Zero(problem_.rows());
    std::copy(b.begin(), b.end(), c.end() - b.size());
    return c;
  }

  using Solve = FunctionRef<Solved<Scalar>(const Vec& b, const Vec& guess)>;

  /// `solveOwn` solves problem(), which may change between two of its calls. The residual of the
  /// result is that of A alone.
  Solved<Scalar> solve(const Problem<Scalar>& plain, const Vec& b, const Vec& guess,
                       double tolerance, Solve solveOwn) {
    std::optional<Solved<Scalar>> solved;
    if (isWide_) solved = wide_.head(solveOwn(stack(b), Vec()), tolerance);
    if (isWide_ && !solved) {
      const Stamps seen = std::exchange(seen_, {});
      isWide_ = false;
      assignStacked(plain);
      seen_ = seen;
    }
    if (!solved) solved = solveStacked(plain, b, guess, solveOwn);
    solved->measureResidual(plain, b, solved->x.cwiseQuotient(plain.scaling().column), 1);
    solved->leastResidual = solved->residualNorm;
    return std::move(*solved);
  }

 private:
  void assignStacked(const Problem<Scalar>& plain) {
    const Compressed<Scalar> a = plain.given();
    Settings<Scalar> settings = plain.settings();
    entry_ = dampingEntries(a, settings.equilibrate);
    assumeFullRank(entry_, settings);
    rowMax_.setZero(a.rows);
    for (int p = 0; p < a.entries(); ++p)
      rowMax_[a.index[p]] = std::max(rowMax_[a.index[p]], std::abs(a.value[p]));
    problem_.assign(stacked(diagonalMatrix<Scalar>(entry_), a), weightsFor(plain, lambda_),
                    std::move(settings));
  }

  Solved<Scalar> solveStacked(const Problem<Scalar>& plain, const Vec& b, const Vec& guess,
                              Solve solveOwn) const {
    const Vector<Real>& w = plain.weights();
    // Solves for the entries of b in the exact rows, in the others, or in both.
    const auto solveFor = [&](bool exact, bool others) {
      Vec c = Vec::Zero(problem_.rows());
      for (Index i = 0; i < b.size(); ++i)
        c[plain.cols() + i] = (isInf(w[i]) ? exact : others) ? b[i] : Scalar(0);
      return solveOwn(c, exact && others ? guess : Vec());
    };
    Solved<Scalar> solved = solveFor(true, shrink_ == 1);
    if (shrink_ < 1) addShrunk(solveFor(false, true), solved);
    return solved;
  }

  void addShrunk(const Solved<Scalar>& part, Solved<Scalar>& sum) const {
    sum.x += part.x * shrink_ * shrink_;
    sum.errorBound += part.errorBound * shrink_;
    sum.solutionError += part.solutionError * shrink_ * shrink_;
    if (sum.status == Status::Success) sum.status = part.status;
    const bool underflows =
        maxNorm(part.x) > 0 && maxNorm(sum.x) < std::numeric_limits<Real>::min();
    if (sum.status == Status::Success && underflows) sum.status = Status::Stagnated;
  }

  /// Once λ² outweighs |W A|² by all digits, the part of x that the weighted rows give only shrinks
  /// with 1 / λ². A solve would soon take it for zero, so λ stops there and shrink_ does the rest.
  Vector<Real> weightsFor(const Problem<Scalar>& plain, Real lambda) {
    RunningNorm<Real> norm;
    for (int i = 0; i < plain.rows(); ++i) {
      if (!isInf(plain.weights()[i])) norm.add(plain.weights()[i] * rowMax_[i]);
    }
    const Real enough = norm.value() * std::sqrt(static_cast<Real>(plain.cols()) / epsilon<Real>);
    shrink_ = enough > 0 && lambda > enough ? enough / lambda : 1;
    if (shrink_ < 1) lambda = enough;
    Vector<Real> weights(Index{plain.cols()} + plain.rows());
    for (Index j = 0; j < plain.cols(); ++j) weights[j] = lambda / entry_[j];
    std::copy(plain.weights().begin(), plain.weights().end(), weights.begin() + plain.cols());
    return weights;
  }

  Problem<Scalar> problem_;
  Stamps seen_;          // of the undamped problem
  Vector<Real> rowMax_;  // of A
  Vector<Real> entry_;   // of each new row; a power of two
  WideDamping<Scalar> wide_;
  bool suitsWide_ = false;
  bool isWide_ = false;
  Real lambda_ = 0;
  Real shrink_ = 1;  // the λ in the weights over the true one
};

}  // namespace basisprec::detail
