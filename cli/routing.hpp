// The values of --route and --memory-limit, and the dissection that this build has.
#pragma once

#include <basisprec/rank/route.hpp>

#include "arguments.hpp"

#ifdef BASISPREC_CLI_METIS
#include <basisprec/metis/nested_dissection.hpp>
#endif

namespace cli {

template <class Options>
void setFactorOptions(const Arguments& arguments, Options& options) {
  constexpr double gigabyte = 1e9;
  options.memoryLimit = arguments.memoryLimit * gigabyte;
#ifdef BASISPREC_CLI_METIS
  options.dissection = basisprec::metisDissection;
#endif
}

template <class Options>
void setRoute(const Arguments& arguments, Options& options) {
  for (const auto route :
       {basisprec::Route::Basis, basisprec::Route::Cholesky, basisprec::Route::Iterative}) {
    if (arguments.route == toString(route)) options.route = route;
  }
  setFactorOptions(arguments, options);
}

}  // namespace cli
