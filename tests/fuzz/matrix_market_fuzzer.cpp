// Any bytes must give either a sound result or a ParseError from the Matrix Market reader.
#include <basisprec/io/gzip.hpp>
#include <basisprec/io/matrix_market.hpp>

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  std::istringstream bytes(std::string(data, size));
  basisprec::GzipStream in(bytes);
  basisprec::ReadOptions options;
  options.maxDimension = 300;
  options.maxEntries = 10000;
  try {
    const auto a = basisprec::readDense<std::complex<double>>(in, options);
    std::stringstream file;
    basisprec::writeMatrixMarket(file, a);
    if (basisprec::readMatrixMarket<std::complex<double>>(file).toDense() != a) std::abort();
  } catch (const basisprec::ParseError& error) {
    if (error.line() < 1) std::abort();
  }
  return 0;
}
