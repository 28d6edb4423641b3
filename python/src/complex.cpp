#include "basis.hpp"
#include "cholesky.hpp"
#include "least_squares.hpp"
#include "operator.hpp"
#include "parts.hpp"

void binding::bindComplex(nb::module_& module) {
  bindRank<std::complex<double>>(module, "Complex");
  bindLeastSquares<std::complex<double>>(module, "Complex");
  bindOperator<std::complex<double>>(module, "Complex");
  bindBasis<std::complex<double>>(module, "Complex");
  bindCholesky<std::complex<double>>(module, "Complex");
}
