// Iterative refinement for a wide matrix, on a factor of A V² Aᴴ. V is the inverse of the column
// scale, so that |y / V| is the norm of the user's x. The solution of least norm is given by
//
//   y = V² Aᴴ z,   r = S² u,   Aᴴ u = 0,   e = c - r - A y = 0,
//
// where S holds the inverse weights of the rows. z and u have twice the working precision, and e is
// summed in it. A step makes Aᴴ u zero, moves u by route/cholesky/cokernel.hpp, and adds P e to z.
// As for a tall matrix, the factor's errors only set the pace.
//
// A column whose V is capped has its y as a multiplier; see normal/heavy_rows.hpp.
#pragma once

#include "basisprec/core/wide_lanes.hpp"
#include "basisprec/normal/heavy_rows.hpp"
#include "basisprec/route/cholesky/cokernel.hpp"
#include "basisprec/route/cholesky/stepping.hpp"
#include "basisprec/route/solved.hpp"

namespace basisprec::detail {

/// A scaled problem. The unknowns of the factor are the rows of A, and its rows are A's columns.
template <class Scalar>
struct LeastNormProblem {
  using Real = RealOf<Scalar>;

  const NormalInverse<Scalar>& inverse;
  const HeavyRows<Scalar>& heavy;
  const Cokernel<Scalar>& cokernel;
  const Parts& rowParts;
  const Parts& columnParts;          ///< With the same numbers.
  const Vector<Real>& columnScale;   ///< The user's unknowns over ours.
  const Vector<Real>& weights;       ///< Of the rows of A.
  const Vector<Real>& largestEntry;  ///< Likewise.
};

/// Value is a scalar for one right-hand side, or lanes for up to eight.
template <class Scalar, class Value>
class LeastNormRefinement {
 public:
  using Real = RealOf<Scalar>;
  using Values = Buffer<Value>;

  /// The first `count` lanes of c are in use.
  LeastNormRefinement(const LeastNormProblem<Scalar>& problem, Values c, int count)
      : problem_(problem),
        columns_(problem.inverse.matrix().rows()),
        v_(problem.inverse.weights()),
        cokernel_(problem.cokernel),
        c_(std::move(c)),
        z_(c_.size()),
        u_(cokernel_.empty() ? 0 : c_.size()),
        y_(columns_.cols()),
        dy_(columns_.cols()),
        multipliers_(problem.heavy.size()),
        mismatch_(problem.heavy.size(), zero()),
        sides_(count) {}

  /// Adds its steps to `iterations`. A negative limit is none.
  std::vector<Solved<Scalar>> run(const StoppingRule<Real>& rule, bool isLoose, Index limit,
                                  Index& iterations, const Monitor& monitor) {
    const auto isOpen = [](const Side& side) { return side.stepping.isOpen(); };
    for (int steps = 0; steps != limit && std::any_of(sides_.begin(), sides_.end(), isOpen);
         ++steps) {
      monitor.poll("iterate");
      iterations += std::count_if(sides_.begin(), sides_.end(), isOpen);
      if (steps > 0 && !cokernel_.empty()) polishU();
      steps == 0 ? residualAtZero() : residual();
      if (!cokernel_.empty()) moveU();
      moveZ();
      const bool byBounds = steps == 0 && isLoose && problem_.heavy.empty();
      if (steps == 0 && !byBounds && limit != 1) continue;
      std::vector<PartAccuracy<Real>> found = judge(byBounds);
      for (int lane = 0; lane < sizeOf(sides_); ++lane) {
        Side& side = sides_[lane];
        if (byBounds && !found[lane].isOpen(rule)) side.stepping.stop();
        if (steps > 0) side.stepping.record(side.accuracy, found[lane], rule);
        side.accuracy = std::move(found[lane]);
      }
    }
    return results(rule);
  }

 private:
  using Sizes = decltype(roughAbs(std::declval<Value>()));
  static constexpr bool isSingle = std::is_same_v<Value, Scalar>;
  using Norm = std::conditional_t<isSingle, RunningNorm<Real>, RunningLaneNorms<Real>>;

  static constexpr Real twoWords = epsilon<Real> * epsilon<Real>;  // the rounding of wide sums

  struct Side {
    Stepping<Real> stepping;
    PartAccuracy<Real> accuracy;
    std::vector<Real> errorInR;  // by part, after the last step
  };

