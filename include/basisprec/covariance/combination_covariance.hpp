// The covariance C = Π G Πᴴ between combinations of the unknowns, and its products with vectors.
// Each vector takes a lane of a solve. On the Cholesky route sparse ones come from
// covariance/selected_combinations.hpp, and only those that it finds too roughly are solved for.
#pragma once

#include "basisprec/covariance/selected_combinations.hpp"

namespace basisprec::detail {

/// Unknowns are numbered and scaled as the solves'.
template <class Scalar>
class CombinationCovariance {
 public:
  using Real = RealOf<Scalar>;
  using Block = LaneVector<Scalar>;
  using Matrix = DenseMatrix<Scalar>;

  explicit CombinationCovariance(CovarianceCall<Scalar>& call) : call_(call) {}

  /// v = C v. The error is that of W A C v, over its norm.
  void multiply(Matrix& v) {
    forEachEight(firstIndices(v.cols()), [&](const int* columns, int count) {
      Block x = toLanes(v, columns, count);
      solve(x, true, true, Lanes<Real>::Zero());
      fromLanes(x, v, columns, count);
    });
  }

  /// Row p holds the covariances of place p with those of its block.
  Matrix blocks(const Combinations<Scalar>& given) {
    values_.setZero(given.places(), given.blockSize);
    deviations_.setZero(given.places());
    std::vector<int> open;
    for (int p = 0; p < given.places(); ++p) {
      if (given.entriesAt(p).left > 0) open.push_back(p);
    }
    if (call_.solves.factor() != nullptr && !call_.areCheap(sizeOf(open))) open = select(given);
    if (call_.needsFinerKernel) return std::move(values_);
    crossErrors_.setZero(open.empty() ? 0 : given.places(), given.blockSize);
    forEachEight(open, [&](const int* places, int count) { solveFor(given, places, count); });
    for (const int p : open) settleBlockOf(p, given);
    for (int p = 0; p < given.places(); ++p) {
      const int first = given.firstOfBlock(p);
      values_(p, p - first) = Eigen::numext::real(values_(p, p - first));
      for (int q = first; q < p; ++q) values_(p, q - first) = conj(values_(q, p - first));
    }
    return std::move(values_);
  }

 private:
  /// Returns the places that still need a solve.
  std::vector<int> select(const Combinations<Scalar>& given) {
    SelectedCombinations<Scalar> selected(given, call_);
    values_ = std::move(selected.values);
    Vector<Real> totals = selected.errors;
    for (int p = 0; p < given.places(); ++p) {
      deviations_[p] = std::sqrt(given.sizeFor(std::abs(values_(p, given.inBlock(p)))));
      if (!given.touchesKernel(p) || totals[p] >= 1) continue;
      totals[p] +=
          call_.checkKernel([&] { return given.reach(p, call_.removal.error); }, deviations_[p]);
    }
    std::vector<int> open = call_.stillOpen(selected.errors, totals);
    for (const int p : open) totals[p] = 0;
    call_.error = std::max(call_.error, maxNorm(totals));
    return open;
  }

  struct Solved : LanesSolved<Scalar> {
    Lanes<Real> size = Lanes<Real>::Zero();  // that its errors are measured by
  };

