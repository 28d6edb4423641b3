// Conjugate gradients on a SplitOperator, for up to eight right-hand sides that share its products
// and nothing else.
#pragma once

#include <memory>

#include "basisprec/iterative/split_operator.hpp"

namespace basisprec::detail {

/// The polynomial p with p(0) = 1 by which the steps have multiplied the error along each
/// eigenvector. It is near 1 for the eigenvalues that the iteration has not found yet.
template <class Real>
class ResidualPolynomial {
 public:
  int steps() const { return sizeOf(steps_); }
  void addStep(Real alpha, Real beta) { steps_.emplace_back(alpha, beta); }

  /// Multiplies it by that of a later run.
  void append(const ResidualPolynomial& later) {
    if (!steps_.empty()) steps_.back().second = 0;
    steps_.insert(steps_.end(), later.steps_.begin(), later.steps_.end());
  }

  /// Every eigenvector below this value has kept a quarter of its error. So if a random error has
  /// vanished, no eigenvalue lies below. It is 1 before the first step.
  Real reach() const {
    constexpr int halvings = 12;  // of the range of exponents, which leaves a few per cent
    if (steps_.empty()) return 1;
    Real low = abs2(epsilon<Real>);
    Real high = 1 / steps_.front().first;  // the root of the first step
    for (int k = 0; k < halvings; ++k) {
      const Real middle = std::sqrt(low * high);
      (keepsQuarter(middle) ? low : high) = middle;
    }
    return low;
  }

  /// The ratio of a typical eigenvalue to reach(). It needs a step.
  Real condition() const { return 1 / (steps_.front().first * reach()); }

 private:
  bool keepsQuarter(Real eigenvalue) const {
    Real residual = 1;
    Real direction = 1;
    for (const auto& [alpha, beta] : steps_) {
      residual -= alpha * eigenvalue * direction;
      direction = residual + beta * direction;
      if (!(4 * residual >= 1)) return false;
    }
    return true;
  }

  std::vector<std::pair<Real, Real>> steps_;
};

/// The work of eight lanes over that of two. They fill the cache sooner.
inline constexpr double eightLanes = 2.5;

/// How one right-hand side has fared.
template <class Real>
struct LaneProgress {
  ResidualPolynomial<Real> polynomial;
  std::vector<Real> least;  ///< The smallest norm of the residual so far, from step 0 on.
  Real norm = 0;
  bool isOpen = true;  ///< Once it is false, the lane stays as it is.

  /// How many more steps this norm takes, by the pace of the later half of those so far and by the
  /// eigenvalues that they have found.
  double stepsTo(Real goal) const {
    constexpr double slowdown = 8;  // against the whole run at most: CG often rests, and speeds up
    constexpr double plateau = 12;  // times the steps so far, likewise
    const auto digits = [&](Real norm) {
      return std::log(static_cast<double>(norm / least.back()));
    };
    const int steps = sizeOf(least) - 1;
    const double pace = std::max(2 * digits(least[steps / 2]), digits(least.front()) / slowdown);
    const double wanted = std::max(-digits(goal), 0.0);
    const double atThisPace = steps * (wanted < plateau * pace ? wanted / pace : plateau);
    // The first steps gain most on large eigenvalues, and so flatter the pace.
    constexpr double ofBound = 0.5;  // CG usually beats Chebyshev's bound by about this much
    const double chebyshev = std::sqrt(static_cast<double>(polynomial.condition())) / 2 *
                             (wanted + digits(least.front()));
    // Once most digits are gained, a rest is due to a few outliers, and is short.
    constexpr double shortRest = 5;  // times the steps so far, and the share that is open
    const double open = wanted / (wanted + digits(least.front()) + epsilon<double>);
    const double most = std::max(shortRest, plateau * open) * open * steps;
    return std::min(std::max(atThisPace, ofBound * chebyshev - steps), most);
  }
};

template <class Scalar>
class LaneIteration {
 public:
  using Real = RealOf<Scalar>;

  std::vector<LaneProgress<Real>> lanes;

  virtual ~LaneIteration() = default;
  virtual void step() = 0;
  virtual Vector<Scalar> solution(int lane) const = 0;

