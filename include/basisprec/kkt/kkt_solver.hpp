// The interface between an interior point method and its linear algebra:
//
//   G x + Aᵀy = a
//   A x       = b
//
// for a fixed A and a nonnegative diagonal G that changes from step to step.
//
//   basisprec::BasisKkt<> kkt;
//   kkt.setMatrix(A);                  // once
//   kkt.update(g);                     // each step
//   kkt.solve(a, b, x, y, options);    // each right-hand side
#pragma once

#include "basisprec/core/control.hpp"
#include "basisprec/core/eigen_input.hpp"
#include "basisprec/kkt/residual.hpp"

namespace basisprec {

/// Options of KktSolver::update().
struct KktUpdateOptions : Control {
  /// The caller's relative duality gap, for solvers that change their method as it closes.
  double relativeGap = 0;
};

/// Options of KktSolver::solve().
struct KktOptions : Control {
  /// Bounds the first block's residual, with row j divided by √gⱼ where gⱼ > 0. An interior point
  /// method converges with about 0.3 √μ (Schork 2018, 6.9).
  double tolerance = 1e-8;
  /// Bounds |b - Ax|∞. Both bounds are widened by 16 eps times the sizes of a row's terms.
  double feasibility = 1e-8;
  /// Start from the y passed in.
  bool warmStart = false;
  /// Krylov iterations; negative leaves the limit to the solver.
  Index maxIterations = -1;
};

/// What KktSolver::solve() did. After a failure x and y are the best that it found.
struct KktReport {
  Status status = Status::Success;  ///< Success only if both recomputed blocks passed.
  Index iterations = 0;             ///< Krylov iterations.
  double excess = 0;                ///< The residual over its bound: at most 1 on success.
};

/// What a solver asks of the method that drives it.
struct KktTraits {
  bool startLate = false;   ///< Early steps are cheaper with DiagonalKkt.
  bool exactFree = false;   ///< gⱼ = 0 costs nothing; else a small positive value is better.
  int extraCorrectors = 0;  ///< Further solves a step that are cheap beside update().
};

/// Totals since KktSolver::setMatrix().
struct KktStatistics {
  Index iterations = 0;      ///< Krylov iterations.
  Index basisUpdates = 0;    ///< Basis exchanges.
  Index factorNonZeros = 0;  ///< Entries of the largest factorization.
  Index basisSteps = 0;      ///< Calls of update() that led to iterations on a basis.
};

namespace detail {

inline void checkTolerances(const KktOptions& options) {
  require(!isNan(options.tolerance + options.feasibility) && options.tolerance > 0 &&
              options.feasibility > 0,
          "the tolerances must be positive");
}

}  // namespace detail

/// The base of all KKT solvers with a diagonal G. One object serves one thread at a time.
template <class Real = double>
class KktSolver {
 public:
  static_assert(std::is_floating_point_v<Real>, "KKT solvers are real");
  using Vec = Vector<Real>;  ///< The type of all vectors.

  KktSolver() = default;
  KktSolver(const KktSolver&) = delete;  ///< Solvers hold large state, and are not copied.
  KktSolver& operator=(const KktSolver&) = delete;  ///< Likewise.
  KktSolver(KktSolver&&) noexcept = default;        ///< The old object needs setMatrix() again.
  KktSolver& operator=(KktSolver&&) noexcept = default;  ///< Likewise.
  virtual ~KktSolver() = default;

  /// Copies the m x n matrix A, of any rank, and forgets all else.
  template <class Derived>
  void setMatrix(const Eigen::EigenBase<Derived>& a) {
    matrix_ = detail::compress<Real>(a);
    statistics_ = {};
    updated_ = false;
    reset();
  }

  /// Takes the diagonal of G. Zero marks a free variable. Infinity marks a fixed one: its x is zero
  /// and its row of the first block is dropped.
  Status update(const Vec& g, const KktUpdateOptions& options = {}) {
    detail::requireNonnegative(g, cols(), "the diagonal");
    diagonal_ = g;
    updated_ = false;
    const Status status = detail::interruptible([&] { return factorize(options); });
    updated_ = status == Status::Success;
    return status;
  }

