// Loops shared among threads. No sum depends on which thread does what, so runs repeat exactly.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "scalar.hpp"

namespace rim {

// How many threads the caller allows. Those that the kernel starts are allowed no further ones.
inline thread_local int thread_limit = 1;

// OpenMP and MKL keep a limit for each thread, so each new one must set its own, by these calls.
inline thread_local std::vector<void (*)(int)> blas_limiters;

// Starting a thread costs about as much as a tenth of this many multiplications.
constexpr double work_for_a_thread = 4e6;

inline int threads_for(double work) {
  return static_cast<int>(std::clamp<double>(work / work_for_a_thread, 1, thread_limit));
}

// Calls task(i) for each i below count, which together take so many multiplications.
template <class F> void parallel_for(int count, double work, const F& task) {
  const int threads = std::min(count, threads_for(work));
  if (threads <= 1) {
    for (int i = 0; i < count; ++i) {
      task(i);
    }
    return;
  }
  std::atomic<int> next = 0;
  std::exception_ptr failure;
  std::once_flag failed;
  const auto take_tasks = [&] {
    try {
      for (int i = next++; i < count; i = next++) {
        task(i);
      }
    } catch (...) {
      std::call_once(failed, [&] { failure = std::current_exception(); });
    }
  };
  std::vector<std::thread> others;
  others.reserve(threads);
  for (int t = 1; t < threads; ++t) {
    try {
      others.emplace_back([&take_tasks, &limiters = blas_limiters] {
        for (const auto limit_blas : limiters) {
          limit_blas(1);
        }
        take_tasks();
      });
    } catch (const std::system_error&) {
      break; // the threads that did start take all the tasks
    }
  }
  const int limit = thread_limit;
  thread_limit = 1;
  take_tasks();
  thread_limit = limit;
  std::ranges::for_each(others, &std::thread::join);
  if (failure) {
    std::rethrow_exception(failure);
  }
}

// Calls task(first, count) for the pieces of a range that are `step` long.
template <class F> void parallel_ranges(int size, int step, double work, const F& task) {
  parallel_for(static_cast<int>((Size{size} + step - 1) / step), work,
               [&](int i) { task(i * step, std::min(step, size - i * step)); });
}

} // namespace rim
