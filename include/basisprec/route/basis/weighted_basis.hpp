// The basis behind least squares: rank first, then large volume under the row weights.
//
// The basis is over W = Aᴴ, so rows of A are its variables. The rank is found without the
// weights, and no later exchange alters the order of A11. Weights are those of the scaled rows.
//
// A basic solution has no use for the dependent columns of A. Where A is wide they are most of it,
// and the basis is then over the independent columns alone: the unknowns.
#pragma once

#include "basisprec/core/dense_columns.hpp"
#include "basisprec/route/basis/exact_rows.hpp"
#include "basisprec/route/basis/revealed_matrix.hpp"

namespace basisprec::detail {

template <class Scalar>
class WeightedBasis {
 public:
  using Real = RealOf<Scalar>;

  WeightedBasis(const Problem<Scalar>& problem, bool adjoint) : matrix_(problem, adjoint) {}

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
    return narrowed_ ? *narrowed_->whole : matrix_.basis.matrix();
  }
  bool isNarrowed() const { return narrowed_.has_value(); }

  /// The columns of A that are the unknowns.
  const KeptLines& unknowns() const { return unknowns_; }

  bool hasKernel() const { return report().rank < allColumns().rows; }

  /// Once the rank is revealed: chooses independent columns on which the others depend with
  /// moderate multiples. Returns false if it paused.
  bool chooseColumns(const Problem<Scalar>& problem, const Monitor& monitor) {
    constexpr int mostApart = 50;     // each costs a dense vector in every iteration
    constexpr double looseRho = 100;  // a basic solution only has to stay of moderate size
    const bool narrows = problem.settings().basic && !matrix_.adjoint;
    const double rho = problem.settings().basic ? looseRho : problem.settings().rho;
    const Vector<Real>& scale = problem.scaling().column;
    if (!narrows && !matrix_.adjoint) matrix_.flip(problem, monitor);
    if (narrows || hasKernel()) {
      // Where W is A itself, the columns are the structurals, and the large ones are favoured.
      Vector<Real> d = narrows ? blockWeights(basis(), 0, 0) : normWeights(scale);
      if (narrows) d.head(scale.size()) = scale.cwiseInverse() / unitScale(scale.minCoeff());
      improveBasis(basis(), SearchWeights<Real>(d), rho, nearlySettled, monitor);
      if (monitor.mustPause()) return false;
    }
    unknowns_ = KeptLines(problem.cols());
    if (narrows) narrow(problem, monitor);
    RankReport& report = matrix_.report;
    if (report.rank != basis().basicStructurals()) report.clearGap = false;  // by a repair
    report.rank = basis().basicStructurals();
    report.rankLowerBound = std::min(report.rankLowerBound, report.rank);
    tolerance_ = static_cast<Real>(report.tolerance) * problem.unit();
    smallestKept_ = static_cast<Real>(report.smallestKept) * problem.unit();
    apart_ = denseColumns(basis().matrix(), mostApart);
    if (chosenFor_.size() != basis().variables()) chosenFor_ = blockWeights(basis(), 1, 0);
    return true;
  }

  /// Takes new values, perhaps with further rows, and keeps the basis.
  void replaceMatrix(const Problem<Scalar>& problem, const Monitor& monitor) {
    hasGrown_ = problem.rows() + problem.cols() > matrix_.basis.variables();
    if (std::exchange(narrowed_, std::nullopt)) chosenFor_ = {};
    matrix_.replaceMatrix(problem, monitor);
  }

  /// Weights by variable for the row weights w times `unit`. Zero stands for an exact row too.
  /// The others are clamped so that their squares stay in range, which changes no solution that
  /// passes its assessment: that counts underflow as an error.
  Vector<Real> rowWeights(const Vector<Real>& w, Real unit) const {
    const Real lightest = std::sqrt(std::numeric_limits<Real>::min());
    Vector<Real> d = blockWeights(basis(), 0, 0);
    for (int j = 0; j < w.size(); ++j) {
      if (isWeighed(w[j])) d[j] = std::clamp(w[j] * unit, lightest, 1 / lightest);
    }
    return d;
  }

