// The kernels, and whole solves, on generated problems.
#include <benchmark/benchmark.h>

#include <basisprec/core/eigen_input.hpp>

#include <Eigen/SparseLU>
#include <basisprec/basis/basis.hpp>
#include <basisprec/basis/preconditioned_operator.hpp>
#include <basisprec/iterative/gauss_seidel.hpp>
#include <basisprec/iterative/row_product.hpp>
#include <basisprec/suitesparse/umfpack.hpp>

#include "depth_first_solve.hpp"
#include "levelling_network.hpp"
#include "solvers.hpp"

namespace {

namespace detail = basisprec::detail;
using bench::Matrix;
using benchmark::State;
using Eigen::VectorXd;

/// m x 4m, with three entries a column within a band.
Matrix bandedColumns(int m) {
  detail::Random random;
  std::vector<Eigen::Triplet<double>> entries;
  entries.reserve(std::size_t{12} * m);
  for (int k = 0; k < 12 * m; ++k)
    entries.emplace_back((k / 12 + random.next() % 200) % m, k / 3, random.probe<double>());
  Matrix w(m, Eigen::Index{4} * m);
  w.setFromTriplets(entries.begin(), entries.end());
  return w;
}

/// A basis of large volume for weights over 1e±1, with a real bump.
struct Fixture {
  detail::BasisCore<double> basis;
  VectorXd d;

  explicit Fixture(int m = 10000)
      : basis(detail::compress<double>(bandedColumns(m))), d(VectorXd::Zero(basis.variables())) {
    d.head(basis.structurals()) = spreadWeights(basis.structurals(), 10, 1);
    detail::crash(basis, d, 1e-10, {});
    detail::repairBasis(basis, d, 1e-10, {});
    detail::improveBasis(basis, detail::SearchWeights<double>(d), 2, detail::nearlySettled, {});
    basis.refactorize({});
  }

