// Wei's stable linearization (Wei 2006, 4.2.6 and 4.3), solved by LSQR.
//
// With A = [S E] and S nonsingular, the columns of N = [-S⁻¹E; I] span the null space of A. So
// x = x̂ + N v meets A x = b for any v, and one square system G N v + Aᵀy = a - G x̂ is left, whose
// condition stays bounded near a nondegenerate optimum. Here S is the basis that BasisKkt keeps.
// With row j over √gⱼ, and with the unknowns scaled to match, the system is
//
//   [  I  Tᵀ ] [ξ]   [0]
//   [ -T  I  ] [u] = [δ],    T = S⁻¹E with each column times its weight, and each row over its own,
//
// and the basis keeps the entries of T small.
#pragma once

#include "basisprec/kkt/basis_kkt.hpp"
#include "basisprec/krylov/lsqr.hpp"

namespace basisprec {

/// It never forms T Tᵀ, at twice the work of BasisKkt for an iteration. It stops and fails like
/// that.
template <class Real = double>
class StableKkt final : public BasisKkt<Real> {
 public:
  /// BasisKktOptions::method has no effect.
  explicit StableKkt(BasisKktOptions options = {}) : BasisKkt<Real>(options) {}

 private:
  using Vec = Vector<Real>;

  KrylovReport correct(const Vec& delta, Vec& u, const KrylovOptions<Real>& settings,
                       const detail::Monitor& monitor) override {
    const detail::Compressed<Real>& a = this->basis().matrix();
    const Vec d = this->operator_.nonbasicWeight().head(a.cols());
    const Index m = a.rows;
    const Index n = a.cols();  // ξ has an entry for each column, and the basic ones stay zero
    const auto times = [&](const Vec& v, Real sign) {
      const Vec back =
          d.cwiseProduct(detail::multiplyAdjoint(a, this->operator_.recover(v.tail(m))));
      const Vec forth =
          this->operator_.reduce(detail::multiply<Real>(a, d.cwiseProduct(v.head(n))));
      Vec image(n + m);
      image << v.head(n) + sign * back, v.tail(m) - sign * forth;
      return image;
    };
    const auto product = [&](const Vec& v) { return times(v, 1); };
    const auto adjoint = [&](const Vec& v) { return times(v, -1); };
    Vec rhs = Vec::Zero(n + m);
    rhs.tail(m) = delta;
    Vec solution;
    KrylovReport report = detail::Lsqr<Real>(product, adjoint, {}, settings, monitor)
                              .solve(rhs, solution, detail::Verify::ByCaller);
    detail::uninterrupted(report.status);
    u = solution.tail(m);  // each iterate has ξ = -Tᵀu, which is how BasisKkt gets x from y
    return report;
  }
};

}  // namespace basisprec
