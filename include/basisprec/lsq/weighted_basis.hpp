// The basis behind least squares: rank first, then large volume under the row weights.
//
// The basis is over W = Aᴴ, so rows of A are its variables. A row of weight zero is emptied. The
// rank is then found without the weights, and no later exchange alters the order of A11.
//
// A basic solution has no use for the dependent columns of A. Where A is wide they are most of it,
// and the basis is then over the independent columns alone: the unknowns.
#pragma once

#include <optional>

#include "basisprec/core/dense_columns.hpp"
#include "basisprec/lsq/exact_rows.hpp"
#include "basisprec/rank/revealed_matrix.hpp"

namespace basisprec::detail {

template <class Scalar>
class WeightedBasis {
 public:
  using Real = RealOf<Scalar>;

  RevealedMatrix<Scalar> matrix;
  /// Rows far longer than the rest. They stay out of the basis where the rank allows (3.3).
  std::vector<int> apart;
  ExactRows<Scalar> exact;

  BasisCore<Scalar>& basis() { return narrowed_ ? narrowed_->basis : matrix.basis; }
  const BasisCore<Scalar>& basis() const { return narrowed_ ? narrowed_->basis : matrix.basis; }
  /// W with all columns of A.
  const Compressed<Scalar>& allColumns() const {
    return narrowed_ ? narrowed_->whole : matrix.basis.matrix();
  }
  bool isNarrowed() const { return narrowed_.has_value(); }

  /// From all columns of A to the unknowns.
  template <class Value>
  Vector<Value> onUnknowns(const Vector<Value>& x) const {
    if (!narrowed_) return x;
    Vector<Value> part(sizeOf(narrowed_->unknowns));
    for (int k = 0; k < part.size(); ++k) part[k] = x[narrowed_->unknowns[k]];
    return part;
  }

  /// The other way, with zeros.
  Vector<Scalar> onAllColumns(const Vector<Scalar>& part) const {
    if (!narrowed_) return part;
    Vector<Scalar> x = Vector<Scalar>::Zero(matrix.cols());
    for (int k = 0; k < part.size(); ++k) x[narrowed_->unknowns[k]] = part[k];
    return x;
  }

  bool hasKernel() const { return matrix.report.rank < matrix.cols(); }

  void load(Compressed<Scalar> a, const Vector<Real>& w, bool equilibrated,
            FactorizeFunction<Scalar> factorize) {
    narrowed_.reset();
    switchedOff_ = Compressed<Scalar>(a.cols());
    switchOff(a, w, 0);
    matrix.load(std::move(a), equilibrated, factorize);
  }

  /// Finds the rank, and independent columns on which the others depend with multiples up to rho.
  void reveal(const RankOptions& options, StartFunction<Scalar> start, bool basic, double rho,
              const Monitor& monitor) {
    constexpr int mostApart = 50;
    matrix.reveal(options, start, monitor);
    if (basic && !matrix.adjoint) {
      narrow(rho, monitor);
    } else {
      if (!matrix.adjoint) matrix.flip(monitor);
      if (hasKernel())
        improveBasis(basis(), SearchWeights<Real>(normWeights()), rho, nearlySettled, monitor);
    }
    apart = denseColumns(basis().matrix(), mostApart);
    served_ = blockWeights(basis(), 1, 0);
  }

  /// A as the user gave it, with the rows of weight zero. The scaling is exact, and is undone.
  Compressed<Scalar> wholeMatrix() const {
    const Compressed<Scalar>& w = allColumns();
    Compressed<Scalar> whole(w.rows);
    for (int j = 0; j < w.cols(); ++j) {
      for (int p = w.begin(j); p < w.end(j); ++p)
        whole.push(w.index[p],
                   w.value[p] / matrix.scaling.column[w.index[p]] / matrix.scaling.row[j]);
      if (j < switchedOff_.cols()) {
        whole.appendColumn(switchedOff_, j);
      } else {
        whole.closeColumn();
      }
    }
    return whole.adjoint();
  }

