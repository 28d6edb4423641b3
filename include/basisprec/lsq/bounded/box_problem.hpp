// Least squares within bounds, as the methods of this folder see it, and their options and report.
#pragma once

#include "basisprec/core/products.hpp"
#include "basisprec/route/options.hpp"

namespace basisprec {

/// What BoundedLeastSquares did.
struct BoundedReport {
  Status status = Status::Success;  ///< Of the last solve.
  Index gradientSteps = 0;          ///< Of the search for the active set, like the next.
  Index factorizations = 0;         ///< Interior point steps.
  Index iterations = 0;             ///< Least-squares solves on the free unknowns.
  double residualNorm = 0;          ///< |diag(w)(b - Ax)|, without the rows of infinite weight.
  /// The most that a gradient misses its condition by, over the norm of its weighted column.
  double optimality = 0;
  double errorBound = 0;       ///< As in LeastSquaresReport, for the free unknowns, like the next.
  double solutionError = 0;    ///< An estimate of the largest error in an entry of x.
  Route route = Route::Basis;  ///< Of the last solve on the free unknowns.
  double seconds = 0;          ///< Time of the last solve.
};

namespace detail {

/// Minimize |diag(w)(A x - b)| for lower <= x <= upper. Damping is among the rows, and all weights
/// are finite. An unknown whose column has no weight is fixed: its bounds are equal.
template <class Real>
struct BoxProblem {
  Compressed<Real> a;
  Vector<Real> w;
  Vector<Real> length;  ///< Of each column of diag(w) A.
  Vector<Real> b;
  Vector<Real> lower;
  Vector<Real> upper;

  int size() const { return a.cols(); }
  bool isFixed(int j) const { return lower[j] == upper[j]; }
  Real clamp(int j, Real x) const { return std::clamp(x, lower[j], upper[j]); }
  bool isInside(int j, Real x) const { return lower[j] < x && x < upper[j]; }

  /// Whether a bound keeps x from moving in the direction of this sign.
  bool blocks(int j, Real x, Real direction) const {
    return direction > 0 ? x >= upper[j] : x <= lower[j];
  }

  /// c - A d, summed in extended precision.
  Vector<Real> lessImage(const Vector<Real>& c, const Vector<Real>& d) const {
    std::vector<Wide<Real>> sums(c.begin(), c.end());
    for (int j = 0; j < d.size(); ++j) {
      if (d[j] == 0) continue;
      for (const auto [i, entry] : a.entriesOf(j)) sums[i].addProduct(-entry, d[j]);
    }
    Vector<Real> r(c.size());
    for (int i = 0; i < r.size(); ++i) r[i] = sums[i].value();
    return r;
  }

  /// The matrix without weights, for the unknowns length ∘ x. It has no b and no bounds yet.
  BoxProblem withUnitColumns() const {
    BoxProblem unit{a, Vector<Real>::Ones(w.size()), Vector<Real>::Ones(size()), {}, {}, {}};
    for (int j = 0; j < size(); ++j) {
      const Real scale = length[j] > 0 ? 1 / length[j] : 0;
      for (int p = a.begin(j); p < a.end(j); ++p) unit.a.value[p] *= w[a.index[p]] * scale;
    }
    return unit;
  }
};

}  // namespace detail
}  // namespace basisprec