  /// Sums over one part, for the last step.
  struct Norms {
    Norm stepOfY;
    Norm unseenInY;  // rounding errors and the multipliers
    Norm stepOfR;
    Norm unseenInR;
    Norm polish;     // of u, as V Aᴴ sees it
    Norm unseenInU;  // likewise
    Norm left;       // of e, weighted
    std::conditional_t<isSingle, PartTotals<Real>, LaneTotals<Real>> totals;
  };

  static Sizes modulus(const Value& x) {
    if constexpr (isSingle) {
      return std::abs(x);
    } else {
      return x.abs();
    }
  }

  static Value zero() { return Value(Scalar(0)); }
  int rows() const { return columns_.rows; }

  /// Entry j of Aᴴ x.
  EIGEN_ALWAYS_INLINE Wide<Value> columnTimes(int j, const Buffer<TwoWords<Value>>& x) const {
    Wide<Value> sum;
    for (const auto [i, entry] : columns_.entriesOf(j)) x[i].addTo(sum, conj(entry));
    return sum;
  }

  void polishU() {
    Values change(rows(), zero());
    image_.resize(columns_.cols());
    for (int j = 0; j < columns_.cols(); ++j) {
      image_[j] = columnTimes(j, u_).value() * v_[j];
      columns_.addTo(change.data(), j, image_[j] * v_[j]);
    }
    problem_.inverse.solve(change.data());
    for (int i = 0; i < rows(); ++i) u_[i].add(-change[i]);
  }

  void residualAtZero() {
    e_ = c_;
    terms_.resize(c_.size());
    for (int i = 0; i < rows(); ++i) terms_[i] = roughAbs(c_[i]);
  }

  void residual() {
    Buffer<Wide<Value>> sums(rows());
    for (int i = 0; i < rows(); ++i) {
      terms_[i] = roughAbs(c_[i]);
      sums[i].add(c_[i]);
      if (cokernel_.empty()) continue;
      u_[i].addTo(sums[i], -cokernel_.squares().high[i]);
      sums[i].addSmallProduct(-cokernel_.squares().low[i], u_[i].high);
      terms_[i] += roughAbs(u_[i].high) * abs2(cokernel_.inverseWeight(i));
    }
    for (int j = 0; j < columns_.cols(); ++j) {
      TwoWords<Value>& y = y_[j];
      y.assign(columnTimes(j, z_));
      if (const int k = problem_.heavy.find(j); k >= 0) {
        takeMultiplier(k, y);
      } else {
        y.high *= abs2(v_[j]);  // a power of two
        y.low *= abs2(v_[j]);
      }
      const Sizes size = roughAbs(y.high);
      for (const auto [i, entry] : columns_.entriesOf(j)) {
        y.addTo(sums[i], -entry);
        terms_[i] += roughAbs(entry) * size;
      }
    }
    for (int i = 0; i < rows(); ++i) e_[i] = sums[i].value();
  }

  /// Turns an entry of Aᴴ z into that of y.
  void takeMultiplier(int k, TwoWords<Value>& y) {
    const HeavyRows<Scalar>& heavy = problem_.heavy;
    y.add(multipliers_[k].high * -abs2(heavy[k].inverseWeight));
    y.add(multipliers_[k].low * -abs2(heavy[k].inverseWeight));
    mismatch_[k] = y.high;
    y = multipliers_[k];
    y.add(heavy.pull(k, mismatch_[k]));
  }

  void moveU() {
    du_ = cokernel_.step(e_);
    for (int i = 0; i < rows(); ++i) {
      u_[i].add(du_[i]);
      e_[i] -= du_[i] * abs2(cokernel_.inverseWeight(i));
    }
  }

  void moveZ() {
    dz_ = left_ = e_;
    problem_.inverse.solve(dz_.data());
    for (int i = 0; i < rows(); ++i) z_[i].add(dz_[i]);
    for (int j = 0; j < columns_.cols(); ++j) {
      const Value fitted = columns_.dot(j, dz_.data());
      dy_[j] = fitted * abs2(v_[j]);
      columns_.addTo(left_.data(), j, -dy_[j]);
      if (const int k = problem_.heavy.find(j); k >= 0) {
        mismatch_[k] += fitted;
        (multipliers_[k] = y_[j]).add(dy_[j]);
      }
    }
  }

