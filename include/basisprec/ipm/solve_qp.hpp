// The interior point driver on a convex quadratic program. It shows QpKkt at work.
//
//   const auto result = basisprec::solveQp(model);
//   if (result.status == basisprec::LpStatus::Optimal) use(result.x);
#pragma once

#include "basisprec/ipm/qp_driver.hpp"

namespace basisprec {

/// Solves a quadratic program. It throws std::invalid_argument if that is not convex.
template <class Real>
QpResult<Real> solveQp(const QuadraticProgram<Real>& model, const QpOptions& options = {}) {
  return detail::QpDriver<Real>(model, options).run();
}

}  // namespace basisprec
