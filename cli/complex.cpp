#include "matrix_commands.hpp"

cli::Result cli::runComplex(const Arguments& arguments, MatrixFiles&& files) {
  return runMatrixCommand<std::complex<double>>(arguments, std::move(files));
}
