// Wages as the sum of a worker's and a firm's effect, under very uneven weights. Each process makes
// its own rows, so none holds the whole panel.
//
//   mpiexec -n 4 distributed_panel -workers 200000 -years 55
#include <sys/resource.h>

#include <basisprec/petsc/least_squares.hpp>
#include <random>

namespace {

struct Panel {
  PetscInt workers = 20000;
  PetscInt years = 10;

  PetscInt firms() const { return workers / 10 + 1; }
  static double effectOf(PetscInt unknown) { return std::sin(static_cast<double>(unknown)); }

  /// The rows go year by year. Each depends on its number alone, whichever process holds it.
  PetscErrorCode fill(Mat a, Vec wages, Vec weights) const {
    PetscInt begin = 0;
    PetscInt end = 0;
    PetscCall(MatGetOwnershipRange(a, &begin, &end));
    for (PetscInt row = begin; row < end; ++row) {
      std::minstd_rand random(std::hash<double>()(effectOf(row)));
      std::uniform_real_distribution<double> uniform(-1, 1);
      const double weight = std::pow(10, 2 * uniform(random));
      const auto firm = static_cast<PetscInt>(random() % firms());
      double wage = 0.01 * uniform(random) / weight;
      for (const PetscInt unknown : {row % workers, workers + firm}) {
        PetscCall(MatSetValue(a, row, unknown, 1, INSERT_VALUES));
        wage += effectOf(unknown);
      }
      PetscCall(VecSetValue(wages, row, wage, INSERT_VALUES));
      PetscCall(VecSetValue(weights, row, weight, INSERT_VALUES));
    }
    for (Vec v : {wages, weights}) {
      PetscCall(VecAssemblyBegin(v));
      PetscCall(VecAssemblyEnd(v));
    }
    PetscCall(MatAssemblyBegin(a, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(a, MAT_FINAL_ASSEMBLY);
  }
};

double largestPeakInMegabytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  double peak = static_cast<double>(usage.ru_maxrss) * 1024 / 1e6;
  MPI_Allreduce(MPI_IN_PLACE, &peak, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD);
  return peak;
}

}  // namespace

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  Panel panel;
  PetscCall(PetscOptionsGetInt(nullptr, nullptr, "-workers", &panel.workers, nullptr));
  PetscCall(PetscOptionsGetInt(nullptr, nullptr, "-years", &panel.years, nullptr));
  const PetscInt unknowns = panel.workers + panel.firms();
  Mat a = nullptr;
  Vec effects = nullptr;
  Vec wages = nullptr;
  Vec weights = nullptr;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, panel.workers * panel.years,
                         unknowns, 2, nullptr, 2, nullptr, &a));
  PetscCall(MatCreateVecs(a, &effects, &wages));
  PetscCall(VecDuplicate(wages, &weights));
  PetscCall(panel.fill(a, wages, weights));

  basisprec::petsc::Report report;
  PetscCall(basisprec::petsc::solve(a, wages, effects, report, weights));
  const double peak = largestPeakInMegabytes();
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%s: rank %td of %" PetscInt_FMT
                        ", %td iterations, error %.0e, peak %.0f MB\n",
                        toString(report.status), report.rank, unknowns, report.iterations,
                        report.solutionError, peak));

  for (Vec* v : {&effects, &wages, &weights}) PetscCall(VecDestroy(v));
  PetscCall(MatDestroy(&a));
  PetscCall(PetscFinalize());
  // A constant can move from all workers to all firms.
  return report.status == basisprec::Status::Success && report.rank == unknowns - 1 ? 0 : 1;
}
