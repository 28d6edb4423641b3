// The null vectors N of a matrix, and the projection Π that takes them out of a solution.
//
// Π = I - N (Nᴴ ν² N)⁻¹ Nᴴ ν² leads to the solution with the least |ν ∘ x|, where ν turns the
// scaled unknowns into the user's. N is held in one of three forms:
//
//   dense    blocks with orthonormal ν N. Vectors that share no unknown lie in separate blocks.
//   sparse   as they are, with a factor of Nᴴ ν² N. One long vector can join thousands of others.
//   echelon  each has a 1 in an unknown of its own, its pivot, where the others are zero. Here Π
//            makes x zero in the pivots, and so leads to a basic solution.
#pragma once

#include <optional>

#include "basisprec/core/function_ref.hpp"
#include "basisprec/core/scaling.hpp"
#include "basisprec/nullspace/polish.hpp"
#include "basisprec/nullspace/sparse_null_vectors.hpp"

namespace basisprec::detail {

/// The relative accuracy of null vectors: above rounding, and far below the aim of a covariance.
template <class Real>
Real nullVectorNoise() {
  return forPrecision<Real>(2e-12);
}

/// It starts without any vector. One of the set...() calls may follow, with independent vectors.
template <class Scalar>
class NullSpace {
 public:
  using Real = RealOf<Scalar>;
  using Vec = Vector<Scalar>;
  using Matrix = DenseMatrix<Scalar>;
  using Block = LaneVector<Scalar>;

  /// ν is the scale, which holds powers of two, over its largest entry.
  explicit NullSpace(const Vector<Real>& scale = {}) : nu_(scale * unitScale(maxNorm(scale))) {}

  /// From orthonormal vectors with this relative error. Returns false if ν makes them dependent.
  bool setDense(Matrix vectors, Real error, const Monitor& monitor) {
    error_ = error * WeightRange(nu_).spread();
    Matrix& q = groups_.emplace_back(Group{firstIndices(nu_.size()), std::move(vectors)}).q;
    if (WeightRange(nu_).isEven()) return true;
    scaleRows(q, nu_);
    return orthonormalize(q, monitor);
  }

  /// From sparse vectors. Unless it must be dense, it takes the form that costs less.
  void setSparse(const Compressed<Scalar>& vectors, bool mustBeDense, const Monitor& monitor) {
    const Parts parts = findParts(vectors);
    std::vector<std::vector<int>> members(parts.count);
    for (int k = 0; k < vectors.cols(); ++k)
      members[parts.ofUnknown[vectors.index[vectors.begin(k)]]].push_back(k);
    double flops = 0;
    for (const int part : parts.ofUnknown) flops += 2 * abs2(1.0 * sizeOf(members[part]));
    if (!mustBeDense &&
        flops > negligibleWork * flopsPerUnit +
                    denseSpeedup * SparseNullVectors<Scalar>::censusOf(vectors).products &&
        sparse_.emplace().assign(vectors, nu_, flops, monitor) && sparse_->gram.verify(monitor))
      return;
    sparse_.reset();
    std::vector<int> place(vectors.rows, -1);
    for (const std::vector<int>& columns : members) {
      if (!columns.empty()) addGroup(vectors.select(columns), place, monitor);
    }
  }

  /// From sparse vectors that only approximate the kernel of the matrix that `inverse` factorizes
  /// without weights. Returns false if their own factor would take more than this work.
  bool setRough(const Compressed<Scalar>& vectors, const NormalInverse<Scalar>& inverse,
                double budget, const Monitor& monitor) {
    if (!sparse_.emplace().assign(vectors, nu_, budget, monitor)) return false;
    sparse_->compareWith(inverse, monitor);
    return true;
  }

