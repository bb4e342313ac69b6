// A thread that puts the process's action for SIGTERM back, whenever a library has replaced it.
#pragma once

#include <chrono>
#include <condition_variable>
#include <csignal>
#include <mutex>

#include <pthread.h>

namespace rim {

// It lasts from `start` to `stop`, and the thread that calls those must block SIGTERM meanwhile.
class SigtermWatch {
public:
  void start() {
    const std::scoped_lock lock(mutex_);
    // A second watch could take the library's action for the process's.
    if (watches_++ == 0) {
      sigaction(SIGTERM, nullptr, &action_);
    }
    // A std::thread would cost 70 MB of addresses, for its stack and its heap.
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 1U << 20U);
    running_ = pthread_create(&thread_, &small, watch, this) == 0;
    pthread_attr_destroy(&small);
  }

  void stop() {
    std::unique_lock lock(mutex_);
    sigaction(SIGTERM, &action_, nullptr);
    --watches_;
    const bool ran = running_;
    running_ = false;
    lock.unlock();
    stopped_.notify_one();
    if (ran) {
      pthread_join(thread_, nullptr);
    }
  }

private:
  using Action = struct sigaction;
  static inline std::mutex mutex_;
  static inline int watches_ = 0;
  static inline Action action_;
  std::condition_variable stopped_;
  pthread_t thread_{};
  bool running_ = false;

  static void* watch(void* pointer) {
    auto& self = *static_cast<SigtermWatch*>(pointer);
    sigset_t sigterm;
    sigemptyset(&sigterm);
    sigaddset(&sigterm, SIGTERM);
    std::unique_lock lock(mutex_);
    while (!self.stopped_.wait_for(lock, std::chrono::milliseconds(1),
                                   [&] { return !self.running_; })) {
      sigaction(SIGTERM, &action_, nullptr);
      // A signal that no other thread would take is delivered here.
      pthread_sigmask(SIG_UNBLOCK, &sigterm, nullptr);
      pthread_sigmask(SIG_BLOCK, &sigterm, nullptr);
    }
    return nullptr;
  }
};

} // namespace rim
