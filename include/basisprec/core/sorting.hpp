// Orders indices by a key.
#pragma once

#include <algorithm>
#include <type_traits>
#include <utility>
#include <vector>

namespace basisprec::detail {

/// By ascending key, and equal keys by ascending index.
template <class Key>
void sortByKey(std::vector<int>& indices, const Key& keyOf) {
  using Value = std::common_type_t<double, decltype(keyOf(0))>;
  std::vector<std::pair<Value, int>> keyed(indices.size());
  for (std::size_t k = 0; k < indices.size(); ++k)
    keyed[k] = {static_cast<Value>(keyOf(indices[k])), indices[k]};
  std::sort(keyed.begin(), keyed.end());
  for (std::size_t k = 0; k < indices.size(); ++k) indices[k] = keyed[k].second;
}

}  // namespace basisprec::detail
