// Names of the standard library, such as std::quoted, must not capture the library's own calls.
#include <iomanip>

#include <basisprec/basisprec.hpp>

#ifdef CONSUMER_SUITESPARSE
#include <basisprec/suitesparse/umfpack.hpp>
using Factorizer = basisprec::UmfpackFactorizer;
#else
using Factorizer = basisprec::MarkowitzFactorizer;
#endif

double secondUnitSolves() {
  const Eigen::SparseMatrix<double> a = Eigen::RowVector2d(1, 1).sparseView();
  return basisprec::LeastSquares<Eigen::SparseMatrix<double>, Factorizer>(a).solve(
      Eigen::VectorXd::Ones(1))[0];
}
