// Any bytes must give either a sound result or a ParseError from the MPS reader.
#include <basisprec/io/gzip.hpp>
#include <basisprec/io/mps.hpp>

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  std::istringstream bytes(std::string(data, size));
  basisprec::GzipStream in(bytes);
  basisprec::ReadOptions options;
  options.maxDimension = 300;
  options.maxEntries = 10000;
  try {
    const auto model = basisprec::readMps(in, options);
    basisprec::detail::checkModel(model);  // what the reader accepts, the driver must accept
  } catch (const basisprec::ParseError& error) {
    if (error.line() < 1) std::abort();
  }
  return 0;
}
