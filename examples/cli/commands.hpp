// The commands. Each reads its files, calls the library and writes its files.
#pragma once

#include <basisprec/io/market_parser.hpp>

#include "arguments.hpp"
#include "result.hpp"

namespace cli {

using Entries = basisprec::detail::MarketEntries<double>;

/// The files of rank, lsq and basis, before it is known whether they are real or complex.
struct MatrixFiles {
  Entries matrix;
  Entries rhs;
  Eigen::VectorXd weights;
};

MatrixFiles readMatrixFiles(const Arguments& arguments);

/// rank, lsq and basis; each scalar is compiled in a file of its own.
Result runReal(const Arguments& arguments, MatrixFiles&& files);
Result runComplex(const Arguments& arguments, MatrixFiles&& files);

Result runLp(const Arguments& arguments);
Result runInfo(const Arguments& arguments);

/// Prints a line on standard error, unless --quiet.
void warn(const Arguments& arguments, const std::string& text);

}  // namespace cli
