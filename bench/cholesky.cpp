// Times the factorization of AᴴA alone: ours on one and two threads, and CHOLMOD's under the same
// order. It also predicts the gain from more cores. It prints one JSON object.
//
//   bench_cholesky FILE|grid:SIDE

#include <Eigen/CholmodSupport>
#include <basisprec/cholesky/sparse_cholesky.hpp>
#include <basisprec/io/matrix_market.hpp>
#include <basisprec/metis/nested_dissection.hpp>
#include <cstdio>
#include <fstream>

#include "../cli/process.hpp"
#include "levelling_network.hpp"

namespace {

namespace inner = basisprec::detail;
using Normal = Eigen::SparseMatrix<double>;

/// The lower triangle, with a shift that makes it definite.
Normal normalMatrixOf(const std::string& name) {
  std::ifstream file(name, std::ios::binary);
  const Normal a = name.rfind("grid:", 0) == 0 ? levellingNetwork(std::stoi(name.substr(5)), 3)
                                               : basisprec::readMatrixMarket(file);
  Normal lower = Normal(a.transpose() * a).triangularView<Eigen::Lower>();
  lower.diagonal() *= 1 + 1e-6;
  return lower;
}

inner::Analysis analysisOf(const Normal& lower) {
  const Normal whole = lower.selfadjointView<Eigen::Lower>();
  inner::SymmetricPattern pattern;
  pattern.start.assign(whole.outerIndexPtr(), whole.outerIndexPtr() + whole.cols() + 1);
  pattern.index.assign(whole.innerIndexPtr(), whole.innerIndexPtr() + whole.nonZeros());
  inner::Orderings orderings;
  orderings.dissection = basisprec::metisDissection;
  inner::Analysis analysis(std::move(pattern), orderings, {});
  if (analysis.isWorthDissecting(orderings)) analysis.dissect(orderings, {});
  return analysis;
}

/// A team that leaves no thread idle while a task is ready needs at most work / cores + the
/// critical path (Brent 1974).
double predictedSpeedup(const inner::PanelLayout& layout, int cores) {
  const inner::Schedule schedule(
      layout, [&](int p) { return inner::PanelPlan(layout, p, 0, 0).work(); }, cores);
  return 1 / (1.0 / cores + schedule.criticalPath() / schedule.flops());
}

/// With a fresh factor, as CHOLMOD's is.
double ourSeconds(basisprec::SparseCholesky<Normal> analyzed, const Normal& lower, int threads) {
  Eigen::setNbThreads(threads);
  const inner::Monitor clock;
  if (analyzed.factorize(lower).info() != Eigen::Success) std::exit(1);
  return clock.seconds();
}

double cholmodSeconds(const Normal& lower, std::vector<int> order) {
  cholmod_common common;
  cholmod_start(&common);
  common.nmethods = 1;
  common.method[0].ordering = CHOLMOD_GIVEN;
  cholmod_sparse m = Eigen::viewAsCholmod(lower.selfadjointView<Eigen::Lower>());
  cholmod_factor* factor = cholmod_analyze_p(&m, order.data(), nullptr, 0, &common);
#ifdef _OPENMP
  omp_set_max_active_levels(0);  // it asks for its own number of threads
#endif
  const inner::Monitor clock;
  cholmod_factorize(&m, factor, &common);
  const double seconds = clock.seconds();
#ifdef _OPENMP
  omp_set_max_active_levels(1);
#endif
  if (common.status != CHOLMOD_OK) std::exit(1);
  cholmod_free_factor(&factor, &common);
  cholmod_finish(&common);
  return seconds;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) {
    std::fputs("usage: bench_cholesky FILE|grid:SIDE\n", stderr);
    return 2;
  }
  cli::prepareProcess(0);
  const Normal lower = normalMatrixOf(argv[1]);
  const inner::Analysis analysis = analysisOf(lower);
  basisprec::SparseCholesky<Normal> ldl;
  ldl.options().graphOrdering = [&](const basisprec::OrderingGraph& /*graph*/, int* order) {
    for (int step = 0; step < analysis.tree.size(); ++step) {
      if (analysis.tree.nodeAt(step) >= 0) *order++ = analysis.tree.nodeAt(step);
    }
  };
  ldl.analyzePattern(lower);

  constexpr int rounds = 3;
  std::array<double, 3> least{inner::infinity, inner::infinity, inner::infinity};
  for (int round = 0; round < rounds; ++round) {
    least[0] = std::min(least[0], ourSeconds(ldl, lower, 1));
    least[1] = std::min(least[1], cholmodSeconds(lower, analysis.tree.columnOfStep));
    least[2] = std::min(least[2], ourSeconds(ldl, lower, 2));
  }
  const inner::PanelLayout layout(analysis.pattern, analysis.tree, {});
  std::printf(R"({"flops": %g, "seconds": %g, "cholmod": %g, "two_threads": %g, "on_8": %g, )"
              R"("on_64": %g})"
              "\n",
              ldl.flops(), least[0], least[1], least[2], predictedSpeedup(layout, 8),
              predictedSpeedup(layout, 64));
  return 0;
}
