// Public data with published answers. CTest runs these only if the data is there.
#include <basisprec/io/gzip.hpp>
#include <basisprec/io/matrix_market.hpp>
#include <basisprec/io/mps.hpp>
#include <basisprec/lsq/least_squares.hpp>
#include <basisprec/rank/rank_revealing.hpp>
#include <cstdlib>
#include <fstream>
#include <iterator>

#include "support/kkt_solvers.hpp"
#include "support/vertex.hpp"

namespace test {
namespace {

using Row = std::vector<std::string>;

std::string dataPath(const std::string& name) {
  const char* folder = std::getenv("BASISPREC_DATA");
  REQUIRE(folder != nullptr);
  return std::string(folder != nullptr ? folder : "") + "/" + name;
}

std::ifstream openData(const std::string& name) {
  std::ifstream file(dataPath(name), std::ios::binary);
  REQUIRE(file.good());
  return file;
}

std::vector<Row> dataTable(const std::string& name) {
  std::ifstream file = openData(name);
  std::vector<Row> rows;
  std::string line;
  for (std::getline(file, line); std::getline(file, line);) {
    std::istringstream cells(line + '\t');
    rows.emplace_back();
    for (std::string cell; std::getline(cells, cell, '\t');) rows.back().push_back(cell);
  }
  return rows;
}

Sparse dataMatrix(const std::string& name) {
  std::ifstream file = openData(name);
  basisprec::GzipStream in(file);
  return basisprec::readMatrixMarket(in);
}

basisprec::LinearProgram<> dataModel(const std::string& name) {
  std::ifstream file = openData(name);
  basisprec::GzipStream in(file);
  return basisprec::readMps(in);
}

void checkLp(const Row& row, const basisprec::LpResult<>& result) {
  CHECK(toString(result.status) == row[1]);
  if (row[1] == "optimal")
    CHECK(std::abs(result.objective - std::stod(row[2])) <=
          1e-7 * (1 + std::abs(result.objective)));
}

}  // namespace

TEST_CASE("plain iterations stay out once a factor has met many tiny singular values", "[.data]") {
  int tried = 0;
  for (const Row& row : dataTable("matrices.tsv")) {
    if (!mentions(row[0], "Maragal_4") && !mentions(row[0], "lpi_gran")) continue;
    const Sparse a = dataMatrix(row[0]);
    const auto pollsWith = [&](bool headStart) {
      int polls = 0;
      basisprec::LeastSquaresOptions options;
      options.basic = true;
      options.headStart = headStart;
      options.progress = [&](const basisprec::Progress& /*progress*/) { return ++polls > 0; };
      basisprec::LeastSquares<Sparse>(a, options).solve(VectorXd::LinSpaced(a.rows(), -1, 1));
      return polls;
    };
    CHECK(pollsWith(true) < 1.2 * pollsWith(false));
    ++tried;
  }
  CHECK(tried == 2);
}

TEST_CASE("a flux range that is feasible only up to rounding has its optimum", "[.data]") {
  checkLp({"", "optimal", "0"},
          basisprec::solveLp(dataModel("lp/hard/salmonella-flux-range.mps.gz")));
}

TEST_CASE("published ranks are matched, with optimal least squares", "[.data]") {
  for (const Row& row : dataTable("matrices.tsv")) {
    if (row[3].empty() || std::stod(row[4]) <= 1e3 || std::stoi(row[1]) + std::stoi(row[2]) > 15000)
      continue;
    CAPTURE(row[0]);
    const Sparse a = dataMatrix(row[0]);
    Random random(1);
    const VectorXd b = randomDense(random, a.rows(), 1);
    const basisprec::LeastSquares<Sparse> solver(a);
    const VectorXd x = solver.solve(b);
    const VectorXd r = b - a * x;
    CHECK(solver.info() == Eigen::Success);
    CHECK(solver.rank() == std::stoi(row[3]));
    const basisprec::RankReport& found = solver.report().rankReport;
    // These have lines of 1e-13 and less beside others of 1, and full rank once they are scaled.
    const bool isInWildUnits = mentions(row[0], "/bcsstm24.") || mentions(row[0], "/sherman3.") ||
                               mentions(row[0], "/west0156.");
    CHECK(found.clearGap == !isInWildUnits);
    CHECK(found.units.lostRank == (isInWildUnits ? a.cols() - found.rank : 0));
    CHECK(std::min((a.transpose() * r).norm() / (1e-300 + r.norm()), r.norm() / x.norm()) <=
          1e-8 * a.norm());
  }
}

TEST_CASE("field problems with a clear gap get their rank and solution", "[.data]") {
  for (const Row& row : dataTable("field.tsv")) {
    if (!row[5].empty() && std::stod(row[5]) <= 1e3) continue;
    CAPTURE(row[0]);
    const auto beside = [&](const char* suffix) {
      return std::string(row[0]).insert(row[0].rfind(".mtx"), suffix);
    };
    const Sparse a = dataMatrix(row[0]);
    const bool isWeighted = std::ifstream(dataPath(beside("_w"))).good();
    basisprec::LeastSquares<Sparse> solver;
    solver.compute(a, isWeighted ? VectorXd(dataMatrix(beside("_w"))) : VectorXd::Ones(a.rows()));
    const VectorXd x = solver.solve(VectorXd(dataMatrix(beside("_b"))));
    CHECK(solver.info() == Eigen::Success);
    CHECK(solver.rank() == std::stoi(row[4]));
    CHECK(solver.report().rankReport.units.lostRank == 0);
    CHECK(x.isApprox(VectorXd(dataMatrix(beside("_x"))), 1e-7));
  }
}

TEST_CASE("an unclear gap is flagged, and the rank agrees with the spectrum", "[.data]") {
  for (const Row& row : dataTable("matrices.tsv")) {
    if (row[3].empty() || std::stod(row[4]) > 1e3) continue;
    CAPTURE(row[0]);
    const Sparse a = dataMatrix(row[0]);
    const basisprec::RankRevealing<Sparse> revealed(a);
    CHECK_FALSE(revealed.report().clearGap);
    const Index published = std::stoi(row[3]);
    if (revealed.rank() == published || a.cols() > 500) {
      CHECK(std::abs(revealed.rank() - published) * 100 <= published);
      continue;
    }
    // The singular values that it counts differently must lie near the tolerance.
    const VectorXd sigma = singularValues(toComplex(MatrixXd(a))) / revealed.report().tolerance;
    CHECK(sigma[revealed.rank() - 1] > 0.25);
    CHECK(sigma[revealed.rank()] < 4);
  }
}

TEST_CASE("certify does not move a rank that it cannot prove", "[.data]") {
  basisprec::RankOptions options;
  options.certify = true;
  const Sparse a = dataMatrix("matrices/singular/ursell_200.mtx.gz");
  CHECK(basisprec::RankRevealing<Sparse>(a, options).rank() == 198);
}

TEST_CASE("illc1850 takes at most 200 iterations", "[.data]") {
  const basisprec::LeastSquares<Sparse> solver(dataMatrix("matrices/lsq/illc1850.mtx.gz"));
  solver.solve(MatrixXd(dataMatrix("matrices/lsq/illc1850_b.mtx.gz")));
  CHECK(solver.info() == Eigen::Success);
  CHECK(solver.iterations() <= 200);
}

TEST_CASE("weighted least squares succeeds on transposed LP matrices", "[.data]") {
  const Sparse a =
      dataMatrix("matrices/singular/lp_" +
                 GENERATE(as<std::string>(), "degen2", "ship04s", "dfl001") + ".mtx.gz")
          .transpose();
  Random random(2);
  const VectorXd w = randomWeights(random, a.rows(), 3);
  const VectorXd b = randomDense(random, a.rows(), 1);
  basisprec::LeastSquares<Sparse> solver;
  const VectorXd r = w.cwiseProduct(b - a * solver.compute(a, w).solve(b));
  const Sparse weighted = w.asDiagonal() * a;
  CHECK(solver.info() == Eigen::Success);
  CHECK((weighted.transpose() * r).norm() <= 1e-10 * weighted.norm() * r.norm());
}

TEST_CASE("NIST's regressions have their certified estimates and standard errors", "[.data]") {
  const std::string name = GENERATE("Norris", "Pontius", "NoInt1", "NoInt2", "Filip", "Longley",
                                    "Wampler1", "Wampler2", "Wampler3", "Wampler4", "Wampler5");
  basisprec::LeastSquaresOptions options;
  options.equilibrate = true;
  options.route = GENERATE(basisprec::Route::Basis, basisprec::Route::Cholesky);
  CAPTURE(name, options.route);
  std::ifstream file = openData("strd/" + name + ".dat");
  std::vector<std::array<double, 3>> certified;  // the index, the estimate and its standard error
  std::string line;
  for (int k = 0; k < 60 && std::getline(file, line); ++k) {
    const basisprec::detail::Words words(line);
    const auto number = [&](int word, int skip) {
      return std::stod(std::string(words[word].substr(skip)));
    };
    if (words.count >= 3 && words[0][0] == 'B' && words[0].size() <= 3)
      certified.push_back({number(0, 1), number(1, 0), number(2, 0)});
  }
  const std::vector<double> numbers(std::istream_iterator<double>(file), {});
  const Index width = name == "Longley" ? 7 : 2;
  const MatrixXd table =
      Eigen::Map<const MatrixXd>(numbers.data(), width, static_cast<Index>(numbers.size()) / width)
          .transpose();
  MatrixXd a(table.rows(), certified.size());
  for (Index k = 0; k < a.cols(); ++k) {
    a.col(k) = table.col(1).array().pow(certified[k][0]);
    if (width > 2 && k > 0) a.col(k) = table.col(k);
  }
  const basisprec::LeastSquares<Sparse> fit(a, options);
  const VectorXd x = fit.solve(table.col(0));
  const VectorXd errors = fit.standardErrors();
  CHECK(fit.info() == Eigen::Success);
  const double allowed = name == "Filip" ? 1e-6 : 1e-10;  // rounding its powers costs that much
  for (Index k = 0; k < a.cols(); ++k) {
    CHECK(std::abs(x[k] / certified[k][1] - 1) < allowed);
    CHECK(std::abs(errors[k] - certified[k][2]) <=
          allowed * (certified[k][2] > 0 ? certified[k][2] : x[k]));
  }
}

TEST_CASE("a feasible model that looks blocked leaves the embedding again", "[.data]") {
  basisprec::LpOptions options;
  options.presolve = false;
  std::string problems;
  options.log = [&](const basisprec::LpStep& step) { problems += step.problem[0]; };
  options.progress = [&](const basisprec::Progress&) { return problems.size() < 36; };
  basisprec::solveLp(dataModel("lp/medium/unilever2.mps.gz"), options);
  CHECK(problems.back() == 'm');  // the model's own steps, not the self-dual ones
}

TEST_CASE("infeasible and hard models and MPS dialects get their published status", "[.data]") {
  for (const Row& row : dataTable("lp.tsv")) {
    if (!mentions(row[0], "/format/") && !mentions(row[0], "/infeasible/") &&
        !mentions(row[0], "/hard/"))
      continue;
    CAPTURE(row[0]);
    if (row[1] == "refused") {
      CHECK(mentions(refusal([&] { dataModel(row[0]); }), "not a linear program"));
    } else {
      basisprec::LpOptions asGiven;
      asGiven.presolve = false;
      checkLp(row, basisprec::solveLp(dataModel(row[0])));
      checkLp(row, basisprec::solveLp(dataModel(row[0]), asGiven));
    }
  }
}

TEST_CASE("the inner iterations solve a model that is ill conditioned late", "[.data]") {
  const auto kkt = makeKktSolver(GENERATE("cgne", "mrne", "abgmres"));
  const auto result = basisprec::solveLp(dataModel("lp/netlib/scfxm2.mps.gz"), *kkt);
  checkLp({"scfxm2", "optimal", "3.6660261565e4"}, result);
  CHECK(result.krylovIterations <= result.iterations * result.y.size());
}

TEST_CASE("every Netlib model ends at a basis that is feasible to 1e-7", "[.netlib]") {
  basisprec::LpOptions options;
  options.crossover = true;
  for (const Row& row : dataTable("lp.tsv")) {
    if (!mentions(row[0], "/netlib/")) continue;
    CAPTURE(row[0]);
    const auto model = dataModel(row[0]);
    const auto result = basisprec::solveLp(model, options);
    checkLp(row, result);
    CHECK(result.isVertex);
    if (result.isVertex) CHECK(vertexInfeasibility(model, result) <= 1e-7);
  }
}

}  // namespace test
