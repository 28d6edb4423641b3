#include "basis.hpp"
#include "bounded.hpp"
#include "cholesky.hpp"
#include "least_squares.hpp"
#include "operator.hpp"
#include "parts.hpp"

void binding::bindReal(nb::module_& module) {
  bindRank<double>(module, "Real");
  bindLeastSquares<double>(module, "Real");
  bindBounded(module);
  bindOperator<double>(module, "Real");
  bindBasis<double>(module, "Real");
  bindCholesky<double>(module, "Real");
}
