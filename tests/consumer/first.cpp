// With second.cpp: two translation units that include everything, so that a missing `inline` fails
// the link. The argument says whether the build should have brought OpenMP.
#include <basisprec/basisprec.hpp>

#ifdef CONSUMER_METIS
#include <basisprec/metis/nested_dissection.hpp>
const basisprec::GraphOrdering linksWithMetis = basisprec::metisDissection;
#endif

double secondUnitSolves();

int main(int argc, char** argv) {
#ifdef _OPENMP
  const std::string openmp = "ON";
#else
  const std::string openmp = "OFF";
#endif
  return argc == 2 && argv[1] == openmp && std::abs(secondUnitSolves() - 0.5) < 1e-12 ? 0 : 1;
}
