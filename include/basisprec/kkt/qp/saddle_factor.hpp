// The LDLᵀ of a SaddleSystem, whole or without E, in an order that serves sparsity alone.
//
// Such an order is stable only if no pivot is tiny. A row that comes before its columns has the
// pivot -d, and adds aᵀa / d to their block. That wipes out Θ unless d is at least a small share of
// Σ aⱼ² / θⱼ. So a pivot below that share is raised to it. No other pivot changes, and the
// refinement of kkt/qp/refinement.hpp takes the change out again.
#pragma once

#include "basisprec/cholesky/sparse_cholesky.hpp"
#include "basisprec/kkt/qp/options.hpp"
#include "basisprec/kkt/qp/saddle_system.hpp"
#include "basisprec/normal/memory_limit.hpp"

namespace basisprec::detail {

template <class Real>
class SaddleFactor {
 public:
  using Vec = Vector<Real>;

  explicit SaddleFactor(bool withCoupling) : withCoupling_(withCoupling) {}

  bool isAnalyzed() const { return isAnalyzed_; }
  const SparseCholesky<Eigen::SparseMatrix<Real>>& ldl() const { return ldl_; }

  /// From analyze() on, in the units of WorkMeter.
  double factorWork() const {
    constexpr double perEntry = 10;
    constexpr double perUnknown = 60;
    return ldl_.flops() / flopsPerUnitAtBest + perEntry * entries() + perUnknown * ldl_.rows();
  }
  double solveWork() const {
    constexpr double perUnknown = 15;
    return entries() + perUnknown * ldl_.rows();
  }
  double bytes() const { return factorBytes<Real>(entries()); }

  void analyze(const SaddleSystem<Real>& system, const QpKktOptions& options,
               const Monitor& monitor) {
    if (isAnalyzed_) return;
    Compressed<Real> lower(system.size());
    forLowerTriangle(system, [&](int i, int j, Real value) {
      if (i == j && j > 0) lower.closeColumn();
      lower.push(i, value);
    });
    if (system.size() > 0) lower.closeColumn();
    lower_ = eigenView(lower);
    Vec signs = Vec::Ones(system.size());
    signs.tail(system.rows()).setConstant(-1);
    ldl_.setSigns(signs);
    ldl_.options().dissection = options.dissection;
    limited(monitor, [&] { ldl_.analyzePattern(lower_); });
    isAnalyzed_ = true;
  }

  /// Returns false if a pivot overflows.
  bool factorize(const SaddleSystem<Real>& system, const Monitor& monitor) {
    const Vec& diagonal = system.diagonal;
    theta_ = system.positiveTheta();
    Real* entry = lower_.valuePtr();
    forLowerTriangle(system, [&](int i, int j, Real value) {
      const bool isDropped = isInf(diagonal[i] + diagonal[j]);
      if (i != j) {
        *entry++ = isDropped ? Real(0) : value;
      } else if (j < system.cols()) {
        *entry++ = theta_[j];
      } else {
        *entry++ = isDropped ? Real(-1) : -diagonal[j];
      }
    });
    const Vec least = leastPivots(system);
    if (!isFinite(least.sum())) return false;
    ldl_.setLeastPivots(least);
    monitor.poll("factorize", factorWork());
    return limited(monitor, [&] { ldl_.factorize(lower_); }) == Status::Success;
  }

  /// Θ as it was factorized: positive and finite.
  const Vec& theta() const { return theta_; }

  Vec solve(const Vec& r, const Monitor& monitor) const {
    monitor.poll("iterate", solveWork());
    return ldl_.solve(r);
  }

 private:
  double entries() const { return static_cast<double>(ldl_.factorNonZeros()); }

  /// Calls visit(row, column, value), with a zero for each diagonal entry.
  template <class Visit>
  void forLowerTriangle(const SaddleSystem<Real>& system, const Visit& visit) const {
    const Compressed<Real>& e = system.coupling;
    const Compressed<Real>& a = system.a;
    for (int j = 0; j < system.size(); ++j) {
      visit(j, j, Real(0));
      if (j >= a.cols()) continue;
      for (int p = e.begin(j); withCoupling_ && p < e.end(j); ++p) {
        if (e.index[p] > j) visit(e.index[p], j, e.value[p]);
      }
      for (int p = a.begin(j); p < a.end(j); ++p) visit(a.cols() + a.index[p], j, a.value[p]);
    }
  }

  /// The limits refer to the monitor, so they must not outlast the call.
  template <class Call>
  Status limited(const Monitor& monitor, const Call& call) {
    Control& limits = ldl_.options();
    limits = monitor.remaining();
    call();
    limits = {};
    return uninterrupted(ldl_.status());
  }

  Vec leastPivots(const SaddleSystem<Real>& system) const {
    // A pivot of this share of its terms keeps about a digit. More would slow the refinement.
    const Real share = forPrecision<Real>(1e-15);
    // The column that dominates a row loses its θ without harm, so only its rounding counts.
    const Real shareOfLargest = 4 * epsilon<Real>;
    const Compressed<Real>& a = system.a;
    Vec least = Vec::Zero(system.size());
    Vec largest = Vec::Zero(a.rows);
    Real* others = least.data() + a.cols();
    for (int j = 0; j < a.cols(); ++j) {
      least[j] = share * theta_[j];
      // In exact arithmetic the pivot is at least gⱼ.
      if (isInf(system.diagonal[j])) continue;
      least[j] = std::max(least[j], (theta_[j] - system.curvature[j]) / 2);
      const Real inverse = 1 / theta_[j];
      for (const auto [i, value] : a.entriesOf(j)) {
        const Real term = value * value * inverse;
        others[i] += std::min(term, largest[i]);
        largest[i] = std::max(term, largest[i]);
      }
    }
    for (int i = 0; i < a.rows; ++i) {
      const Real d = system.diagonal[a.cols() + i];
      others[i] = isInf(d) ? 0 : std::max(d / 2, share * others[i] + shareOfLargest * largest[i]);
      if (others[i] == 0) others[i] = Real(0.5);  // an empty row, or a dropped one
    }
    return least;
  }

  bool withCoupling_;
  bool isAnalyzed_ = false;
  Eigen::SparseMatrix<Real> lower_;
  SparseCholesky<Eigen::SparseMatrix<Real>> ldl_;
  Vec theta_;
};

}  // namespace basisprec::detail
