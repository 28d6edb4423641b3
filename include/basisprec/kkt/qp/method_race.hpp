// The choice among the methods of QpKkt, by predicted and counted work.
//
// Each method has a price for an update and one for a solve. The factorizations know theirs from
// the analysis. The iterations start with a hopeful guess, which the counted work then replaces. A
// method may spend twice what the cheapest other one would take, and then gives way to that. So a
// poor guess costs a bounded multiple of the best method.
#pragma once

#include "basisprec/kkt/qp/options.hpp"

namespace basisprec::detail {

class MethodRace {
 public:
  /// In the units of WorkMeter.
  struct Price {
    double update = WorkMeter::unlimited;
    double solve = 0;
  };

  Price& priceOf(QpMethod method) { return entryOf(method).price; }

  /// The work of one update with its solves.
  double cycleWork(const Price& price) const {
    return price.update + std::max(solves_ + 1, solvesBefore_) * price.solve;
  }

  void beginUpdate() {
    if (solves_ > 0) solvesBefore_ = std::exchange(solves_, 0);
    for (Entry& entry : entries_) entry = {entry.price};
  }

  void beginSolve() {
    for (Entry& entry : entries_) entry.hasStalled = false;
  }
  void endSolve() { ++solves_; }

  /// Auto if none is left.
  QpMethod cheapest(QpMethod but = QpMethod::Auto) const {
    QpMethod best = QpMethod::Auto;
    for (const QpMethod method :
         {QpMethod::Ldl, QpMethod::Projected, QpMethod::Basis, QpMethod::Schur}) {
      if (method != but && costOf(method) < costOf(best)) best = method;
    }
    return best;
  }

  /// What the method may still spend on this update and its solves.
  double budgetOf(QpMethod method) const {
    constexpr double patience = 2;
    constexpr double asLastResort = 4;  // times all the work so far
    const Entry& own = entryOf(method);
    if (method == QpMethod::Ldl) return WorkMeter::unlimited;  // it soon ends by itself
    const QpMethod rival = cheapest(method);
    if (rival != QpMethod::Auto) return std::max(0.0, patience * costOf(rival) - own.spent);
    const bool standsIn = entryOf(QpMethod::Ldl).hasStalled;
    return standsIn ? asLastResort * (negligibleWork + usefulWork_) : WorkMeter::unlimited;
  }

  bool isReady(QpMethod method) const { return entryOf(method).isReady; }

  /// `isReady` is false if the budget ran out first.
  void noteUpdate(QpMethod method, double work, bool isReady) {
    Entry& entry = count(method, work);
    entry.isReady = isReady;
    entry.price.update = isReady ? work : growth * entry.spent;
  }

  void noteSolve(QpMethod method, double work, bool isOutbid) {
    Entry& entry = count(method, work);
    // The factor's price stays that of a clean solve: a hard system is as hard for the others.
    if (method == QpMethod::Ldl) return;
    entry.price.solve =
        isOutbid ? std::max(work, growth * entry.price.solve) : (work + entry.price.solve) / 2;
    entry.hasGivenWay = isOutbid;
  }

  void noteStall(QpMethod method) { entryOf(method).hasStalled = true; }
  /// It is passed over until the next update.
  void noteBreakdown(QpMethod method) { entryOf(method).isBroken = true; }

  /// A caller may ask for what no method can give. So stand-ins that did not help may take only a
  /// share of all the work.
  bool allowsStandIn() const { return wastedWork_ <= usefulWork_ / 4; }
  void noteWaste(double work) {
    wastedWork_ += work;
    usefulWork_ -= work;
  }

 private:
  static constexpr double growth = 2;  // of a price that has proved too low

  struct Entry {
    Price price;
    double spent = 0;  // since the last update, like the others
    bool isReady = false;
    bool hasGivenWay = false;
    bool isBroken = false;
    bool hasStalled = false;  // in this solve
  };

  Entry& entryOf(QpMethod method) { return entries_[static_cast<std::size_t>(method)]; }
  const Entry& entryOf(QpMethod method) const { return entries_[static_cast<std::size_t>(method)]; }

  Entry& count(QpMethod method, double work) {
    usefulWork_ += work;
    entryOf(method).spent += work;
    return entryOf(method);
  }

  double costOf(QpMethod method) const {
    const Entry& entry = entryOf(method);
    if (entry.hasStalled || entry.isBroken || entry.price.update == WorkMeter::unlimited)
      return WorkMeter::unlimited;
    const double ahead = cycleWork({entry.isReady ? 0 : entry.price.update, entry.price.solve});
    return entry.hasGivenWay ? std::max(ahead, entry.spent) : ahead;
  }

  std::array<Entry, 5> entries_{};  // that of Auto stays closed
  double solves_ = 0;               // since the last update
  double solvesBefore_ = 2;         // a predictor and a corrector
  double usefulWork_ = 0;
  double wastedWork_ = 0;
};

}  // namespace basisprec::detail
