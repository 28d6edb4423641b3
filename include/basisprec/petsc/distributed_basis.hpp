// The steps from a distributed matrix to its rank and its preconditioner:
//
// 1. If the summed AᵀA has a cheap factor, that is the preconditioner. If it also shows the kernel
//    with a clear gap, nothing more is needed.
// 2. A tournament sends at most one row for each unknown to the first process.
// 3. That finds their rank and kernel. Random null vectors go to all processes, and rows that they
//    do not satisfy join the winners, until there are none.
// 4. Without a factor of that rank, it picks a basis. Probes score all rows against the basis, and
//    some are drawn to enrich it.
#pragma once

#include "basisprec/petsc/distributed_rows.hpp"
#include "basisprec/petsc/predicted_work.hpp"
#include "basisprec/petsc/summed_factor.hpp"
#include "basisprec/petsc/winner.hpp"

namespace basisprec::detail {

/// All calls are collective, within Processes::collectively().
class DistributedBasis {
 public:
  using Values = Vector<double>;

  petsc::Report report;
  Winner winner;  ///< On the first process.

  DistributedBasis(Mat a, const petsc::Options& options)
      : options_(checked(a, options)), processes_(a), gatherer_(processes_, a) {}

  const Gatherer& gatherer() const { return gatherer_; }

  /// After prepare(), like the next.
  bool isSingular() const { return isSingular_; }
  /// The factor by which precondition() must grow to be at least the inverse of AᵀW²A.
  double margin() const { return report.isApproximate ? NetworkFactor::margin : 1; }

  /// The second and third step.
  void findRank(Mat a, Vec weights) {
    const DistributedRows rows(a, weights, gatherer_);
    reveal(rows, false);
  }

  /// All steps. `earlier` may be that of a matrix with the same layout. Its basis is then tried
  /// first, and serves if the tableau has not grown much.
  void prepare(Mat a, Vec weights, const DistributedBasis* earlier = nullptr) {
    const DistributedRows rows(a, weights, gatherer_);
    const bool isWarm = earlier != nullptr && !earlier->report.usesNormal;
    if (!isWarm || !reuses(*earlier, rows)) startAnew(a, rows, !isWarm);
    if (processes_.isFirst())
      report.factorNonZeros = summed_ ? summed_->entries() : winner.factorEntries();
    report = processes_.ofFirst(report);
    isSingular_ = report.rank < rows.unknowns();
  }

  /// Keeps only what a later prepare() needs.
  void forgetFactors() {
    winner = {};
    summed_.reset();
  }

  /// out = M in. It throws on no process alone, so it needs no Processes::collectively().
  void precondition(Vec in, Vec out) const {
    gatherer_.onFirst(in, out, [&](const auto& all) {
      return summed_ ? summed_->solve(all) : winner.precondition(all);
    });
  }

 private:
  static const petsc::Options& checked(Mat a, const petsc::Options& given) {
    PetscBool isAij = PETSC_FALSE;
    PetscBool isAssembled = PETSC_FALSE;
    checkPetsc(PetscObjectBaseTypeCompareAny(reinterpret_cast<PetscObject>(a), &isAij, MATSEQAIJ,
                                             MATMPIAIJ, ""));
    demand(isAij, PETSC_ERR_SUP, "the matrix must be of the type AIJ, or the MATNORMAL of one");
    checkPetsc(MatAssembled(a, &isAssembled));
    demand(isAssembled, PETSC_ERR_ARG_WRONGSTATE, "the matrix is not assembled");
    demand(isAtLeast(given.sample, 0) && isAtLeast(given.rho, 1) && given.parts >= 1 &&
               !isNan(given.memoryLimit + given.rankTolerance + given.tolerance),
           PETSC_ERR_ARG_OUTOFRANGE,
           "sample must be at least 0, rho and parts at least 1, and no option may be NaN");
    return given;
  }

  bool reuses(const DistributedBasis& earlier, const DistributedRows& rows) {
    constexpr double tolerated = 2;  // the iterations grow like its root
    held_ = earlier.held_;
    tableauNorm_ = earlier.tableauNorm_;
    reveal(rows, true);
    Values scores = chooseBasis(rows);
    report.reusesRows = processes_.sum(scores.sum()) <= tolerated * tableauNorm_ &&
                        report.status == Status::Success;
    if (report.reusesRows) enrich(rows, std::move(scores));
    return report.reusesRows;
  }

  void startAnew(Mat a, const DistributedRows& rows, bool triesNormal) {
    if (triesNormal && !summed_.emplace(processes_, gatherer_).compute(rows, options_))
      summed_.reset();
    if (!summed_ || !confirmsRank(a, rows)) reveal(rows, false);
    report.usesNormal = summed_ && summed_->rank() == report.rank;
    report.isApproximate = report.usesNormal && summed_->isApproximate();
    if (report.usesNormal) return;
    summed_.reset();
    Values scores = chooseBasis(rows);
    tableauNorm_ = processes_.sum(scores.sum());
    enrich(rows, std::move(scores));
  }

  /// Negative leaves the choice to the winning rows.
  double rankTolerance(const DistributedRows& rows) const {
    if (options_.equilibrate || options_.rankTolerance >= 0) return options_.rankTolerance;
    return std::max<double>(rows.allRows(), rows.unknowns()) * epsilon<double> *
           rows.largestSingularValue();
  }

