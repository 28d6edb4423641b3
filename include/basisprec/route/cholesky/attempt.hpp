// The Cholesky route to the rank, in three stages whose work is known before each begins: the
// analysis, the factorization, and the dense work on many columns that were set aside.
#pragma once

#include "basisprec/core/box.hpp"
#include "basisprec/route/cholesky/column_basis.hpp"

namespace basisprec::detail {

/// What is known from an earlier matrix with the same pattern.
struct Precedent {
  SharedAnalysis analysis;  ///< It is used only if it fits.
  SharedRowOrder winner;    ///< If the Cholesky route won.
};

template <class Scalar>
class CholeskyAttempt {
 public:
  using Real = RealOf<Scalar>;

  enum class Stage { Analyze, Factorize, Resolve, Settled, Over };

  struct Settings {
    Real tolerance = -1;  ///< For the rank of the matrix as given; negative for the default.
    Ordering ordering = nullptr;
    bool wantsKernel = false;
    Vector<Real> weights;  ///< Those of ColumnBasis::factorize(), by row of A; may be empty.
    Precedent precedent;
  };

  CholeskyAttempt(Compressed<Scalar> a, Settings settings)
      : settings_(std::move(settings)),
        a_(std::move(a)),
        wonBefore_(settings_.precedent.winner != nullptr) {
    const Precedent earlier = std::move(settings_.precedent);
    const bool isSame = wonBefore_ && earlier.winner->matches(a_);
    census_ = isSame ? earlier.winner->census : RowCensus(a_);
    if (!earlier.analysis || earlier.analysis->layout.size() != a_.cols()) return;
    auto normal = std::make_shared<const NormalMatrix<Scalar>>(
        a_, isSame ? earlier.winner
                   : std::make_shared<const RowOrder>(a_, census_, earlier.analysis, false));
    if (!isSame && !normal->fits()) return;
    tree_.flops = normal->flops();
    tree_.factorEntries = normal->layout().storedEntries();
    normal_ = std::move(normal);
    a_ = {};
    stage_ = Stage::Factorize;
  }

  Stage stage() const { return stage_; }
  bool isOpen() const { return stage_ < Stage::Settled; }
  const RowCensus& census() const { return census_; }
  bool wonBefore() const { return wonBefore_; }

  /// Once the next stage is the factorization.
  SharedAnalysis analysis(const Monitor& monitor) {
    if (normal_) return normal_->order()->analysis;
    return std::make_shared<const NormalAnalysis>(std::exchange(pattern_, {}), std::move(tree_),
                                                  monitor);
  }
  /// What has been shown, even if the attempt is over.
  int rankLowerBound() const { return lowerBound_; }

  /// Whether the next stage is dense work on many tiny singular values.
  bool isIllConditioned() const { return stage_ == Stage::Resolve && basis_->isIllConditioned(); }

  /// A copy of A, or of Aᴴ.
  Compressed<Scalar> matrix(bool adjoint) const {
    if (normal_) return normal_->original(adjoint);
    return adjoint ? a_.adjoint() : a_;
  }

  /// Of the next stage, in the units of WorkMeter. The factors are from profiles of real fits.
  double nextWork() const {
    constexpr double perPatternEntry = 100;  // most of it is the ordering's
    constexpr double perFactorEntry = 40;    // small panels, fresh memory and a few solves
    constexpr double perProduct = 3;         // a scattered addition
    if (stage_ == Stage::Resolve) return basis_->denseFlops() / flopsPerUnit;
    const double forming = perProduct * census_.products;
    if (stage_ == Stage::Analyze)
      return forming + perPatternEntry * std::min(census_.products, abs2(1.0 * a_.cols()));
    return forming + tree_.flops / flopsPerUnit +
           perFactorEntry * static_cast<double>(tree_.factorEntries +
                                                (normal_ ? normal_->rows() : a_).entries());
  }

  /// The memory that the next stage will hold.
  double nextBytes() const {
    constexpr double blocks = 3;   // the directions, a transposed copy, and a product
    constexpr double copies = 3;   // of the pattern, with the ordering's
    constexpr double zeros = 1.2;  // in the panels
    if (stage_ == Stage::Resolve)
      return blocks * sizeof(Scalar) * normal_->unknowns() * sizeOf(basis_->setAside());
    if (stage_ == Stage::Analyze)
      return copies * sizeof(int) * std::min(census_.products, abs2(1.0 * a_.cols()));
    return zeros * sizeof(Scalar) * static_cast<double>(tree_.factorEntries);
  }

  /// Runs the next stage. If it throws, the attempt is over.
  void advance(const Monitor& monitor) {
    using Verdict = typename ColumnBasis<Scalar>::Verdict;
    const Stage stage = std::exchange(stage_, Stage::Over);
    if (stage == Stage::Analyze) {
      pattern_ = normalPattern(a_, census_, monitor);
      tree_ = EliminationTree(pattern_, settings_.ordering, monitor);
      stage_ = Stage::Factorize;
      return;
    }
    if (stage == Stage::Factorize) {
      if (!normal_)
        normal_ = std::make_shared<const NormalMatrix<Scalar>>(a_, census_, analysis(monitor));
      a_ = {};
      basis_.emplace(normal_);
    }
    const Verdict verdict =
        stage == Stage::Resolve
            ? basis_->resolve(monitor)
            : basis_->factorize(settings_.tolerance, settings_.wantsKernel, takeWeights(), monitor);
    lowerBound_ = basis_->rankLowerBound();
    if (verdict == Verdict::Failed) return giveUp();
    stage_ = verdict == Verdict::Settled ? Stage::Settled : Stage::Resolve;
  }

  /// Once it is settled. The attempt is then over.
  Box<ColumnBasis<Scalar>> takeBasis() {
    Box<ColumnBasis<Scalar>> basis = std::move(basis_);
    giveUp();
    return basis;
  }

  /// Frees all but the matrix.
  void giveUp() {
    stage_ = Stage::Over;
    pattern_ = {};
    tree_ = {};
    basis_.reset();
  }

  /// Frees the matrix too, once the attempt is over.
  void dropMatrix() {
    giveUp();
    a_ = {};
    normal_.reset();
  }

 private:
  /// An attempt under the weights may be in vain, so it is made only where it saves much, or where
  /// the matrix is known to suit this route.
  Vector<Real> takeWeights() {
    constexpr double costlyFactor = 500;  // flops for each entry of A; less is soon redone
    const Vector<Real> weights = std::exchange(settings_.weights, Vector<Real>());
    const bool isCostly = normal_->flops() >= costlyFactor * normal_->rows().entries();
    if (weights.size() == 0 || !(isCostly || wonBefore())) return {};
    return normal_->byOwnRow(weights);
  }

  Settings settings_;
  Compressed<Scalar> a_;  // until normal_ holds it
  bool wonBefore_;
  RowCensus census_;
  Stage stage_ = Stage::Analyze;
  SymmetricPattern pattern_;
  EliminationTree tree_;
  std::shared_ptr<const NormalMatrix<Scalar>> normal_;
  Box<ColumnBasis<Scalar>> basis_;
  int lowerBound_ = 0;
};

}  // namespace basisprec::detail
