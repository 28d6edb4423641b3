// info: the size and a few sums of a matrix or a model.
#include <basisprec/io/matrix_market.hpp>
#include <basisprec/io/mps.hpp>

#include "commands.hpp"
#include "input.hpp"

namespace cli {
namespace {

/// Lets the start of a stream be looked at, and then read again.
class PeekBuffer : public std::streambuf {
 public:
  explicit PeekBuffer(std::streambuf* source) : source_(source) {}

  /// A fault is left for the reader, which meets it again and knows the line.
  std::string_view head() {
    try {
      sgetc();
    } catch (const std::runtime_error&) {
      fault_ = std::current_exception();
    }
    return {eback(), static_cast<std::size_t>(egptr() - eback())};
  }

 protected:
  int_type underflow() override {
    if (fault_) std::rethrow_exception(fault_);
    const std::streamsize count =
        source_->sgetn(buffer_.data(), static_cast<std::streamsize>(buffer_.size()));
    setg(buffer_.data(), buffer_.data(), buffer_.data() + count);
    return count > 0 ? traits_type::to_int_type(buffer_[0]) : traits_type::eof();
  }

 private:
  std::streambuf* source_;
  std::vector<char> buffer_ = std::vector<char>(1 << 16);
  std::exception_ptr fault_;
};

/// An MPS file begins with a section's name or a comment, in whatever encoding.
bool looksLikeMps(std::string_view head) {
  const auto first =
      std::find_if(head.begin(), head.end(), [](char c) { return c > ' ' && c < '\x7F'; });
  return first != head.end() && std::string_view("*$NnRrOo").find(*first) != std::string_view::npos;
}

template <class Matrix>
void describe(const Matrix& a, Result& result) {
  const std::complex<double> sum = a.coeffs().sum();
  result.add("rows", a.rows());
  result.add("columns", a.cols());
  result.add("nonzeros", a.nonZeros());
  result.add("norm", a.nonZeros() > 0 ? a.coeffs().matrix().blueNorm() : 0.0);
  result.add("sum_real", sum.real());
  result.add("sum_imag", sum.imag());
}

}  // namespace

Result runInfo(const Arguments& arguments) {
  Input input(arguments.input);
  PeekBuffer buffer(input.stream().rdbuf());
  std::istream in(&buffer);
  Result result{"success", true, 0, {}};
  if (!looksLikeMps(buffer.head())) {
    const basisprec::MatrixFile<> file(in, input.options(), true);
    for (const std::string& warning : file.warnings()) warn(arguments, warning);
    describe(file.sparse<std::complex<double>>(), result);
    result.add("complex", file.isComplex());
    return result;
  }
  std::vector<std::string> warnings;
  const auto [model, hessian] = basisprec::readQps(in, input.options(), &warnings);
  for (const std::string& warning : warnings) warn(arguments, warning);
  result.add("name", model.name);
  result.add("maximize", model.maximize);
  describe(model.matrix, result);
  result.add("equations", (model.rowLower.array() == model.rowUpper.array()).count());
  result.add("free_columns",
             (model.columnLower.array().isInf() && model.columnUpper.array().isInf()).count());
  const Eigen::VectorXd diagonal = hessian.diagonal();
  if (hessian.nonZeros() > 0) {
    result.add("hessian_nonzeros", 2 * hessian.nonZeros() - (diagonal.array() != 0).count());
    result.add("quadratic_columns", (diagonal.array() != 0).count());
  }
  return result;
}

}  // namespace cli
