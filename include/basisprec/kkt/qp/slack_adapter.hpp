// A QpKkt behind the interface of KktSolver, for the matrix [M I] of the interior point driver.
//
// The slack s of row i has the equation g s + y = a. So it is eliminated, which leaves the row
// with d = 1 / g, and the QpKkt with a system of m unknowns fewer.
#pragma once

#include "basisprec/kkt/qp_kkt.hpp"

namespace basisprec::detail {

template <class Real>
class SlackAdapter final : public KktSolver<Real> {
 public:
  using Vec = Vector<Real>;

  /// `kkt` must hold H and M, and outlive it. Without patience, a poor factor ends a solve early:
  /// larger proximal terms are a cheaper cure than another method.
  SlackAdapter(QpKkt<Real>& kkt, bool isPatient) : kkt_(kkt), isPatient_(isPatient) {}

  /// Gondzio's correctors pay where a solve is cheap beside a factorization.
  KktTraits traits() const override {
    constexpr Index perUnknown = 10;  // entries of the factor
    const Index filled = perUnknown * (kkt_.rows() + kkt_.cols());
    const bool pays = kkt_.method() == QpMethod::Ldl && kkt_.statistics().factorNonZeros > filled;
    return {false, false, pays ? 2 : 0};
  }

 private:
  Status factorize(const KktUpdateOptions& options) override {
    const Vec& g = this->diagonal();
    const Index exchanges = kkt_.statistics().basisUpdates;
    d_ = g.tail(kkt_.rows()).cwiseInverse();
    const Status status = kkt_.update(g.head(kkt_.cols()), d_, options);
    this->count(kkt_.statistics().basisUpdates - exchanges, kkt_.statistics().factorNonZeros);
    return status;
  }

  Status iterate(const Vec& a, const Vec& b, Vec& x, Vec& y, const KktOptions& options,
                 KktReport& report) override {
    const Index m = kkt_.rows();
    const Vec rest = b - d_.cwiseProduct(a.tail(m));
    if (!allFinite(rest)) return Status::NotFinite;
    KktOptions inner = options;
    inner.warmStart = options.warmStart && kkt_.method() != QpMethod::Ldl && allFinite(last_);
    constexpr Index refinements = 6;  // fewer than show a stall
    if (!isPatient_ && kkt_.method() == QpMethod::Ldl) inner.maxIterations = refinements;
    report = kkt_.solve(a.head(kkt_.cols()), rest, last_, y, inner);
    x << last_, d_.cwiseProduct(a.tail(m) - y);
    return report.status;
  }

  /// QpKkt has done so.
  void verifyBlocks(const Vec& /*a*/, const Vec& /*b*/, const Vec& /*x*/, const Vec& /*y*/,
                    const KktOptions& /*options*/, KktReport& /*report*/) const override {}

  QpKkt<Real>& kkt_;
  bool isPatient_;
  Vec d_;
  Vec last_;  // the x of the last solve
};

}  // namespace basisprec::detail
