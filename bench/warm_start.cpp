// Solves a model, changes each cost and each row's bounds by up to 1%, and solves it again: from
// the kept start, and cold with presolve. It prints one JSON object.
//
//   bench_warm_start FILE

#include <basisprec/io/gzip.hpp>
#include <basisprec/io/mps.hpp>
#include <basisprec/ipm/solve_lp.hpp>
#include <cstdio>
#include <fstream>

#include "levelling_network.hpp"

int main(int argc, char** argv) {
  if (argc != 2) {
    std::fputs("usage: bench_warm_start FILE\n", stderr);
    return 2;
  }
  std::ifstream file(argv[1], std::ios::binary);
  basisprec::GzipStream in(file);
  basisprec::LinearProgram<> model = basisprec::readMps(in);
  basisprec::LpWarmStart<> start;
  basisprec::solveLp(model, {}, start);

  model.cost.array() *= spreadWeights(model.cost.size(), 1.01, 1).array();
  const Eigen::ArrayXd factors = spreadWeights(model.matrix.rows(), 1.01, 2);
  model.rowLower.array() *= factors;
  model.rowUpper.array() *= factors;
  const auto warm = basisprec::solveLp(model, {}, start);
  const auto cold = basisprec::solveLp(model);

  const bool optimal = cold.status == basisprec::LpStatus::Optimal;
  const double difference = std::abs(warm.objective - cold.objective);
  const bool agree = warm.status == cold.status &&
                     (!optimal || difference <= 1e-7 * (1 + std::abs(cold.objective)));
  std::printf(R"({"agree": %s, "optimal": %d, "seconds": %g, "cold_seconds": %g, )"
              R"("steps": %td, "cold_steps": %td})"
              "\n",
              agree ? "true" : "false", optimal ? 1 : 0, warm.seconds, cold.seconds,
              warm.iterations, cold.iterations);
  return 0;
}
