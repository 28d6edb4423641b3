// Iterative refinement for a Hermitian system, with residuals in extended precision.
#pragma once

#include "basisprec/core/compressed.hpp"
#include "basisprec/core/control.hpp"
#include "basisprec/core/function_ref.hpp"
#include "basisprec/core/wide.hpp"

namespace basisprec {

/// What SparseCholesky::solveRefined() found. Over several columns, the figures are the worst.
template <class Solution>
struct RefinedSolution {
  Solution x;  ///< The best there is, also without Success.
  /// Success if `error` is under √eps and every equation holds. Inconsistent if that of an unknown
  /// which was set aside does not, Stagnated if the factor is too inexact, or else NotFinite,
  /// TimeLimit or Cancelled.
  Status status = Status::Success;
  double error = 0;  ///< An estimate of the largest error in x, over its largest entry.
  Index steps = 0;   ///< Solves after the first.
};

namespace detail {

template <class Scalar>
class HermitianRefinement {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;

  /// `solve` applies the factor of the matrix with this lower triangle and these pivots.
  HermitianRefinement(const Compressed<Scalar>& lower, const Vector<Real>& pivots,
                      FunctionRef<void(Scalar*)> solve)
      : lower_(lower), pivots_(pivots), solve_(solve) {}

  RefinedSolution<Vec> run(const Vec& b, const Monitor& monitor) const {
    constexpr int progress = 2;  // after steps that halve, the last one bounds the error
    RefinedSolution<Vec> found{b};
    solve_(found.x.data());
    Real last = std::numeric_limits<Real>::max();
    for (bool goesOn = true; goesOn; ++found.steps) {
      monitor.poll("iterate");
      Vec change = residual(b, found.x);
      solve_(change.data());
      const Real before = std::exchange(last, maxNorm(change));
      if (!allFinite(change)) return {std::move(found.x), Status::NotFinite, infinity, found.steps};
      if (last < before) found.x += change;
      goesOn = last > epsilon<Real> * maxNorm(found.x) && last < before / progress;
    }
    found.error = last > 0 ? static_cast<double>(last / maxNorm(found.x)) : 0;
    found.status = found.error <= acceptable() ? verdictOn(b, found.x) : Status::Stagnated;
    return found;
  }

 private:
  static Real acceptable() { return squareRootOfEps<Real>(); }  // as for least squares

  /// Calls visit(row, column, value) for both triangles.
  template <class Visit>
  void forEachEntry(const Visit& visit) const {
    for (int j = 0; j < lower_.cols(); ++j) {
      for (const auto [i, value] : lower_.entriesOf(j)) {
        visit(i, j, i == j ? Scalar(Eigen::numext::real(value)) : value);
        if (i != j) visit(j, i, conj(value));
      }
    }
  }

  Vec residual(Vec b, const Vec& x) const {
    std::vector<Wide<Scalar>> sums(b.begin(), b.end());
    forEachEntry([&](int i, int j, Scalar value) { sums[i].addProduct(-value, x[j]); });
    for (int i = 0; i < b.size(); ++i) b[i] = sums[i].value();
    return b;
  }

  /// A poor factor can also take small steps while the equations are far from holding.
  Status verdictOn(const Vec& b, const Vec& x) const {
    const Real noise = acceptable() * maxNorm(x);  // what an entry that should be zero may hold
    Vector<Real> terms = b.cwiseAbs();
    forEachEntry([&](int i, int j, Scalar value) {
      terms[i] += std::abs(value) * (std::abs(x[j]) + noise);
    });
    const Vec left = residual(b, x);
    Status status = Status::Success;
    for (int i = 0; i < b.size(); ++i) {
      if (std::abs(left[i]) <= acceptable() * terms[i]) continue;
      if (pivots_[i] != 0) return Status::Stagnated;
      status = Status::Inconsistent;
    }
    return status;
  }

  const Compressed<Scalar>& lower_;
  const Vector<Real>& pivots_;
  FunctionRef<void(Scalar*)> solve_;
};

}  // namespace detail
}  // namespace basisprec
