// The tab-separated files that lp writes.
#pragma once

#include <basisprec/ipm/model.hpp>
#include <basisprec/ipm/result.hpp>
#include <map>
#include <ostream>

namespace cli {

/// By the number of the row or column.
using Sensitivities = std::map<Eigen::Index, basisprec::Sensitivity<>>;

struct Analysis {
  basisprec::OptimalPartition partition;
  Sensitivities rows;
  Sensitivities columns;
};

void writeSolution(std::ostream& out, const basisprec::LinearProgram<>& model,
                   const basisprec::LpResult<>& r);
void writeAnalysis(std::ostream& out, const basisprec::LinearProgram<>& model,
                   const Analysis& analysis);

}  // namespace cli
