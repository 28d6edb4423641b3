// Any bytes must give either a sound result or a ParseError from the reader of MPS and QPS.
#include <basisprec/io/gzip.hpp>
#include <basisprec/io/mps.hpp>

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  std::istringstream bytes(std::string(data, size));
  basisprec::GzipStream in(bytes);
  basisprec::ReadOptions options;
  options.maxDimension = 300;
  options.maxEntries = 10000;
  try {
    const auto [model, hessian] = basisprec::readQps(in, options);
    // What the reader accepts, the drivers must accept.
    basisprec::detail::checkModel(model);
    basisprec::detail::wholeHessian(basisprec::detail::compress<double>(hessian));
    if (hessian.cols() != model.matrix.cols()) std::abort();
  } catch (const basisprec::ParseError& error) {
    if (error.line() < 1) std::abort();
  }
  return 0;
}
