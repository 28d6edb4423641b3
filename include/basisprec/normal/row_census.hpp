// What the lengths of the rows of A say about its normal matrix AᴴA, before that is formed.
//
// A row with k entries makes a full k x k block. A few rows whose blocks would fill the factor are
// left out of it. Many long rows that share their columns are multiplied as dense matrices.
#pragma once

#include <cstdint>

#include "basisprec/core/compressed.hpp"

namespace basisprec::detail {

/// Roughly, the products of a dense kernel in the time of one that is scattered.
inline constexpr double denseSpeedup = 8;

/// A shorter row gains nothing from any treatment of its own.
inline constexpr int longRow = 16;

/// So many rows can be left out of any normal matrix.
inline constexpr int fewDenseRows = 64;

struct RowCensus {
  std::vector<int> dense;  ///< The rows that are left out.
  /// Rows that dwarf the others. Only an ordering shows the fill that they cause.
  std::vector<int> suspects;
  double suspectEntries = 0;
  std::vector<int> crowded;  ///< The columns that many of the long rows share.
  double products = 0;       ///< The squared lengths of the rows that are not left out, summed.
  double scattered = 0;      ///< Those of the products that no dense kernel is expected to take.
  double denseFlops = 0;     ///< For the others.
  double entries = 0;        ///< Bounds those of AᴴA.

  /// It leaves out no row.
  RowCensus() = default;

  /// Of A, or of Aᴴ. Each row that is left out costs a dense vector in memory and in every solve.
  template <class Scalar>
  explicit RowCensus(const Compressed<Scalar>& a, bool adjoint = false,
                     int mostDense = fewDenseRows) {
    std::vector<int> lengths(adjoint ? a.cols() : a.rows, 0);
    for (int j = 0; adjoint && j < a.cols(); ++j) lengths[j] = a.length(j);
    for (int p = 0; !adjoint && p < a.entries(); ++p) ++lengths[a.index[p]];
    const int unknowns = adjoint ? a.rows : a.cols();
    sortOutLongest(lengths, a.entries(), unknowns, mostDense);
    for (const int i : dense) lengths[i] = 0;
    for (const double length : lengths) products += length * length;
    scattered = entries = products;
    if (products > 1.0 * longRow * a.entries())
      findBlocks(a.start, a.index, adjoint, lengths, unknowns);
    entries = std::min(entries, abs2(1.0 * unknowns));
  }

  void leaveOutSuspects() {
    dense.insert(dense.end(), suspects.begin(), suspects.end());
    products -= suspectProducts_;
    scattered = std::max(0.0, scattered - suspectProducts_);
    suspects.clear();
    suspectEntries = suspectProducts_ = 0;
  }

 private:
  void sortOutLongest(const std::vector<int>& lengths, double entriesOfA, int unknowns,
                      int mostDense) {
    constexpr double shortest = 100;  // a block of this order is cheap in any factor
    constexpr int dwarfs = 4;         // its block is then sixteen times that of any other row
    // The block of a longer row would alone be several times as large as A.
    const double longest = std::max(shortest, 2 * std::sqrt(entriesOfA));
    std::vector<int> candidates;
    int ordinary = 1;  // the greatest length, but for mostDense rows
    for (int i = 0; i < sizeOf(lengths); ++i) {
      if (lengths[i] >= longRow) candidates.push_back(i);
      if (lengths[i] < longRow) ordinary = std::max(ordinary, lengths[i]);
    }
    if (sizeOf(candidates) > mostDense) {
      std::nth_element(candidates.begin(), candidates.begin() + mostDense, candidates.end(),
                       [&](int i, int k) { return lengths[i] > lengths[k]; });
      ordinary = lengths[candidates[mostDense]];
      candidates.resize(mostDense);
      std::sort(candidates.begin(), candidates.end());
    }
    if (ordinary > longest) return;
    for (const int i : candidates) {
      const double length = lengths[i];
      if (length > longest) {
        dense.push_back(i);
      } else if (length > 1.0 * dwarfs * ordinary) {
        suspects.push_back(i);
        suspectEntries += length;
        suspectProducts_ += length * length;
      }
    }
    // Blocks that take longer to order than their rows take as dense vectors need no closer look.
    constexpr double quicklyOrdered = 1e5;  // entries; a few milliseconds
    constexpr double entriesPerUnknown = 4;
    if (suspectProducts_ <=
        std::max(quicklyOrdered, entriesPerUnknown * unknowns * sizeOf(suspects)))
      return;
    dense.insert(dense.end(), suspects.begin(), suspects.end());
    suspects.clear();
    suspectEntries = suspectProducts_ = 0;
  }

  /// Dense blocks show as runs of rows with one pattern, or as crowded columns.
  void findBlocks(const std::vector<int>& start, const Buffer<int>& index, bool adjoint,
                  const std::vector<int>& lengths, int unknowns) {
    // A bit for each long row then takes no more room than the column's indices.
    constexpr Index rowsPerEntry = 32;
    const auto forEntriesOfLongRows = [&](const auto& visit) {
      for (int k = 0; k + 1 < sizeOf(start); ++k) {
        for (int p = start[k], end = start[k + 1]; p < end; ++p) {
          const int i = adjoint ? k : index[p];
          if (lengths[i] >= longRow) visit(i, adjoint ? index[p] : k);
        }
      }
    };
    const Index longRows =
        std::count_if(lengths.begin(), lengths.end(), [](int k) { return k >= longRow; });
    std::vector<int> sharers(unknowns, 0);
    std::vector<std::uint64_t> hashes(lengths.size(), 0);
    forEntriesOfLongRows([&](int i, int j) {
      ++sharers[j];
      hashes[i] += abs2(static_cast<std::uint64_t>(j) + unknowns);
    });
    const auto isCrowded = [&](int j) {
      return sharers[j] >= longRow && sharers[j] * rowsPerEntry >= longRows;
    };
    for (int j = 0; j < unknowns; ++j) {
      if (isCrowded(j)) crowded.push_back(j);
    }
    if (sizeOf(crowded) < longRow) crowded.clear();
    std::vector<int> inCrowded(lengths.size(), 0);
    if (!crowded.empty())
      forEntriesOfLongRows([&](int i, int j) { inCrowded[i] += isCrowded(j) ? 1 : 0; });
    double besideCrowded = 2.0 * sizeOf(crowded) * unknowns;  // another bound on the entries
    for (int first = 0, end = 0; first < sizeOf(lengths); first = end) {
      ++end;
      while (hashes[first] != 0 && end < sizeOf(lengths) && hashes[end] == hashes[first]) ++end;
      countRun(end - first, lengths[first], inCrowded[first]);
      besideCrowded += abs2(1.0 * (lengths[first] - inCrowded[first]));
    }
    entries = std::min(entries, besideCrowded);
  }

  /// For rows of one pattern.
  void countRun(double rows, double length, double inCrowded) {
    entries -= (rows - 1) * length * length;
    const double taken = abs2(rows >= longRow ? length : inCrowded);
    const double block = rows >= longRow ? taken : abs2(1.0 * sizeOf(crowded));
    if (denseSpeedup * taken < block) return;
    scattered -= rows * taken;
    denseFlops += rows * block;
  }

  double suspectProducts_ = 0;
};

}  // namespace basisprec::detail
