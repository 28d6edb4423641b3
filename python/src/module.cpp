// basisprec._core, which is private: the package checks and converts all arguments, and lets only
// one thread at a time use an object. _core.pyi lists its contents.
#include <basisprec/basis/search_method.hpp>
#include <basisprec/rank/route.hpp>
#include <cstdlib>

#include "parts.hpp"

namespace {

/// glibc hands each large block back to the system, and fresh pages are slow. It stops that for
/// the sizes up to the largest block that it has seen freed, within 32 MB. So it is shown one such
/// block, as any array of that size would do. No page is touched, and the user's settings hold.
void letMallocReuseBlocks() {
  constexpr std::size_t justUnderItsLimit = std::size_t{31} << 20U;
  void* volatile block = std::malloc(justUnderItsLimit);  // or the pair would be optimized away
  std::free(block);
}

}  // namespace

// The build names the module after its kernels. NB_MODULE would not expand that name.
#define BASISPREC_DEFINE_MODULE(name) NB_MODULE(name, module)

// NOLINTNEXTLINE(performance-unnecessary-value-param): nanobind's signature
BASISPREC_DEFINE_MODULE(BASISPREC_MODULE) {
  nanobind::set_leak_warnings(false);  // a daemon thread keeps its objects when Python exits
  letMallocReuseBlocks();
  module.attr("version") = BASISPREC_VERSION;
  const nanobind::exception<basisprec::InterruptedError> interrupted(module, "Interrupted");
  nanobind::enum_<basisprec::Route>(module, "Route")
      .value("auto", basisprec::Route::Auto)
      .value("basis", basisprec::Route::Basis)
      .value("cholesky", basisprec::Route::Cholesky)
      .value("iterative", basisprec::Route::Iterative);
  nanobind::enum_<basisprec::SearchMethod>(module, "SearchMethod")
      .value("sequential", basisprec::SearchMethod::Sequential)
      .value("heuristic", basisprec::SearchMethod::Heuristic);
  binding::bindThreads(module);
  binding::bindReal(module);
  binding::bindComplex(module);
  binding::bindLinearProgram(module);
}
