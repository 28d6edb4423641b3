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

  /// Adds its steps to `iterations`. A negative limit is none. x is y in the factor's order.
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
      for (int lane = 0; lane < sizeOf(sides_); ++lane) {
        Side& side = sides_[lane];
        const PartAccuracy<Real> before = std::move(side.accuracy);
        if (steps > 0 || byBounds || limit == 1) judge(lane, byBounds);
        if (byBounds && !side.accuracy.isOpen(rule)) side.stepping.stop();
        if (steps > 0)
          side.stepping.record(steps > 1 ? before : PartAccuracy<Real>(), side.accuracy, rule);
      }
    }
    return results(rule);
  }

 private:
  using Sizes = decltype(roughAbs(std::declval<Value>()));

  static constexpr Real twoWords = epsilon<Real> * epsilon<Real>;  // the rounding of wide sums

  struct Side {
    Stepping<Real> stepping;
    PartAccuracy<Real> accuracy;
    std::vector<Real> errorInR;  // by part, after the last step
  };

  /// Sums over one part, for the last step.
  struct Norms {
    RunningNorm<Real> stepOfY;
    RunningNorm<Real> unseenInY;  // rounding errors and the multipliers
    RunningNorm<Real> stepOfR;
    RunningNorm<Real> unseenInR;
    RunningNorm<Real> polish;     // of u, as V Aᴴ sees it
    RunningNorm<Real> unseenInU;  // likewise
  };

  /// What PartTotals asks of a row.
  struct RowSizes {
    Real terms;
    Real largestEntry;
  };

  static Value zero() { return Value(Scalar(0)); }
  int rows() const { return columns_.rows; }

  /// Entry j of Aᴴ x.
  EIGEN_ALWAYS_INLINE Wide<Value> columnTimes(int j, const std::vector<TwoWords<Value>>& x) const {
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
    residualAtZero();
    std::vector<Wide<Value>> sums(rows());
    for (int i = 0; i < rows(); ++i) {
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

  /// The size of what the last step took from e for r.
  Real stepOfR(int i, int lane) const {
    return du_.empty() ? 0 : roughAbs(laneOf(du_[i], lane)) * abs2(cokernel_.inverseWeight(i));
  }

  std::vector<Norms> normsOf(int lane) const {
    const NormalInverse<Scalar>& inverse = problem_.inverse;
    const auto size = [lane](const Value& x) { return roughAbs(laneOf(x, lane)); };
    std::vector<Norms> all(problem_.rowParts.count);
    for (int i = 0; i < rows(); ++i) {
      const int p = problem_.rowParts.ofUnknown[i];
      const Real length = std::sqrt(inverse.diagonal()[i]);
      const Real inE =
          twoWords * laneOf(terms_[i], lane) + epsilon<Real> * (size(e_[i]) + stepOfR(i, lane));
      all[p].unseenInY.add(length * (epsilon<Real> * size(dz_[i]) + twoWords * size(z_[i].high)) +
                           inE * std::sqrt(inverse.quality().diagonal[i]));
      if (!cokernel_.part(p).isDependent) continue;
      all[p].stepOfR.add(size(du_[i]) * cokernel_.inverseWeight(i));
      all[p].unseenInR.add(inE * cokernel_.pull(i));
      all[p].unseenInU.add(length * twoWords * size(u_[i].high));
    }
    for (int j = 0; j < columns_.cols(); ++j) {
      if (columns_.length(j) == 0) continue;
      Norms& norms = all[problem_.columnParts.ofUnknown[j]];
      norms.stepOfY.add(size(dy_[j]) / v_[j]);
      if (!image_.empty()) norms.polish.add(size(image_[j]));
      if (const int k = problem_.heavy.find(j); k >= 0)
        norms.unseenInY.add(size(mismatch_[k]) * v_[j]);
    }
    return all;
  }

  /// The error in y is the last step, and what that may have missed. By bounds it is only the last.
  void judge(int lane, bool byBounds) {
    const Real contraction = problem_.inverse.quality().contraction;
    const std::vector<Norms> norms = normsOf(lane);
    Side& side = sides_[lane];
    side.errorInR.assign(norms.size(), 0);
    std::vector<Real> missed(norms.size());
    std::vector<PartTotals<Real>> totals(norms.size());
    for (int p = 0; p < sizeOf(norms); ++p) {
      const auto& part = cokernel_.part(p);
      const Norms& own = norms[p];
      if (part.isDependent) {
        side.errorInR[p] = part.contraction * own.stepOfR.value() +
                           part.leak * own.stepOfY.value() +
                           probeMargin<Real> * own.unseenInR.value() +
                           part.reach * (contraction * own.polish.value() + own.unseenInU.value());
      }
      totals[p].fitError.add(side.errorInR[p]);
      missed[p] = contraction * own.stepOfY.value() + probeMargin<Real> * own.unseenInY.value() +
                  part.reach * side.errorInR[p];
    }
    addRows(lane, totals);
    Vector<Scalar> y(columns_.cols());
    Vector<Scalar> error(columns_.cols());
    for (int j = 0; j < y.size(); ++j) {
      const Scalar step = laneOf(dy_[j], lane);
      y[j] = laneOf(y_[j].high, lane) + step;
      const Real unseen =
          columns_.length(j) > 0 ? v_[j] * missed[problem_.columnParts.ofUnknown[j]] : 0;
      error[j] = (byBounds ? 0 : std::abs(step)) + unseen;
    }
    side.accuracy.assign(totals, problem_.columnParts, problem_.columnScale, y, error);
  }

  void addRows(int lane, std::vector<PartTotals<Real>>& totals) const {
    const Real least = squareRootOfEps<Real>();  // of S: a heavier row is as good as exact
    for (int i = 0; i < rows(); ++i) {
      if (problem_.largestEntry[i] == 0) continue;
      const int p = problem_.rowParts.ofUnknown[i];
      const bool isDependent = cokernel_.part(p).isDependent;
      const Real s = isDependent ? cokernel_.inverseWeight(i) : 1;
      const Real weight = 1 / std::max(s, least);
      const Real r = isDependent ? std::abs(laneOf(u_[i].high, lane)) * s * s : 0;
      const Real left = std::abs(laneOf(left_[i], lane)) * weight;
      totals[p].add(RowSizes{laneOf(terms_[i], lane), problem_.largestEntry[i]}, r, weight);
      totals[p].residual.add(left);
      totals[p].fitError.add(left);
    }
  }

  /// Rounds y, and bounds its fit by the e that is left.
  std::vector<Solved<Scalar>> results(const StoppingRule<Real>& rule) {
    std::vector<Solved<Scalar>> all(sides_.size());
    const bool hasStepped = !dz_.empty();
    for (Solved<Scalar>& solved : all) solved.x.setZero(columns_.cols());
    left_ = e_;
    Buffer<Sizes> moved(rows(), Sizes(Real(0)));
    std::vector<int> lengths(rows(), 0);
    for (int j = 0; j < columns_.cols() && hasStepped; ++j) {
      TwoWords<Value> y = y_[j];
      y.add(dy_[j]);
      for (int lane = 0; lane < sizeOf(all); ++lane) all[lane].x[j] = laneOf(y.high, lane);
      Wide<Value> difference(y.high);
      y_[j].addTo(difference, Scalar(-1));
      const Value move = difference.value();
      for (const auto [i, entry] : columns_.entriesOf(j)) {
        left_[i] -= entry * move;
        moved[i] += roughAbs(entry) * roughAbs(move);
        ++lengths[i];
      }
    }
    for (int lane = 0; lane < sizeOf(all); ++lane) {
      Solved<Scalar>& solved = all[lane];
      solved.status = sides_[lane].stepping.status(sides_[lane].accuracy, rule);
      addRounding(sides_[lane].accuracy, Real(0), rule, solved);
      if (hasStepped) boundFit(lane, moved, lengths, solved);
      if (!hasStepped)
        solved.errorBound = solved.solutionError = std::numeric_limits<Real>::infinity();
    }
    return all;
  }

  /// `moved` holds the terms of the last change of each row's fitted value.
  void boundFit(int lane, const Buffer<Sizes>& moved, const std::vector<int>& lengths,
                Solved<Scalar>& solved) const {
    RunningNorm<Real> inE;
    RunningNorm<Real> inR;
    RunningNorm<Real> residual;
    for (int i = 0; i < rows(); ++i) {
      const Real d = problem_.weights[i];
      if (isInf(d) || lengths[i] == 0) continue;
      const Real sizes = laneOf(moved[i], lane) + roughAbs(laneOf(e_[i], lane)) + stepOfR(i, lane) +
                         epsilon<Real> * laneOf(terms_[i], lane);
      const Real rounding = epsilon<Real> * (2 + std::sqrt(static_cast<Real>(lengths[i]))) * sizes;
      inE.add(d * (std::abs(laneOf(left_[i], lane)) + rounding));
      const auto& part = cokernel_.part(problem_.rowParts.ofUnknown[i]);
      if (part.isDependent)
        residual.add(std::abs(laneOf(u_[i].high, lane)) * cokernel_.inverseWeight(i) * part.unit);
    }
    const std::vector<Real>& errorInR = sides_[lane].errorInR;
    for (int p = 0; p < sizeOf(errorInR); ++p) inR.add(errorInR[p] * cokernel_.part(p).unit);
    solved.errorBound = inE.value() + inR.value();
    solved.leastResidual = residual.value();
  }

  const LeastNormProblem<Scalar> problem_;
  const Compressed<Scalar>& columns_;  // of A
  const Vector<Real>& v_;              // capped
  const Cokernel<Scalar>& cokernel_;
  const Values c_;
  std::vector<TwoWords<Value>> z_;
  std::vector<TwoWords<Value>> u_;
  std::vector<TwoWords<Value>> y_;  // before the last step, like the next two
  Values e_;
  Buffer<Sizes> terms_;  // of e
  Values dy_;            // the last step, like the next two
  Values dz_;
  Values du_;
  Values left_;   // of e after it
  Values image_;  // V Aᴴ u before the last polish
  std::vector<TwoWords<Value>> multipliers_;
  Values mismatch_;
  std::vector<Side> sides_;
};

}  // namespace basisprec::detail
