#include <basisprec/basis/basis.hpp>
#include <basisprec/suitesparse/umfpack.hpp>

#include "support/matrices.hpp"

namespace test {

TEMPLATE_TEST_CASE("UMFPACK's factors feed the same solves and updates", "", double, Complex) {
  Random random(1);
  DenseMatrix<TestType> w = randomOfRank<TestType>(random, 40, 100, 40, 0.2);
  w.col(99) = w.col(0);
  basisprec::Basis<Eigen::SparseMatrix<TestType>, basisprec::UmfpackFactorizer> basis(w);
  std::vector<Index> first(40);
  std::iota(first.begin(), first.end(), 0);
  first[39] = GENERATE(39, 99);
  basis.setVariables(first);
  CHECK(basis.structuralCount() == (first[39] == 99 ? 39 : 40));
  CHECK(basisprec::maxvolumeSequential(basis, randomWeights(random, 100, 2)).updates > 10);
  const Vector<TestType> b = randomDense<TestType>(random, 40, 1);
  const DenseMatrix<TestType> matrix = w(Eigen::all, basis.variables());
  CHECK((matrix * basis.solve(b)).isApprox(b, 1e-9));
  CHECK((matrix.adjoint() * basis.solveAdjoint(b)).isApprox(b, 1e-9));
}

}  // namespace test