  /// Chooses pivots that are large after this scale, which holds powers of two. Returns false if it
  /// finds too few.
  bool setEchelon(Matrix vectors, const Vector<Real>& scale, const Monitor& monitor) {
    scaleRows(echelon_ = std::move(vectors), scale);
    pivots_ = toEchelonForm(echelon_, monitor);
    scaleRows(echelon_, scale.cwiseInverse());
    for (int k = 0; k < sizeOf(pivots_); ++k) echelon_.col(k) *= scale[pivots_[k]];
    return sizeOf(pivots_) == echelon_.cols();
  }

  /// The echelon form without its vectors, for an x that is zero in the pivots anyway.
  void setPivots(std::vector<int> pivots) { pivots_ = std::move(pivots); }

  const Vector<Real>& nu() const { return nu_; }
  const std::vector<int>& pivots() const { return pivots_; }
  const Matrix& echelon() const { return echelon_; }

  /// The relative error that the vectors of setDense() leave in a projected x.
  Real error() const { return error_; }
  /// By how much the vectors of forEachEight() may miss being orthonormal.
  Real orthogonalityError() const {
    return sparse_ ? sparse_->gram.quality().contraction : epsilon<Real>;
  }

  /// After setRough(): bounds entry j of a null vector n with |ν ∘ n| = 1. That is far under 1 / νⱼ
  /// for a column in large units that takes no part in the kernel.
  Real reachOf(int j) const { return sparse_->reach[j]; }

  /// Whether polish() could bring error() closer to this goal.
  bool needsPolish(Real goal) const {
    return error_ > std::max(goal, storageError) && !hasStalled_;
  }

  /// Improves the vectors of setDense() until error() meets the goal, as far as it can. `inverse`
  /// should have no weights, which would magnify the rounding errors.
  void polish(const NormalInverse<Scalar>& inverse, Real goal, const Monitor& monitor) {
    if (!needsPolish(goal)) return;
    // The rounding of the vectors' entries is the same in each step, and so is what it leads to.
    const auto& quality = inverse.quality();
    const Real bias = quality.contraction * storageError * std::sqrt(quality.diagonal.sum()) *
                      WeightRange(nu_).spread();
    Matrix q = groups_.front().q;  // a copy, since the work may be interrupted
    Real error = 1;
    for (int round = 0; round < mostRounds; ++round) {
      scaleRows(q, nu_.cwiseInverse());
      const PolishChange<Real> change = polishVectors(
          inverse, nu_, Precision::Extended, std::max(goal - bias, storageError), q, monitor);
      scaleRows(q, nu_);
      // Orthogonalization magnifies rounding errors where it cancels, so a step must follow it.
      const bool keepsForm = change.first <= squareRootOfEps<Real>();
      if (keepsForm) error = change.last + bias;
      if (keepsForm || !orthonormalize(q, monitor)) break;
    }
    groups_.front().q.swap(q);
    error_ = error;
    hasStalled_ = error > goal;
  }

  /// Gives the echelon form all its digits, so that its zeros can be told from other entries.
  void polishEchelon(const NormalInverse<Scalar>& inverse, const Monitor& monitor) {
    const Real left = inverse.weakDirections().cols() > 0 ? 1 : inverse.quality().contraction;
    for (int round = 0; round < mostRounds; ++round) {
      const Real change =
          polishVectors(inverse, nu_, Precision::Extended, epsilon<Real> / left, echelon_, monitor)
              .first;
      const int count = sizeOf(pivots_);
      Matrix excess(count, count);
      for (int k = 0; k < count; ++k) {
        for (int i = 0; i < count; ++i) excess(i, k) = echelon_(pivots_[i], k) - Real(i == k);
      }
      echelon_ -= times(columnsOf(echelon_), columnsOf(excess));  // it leaves the excess squared
      if (change <= squareRootOfEps<Real>()) break;
    }
  }

  /// What step() carries from one call to the next, for an x that is to get within this share.
  ProjectionState<Scalar> startProjection(Real aim) const {
    return {WideGradient<Scalar>(), sparse_ && sparse_->needsRange(aim), Vec()};
  }

