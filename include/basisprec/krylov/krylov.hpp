// Krylov solvers for Ax = b on any operator and any preconditioner.
//
// An operator is an Eigen matrix, a callable `(const Vector& x, Vector& y)` that sets y = Ax, or
// one that takes x and returns Ax. A preconditioner is such a callable for M⁻¹, an object with
// Eigen's `solve`, or NoPreconditioner. x is a vector, or a view of the right size such as a Ref or
// a column.
//
// When the recurred residual passes, the true one is computed. If that fails, the method restarts
// for as long as it gains, and then reports Stagnated with the best x it checked. The other
// failures are IterationLimit, Indefinite, Breakdown, NotFinite, TimeLimit and Cancelled.
#pragma once

#include "basisprec/krylov/conjugate.hpp"
#include "basisprec/krylov/gmres.hpp"
#include "basisprec/krylov/minres.hpp"

namespace basisprec {
namespace detail {

template <class Scalar>
using RecurrenceFunction = void (*)(Recurrence<Scalar>&);

template <class Scalar>
RecurrenceFunction<Scalar> recurrenceOf(KrylovMethod method) {
  switch (method) {
    case KrylovMethod::ConjugateResidual:
      return conjugateResidualRecurrence<Scalar>;
    case KrylovMethod::ConjugateGradient:
      return conjugateGradientRecurrence<Scalar>;
    case KrylovMethod::Minres:
      return minresRecurrence<Scalar>;
  }
  refuse("unknown Krylov method");
}

/// Who recomputes the residual. A caller that does so anyway gets one run and its recurred norm.
enum class Verify { Here, ByCaller };

template <class Scalar>
KrylovReport runKrylov(RecurrenceFunction<Scalar> method, LinearMap<Scalar> op,
                       LinearMap<Scalar> preconditioner, const Vector<Scalar>& b, Vector<Scalar>& x,
                       const KrylovOptions<Scalar>& options, KrylovWorkspace<Scalar>& workspace,
                       const Monitor& monitor, Verify verify) {
  using Real = RealOf<Scalar>;
  constexpr Real gained = Real(0.99);  // a restart that leaves more of the residual was in vain
  Vector<Scalar>& r = workspace.residual;
  const auto recompute = [&](const Vector<Scalar>& at) {
    op(at, r);
    r = b - r;
    return safeNorm(r);
  };
  const Real rhsNorm = safeNorm(b);
  const bool warm = options.warmStart && rhsNorm > 0;
  if (!warm) {
    x.setZero(b.size());
    r = b;
  }
  Real norm = warm ? recompute(x) : rhsNorm;
  KrylovReport report;
  Recurrence<Scalar> run(op, preconditioner, options, workspace, monitor, report, rhsNorm);
  if (options.keepHistory) report.history.push_back(static_cast<double>(norm));
  bool passed = isFinite(norm) && run.passes(r, norm);
  while (!passed && report.status == Status::Success) {
    if (!isFinite(norm) || run.exhausted()) {
      report.status = isFinite(norm) ? Status::IterationLimit : Status::NotFinite;
      break;
    }
    run.begin(norm);
    report.status = interruptible([&] {
      method(run);
      return report.status;
    });
    Vector<Scalar>& candidate = workspace.correction;
    candidate = x + candidate / run.scale();
    if (verify == Verify::ByCaller) {
      if (report.status != Status::NotFinite) x.swap(candidate);
      return report;
    }
    const Real reached = recompute(candidate);
    passed = isFinite(reached) && run.passes(r, reached);
    if (report.status == Status::Success && !(reached < gained * norm))
      report.status = isFinite(reached) ? Status::Stagnated : Status::NotFinite;
    const bool cutShort = report.status == Status::IterationLimit || isInterruption(report.status);
    if (passed || reached < norm || (cutShort && isFinite(reached))) {
      x = candidate;
      norm = reached;
    }
  }
  if (passed) report.status = Status::Success;
  report.residualNorm = static_cast<double>(norm);
  return report;
}

/// runKrylov() for the library's own solvers: an interruption unwinds further.
template <class Scalar>
KrylovReport iterate(RecurrenceFunction<Scalar> method, LinearMap<Scalar> op,
                     LinearMap<Scalar> preconditioner, const Vector<Scalar>& b, Vector<Scalar>& x,
                     const KrylovOptions<Scalar>& options, KrylovWorkspace<Scalar>& workspace,
                     const Monitor& monitor) {
  KrylovReport report =
      runKrylov(method, op, preconditioner, b, x, options, workspace, monitor, Verify::ByCaller);
  uninterrupted(report.status);
  return report;
}

template <class T>
using AsObject = std::conditional_t<std::is_function_v<T>, T*, const T&>;

template <class Scalar>
void checkKrylovInput(const Vector<Scalar>& b, const Vector<Scalar>& x,
                      const KrylovOptions<Scalar>& options) {
  require(isAtLeast(options.tolerance, 0), "the tolerance must not be negative");
  require(options.restart > 0, "the restart length must be positive");
  require(&b != &x, "b and x must be different vectors");
  requireFinite(b, "b");
  if (options.warmStart) requireFinite(x, "the starting x");
}

template <class Scalar, class Operator, class Preconditioner>
KrylovReport checkedKrylov(RecurrenceFunction<Scalar> method, const Operator& op,
                           const Preconditioner& preconditioner, const Vector<Scalar>& b,
                           Vector<Scalar>& x, const KrylovOptions<Scalar>& options,
                           KrylovWorkspace<Scalar>* workspace) {
  checkKrylovInput(b, x, options);
  if (options.warmStart) requireSize(x.size(), b.size(), "the starting x");
  const Monitor monitor(options);
  KrylovWorkspace<Scalar> own;
  // A plain function is no object, but a pointer to it is.
  const AsObject<Operator> product = op;
  const AsObject<Preconditioner> inverse = preconditioner;
  KrylovReport report =
      runKrylov(method, LinearMap<Scalar>::product(product), LinearMap<Scalar>::inverse(inverse), b,
                x, options, workspace != nullptr ? *workspace : own, monitor, Verify::Here);
  report.seconds = monitor.seconds();
  return report;
}

/// The scalar of an x that is not a plain vector to write to.
template <class View, class Plain = std::decay_t<View>>
using ScalarOfView = std::enable_if_t<!std::is_convertible_v<View, Vector<typename Plain::Scalar>&>,
                                      typename Plain::Scalar>;

/// Runs `solve` on a copy of the view, and copies the result back.
template <class View, class Solve>
KrylovReport throughView(View& view, Index size, const Solve& solve) {
  static_assert(!std::is_const_v<View> && (View::Flags & Eigen::LvalueBit) != 0,
                "basisprec: x must be writable");
  require(view.rows() == 1 || view.cols() == 1, "x must be a vector");
  requireSize(view.size(), size, "x");
  const auto at = [&](Index k) -> auto& {
    return view.cols() == 1 ? view(k, 0) : view(0, k);
  };
  Vector<typename View::Scalar> x(size);
  for (Index k = 0; k < size; ++k) x[k] = at(k);
  KrylovReport report = solve(x);
  for (Index k = 0; k < size; ++k) at(k) = x[k];
  return report;
}

}  // namespace detail

/// Solves Ax = b by conjugate residuals; A and the preconditioner are positive definite.
template <class Operator, class Preconditioner, class Scalar>
KrylovReport conjugateResidual(const Operator& a, const Preconditioner& preconditioner,
                               const detail::NonDeduced<Vector<Scalar>>& b, Vector<Scalar>& x,
                               const KrylovOptions<Scalar>& options = {},
                               KrylovWorkspace<Scalar>* workspace = nullptr) {
  return detail::checkedKrylov<Scalar>(detail::conjugateResidualRecurrence<Scalar>, a,
                                       preconditioner, b, x, options, workspace);
}

/// The same with a view as x.
template <class Operator, class Preconditioner, class View,
          class Scalar = detail::ScalarOfView<View>>
KrylovReport conjugateResidual(const Operator& a, const Preconditioner& preconditioner,
                               const detail::NonDeduced<Vector<Scalar>>& b, View&& x,
                               const KrylovOptions<Scalar>& options = {},
                               KrylovWorkspace<Scalar>* workspace = nullptr) {
  return detail::throughView(x, b.size(), [&](Vector<Scalar>& plain) {
    return conjugateResidual(a, preconditioner, b, plain, options, workspace);
  });
}

/// Solves Ax = b by conjugate gradients; A and the preconditioner are positive definite.
template <class Operator, class Preconditioner, class Scalar>
KrylovReport conjugateGradient(const Operator& a, const Preconditioner& preconditioner,
                               const detail::NonDeduced<Vector<Scalar>>& b, Vector<Scalar>& x,
                               const KrylovOptions<Scalar>& options = {},
                               KrylovWorkspace<Scalar>* workspace = nullptr) {
  return detail::checkedKrylov<Scalar>(detail::conjugateGradientRecurrence<Scalar>, a,
                                       preconditioner, b, x, options, workspace);
}

/// The same with a view as x.
template <class Operator, class Preconditioner, class View,
          class Scalar = detail::ScalarOfView<View>>
KrylovReport conjugateGradient(const Operator& a, const Preconditioner& preconditioner,
                               const detail::NonDeduced<Vector<Scalar>>& b, View&& x,
                               const KrylovOptions<Scalar>& options = {},
                               KrylovWorkspace<Scalar>* workspace = nullptr) {
  return detail::throughView(x, b.size(), [&](Vector<Scalar>& plain) {
    return conjugateGradient(a, preconditioner, b, plain, options, workspace);
  });
}

/// Solves Ax = b by MINRES; A is Hermitian and the preconditioner positive definite.
template <class Operator, class Preconditioner, class Scalar>
KrylovReport minres(const Operator& a, const Preconditioner& preconditioner,
                    const detail::NonDeduced<Vector<Scalar>>& b, Vector<Scalar>& x,
                    const KrylovOptions<Scalar>& options = {},
                    KrylovWorkspace<Scalar>* workspace = nullptr) {
  return detail::checkedKrylov<Scalar>(detail::minresRecurrence<Scalar>, a, preconditioner, b, x,
                                       options, workspace);
}

/// The same with a view as x.
template <class Operator, class Preconditioner, class View,
          class Scalar = detail::ScalarOfView<View>>
KrylovReport minres(const Operator& a, const Preconditioner& preconditioner,
                    const detail::NonDeduced<Vector<Scalar>>& b, View&& x,
                    const KrylovOptions<Scalar>& options = {},
                    KrylovWorkspace<Scalar>* workspace = nullptr) {
  return detail::throughView(x, b.size(), [&](Vector<Scalar>& plain) {
    return minres(a, preconditioner, b, plain, options, workspace);
  });
}

/// Solves Ax = b by restarted GMRES with right preconditioning; A is any square operator.
template <class Operator, class Preconditioner, class Scalar>
KrylovReport gmres(const Operator& a, const Preconditioner& preconditioner,
                   const detail::NonDeduced<Vector<Scalar>>& b, Vector<Scalar>& x,
                   const KrylovOptions<Scalar>& options = {},
                   KrylovWorkspace<Scalar>* workspace = nullptr) {
  return detail::checkedKrylov<Scalar>(detail::gmresRecurrence<Scalar>, a, preconditioner, b, x,
                                       options, workspace);
}

/// The same with a view as x.
template <class Operator, class Preconditioner, class View,
          class Scalar = detail::ScalarOfView<View>>
KrylovReport gmres(const Operator& a, const Preconditioner& preconditioner,
                   const detail::NonDeduced<Vector<Scalar>>& b, View&& x,
                   const KrylovOptions<Scalar>& options = {},
                   KrylovWorkspace<Scalar>* workspace = nullptr) {
  return detail::throughView(x, b.size(), [&](Vector<Scalar>& plain) {
    return gmres(a, preconditioner, b, plain, options, workspace);
  });
}

}  // namespace basisprec
