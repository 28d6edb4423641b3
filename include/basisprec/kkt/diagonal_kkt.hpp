// The normal equations with a diagonal preconditioner, and dense columns through the Woodbury
// formula (Schork 2018, 6.3). kkt/normal_kkt.hpp has the stopping rule.
#pragma once

#include "basisprec/core/dense_columns.hpp"
#include "basisprec/kkt/normal_kkt.hpp"
#include "basisprec/krylov/diagonal_preconditioner.hpp"

namespace basisprec {

/// The cheapest solver while G is well balanced, as in the first interior point steps.
template <class Real = double>
class DiagonalKkt final : public detail::NormalKkt<Real> {
 public:
  /// Chooses the Krylov method.
  explicit DiagonalKkt(KrylovMethod method = KrylovMethod::ConjugateResidual)
      : method_(detail::recurrenceOf<Real>(method)) {}

 private:
  void reset() override {
    constexpr int mostDense = 1000;  // a dense factorization of this order is still cheap
    dense_ = detail::denseColumns(this->columns(), mostDense);
  }

  Status prepare(const KktUpdateOptions& /*options*/, const detail::Monitor& monitor) override {
    Vector<Real> sparse = this->weights();
    // A trace of the dense columns stays on the diagonal, for rows that have nothing else.
    const Real trace =
        detail::fourthRootOfEps<Real>();  // squared, it leaves Woodbury half the digits
    for (const int j : dense_) sparse[j] *= trace;
    preconditioner_.assign(this->normalDiagonal(sparse), this->weightedColumns(dense_), monitor);
    return Status::Success;
  }

  KrylovReport solveNormal(const Vector<Real>& r, Vector<Real>& dy, KrylovOptions<Real>& settings,
                           const detail::Monitor& monitor) override {
    return this->run(method_, detail::LinearMap<Real>::inverse(preconditioner_), r, dy, settings,
                     monitor);
  }

  detail::RecurrenceFunction<Real> method_;
  std::vector<int> dense_;
  detail::DiagonalPlusLowRank<Real> preconditioner_;
};

}  // namespace basisprec