  /// The terms that went into e in the working precision, and what the wider one is worth.
  Sizes plainTerms(int i) const {
    Sizes terms = roughAbs(e_[i]) + epsilon<Real> * terms_[i];
    if (!du_.empty()) terms += roughAbs(du_[i]) * abs2(cokernel_.inverseWeight(i));
    return terms;
  }

  std::vector<Norms> normsOfStep() const {
    const NormalInverse<Scalar>& inverse = problem_.inverse;
    const Real least = squareRootOfEps<Real>();  // of S: a heavier row is as good as exact
    std::vector<Norms> all(problem_.rowParts.count);
    for (int i = 0; i < rows(); ++i) {
      if (problem_.largestEntry[i] == 0) continue;
      const int p = problem_.rowParts.ofUnknown[i];
      Norms& norms = all[p];
      const Real length = std::sqrt(inverse.diagonal()[i]);
      const Sizes inE = epsilon<Real> * plainTerms(i);
      norms.unseenInY.add(length *
                              (epsilon<Real> * roughAbs(dz_[i]) + twoWords * roughAbs(z_[i].high)) +
                          inE * std::sqrt(inverse.quality().diagonal[i]));
      Real weight = 1;
      Sizes r(Real(0));
      if (cokernel_.part(p).isDependent) {
        const Real s = cokernel_.inverseWeight(i);
        weight = 1 / std::max(s, least);
        r = modulus(u_[i].high) * s * s;
        norms.stepOfR.add(roughAbs(du_[i]) * s);
        norms.unseenInR.add(inE * cokernel_.pull(i));
        norms.unseenInU.add(length * twoWords * roughAbs(u_[i].high));
      }
      norms.left.add(modulus(left_[i]) * weight);
      norms.totals.add(r, terms_[i], problem_.largestEntry[i], weight);
    }
    for (int j = 0; j < columns_.cols(); ++j) {
      if (columns_.length(j) == 0) continue;
      Norms& norms = all[problem_.columnParts.ofUnknown[j]];
      norms.stepOfY.add(roughAbs(dy_[j]) * (1 / v_[j]));
      if (!image_.empty()) norms.polish.add(roughAbs(image_[j]));
      if (const int k = problem_.heavy.find(j); k >= 0)
        norms.unseenInY.add(roughAbs(mismatch_[k]) * v_[j]);
    }
    return all;
  }

  /// Bounds |(y - y*) / V| after the last step. It also sets the error in r.
  Real missedIn(int p, const Norms& norms, int lane) {
    const Real contraction = problem_.inverse.quality().contraction;
    const auto& part = cokernel_.part(p);
    const Real stepOfY = norms.stepOfY.value(lane);
    Real& inR = sides_[lane].errorInR[p] = 0;
    if (part.isDependent) {
      inR = part.contraction * norms.stepOfR.value(lane) + part.leak * stepOfY +
            probeMargin<Real> * norms.unseenInR.value(lane) +
            part.reach * (contraction * norms.polish.value(lane) + norms.unseenInU.value(lane));
    }
    return contraction * stepOfY + probeMargin<Real> * norms.unseenInY.value(lane) +
           part.reach * inR;
  }

  /// The error in y is what the last step may have missed, and unless by bounds that step too.
  std::vector<PartAccuracy<Real>> judge(bool byBounds) {
    const std::vector<Norms> norms = normsOfStep();
    const int count = sizeOf(sides_);
    std::vector<Sizes> missed(norms.size(), Sizes(Real(0)));
    std::vector<Vector<Scalar>> y(count, Vector<Scalar>(columns_.cols()));
    std::vector<Vector<Scalar>> error = y;
    for (int lane = 0; lane < count; ++lane) {
      sides_[lane].errorInR.resize(norms.size());
      for (int p = 0; p < sizeOf(norms); ++p) laneOf(missed[p], lane) = missedIn(p, norms[p], lane);
    }
    for (int j = 0; j < columns_.cols(); ++j) {
      const Value moved = y_[j].high + dy_[j];
      Sizes size = modulus(dy_[j]) * Real(byBounds ? 0 : 1);
      if (columns_.length(j) > 0) size += v_[j] * missed[problem_.columnParts.ofUnknown[j]];
      for (int lane = 0; lane < count; ++lane) {
        y[lane][j] = laneOf(moved, lane);
        error[lane][j] = laneOf(size, lane);
      }
    }
    std::vector<PartAccuracy<Real>> all(count);
    std::vector<PartTotals<Real>> totals(norms.size());
    for (int lane = 0; lane < count; ++lane) {
      for (int p = 0; p < sizeOf(norms); ++p) {
        const Real left = norms[p].left.value(lane);
        totals[p] = norms[p].totals[lane];
        totals[p].residual.add(left);
        totals[p].fitError.add(left + sides_[lane].errorInR[p]);
      }
      all[lane].assign(totals, problem_.columnParts, problem_.columnScale, y[lane], error[lane]);
    }
    return all;
  }

