// The value of --route, and the ordering that this build has.
#pragma once

#include <basisprec/rank/route.hpp>

#include "arguments.hpp"

#ifdef BASISPREC_CLI_SUITESPARSE
#include <basisprec/suitesparse/amd.hpp>
#endif

namespace cli {

template <class Options>
void setRoute(const Arguments& arguments, Options& options) {
  for (const auto route :
       {basisprec::Route::Basis, basisprec::Route::Cholesky, basisprec::Route::Iterative}) {
    if (arguments.route == toString(route)) options.route = route;
  }
#ifdef BASISPREC_CLI_SUITESPARSE
  options.ordering = basisprec::suiteSparseAmd;
#endif
}

}  // namespace cli
