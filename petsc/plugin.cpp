// The library that PETSc loads with -dll_append.
#include <basisprec/petsc/preconditioner.hpp>

/// PETSc derives this name from that of the file.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" [[gnu::visibility("default")]] PetscErrorCode PetscDLLibraryRegister_basisprec_petsc() {
  return basisprec::petsc::registerPreconditioner();
}
