// The commands. Each reads its files, calls the library and writes its files.
#pragma once

#include <basisprec/io/matrix_market.hpp>

#include "arguments.hpp"
#include "result.hpp"

namespace cli {

/// The files of rank, lsq and basis, before it is known whether they are real or complex.
struct MatrixFiles {
  basisprec::MatrixFile<> matrix;
  basisprec::MatrixFile<> rhs;
  Eigen::VectorXd weights;
  basisprec::MatrixFile<> predictions;
  basisprec::MatrixFile<> vectors;
  std::vector<Indices> clusters;  ///< For each way, a label for each row.
  Indices unknowns;               ///< Counted from 0, like the next.
  Indices datum;
  Eigen::VectorXd lower;
  Eigen::VectorXd upper;

  bool isComplex() const {
    return matrix.isComplex() || rhs.isComplex() || predictions.isComplex() || vectors.isComplex();
  }
};

/// A single row of the right length is taken as a column.
template <class Scalar>
basisprec::DenseMatrix<Scalar> columnsOf(const basisprec::MatrixFile<>& file, Eigen::Index length) {
  basisprec::DenseMatrix<Scalar> values = file.dense<Scalar>();
  if (values.rows() != length) values.transposeInPlace();
  return values;
}

MatrixFiles readMatrixFiles(const Arguments& arguments);

/// rank, lsq and basis; each scalar is compiled in a file of its own.
Result runReal(const Arguments& arguments, MatrixFiles&& files);
Result runComplex(const Arguments& arguments, MatrixFiles&& files);

Result runBounded(const Arguments& arguments, MatrixFiles&& files);
Result runLp(const Arguments& arguments);
Result runQp(const Arguments& arguments);
Result runInfo(const Arguments& arguments);

/// Prints a line on standard error, unless --quiet.
void warn(const Arguments& arguments, const std::string& text);

}  // namespace cli
