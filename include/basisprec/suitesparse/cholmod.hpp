// CHOLMOD's Cholesky factorization with the AMD ordering, for DirectKkt and AugmentedKkt.
// CHOLMOD's supernodal module is under the GPL, and so is a program that includes this header.
#pragma once

#include <Eigen/CholmodSupport>

#include "basisprec/core/types.hpp"

namespace basisprec {

/// Use it as `DirectKkt<double, CholmodCholesky>`. It is supernodal where the factor is dense
/// enough.
class CholmodCholesky : public Eigen::CholmodDecomposition<Eigen::SparseMatrix<double>> {
 public:
  CholmodCholesky() {
    cholmod().print = 0;
    cholmod().nmethods = 1;
    cholmod().method[0].ordering = CHOLMOD_AMD;
    cholmod().final_asis = 0;
    cholmod().final_ll = 1;  // LDLᵀ would accept a negative pivot
  }

  /// As in Eigen, but running out of memory throws.
  void analyzePattern(const Eigen::SparseMatrix<double>& a) {
    CholmodDecomposition::analyzePattern(a);
    if (cholmod().status < CHOLMOD_OK) throw std::bad_alloc();
  }

  /// As in Eigen, but running out of memory throws.
  void factorize(const Eigen::SparseMatrix<double>& a) {
    CholmodDecomposition::factorize(a);
    if (cholmod().status < CHOLMOD_OK) throw std::bad_alloc();
  }

  /// Entries of the factor.
  Index factorNonZeros() { return static_cast<Index>(cholmod().lnz); }
};

}  // namespace basisprec
