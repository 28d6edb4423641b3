// Runs a graph of tasks on a team of threads. A task may hand pieces of a loop to idle threads.
//
// The team keeps its own queue. With OpenMP's, the calling thread could sit in a barrier for as
// long as a chain of tasks runs elsewhere, and only that thread may call the progress callback.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <numeric>

#include "basisprec/core/control.hpp"
#include "basisprec/core/threads.hpp"

namespace basisprec::detail {

/// About a millisecond of dense arithmetic: for less, a further thread costs more than it saves.
inline constexpr double flopsForEachThread = 4e7;

/// How many threads this much work is worth.
inline int threadsFor(double flops) {
  return static_cast<int>(std::clamp<double>(flops / flopsForEachThread, 1, threadCount()));
}

/// Tasks are numbered from 0. Of those that are ready at the start, the lowest begins first.
struct TaskGraph {
  struct Edge {
    int before;
    int after;
  };

  int size = 0;
  std::vector<Edge> edges;
};

class Team;

/// One thread, as a task sees it.
class Worker {
 public:
  using Job = FunctionRef<void(int, Worker&)>;

  /// Without a team it is the calling thread, on its own.
  Worker(const Monitor& monitor, const char* phase, Team* team = nullptr, int number = 0)
      : monitor_(monitor), phase_(phase), team_(team), number_(number) {}

  /// Below the size of the team. The calling thread has 0.
  int number() const { return number_; }

  /// Throws if the call is interrupted, or if another task has thrown.
  void poll();

  /// Polls once enough work has been done.
  void count(double flops) {
    if ((sincePoll_ += flops) > flopsBetweenPolls) poll();
  }

  /// For code that takes a Monitor: its polls become those of this worker.
  Control limits() {
    return {infinity, [this](const Progress& /*progress*/) {
              poll();
              return true;
            }};
  }

  /// The threads that have nothing to do at this moment.
  int idleOthers() const;

  /// Calls piece(k, worker) for each k below `count`, here and on idle threads. A piece must not
  /// call forEach().
  void forEach(int count, Job piece);

 private:
  friend class Team;

  const Monitor& monitor_;
  const char* phase_;
  Team* team_;
  int number_;
  double sincePoll_ = 0;
};

class Team {
 public:
  Team(const TaskGraph& graph, Worker::Job task)
      : task_(task),
        waitsFor_(graph.size, 0),
        firstFollower_(graph.size + 1, 0),
        followers_(graph.edges.size()),
        unfinished_(graph.size) {
    for (const auto [before, after] : graph.edges) {
      ++firstFollower_[before];
      ++waitsFor_[after];
    }
    std::partial_sum(firstFollower_.begin(), firstFollower_.end(), firstFollower_.begin());
    for (const auto [before, after] : graph.edges) followers_[--firstFollower_[before]] = after;
    ready_.reserve(graph.size);  // so that nothing throws outside a task
    for (int k = graph.size - 1; k >= 0; --k) {
      if (waitsFor_[k] == 0) ready_.push_back(k);
    }
  }

  /// Throws what the first task to fail threw, once all others have returned.
  void run(int threads, const Monitor& monitor, const char* phase) {
    loops_.reserve(threads);
    runOnThreads(threads, [&](int number) {
      Worker worker(monitor, phase, this, number);
      work(worker);
    });
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  friend class Worker;
  using Lock = std::unique_lock<std::mutex>;

  /// Unwinds a task after another has failed.
  struct Abandoned {};

  struct Loop {
    Worker::Job piece;
    int count;
    int started = 0;
    int running = 0;
  };

  void work(Worker& worker) {
    Lock lock(mutex_);
    while (unfinished_ > 0 && !failure_) {
      if (!loops_.empty()) {
        runPiece(*loops_.front(), worker, lock);
      } else if (!ready_.empty()) {
        runTask(worker, lock);
      } else {
        ++idle_;
        wait(worker, lock);
        --idle_;
      }
    }
  }

  void runTask(Worker& worker, Lock& lock) {
    const int task = ready_.back();
    ready_.pop_back();
    attempt(lock, [&] { task_(task, worker); });
    for (int k = firstFollower_[task]; k < firstFollower_[task + 1]; ++k) {
      if (--waitsFor_[followers_[k]] == 0) ready_.push_back(followers_[k]);
    }
    if (--unfinished_ == 0 || sizeOf(ready_) > (loops_.empty() ? 1 : 0)) changed_.notify_all();
  }

  void runPiece(Loop& loop, Worker& worker, Lock& lock) {
    const int k = loop.started++;
    if (loop.started == loop.count) loops_.erase(std::find(loops_.begin(), loops_.end(), &loop));
    ++loop.running;
    if (!failure_) attempt(lock, [&] { loop.piece(k, worker); });
    if (--loop.running == 0 && loop.started == loop.count) changed_.notify_all();
  }

  void share(int count, Worker::Job piece, Worker& worker) {
    Loop loop{piece, count};
    Lock lock(mutex_);
    loops_.push_back(&loop);
    changed_.notify_all();
    while (loop.started < count) runPiece(loop, worker, lock);
    while (loop.running > 0) wait(worker, lock);
    if (failure_) throw Abandoned();
  }

  /// The calling thread goes on polling meanwhile.
  void wait(Worker& worker, Lock& lock) {
    constexpr std::chrono::milliseconds betweenPolls(5);
    if (worker.number() > 0 || failure_) return changed_.wait(lock);
    if (changed_.wait_for(lock, betweenPolls) == std::cv_status::timeout)
      attempt(lock, [&] { worker.poll(); });
  }

  /// Runs a step without the lock, and keeps the first exception.
  void attempt(Lock& lock, FunctionRef<void()> step) {
    lock.unlock();
    try {
      step();
      lock.lock();
    } catch (...) {
      lock.lock();
      if (!failure_) failure_ = std::current_exception();
      hasFailed_ = true;
      changed_.notify_all();
    }
  }

  Worker::Job task_;
  std::atomic<bool> hasFailed_{false};
  std::atomic<int> idle_{0};
  std::mutex mutex_;  // for all that follows
  std::condition_variable changed_;
  std::vector<int> waitsFor_;  // by task: the unfinished ones before it
  std::vector<int> firstFollower_;
  std::vector<int> followers_;
  std::vector<int> ready_;    // the last runs first, while its inputs are in the cache
  std::vector<Loop*> loops_;  // those with pieces that have not started
  int unfinished_;
  std::exception_ptr failure_;
};

inline void Worker::poll() {
  sincePoll_ = 0;
  if (team_ != nullptr && team_->hasFailed_) throw Team::Abandoned();
  if (number_ == 0) monitor_.poll(phase_);
}

inline int Worker::idleOthers() const {
  return team_ != nullptr ? team_->idle_.load() : 0;
}

inline void Worker::forEach(int count, Job piece) {
  if constexpr (hasThreads) {
    if (count > 1 && team_ != nullptr) return team_->share(count, piece, *this);
  }
  for (int k = 0; k < count; ++k) piece(k, *this);
}

/// Calls task(k, worker) for tasks that do not depend on each other.
inline void runSideBySide(int count, int threads, Worker::Job task, const Monitor& monitor,
                          const char* phase) {
  if constexpr (hasThreads) {
    if (std::min(count, threads) > 1)
      return Team({count, {}}, task).run(std::min(count, threads), monitor, phase);
  }
  Worker(monitor, phase).forEach(count, task);
}

}  // namespace basisprec::detail
