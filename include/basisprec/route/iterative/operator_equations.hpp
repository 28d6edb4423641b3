// The Equations of a matrix that is known only by its products. All sums are in the working
// precision, and the only preconditioner is a scaling that random products estimate.
#pragma once

#include "basisprec/core/linear_operator.hpp"
#include "basisprec/iterative/row_product.hpp"
#include "basisprec/route/iterative/equations.hpp"

namespace basisprec::detail {

template <class Scalar>
class OperatorEquations final : public Equations<Scalar> {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// σ₁ of the operator is about `largest`, which is near 1.
  OperatorEquations(LinearOperator<Scalar> s, Real largest) : s_(std::move(s)), largest_(largest) {}

  int unknowns(Lines side) const override {
    return static_cast<int>(side == Lines::Columns ? s_.cols : s_.rows);
  }
  double productWork() const override { return static_cast<double>(s_.rows + s_.cols); }
  Parts parts() const override { return {std::vector<int>(s_.cols, 0), 1}; }
  const Compressed<Scalar>* entries(Lines /*side*/) const override { return nullptr; }

  Vec times(Lines side, const Vec& x) const override {
    return side == Lines::Columns ? s_.times(x) : s_.adjointTimes(x);
  }

  Vec normalTimes(Lines side, const Vector<Real>& d, const Vec& x) const override {
    return times(otherSide(side), times(side, x).cwiseProduct(d.cwiseAbs2()));
  }

  WideVector<Scalar> wideTimes(Lines side, const WideVector<Scalar>& x) const override {
    return WideVector<Scalar>(times(side, x.high));
  }

  /// `low` is below the rounding of the product.
  Vec residual(const Vec& c, const Vec& /*low*/, const WideVector<Scalar>& y,
               RowLedger<Real>& ledger) const override {
    struct Row {
      Real terms;
      Real largestEntry;
    };
    if (y.high.size() == 0) return c;
    const Vec r = c - s_.times(y.high);
    const Real terms = largest_ * maxNorm(y.high);
    for (int i = 0; i < r.size(); ++i)
      ledger.add(i, Row{terms + roughAbs(c[i]), largest_}, std::abs(r[i]));
    return r;
  }

  Vec gradient(const Vec& c, const WideVector<Scalar>& y, RowLedger<Real>& ledger) const override {
    return s_.adjointTimes(residual(c, {}, y, ledger).cwiseProduct(ledger.d.cwiseAbs2()));
  }

  RankTolerance<Scalar> tolerance(Real given, const Monitor& /*monitor*/) const override {
    return {unknowns(Lines::Rows), unknowns(Lines::Columns), largest_, given};
  }

  Preconditioners<Scalar> precondition(Lines side, const Vector<Real>& d,
                                       const Monitor& monitor) const override {
    return {std::make_shared<ScaledColumns<Scalar, LaneByLane>>(LaneByLane{*this, side, d},
                                                                squaredNorms(side, d, monitor)),
            nullptr};
  }

 private:
  struct LaneByLane {
    OperatorEquations equations;
    Lines side;
    Vector<Real> d;

    double work() const { return 2 * equations.productWork(); }

    template <class Value>
    void multiply(ProductSpace<Value>& space) const {
      Vec x(space.q.size());
      for (int lane = 0; lane < Value::SizeAtCompileTime; ++lane) {
        for (int j = 0; j < x.size(); ++j) x[j] = space.between[j][lane];
        if (maxNorm(x) > 0) x = equations.normalTimes(side, d, x);
        for (int j = 0; j < x.size(); ++j) space.q[j][lane] = x[j];
      }
    }
  };

  /// Of the columns of D K, roughly. Those that may well be alike get the same, since a scaling by
  /// the noise of the estimates would slow the iteration.
  Vector<Real> squaredNorms(Lines side, const Vector<Real>& d, const Monitor& monitor) const {
    constexpr int samples = 16;  // an estimate is then rarely off by more than the next
    constexpr Real noise = 8;
    Vector<Real> squares = Vector<Real>::Zero(unknowns(side));
    Random random(18);
    for (int k = 0; k < samples; ++k) {
      monitor.poll("estimate");
      const Vec u = random.probeVector<Scalar>(d.size()).cwiseProduct(d);
      squares += times(otherSide(side), u).cwiseAbs2() / samples;
    }
    std::vector<Real> sorted(squares.begin(), squares.end());
    std::sort(sorted.begin(), sorted.end());
    // A column that is zero but for the rounding of the product must not be scaled up.
    const Real least = epsilon<Real> * sorted.back();
    const auto first = std::upper_bound(sorted.begin(), sorted.end() - 1, least);
    const Real typical = first[(sorted.end() - first) / 2];
    for (Real& x : squares) {
      if (x <= least || (x < noise * typical && noise * x > typical)) x = typical;
    }
    return squares;
  }

  LinearOperator<Scalar> s_;
  Real largest_;
};

}  // namespace basisprec::detail
