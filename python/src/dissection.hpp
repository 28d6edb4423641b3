// Nested dissection through basisprec._dissection, if pymetis is installed.
#pragma once

#include <basisprec/cholesky/ordering.hpp>

#include "arrays.hpp"
#include "gil.hpp"

namespace binding {

/// It needs the GIL. The result is empty without pymetis.
inline basisprec::GraphOrdering availableDissection() {
  constexpr const char* module = "basisprec._dissection";
  if (!nb::cast<bool>(nb::module_::import_(module).attr("AVAILABLE"))) return nullptr;
  return [](const basisprec::OrderingGraph& graph, int* order) {
    withGil([&] {
      const nb::object found = nb::module_::import_(module).attr("dissect")(
          vectorOf(graph.start, graph.size + 1), vectorOf(graph.index, graph.start[graph.size]),
          vectorOf(graph.weight, graph.size));
      const auto nodes = nb::cast<Array<int>>(found);
      std::copy_n(nodes.data(), std::min<std::size_t>(nodes.size(), graph.size), order);
    });
  };
}

}  // namespace binding
