// The one owner of A, the row weights and the scaling. Routes read it, and keep only their factors.
#pragma once

#include "basisprec/basis/basis_core.hpp"
#include "basisprec/core/equilibration.hpp"
#include "basisprec/core/kept_lines.hpp"
#include "basisprec/core/products.hpp"
#include "basisprec/core/rank_tolerance.hpp"
#include "basisprec/route/options.hpp"

namespace basisprec::detail {

/// Each counts the changes to one aspect of a Problem. What was computed from that aspect is
/// current for as long as its stamp stays.
struct Stamps {
  Index pattern = 0;  ///< Of the scaled matrix, like the next. It implies a change of values.
  Index values = 0;   ///< Also counts new settings, and implies a change of weights.
  Index zeroRows =
      0;  ///< Which lines have no weight or are left out. It implies a change of values.
  Index weights = 0;  ///< So this one counts every change.
};

/// The options that are fixed along with the values.
template <class Scalar>
struct Settings : LeastSquaresOptions {
  /// Returns the variables of a first basis for W and a rank tolerance.
  using Start = std::vector<int> (*)(const Compressed<Scalar>&, RealOf<Scalar>, const Monitor&);

  FactorizeFunction<Scalar> factorize = nullptr;
  Start start = nullptr;  ///< Null means a crash.
  bool certify = false;
  bool hasValues = true;  ///< If not, only the pattern means anything.
};

/// Minimize |diag(w)(A x - b)|. The routes see diag(row) A diag(column), in which the rows of
/// weight zero are empty and the largest entry is near 1. It depends on A, the zero rows and the
/// settings alone, however they came about.
///
/// Empty lines may be left out. What changes the problem takes all of them, and all else is
/// numbered by the kept ones.
template <class Scalar>
class Problem {
 public:
  using Real = RealOf<Scalar>;

  int rows() const { return sizeOf(weights_); }
  int cols() const { return sizeOf(scaling_.column); }
  const Stamps& stamps() const { return stamps_; }
  const Settings<Scalar>& settings() const { return settings_; }
  const Vector<Real>& weights() const { return weights_; }
  const Trimming& kept() const { return kept_; }
  /// With those of the rows that are left out.
  const Vector<Real>& allWeights() const { return kept_.rows.isAll() ? weights_ : allWeights_; }
  /// Powers of two.
  const Scaling<Real>& scaling() const { return scaling_; }
  /// The part of the column scale that is not equilibration. Singular values are multiplied by it.
  Real unit() const { return unit_; }

  /// The scaled A, or its adjoint, which is held only while a route holds it.
  SharedMatrix<Scalar> matrix(bool adjoint = false) const {
    SharedMatrix<Scalar> found = adjoint ? adjoint_.lock() : scaled_;
    if (!found) adjoint_ = found = share(scaled_->adjoint());
    return found;
  }

  /// The scaled A times y. Its rows miss the cache less often, if they are at hand.
  Vector<Scalar> times(const Vector<Scalar>& y) const {
    const SharedMatrix<Scalar> adjoint = adjoint_.lock();
    return adjoint && rows() > cols() ? multiplyAdjoint(*adjoint, y) : multiply(*scaled_, y);
  }

  /// A as the user gave it.
  Compressed<Scalar> given() const {
    if (given_) return *given_;
    Compressed<Scalar> a = *scaled_;
    for (Scalar& x : a.value) x /= unit_;
    return a;
  }

  /// The same with the lines that are left out.
  Compressed<Scalar> whole() const { return kept_.undo(given()); }

  /// given() with the rows of weight zero empty.
  Compressed<Scalar> counted() const {
    Compressed<Scalar> a = given();
    emptyUnweighted(a, weights_);
    return a;
  }

  /// The largest entry of each row and column of counted(), but for a common factor.
  Scaling<Real> lineSizes() const {
    const Compressed<Scalar>& a = given_ ? *given_ : *scaled_;
    Scaling<Real> sizes{Vector<Real>::Zero(rows()), Vector<Real>::Zero(cols())};
    for (int j = 0; j < cols(); ++j) {
      Real largest = 0;
      for (const auto [i, x] : a.entriesOf(j)) {
        const Real size = hasEntry(i) ? roughAbs(x) : 0;
        sizes.row[i] = std::max(sizes.row[i], size);
        largest = std::max(largest, size);
      }
      sizes.column[j] = largest;
    }
    return sizes;
  }

  /// The largest entry of A over the smallest. Its square bounds the spread of the last.
  Real spreadOfEntries() const { return spreadOfEntries_; }

  /// Under `equilibrate`: the equilibrations of counted() that were not chosen.
  const std::vector<Scaling<Real>>& spareScalings() const { return spareScalings_; }

  /// Of the scaled matrix.
  bool hasEntry(int row) const { return hasEntry_[row] != 0; }

  /// Whether a row of the scaled matrix has no say in x: it is empty, and not exact.
  bool isIdle(int i) const { return !hasEntry(i) && !isInf(weights_[i]); }

  /// The weights of the scaled rows. Only exact rows get infinity, and only idle ones zero.
  Vector<Real> scaledWeights() const {
    Vector<Real> d = weights_.cwiseQuotient(scaling_.row);
    for (int i = 0; i < rows(); ++i) {
      if (isIdle(i)) d[i] = 0;
      if (isInf(d[i]) && !isInf(weights_[i])) d[i] = std::numeric_limits<Real>::max();
    }
    return d;
  }

