// Shares the panels of a factor among threads.
//
// Panels in different subtrees never touch each other. So small subtrees are bundled into tasks,
// and each panel above them, a top panel, is a task that waits for its children. Near the root few
// tasks are left, and there idle threads take pieces of a panel's rows.
#pragma once

#include "basisprec/cholesky/panel_layout.hpp"
#include "basisprec/core/tasks.hpp"

namespace basisprec::detail {

/// The work on one panel, with all overheads counted as flops of the dense kernel.
struct PanelWork {
  double flops = 0;
  double serial = 0;  ///< The least that it takes with any number of threads.
};

class Schedule {
 public:
  enum class Direction { ChildrenFirst, ParentsFirst };
  using WorkOf = FunctionRef<PanelWork(int)>;

  Schedule(const PanelLayout& layout, WorkOf workOf, int threads) : isTop_(layout.panelCount(), 0) {
    constexpr int bundlesForEachThread = 16;  // enough to even out; more would lose their locality
    const std::vector<Panel>& panels = layout.panels();
    std::vector<PanelWork> work(panels.size());
    for (int p = 0; p < sizeOf(panels); ++p) flops_ += (work[p] = workOf(p)).flops;
    const double largest = flops_ / (bundlesForEachThread * threads);
    std::vector<double> subtree(panels.size(), 0);
    std::vector<int> taskOf(panels.size());
    std::vector<double> serial;  // by task
    int bundle = -1;             // the one that is open
    for (int p = 0; p < sizeOf(panels); ++p) {
      subtree[p] += work[p].flops;
      if (panels[p].parent >= 0) subtree[panels[p].parent] += subtree[p];
      isTop_[p] = subtree[p] > largest ? 1 : 0;
    }
    for (int p = 0; p < sizeOf(panels); ++p) {
      const bool isTop = isTop_[p] != 0;
      if (isTop || bundle < 0) {
        tasks_.push_back({p, p});
        serial.push_back(0);
        if (!isTop) bundle = sizeOf(tasks_) - 1;
      }
      taskOf[p] = isTop ? sizeOf(tasks_) - 1 : bundle;
      tasks_[taskOf[p]].end = p + 1;
      serial[taskOf[p]] += isTop ? work[p].serial : work[p].flops;
      // A bundle holds whole subtrees. It ends with a child of a large top panel, so as to delay
      // none of those.
      const bool endsSubtree = panels[p].parent < 0 || isTop_[panels[p].parent] != 0;
      if (bundle >= 0 && (isTop ? work[p].flops > flopsForEachThread
                                : endsSubtree && serial[bundle] > largest / 2))
        bundle = -1;
    }
    join(panels, taskOf, serial);
  }

  double flops() const { return flops_; }
  /// The longest chain of work that no number of threads can shorten.
  double criticalPath() const { return criticalPath_; }

  /// Calls visit(panel, worker) for all panels.
  void run(Direction direction, int threads, Worker::Job visit, const Monitor& monitor,
           const char* phase) const {
    const bool rises = direction == Direction::ChildrenFirst;
    TaskGraph graph = graph_;
    if (!rises) {
      for (TaskGraph::Edge& edge : graph.edges) std::swap(edge.before, edge.after);
    }
    const auto runTask = [&](int task, Worker& worker) {
      const auto [first, end] = tasks_[task];
      for (int k = 0; k < end - first; ++k) {
        const int p = rises ? first + k : end - 1 - k;
        if (isTop_[p] == isTop_[first]) visit(p, worker);
      }
    };
    Team(graph, runTask).run(threads, monitor, phase);
  }

 private:
  /// A top panel, or the panels in this range that are not.
  struct Task {
    int first;
    int end;
  };

  void join(const std::vector<Panel>& panels, const std::vector<int>& taskOf,
            const std::vector<double>& serial) {
    graph_.size = sizeOf(tasks_);
    std::vector<double> start(tasks_.size(), 0);  // the earliest possible
    std::vector<int> lastBefore(tasks_.size(), -1);
    for (int p = 0; p < sizeOf(panels); ++p) {
      const int task = taskOf[p];
      const double end = start[task] + serial[task];
      criticalPath_ = std::max(criticalPath_, end);
      const int after = panels[p].parent < 0 ? task : taskOf[panels[p].parent];
      if (after == task || std::exchange(lastBefore[after], task) == task) continue;
      graph_.edges.push_back({task, after});
      start[after] = std::max(start[after], end);
    }
  }

  std::vector<char> isTop_;  // by panel
  std::vector<Task> tasks_;
  TaskGraph graph_;
  double flops_ = 0;
  double criticalPath_ = 0;
};

/// Calls visit(panel, worker) for all panels, on up to this many threads.
inline void forEachPanel(const PanelLayout& layout, Schedule::Direction direction, int threads,
                         Schedule::WorkOf workOf, Worker::Job visit, const Monitor& monitor,
                         const char* phase) {
  if constexpr (hasThreads) {
    constexpr double worthSharing = 1.3;  // a smaller gain is lost in handing over tasks
    if (threads > 1) {
      const Schedule schedule(layout, workOf, threads);
      if (schedule.flops() > worthSharing * schedule.criticalPath())
        return schedule.run(direction, threads, visit, monitor, phase);
    }
  }
  Worker alone(monitor, phase);
  for (int k = 0, count = layout.panelCount(); k < count; ++k)
    visit(direction == Schedule::Direction::ChildrenFirst ? k : count - 1 - k, alone);
}

}  // namespace basisprec::detail