  Matrix matrix() const { return detail::eigenView(basis.columnsOf(basis.basic())); }
};

const Fixture& fixture() {
  static const Fixture shared;
  return shared;
}

template <class Work>
void repeat(State& state, const Work& work) {
  while (state.KeepRunning()) {
    work();
    benchmark::ClobberMemory();
  }
}

template <class Factorizer>
void factorize(State& state) {
  const auto b = detail::compress<double>(fixture().matrix());
  repeat(state, [&] { benchmark::DoNotOptimize(Factorizer::factorize(b, {}, {})); });
}

void factorizeEigen(State& state) {
  const Matrix b = fixture().matrix();
  repeat(state, [&] { benchmark::DoNotOptimize(Eigen::SparseLU<Matrix>(b).info()); });
}

/// With its two sparse solves and its share of the refactorizations.
void exchange(State& state) {
  auto basis = fixture().basis;
  detail::SearchWeights<double> weights(detail::blockWeights(basis, 1, 0));
  repeat(state, [&] {
    int j = 0;
    do {
      j = static_cast<int>(basis.random.next() % basis.structurals());
    } while (basis.isBasic(j));
    basis.exchange(detail::largestInColumn(basis, weights, j).position, j, {});
  });
}

void solveDense(State& state) {
  const VectorXd b = uniformVector(fixture().basis.rows(), 1);
  repeat(state, [&] { benchmark::DoNotOptimize(fixture().basis.lu().solve(b)); });
}

void solvePacked(State& state) {
  detail::PreconditionedOperator<double> op;
  op.assign(fixture().basis, fixture().d);
  const VectorXd b = uniformVector(op.size(), 1);
  repeat(state, [&] { benchmark::DoNotOptimize(op.solve(b)); });
}

void solveEightLanes(State& state) {
  detail::LaneVector<double> x;
  repeat(state, [&] {
    x.assign(fixture().basis.rows(), detail::Lanes<double>(1.0));
    fixture().basis.lu().solveDense(x.data());
  });
}

void solveEigen(State& state) {
  const Eigen::SparseLU<Matrix> lu(fixture().matrix());
  const VectorXd b = uniformVector(lu.rows(), 1);
  repeat(state, [&] { benchmark::DoNotOptimize(VectorXd(lu.solve(b))); });
}

/// A triangle of order range(0) in blocks of order range(1), solved for unit vectors.
template <bool DepthFirst>
void solveHypersparse(State& state) {
  const auto m = static_cast<int>(state.range(0));
  const auto block = static_cast<int>(state.range(1));
  detail::Random random;
  detail::Compressed<double> upper(m);
  for (int j = 0; j < m; ++j) {
    const int above = j % block;
    if (above > 1)
      upper.push(j - 2 - static_cast<int>(random.next() % std::min(above - 1, 8)), 0.5);
    if (above > 0) upper.push(j - 1, 0.5);
    upper.push(j, 1);
    upper.closeColumn();
  }
  detail::SparseLu<double> lu(basisprec::MarkowitzFactorizer::factorize(upper, {}, {}));
  bench::DepthFirstSolve reference(upper);
  detail::IndexedVector<double> x(m);
  const double one = 1;
  repeat(state, [&] {
    const int row = m / 4 * static_cast<int>(1 + random.next() % 4) - 1;
    DepthFirst ? reference.solve(row, x) : lu.solve(&row, &one, 1, x);
  });
}

/// range(0) rows on range(1) threads.
void applyOperator(State& state) {
  const Fixture own(static_cast<int>(state.range(0)));
  detail::PreconditionedOperator<double> op;
  op.assign(own.basis, own.d);
  const VectorXd u = uniformVector(op.size(), 1);
  VectorXd image;
  Eigen::setNbThreads(static_cast<int>(state.range(1)));
  repeat(state, [&] { op(u, image); });
  Eigen::setNbThreads(0);
  state.SetBytesProcessed(state.iterations() * static_cast<std::int64_t>(op.bytesPerProduct()));
}

/// y += 2x over as many bytes as that operator reads.
void stream(State& state) {
  const Fixture own(static_cast<int>(state.range(0)));
  detail::PreconditionedOperator<double> op;
  op.assign(own.basis, own.d);
  const VectorXd x = VectorXd::Ones(static_cast<Eigen::Index>(op.bytesPerProduct() / 16));
  VectorXd y = x;
  repeat(state, [&] { y += 2 * x; });
  state.SetBytesProcessed(state.iterations() * 16 * x.size());
}

/// A product of the iterative route, for the transpose of bandedColumns(). It counts the bytes of
/// the entries, and those of two vectors.
template <class Value, bool IsFormed>
void iterativeProduct(State& state) {
  const auto rows =
      detail::share(detail::compress<double>(bandedColumns(static_cast<int>(state.range(0)))));
  const VectorXd ones = VectorXd::Ones(rows->cols());
  const auto formed = std::make_shared<const detail::FormedNormal<double>>(rows->adjoint(), *rows,
                                                                           ones, detail::Monitor());
  const detail::GaussSeidel<double> sweeps(formed);
  const detail::RowProduct<double> byRows(rows, ones);
  detail::ProductSpace<Value> space;
  space.p.assign(rows->rows, Value::Ones());
  space.q = space.between = space.p;
  repeat(state, [&] { IsFormed ? void(sweeps.multiply(space)) : byRows.multiply(space); });
  const std::size_t entries = IsFormed ? 2 * formed->upper.index.size() : rows->index.size();
  const std::size_t bytes =
      entries * (sizeof(int) + sizeof(double)) + 2 * space.p.size() * sizeof(Value);
  state.SetBytesProcessed(state.iterations() * static_cast<std::int64_t>(bytes));
}

template <int Lanes>
void rowProduct(State& state) {
  iterativeProduct<Eigen::Array<double, Lanes, 1>, false>(state);
}

template <int Lanes>
void gaussSeidel(State& state) {
  iterativeProduct<Eigen::Array<double, Lanes, 1>, true>(state);
}

template <bench::Outcome (*Solve)(const bench::Problem&)>
void weightedGrid(State& state) {
  bench::Problem problem{levellingNetwork(20, 3), {}, {}, {}};
  problem.b = uniformVector(problem.a.rows(), 1);
  problem.w = spreadWeights(problem.a.rows(), 1e3, 2);
  repeat(state, [&] { benchmark::DoNotOptimize(Solve(problem)); });
}

void accuracyUnderWeights(State& state) {
  bench::Outcome outcome;
  repeat(state, [&] { outcome = bench::ourAccuracy(100, std::pow(10, state.range(0))); });
  state.counters["error"] = outcome.x.cwiseAbs().maxCoeff();
  state.counters["success"] = outcome.finished ? 1 : 0;
}

BENCHMARK(accuracyUnderWeights)->DenseRange(0, 10, 2)->Iterations(1);
BENCHMARK(factorize<basisprec::MarkowitzFactorizer>);
BENCHMARK(factorize<basisprec::UmfpackFactorizer>);
BENCHMARK(factorizeEigen);
BENCHMARK(exchange);
BENCHMARK(solveDense);
BENCHMARK(solvePacked);
BENCHMARK(solveEightLanes);
BENCHMARK(solveEigen);
BENCHMARK(solveHypersparse<false>)
    ->ArgsProduct({{10000, 100000, 1000000}, {50}})
    ->Args({10000, 2500});
BENCHMARK(solveHypersparse<true>)->Args({10000, 50})->Args({10000, 2500});
BENCHMARK(applyOperator)->ArgsProduct({{10000, 60000}, {1, 2}})->UseRealTime()->Iterations(300);
BENCHMARK(stream)->Arg(10000)->Arg(60000)->Iterations(300);
BENCHMARK(rowProduct<2>)->Arg(150000);
BENCHMARK(rowProduct<8>)->Arg(150000);
BENCHMARK(gaussSeidel<2>)->Arg(150000);
BENCHMARK(gaussSeidel<8>)->Arg(150000);
BENCHMARK(weightedGrid<bench::ourBasicSolution>)->UseRealTime();
BENCHMARK(weightedGrid<bench::spqrSolution>)->UseRealTime();
BENCHMARK(weightedGrid<bench::eigenCgSolution>)->UseRealTime();

}  // namespace
