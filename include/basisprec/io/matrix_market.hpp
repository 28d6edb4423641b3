// Matrix Market files on streams: coordinate and array, every field and symmetry.
// Duplicates are summed, zeros are dropped, and what is written reads back to the same bits.
#pragma once

#include <Eigen/SparseCore>
#include <ostream>

#include "basisprec/core/eigen_input.hpp"
#include "basisprec/io/market_parser.hpp"

namespace basisprec {
namespace detail {

template <class Scalar, class Real>
Scalar entryOf(const MarketEntries<Real>& entries, std::size_t k) {
  if constexpr (Eigen::NumTraits<Scalar>::IsComplex) {
    return {entries.real[k], entries.complex ? entries.imaginary[k] : Real(0)};
  } else {
    return entries.real[k];
  }
}

template <class Scalar, class Real>
void requireField(const MarketEntries<Real>& entries, const std::string& name) {
  if (entries.complex && !Eigen::NumTraits<Scalar>::IsComplex)
    throw ParseError(name, 1, "the entries are complex, but real ones are needed");
}

template <class Values>
void requireFiniteSums(const Values& values, const std::string& name) {
  if (!allFinite(values)) throw ParseError(name, 1, "duplicate entries add up to infinity");
}

template <class Scalar, class Real>
Eigen::SparseMatrix<Scalar> toSparse(const MarketEntries<Real>& entries, const std::string& name) {
  requireField<Scalar>(entries, name);
  std::vector<Eigen::Triplet<Scalar>> triplets;
  triplets.reserve(entries.row.size());
  for (std::size_t k = 0; k < entries.row.size(); ++k)
    triplets.emplace_back(entries.row[k], entries.column[k], entryOf<Scalar>(entries, k));
  Eigen::SparseMatrix<Scalar> a(entries.rows, entries.cols);
  a.setFromTriplets(triplets.begin(), triplets.end());
  a.prune([](Index, Index, const Scalar& x) { return x != Scalar(0); });
  requireFiniteSums(a.coeffs(), name);
  return a;
}

template <class Scalar, class Real>
DenseMatrix<Scalar> toDense(const MarketEntries<Real>& entries, const ReadOptions& options) {
  requireField<Scalar>(entries, options.name);
  if (entries.rows * entries.cols > options.maxEntries)
    throw ParseError(options.name, 1, "as a dense matrix it exceeds the limit on entries");
  DenseMatrix<Scalar> a = DenseMatrix<Scalar>::Zero(entries.rows, entries.cols);
  for (std::size_t k = 0; k < entries.row.size(); ++k)
    a(entries.row[k], entries.column[k]) += entryOf<Scalar>(entries, k);
  const auto isUndefined = [](const Scalar& x) { return isNan(roughAbs(x)); };
  if (!options.allowInfinity || std::any_of(a.data(), a.data() + a.size(), isUndefined))
    requireFiniteSums(a, options.name);
  return a;
}

template <class Scalar>
std::string formatEntry(const Scalar& x) {
  if constexpr (Eigen::NumTraits<Scalar>::IsComplex) {
    return formatNumber(x.real()) + ' ' + formatNumber(x.imag());
  } else {
    return formatNumber(x);
  }
}

template <class Derived>
std::string marketHeader(const char* format, const Eigen::EigenBase<Derived>& a) {
  const char* field = Eigen::NumTraits<typename Derived::Scalar>::IsComplex ? " complex" : " real";
  return std::string("%%MatrixMarket matrix ") + format + field + " general\n" +
         std::to_string(a.rows()) + ' ' + std::to_string(a.cols());
}

}  // namespace detail

/// The entries of a file, for a program that takes its scalar from it. All of it throws ParseError.
template <class Real = double>
class MatrixFile {
 public:
  /// An empty real matrix.
  MatrixFile() = default;
  /// Reads a Matrix Market file, or if that is allowed a column as readDense() takes it.
  MatrixFile(std::istream& in, ReadOptions options, bool allowPlainColumn)
      : options_(std::move(options)),
        entries_(detail::MarketParser<Real>(in, options_).parse(allowPlainColumn)) {}

  Index rows() const { return entries_.rows; }         ///< Of the matrix.
  Index cols() const { return entries_.cols; }         ///< Of the matrix.
  bool isComplex() const { return entries_.complex; }  ///< Whether it needs a complex scalar.
  /// What was read as it stands although it contradicts the banner.
  const std::vector<std::string>& warnings() const { return entries_.warnings; }

  /// As readMatrixMarket() gives it.
  template <class Scalar>
  Eigen::SparseMatrix<Scalar> sparse() const {
    return detail::toSparse<Scalar>(entries_, options_.name);
  }

  /// As readDense() gives it.
  template <class Scalar>
  DenseMatrix<Scalar> dense() const {
    return detail::toDense<Scalar>(entries_, options_);
  }

 private:
  ReadOptions options_;
  detail::MarketEntries<Real> entries_;
};

/// Reads a Matrix Market file as a sparse matrix. Throws ParseError. `warnings` gets those of
/// MatrixFile.
template <class Scalar = double>
Eigen::SparseMatrix<Scalar> readMatrixMarket(std::istream& in, const ReadOptions& options = {},
                                             std::vector<std::string>* warnings = nullptr) {
  const MatrixFile<RealOf<Scalar>> file(in, options, false);
  if (warnings != nullptr) *warnings = file.warnings();
  return file.template sparse<Scalar>();
}

/// Reads a Matrix Market file, or a column of numbers, as a dense matrix. The column may have a
/// title, quotes and an index column, as pandas, R and spreadsheets write them. Throws ParseError.
template <class Scalar = double>
DenseMatrix<Scalar> readDense(std::istream& in, const ReadOptions& options = {}) {
  return MatrixFile<RealOf<Scalar>>(in, options, true).template dense<Scalar>();
}

/// Writes a sparse matrix in coordinate format. The stream's state tells whether that worked.
template <class Derived>
void writeMatrixMarket(std::ostream& out, const Eigen::SparseMatrixBase<Derived>& input) {
  const auto a = detail::compress<typename Derived::Scalar>(input);
  out << detail::marketHeader("coordinate", input) << ' ' << std::to_string(a.entries()) << '\n';
  for (int j = 0; j < a.cols(); ++j) {
    for (int p = a.begin(j); p < a.end(j); ++p)
      out << std::to_string(a.index[p] + 1) << ' ' << std::to_string(j + 1) << ' '
          << detail::formatEntry(a.value[p]) << '\n';
  }
}

/// Options of writeMatrixMarket().
struct WriteOptions {
  bool allowNotFinite = false;  ///< Write `nan` and `inf`, which SciPy reads, in place of refusing.
};

/// Writes a dense matrix or vector in array format.
template <class Derived>
void writeMatrixMarket(std::ostream& out, const Eigen::MatrixBase<Derived>& input,
                       const WriteOptions& options = {}) {
  const auto& a = input.eval();
  if (!options.allowNotFinite) detail::requireFinite(a, "the matrix");
  out << detail::marketHeader("array", a) << '\n';
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < a.rows(); ++i) out << detail::formatEntry(a(i, j)) << '\n';
  }
}

}  // namespace basisprec
