// Undoes presolve, last step first.
//
// The primal steps keep x feasible and its objective, and the dual steps do so for y and
// z = cost - Aᵀy. Neither looks at the other, so they need no vertex, and they restore a ray too:
// that is a solution for zero costs, and with every finite bound at zero.
#pragma once

#include <variant>

#include "basisprec/presolve/computed.hpp"
#include "basisprec/presolve/editable_matrix.hpp"

namespace basisprec::detail {

/// Of a minimization: a positive multiplier belongs to a lower bound.
template <class Real>
struct PrimalDual {
  Vector<Real> x;
  Vector<Real> y;
  Vector<Real> z;
  bool isRay = false;

  /// A cost or a bound as it counts here.
  Real datum(Real value) const { return isRay && isFinite(value) ? Real(0) : value; }
  Real clamp(Real value, Real lower, Real upper) const {
    return std::max(datum(lower), std::min(value, datum(upper)));
  }
};

template <class Real>
class Postsolve {
 public:
  using Point = PrimalDual<Real>;

  /// A copy of a row or a column, as it was at the time.
  struct SavedLine {
    const std::vector<Term<Real>>* terms;
    std::size_t first;
    std::size_t last;

    const Term<Real>* begin() const { return terms->data() + first; }
    const Term<Real>* end() const { return terms->data() + last; }
  };

  /// A column was given a value and removed.
  struct FixedColumn {
    int j;
    Real value;
    Real cost;
    SavedLine column;

    void undo(Point& p) const {
      p.x[j] = p.datum(value);
      p.z[j] = p.datum(cost);
      for (const auto [i, a] : column) p.z[j] -= a * p.y[i];
    }
  };

  /// A variable was left to make a row hold. It moves as little as it must.
  struct SatisfiedRow {
    Term<Real> variable;
    Real lower;
    Real upper;
    SavedLine row;

    void undo(Point& p) const {
      Real activity = 0;
      for (const auto [j, a] : row) activity += a * p.x[j];
      p.x[variable.index] += (p.clamp(activity, lower, upper) - activity) / variable.value;
    }
  };

  /// Row i gave a variable some of its bounds, and so gets their multiplier.
  struct BoundsFromRow {
    int i;
    Term<Real> variable;
    TightenedEnds ends;
    SavedLine row;

    void undo(Point& p) const {
      if (!ends.owns(p.z[variable.index])) return;
      const Real y = p.z[variable.index] / variable.value;
      p.y[i] += y;
      for (const auto [j, a] : row) p.z[j] -= a * y;
      p.z[variable.index] = 0;
    }
  };

  /// Row i could reach its lower (side -1) or upper (side 1) bound only with each variable on a
  /// bound. It gets the least multiplier that gives all their reduced costs the right sign.
  struct ForcingRow {
    int i;
    Real side;
    SavedLine row;

    void undo(Point& p) const {
      Real size = 0;
      for (const auto [j, a] : row) size = std::max(size, -side * p.z[j] / a);
      p.y[i] = -side * size;
      for (const auto [j, a] : row) p.z[j] -= a * p.y[i];
    }
  };

  /// A multiple of the equation i was taken from the costs.
  struct ShiftedCosts {
    int i;
    Real multiple;

    void undo(Point& p) const { p.y[i] += p.datum(multiple); }
  };

  /// Row `removed` was `ratio` times row `kept`, and gave it some of its bounds.
  struct MergedRows {
    int kept;
    int removed;
    Real ratio;
    TightenedEnds ends;

    void undo(Point& p) const {
      if (ends.owns(p.y[kept])) p.y[removed] = std::exchange(p.y[kept], Real(0)) / ratio;
    }
  };

  /// Variable `kept`, with these bounds, came to stand for itself plus `ratio` times `removed`.
  struct MergedColumns {
    int kept;
    int removed;
    Real ratio;
    Real lower;
    Real upper;

    void undo(Point& p) const {
      const Real rest = p.x[kept] - ratio * p.x[removed];
      p.x[kept] = p.clamp(rest, lower, upper);
      p.x[removed] += (rest - p.x[kept]) / ratio;
    }
  };

  Postsolve() = default;
  Postsolve(const Postsolve&) = delete;  // saved lines point into it
  Postsolve& operator=(const Postsolve&) = delete;

  template <class Line>
  SavedLine save(const Line& line) {
    const std::size_t first = terms_.size();
    for (const Term<Real> term : line) terms_.push_back(term);
    return {&terms_, first, terms_.size()};
  }
  SavedLine noLine() const { return {&terms_, 0, 0}; }

  template <class Step>
  void record(const Step& step) {
    steps_.emplace_back(step);
  }

  /// The point has the model's size, with zeros for all that was removed.
  void undo(Point& point) const {
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step)
      std::visit([&](const auto& kind) { kind.undo(point); }, *step);
  }

 private:
  std::vector<Term<Real>> terms_;
  std::vector<std::variant<FixedColumn, SatisfiedRow, BoundsFromRow, ForcingRow, ShiftedCosts,
                           MergedRows, MergedColumns>>
      steps_;
};

}  // namespace basisprec::detail