  /// Appends rows to A and keeps the basis.
  void appendRows(Compressed<Scalar> rows, const Vector<Real>& weights, bool equilibrated,
                  const Monitor& monitor) {
    if (std::exchange(narrowed_, std::nullopt)) matrix.flip(monitor);
    const int before = basis().structurals();
    const int added = rows.rows;
    checkedCount(Index{basis().variables()} + added);
    switchOff(rows, weights, before);
    applyScaling(rows, {Vector<Real>::Ones(added), matrix.scaling.column});
    Compressed<Scalar> columns = rows.adjoint();
    Vector<Real> scale = Vector<Real>::Ones(added);
    for (int j = 0; j < added && equilibrated; ++j) scale[j] = unitScale(columns.columnMax(j));
    applyScaling(columns, {Vector<Real>::Ones(columns.rows), scale});
    Compressed<Scalar> w = basis().matrix();
    for (int j = 0; j < added; ++j) w.appendColumn(columns, j);
    std::vector<int> variables = basis().basic();
    for (int& j : variables) j += j >= before ? added : 0;
    matrix.scaling.row.conservativeResize(before + added);
    matrix.scaling.row.tail(added) = scale;
    matrix.basis = BasisCore<Scalar>(std::move(w), basis().factorizer());
    basis().assign(variables, monitor);
  }

  /// Weights by variable for the user's row weights times `unit`. Zero stands for an exact row too.
  /// The others are clamped so that their squares stay in range, which changes no solution that
  /// passes its assessment: that counts underflow as an error.
  Vector<Real> rowWeights(const Vector<Real>& w, Real unit) const {
    const Real lightest = std::sqrt(std::numeric_limits<Real>::min());
    Vector<Real> d = blockWeights(basis(), 0, 0);
    for (int j = 0; j < w.size(); ++j) {
      if (isWeighed(w, j))
        d[j] = std::clamp(w[j] * unit / matrix.scaling.row[j], lightest, 1 / lightest);
    }
    return d;
  }

  /// The unit that brings the heaviest nonbasic row to about 1. Basic rows enter by the inverses of
  /// their weights, so they may be heavier by any factor.
  Real weightUnit(const Vector<Real>& w) const {
    Real heaviest = 0;
    Real heaviestNonbasic = 0;
    for (int j = 0; j < w.size(); ++j) {
      if (!isWeighed(w, j)) continue;
      heaviest = std::max(heaviest, w[j] / matrix.scaling.row[j]);
      if (!basis().isBasic(j))
        heaviestNonbasic = std::max(heaviestNonbasic, w[j] / matrix.scaling.row[j]);
    }
    return unitScale(heaviestNonbasic > 0 ? heaviestNonbasic : heaviest);
  }

  /// Weights by variable under which the second stage gives the minimum norm before scaling.
  Vector<Real> normWeights() const {
    Vector<Real> d = blockWeights(basis(), 0, 0);
    d.tail(basis().rows()) = matrix.scaling.column * unitScale(maxNorm(matrix.scaling.column));
    return d;
  }

  /// Chooses the rows of A for the user's weights: by exchanges, after a new crash unless `warm` or
  /// the weights are much like those the basis was chosen for.
  void chooseRows(const Vector<Real>& w, double rho, bool warm, const Monitor& monitor) {
    exact.assign(basis(), w, monitor);
    if (matrix.report.rank == basis().structurals()) return;
    Real lightest = std::numeric_limits<Real>::max();
    Real heaviest = 0;
    for (int j = 0; j < w.size(); ++j) {
      if (!isWeighed(w, j)) continue;
      lightest = std::min(lightest, w[j] / matrix.scaling.row[j]);
      heaviest = std::max(heaviest, w[j] / matrix.scaling.row[j]);
    }
    Vector<Real> d = rowWeights(w, unitScale(std::sqrt(lightest) * std::sqrt(heaviest)));
    for (const int j : exact.independent()) d[j] = std::numeric_limits<Real>::infinity();
    if (!warm && !isClose(d)) recrash(d, monitor);
    // The exact rows are independent to working precision, so any pivot above the noise is wanted.
    constexpr Real noise = 16 * epsilon<Real>;
    if (!exact.empty()) bringInHeld(basis(), withLogicalsHeld(d), noise, monitor);
    SearchWeights<Real> weights(d);
    // The Woodbury formula loses the square of a row's gain, so a long row enters beyond this one.
    for (const int j : apart) weights.enter[j] *= epsilonPower<Real>(1.0 / 3);
    // One heavy row left out costs a few iterations, unless it is heavy enough to cost all digits.
    const bool hostile = heaviest * epsilonPower<Real>(0.5) > lightest;
    improveBasis(basis(), weights, rho, hostile ? fullySettled : nearlySettled, monitor);
    served_ = d;
  }

