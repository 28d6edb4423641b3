// A failure on one process must end the call on all, with one outcome.
#include <cstdlib>

#include "petsc/support.hpp"

namespace {
long allocationsLeft = -1;  // until one fails
}

[[gnu::noinline]] void* operator new(std::size_t size) {
  void* memory = allocationsLeft == 0 ? nullptr : std::malloc(size + 1);
  if (allocationsLeft >= 0) --allocationsLeft;
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}
[[gnu::noinline]] void operator delete(void* memory) noexcept {
  std::free(memory);
}
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept {
  std::free(memory);
}

namespace test {

TEST_CASE("a NaN on one process is an error on all") {
  Sparse a = gridNetwork(6);
  VectorXd b = VectorXd::Ones(a.rows());
  VectorXd w = b;
  const int place = GENERATE(0, 1, 2);
  (place == 0 ? a.valuePtr()[a.nonZeros() - 1] : (place == 1 ? b : w)[a.rows() - 1]) = std::nan("");
  const Spread spread(a, b, w);
  petsc::Report report;
  CHECK(petsc::solve(spread.a, spread.b, spread.x, report, spread.w) == PETSC_ERR_FP);
  CHECK(report.status != Status::Success);
}

TEST_CASE("a NaN on one process ends a KSP on all") {
  const std::string options =
      GENERATE("lsqr -pc_type basisprec", "cgls -pc_type basisprec",
               "lsqr -pc_type asm -pc_asm_overlap 0 -sub_pc_type basisprec");
  CAPTURE(options);
  Sparse a = gridNetwork(6);
  a.valuePtr()[a.nonZeros() - 1] = std::nan("");
  const Spread spread(a, VectorXd::Ones(a.rows()));
  OwnedMat normal;
  checkPetsc(MatCreateNormal(spread.a, normal.address()));
  const OwnedKsp ksp = solverFor(spread.a, normal, "-ksp_type " + options);
  CHECK(KSPSolve(ksp, spread.b, spread.x) == 0);
  CHECK(reasonOf(ksp) < 0);
  CHECK(isSameEverywhere(reasonOf(ksp)));
}

TEST_CASE("misuse of the distributed calls gives PETSc's codes") {
  const Sparse a = gridNetwork(6);
  const Spread spread(a, VectorXd::Ones(a.rows()), -VectorXd::Ones(a.rows()));
  petsc::Report report;
  CHECK(petsc::solve(spread.a, spread.x, spread.b, report) == PETSC_ERR_ARG_SIZ);
  CHECK(petsc::solve(spread.a, spread.b, spread.x, report, spread.w) == PETSC_ERR_ARG_OUTOFRANGE);
  OwnedMat dense;
  checkPetsc(MatConvert(spread.a, MATDENSE, MAT_INITIAL_MATRIX, dense.address()));
  CHECK(petsc::findRank(dense, report) == PETSC_ERR_SUP);
  const OwnedKsp ksp =
      solverFor(spread.a, spread.a, "-ksp_type lsqr -pc_type basisprec -pc_basisprec_rho 0.5");
  CHECK(KSPSetUp(ksp) == PETSC_ERR_ARG_OUTOFRANGE);
}

TEST_CASE("a process may run out of memory at any point") {
  const bool isVictim = GENERATE(true, false) ? world().member == 0 : world().isLast();
  petsc::Options options;
  options.normal = static_cast<petsc::SummedNormal>(GENERATE(0, 1, 2));
  Random random(6);
  const Sparse a = gridNetwork(5);
  const VectorXd b = randomDense(random, a.rows(), 1);
  const VectorXd expected = denseFit(a, b, VectorXd::Ones(b.size()), a.cols() - 1);
  const Spread spread(a, b);
  int failures = 0;
  for (long allowed = 0;; allowed += 1 + allowed / 50) {
    petsc::Report report;
    allocationsLeft = isVictim ? allowed : -1;
    const PetscErrorCode code =
        petsc::solve(spread.a, spread.b, spread.x, report, nullptr, options);
    const bool wasEnough = std::exchange(allocationsLeft, -1) >= 0;
    CAPTURE(allowed);
    CHECK((code == 0 || code == PETSC_ERR_MEM));
    CHECK(isSameEverywhere(code));
    CHECK(isSameEverywhere(static_cast<int>(report.status)));
    const double error = (spread.solution() - expected).norm();
    CHECK((error < 1e-9 || report.status != Status::Success));
    if (code == 0) CHECK(report.isApproximate == (options.normal == petsc::SummedNormal::Auto));
    failures += code != 0 ? 1 : 0;
    if (!isSameEverywhere(wasEnough ? 1 : 0) || wasEnough) break;
  }
  CHECK(failures > 10);
}

}  // namespace test