  /// Of one step, in the units of WorkMeter.
  static double workOf(const SplitOperator<Scalar>& op, int count) {
    constexpr double perUnknown = 4;  // the updates of three vectors
    return (op.work + perUnknown * op.length) * (count > 2 ? eightLanes : 1);
  }
};

template <class Scalar, class Value>
class LaneIterationOf final : public LaneIteration<Scalar> {
 public:
  using Real = RealOf<Scalar>;

  /// The operator must outlive it.
  LaneIterationOf(const SplitOperator<Scalar>& op, std::vector<Vector<Scalar>> sides)
      : op_(op), size_(op.length), sides_(std::move(sides)), x_(size_, Value::Zero()), r_(x_) {
    for (int j = 0; j < sizeOf(op.diagonal); ++j) {
      for (int lane = 0; lane < sizeOf(sides_) && placeOf(j) >= 0; ++lane)
        r_[placeOf(j)][lane] = sides_[lane][j];
    }
    for (const Value& entry : r_) squares_ += entry.abs2();
    space_.p = r_;
    space_.q.resize(size_);
    space_.between.resize(size_);
    for (int lane = 0; lane < sizeOf(sides_); ++lane) {
      const Real norm = std::sqrt(squares_[lane]);
      this->lanes.push_back({{}, {sides_[lane].norm()}, norm, norm > 0 && isFinite(norm)});
    }
    if (size_ == sizeOf(op.diagonal)) sides_.clear();
  }

  BASISPREC_INLINE_CALLEES void step() override {
    const PerLane<Value> energy = op_.multiply(space_);
    PerLane<Value> alpha = PerLane<Value>::Zero();
    for (int k = 0; k < sizeOf(this->lanes); ++k) {
      bool& isOpen = this->lanes[k].isOpen;
      // Along a direction of less curvature, rounding errors are all that the product shows.
      isOpen = isOpen && isFinite(energy[k]) && energy[k] > abs2(epsilon<Real>) * squares_[k];
      if (isOpen) alpha[k] = squares_[k] / energy[k];
    }
    // Vector stores may alias anything, so all else is read first.
    const int size = size_;
    const Value* q = space_.q.data();
    Value* p = space_.p.data();
    Value* r = r_.data();
    Value* x = x_.data();
    const Value length = alpha.template cast<Scalar>();
    PerLane<Value> squares = PerLane<Value>::Zero();
    for (int j = 0; j < size; ++j) squares += (r[j] -= length * q[j]).abs2();
    Value beta = Value::Zero();
    Value isOpen = Value::Zero();  // a closed lane gets no direction, and costs an operator nothing
    for (int k = 0; k < sizeOf(this->lanes); ++k) {
      LaneProgress<Real>& lane = this->lanes[k];
      if (!lane.isOpen) continue;
      isOpen[k] = 1;
      beta[k] = squares[k] / squares_[k];
      lane.polynomial.addStep(alpha[k], squares[k] / squares_[k]);
      lane.norm = std::sqrt(squares[k]);
      lane.least.push_back(std::min(lane.least.back(), lane.norm));
    }
    squares_ = squares;
    for (int j = 0; j < size; ++j) {
      const Value direction = p[j];
      x[j] += length * direction;
      p[j] = isOpen * r[j] + beta * direction;
    }
  }

  Vector<Scalar> solution(int lane) const override {
    Vector<Scalar> x(op_.diagonal.size());
    for (int j = 0; j < x.size(); ++j)
      x[j] = placeOf(j) < 0 ? sides_[lane][j] : x_[placeOf(j)][lane];
    return x;
  }

 private:
  int placeOf(int j) const { return op_.placeOf.empty() ? j : op_.placeOf[j]; }

  const SplitOperator<Scalar>& op_;
  int size_;
  std::vector<Vector<Scalar>> sides_;  // only if some unknowns have no place
  Buffer<Value> x_;
  Buffer<Value> r_;
  ProductSpace<Value> space_;
  PerLane<Value> squares_ = PerLane<Value>::Zero();  // of r
};

/// In the narrowest lanes that hold these right-hand sides.
template <class Scalar>
std::unique_ptr<LaneIteration<Scalar>> startIteration(const SplitOperator<Scalar>& op,
                                                      std::vector<Vector<Scalar>> sides) {
  if (sizeOf(sides) <= 2)
    return std::make_unique<LaneIterationOf<Scalar, LanePair<Scalar>>>(op, std::move(sides));
  return std::make_unique<LaneIterationOf<Scalar, Lanes<Scalar>>>(op, std::move(sides));
}

}  // namespace basisprec::detail