 private:
  struct Narrowed {
    BasisCore<Scalar> basis;
    std::vector<int> unknowns;
    Compressed<Scalar> whole;
  };

  /// Takes the place of RevealedMatrix::flip(); the revealed basis is over A itself.
  void narrow(double rho, const Monitor& monitor) {
    BasisCore<Scalar>& wide = matrix.basis;
    Vector<Real> d = blockWeights(wide, 0, 0);
    d.head(wide.structurals()) = matrix.scaling.column.cwiseInverse();
    d *= unitScale(maxNorm(d));
    improveBasis(wide, SearchWeights<Real>(d), rho, nearlySettled, monitor);
    std::vector<int> unknowns;
    std::vector<int> rows;
    for (int j = 0; j < wide.variables(); ++j) {
      if (!wide.isLogical(j) && wide.isBasic(j)) unknowns.push_back(j);
      if (wide.isLogical(j) && !wide.isBasic(j)) rows.push_back(j - wide.structurals());
    }
    BasisCore<Scalar> own(wide.matrix().select(unknowns).adjoint(), wide.factorizer());
    own.assign(rows, monitor);
    narrowed_ = {std::move(own), std::move(unknowns), wide.matrix().adjoint()};
  }

  bool isWeighed(const Vector<Real>& w, int j) const {
    return w[j] > 0 && isFinite(w[j]) && basis().matrix().length(j) > 0;
  }

  /// Moves the rows of weight zero out of `a`, whose first row has the number `first`.
  void switchOff(Compressed<Scalar>& a, const Vector<Real>& w, int first) {
    if ((w.array() > 0).all()) return;
    Compressed<Scalar> off = a;
    off.keepEntries([&](int i, int /*j*/, Scalar /*x*/) { return w[i] == 0; });
    a.keepEntries([&](int i, int /*j*/, Scalar /*x*/) { return w[i] != 0; });
    off = off.adjoint();
    while (switchedOff_.cols() < first) switchedOff_.closeColumn();
    for (int j = 0; j < off.cols(); ++j) switchedOff_.appendColumn(off, j);
  }

  /// Whether the logarithms of the weights moved by less than one on average, a common factor
  /// aside.
  bool isClose(const Vector<Real>& d) const {
    const int n = basis().structurals();
    const int stride = 1 + n / 1000;
    Real sum = 0;
    Real squares = 0;
    Real count = 0;
    for (int j = 0; j < n; j += stride) {
      if (d[j] == 0 || isInf(d[j])) continue;
      const Real change = std::log(d[j] / served_[j]);
      sum += change;
      squares += change * change;
      ++count;
    }
    return count == 0 || squares / count - (sum / count) * (sum / count) < 1;
  }

  /// Keeps the dependent columns of A as they are.
  Vector<Real> withLogicalsHeld(Vector<Real> d) const {
    for (const int j : basis().basic()) {
      if (basis().isLogical(j)) d[j] = std::numeric_limits<Real>::infinity();
    }
    return d;
  }

  /// A weighted crash within the independent columns of A; undone if it misses the rank.
  void recrash(const Vector<Real>& weights, const Monitor& monitor) {
    const std::vector<int> before = basis().basic();
    const Vector<Real> d = withLogicalsHeld(weights);
    const Real tolerance = static_cast<Real>(matrix.report.tolerance) * matrix.unit;
    crash(basis(), d, tolerance, monitor);
    repairBasis(basis(), d, tolerance, monitor);
    const bool sameColumns = std::all_of(before.begin(), before.end(), [&](int j) {
      return !basis().isLogical(j) || basis().isBasic(j);
    });
    if (!sameColumns || basis().basicStructurals() != matrix.report.rank)
      basis().assign(before, monitor);
  }

  std::optional<Narrowed> narrowed_;
  Vector<Real> served_;
  Compressed<Scalar> switchedOff_;  // the rows of weight zero, unscaled, as columns like those of W
};

}  // namespace basisprec::detail