  std::vector<Solved<Scalar>> results(const StoppingRule<Real>& rule) {
    std::vector<Solved<Scalar>> all(sides_.size());
    for (int lane = 0; lane < sizeOf(all); ++lane) {
      Solved<Scalar>& solved = all[lane];
      solved.x.setZero(columns_.cols());
      solved.status = sides_[lane].stepping.status(sides_[lane].accuracy, rule);
      addRounding(sides_[lane].accuracy, Real(0), rule, solved);
      if (dz_.empty())
        solved.errorBound = solved.solutionError = std::numeric_limits<Real>::infinity();
    }
    if (!dz_.empty()) boundFit(roundY(all), all);
    return all;
  }

  /// Sets each x, and what it leaves of e. Returns the rounding errors in that.
  Buffer<Sizes> roundY(std::vector<Solved<Scalar>>& all) {
    left_ = e_;
    Buffer<Sizes> terms(rows());
    for (int i = 0; i < rows(); ++i) terms[i] = plainTerms(i);
    std::vector<int> lengths(rows(), 0);
    for (int j = 0; j < columns_.cols(); ++j) {
      TwoWords<Value> y = y_[j];
      y.add(dy_[j]);
      const int place = problem_.inverse.matrix().originalRow()[j];
      for (int lane = 0; lane < sizeOf(all); ++lane) all[lane].x[place] = laneOf(y.high, lane);
      Wide<Value> difference(y.high);
      difference.add(-y_[j].high);
      difference.add(-y_[j].low);
      const Value move = difference.value();
      for (const auto [i, entry] : columns_.entriesOf(j)) {
        left_[i] -= entry * move;
        terms[i] += roughAbs(entry) * roughAbs(move);
        ++lengths[i];
      }
    }
    // The errors of a long sum add up like random ones.
    for (int i = 0; i < rows(); ++i)
      terms[i] *= epsilon<Real> * (2 + std::sqrt(static_cast<Real>(lengths[i])));
    return terms;
  }

  /// A (y - y*) is e plus the error in r.
  void boundFit(const Buffer<Sizes>& rounding, std::vector<Solved<Scalar>>& all) const {
    Norm inE;
    Norm residual;
    for (int i = 0; i < rows(); ++i) {
      const Real d = problem_.weights[i];
      if (isInf(d) || problem_.largestEntry[i] == 0) continue;
      inE.add(d * (modulus(left_[i]) + rounding[i]));
      const auto& part = cokernel_.part(problem_.rowParts.ofUnknown[i]);
      if (part.isDependent)
        residual.add(modulus(u_[i].high) * cokernel_.inverseWeight(i) * part.unit);
    }
    for (int lane = 0; lane < sizeOf(all); ++lane) {
      RunningNorm<Real> inR;
      const std::vector<Real>& errors = sides_[lane].errorInR;
      for (int p = 0; p < sizeOf(errors); ++p) inR.add(errors[p] * cokernel_.part(p).unit);
      all[lane].errorBound = inE.value(lane) + inR.value();
      all[lane].leastResidual = residual.value(lane);
    }
  }

  const LeastNormProblem<Scalar> problem_;
  const Compressed<Scalar>& columns_;  // of A
  const Vector<Real>& v_;              // capped
  const Cokernel<Scalar>& cokernel_;
  const Values c_;
  Buffer<TwoWords<Value>> z_;
  Buffer<TwoWords<Value>> u_;
  Buffer<TwoWords<Value>> y_;  // before the last step, like the next two
  Values e_;
  Buffer<Sizes> terms_;  // of e
  Values dy_;            // the last step, like the next two
  Values dz_;
  Values du_;
  Values left_;   // of e after it
  Values image_;  // V Aᴴ u before the last polish
  Buffer<TwoWords<Value>> multipliers_;
  Values mismatch_;
  std::vector<Side> sides_;
};

}  // namespace basisprec::detail
