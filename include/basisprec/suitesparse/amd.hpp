// SuiteSparse's approximate minimum degree ordering, for the `ordering` of any options.
#pragma once

#include <amd.h>

#include <new>

#include "basisprec/cholesky/ordering.hpp"

namespace basisprec {

/// An Ordering. It takes about as long as eigenAmd(), and often gives a slightly smaller factor.
inline void suiteSparseAmd(int size, const int* start, const int* index, int* order) {
  const int status = amd_order(size, start, index, order, nullptr, nullptr);
  if (status == AMD_OUT_OF_MEMORY) throw std::bad_alloc();
  detail::require(status != AMD_INVALID, "the pattern to be ordered is invalid");
}

}  // namespace basisprec
