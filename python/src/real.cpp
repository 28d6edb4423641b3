#include "basis.hpp"
#include "cholesky.hpp"
#include "least_squares.hpp"
#include "operator.hpp"
#include "parts.hpp"

void binding::bindReal(nb::module_& module) {
  bindRank<double>(module, "Real");
  bindLeastSquares<double>(module, "Real");
  bindOperator<double>(module, "Real");
  bindBasis<double>(module, "Real");
  bindCholesky<double>(module, "Real");
}
