// How good an approximate solution of basis/projector.hpp's problem is, in extended precision.
//
// Two things keep the rounding errors of heavy rows away from the light ones. The residual u of the
// basic rows is an unknown of its own, never recomputed from y, so a basic row may have any weight.
// And the gradient N D² r, in which the terms of heavy nonbasic rows cancel, is summed in as many
// words as the weights call for. Its remaining rounding error is added to it at random, so that an
// iteration cannot converge to digits that the sums do not have.
#pragma once

#include "basisprec/basis/preconditioned_operator.hpp"
#include "basisprec/route/part_accuracy.hpp"

namespace basisprec::detail {

/// One stage of a least-squares solve: the problem, and what the user will see of its y.
template <class Scalar>
struct SolveStage {
  const BasisCore<Scalar>& basis;
  const Parts& parts;
  const Vector<RealOf<Scalar>>& columnScale;  ///< The user's unknowns over ours.
  const Vector<RealOf<Scalar>>& d;            ///< The weights that the operator was built with.
  const Vector<Scalar>& c;                    ///< One entry a variable.
  bool removesKernel;  ///< The solution is then c - y on the logicals, not y.

  /// The variable must have an entry.
  int partOf(int j) const {
    const Compressed<Scalar>& w = basis.matrix();
    return parts.ofUnknown[basis.isLogical(j) ? j - w.cols() : w.index[w.begin(j)]];
  }
};

template <class Scalar>
struct Approximation {
  WideVector<Scalar> y;
  WideVector<Scalar> u;  ///< By step.
};

template <class Scalar>
struct Assessment : PartAccuracy<RealOf<Scalar>> {
  using Real = RealOf<Scalar>;

  Vector<Scalar> delta;
  /// By step: what turns an entry of δ into the distance by which x misses that row.
  Vector<Real> toDistance;
  Real fitError = 0;  ///< Over all parts.
};

template <class Scalar>
class Assessor {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  Assessor(const SolveStage<Scalar>& stage, const PreconditionedOperator<Scalar>& op)
      : stage_(stage), basis_(stage.basis), op_(op) {
    std::vector<int> variables(op.size());
    basicC_.resize(op.size());
    basicWeight_.resize(op.size());
    for (int k = 0; k < op.size(); ++k) {
      const int j = variables[k] = op.variable(k);
      basicC_[k] = stage.c[j];
      basicWeight_[k] = stage.d[j];
      if (stage.removesKernel || !basis_.isLogical(j)) steps_.push_back(k);
    }
    basic_ = basis_.columnsOf(variables);
  }

  /// The part that the basic variable of a step belongs to.
  int partAt(int step) const { return stage_.parts.ofUnknown[basic_.index[basic_.begin(step)]]; }

  /// Brings y closer to the one that u defines, and then judges both. With one word the
  /// result can guide a correction, but not accept a solution.
  template <int Words>
  Assessment<Scalar> assess(Approximation<Scalar>& at) {
    if (Words > 2)
      at.y.add(op_.solveAdjoint(basicMismatch<2>(at, [](int /*k*/, const auto& /*row*/) {})));
    Assessment<Scalar> result;
    totals_.assign(stage_.parts.count, {});
    result.toDistance.setZero(op_.size());
    const Vector<Real>& s = op_.inverseWeight();
    Vec mismatch = basicMismatch<std::min(Words, 2)>(at, [&](int k, const auto& row) {
      if (s[k] == 0) return;
      totals_[partAt(k)].add(row, s[k] * std::abs(at.u.high[k]), 1 / s[k]);
      result.toDistance[k] = s[k] / row.largestEntry;
    });
    if (Words > 1) {
      // The correction is tiny, so what it leaves needs no extended precision.
      const Vec correction = op_.solveAdjoint(mismatch);
      at.y.add(correction);
      for (const int k : steps_) mismatch[k] -= basic_.dot(k, correction.data());
    }
    result.delta = optimalityResidual<Words>(at);
    RunningNorm<Real> fitError;
    for (const int k : steps_) {
      if (s[k] == 0) continue;
      totals_[partAt(k)].fitError.add(std::abs(result.delta[k]));
      fitError.add(std::abs(result.delta[k]) + std::abs(mismatch[k]) / s[k]);
    }
    result.fitError = fitError.value();
    // The step that C = I would take. Since C >= I, it tends to be longer than the true one.
    const Vec step = op_.solveAdjoint(mismatch + s.cwiseProduct(result.delta));
    Vec x = at.y.high;
    if (stage_.removesKernel) x = stage_.c.tail(x.size()) - x;
    result.assign(totals_, stage_.parts, stage_.columnScale, x, step);
    return result;
  }

 private:
  /// c - S u - Bᴴy by step. `visit(step, row)` sees each basic row.
  template <int Words, class Visit>
  Vec basicMismatch(const Approximation<Scalar>& at, const Visit& visit) const {
    Vec mismatch = Vec::Zero(op_.size());
    for (const int k : steps_) {
      RowResidual<Scalar, Words> row(basic_.entriesOf(k), basicC_[k], at.y);
      row.value.addProduct(Scalar(-op_.inverseWeight()[k]), at.u.high[k]);
      row.value.addSmallProduct(Scalar(-op_.inverseWeight()[k]), at.u.low[k]);
      mismatch[k] = row.value.value();
      visit(k, row);
    }
    return mismatch;
  }

