// Lists of integers that the user hands over, and what to do with unknowns that the data leave
// open.
#pragma once

#include "basisprec/core/types.hpp"

namespace basisprec {

/// Indices of unknowns, from a list in braces or from any container of integers.
struct Unknowns {
  std::vector<Index> indices;  ///< In the order given.

  /// From a list in braces.
  Unknowns(std::initializer_list<Index> list = {}) : indices(list) {}

  /// From a std::vector, an Eigen vector or the like.
  template <class Container,
            class = std::enable_if_t<std::is_integral_v<typename Container::value_type>>>
  Unknowns(const Container& list) : indices(list.begin(), list.end()) {}
};

/// Any integer for each row, given in the same ways.
using Labels = Unknowns;

/// What an unknown that is not estimable gets as its standard error.
enum class Undetermined {
  Finite,  ///< That of its value in the chosen solution.
  NaN,     ///< NaN, since that value says nothing about the data.
};

}  // namespace basisprec