  /// The unit that brings the heaviest nonbasic row to about 1. Basic rows enter by the inverses of
  /// their weights, so they may be heavier by any factor.
  Real weightUnit(const Vector<Real>& w) const {
    Real heaviest = 0;
    Real heaviestNonbasic = 0;
    for (int j = 0; j < w.size(); ++j) {
      if (!isWeighed(w[j])) continue;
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

  /// Chooses the rows of A for the weights w: by exchanges, after a new crash unless rows were just
  /// added or the weights are much like those the basis was chosen for. Returns false if it paused;
  /// it then goes on if `resumes` is set.
  bool chooseRows(const Vector<Real>& w, double rho, bool resumes, const Monitor& monitor) {
    if (!resumes) exact_.assign(basis(), w, monitor);
    if (report().rank == basis().structurals()) return true;
    const WeightRange<Real> range(w);
    Vector<Real> d =
        rowWeights(w, unitScale(std::sqrt(range.lightest) * std::sqrt(range.heaviest)));
    for (const int j : exact_.independent()) d[j] = std::numeric_limits<Real>::infinity();
    if (!resumes) {
      before_ = basis().basic();
      crash_.reset();
      if (!std::exchange(hasGrown_, false) && (lacksManyExactRows() || !isClose(d)))
        crash_ = std::make_shared<Crash<Scalar>>(basis(), withLogicalsHeld(d), tolerance_, monitor);
    }
    if (crash_ && !recrash(withLogicalsHeld(d), monitor)) return false;
    // The exact rows are independent to working precision, so any pivot above the noise is wanted.
    constexpr Real noise = 16 * epsilon<Real>;
    if (!exact_.empty()) bringInHeld(basis(), withLogicalsHeld(d), noise, monitor);
    SearchWeights<Real> weights(d);
    // The Woodbury formula loses the square of a row's gain, so a long row enters beyond this one.
    const Real penalty = cubeRootOfEps<Real>();  // a third of the digits stay
    for (const int j : apart_) weights.enter[j] *= penalty;
    // One heavy row left out costs a few iterations, unless it is heavy enough to cost all digits.
    const bool swamps = range.heaviest * squareRootOfEps<Real>() > range.lightest;
    improveBasis(basis(), weights, rho, swamps ? fullySettled : nearlySettled, monitor);
    if (monitor.mustPause()) return false;
    if (basis().basicStructurals() != report().rank) basis().assign(before_, monitor);
    chosenFor_ = d;
    return true;
  }

 private:
  struct Narrowed {
    BasisCore<Scalar> basis;
    SharedMatrix<Scalar> whole;
  };

  /// Takes the place of RevealedMatrix::flip(); the revealed basis is over A itself.
  void narrow(const Problem<Scalar>& problem, const Monitor& monitor) {
    const BasisCore<Scalar>& wide = matrix_.basis;
    std::vector<int> unknowns;
    std::vector<int> rows;
    for (int j = 0; j < wide.variables(); ++j) {
      if (!wide.isLogical(j) && wide.isBasic(j)) unknowns.push_back(j);
      if (wide.isLogical(j) && !wide.isBasic(j)) rows.push_back(j - wide.structurals());
    }
    BasisCore<Scalar> own(wide.matrix().select(unknowns).adjoint(), wide.factorizer());
    own.assign(rows, monitor);
    narrowed_ = {std::move(own), problem.matrix(true)};
    unknowns_ = KeptLines(problem.cols(), std::move(unknowns));
  }

  static bool isWeighed(Real w) { return w > 0 && isFinite(w); }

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
      const Real change = std::log(d[j] / chosenFor_[j]);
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

  /// Runs the weighted crash within the independent columns of A, and undoes it if it misses the
  /// rank. Returns false if it paused.
  bool recrash(const Vector<Real>& d, const Monitor& monitor) {
    if (!crash_->run(basis(), monitor)) return false;
    crash_->renewIfFilled(basis(), monitor);
    crash_.reset();
    // No basis is further from singular than A is, so a repair must not ask for that.
    constexpr Real room = 100;  // the best basis can be worse than A by a factor of its size
    shrinkBasis(basis(),
                std::max(tolerance_, std::min(nearlySingular<Real>(), smallestKept_ / room)),
                monitor.withoutPauses());
    obeyWeights(basis(), d, tolerance_, monitor.withoutPauses());
    const bool sameColumns = std::all_of(before_.begin(), before_.end(), [&](int j) {
      return !basis().isLogical(j) || basis().isBasic(j);
    });
    if (!sameColumns || basis().basicStructurals() != report().rank)
      basis().assign(before_, monitor);
    return true;
  }

  RevealedMatrix<Scalar> matrix_;
  Real tolerance_ = 0;  // of the scaled matrix, like the next
  Real smallestKept_ = 0;
  std::optional<Narrowed> narrowed_;
  KeptLines unknowns_;
  std::vector<int> apart_;
  ExactRows<Scalar> exact_;
  Vector<Real> chosenFor_;  // the weights that the basis was chosen for
  bool hasGrown_ = false;
  std::vector<int> before_;               // the basis before chooseRows()
  std::shared_ptr<Crash<Scalar>> crash_;  // while it is paused
};

}  // namespace basisprec::detail