  /// N D² r, with its rounding error drawn at random.
  template <int Words>
  std::vector<Wide<Scalar, Words>> noisyGradient(const WideVector<Scalar>& y) {
    std::vector<Wide<Scalar, Words>> gradient(op_.size());
    Vector<Real> noise = Vector<Real>::Zero(op_.size());
    const Real precision = std::pow(epsilon<Real>, Real(Words));  // of a sum in that many words
    constexpr Real underflow = std::numeric_limits<Real>::min() / epsilon<Real>;
    constexpr int cachedUnknowns = 1 << 15;  // with more, these vectors outgrow the second level
    const Vector<Real>& d = op_.nonbasicWeight();
    for (int j = 0; j < basis_.variables(); ++j) {
      if (d[j] == 0) continue;
      if (op_.size() > cachedUnknowns) {
        basis_.fetchAheadOf(j, y.high.data());
        basis_.fetchAheadOf(j, y.low.data());
        basis_.fetchAheadOf(j, gradient.data());
        basis_.fetchAheadOf(j, noise.data());
        basis_.fetchAheadOf(j, stage_.parts.ofUnknown.data());
      }
      const RowResidual<Scalar, std::min(Words, 2)> row(basis_.entriesOf(j), stage_.c[j], y);
      if (row.largestEntry == 0) continue;
      const Scalar residual = row.value.value();
      totals_[stage_.partOf(j)].add(row, std::abs(residual), d[j]);
      if (residual == Scalar(0)) continue;
      const auto multiplier = weighted(d[j], weighted(d[j], row.value));
      const Scalar high = multiplier.value();
      const Scalar low = multiplier.remainder();
      const Real lost = precision * roughAbs(high) + underflow;
      for (const auto [i, entry] : basis_.entriesOf(j)) {
        gradient[i].addProduct(entry, high);
        gradient[i].addSmallProduct(entry, low);
        noise[i] += roughAbs(entry) * lost;
      }
    }
    for (int i = 0; i < op_.size() && Words > 1; ++i) {
      if (noise[i] > 0) gradient[i].add(noise[i] * random_.probe<Scalar>());
    }
    return gradient;
  }

  /// A random sample of the error in x, the result of a solve with B.
  Vec errorOfSolve(const Vec& x) {
    Vec residual = Vec::Zero(op_.size());
    for (const int k : steps_) {
      const Real change = epsilon<Real> * roughAbs(x[k]);
      for (const auto [i, entry] : basic_.entriesOf(k)) residual[i] += roughAbs(entry) * change;
    }
    for (Scalar& entry : residual) entry *= random_.probe<Scalar>();
    return op_.solve(residual);
  }

  /// δ = u + S B⁻¹N D² r. Each solve with B yields one more word.
  template <int Words>
  Vec optimalityResidual(const Approximation<Scalar>& at) {
    std::vector<Wide<Scalar, Words>> rest = noisyGradient<Words>(at.y);
    std::vector<Wide<Scalar, Words>> delta(op_.size());
    Vec word(op_.size());
    for (int round = 1; round <= Words; ++round) {
      for (int i = 0; i < op_.size(); ++i) word[i] = rest[i].value();
      word = op_.solve(word);
      for (const int k : steps_) {
        delta[k].addProduct(Scalar(op_.inverseWeight()[k]), word[k]);
        if (round == Words) continue;
        for (const auto [i, entry] : basic_.entriesOf(k)) rest[i].addProduct(-entry, word[k]);
      }
    }
    if (Words > 1) {
      word = errorOfSolve(word);
      for (const int k : steps_) delta[k].add(op_.inverseWeight()[k] * word[k]);
    }
    word.setZero();
    for (const int k : steps_) {
      delta[k].add(at.u.high[k]);
      delta[k].add(at.u.low[k]);
      // S is the rounded inverse of the weights, so u counts (d s)² times.
      Wide<Real> roundoff(-1);
      roundoff.addProduct(basicWeight_[k], op_.inverseWeight()[k]);
      delta[k].addSmallProduct(Scalar(2 * roundoff.value()), at.u.high[k]);
      word[k] = delta[k].value();
    }
    return word;
  }

  const SolveStage<Scalar>& stage_;
  const BasisCore<Scalar>& basis_;
  const PreconditionedOperator<Scalar>& op_;
  std::vector<int> steps_;  // all but those of the first stage's logicals, which only pin y to zero
  // B and its rows' data in the order of the steps, so that the many passes read memory in order.
  Compressed<Scalar> basic_;
  Vec basicC_;
  Vector<Real> basicWeight_;
  std::vector<PartTotals<Real>> totals_;
  Random random_;
};

}  // namespace basisprec::detail
