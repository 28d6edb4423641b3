// Gilbert and Peierls' sparse triangular solve, as the yardstick for lu/frontier.hpp.
#pragma once

#include <basisprec/core/compressed.hpp>
#include <basisprec/core/indexed_vector.hpp>

namespace bench {

class DepthFirstSolve {
 public:
  /// Each column of `upper` ends with its diagonal entry.
  explicit DepthFirstSolve(const basisprec::detail::Compressed<double>& upper)
      : upper_(upper), seen_(upper.rows, 0) {}

  /// x = U⁻¹ e.
  void solve(int unit, basisprec::detail::IndexedVector<double>& x) {
    x.clear();
    seen_[unit] = 1;
    stack_.assign(1, {unit, upper_.begin(unit)});
    while (!stack_.empty()) {
      auto& [j, next] = stack_.back();
      while (next < upper_.end(j) && seen_[upper_.index[next]] != 0) ++next;
      if (next == upper_.end(j)) {
        x.pattern.push_back(j);
        stack_.pop_back();
      } else {
        const int i = upper_.index[next];
        seen_[i] = 1;
        stack_.emplace_back(i, upper_.begin(i));
      }
    }
    x.value[unit] = 1;
    for (auto j = x.pattern.rbegin(); j != x.pattern.rend(); ++j) {
      seen_[*j] = 0;
      const double entry = x.value[*j] /= upper_.value[upper_.end(*j) - 1];
      for (int p = upper_.begin(*j); p < upper_.end(*j) - 1; ++p)
        x.value[upper_.index[p]] -= upper_.value[p] * entry;
    }
  }

 private:
  const basisprec::detail::Compressed<double>& upper_;
  std::vector<char> seen_;
  std::vector<std::pair<int, int>> stack_;
};

}  // namespace bench
