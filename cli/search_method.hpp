// The value of --method.
#pragma once

#include <basisprec/basis/search_method.hpp>

#include "arguments.hpp"

namespace cli {

inline basisprec::SearchMethod searchMethod(const Arguments& arguments) {
  if (arguments.method == "sequential") return basisprec::SearchMethod::Sequential;
  return arguments.method == "maxweight" ? basisprec::SearchMethod::Maxweight
                                         : basisprec::SearchMethod::Heuristic;
}

}  // namespace cli
