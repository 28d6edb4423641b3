// The KKT system of a quadratic program, or of a step of a nonlinear one:
//
//   (H + G) x + Aᵀy = a
//       A x   - D y = b
//
// for a sparse positive semidefinite H, and nonnegative diagonal G and D.
//
//   basisprec::QpKkt<> kkt;
//   kkt.setMatrices(H, A);             // once for each pattern
//   kkt.setValues(H, A);               // whenever the values change
//   kkt.update(g, d);                  // each step
//   kkt.solve(a, b, x, y, options);    // each right-hand side
#pragma once

#include "basisprec/core/hessian.hpp"
#include "basisprec/kkt/qp/methods.hpp"

namespace basisprec {

/// It can be copied, with its factors. One object serves one thread at a time.
template <class Real = double>
class QpKkt {
 public:
  static_assert(std::is_floating_point_v<Real>, "KKT solvers are real");
  using Vec = Vector<Real>;  ///< The type of all vectors.

  /// An object that waits for setMatrices().
  explicit QpKkt(QpKktOptions options = {}) : methods_(std::move(options)) {
    detail::require(!detail::isNan(methods_.options().memoryLimit), "the memory limit is NaN");
  }

  /// Copies the n x n matrix H, by either triangle or whole, and the m x n matrix A of any rank.
  /// Stored zeros count as part of the pattern. It forgets all else.
  template <class Hessian, class Constraints>
  void setMatrices(const Eigen::EigenBase<Hessian>& h, const Eigen::EigenBase<Constraints>& a) {
    using detail::Take;
    QpKkt fresh(methods_.options());
    System& system = fresh.methods_.system;
    system.a = detail::compress<Real>(a, Take::Pattern);
    system.coupling = detail::wholeHessian(detail::compress<Real>(h, Take::Pattern), true);
    detail::requireSize(h.rows(), a.cols(), "a column of the Hessian");
    detail::takeDiagonal(system.coupling);
    fresh.setValues(h, a);
    *this = std::move(fresh);
  }

  /// Takes matrices with no entry outside those patterns. It keeps the orderings and the basis.
  template <class Hessian, class Constraints>
  void setValues(const Eigen::EigenBase<Hessian>& h, const Eigen::EigenBase<Constraints>& a) {
    assign(detail::wholeHessian(detail::compress<Real>(h)), detail::compress<Real>(a));
  }

  /// Takes the diagonals of G and D. Zeros are allowed in both. Infinity makes that entry of x or
  /// y zero, and drops its row.
  Status update(const Vec& g, const Vec& d, const Control& control = {}) {
    detail::requireNonnegative(g, cols(), "the diagonal G");
    detail::requireNonnegative(d, rows(), "the diagonal D");
    isUpdated_ = false;
    methods_.system.setDiagonals(g, d);
    const Status status =
        detail::interruptible([&] { return methods_.update(detail::Monitor(control)); });
    isUpdated_ = status == Status::Success;
    return status;
  }

  /// The same for D = 0.
  Status update(const Vec& g) { return update(g, Vec::Zero(rows())); }

  /// Solves the system of the last update(). Success has the meaning that it has for KktSolver,
  /// with hⱼⱼ + gⱼ in place of gⱼ. Rounding excuses at most 6e-6 of the right-hand side in
  /// double. A warm start begins at both x and y.
  KktReport solve(const Vec& a, const Vec& b, Vec& x, Vec& y, const KktOptions& options = {}) {
    detail::require(isUpdated_, "solve() needs a successful update()");
    detail::checkTolerances(options);
    const Vec rhs = stacked(a, b, "a", "b");
    detail::SaddleRefinement<Real> solution(
        system(), rhs,
        system().bounds(static_cast<Real>(options.tolerance),
                        static_cast<Real>(options.feasibility)),
        options.warmStart ? stacked(x, y, "the starting x", "the starting y") : Vec());
    KktReport report;
    report.status = detail::interruptible([&] {
      const detail::Monitor monitor(options);
      monitor.poll("iterate");
      return methods_.solve(solution, options.maxIterations, report.iterations, monitor);
    });
    report.excess = static_cast<double>(solution.excess);
    methods_.statistics.iterations += report.iterations;
    x = solution.z.head(cols());
    y = solution.z.tail(rows());
    return report;
  }

  Index rows() const { return system().rows(); }  ///< m.
  Index cols() const { return system().cols(); }  ///< n.

  /// H x.
  Vec hessianTimes(const Vec& x) const {
    detail::requireSize(x.size(), cols(), "x");
    return detail::multiplyAdjoint(system().coupling, x) + system().curvature.cwiseProduct(x);
  }

  /// The method that worked last. Auto before the first update().
  QpMethod method() const { return methods_.current(); }

  /// Totals since setMatrices().
  const QpKktStatistics& statistics() const { return methods_.statistics; }

  /// Of the LDLᵀ of that method, which must be Ldl or Projected. Where no pivot was replaced,
  /// it is the inertia of the matrix that was factorized.
  Inertia inertia() const {
    detail::require(isUpdated_ && methods_.factor() != nullptr,
                    "inertia() needs an update() by a method with an LDLᵀ");
    return methods_.factor()->ldl().inertia();
  }

 private:
  using System = detail::SaddleSystem<Real>;
  using Compressed = detail::Compressed<Real>;

  const System& system() const { return methods_.system; }

  static detail::Buffer<Real> onPattern(const Compressed& values, const Compressed& pattern) {
    detail::requireSize(values.rows, pattern.rows, "a column of the new matrix");
    detail::requireSize(values.cols(), pattern.cols(), "a row of the new matrix");
    detail::Buffer<Real> all;
    all.reserve(pattern.entries());
    for (int j = 0; j < values.cols(); ++j) {
      detail::forRowsOfEither(values, pattern, j,
                              [&](int /*i*/, Real value, Real /*old*/) { all.push_back(value); });
    }
    detail::require(detail::sizeOf(all) == pattern.entries(),
                    "a matrix has an entry outside the pattern of setMatrices()");
    return all;
  }

  void assign(Compressed h, const Compressed& a) {
    System& own = methods_.system;
    Vec curvature = detail::takeDiagonal(h);
    detail::require((curvature.array() >= 0).all(),
                    "the Hessian is not positive semidefinite: a diagonal entry is negative");
    detail::Buffer<Real> coupling = onPattern(h, own.coupling);
    own.a.value = onPattern(a, own.a);
    own.coupling.value = std::move(coupling);
    own.curvature = std::move(curvature);
    isUpdated_ = false;
    methods_.forgetValues();
  }

  Vec stacked(const Vec& top, const Vec& bottom, const char* first, const char* second) const {
    detail::requireSize(top.size(), cols(), first);
    detail::requireSize(bottom.size(), rows(), second);
    detail::requireFinite(top, first);
    detail::requireFinite(bottom, second);
    Vec both(system().size());
    both << top, bottom;
    system().clearDropped(both);
    return both;
  }

  detail::SaddleMethods<Real> methods_;
  bool isUpdated_ = false;
};

}  // namespace basisprec
