// Minimizes |W (A x - b)|² + λ² |x|² as plain least squares, with a row of weight λ for each
// unknown under those of A. A new λ is then a change of weights: one factorization on the same
// analysis, or a few exchanges in the same basis.
#pragma once

#include "basisprec/lsq/engine.hpp"

namespace basisprec::detail {

template <class Scalar>
class Damping {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;
  using Engine = LeastSquaresEngine<Scalar>;

  /// What has changed in the undamped problem, by growing extent.
  enum class Change { None, Weights, Values, Pattern };

  void note(Change change) { change_ = std::max(change_, change); }

  /// Brings it in line with the undamped problem and λ. It must precede solve().
  Status follow(const Engine& plain, Real lambda, const Monitor& monitor) {
    const Change change = std::exchange(change_, Change::Pattern);  // should this fail
    Status status = Status::Success;
    if (change >= Change::Values) {
      LeastSquaresOptions options = plain.options();
      Compressed<Scalar> stacked = stack(plain);
      // No singular value lies under the new rows' entries, so the rank is not in question.
      options.rankTolerance = static_cast<double>(
          epsilon<Real> * (options.equilibrate || entry_.size() == 0 ? 1 : entry_[0]));
      options.basic = false;
      const bool isKnown = change == Change::Values;
      status = engine_.compute(
          std::move(stacked), weightsFor(plain, lambda), options, plain.factorizer(),
          (isKnown && engine_.precedent().winner ? engine_ : plain).precedent(), isKnown, monitor);
    } else if (change == Change::Weights || lambda != lambda_) {
      status = engine_.setWeights(weightsFor(plain, lambda), monitor);
    }
    lambda_ = lambda;
    if (status == Status::Success) change_ = Change::None;
    return status;
  }

  /// As the engine's, but the residual is that of A alone.
  Solved<Scalar> solve(const Vec& b, const Vec& guess, const LeastSquaresOptions& options,
                       Index& iterations, const Monitor& monitor) {
    // Solves for the entries of b in the exact rows, in the others, or in both.
    const auto solveFor = [&](bool exact, bool others) {
      Vec stacked = Vec::Zero(engine_.rows());
      for (Index i = 0; i < b.size(); ++i)
        stacked[i] = (isInf(engine_.weights()[i]) ? exact : others) ? b[i] : Scalar(0);
      return engine_.solve(stacked, exact && others ? guess : Vec(), options, iterations, monitor);
    };
    Solved<Scalar> solved = solveFor(true, shrink_ == 1);
    if (shrink_ < 1) addShrunk(solveFor(false, true), solved);
    RunningNorm<Real> residual;
    for (int i = 0; i < b.size(); ++i) {
      const Real w = engine_.weights()[i];
      if (w > 0 && !isInf(w)) residual.add(w * std::abs(b[i] - rows_.dot(i, solved.x.data())));
    }
    solved.residualNorm = solved.leastResidual = residual.value();
    return solved;
  }

  /// Names its route and factors in a report on the undamped problem.
  void describe(LeastSquaresReport& report) const {
    if (change_ != Change::None) return;
    LeastSquaresReport own;
    engine_.describe(own);
    report.route = own.route;
    report.factorNonZeros = own.factorNonZeros;
  }

 private:
  void addShrunk(const Solved<Scalar>& part, Solved<Scalar>& sum) const {
    sum.x += part.x * shrink_ * shrink_;
    sum.errorBound += part.errorBound * shrink_;
    sum.solutionError += part.solutionError * shrink_ * shrink_;
    if (sum.status == Status::Success) sum.status = part.status;
    const bool underflows =
        maxNorm(part.x) > 0 && maxNorm(sum.x) < std::numeric_limits<Real>::min();
    if (sum.status == Status::Success && underflows) sum.status = Status::Stagnated;
  }

  /// The new rows get entries of the size of A's, and their weights make up for that.
  Compressed<Scalar> stack(const Engine& plain) {
    rows_ = plain.wholeAdjoint();
    const Compressed<Scalar> a = rows_.adjoint();
    entry_.setConstant(a.cols(), 1 / unitScale(a.maxAbs()));
    Compressed<Scalar> stacked(checkedCount(Index{a.rows} + a.cols()));
    stacked.reserve(a.cols(), a.index.size() + a.cols());
    for (int j = 0; j < a.cols(); ++j) {
      if (plain.options().equilibrate) entry_[j] = 1 / unitScale(a.columnMax(j));
      for (int p = a.begin(j); p < a.end(j); ++p) stacked.push(a.index[p], a.value[p]);
      stacked.push(a.rows + j, Scalar(entry_[j]));
      stacked.closeColumn();
    }
    return stacked;
  }

  /// Once λ² outweighs |W A|² by all digits, the part of x that the weighted rows give only shrinks
  /// with 1 / λ². A solve would soon take it for zero, so λ stops there and shrink_ does the rest.
  Vector<Real> weightsFor(const Engine& plain, Real lambda) {
    RunningNorm<Real> norm;
    for (int i = 0; i < plain.rows(); ++i) {
      if (!isInf(plain.weights()[i])) norm.add(plain.weights()[i] * rows_.columnMax(i));
    }
    const Real enough = norm.value() * std::sqrt(static_cast<Real>(plain.cols()) / epsilon<Real>);
    shrink_ = enough > 0 && lambda > enough ? enough / lambda : 1;
    if (shrink_ < 1) lambda = enough;
    Vector<Real> weights(plain.rows() + plain.cols());
    std::copy(plain.weights().begin(), plain.weights().end(), weights.begin());
    for (Index j = 0; j < plain.cols(); ++j) weights[plain.rows() + j] = lambda / entry_[j];
    return weights;
  }

  Engine engine_;
  Compressed<Scalar> rows_;  // Aᴴ
  Vector<Real> entry_;       // of each new row; a power of two
  Real lambda_ = 0;
  Real shrink_ = 1;  // the λ in the weights over the true one
  Change change_ = Change::Pattern;
};

}  // namespace basisprec::detail
