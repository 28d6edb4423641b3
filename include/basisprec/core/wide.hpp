// The next wider scalar that the hardware has, for residuals.
#pragma once

#include <type_traits>

#include "basisprec/core/types.hpp"

namespace basisprec::detail {

/// Where long double is quadruple precision it is emulated, and too slow.
template <class Real>
using WiderReal = std::conditional_t<
    std::is_same_v<Real, float>, double,
    std::conditional_t<std::numeric_limits<long double>::digits == 64, long double, Real>>;

template <class Scalar>
using Wider =
    std::conditional_t<Eigen::NumTraits<Scalar>::IsComplex, std::complex<WiderReal<RealOf<Scalar>>>,
                       WiderReal<RealOf<Scalar>>>;

}  // namespace basisprec::detail
