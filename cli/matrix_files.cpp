// Reads the files of rank, lsq and basis, and checks that they fit each other.
#include <basisprec/io/matrix_market.hpp>

#include "commands.hpp"
#include "input.hpp"

namespace cli {
namespace {

using File = basisprec::MatrixFile<>;

File readFile(const std::string& path, bool allowPlainColumn, bool allowInfinity = false) {
  Input input(path);
  basisprec::ReadOptions options = input.options();
  options.allowInfinity = allowInfinity;
  return {input.stream(), options, allowPlainColumn};
}

/// For columnsOf().
File readColumns(const std::string& path, Eigen::Index length, const char* lines,
                 bool allowInfinity = false) {
  File file = readFile(path, true, allowInfinity);
  if (file.rows() == length || (file.rows() == 1 && file.cols() == length)) return file;
  const char* hint = file.rows() == length + 1 ? "; a title must not be a number" : "";
  throw std::invalid_argument(path + ": it has " + std::to_string(file.rows()) +
                              " rows, but the matrix has " + std::to_string(length) + " " + lines +
                              hint);
}

Eigen::VectorXd readWeights(const std::string& path, const File& matrix, bool ofRows) {
  const Eigen::Index length = ofRows ? matrix.rows() : matrix.cols();
  const File file = readColumns(path, length, ofRows ? "rows" : "columns", ofRows);
  if (file.rows() * file.cols() != length)
    throw std::invalid_argument(path + ": weights must form one column");
  Eigen::VectorXd weights = file.dense<double>().reshaped();
  for (Eigen::Index k = 0; k < weights.size(); ++k) {
    if (weights[k] < 0)
      throw std::invalid_argument(path + ": weight " + std::to_string(k + 1) + " is negative");
  }
  return weights;
}

}  // namespace

MatrixFiles readMatrixFiles(const Arguments& arguments) {
  MatrixFiles files;
  files.matrix = readFile(arguments.input, false);
  const bool isLsq = arguments.command == "lsq";
  if (isLsq) files.rhs = readColumns(arguments.rhs, files.matrix.rows(), "rows");
  for (const File* file : {&files.matrix, &files.rhs}) {
    for (const std::string& warning : file->warnings()) warn(arguments, warning);
  }
  if (!arguments.weights.empty())
    files.weights = readWeights(arguments.weights, files.matrix, isLsq);
  return files;
}

}  // namespace cli