  /// Π x - x, with sums in extended precision. After setRough() it only comes close to that. It
  /// does not follow setSparse().
  Vec step(const WideVector<Scalar>& x, ProjectionState<Scalar>& state,
           const Monitor& monitor) const {
    if (sparse_) return sparse_->step(x, state, monitor);
    const auto size = static_cast<int>(x.high.size());
    const Matrix& vectors = groups_.empty() ? echelon_ : groups_.front().q;
    Vec shares(vectors.cols());
    for (int k = 0; k < shares.size(); ++k) {
      Wide<Scalar> sum(groups_.empty() ? x.high[pivots_[k]] : Scalar(0));
      for (int j = 0; j < size && !groups_.empty(); ++j)
        sum.addProduct(conj(vectors(j, k)), x.high[j] * nu_[j]);
      shares[k] = sum.value();
    }
    Vec move = Vec::Zero(size);
    subtractProduct(viewOf(vectors), size, sizeOf(shares), shares.data(), move.data());
    for (int j = 0; j < size && !groups_.empty(); ++j) move[j] /= nu_[j];
    return move;
  }

  /// x = Π x, in the dense or the sparse form, for a Block or a Vec.
  template <class Values>
  void project(Values& x) const {
    removeSpanOf(x, nu_, epsilon<Real>);
  }
  /// The same to within orthogonalityError().
  void projectRoughly(Block& x) const { removeSpanOf(x, nu_, orthogonalityError()); }
  /// v = Πᴴ v, for a right-hand side of the normal equations.
  template <class Values>
  void projectAdjoint(Values& v) const {
    removeSpanOf(v, nu_.cwiseInverse(), epsilon<Real>);
  }

  /// Calls visit with an N that has Nᴴ ν² N = I, in as few blocks as the parts of A allow.
  void forEachEight(const Parts& parts, FunctionRef<void(Block)> visit) const {
    std::vector<int> partOfVector;
    std::vector<std::pair<const Group*, int>> columns;
    for (int k = 0; sparse_ && k < sparse_->vectors.cols(); ++k)
      partOfVector.push_back(parts.ofUnknown[sparse_->vectors.index[sparse_->vectors.begin(k)]]);
    for (const Group& group : groups_) {
      for (int k = 0; k < group.q.cols(); ++k) columns.emplace_back(&group, k);
      partOfVector.resize(columns.size(), parts.ofUnknown[group.unknowns.front()]);
    }
    for (const std::vector<LaneSlot>& slots : shareLanes(partOfVector, parts.count)) {
      Block x = zeroLanes<Scalar>(sparse_ ? sparse_->vectors.cols() : nu_.size());
      for (const auto [item, lane] : slots) {
        if (sparse_) x[item][lane] = 1;
        for (int i = 0; !sparse_ && i < columns[item].first->q.rows(); ++i) {
          const auto [group, k] = columns[item];
          x[group->unknowns[i]][lane] = group->q(i, k) / nu_[group->unknowns[i]];
        }
      }
      visit(sparse_ ? sparse_->orthonormalCombination(std::move(x)) : std::move(x));
    }
  }

  /// Random combinations of such an N.
  Block randomVectors(Random& random) const {
    Block x = zeroLanes<Scalar>(sparse_ ? sparse_->vectors.cols() : nu_.size());
    for (int k = 0; sparse_ && k < sizeOf(x); ++k) x[k] = random.probeLanes<Scalar>();
    for (const auto& [unknowns, q] : groups_) {
      for (int k = 0; k < q.cols(); ++k) {
        const Lanes<Scalar> share = random.probeLanes<Scalar>();
        for (int i = 0; i < q.rows(); ++i) x[unknowns[i]] += q(i, k) / nu_[unknowns[i]] * share;
      }
    }
    return sparse_ ? sparse_->orthonormalCombination(std::move(x)) : x;
  }

