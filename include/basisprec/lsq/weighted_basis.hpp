// The basis behind least squares: rank first, then large volume under the row weights.
//
// The basis is over W = Aᴴ, so rows of A are its variables. The rank is found without the weights,
// and no later exchange alters the order of A11.
#pragma once

#include "basisprec/core/dense_columns.hpp"
#include "basisprec/rank/revealed_matrix.hpp"

namespace basisprec::detail {

template <class Scalar>
class WeightedBasis {
 public:
  using Real = RealOf<Scalar>;

  RevealedMatrix<Scalar> matrix;
  /// Rows far longer than the rest. They stay out of the basis where the rank allows (3.3).
  std::vector<int> apart;

  BasisCore<Scalar>& basis() { return matrix.basis; }
  const BasisCore<Scalar>& basis() const { return matrix.basis; }
  bool hasKernel() const { return matrix.report.rank < matrix.cols(); }

  void reveal(const RankOptions& options, StartFunction<Scalar> start, const Monitor& monitor) {
    constexpr int mostApart = 50;
    matrix.reveal(options, start, monitor);
    if (!matrix.adjoint) matrix.flip(monitor);
    apart = denseColumns(basis().matrix(), mostApart);
    served_ = blockWeights(basis(), 1, 0);
  }

  /// Appends rows to A and keeps the basis.
  void appendRows(Compressed<Scalar> rows, bool equilibrated, const Monitor& monitor) {
    const int before = basis().structurals();
    const int added = rows.rows;
    applyScaling(rows, {Vector<Real>::Ones(added), matrix.scaling.column});
    Compressed<Scalar> columns = rows.adjoint();
    Vector<Real> scale = Vector<Real>::Ones(added);
    for (int j = 0; j < added && equilibrated; ++j) scale[j] = unitScale(columns.columnMax(j));
    applyScaling(columns, {Vector<Real>::Ones(columns.rows), scale});
    checkedCount(Index{basis().variables()} + added);
    Compressed<Scalar> w = basis().matrix();
    for (int j = 0; j < added; ++j) w.appendColumn(columns, j);
    std::vector<int> variables = basis().basic();
    for (int& j : variables) j += j >= before ? added : 0;
    matrix.scaling.row.conservativeResize(before + added);
    matrix.scaling.row.tail(added) = scale;
    matrix.basis = BasisCore<Scalar>(std::move(w), basis().factorizer());
    basis().assign(variables, monitor);
  }

  /// Weights by variable for the user's row weights, with the largest near 1; `unit` is the factor.
  Vector<Real> rowWeights(const Vector<Real>& w, Real& unit) const {
    Vector<Real> d = blockWeights(basis(), 0, 0);
    d.head(w.size()) = w.cwiseQuotient(matrix.scaling.row);
    unit = unitScale(maxNorm(d));
    return d * unit;
  }

  /// Weights by variable under which the second stage gives the minimum norm before scaling.
  Vector<Real> normWeights() const {
    Vector<Real> d = blockWeights(basis(), 0, 0);
    d.tail(basis().rows()) = matrix.scaling.column * unitScale(maxNorm(matrix.scaling.column));
    return d;
  }

  /// Chooses the independent columns of A so that the others depend on them with small multiples.
  void balanceColumns(double rho, const Monitor& monitor) {
    if (hasKernel())
      improveBasis(basis(), SearchWeights<Real>(normWeights()), rho, nearlySettled, monitor);
  }

  /// Chooses the rows of A for the weights d: by exchanges, after a new crash unless `warm` or
  /// the weights are much like those the basis was chosen for.
  void chooseRows(const Vector<Real>& d, double rho, bool warm, const Monitor& monitor) {
    if (matrix.report.rank == basis().structurals()) return;
    if (!warm && !isClose(d)) recrash(d, monitor);
    SearchWeights<Real> weights(d);
    for (const int j : apart) weights.enter[j] = 0;
    improveBasis(basis(), weights, rho, nearlySettled, monitor);
    served_ = d;
  }

 private:
  /// Whether the logarithms of the weights moved by less than one on average, a common factor
  /// aside.
  bool isClose(const Vector<Real>& d) const {
    const int n = basis().structurals();
    const int stride = 1 + n / 1000;
    Real sum = 0;
    Real squares = 0;
    Real count = 0;
    for (int j = 0; j < n; j += stride, ++count) {
      const Real change = std::log(d[j] / served_[j]);
      sum += change;
      squares += change * change;
    }
    return squares / count - (sum / count) * (sum / count) < 1;
  }

  /// A weighted crash within the independent columns of A; undone if it misses the rank.
  void recrash(Vector<Real> d, const Monitor& monitor) {
    const std::vector<int> before = basis().basic();
    for (const int j : before) {
      if (basis().isLogical(j)) d[j] = std::numeric_limits<Real>::infinity();
    }
    const Real tolerance = static_cast<Real>(matrix.report.tolerance) * matrix.unit;
    crash(basis(), d, tolerance, monitor);
    repairBasis(basis(), d, tolerance, monitor);
    const bool sameColumns = std::all_of(before.begin(), before.end(), [&](int j) {
      return !basis().isLogical(j) || basis().isBasic(j);
    });
    if (!sameColumns || basis().basicStructurals() != matrix.report.rank)
      basis().assign(before, monitor);
  }

  Vector<Real> served_;
};

}  // namespace basisprec::detail
