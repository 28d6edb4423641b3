// Every process builds the same problem in Eigen, and gives PETSc its share.
#pragma once

#include <basisprec/petsc/least_squares.hpp>
#include <basisprec/petsc/preconditioner.hpp>

#include "support/matrices.hpp"

namespace test {

namespace petsc = basisprec::petsc;
using basisprec::detail::checkPetsc;
using basisprec::detail::OwnedVec;
using basisprec::detail::OwnEntries;
using OwnedMat = basisprec::detail::Owned<Mat, MatDestroy>;
using OwnedKsp = basisprec::detail::Owned<KSP, KSPDestroy>;

struct World {
  int member = 0;
  int size = 1;

  World() {
    checkPetsc(PetscInitializeNoArguments());
    checkPetsc(PetscLogDefaultBegin());
    checkPetsc(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
    checkPetsc(petsc::registerPreconditioner());
    MPI_Comm_rank(PETSC_COMM_WORLD, &member);
    MPI_Comm_size(PETSC_COMM_WORLD, &size);
  }
  World(const World&) = delete;
  ~World() { static_cast<void>(PetscFinalize()); }

  bool isLast() const { return member + 1 == size; }
};

inline const World& world() {
  static const World started;
  return started;
}

/// Where the rows lie.
enum class Layout { Even, OnFirst, OnLast };

inline void fill(Mat target, const Sparse& a) {
  PetscInt begin = 0;
  PetscInt end = 0;
  checkPetsc(MatGetOwnershipRange(target, &begin, &end));
  for (PetscInt j = 0; j < a.cols(); ++j) {
    for (Sparse::InnerIterator entry(a, j); entry; ++entry) {
      const auto i = static_cast<PetscInt>(entry.row());
      if (i >= begin && i < end)
        checkPetsc(MatSetValue(target, i, j, entry.value(), INSERT_VALUES));
    }
  }
  checkPetsc(MatAssemblyBegin(target, MAT_FINAL_ASSEMBLY));
  checkPetsc(MatAssemblyEnd(target, MAT_FINAL_ASSEMBLY));
}

/// A problem on all processes.
struct Spread {
  OwnedMat a;
  OwnedVec b;
  OwnedVec w;
  OwnedVec x;

  Spread(const Sparse& matrix, const VectorXd& rhs, const VectorXd& weights = {},
         Layout layout = Layout::Even) {
    const auto m = static_cast<PetscInt>(matrix.rows());
    const bool holdsAll = layout == Layout::OnFirst ? world().member == 0 : world().isLast();
    const PetscInt own = layout == Layout::Even ? PETSC_DECIDE : holdsAll ? m : 0;
    checkPetsc(MatCreateAIJ(PETSC_COMM_WORLD, own, PETSC_DECIDE, m,
                            static_cast<PetscInt>(matrix.cols()), 8, nullptr, 8, nullptr,
                            a.address()));
    checkPetsc(MatSetOption(a, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    fill(a, matrix);
    checkPetsc(MatCreateVecs(a, x.address(), b.address()));
    assign(b, rhs);
    if (weights.size() == 0) return;
    checkPetsc(VecDuplicate(b, w.address()));
    assign(w, weights);
  }

  static void assign(Vec target, const VectorXd& all) {
    PetscInt begin = 0;
    PetscInt end = 0;
    checkPetsc(VecGetOwnershipRange(target, &begin, &end));
    OwnEntries entries(target);
    entries = all.segment(begin, end - begin);
  }

  /// All of x.
  VectorXd solution() const {
    basisprec::detail::Owned<VecScatter, VecScatterDestroy> scatter;
    OwnedVec all;
    checkPetsc(VecScatterCreateToAll(x, scatter.address(), all.address()));
    checkPetsc(VecScatterBegin(scatter, x, all, INSERT_VALUES, SCATTER_FORWARD));
    checkPetsc(VecScatterEnd(scatter, x, all, INSERT_VALUES, SCATTER_FORWARD));
    return OwnEntries(all);
  }
};

inline bool isSameEverywhere(double value) {
  std::array<double, 2> both{value, -value};
  MPI_Allreduce(MPI_IN_PLACE, both.data(), 2, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD);
  return both[0] == -both[1];
}

/// A KSP that reads these options and no others.
inline OwnedKsp solverFor(Mat a, Mat p, const std::string& options) {
  OwnedKsp ksp;
  checkPetsc(PetscOptionsClear(nullptr));
  checkPetsc(PetscOptionsInsertString(nullptr, ("-ksp_rtol 1e-12 " + options).c_str()));
  checkPetsc(KSPCreate(PETSC_COMM_WORLD, ksp.address()));
  checkPetsc(KSPSetOperators(ksp, a, p));
  checkPetsc(KSPSetFromOptions(ksp));
  return ksp;
}

inline KSPConvergedReason reasonOf(KSP ksp) {
  KSPConvergedReason reason{};
  checkPetsc(KSPGetConvergedReason(ksp, &reason));
  return reason;
}

inline VectorXd denseFit(const Sparse& a, const VectorXd& b, const VectorXd& w, Index rank) {
  return pseudoSolve(toComplex(w.asDiagonal() * MatrixXd(a)), toComplex(w.cwiseProduct(b)), rank)
      .real();
}

}  // namespace test
