// Which thread takes which fronts, and where each front leaves the update of its border.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <utility>
#include <vector>

#include "analysis.hpp"
#include "threads.hpp"

namespace rim {

// Whole subtrees go to the threads (Geist and Ng). The fronts above them come last, one by one.
class Schedule {
public:
  // The fronts of each thread in a postorder, and last those above them.
  std::vector<std::vector<int>> lists;

  explicit Schedule(const Analysis& analysis) : fronts_(analysis.fronts), depth_(fronts_.size()) {
    const int count = static_cast<int>(fronts_.size());
    const int threads = threads_for(static_cast<double>(analysis.entries) * 8);
    std::vector<double> cost(count);
    std::vector<int> roots, owner(count, -1);
    for (int s = 0; s < count; ++s) {
      // Moving an entry takes as long as this many multiplications in BLAS.
      cost[s] += fronts_[s].work() + 100 * static_cast<double>(fronts_[s].entries() + 1);
      if (fronts_[s].parent < 0) {
        roots.push_back(s);
      } else {
        cost[fronts_[s].parent] += cost[s];
      }
    }
    for (int splits = 0; !deal(roots, cost, threads, owner) && splits < 16 * threads; ++splits) {
      const int heaviest = roots.front();
      if (fronts_[heaviest].last_child < 0) {
        break;
      }
      owner[heaviest] = threads;
      roots.erase(roots.begin());
      for (int c = fronts_[heaviest].last_child; c >= 0; c = fronts_[c].sibling) {
        roots.push_back(c);
      }
    }
    for (int s = count - 1; s >= 0; --s) {
      if (const int parent = fronts_[s].parent; parent >= 0) {
        owner[s] = owner[s] < 0 ? owner[parent] : owner[s];
        depth_[s] = depth_[parent] + 1;
      }
    }
    lists.resize(threads + 1);
    for (int s = 0; s < count; ++s) {
      lists[owner[s]].push_back(s);
    }
  }

  // Calls visit(list) so that children come before their parents, or with `down` after them.
  template <class F> void traverse(bool down, const F& visit) const {
    const int threads = static_cast<int>(lists.size()) - 1;
    if (down) {
      visit(lists.back());
    }
    parallel_for(threads, threads * work_for_a_thread, [&](int t) { visit(lists[t]); });
    if (!down) {
      visit(lists.back());
    }
  }

  // Where each front's update starts in one array, and last that array's size.
  //
  // Each list has two stacks, for the even and the odd levels of the tree. A front then writes its
  // update in its final place, while it reads those of its children.
  template <class F> [[nodiscard]] std::vector<Size> stack_offsets(const F& size_of) const {
    std::vector<Size> offsets(fronts_.size()), freed(fronts_.size());
    Size total = 0;
    for (const auto& list : lists) {
      std::array<Size, 2> top{}, peak{};
      std::ranges::fill(freed, 0);
      for (const int s : list) {
        const int own = depth_[s] % 2;
        const Size size = size_of(fronts_[s]);
        offsets[s] = top[own];
        top[own] += size;
        peak[own] = std::max(peak[own], top[own]);
        top[1 - own] -= freed[s];
        if (fronts_[s].parent >= 0) {
          freed[fronts_[s].parent] += size;
        }
      }
      for (const int s : list) {
        offsets[s] += total + depth_[s] % 2 * peak[0];
      }
      total += peak[0] + peak[1];
    }
    offsets.push_back(total);
    return offsets;
  }

private:
  const std::vector<Front>& fronts_;
  std::vector<int> depth_;

  // Gives each subtree, heaviest first, to the thread with least. True if that is nearly even.
  static bool deal(std::vector<int>& roots, const std::vector<double>& cost, int threads,
                   std::vector<int>& owner) {
    std::ranges::sort(roots, std::greater{}, [&](int s) { return std::pair(cost[s], s); });
    std::vector<double> loads(threads);
    for (const int s : roots) {
      const auto least = std::ranges::min_element(loads);
      *least += cost[s];
      owner[s] = static_cast<int>(least - loads.begin());
    }
    return std::ranges::min(loads) >= 0.85 * std::ranges::max(loads);
  }
};

} // namespace rim