  void reveal(const DistributedRows& rows, bool isWarm) {
    winner = {};
    {
      const LoggedEvent event("BPTournament");
      winner.rows = isWarm ? rows.gather(held_) : rows.tournament(options_);
    }
    const LoggedEvent event("BPRank");
    const double tolerance = rankTolerance(rows);
    constexpr int mostInVain = 3;  // rounds without a higher rank
    constexpr double firstDraw = 64;
    constexpr double growth = 4;
    constexpr double fewRows = 16384;  // many that are each below the tolerance may add up to more
    // Rows that won by their weights may define the kernel poorly. More rows then sharpen it.
    constexpr double leastTilt = 1e-10;
    double before = infinity;
    double count = firstDraw;
    for (int round = 0, inVain = 0;; ++round) {
      if (processes_.isFirst()) winner.reveal(tolerance, options_.equilibrate);
      const auto [rank, cut, kept, clearGap] = processes_.ofFirst(Revealed{
          winner.rank.rank, winner.rank.tolerance, winner.rank.smallestKept, winner.rank.clearGap});
      inVain += round > 0 && rank <= report.rank ? 1 : 0;
      report.missedRank = round > 0 ? report.missedRank + rank - report.rank : 0;
      report.rank = rank;
      const Values misses = rank < rows.unknowns() ? kernelMisses(rows) : Values::Zero(rows.size());
      const double dropped = std::sqrt(processes_.sum(misses.sum()));
      report.clearGap = clearGap && dropped <= cut && clear * dropped <= kept;
      report.status = dropped <= farAboveTolerance * cut ? Status::Success : Status::Stagnated;
      const bool isSharp =
          dropped <= leastTilt * kept || dropped > std::exchange(before, dropped) / 2;
      if ((dropped <= cut && isSharp) || inVain == mostInVain) return;
      double floor = 0;
      const std::vector<PetscInt> held = rows.ownAmong(winner.rows);
      winner.rows.append(rows.draw(misses, held, count, floor));
      count = std::min(growth * count, std::max<double>(fewRows, rows.unknowns()));
    }
  }

  /// Their sum is about that of the squared singular values that the winners take for zero.
  Values kernelMisses(const DistributedRows& rows) {
    constexpr int probes = 3;  // all miss a direction by a factor of 100 once in a million times
    Values misses = rows.meanSquares(probes, [&] { return winner.kernelProbe(); });
    if (!options_.equilibrate) return misses;
    // Each row has unit length, and all together weigh as much as the winners.
    const Values lengths = rows.meanSquares(probes, [&] { return winner.anyProbe(); });
    const double share = std::min(1.0, rows.unknowns() / rows.allRows());
    return (lengths.array() > 0).select(share * misses.cwiseQuotient(lengths), 0);
  }

  /// Returns the squared norms of this process's rows in the tableau.
  Values chooseBasis(const DistributedRows& rows) {
    const LoggedEvent event("BPBasis");
    if (processes_.isFirst()) winner.chooseBasis(options_.rho);
    if (!processes_.ofFirst(winner.hasFullBasis())) report.status = Status::Stagnated;
    held_ = rows.ownAmong(winner.rows);
    return rows.meanSquares(laneCount, [&] { return winner.tableauProbe(); })
        .cwiseProduct(rows.weights().cwiseAbs2());
  }

  void enrich(const DistributedRows& rows, Values scores) {
    const LoggedEvent event("BPEnrich");
    double floor = 0;
    const RowSet drawn = rows.draw(std::move(scores), held_,
                                   options_.sample * static_cast<double>(report.rank), floor);
    if (processes_.isFirst())
      winner.enrich(drawn, floor, stepWork(rows), enrichmentRoom(rows, options_.memoryLimit));
    report.drawnRows = drawn.size();
  }

  /// Whether the summed factor has a true kernel, and a clear gap above it.
  bool confirmsRank(Mat a, const DistributedRows& rows) {
    if (!summed_->knowsKernel() || (options_.equilibrate && options_.rankTolerance >= 0))
      return false;
    const LoggedEvent event("BPRank");
    const Winner::Sparse kernel = summed_->kernel(a, rows);
    if (processes_.isFirst())
      winner.adopt(kernel, options_.equilibrate ? summed_->units() : Values::Ones(rows.unknowns()));
    const double cut =
        options_.equilibrate ? rows.unknowns() * epsilon<double> : rankTolerance(rows);
    report.rank = summed_->rank();
    if (report.rank < rows.unknowns() &&
        !(std::sqrt(processes_.sum(kernelMisses(rows).sum())) <= cut))
      return false;
    // In scaled units, the factor's own tolerance or the pattern of the network makes the gap.
    if (options_.equilibrate) return true;
    const double heaviest = processes_.largest(maxNorm(rows.weights()));
    if (summed_->leastSingularValue() > clear * cut * heaviest) return true;
    // Light rows may hide the gap. Then a second factor costs less than a tournament.
    const auto weights = rows.weights().array();
    const bool isEven = processes_.largest((weights > 0 && weights < heaviest).any() ? 1 : 0) == 0;
    SummedFactor even(processes_, gatherer_);
    return !isEven && even.compute(rows.evenlyWeighted(), options_) && even.rank() == report.rank &&
           even.leastSingularValue() > clear * cut;
  }

  static constexpr double clear = 1000;  // as for RankReport::clearGap

  struct Revealed {
    Index rank;
    double tolerance;
    double smallestKept;
    bool clearGap;
  };

  petsc::Options options_;
  Processes processes_;
  Gatherer gatherer_;
  std::optional<SummedFactor> summed_;
  std::vector<PetscInt> held_;  // this process's rows in the basis
  bool isSingular_ = false;
  double tableauNorm_ = 0;  // squared, after the last tournament
};

}  // namespace basisprec::detail
