// Runs one solver on one problem and prints one JSON object.
//
//   bench_solve SOLVER FILE|grid:DIMENSIONS:SIDE|chain:SIZE|panel:SIZE [weighted|given]
//
// `weighted` makes the matrix tall and spreads row weights over 1e±3. `given` reads the right-hand
// side, the weights if there are any, and the solution from the files beside the matrix.

#include <basisprec/io/gzip.hpp>
#include <basisprec/io/matrix_market.hpp>
#include <cstdio>
#include <fstream>
#include <map>

#include "../cli/process.hpp"
#include "generated.hpp"
#include "solvers.hpp"

namespace {

bench::Matrix matrixNamed(const std::string& name) {
  const auto startsWith = [&](const char* prefix) { return name.rfind(prefix, 0) == 0; };
  const auto size = [&] { return std::stoi(name.substr(name.rfind(':') + 1)); };
  if (startsWith("grid:")) return levellingNetwork(size(), std::stoi(name.substr(5)));
  if (startsWith("chain:")) return bench::smoothingChain(size());
  if (startsWith("panel:")) return bench::workerFirmPanel(size());
  std::ifstream file(name, std::ios::binary);
  basisprec::GzipStream in(file);
  return basisprec::readMatrixMarket(in);
}

void readBeside(std::string name, const char* suffix, bench::VectorXd& vector) {
  name.insert(name.rfind(".mtx"), suffix);
  if (std::ifstream(name)) vector = matrixNamed(name).col(0);
}

bench::Problem load(const std::string& name, const std::string& kind) {
  bench::Problem problem;
  problem.a = matrixNamed(name);
  if (kind == "weighted" && problem.a.rows() < problem.a.cols())
    problem.a = bench::Matrix(problem.a.transpose());
  problem.b = uniformVector(problem.a.rows(), 1);
  problem.w = spreadWeights(problem.a.rows(), kind == "weighted" ? 1e3 : 1, 2);
  if (kind == "given") {
    readBeside(name, "_b", problem.b);
    readBeside(name, "_w", problem.w);
    readBeside(name, "_x", problem.solution);
  }
  return problem;
}

/// A basic solution differs from the given one along the kernel, so fitted values are compared.
/// They are not weighted: it is the light rows that show a wrong x.
double errorOfFit(const bench::Problem& problem, const bench::VectorXd& x) {
  if (x.size() == 0 || problem.solution.size() == 0) return 0;
  const double error =
      (problem.a * (x - problem.solution)).norm() / (problem.a * problem.solution).norm();
  return std::isfinite(error) ? error : 1;
}

}  // namespace

int main(int argc, char** argv) {
  const std::map<std::string, std::function<bench::Outcome(bench::Problem&)>> solvers{
      {"rank", bench::ourRank},
      {"lsq", bench::ourBasicSolution},
      {"min-norm", bench::ourMinimumNormSolution},
      {"warm", bench::ourWarmSolution},
      {"errors", bench::ourStandardErrors},
      {"leverages", bench::ourLeverages},
      {"new-values", bench::ourNewValues},
      {"new-damping", bench::ourNewDamping},
      {"spqr-rank", bench::spqrRank},
      {"spqr-lsq", bench::spqrSolution},
      {"cholmod", bench::cholmodSolution},
      {"eigen-cg", bench::eigenCgSolution}};
  if (argc < 3 || solvers.count(argv[1]) == 0) {
    std::fputs("usage: bench_solve SOLVER PROBLEM [weighted|given]\n", stderr);
    return 2;
  }
  cli::prepareProcess(0);
  bench::Problem problem = load(argv[2], argc > 3 ? argv[3] : "");
  const bench::Outcome outcome = solvers.at(argv[1])(problem);

  const bool accurate = outcome.x.size() == 0 || bench::backwardError(problem, outcome.x) <= 1e-8;
  std::printf(R"({"finished": %s, "accurate": %s, "seconds": %g, "rank": %td, "iterations": %td, )"
              R"("factor_mb": %g, "error": %g, "route": "%s", "nullity": %td})"
              "\n",
              outcome.finished ? "true" : "false", accurate ? "true" : "false", outcome.seconds,
              outcome.rank, outcome.iterations, outcome.factorBytes / 1e6,
              errorOfFit(problem, outcome.x), outcome.route, problem.a.cols() - outcome.rank);
  return 0;
}