  /// The orthonormal ν N of the dense form, as one matrix.
  Matrix orthonormal() const {
    Index count = 0;
    for (const Group& group : groups_) count += group.q.cols();
    Matrix all = Matrix::Zero(nu_.size(), count);
    count = 0;
    for (const Group& group : groups_) {
      for (Index k = 0; k < group.q.cols(); ++k, ++count) {
        for (Index i = 0; i < group.q.rows(); ++i) all(group.unknowns[i], count) = group.q(i, k);
      }
    }
    return all;
  }

 private:
  static constexpr Real storageError = 4 * epsilon<Real>;  // what rounding the entries loses
  /// Of polishing and restoring the form. A safeguard: with a sound factor two give all digits.
  static constexpr int mostRounds = 4;

  struct Group {
    std::vector<int> unknowns;
    Matrix q;  // ν N on those
  };

  static void scaleRows(Matrix& x, const Vector<Real>& scale) {
    for (Index k = 0; k < x.cols(); ++k) x.col(k).array() *= scale.array();
  }

  void addGroup(const Compressed<Scalar>& vectors, std::vector<int>& place,
                const Monitor& monitor) {
    Group& group = groups_.emplace_back();
    for (const int j : vectors.index) {
      if (place[j] >= 0) continue;
      place[j] = sizeOf(group.unknowns);
      group.unknowns.push_back(j);
    }
    checkedCount(Index{sizeOf(group.unknowns)} * vectors.cols());
    group.q.setZero(sizeOf(group.unknowns), vectors.cols());
    Real smallestScale = std::numeric_limits<Real>::max();
    Real largest = 0;
    for (int k = 0; k < vectors.cols(); ++k) {
      for (const auto [j, entry] : vectors.entriesOf(k)) {
        group.q(place[j], k) = entry * nu_[j];
        smallestScale = std::min(smallestScale, nu_[j]);
        largest = std::max(largest, roughAbs(entry) * nu_[j]);
      }
    }
    // Vectors that share a huge entry look parallel until elimination leaves it in only one.
    // Up to here orthogonalization alone loses three digits at most.
    constexpr Real moderate = 1000;
    if (largest > moderate * smallestScale) toEchelonForm(group.q, monitor);
    if (!orthonormalize(group.q, monitor)) throw Interrupted{Status::Breakdown};
  }

  /// Takes the span of ν N out of scale ∘ x.
  template <class Values>
  void removeSpanOf(Values& x, const Vector<Real>& scale, Real accuracy) const {
    using Value = typename Values::value_type;
    Buffer<Value> own;
    for (const auto& [unknowns, q] : groups_) {
      own.resize(unknowns.size());
      for (int i = 0; i < sizeOf(own); ++i) own[i] = x[unknowns[i]] * scale[unknowns[i]];
      removeSpan(q, own.data());
      for (int i = 0; i < sizeOf(own); ++i) x[unknowns[i]] = own[i] * (1 / scale[unknowns[i]]);
    }
    for (Real left = 1; sparse_ && left > accuracy; left *= orthogonalityError()) {
      own.resize(x.size());
      for (int j = 0; j < sizeOf(x); ++j) own[j] = x[j] * (scale[j] * nu_[j]);
      Buffer<Value> shares(sparse_->vectors.cols());
      for (int k = 0; k < sizeOf(shares); ++k) shares[k] = sparse_->vectors.dot(k, own.data());
      sparse_->gram.solve(shares.data());
      own.assign(x.size(), Value(Scalar(0)));
      for (int k = 0; k < sizeOf(shares); ++k) sparse_->vectors.addTo(own.data(), k, shares[k]);
      for (int j = 0; j < sizeOf(x); ++j) x[j] -= own[j] * (nu_[j] / scale[j]);
    }
  }

  Vector<Real> nu_;
  std::vector<Group> groups_;
  std::optional<SparseNullVectors<Scalar>> sparse_;
  Matrix echelon_;
  std::vector<int> pivots_;
  Real error_ = 0;
  bool hasStalled_ = false;
};

}  // namespace basisprec::detail
