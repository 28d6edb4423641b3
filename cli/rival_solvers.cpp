#include "rival_solvers.hpp"

#include <basisprec/kkt/augmented_kkt.hpp>
#include <basisprec/kkt/inner_iteration_kkt.hpp>
#include <basisprec/kkt/ldl_kkt.hpp>

#ifdef BASISPREC_CLI_SUITESPARSE
#include <basisprec/suitesparse/cholmod.hpp>
using Cholesky = basisprec::CholmodCholesky;
#else
using Cholesky = basisprec::SparseCholesky<Eigen::SparseMatrix<double>>;
#endif

std::unique_ptr<basisprec::KktSolver<>> cli::makeRivalSolver(const std::string& name) {
  using Method = basisprec::InnerIterationMethod;
  if (name == "direct") return std::make_unique<basisprec::DirectKkt<double, Cholesky>>();
  if (name == "ldl") return std::make_unique<basisprec::LdlKkt<>>();
  using Augmented = basisprec::AugmentedKkt<double, Cholesky>;
  if (name == "augmented") return std::make_unique<Augmented>();
  if (name == "augmented-pure")
    return std::make_unique<Augmented>(basisprec::SearchMethod::Maxweight,
                                       basisprec::AugmentedMode::Pure);
  return std::make_unique<basisprec::InnerIterationKkt<>>(name == "cgne"   ? Method::Cgne
                                                          : name == "mrne" ? Method::Mrne
                                                                           : Method::AbGmres);
}
