// Finds the few unknowns that alone join many null vectors into one part of a problem.
//
// Think of a thousand networks, each without a datum, that share one covariate. The covariate is
// eliminated last. Without it the elimination tree falls into a thousand subtrees, each with one
// null vector. Steps like the covariate's are called hubs here.
#pragma once

#include "basisprec/covariance/rough_inverse.hpp"

namespace basisprec::detail {

template <class Scalar>
class KernelSplit {
 public:
  using Real = RealOf<Scalar>;

  std::vector<int> hubs;       ///< Steps of the factor, with all their ancestors.
  Parts parts;                 ///< The subtrees that they leave. The hubs form one more.
  Compressed<Scalar> vectors;  ///< Independent; each is cut down to one subtree.

  /// The rounds of eight lanes that find a difference due to this many hubs or lost vectors.
  static double roundsFor(double count) { return 1 + 2 * count / laneCount; }

  /// In solves. Each round takes eight, and passes the terms of all earlier ones.
  static double costOf(double rounds) { return rounds * (laneCount + rounds); }

  /// Returns false if no choice of hubs is expected to cost under this many solves.
  bool assign(const RoughInverse<Scalar>& inverse, const Compressed<Scalar>& given,
              const Vector<Real>& nu, double budget) {
    const PanelLayout& layout = inverse.layout();
    const std::vector<Panel>& panels = layout.panels();
    const std::vector<int> homes = homesOf(given, nu);
    std::vector<int> load(panels.size(), 0);  // the vectors at home in each panel's subtree
    for (const int j : homes) {
      if (j >= 0) ++load[layout.panelOf(inverse.stepOf(j))];
    }
    for (int p = 0; p < sizeOf(panels); ++p) {
      if (panels[p].parent >= 0) load[panels[p].parent] += load[p];
    }
    const auto homeless = static_cast<double>(std::count(homes.begin(), homes.end(), -1));
    int mostLoad = 0;
    for (int limit = laneCount; limit < given.cols() / 2; limit *= 2) {
      double count = homeless;
      for (int p = 0; p < sizeOf(panels); ++p) count += load[p] > limit ? panels[p].width : 0;
      const double cost = 1.0 * limit / laneCount + costOf(roundsFor(count));
      if (cost >= budget) continue;
      budget = cost;
      mostLoad = limit;
    }
    if (mostLoad == 0) return false;
    cutTree(inverse, load, mostLoad, given.rows);
    vectors = Compressed<Scalar>(given.rows);
    for (int k = 0; k < given.cols(); ++k) {
      if (homes[k] < 0 || parts.ofUnknown[homes[k]] == ofHubs) continue;
      for (const auto [j, entry] : given.entriesOf(k)) {
        if (parts.ofUnknown[j] == parts.ofUnknown[homes[k]]) vectors.push(j, entry);
      }
      vectors.closeColumn();
    }
    return true;
  }

 private:
  static constexpr int ofHubs = 0;  // their part

  /// For each vector its largest entry in an unknown that no other has, or -1.
  static std::vector<int> homesOf(const Compressed<Scalar>& given, const Vector<Real>& nu) {
    const Real distinct = squareRootOfEps<Real>();  // a smaller share may leave them dependent
    std::vector<int> sharers(given.rows, 0);
    for (const int j : given.index) ++sharers[j];
    std::vector<int> homes(given.cols(), -1);
    for (int k = 0; k < given.cols(); ++k) {
      Real largest = 0;
      Real largestOwn = 0;
      for (const auto [j, entry] : given.entriesOf(k)) {
        const Real size = roughAbs(entry) * nu[j];
        largest = std::max(largest, size);
        if (sharers[j] > 1 || size <= largestOwn) continue;
        largestOwn = size;
        homes[k] = j;
      }
      if (largestOwn < distinct * largest) homes[k] = -1;
    }
    return homes;
  }

  void cutTree(const RoughInverse<Scalar>& inverse, const std::vector<int>& load, int mostLoad,
               int unknowns) {
    const std::vector<Panel>& panels = inverse.layout().panels();
    std::vector<int> partOfStep(inverse.layout().size());
    parts.count = ofHubs + 1;
    for (int p = sizeOf(panels) - 1; p >= 0; --p) {
      const Panel& panel = panels[p];
      int part = panel.parent < 0 ? ofHubs : partOfStep[panels[panel.parent].first];
      if (part == ofHubs && load[p] <= mostLoad) part = parts.count++;
      for (int step = panel.first; step < panel.end(); ++step) {
        partOfStep[step] = part;
        if (part == ofHubs) hubs.push_back(step);
      }
    }
    parts.ofUnknown.resize(unknowns);
    for (int j = 0; j < unknowns; ++j) parts.ofUnknown[j] = partOfStep[inverse.stepOf(j)];
  }
};

}  // namespace basisprec::detail
