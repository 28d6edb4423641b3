// The basis behind least squares: rank first, then large volume under the row weights.
//
// The basis is over W = Aᴴ, so rows of A are its variables. The rank is found without the
// weights, and no later exchange alters the order of A11. Weights are those of the scaled rows.
//
// A basic solution has no use for the dependent columns of A. Where A is wide they are most of it,
// and the basis is then over the independent columns alone: the unknowns.
#pragma once

#include <optional>

#include "basisprec/core/dense_columns.hpp"
#include "basisprec/route/basis/exact_rows.hpp"
#include "basisprec/route/basis/revealed_matrix.hpp"
#include "basisprec/route/options.hpp"

namespace basisprec::detail {

template <class Scalar>
class WeightedBasis {
 public:
  using Real = RealOf<Scalar>;

  /// `w` is the scaled A, or its adjoint.
  WeightedBasis(Compressed<Scalar> w, bool adjoint, FactorizeFunction<Scalar> factorize)
      : matrix_(std::move(w), adjoint, factorize) {}

  const RankReport& report() const { return matrix_.report; }
  /// Its independent columns of A are those of basis().
  RevealedMatrix<Scalar>& revealed() { return matrix_; }
  /// Rows far longer than the rest. They stay out of the basis where the rank allows (3.3).
  const std::vector<int>& apart() const { return apart_; }
  const ExactRows<Scalar>& exact() const { return exact_; }

  BasisCore<Scalar>& basis() { return narrowed_ ? narrowed_->basis : matrix_.basis; }
  const BasisCore<Scalar>& basis() const { return narrowed_ ? narrowed_->basis : matrix_.basis; }
  /// W with all columns of A.
  const Compressed<Scalar>& allColumns() const {
    return narrowed_ ? narrowed_->whole : matrix_.basis.matrix();
  }
  bool isNarrowed() const { return narrowed_.has_value(); }

  int columnOfUnknown(int i) const { return narrowed_ ? narrowed_->unknowns[i] : i; }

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
    Vector<Scalar> x = Vector<Scalar>::Zero(allColumns().rows);
    for (int k = 0; k < part.size(); ++k) x[narrowed_->unknowns[k]] = part[k];
    return x;
  }

  bool hasKernel() const { return report().rank < allColumns().rows; }

  /// Finds the rank, and independent columns on which the others depend with moderate multiples.
  /// `least` and `start` are those of RevealedMatrix::reveal().
  void reveal(const RankScaling<Real>& scaling, const LeastSquaresOptions& options, int least,
              StartFunction<Scalar> start, const Monitor& monitor) {
    constexpr int mostApart = 50;     // each costs a dense vector in every iteration
    constexpr double looseRho = 100;  // a basic solution only has to stay of moderate size
    const double rho = options.basic ? looseRho : options.rho;
    matrix_.reveal(scaling, options.rankTolerance, false, least, start, monitor);
    tolerance_ = static_cast<Real>(report().tolerance) * scaling.unit;
    smallestKept_ = static_cast<Real>(report().smallestKept) * scaling.unit;
    if (options.basic && !matrix_.adjoint) {
      narrow(scaling.column, rho, monitor);
    } else {
      if (!matrix_.adjoint) matrix_.flip(monitor);
      if (hasKernel())
        improveBasis(basis(), SearchWeights<Real>(normWeights(scaling.column)), rho, nearlySettled,
                     monitor);
    }
    apart_ = denseColumns(basis().matrix(), mostApart);
    if (served_.size() != basis().variables()) served_ = blockWeights(basis(), 1, 0);
  }

  /// Appends columns to W and keeps the basis.
  void appendRows(const Compressed<Scalar>& columns, const Monitor& monitor) {
    if (std::exchange(narrowed_, std::nullopt)) matrix_.flip(monitor);
    checkedCount(Index{basis().variables()} + columns.cols());
    Compressed<Scalar> w = basis().matrix();
    for (int j = 0; j < columns.cols(); ++j) w.appendColumn(columns, j);
    matrix_.replaceMatrix(std::move(w), monitor);
  }

  /// Takes new values of revealed()'s W, and keeps the basis.
  void replaceValues(Compressed<Scalar> w, const Monitor& monitor) {
    if (std::exchange(narrowed_, std::nullopt)) served_ = {};
    matrix_.replaceMatrix(std::move(w), monitor);
  }

