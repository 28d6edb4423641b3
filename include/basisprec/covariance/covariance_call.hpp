// What all parts of one question about the covariance C = Π G Πᴴ share: the route's solves, the Π
// that removes the kernel, the accuracy that is wanted, and the one that has been reached.
#pragma once

#include "basisprec/covariance/kernel_removal.hpp"
#include "basisprec/route/cholesky/normal_solves.hpp"

namespace basisprec::detail {

/// An error over the size that it is an error in, and 1 if that says nothing.
template <class Real>
Real shareOf(Real error, Real size) {
  if (error == 0) return 0;
  return isFinite(error) && error < size ? error / size : 1;
}

/// Relative errors, as LeastSquaresReport::covarianceError has them.
template <class Real>
struct CovarianceGoal {
  Real aim;
  Real acceptable;

  /// A negative tolerance stands for the default. `condition` is that of A in its best units, and
  /// `undefined` the share by which the lack of a gap leaves C open anyway.
  CovarianceGoal(double tolerance, Real condition, Real undefined) {
    constexpr Real fewRoundings = 10 * epsilon<Real>;  // the least that a solve can promise
    constexpr Real twoDigits = Real(0.01);       // with fewer, a variance does not pass for right
    const Real ample = squareRootOfEps<Real>();  // 1e-8 in double; more would cost further steps
    const Real enough = cubeRootOfEps<Real>();   // 6e-6 in double: more than statistics needs
    // Rounding A moves the variances by about eps times the condition number.
    const Real inherent = std::min(std::max(fewRoundings * condition, undefined), twoDigits);
    const Real given = std::max(static_cast<Real>(tolerance), fewRoundings);
    aim = tolerance < 0 ? ample : given;
    acceptable = tolerance < 0 ? std::max(enough, inherent) : given;
  }
};

template <class Scalar>
struct CovarianceCall {
  using Real = RealOf<Scalar>;

  const NormalSolves<Scalar>& solves;
  KernelRemoval<Scalar>& removal;
  CovarianceGoal<Real> goal;
  bool hasExactRows;
  const Monitor& monitor;
  Real error = 0;
  /// Whether the errors of rough null vectors show. The result may then be unfinished.
  bool needsFinerKernel = false;

  /// Whether solves for this many vectors would go unnoticed.
  bool areCheap(Index count) const {
    return count <= laneCount ||
           static_cast<double>(count) * solves.solveWork() <= negligibleWork * laneCount;
  }

  /// v = G v. `readsOthers` says that more than vᴴ G v will be taken from it.
  LanesSolved<Scalar> solve(LaneVector<Scalar>& v, bool readsOthers) const {
    constexpr Real margin = 4;  // a variance has twice the relative error of its root
    // The steps are measured under the capped weights, which say little of a pinned unknown.
    const bool isCapped = solves.factor() != nullptr && !solves.factor()->heavy().empty();
    return solves.solve(v, isCapped && readsOthers ? 0 : goal.aim / margin, monitor);
  }

  /// Returns the share of the kernel's errors in a variance with this root. `errorOfRoot` takes
  /// them from removal.error, which may become sharper in between.
  Real checkKernel(FunctionRef<Real()> errorOfRoot, Real deviation) {
    constexpr Real worthMeasuring = Real(0.25);  // of what is acceptable, like the next
    constexpr Real tooMuch = Real(0.9);          // the rest is for the error of a solve
    const auto share = [&] { return 2 * shareOf(errorOfRoot(), deviation); };
    if (share() > worthMeasuring * goal.acceptable) removal.sharpen(solves);
    if (share() > tooMuch * goal.acceptable && removal.precision == Precision::Working)
      needsFinerKernel = true;
    return share();
  }

  /// Those of the results that should get a solve: all that miss the aim if that is cheap, and else
  /// those whose total error, with that of the kernel, is not acceptable.
  std::vector<int> stillOpen(const Vector<Real>& errors, const Vector<Real>& totals) const {
    std::vector<int> open;
    for (int k = 0; k < errors.size(); ++k) {
      if (errors[k] > goal.aim || totals[k] > goal.acceptable) open.push_back(k);
    }
    const auto willDo = [&](int k) { return totals[k] <= goal.acceptable; };
    if (!areCheap(sizeOf(open)))
      open.erase(std::remove_if(open.begin(), open.end(), willDo), open.end());
    return open;
  }
};

}  // namespace basisprec::detail
