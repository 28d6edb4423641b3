// Conjugate gradients on the indefinite system, with the block-triangular preconditioner of
// Al-Jeiroudi, Gondzio and Hall (2008) on a basis of maximum weight.
//
// Their starting point leaves a residual in the basic rows only, and the iteration keeps it there
// (Lemma 3). With T = S B⁻¹N D and the scaled unknowns ξ = S x_B and u = S⁻¹Bᵀy, the nonbasic x
// need no storage: the preconditioner maps r to (ξ, u) = (T Tᵀr, r), and the matrix maps
// that to ξ + u.
#pragma once

#include "basisprec/kkt/basis_kkt.hpp"
#include "basisprec/kkt/direct_kkt.hpp"

namespace basisprec {

/// When AugmentedKkt iterates.
enum class AugmentedMode {
  /// Once the relative gap is at most 0.01, and G has at least 3m/4 small entries. The steps before
  /// that are direct.
  Mixed,
  Pure,  ///< In every step, as in the paper's Table 4. It then needs no Cholesky factor.
};

/// The indefinite iteration. It stops and fails like BasisKkt.
template <class Real = double, class Cholesky = SparseCholesky<Eigen::SparseMatrix<Real>>>
class AugmentedKkt final : public BasisKkt<Real> {
 public:
  /// Chooses the basis of maximum weight, as the paper does.
  explicit AugmentedKkt(SearchMethod search = SearchMethod::Maxweight,
                        AugmentedMode mode = AugmentedMode::Mixed)
      : BasisKkt<Real>({KrylovMethod::ConjugateGradient, search}, largestEntry), mode_(mode) {}

  /// Those of DirectKkt until the switch.
  KktTraits traits() const override {
    return switched_ ? KktTraits{false, true, 0} : direct_.traits();
  }

 private:
  using Vec = Vector<Real>;

  /// Maximum weight alone can leave the basis so ill conditioned that the iteration breaks down.
  static constexpr double largestEntry = 20;

  void reset() override {
    BasisKkt<Real>::reset();
    switched_ = mode_ == AugmentedMode::Pure;
    if (!switched_) direct_.setMatrix(this->matrix());
  }

  /// The paper does not say what is small, and asks only that the basic entries be so beside the
  /// others. So an entry counts if it is at most the geometric mean of all, which no unit changes.
  bool showsBasis() const {
    double logs = 0;
    Index count = 0;
    for (const Real g : this->diagonal()) {
      if (g == 0 || detail::isInf(g)) continue;
      logs += static_cast<double>(std::log(g));
      ++count;
    }
    const auto mean =
        static_cast<Real>(std::exp(logs / static_cast<double>(std::max<Index>(count, 1))));
    return 4 * (this->diagonal().array() <= mean).count() >= 3 * this->rows();
  }

  Status factorize(const KktUpdateOptions& options) override {
    constexpr double lateGap = 0.01;  // the paper's
    switched_ = switched_ || (options.relativeGap <= lateGap && showsBasis());
    if (switched_) return BasisKkt<Real>::factorize(options);
    const Status status = direct_.update(this->diagonal(), options);
    this->count(0, direct_.statistics().factorNonZeros);
    return status;
  }

  Status iterate(const Vec& a, const Vec& b, Vec& x, Vec& y, const KktOptions& options,
                 KktReport& report) override {
    if (switched_) return BasisKkt<Real>::iterate(a, b, x, y, options, report);
    report = direct_.solve(a, b, x, y, options);
    return report.status;
  }

  KrylovReport correct(const Vec& delta, Vec& u, const KrylovOptions<Real>& settings,
                       const detail::Monitor& monitor) override {
    const Index m = delta.size();
    Vec part;
    Vec image;
    const auto preconditioner = [&](const Vec& r, Vec& z) {
      part = r.head(m);
      this->operator_(part, image);
      z << image - part, part;
    };
    const auto matrix = [&](const Vec& t, Vec& out) { out << t.head(m) + t.tail(m), Vec::Zero(m); };
    // The iteration cannot see a residual in the null space of Tᵀ. One plain step of the
    // preconditioner, u = delta, removes that part.
    this->operator_(delta, image);
    Vec rhs(2 * m);
    rhs << delta - image, Vec::Zero(m);
    Vec t;
    using Map = detail::LinearMap<Real>;
    KrylovReport report =
        detail::iterate(detail::conjugateGradientRecurrence<Real>, Map::product(matrix),
                        Map::inverse(preconditioner), rhs, t, settings, this->workspace_, monitor);
    u = delta + t.tail(m);
    ++report.iterations;
    return report;
  }

  AugmentedMode mode_;
  DirectKkt<Real, Cholesky> direct_;
  bool switched_ = false;
};

}  // namespace basisprec
