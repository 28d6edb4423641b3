// Every KKT solver by name, for the tests that run over all of them.
#pragma once

#include <basisprec/kkt/augmented_kkt.hpp>
#include <basisprec/kkt/diagonal_kkt.hpp>
#include <basisprec/kkt/inner_iteration_kkt.hpp>
#include <basisprec/kkt/ldl_kkt.hpp>
#include <basisprec/kkt/stable_kkt.hpp>
#include <memory>

#include "support/matrices.hpp"

#ifdef BASISPREC_TEST_SUITESPARSE
#include <basisprec/suitesparse/cholmod.hpp>
#include <basisprec/suitesparse/umfpack.hpp>
#endif

namespace test {

inline std::vector<std::string> kktSolverNames() {
  std::vector<std::string> names{"basis",         "basis-cg", "basis-minres", "basis-sequential",
                                 "diagonal",      "direct",   "augmented",    "cgne",
                                 "mrne",          "abgmres",  "ldl",          "stable",
                                 "augmented-pure"};
#ifdef BASISPREC_TEST_SUITESPARSE
  names.insert(names.end(), {"basis-umfpack", "direct-cholmod"});
#endif
  return names;
}

inline std::unique_ptr<basisprec::KktSolver<>> makeKktSolver(const std::string& name) {
  using Inner = basisprec::InnerIterationMethod;
  basisprec::BasisKktOptions options;
  if (name == "basis-cg") options.method = basisprec::KrylovMethod::ConjugateGradient;
  if (name == "basis-minres") options.method = basisprec::KrylovMethod::Minres;
  if (name == "basis-sequential") options.search = basisprec::SearchMethod::Sequential;
#ifdef BASISPREC_TEST_SUITESPARSE
  if (name == "basis-umfpack")
    return std::make_unique<basisprec::BasisKkt<double, basisprec::UmfpackFactorizer>>();
  if (name == "direct-cholmod")
    return std::make_unique<basisprec::DirectKkt<double, basisprec::CholmodCholesky>>();
#endif
  if (mentions(name, "basis")) return std::make_unique<basisprec::BasisKkt<>>(options);
  if (name == "ldl") return std::make_unique<basisprec::LdlKkt<>>();
  if (name == "stable") return std::make_unique<basisprec::StableKkt<>>();
  if (name == "diagonal") return std::make_unique<basisprec::DiagonalKkt<>>();
  if (name == "direct") return std::make_unique<basisprec::DirectKkt<>>();
  if (name == "augmented") return std::make_unique<basisprec::AugmentedKkt<>>();
  if (name == "augmented-pure")
    return std::make_unique<basisprec::AugmentedKkt<>>(basisprec::SearchMethod::Maxweight,
                                                       basisprec::AugmentedMode::Pure);
  return std::make_unique<basisprec::InnerIterationKkt<>>(name == "cgne"   ? Inner::Cgne
                                                          : name == "mrne" ? Inner::Mrne
                                                                           : Inner::AbGmres);
}

}  // namespace test
