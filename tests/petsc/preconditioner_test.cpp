#include "petsc/support.hpp"

namespace test {
namespace {

/// A singular network whose rows hold the weights.
struct WeightedNetwork {
  Random random{5};
  Sparse plain = gridNetwork(12);
  Sparse a = randomWeights(random, plain.rows(), 2).asDiagonal() * plain;
  VectorXd b = a * randomDense(random, a.cols(), 1) + 0.01 * randomDense(random, a.rows(), 1);
  Spread spread{a, b};

  /// In the differences of x, which the kernel leaves alone.
  double errorAfter(KSP ksp) const {
    checkPetsc(KSPSolve(ksp, spread.b, spread.x));
    const VectorXd expected = denseFit(a, b, VectorXd::Ones(b.size()), a.cols() - 1);
    return (plain * (spread.solution() - expected)).norm() / (plain * expected).norm();
  }
};

std::string viewOf(KSP ksp) {
  basisprec::detail::Owned<PetscViewer, PetscViewerDestroy> viewer;
  FILE* file = std::tmpfile();
  checkPetsc(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, viewer.address()));
  checkPetsc(KSPView(ksp, viewer));
  checkPetsc(PetscViewerFlush(viewer));
  std::string text(4096, ' ');
  CHECK(std::fseek(file, 0, SEEK_SET) == 0);
  CHECK((std::fread(text.data(), 1, text.size(), file) > 0 || world().member > 0));
  MPI_Bcast(text.data(), static_cast<int>(text.size()), MPI_CHAR, 0, PETSC_COMM_WORLD);
  return text;
}

/// The messages and bytes of an event so far. The log gives half of each to either end.
Eigen::Array2d trafficOf(const char* name) {
  PetscLogEvent event = 0;
  PetscEventPerfInfo info;
  checkPetsc(PetscLogEventGetId(name, &event));
  checkPetsc(PetscLogEventGetPerfInfo(0, event, &info));
  Eigen::Array2d sums(info.numMessages / 2, info.messageLength / 2);
  MPI_Allreduce(MPI_IN_PLACE, sums.data(), 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  return sums;
}

}  // namespace

TEST_CASE("LSQR and CGLS converge soon with every form of Pmat") {
  const std::string method = GENERATE("lsqr", "cgls");
  const std::string normal = GENERATE("never", "always");
  const std::string form = GENERATE("A", "implicit", "explicit");
  CAPTURE(method, normal, form);
  const WeightedNetwork network;
  Mat a = network.spread.a;
  OwnedMat p;
  if (form == "implicit") checkPetsc(MatCreateNormal(a, p.address()));
  if (form == "explicit") checkPetsc(MatTransposeMatMult(a, a, MAT_INITIAL_MATRIX, 2, p.address()));
  const OwnedKsp ksp = solverFor(
      a, form == "A" ? a : p,
      "-pc_type basisprec -ksp_max_it 80 -ksp_type " + method + " -pc_basisprec_normal " + normal);
  CHECK(network.errorAfter(ksp) < 1e-7);
  CHECK(reasonOf(ksp) > 0);
  const std::string view = viewOf(ksp);
  CHECK(mentions(view, "rank 143"));
  CHECK(mentions(view, normal == "never" ? "the enriched basis" : "the summed normal matrix"));
}

TEST_CASE("the preconditioner follows new values, and keeps a basis that is still good") {
  const bool isWrapped = GENERATE(false, true);
  const double decades = GENERATE(0.02, 2.0);
  WeightedNetwork network;
  Mat a = network.spread.a;
  OwnedMat normal;
  checkPetsc(MatCreateNormal(a, normal.address()));
  const OwnedKsp ksp =
      solverFor(a, isWrapped ? normal : a,
                "-ksp_type lsqr -pc_type basisprec -ksp_max_it 80 -pc_basisprec_normal never");
  CHECK(network.errorAfter(ksp) < 1e-7);
  network.a = randomWeights(network.random, network.a.rows(), decades).asDiagonal() * network.a;
  fill(a, network.a);
  CHECK(network.errorAfter(ksp) < 1e-6);
  CHECK(mentions(viewOf(ksp), decades < 1 ? "from the last basis" : "from a tournament"));
}

TEST_CASE("new values may raise the rank") {
  Sparse a = MatrixXd{{1, 1}, {2, 2}, {3, 3}}.sparseView();
  const Spread spread(a, Eigen::Vector3d(1, 2, 4));
  const std::string normal = GENERATE("never", "always");
  const OwnedKsp ksp = solverFor(
      spread.a, spread.a, "-ksp_type cgls -pc_type basisprec -pc_basisprec_normal " + normal);
  checkPetsc(KSPSolve(ksp, spread.b, spread.x));
  checkPetsc(KSPSetReusePreconditioner(ksp, GENERATE(PETSC_FALSE, PETSC_TRUE)));
  a.coeffRef(0, 1) = 0.5;
  fill(spread.a, a);
  checkPetsc(KSPSolve(ksp, spread.b, spread.x));
  const VectorXd expected = denseFit(a, Eigen::Vector3d(1, 2, 4), VectorXd::Ones(3), 2);
  CHECK((spread.solution() - expected).norm() < 1e-10);
}

TEST_CASE("LSQR does not break down if the preconditioner is exact") {
  const Spread spread(MatrixXd{{1, 0}, {0, 2}}.sparseView(), Eigen::Vector2d(1, 0));
  const OwnedKsp ksp = solverFor(spread.a, spread.a, "-ksp_type lsqr -pc_type basisprec");
  checkPetsc(KSPSolve(ksp, spread.b, spread.x));
  CHECK(reasonOf(ksp) > 0);
  CHECK((spread.solution() - Eigen::Vector2d(1, 0)).norm() < 1e-14);
}

TEST_CASE("rows of very different sizes lead to no false convergence") {
  const std::string method = GENERATE("lsqr", "cgls");
  Random random(GENERATE(range(0, 20)));
  const VectorXd w = randomWeights(random, 10, 6 + below(random, 4));
  const Sparse a = MatrixXd(w.asDiagonal() * randomOfRank(random, 10, 16, 10, 0.3)).sparseView();
  const VectorXd b = a * randomDense(random, 16, 1);
  const Spread spread(a, b);
  const OwnedKsp ksp =
      solverFor(spread.a, spread.a, "-ksp_rtol 1e-6 -pc_type basisprec -ksp_type " + method);
  checkPetsc(KSPSolve(ksp, spread.b, spread.x));
  const double residual = (b - a * spread.solution()).norm() / b.norm();
  CAPTURE(method, residual);
  CHECK((reasonOf(ksp) < 0 || residual < 1e-5));
}

TEST_CASE("it serves on the subdomains of Schwarz's method, singular ones too") {
  // The wide overlap makes each the whole network. On one process PETSc 3.18 takes none.
  const std::string overlap = world().size > 1 ? GENERATE("1", "20") : "0";
  const WeightedNetwork network;
  OwnedMat normal;
  checkPetsc(MatCreateNormal(network.spread.a, normal.address()));
  const OwnedKsp ksp =
      solverFor(network.spread.a, normal,
                "-ksp_type lsqr -pc_type asm -pc_asm_type basic -sub_pc_type basisprec "
                "-sub_pc_basisprec_normal always -pc_asm_overlap " +
                    overlap);
  CHECK(network.errorAfter(ksp) < 1e-6);
  CHECK(reasonOf(ksp) > 0);
}

TEST_CASE("the traffic is what the manual's formulas say") {
  // Each process has rows that span all unknowns, so every set of winners has n rows.
  constexpr int n = 120;
  const double p = world().size;
  Sparse a(0, n);
  const Sparse own = MatrixXd(MatrixXd::Identity(n, n)).sparseView();
  for (int k = 0; k < 2 * world().size; ++k) a = stackRows(a, (k + 1) * own);
  const Spread spread(a, VectorXd::Ones(a.rows()));
  const std::string options = "-ksp_type lsqr -pc_type basisprec -pc_basisprec_normal never";
  checkPetsc(KSPSolve(solverFor(spread.a, spread.a, options), spread.b, spread.x));
  OwnedMat normal;
  checkPetsc(MatCreateNormal(spread.a, normal.address()));
  const Eigen::Array2d tournaments = trafficOf("BPTournament");
  const OwnedKsp fresh = solverFor(spread.a, normal, options);
  checkPetsc(KSPSetUp(fresh));
  const Eigen::Array2d tournament = trafficOf("BPTournament") - tournaments;
  CHECK(tournament[0] == 5 * (p - 1));
  CHECK(tournament[1] == (p - 1) * (12 + 28 * n + 12 * n));

  OwnedVec image;
  PC pc = nullptr;
  checkPetsc(VecDuplicate(spread.x, image.address()));
  checkPetsc(KSPGetPC(fresh, &pc));
  const Eigen::Array2d applications = trafficOf("PCApply");
  checkPetsc(PCApply(pc, spread.x, image));
  const Eigen::Array2d application = trafficOf("PCApply") - applications;
  // The log counts the bytes of a gather or a scatter at one end alone.
  CHECK((2 * application[1] == 16 * n || p == 1));
}

}  // namespace test