  /// x = C x, or G x unless it `projects`. It raises the call's error, for which no deviation
  /// counts as smaller than `least`.
  Solved solve(Block& x, bool projects, bool readsOthers, const Lanes<Real>& least) {
    const NullSpace<Scalar>& kernel = call_.removal.kernel;
    const Block given = x;
    if (projects) kernel.projectAdjoint(x);
    const Lanes<Real> whole = squaredNorms(given);
    const Lanes<Real> left = squaredNorms(x);
    Solved solved{call_.solve(x, readsOthers)};
    if (projects) kernel.project(x);
    if (projects && !solved.lastChange.empty()) kernel.project(solved.lastChange);
    for (int lane = 0; lane < laneCount; ++lane) {
      const auto reach = [&](const Vector<Real>& sizes) {
        Real sum = 0;
        for (int j = 0; j < sizeOf(given); ++j) sum += std::abs(given[j][lane]) * sizes[j];
        return sum;
      };
      const Real variance = solved.variance[lane];
      if (left[lane] <= abs2(epsilon<Real>) * whole[lane] ||
          (variance == 0 && solved.error[lane] == 0 && call_.hasExactRows))
        continue;
      // What lies in the kernel, or what exact rows fix, has the variance zero. So there the size
      // of its terms counts.
      const Real third = cubeRootOfEps<Real>();
      const Real share = left[lane] <= abs2(third) * whole[lane] ? third
                         : call_.hasExactRows                    ? squareRootOfEps<Real>()
                                                                 : 0;
      if (share > 0 && deviationsOfUnknowns_.size() == 0)
        deviationsOfUnknowns_ = call_.solves.deviations();
      const Real floor = share > 0 ? share * reach(deviationsOfUnknowns_) : 0;
      const Real deviation = std::max({std::sqrt(variance), floor, least[lane]});
      Real error = 2 * shareOf(solved.error[lane], deviation);
      if (projects)
        error += call_.checkKernel([&] { return reach(call_.removal.error); }, deviation);
      const bool isInRange =
          isFinite(deviation) && abs2(deviation) >= std::numeric_limits<Real>::min();
      call_.error = std::max(call_.error, isInRange ? error : 1);
      solved.size[lane] = deviation;
    }
    return solved;
  }

  void solveFor(const Combinations<Scalar>& given, const int* places, int count) {
    Block x = zeroLanes<Scalar>(call_.solves.size());
    Lanes<Real> rest = Lanes<Real>::Zero();
    Lanes<Real> least = rest;
    bool projects = false;
    for (int lane = 0; lane < count; ++lane) {
      // A power of two leaves a heavy row exact, and half its exponent keeps the variance in range.
      const Real scale = 1 / unitScale(std::sqrt(given.weight[places[lane]]));
      rest[lane] = given.weight[places[lane]] / scale;
      for (const auto [j, entry] : given.entriesAt(places[lane])) x[j][lane] = entry * scale;
      least[lane] = given.sizeFor(0) / rest[lane];
      projects = projects || given.touchesKernel(places[lane]);
    }
    const Solved solved = solve(x, projects, given.blockSize > 1, least);
    for (int lane = 0; lane < count; ++lane) {
      const int p = places[lane];
      const int first = given.firstOfBlock(p);
      deviations_[p] = solved.size[lane] * rest[lane];
      values_(p, p - first) = solved.variance[lane] * rest[lane] * rest[lane];
      for (int q = first; q < first + given.blockSize; ++q) {
        if (q == p) continue;
        values_(p, q - first) = conj(given.dot(q, x)[lane]) * rest[lane];
        Real error =
            solved.lastChange.empty() ? 0 : std::abs(given.dot(q, solved.lastChange)[lane]);
        for (const auto [j, entry] : given.entriesAt(q))
          error += epsilon<Real> * std::abs(entry * x[j][lane]) * given.weight[q];
        crossErrors_(p, q - first) = error * rest[lane] + std::numeric_limits<Real>::min();
      }
    }
  }

  /// A covariance with a heavy row is lost in rounding unless it comes from that row's own solve.
  /// So of two solves that give it, the better one counts.
  void settleBlockOf(int p, const Combinations<Scalar>& given) {
    const int first = given.firstOfBlock(p);
    for (int q = first; q < first + given.blockSize; ++q) {
      const Real own = crossErrors_(p, q - first);
      const Real other = crossErrors_(q, p - first);
      if (q == p || (other > 0 && other < own)) continue;
      const Real size = deviations_[p] * deviations_[q];
      if (size == 0) values_(p, q - first) = 0;
      if (size > 0) call_.error = std::max(call_.error, shareOf(own, size));
      values_(q, p - first) = conj(values_(p, q - first));
    }
  }

  CovarianceCall<Scalar>& call_;
  Matrix values_;
  Vector<Real> deviationsOfUnknowns_;  // roughly; empty until they are needed
  Vector<Real> deviations_;            // by place: the size that its errors are measured by
  DenseMatrix<Real> crossErrors_;      // like values_; zero where no solve has given one
};

}  // namespace basisprec::detail
