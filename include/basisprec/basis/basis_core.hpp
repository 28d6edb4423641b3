// A basis of [W I] with its factorization. W is m x n; variable n + i is the logical column eᵢ.
//
// The factors always belong to the current basis, even after an interruption. A refactorization
// that meets dependent columns puts logicals in their place and counts that in `repairs`.
#pragma once

#include "basisprec/core/random.hpp"
#include "basisprec/lu/markowitz.hpp"
#include "basisprec/lu/stability.hpp"

namespace basisprec {

/// What a basis has been through since it was built.
struct BasisStatistics {
  Index factorizations = 0;           ///< Fresh LU factorizations.
  Index symmetricPermutations = 0;    ///< Updates by a symmetric permutation of U.
  Index unsymmetricPermutations = 0;  ///< Updates by an unsymmetric permutation of U.
  Index forrestTomlinUpdates = 0;     ///< Updates that added a row eta.
  Index exchanges = 0;                ///< All exchanges, by update or by refactorization.
  Index repairs = 0;                  ///< Columns that a refactorization found dependent.
};

namespace detail {

/// For prepareForSolves() before Krylov iterations: a rough count for a few runs of them.
inline constexpr double krylovSolves = 500;

/// What is left of a number after it has cancelled to this share is not worth a pivot.
template <class Real>
Real cancelledShare() {
  return forPrecision<Real>(2e-12);  // a quarter of the digits remain at best
}

/// Past this size a solve may overflow further on, so a search takes the first such entry.
template <class Real>
Real hugeEntry() {
  return std::sqrt(std::numeric_limits<Real>::max());
}

/// A pivot within this factor of the largest on offer costs at most a digit.
inline constexpr int stablePivotRatio = 10;

/// An exchange that fails renews the factors, so only one more attempt can end differently.
inline constexpr int exchangeAttempts = 2;

template <class Scalar>
class BasisCore {
 public:
  using Real = RealOf<Scalar>;

  /// A placeholder to assign to; it does not bring in the code of a factorizer.
  BasisCore() = default;

  /// Starts from the logical basis.
  explicit BasisCore(Compressed<Scalar> w,
                     FactorizeFunction<Scalar> factorize = MarkowitzFactorizer::factorize<Scalar>)
      : BasisCore(share(std::move(w)), factorize) {}

  BasisCore(SharedMatrix<Scalar> w, FactorizeFunction<Scalar> factorize)
      : matrix_(std::move(w)),
        factorize_(factorize),
        position_(variables(), -1),
        column_(rows()),
        inverseRow_(rows()) {
    adopt(assembleFactors(Compressed<Scalar>(rows()), Elimination<Scalar>()), {});
  }

  int rows() const { return matrix_->rows; }
  int structurals() const { return matrix_->cols(); }
  int variables() const { return rows() + structurals(); }
  bool isLogical(int j) const { return j >= structurals(); }
  bool isBasic(int j) const { return position_[j] >= 0; }
  int position(int j) const { return position_[j]; }
  const std::vector<int>& basic() const { return basic_; }
  const Compressed<Scalar>& matrix() const { return *matrix_; }
  const SparseLu<Scalar>& lu() const { return lu_; }
  const BasisStatistics& statistics() const { return statistics_; }
  FactorizeFunction<Scalar> factorizer() const { return factorize_; }

  /// Polls with the work of the solves since the last call.
  void poll(const char* phase, const Monitor& monitor) const {
    monitor.poll(phase, lu_.takeSolveWork());
  }

  int basicStructurals() const {
    return static_cast<int>(
        std::count_if(basic_.begin(), basic_.end(), [&](int j) { return !isLogical(j); }));
  }

  /// Wᵀ, built on first use.
  const Compressed<Scalar>& matrixRows() {
    if (matrixRows_.cols() != rows()) matrixRows_ = matrix_->transposed();
    return matrixRows_;
  }

  /// (column j)ᵀ y, without conjugation, for scalars or lanes.
  template <class Value>
  Value gather(int j, const Value* y) const {
    return isLogical(j) ? y[j - structurals()] : matrix_->gather(j, y);
  }

  /// (column j)ᴴ y.
  Scalar dot(int j, const Scalar* y) const {
    return isLogical(j) ? y[j - structurals()] : matrix_->dot(j, y);
  }

  /// Column j as a range of (row, value).
  EntryRange<Scalar> entriesOf(int j) const {
    if (isLogical(j)) return {nullptr, nullptr, 1, j - structurals()};
    return matrix_->entriesOf(j);
  }

  /// For a loop over the variables that is at j: asks for what x holds for a later column.
  template <class Value>
  EIGEN_ALWAYS_INLINE void fetchAheadOf(int j, const Value* x) const {
    constexpr int distance = 32;  // entries; about as many misses as can be under way
    if (j >= structurals()) return;
    const int end = std::min(matrix_->end(j), matrix_->entries() - distance);
    for (int p = matrix_->begin(j); p < end; ++p) prefetch(x + matrix_->index[p + distance]);
  }

