// Runs one solver on one matrix and prints one JSON object.
//
//   bench_solve SOLVER FILE|grid:DIMENSIONS:SIDE [weighted]
//
// `weighted` makes the matrix tall and spreads row weights over 1e±3.

#include <basisprec/io/gzip.hpp>
#include <basisprec/io/matrix_market.hpp>
#include <cstdio>
#include <fstream>
#include <map>

#include "../examples/cli/process.hpp"
#include "levelling_network.hpp"
#include "solvers.hpp"

namespace {

bench::Problem load(const std::string& name, bool weighted) {
  bench::Problem problem;
  if (name.compare(0, 5, "grid:") == 0) {
    problem.a = levellingNetwork(std::stoi(name.substr(7)), std::stoi(name.substr(5)));
  } else {
    std::ifstream file(name, std::ios::binary);
    basisprec::GzipStream in(file);
    problem.a = basisprec::readMatrixMarket(in);
  }
  if (weighted && problem.a.rows() < problem.a.cols())
    problem.a = bench::Matrix(problem.a.transpose());
  problem.b = uniformVector(problem.a.rows(), 1);
  problem.w = spreadWeights(problem.a.rows(), weighted ? 1e3 : 1, 2);
  return problem;
}

}  // namespace

int main(int argc, char** argv) {
  const std::map<std::string, std::function<bench::Outcome(bench::Problem&)>> solvers{
      {"rank", bench::ourRank},
      {"lsq", bench::ourBasicSolution},
      {"warm", bench::ourWarmSolution},
      {"spqr-rank", bench::spqrRank},
      {"spqr-lsq", bench::spqrSolution},
      {"cholmod", bench::cholmodSolution},
      {"eigen-qr", bench::eigenQrSolution},
      {"eigen-cg", bench::eigenCgSolution}};
  if (argc < 3 || solvers.count(argv[1]) == 0) {
    std::fputs("usage: bench_solve SOLVER FILE|grid:DIMENSIONS:SIDE [weighted]\n", stderr);
    return 2;
  }
  cli::prepareProcess(0);
  bench::Problem problem = load(argv[2], argc > 3);
  const bench::Outcome outcome = solvers.at(argv[1])(problem);

  const bool accurate = outcome.x.size() == 0 || bench::backwardError(problem, outcome.x) <= 1e-8;
  std::printf(R"({"ok": %s, "seconds": %g, "rank": %td, "iterations": %td, "factor_mb": %g})"
              "\n",
              outcome.finished && accurate ? "true" : "false", outcome.seconds, outcome.rank,
              outcome.iterations, outcome.factorBytes / 1e6);
  return 0;
}
