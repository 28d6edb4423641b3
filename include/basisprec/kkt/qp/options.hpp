// Options and statistics of QpKkt.
#pragma once

#include <array>

#include "basisprec/cholesky/ordering.hpp"
#include "basisprec/kkt/kkt_solver.hpp"

namespace basisprec {

/// How QpKkt solves.
enum class QpMethod {
  Auto,       ///< The method of least predicted work. If that stalls, the next takes over.
  Ldl,        ///< An LDLᵀ factorization of the whole matrix, with small pivots raised.
  Projected,  ///< Conjugate gradients on the LDLᵀ of the matrix that has only the diagonal of H.
  Basis,      ///< Conjugate gradients on the reduced Hessian, with a basis of large volume.
  Schur,      ///< For a diagonal H: conjugate gradients on the Schur complement, with no factor.
};

/// The name in lower case, as the command takes it.
inline const char* toString(QpMethod method) {
  constexpr std::array<const char*, 5> names{"auto", "ldl", "projected", "basis", "schur"};
  return names[static_cast<std::size_t>(method)];
}

/// Options of QpKkt.
struct QpKktOptions {
  QpMethod method = QpMethod::Auto;  ///< Any other than Auto is the only one that runs.
  /// The bytes that an LDLᵀ may take under Auto. Negative means 2 GB, or 400 for each entry of H
  /// and A if that is more.
  double memoryLimit = -1;
  GraphOrdering dissection = nullptr;  ///< As CholeskyOptions::dissection.
};

/// Totals since QpKkt::setMatrices(). A method counts once for each update() that it worked on.
struct QpKktStatistics : KktStatistics {
  Index ldlSteps = 0;        ///< Like basisSteps, for QpMethod::Ldl.
  Index projectedSteps = 0;  ///< Likewise for QpMethod::Projected.
  Index schurSteps = 0;      ///< Likewise for QpMethod::Schur.
};

}  // namespace basisprec
