// The choice among the searches for a basis.
#pragma once

#include "basisprec/basis/heuristic_search.hpp"
#include "basisprec/basis/maxweight_search.hpp"
#include "basisprec/basis/sequential_search.hpp"

namespace basisprec {

/// The searches for a basis.
enum class SearchMethod {
  Heuristic,   ///< See maxvolumeHeuristic().
  Sequential,  ///< See maxvolumeSequential().
  Maxweight,   ///< See maxweight().
};

namespace detail {

template <class Scalar, class Real>
Status searchBasis(SearchMethod method, BasisCore<Scalar>& basis,
                   const SearchWeights<Real>& weights, const SearchOptions& options,
                   const Monitor& monitor, SearchReport& report) {
  if (method == SearchMethod::Sequential)
    return searchSequential(basis, weights, options, monitor, report);
  if (method == SearchMethod::Maxweight) return searchMaxweight(basis, weights, monitor, report);
  return HeuristicSearch<Scalar>(basis, weights, options, monitor, report).run(nearlySettled);
}

}  // namespace detail
}  // namespace basisprec