  /// Weights by variable for the row weights w times `unit`. Zero stands for an exact row too.
  /// The others are clamped so that their squares stay in range, which changes no solution that
  /// passes its assessment: that counts underflow as an error.
  Vector<Real> rowWeights(const Vector<Real>& w, Real unit) const {
    const Real lightest = std::sqrt(std::numeric_limits<Real>::min());
    Vector<Real> d = blockWeights(basis(), 0, 0);
    for (int j = 0; j < w.size(); ++j) {
      if (isWeighed(w, j)) d[j] = std::clamp(w[j] * unit, lightest, 1 / lightest);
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
      heaviest = std::max(heaviest, w[j]);
      if (!basis().isBasic(j)) heaviestNonbasic = std::max(heaviestNonbasic, w[j]);
    }
    return unitScale(heaviestNonbasic > 0 ? heaviestNonbasic : heaviest);
  }

  /// Weights by variable under which the second stage gives the minimum norm before scaling.
  Vector<Real> normWeights(const Vector<Real>& columnScale) const {
    Vector<Real> d = blockWeights(basis(), 0, 0);
    d.tail(basis().rows()) = columnScale * unitScale(maxNorm(columnScale));
    return d;
  }

  /// Chooses the rows of A for the weights w: by exchanges, after a new crash unless `warm` or
  /// the weights are much like those the basis was chosen for.
  void chooseRows(const Vector<Real>& w, double rho, bool warm, const Monitor& monitor) {
    exact_.assign(basis(), w, monitor);
    if (report().rank == basis().structurals()) return;
    Real lightest = std::numeric_limits<Real>::max();
    Real heaviest = 0;
    for (int j = 0; j < w.size(); ++j) {
      if (!isWeighed(w, j)) continue;
      lightest = std::min(lightest, w[j]);
      heaviest = std::max(heaviest, w[j]);
    }
    Vector<Real> d = rowWeights(w, unitScale(std::sqrt(lightest) * std::sqrt(heaviest)));
    for (const int j : exact_.independent()) d[j] = std::numeric_limits<Real>::infinity();
    if (!warm && (lacksManyExactRows() || !isClose(d))) recrash(d, monitor);
    // The exact rows are independent to working precision, so any pivot above the noise is wanted.
    constexpr Real noise = 16 * epsilon<Real>;
    if (!exact_.empty()) bringInHeld(basis(), withLogicalsHeld(d), noise, monitor);
    SearchWeights<Real> weights(d);
    // The Woodbury formula loses the square of a row's gain, so a long row enters beyond this one.
    const Real reluctance = cubeRootOfEps<Real>();  // a third of the digits stay
    for (const int j : apart_) weights.enter[j] *= reluctance;
    // One heavy row left out costs a few iterations, unless it is heavy enough to cost all digits.
    const Real swamped = squareRootOfEps<Real>();  // the square of this ratio is lost in rounding
    const bool hostile = heaviest * swamped > lightest;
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
  void narrow(const Vector<Real>& columnScale, double rho, const Monitor& monitor) {
    BasisCore<Scalar>& wide = matrix_.basis;
    Vector<Real> d = blockWeights(wide, 0, 0);
    d.head(wide.structurals()) = columnScale.cwiseInverse();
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

  /// Each would cost an exchange.
  bool lacksManyExactRows() const {
    constexpr int worthCrash = 100;  // exchanges with long solves cost about one factorization
    const std::vector<int>& exact = exact_.independent();
    return std::count_if(exact.begin(), exact.end(), [&](int j) { return !basis().isBasic(j); }) >
           worthCrash;
  }

  /// Whether the logarithms of the weights moved by less than one on average, a common factor
  /// aside.
  bool isClose(const Vector<Real>& d) const {
    const int n = basis().structurals();
    constexpr int samples = 1000;    // enough to tell the variance roughly
    constexpr int mostVariance = 1;  // a factor e, near rho: few exchanges follow
    const int stride = 1 + n / samples;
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
    return count == 0 || squares / count - (sum / count) * (sum / count) < mostVariance;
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
    crash(basis(), d, tolerance_, monitor);
    // No basis is further from singular than A is, so a repair must not ask for that.
    constexpr Real room = 100;  // the best basis can be worse than A by a factor of its size
    shrinkBasis(basis(),
                std::max(tolerance_, std::min(nearlySingular<Real>(), smallestKept_ / room)),
                monitor);
    obeyWeights(basis(), d, tolerance_, monitor);
    const bool sameColumns = std::all_of(before.begin(), before.end(), [&](int j) {
      return !basis().isLogical(j) || basis().isBasic(j);
    });
    if (!sameColumns || basis().basicStructurals() != report().rank)
      basis().assign(before, monitor);
  }

  RevealedMatrix<Scalar> matrix_;
  Real tolerance_ = 0;  // of the scaled matrix, like the next
  Real smallestKept_ = 0;
  std::optional<Narrowed> narrowed_;
  std::vector<int> apart_;
  ExactRows<Scalar> exact_;
  Vector<Real> served_;  // the weights that the basis was chosen for
};

}  // namespace basisprec::detail
