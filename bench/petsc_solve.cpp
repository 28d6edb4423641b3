// Solves one distributed problem and prints one JSON object.
//
//   bench_petsc FILE [-parts K]            basisprec::petsc::solve(); with K, by a tournament
//   bench_petsc FILE -ksp_type ... -cap S  a KSP on the weighted rows, until its x is accurate
//
// FILE holds A, b, the weights and a reference solution, in PETSc's binary form. With -formed, Pmat
// is the explicit normal matrix, and else a MATNORMAL. KSPCG runs on the normal equations.
#include <basisprec/petsc/least_squares.hpp>
#include <basisprec/petsc/preconditioner.hpp>

#include "../cli/process.hpp"

namespace {

using basisprec::detail::checkPetsc;
using basisprec::detail::Owned;
using basisprec::detail::OwnedVec;

double normOf(Vec v, NormType type = NORM_2) {
  double norm = 0;
  checkPetsc(VecNorm(v, type, &norm));
  return norm;
}

struct DistributedProblem {
  Owned<Mat, MatDestroy> a;
  OwnedVec b, w, reference, x, difference, image;

  explicit DistributedProblem(const char* file) {
    Owned<PetscViewer, PetscViewerDestroy> in;
    checkPetsc(PetscViewerBinaryOpen(PETSC_COMM_WORLD, file, FILE_MODE_READ, in.address()));
    checkPetsc(MatCreate(PETSC_COMM_WORLD, a.address()));
    checkPetsc(MatLoad(a, in));
    checkPetsc(MatCreateVecs(a, x.address(), b.address()));
    checkPetsc(MatCreateVecs(a, reference.address(), w.address()));
    checkPetsc(MatCreateVecs(a, difference.address(), image.address()));
    for (const OwnedVec* v : {&b, &w, &reference}) checkPetsc(VecLoad(*v, in));
  }

  double errorInX() const {
    checkPetsc(VecWAXPY(difference, -1, x, reference));
    return normOf(difference) / normOf(reference);
  }

  /// In the fitted values without the weights, which the kernel leaves alone.
  double errorInFit(Vec point) const {
    checkPetsc(MatMult(a, reference, image));
    const double size = normOf(image);
    checkPetsc(VecWAXPY(difference, -1, point, reference));
    checkPetsc(MatMult(a, difference, image));
    return normOf(image) / size;
  }
};

void runOurs(const DistributedProblem& problem) {
  PetscInt parts = 1;
  PetscBool hasParts = PETSC_FALSE;
  checkPetsc(PetscOptionsGetInt(nullptr, nullptr, "-parts", &parts, &hasParts));
  basisprec::petsc::Options options;
  options.parts = parts;
  if (hasParts) options.normal = basisprec::petsc::SummedNormal::Never;
  basisprec::petsc::Report report;
  const double start = MPI_Wtime();
  checkPetsc(basisprec::petsc::solve(problem.a, problem.b, problem.x, report, problem.w, options));
  const double seconds = MPI_Wtime() - start;
  checkPetsc(PetscPrintf(
      PETSC_COMM_WORLD,
      "{\"status\": \"%s\", \"seconds\": %e, \"iterations\": %td, \"rank\": %td, \"normal\": %d, "
      "\"error\": %e, \"estimate\": %e}\n",
      toString(report.status), seconds, report.iterations, report.rank, report.usesNormal ? 1 : 0,
      problem.errorInX(), report.solutionError / normOf(problem.x, NORM_INFINITY)));
}

/// Stops a KSP by its true error. The time for that does not count.
struct Referee {
  const DistributedProblem& problem;
  double cap = 20;
  double start = MPI_Wtime();
  double seconds = 0;
  double error = 1;
  PetscInt nextLook = 0;

  static PetscErrorCode judge(KSP ksp, PetscInt step, PetscReal /*norm*/,
                              KSPConvergedReason* reason, void* own) {
    constexpr double accurate = 1e-6;
    auto& self = *static_cast<Referee*>(own);
    *reason = KSP_CONVERGED_ITERATING;
    if (step < self.nextLook) return {};
    self.nextLook = step + 1 + step / 50;
    self.seconds += MPI_Wtime() - self.start;
    MPI_Bcast(&self.seconds, 1, MPI_DOUBLE, 0, PETSC_COMM_WORLD);
    Vec x = nullptr;
    checkPetsc(KSPGetSolution(ksp, &x));
    self.error = std::min(self.error, self.problem.errorInFit(x));
    if (self.seconds > self.cap) *reason = KSP_DIVERGED_ITS;
    if (self.error <= accurate) *reason = KSP_CONVERGED_RTOL;
    self.start = MPI_Wtime();
    return {};
  }
};

void runKsp(const DistributedProblem& problem) {
  Owned<Mat, MatDestroy> a;
  Owned<Mat, MatDestroy> normal;
  Owned<KSP, KSPDestroy> ksp;
  OwnedVec gradient;
  PetscBool isFormed = PETSC_FALSE;
  checkPetsc(PetscOptionsHasName(nullptr, nullptr, "-formed", &isFormed));
  checkPetsc(MatDuplicate(problem.a, MAT_COPY_VALUES, a.address()));
  checkPetsc(MatDiagonalScale(a, problem.w, nullptr));
  checkPetsc(VecPointwiseMult(problem.b, problem.b, problem.w));
  checkPetsc(VecDuplicate(problem.x, gradient.address()));
  checkPetsc(MatMultTranspose(a, problem.b, gradient));
  Referee referee{problem};
  checkPetsc(PetscOptionsGetReal(nullptr, nullptr, "-cap", &referee.cap, nullptr));
  checkPetsc(isFormed ? MatTransposeMatMult(a, a, MAT_INITIAL_MATRIX, 2, normal.address())
                      : MatCreateNormal(a, normal.address()));
  checkPetsc(KSPCreate(PETSC_COMM_WORLD, ksp.address()));
  checkPetsc(KSPSetTolerances(ksp, 0, 0, PETSC_DEFAULT, 1000000));
  checkPetsc(KSPSetFromOptions(ksp));
  const bool isCg = basisprec::detail::isOfType(ksp, KSPCG);
  checkPetsc(KSPSetOperators(ksp, isCg ? normal : a, normal));
  checkPetsc(KSPSetConvergenceTest(ksp, Referee::judge, &referee, nullptr));
  checkPetsc(KSPSolve(ksp, isCg ? gradient : problem.b, problem.x));
  PetscInt steps = 0;
  checkPetsc(KSPGetIterationNumber(ksp, &steps));
  checkPetsc(PetscPrintf(PETSC_COMM_WORLD,
                         "{\"seconds\": %e, \"iterations\": %" PetscInt_FMT ", \"error\": %e}\n",
                         referee.seconds, steps, referee.error));
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 2) return 2;
  cli::prepareProcess(1);
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  PetscCall(basisprec::petsc::registerPreconditioner());
  PetscBool isKsp = PETSC_FALSE;
  PetscCall(PetscOptionsHasName(nullptr, nullptr, "-ksp_type", &isKsp));
  (isKsp ? runKsp : runOurs)(DistributedProblem(argv[1]));
  return PetscFinalize();
}