  /// x += factor * column j.
  template <class Value>
  void addColumn(Value* x, int j, const Value& factor) const {
    if (isLogical(j)) {
      x[j - structurals()] += factor;
    } else {
      matrix_->addTo(x, j, factor);
    }
  }

  Compressed<Scalar> columnsOf(const std::vector<int>& variables) const {
    Compressed<Scalar> b(rows());
    std::size_t count = 0;
    for (const int j : variables) count += isLogical(j) ? 1 : matrix_->length(j);
    b.reserve(variables.size(), count);
    for (const int j : variables) {
      if (isLogical(j)) {
        b.push(j - structurals(), Scalar(1));
        b.closeColumn();
      } else {
        b.appendColumn(*matrix_, j);
      }
    }
    return b;
  }

  /// B⁻¹ times column j, by position; valid until the next call.
  const IndexedVector<Scalar>& tableauColumn(int j) {
    if (j == solvedColumn_) return column_;
    if (isLogical(j)) {
      const int row = j - structurals();
      const Scalar one(1);
      lu_.solve(&row, &one, 1, column_);
    } else {
      lu_.solve(matrix_->index.data() + matrix_->begin(j),
                matrix_->value.data() + matrix_->begin(j), matrix_->length(j), column_);
    }
    solvedColumn_ = j;
    return column_;
  }

  /// Row p of B⁻¹; valid until the next call.
  const IndexedVector<Scalar>& inverseRow(int p) {
    if (p != solvedRow_) lu_.solveRow(p, inverseRow_);
    solvedRow_ = p;
    return inverseRow_;
  }

  /// B⁻¹ b or B⁻ᵀ b for the b with these entries. It takes the place of one of the last two
  /// results.
  const IndexedVector<Scalar>& solveSparse(bool transposed, const std::vector<int>& index,
                                           const std::vector<Scalar>& value) {
    solvedColumn_ = solvedRow_ = -1;
    if (transposed) {
      lu_.solveTransposed(index.data(), value.data(), sizeOf(index), inverseRow_);
      return inverseRow_;
    }
    lu_.solve(index.data(), value.data(), sizeOf(index), column_);
    return column_;
  }

  /// After an exchange: its tableau column and its row of B⁻¹, both for the basis before it.
  const IndexedVector<Scalar>& lastColumn() const { return column_; }
  const IndexedVector<Scalar>& lastInverseRow() const { return inverseRow_; }

  /// Row p of B⁻¹[W I] on the nonbasic variables; valid until the next call.
  const IndexedVector<Scalar>& tableauRow(int p) {
    const IndexedVector<Scalar>& y = inverseRow(p);
    const Compressed<Scalar>& byRow = matrixRows();
    row_.clear();
    row_.value.resize(variables(), Scalar(0));
    sums_.resize(structurals(), Scalar(0));
    const auto collect = [&](int j) {
      const Scalar sum = std::exchange(sums_[j], Scalar(0));
      if (sum != Scalar(0) && !isBasic(j)) row_.insert(j, sum);
    };
    Index work = 0;
    for (const int i : y.pattern) {
      byRow.addTo(sums_.data(), i, y[i]);
      work += byRow.length(i);
      if (!isBasic(structurals() + i)) row_.insert(structurals() + i, y[i]);
    }
    constexpr int costOfRevisit = 2;  // of an entry, roughly, beside a step of a plain loop
    if (costOfRevisit * work > structurals()) {
      for (int j = 0; j < structurals(); ++j) collect(j);
    } else {
      for (const int i : y.pattern)
        std::for_each(byRow.index.data() + byRow.begin(i), byRow.index.data() + byRow.end(i),
                      collect);
    }
    return row_;
  }

  /// How far the pivot from the tableau's row differs from that from its column, relatively.
  Real pivotError(int p, int j) {
    const Scalar pivot = tableauColumn(j)[p];
    if (pivot == Scalar(0)) return std::numeric_limits<Real>::max();
    const Real error = std::abs(gather(j, inverseRow(p).value.data()) - pivot) / std::abs(pivot);
    return isNan(error) ? std::numeric_limits<Real>::max() : error;
  }

  /// Whether exchange() would update the factors. An update that cures a nearly singular basis
  /// would inherit its rounding errors.
  bool canUpdate(int p, int j) {
    return pivotError(p, j) <= agreement_ && std::abs(column_[p]) * agreement_ <= 1 &&
           isFinite(column_.maxAbs() + inverseRow_.maxAbs());
  }

