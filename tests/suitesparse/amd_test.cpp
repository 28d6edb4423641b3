#include <basisprec/cholesky/sparse_cholesky.hpp>
#include <basisprec/suitesparse/amd.hpp>

#include "support/matrices.hpp"

namespace test {

TEST_CASE("SuiteSparse's ordering fills a grid far less than its band") {
  const Sparse a = gridNetwork(40);
  const Sparse m = a.transpose() * a;
  basisprec::CholeskyOptions options;
  options.ordering = basisprec::suiteSparseAmd;
  const basisprec::SparseCholesky<Sparse> ldl(m, options);
  const VectorXd b = m * VectorXd::LinSpaced(1600, 0, 1);
  CHECK(ldl.factorNonZeros() < 40 * 1600 / 2);
  CHECK((m * ldl.solve(b)).isApprox(b, 1e-10));
}

}  // namespace test
