// Reads the files of rank, lsq and basis, and checks that they fit each other.
#include <basisprec/io/matrix_market.hpp>

#include "commands.hpp"
#include "input.hpp"

namespace cli {
namespace {

Entries readEntries(const std::string& path, bool allowPlainColumn, bool allowInfinity = false) {
  Input input(path);
  basisprec::ReadOptions options = input.options();
  options.allowInfinity = allowInfinity;
  return basisprec::detail::MarketParser<double>(input.stream(), options).parse(allowPlainColumn);
}

/// A single row of the right length is taken as a column.
Entries readColumns(const std::string& path, Eigen::Index length, const char* lines,
                    bool allowInfinity = false) {
  Entries entries = readEntries(path, true, allowInfinity);
  if (entries.rows == 1 && entries.cols == length) {
    std::swap(entries.rows, entries.cols);
    entries.row.swap(entries.column);
  }
  if (entries.rows != length) {
    throw std::invalid_argument(path + ": it has " + std::to_string(entries.rows) +
                                " rows, but the matrix has " + std::to_string(length) + " " +
                                lines);
  }
  return entries;
}

Eigen::VectorXd readWeights(const std::string& path, const Entries& matrix, bool ofRows) {
  const Entries entries =
      readColumns(path, ofRows ? matrix.rows : matrix.cols, ofRows ? "rows" : "columns", ofRows);
  if (entries.cols != 1) throw std::invalid_argument(path + ": weights must form one column");
  basisprec::ReadOptions options;
  options.name = path;
  options.allowInfinity = ofRows;
  Eigen::VectorXd weights = basisprec::detail::toDense<double>(entries, options);
  for (Eigen::Index k = 0; k < weights.size(); ++k) {
    if (weights[k] < 0)
      throw std::invalid_argument(path + ": weight " + std::to_string(k + 1) + " is negative");
  }
  return weights;
}

}  // namespace

MatrixFiles readMatrixFiles(const Arguments& arguments) {
  MatrixFiles files;
  files.matrix = readEntries(arguments.input, false);
  const bool isLsq = arguments.command == "lsq";
  if (isLsq) files.rhs = readColumns(arguments.rhs, files.matrix.rows, "rows");
  if (!arguments.weights.empty())
    files.weights = readWeights(arguments.weights, files.matrix, isLsq);
  return files;
}

}  // namespace cli
