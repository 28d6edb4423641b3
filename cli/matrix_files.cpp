// Reads the files of rank, lsq and basis, and checks that they fit each other.
#include <basisprec/io/matrix_market.hpp>
#include <charconv>
#include <cstdlib>
#include <sstream>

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

Eigen::VectorXd readColumn(const std::string& path, const File& matrix, bool ofRows,
                           const char* what, bool allowInfinity) {
  const Eigen::Index length = ofRows ? matrix.rows() : matrix.cols();
  const File file = readColumns(path, length, ofRows ? "rows" : "columns", allowInfinity);
  if (file.rows() * file.cols() != length)
    throw std::invalid_argument(path + ": " + what + " must form one column");
  return file.dense<double>().reshaped();
}

Eigen::VectorXd readWeights(const std::string& path, const File& matrix, bool ofRows) {
  Eigen::VectorXd weights = readColumn(path, matrix, ofRows, "weights", ofRows);
  for (Eigen::Index k = 0; k < weights.size(); ++k) {
    if (weights[k] < 0)
      throw std::invalid_argument(path + ": weight " + std::to_string(k + 1) + " is negative");
  }
  return weights;
}

/// From a number for all unknowns, or from a file.
Eigen::VectorXd readBounds(const std::string& text, const File& matrix, double none) {
  char* end = nullptr;
  const double number = std::strtod(text.c_str(), &end);
  if (*end != '\0') return readColumn(text, matrix, false, "bounds", true);
  return Eigen::VectorXd::Constant(matrix.cols(), text.empty() ? none : number);
}

Indices readLabels(const std::string& path, const File& matrix) {
  constexpr double exact = 0x1p53;  // beyond, two labels may have been rounded to one
  Indices labels;
  for (const double label : readColumn(path, matrix, true, "clusters", false)) {
    if (label != std::floor(label) || std::abs(label) >= exact)
      throw std::invalid_argument(path + ": label " + std::to_string(labels.size() + 1) +
                                  " is not an integer of up to 15 digits");
    labels.push_back(static_cast<std::ptrdiff_t>(label));
  }
  return labels;
}

/// From numbers and ranges such as 1,4-6.
Indices parseUnknowns(const std::string& list, Eigen::Index count) {
  Indices unknowns;
  std::istringstream items(list);
  for (std::string item; std::getline(items, item, ',');) {
    const char* end = item.data() + item.size();
    std::ptrdiff_t first = 0;
    const char* next = std::from_chars(item.data(), end, first).ptr;
    std::ptrdiff_t last = first;
    if (end - next > 1 && *next == '-') next = std::from_chars(next + 1, end, last).ptr;
    if (next != end || first < 1 || last < first || last > count)
      throw std::invalid_argument("'" + item + "' is no unknown or range within 1-" +
                                  std::to_string(count));
    for (std::ptrdiff_t j = first; j <= last; ++j) unknowns.push_back(j - 1);
  }
  return unknowns;
}

void readFurtherFiles(const Arguments& arguments, MatrixFiles& files) {
  const File& matrix = files.matrix;
  if (!arguments.predictions.empty()) {
    files.predictions = readFile(arguments.predictions, false);
    if (files.predictions.cols() != matrix.cols())
      throw std::invalid_argument(arguments.predictions +
                                  ": it must have the columns of the matrix");
  }
  if (!arguments.vectors.empty())
    files.vectors = readColumns(arguments.vectors, matrix.cols(), "columns");
  if (arguments.clusters.size() > 2)
    throw std::invalid_argument("--clusters may be given twice at most");
  for (const std::string& path : arguments.clusters)
    files.clusters.push_back(readLabels(path, matrix));
  const bool wantsAll = arguments.unknowns.empty() && !arguments.robustCovariance.empty();
  files.unknowns = parseUnknowns(
      wantsAll ? "1-" + std::to_string(matrix.cols()) : arguments.unknowns, matrix.cols());
  files.datum = parseUnknowns(arguments.datum, matrix.cols());
  if (!arguments.hasBounds() && !arguments.multipliers.empty())
    throw std::invalid_argument("--multipliers needs --lower or --upper");
  if (!arguments.hasBounds()) return;
  files.lower = readBounds(arguments.lower, matrix, -std::numeric_limits<double>::infinity());
  files.upper = readBounds(arguments.upper, matrix, std::numeric_limits<double>::infinity());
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
  if (isLsq) readFurtherFiles(arguments, files);
  return files;
}

}  // namespace cli