  /// For the scaled matrix; negative stands for the default.
  Real rankTolerance(const Monitor& monitor) const {
    const Real absolute = static_cast<Real>(settings_.rankTolerance) * unit_;
    auto relative = static_cast<Real>(settings_.relativeRankTolerance);
    if (relative < 0 && settings_.rankTolerance >= 0) return absolute;
    if (relative < 0 && kept_.rows.isAll()) return -1;
    if (relative < 0) relative = defaultRelativeTolerance();
    RankTolerance<Scalar> estimate(*scaled_, -1, Random().probeVector<Scalar>(rows()), monitor);
    estimate.sharpen(*scaled_, monitor);
    return std::max(absolute, relative * estimate.largest());
  }

  Real defaultRelativeTolerance() const {
    return epsilon<Real> * static_cast<Real>(std::max(kept_.rows.total(), kept_.columns.total()));
  }

  /// If it throws, nothing has changed. That holds for the next two as well.
  void assign(Compressed<Scalar> a, Vector<Real> weights, Settings<Scalar> settings) {
    require(!isNan(settings.memoryLimit), "the memory limit is NaN");
    std::vector<char> hasEntry = rowsWithEntries(a);
    Trimming kept = Trimming::apply(a, hasEntry);
    Vector<Real> allWeights;
    if (!kept.rows.isAll()) weights = kept.rows.gather(allWeights = std::move(weights));
    const auto [smallest, largest] = a.absRange();
    Real unit = settings.equilibrate ? 1 : unitScale(largest);
    const Real underflows = std::numeric_limits<Real>::min() / epsilon<Real> / unit;
    const bool hasZeros = std::find(weights.begin(), weights.end(), Real(0)) != weights.end();
    SharedMatrix<Scalar> given;
    if (hasZeros || settings.equilibrate || smallest < underflows) given = share(a);
    if (hasZeros) emptyUnweighted(a, weights);
    if (hasZeros && !settings.equilibrate) unit = unitScale(a.maxAbs());
    for (Scalar& x : a.value) x *= unit;
    Scaling<Real> scaling{Vector<Real>::Ones(a.rows), Vector<Real>::Constant(a.cols(), unit)};
    std::vector<Scaling<Real>> spare;
    if (settings.equilibrate) {
      spare = equilibrations(a);
      applyScaling(a, scaling = std::move(spare.front()));
      spare.erase(spare.begin());
    }
    const bool samePattern = scaled_ && a.rows == scaled_->rows && a.start == scaled_->start &&
                             a.index == scaled_->index;
    if (hasZeros || !kept.rows.isAll()) hasEntry = rowsWithEntries(a);
    const bool sameLines = kept.rows.isLike(kept_.rows) && kept.columns.isLike(kept_.columns) &&
                           a.rows >= rows() && a.cols() == cols() && hasSameZeros(weights);
    scaled_ = share(std::move(a));
    hasEntry_ = std::move(hasEntry);
    stamps_ = {stamps_.pattern + (samePattern ? 0 : 1), stamps_.values + 1,
               stamps_.zeroRows + (sameLines ? 0 : 1), stamps_.weights + 1};
    adjoint_.reset();
    given_ = std::move(given);
    kept_ = std::move(kept);
    allWeights_ = std::move(allWeights);
    weights_ = std::move(weights);
    scaling_ = std::move(scaling);
    spareScalings_ = std::move(spare);
    unit_ = unit;
    spreadOfEntries_ = largest / smallest;
    settings_ = std::move(settings);
  }

  void setWeights(Vector<Real> weights) {
    Vector<Real> own = kept_.rows.gather(weights);
    if (!hasSameZeros(own)) return assign(whole(), std::move(weights), settings_);
    weights_ = std::move(own);
    if (!kept_.rows.isAll()) allWeights_ = std::move(weights);
    ++stamps_.weights;
  }

  /// The rows that are there keep their numbers.
  void addRows(const Compressed<Scalar>& more, const Vector<Real>& weights) {
    Vector<Real> all(allWeights().size() + weights.size());
    std::copy(weights.begin(), weights.end(),
              std::copy(allWeights().begin(), allWeights().end(), all.begin()));
    assign(stacked(whole(), more), std::move(all), settings_);
  }

 private:
  static void emptyUnweighted(Compressed<Scalar>& a, const Vector<Real>& weights) {
    a.keepEntries([&](int i, int /*j*/, Scalar /*x*/) { return weights[i] != 0; });
  }

  /// Among the rows that both have.
  bool hasSameZeros(const Vector<Real>& weights) const {
    return std::equal(weights_.begin(), weights_.begin() + std::min(rows(), sizeOf(weights)),
                      weights.begin(), [](Real a, Real b) { return (a == 0) == (b == 0); });
  }

  SharedMatrix<Scalar> scaled_;
  SharedMatrix<Scalar> given_;  // only if the scaled matrix has lost some of it
  mutable std::weak_ptr<const Compressed<Scalar>> adjoint_;
  std::vector<char> hasEntry_;  // by row
  Trimming kept_;
  Vector<Real> weights_;
  Vector<Real> allWeights_;  // only if lines are left out
  Scaling<Real> scaling_;
  std::vector<Scaling<Real>> spareScalings_;
  Real unit_ = 1;
  Real spreadOfEntries_ = 1;
  Settings<Scalar> settings_;
  Stamps stamps_;
};

}  // namespace basisprec::detail