  /// Puts variable j in position p if the pivot is trustworthy: computed from the row and from the
  /// column it must agree. If it does not, an updated factorization is renewed and the call
  /// fails, so the caller can look again; with fresh factors a doubtful pivot is refused.
  bool exchange(int p, int j, const Monitor& monitor) {
    const Real size = std::abs(tableauColumn(j)[p]);
    if (size == 0) return false;
    if (!canUpdate(p, j)) {
      const Real error = pivotError(p, j);
      if (error > agreement_ && lu_.updates() > 0) {
        refactorize(monitor);
        return false;
      }
      if (error > std::sqrt(agreement_) && size < column_.maxAbs() / stablePivotRatio) return false;
      replace({p}, {j}, monitor);
      return true;
    }
    ++statistics_.exchanges;
    const UpdateKind kind = lu_.update(p);
    ++(kind == UpdateKind::ForrestTomlin          ? statistics_.forrestTomlinUpdates
       : kind == UpdateKind::SymmetricPermutation ? statistics_.symmetricPermutations
                                                  : statistics_.unsymmetricPermutations);
    position_[basic_[p]] = -1;
    basic_[p] = j;
    position_[j] = p;
    solvedColumn_ = solvedRow_ = -1;
    if (lu_.refactorizationPays()) refactorize(monitor);
    return true;
  }

  /// Exchanges by one refactorization, without any test of the pivots.
  void replace(const std::vector<int>& positions, const std::vector<int>& entering,
               const Monitor& monitor) {
    std::vector<int> variables = basic_;
    for (int k = 0; k < sizeOf(positions); ++k) variables[positions[k]] = entering[k];
    statistics_.exchanges += sizeOf(positions);
    assign(variables, monitor);
  }

  void refactorize(const Monitor& monitor) { assign(std::vector<int>(basic_), monitor); }

  void makeFresh(const Monitor& monitor) {
    if (lu_.updates() > 0) refactorize(monitor);
  }

  /// Refactorizes if that pays over the given number of dense solves.
  void prepareForSolves(double solves, const Monitor& monitor) {
    if (lu_.updates() > 0 && lu_.refactorizationPays(solves)) refactorize(monitor);
  }

  /// Factorizes the given variables, at most m, and completes them with logicals. Exactly m keep
  /// their positions. An unstable factorization tightens the pivot threshold for good.
  void assign(const std::vector<int>& variables, const Monitor& monitor) {
    // Sound factors leave a residual of a few eps. This is 1e-12 in double.
    constexpr Real unstable = 4096 * epsilon<Real>;
    constexpr int tightening = 3;  // from 0.1 to 0.3 and 0.9, so at most two more factorizations
    constexpr Real strict = Real(0.5);  // close to partial pivoting, so there is no more to gain
    const Compressed<Scalar> b = columnsOf(variables);
    while (true) {
      Factors<Scalar> factors = factorize_(b, options_, monitor);
      const bool suspect = factors.bumpSize > 0 && options_.columnThreshold < strict;
      statistics_.repairs +=
          sizeOf(variables) -
          std::count_if(factors.column.begin(), factors.column.end(), [](int j) { return j >= 0; });
      adopt(std::move(factors), variables);
      if (!suspect ||
          !(scaledResidual(basic_ == variables ? b : columnsOf(basic_), lu_) > unstable))
        return;
      options_.columnThreshold *= tightening;
    }
  }

  /// Takes over a factorization of the columns `candidates`.
  void adopt(Factors<Scalar>&& factors, const std::vector<int>& candidates) {
    const int m = rows();
    for (const int j : basic_) position_[j] = -1;
    basic_.assign(m, -1);
    const bool keepPositions = sizeOf(candidates) == m;
    int vacant = 0;
    for (int k = m - 1; k >= 0; --k) {  // the padded steps are the first, so they are placed last
      const int column = factors.column[k];
      while (keepPositions && column < 0 && basic_[vacant] >= 0) ++vacant;
      const int p = !keepPositions ? factors.row[k] : column >= 0 ? column : vacant;
      basic_[p] = column >= 0 ? candidates[column] : structurals() + factors.row[k];
      position_[basic_[p]] = factors.column[k] = p;
    }
    lu_ = SparseLu<Scalar>(std::move(factors));
    solvedColumn_ = solvedRow_ = -1;
    statistics_.factorizations += candidates.empty() ? 0 : 1;
  }

  /// The seeded source of all probes on this basis.
  Random random;

 private:
  SharedMatrix<Scalar> matrix_ = share(Compressed<Scalar>());
  Compressed<Scalar> matrixRows_;
  FactorizeFunction<Scalar> factorize_ = nullptr;
  LuOptions<Real> options_;
  Real agreement_ = squareRootOfEps<Real>();  // an update may cost half the digits, and no more
  std::vector<int> basic_;
  std::vector<int> position_;
  SparseLu<Scalar> lu_;
  IndexedVector<Scalar> column_;
  IndexedVector<Scalar> inverseRow_;
  IndexedVector<Scalar> row_;
  std::vector<Scalar> sums_;
  int solvedColumn_ = -1;
  int solvedRow_ = -1;
  BasisStatistics statistics_;
};

}  // namespace detail
}  // namespace basisprec
