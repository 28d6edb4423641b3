// A program of PETSc alone. It succeeds only if 30 steps of LSQR find the heights along a ring
// whose rows have very uneven sizes.
#include <petscksp.h>

#include <initializer_list>

int main(int argc, char** argv) {
  constexpr PetscInt n = 1000;
  Mat a = nullptr;
  Vec x = nullptr;
  Vec b = nullptr;
  Vec truth = nullptr;
  KSP ksp = nullptr;
  PetscInt begin = 0;
  PetscInt end = 0;
  PetscReal error = 1;
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n + 1, n, 2, nullptr, 2,
                         nullptr, &a));
  PetscCall(MatGetOwnershipRange(a, &begin, &end));
  for (PetscInt i = begin; i < end; ++i) {
    const PetscReal weight = PetscPowRealInt(10, i * 3 % 5);
    PetscCall(MatSetValue(a, i, i % n, weight, INSERT_VALUES));
    if (i < n) PetscCall(MatSetValue(a, i, (i + 1) % n, -weight, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(a, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(a, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(a, &x, &b));
  PetscCall(VecDuplicate(x, &truth));
  PetscCall(VecSetRandom(truth, nullptr));
  PetscCall(MatMult(a, truth, b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetType(ksp, KSPLSQR));
  PetscCall(KSPSetOperators(ksp, a, a));
  PetscCall(KSPSetTolerances(ksp, 1e-13, 0, PETSC_DEFAULT, 30));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(VecAXPY(x, -1, truth));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  PetscCall(KSPDestroy(&ksp));
  for (Vec* v : {&x, &b, &truth}) PetscCall(VecDestroy(v));
  PetscCall(MatDestroy(&a));
  PetscCall(PetscFinalize());
  return error < 1e-6 ? 0 : 1;
}