  /// Solves the system of the last update().
  KktReport solve(const Vec& a, const Vec& b, Vec& x, Vec& y, const KktOptions& options = {}) {
    detail::require(updated_, "solve() needs a successful update()");
    detail::checkTolerances(options);
    detail::require(&x != &a && &y != &b, "the solution must not overwrite the right-hand side");
    detail::requireSize(a.size(), cols(), "a");
    detail::requireSize(b.size(), rows(), "b");
    if (!options.warmStart) y.setZero(rows());
    detail::requireSize(y.size(), rows(), "the starting y");
    detail::requireFinite(a, "a");
    detail::requireFinite(b, "b");
    detail::requireFinite(y, "the starting y");
    x.setZero(cols());
    KktReport report;
    report.excess = detail::infinity;
    const detail::Monitor monitor(options);
    KktOptions nested = options;
    static_cast<Control&>(nested) = monitor.remaining();
    report.status = detail::interruptible([&] {
      monitor.poll("iterate");
      return iterate(a, b, x, y, nested, report);
    });
    // A solver that stagnates may have done so at the rounding level, which the bounds allow for.
    if (report.status == Status::Success || report.status == Status::Stagnated)
      verifyBlocks(a, b, x, y, options, report);
    statistics_.iterations += report.iterations;
    return report;
  }

  Index rows() const { return matrix_.rows; }    ///< m.
  Index cols() const { return matrix_.cols(); }  ///< n.
  /// Totals since setMatrix().
  const KktStatistics& statistics() const { return statistics_; }
  /// What the solver asks of its driver.
  virtual KktTraits traits() const { return {}; }

  /// The columns of A in the solver's basis, if it keeps one.
  virtual std::vector<Index> basicColumns() const { return {}; }

  /// After setMatrix(): has the first update() start from the basicColumns() of a similar system.
  virtual void suggestBasis(const std::vector<Index>& /*columns*/) {}

  /// Keeps in the two lists the variables that the coming diagonal g shows to be degenerate
  /// (Schork 2018, Algorithm 10): those near a bound that no other can replace in the basis, and
  /// interior ones that can replace none. A solver without a basis keeps nothing.
  virtual Status keepDegenerate(const Vec& /*g*/, std::vector<Index>& nearBound,
                                std::vector<Index>& interior, const Control& /*control*/) {
    nearBound.clear();
    interior.clear();
    return Status::Success;
  }

 protected:
  /// Called by setMatrix().
  virtual void reset() {}
  /// Called by update().
  virtual Status factorize(const KktUpdateOptions& options) = 0;
  /// Called by solve() with checked arguments and the starting y; fills iterations and excess.
  /// solve() confirms a Success by recomputing both blocks.
  virtual Status iterate(const Vec& a, const Vec& b, Vec& x, Vec& y, const KktOptions& options,
                         KktReport& report) = 0;

  /// A.
  Eigen::Map<const Eigen::SparseMatrix<Real>> matrix() const { return detail::eigenView(matrix_); }
  /// The diagonal of the last update().
  const Vec& diagonal() const { return diagonal_; }
  /// Adds to statistics().
  void count(Index basisUpdates, Index factorNonZeros, bool isOnBasis = false) {
    statistics_.basisSteps += isOnBasis ? 1 : 0;
    statistics_.basisUpdates += basisUpdates;
    statistics_.factorNonZeros = std::max(statistics_.factorNonZeros, factorNonZeros);
  }

  /// \cond INTERNAL
  const detail::Compressed<Real>& columns() const { return matrix_; }
  /// \endcond

 private:
  /// Only the adapter of solveQp() replaces it, whose system has a Hessian too.
  virtual void verifyBlocks(const Vec& a, const Vec& b, const Vec& x, const Vec& y,
                            const KktOptions& options, KktReport& report) const {
    detail::requireSize(x.size(), cols(), "the solver's x");
    detail::requireSize(y.size(), rows(), "the solver's y");
    report.excess = static_cast<double>(detail::kktExcess(matrix_, diagonal_, a, b, x, y,
                                                          static_cast<Real>(options.tolerance),
                                                          static_cast<Real>(options.feasibility)));
    report.status = !detail::isFinite(report.excess) ? Status::NotFinite
                    : report.excess > 1              ? Status::Stagnated
                                                     : Status::Success;
  }

  detail::Compressed<Real> matrix_;
  Vec diagonal_;
  KktStatistics statistics_;
  bool updated_ = false;
};

}  // namespace basisprec
