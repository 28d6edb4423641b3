#include "matrix_commands.hpp"

cli::Result cli::runReal(const Arguments& arguments, MatrixFiles&& files) {
  return runMatrixCommand<double>(arguments, std::move(files));
}
