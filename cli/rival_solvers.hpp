// The KKT solvers beside the basis one, in a file of their own for the sake of compile time.
#pragma once

#include <basisprec/kkt/kkt_solver.hpp>
#include <memory>

namespace cli {

std::unique_ptr<basisprec::KktSolver<>> makeRivalSolver(const std::string& name);

}  // namespace cli
