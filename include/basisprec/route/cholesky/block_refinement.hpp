// Runs up to eight refinements of route/cholesky/refinement.hpp in step, so that each pass over the
// factor or over A serves them all. Each is still judged alone, and ends when it is done.
#pragma once

#include "basisprec/route/cholesky/lane_passes.hpp"
#include "basisprec/route/cholesky/refinement.hpp"

namespace basisprec::detail {

template <class Scalar>
class BlockRefinement {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;
  using Block = LaneVector<Scalar>;

  /// The refinements are new, and of this problem.
  BlockRefinement(const NormalProblem<Scalar>& problem,
                  std::vector<NormalRefinement<Scalar>>& sides)
      : problem_(problem),
        sides_(sides),
        passes_(problem.inverse.matrix().rows(), problem.inverse.weights(), problem.parts,
                rightHandSides()) {}

  /// As NormalRefinement::run() without a guess.
  void run(const StoppingRule<Real>& rule, Index limit, Index& iterations, const Monitor& monitor) {
    for (NormalRefinement<Scalar>& side : sides_) side.start(Vec(), rule);
    for (int steps = 0; steps != limit && countOpen() > 0; ++steps) {
      monitor.poll("iterate");
      iterations += countOpen();
      const Block gradient = gradients(steps == 0);
      Block change = gradient;
      problem_.inverse.solve(change.data());
      forEachOpen([&](NormalRefinement<Scalar>& side, int lane) {
        side.step(column(gradient, lane), column(change, lane), rule, monitor);
      });
      if (!sides_.front().mayEndByBounds(rule)) continue;
      passes_.measure(solutions());
      forEachOpen([&](auto& side, int lane) { side.judgeByBounds(totalsOf(lane), rule); });
    }
  }

  /// NormalRefinement::roundingError() of each.
  std::vector<Real> roundingErrors(const Vector<Real>& d) const {
    std::vector<Real> errors(sides_.size());
    if (!problem_.heavy.empty()) {
      for (int lane = 0; lane < sizeOf(sides_); ++lane)
        errors[lane] = sides_[lane].roundingError(d);
      return errors;
    }
    Block moves = zeroLanes<Scalar>(problem_.inverse.size());
    for (int lane = 0; lane < sizeOf(sides_); ++lane)
      setColumn(sides_[lane].idleMove(), lane, moves);
    const RunningLaneNorms<Real> norms = passes_.fittedNorms(moves, d);
    for (int lane = 0; lane < sizeOf(sides_); ++lane) errors[lane] = norms.value(lane);
    return errors;
  }

 private:
  static Vec column(const Block& x, int lane) {
    Vec own(x.size());
    for (int j = 0; j < own.size(); ++j) own[j] = x[j][lane];
    return own;
  }

  static void setColumn(const Vec& own, int lane, Block& x) {
    for (int j = 0; j < own.size(); ++j) x[j][lane] = own[j];
  }

  Index countOpen() const {
    return std::count_if(sides_.begin(), sides_.end(),
                         [](const auto& side) { return side.isOpen(); });
  }

  template <class Visit>
  void forEachOpen(const Visit& visit) {
    for (int lane = 0; lane < sizeOf(sides_); ++lane) {
      if (sides_[lane].isOpen()) visit(sides_[lane], lane);
    }
  }

  Block rightHandSides() const {
    Block c(problem_.heavy.empty() ? problem_.inverse.matrix().equations() : 0);
    for (int i = 0; i < sizeOf(c); ++i) {
      c[i].setZero();
      for (int lane = 0; lane < sizeOf(sides_); ++lane) c[i][lane] = sides_[lane].c()[i];
    }
    return c;
  }

  Buffer<TwoWords<Lanes<Scalar>>> solutions() const {
    Buffer<TwoWords<Lanes<Scalar>>> x(problem_.inverse.size());
    for (int j = 0; j < sizeOf(x); ++j) {
      for (int lane = 0; lane < sizeOf(sides_); ++lane) {
        x[j].high[lane] = sides_[lane].x().high[j];
        x[j].low[lane] = sides_[lane].x().low[j];
      }
    }
    return x;
  }

  std::vector<PartTotals<Real>> totalsOf(int lane) const {
    std::vector<PartTotals<Real>> totals(passes_.totals.size());
    for (int p = 0; p < sizeOf(totals); ++p) totals[p] = passes_.totals[p][lane];
    return totals;
  }

  /// Under heavy rows each side has its multipliers, and makes its own pass.
  Block gradients(bool atZero) {
    if (!problem_.heavy.empty()) {
      Block all = zeroLanes<Scalar>(problem_.inverse.size());
      forEachOpen([&](auto& side, int lane) { setColumn(side.gradient(), lane, all); });
      return all;
    }
    if (atZero) return passes_.gradientAtZero();
    Block all = passes_.gradient(solutions());
    forEachOpen([&](auto& side, int lane) { side.setTotals(totalsOf(lane)); });
    return all;
  }

  const NormalProblem<Scalar>& problem_;
  std::vector<NormalRefinement<Scalar>>& sides_;
  LanePasses<Scalar> passes_;
};

}  // namespace basisprec::detail
