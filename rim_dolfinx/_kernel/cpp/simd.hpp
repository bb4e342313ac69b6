// Rows of a block in vector registers, with the instructions chosen at run time.
#pragma once

#include <algorithm>
#include <bit>
#include <cstring>
#include <type_traits>

#include "scalar.hpp"

namespace rim {

// Blocks are worked on in strips of this many doubles, so that a row of one is a cache line.
constexpr Size strip = 8;

template <int N> using Constant = std::integral_constant<int, N>;

// The most doubles that a register of this processor holds.
inline int widest_register() noexcept {
#ifdef __x86_64__
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") ? 8 : 4;
  }
#endif
  return 2;
}
inline int register_width = widest_register();

#ifdef __x86_64__
template <class F>
[[gnu::target("avx512f,avx512vl,avx2,fma"), gnu::flatten]] void with_avx512(const F& work) {
  work(Constant<8>{});
}
template <class F> [[gnu::target("avx2,fma"), gnu::flatten]] void with_avx2(const F& work) {
  work(Constant<4>{});
}
#endif

// Calls work(W), compiled with all that it calls for registers of W doubles.
template <class F> void vectorised(const F& work) {
#ifdef __x86_64__
  if (register_width == 8) {
    return with_avx512(work);
  }
  if (register_width == 4) {
    return with_avx2(work);
  }
#endif
  work(Constant<2>{});
}

// Calls work(first, K) for strips of K doubles that make up a row. Complex entries stay whole.
template <int widest = strip, class F> void for_each_strip(int width, const F& work) {
  int first = 0;
  const auto take = [&](auto size) {
    for (; first + size <= width; first += size) {
      work(first, size);
    }
  };
  if constexpr (widest > strip) {
    take(Constant<widest>{});
    take(Constant<widest - strip>{});
  }
  take(Constant<8>{});
  take(Constant<6>{});
  take(Constant<4>{});
  take(Constant<2>{});
  take(Constant<1>{});
}

template <int N> struct Register {
  using Type [[gnu::vector_size(N * sizeof(double))]] = double;
};
template <> struct Register<1> {
  using Type = double;
};

// a becomes these entries of a followed by b. g++ 11 and clang have no such builtin in common.
template <int... places, class V> [[gnu::always_inline]] inline void shuffle(V& a, const V& b) {
#ifdef __clang__
  a = __builtin_shufflevector(a, b, places...);
#else
  a = __builtin_shuffle(a, b, decltype(a < b){places...});
#endif
}

// K doubles in registers of up to W. It starts as zero.
template <int W, int K = strip> struct Row {
  static constexpr int lead = static_cast<int>(std::bit_floor<unsigned>(std::min(W, K)));
  typename Register<lead>::Type head{};
  [[no_unique_address]] Row<W, K - lead> tail{};

  [[gnu::always_inline]] void load(const double* from) {
    std::memcpy(&head, from, sizeof head);
    tail.load(from + lead);
  }
  [[gnu::always_inline]] void store(double* to) const {
    std::memcpy(to, &head, sizeof head);
    tail.store(to + lead);
  }
  [[gnu::always_inline]] void add(double factor, const Row& other) {
    head += factor * other.head;
    tail.add(factor, other.tail);
  }
  [[gnu::always_inline]] void add(double factor, const double* from) {
    Row other;
    other.load(from);
    add(factor, other);
  }
  [[gnu::always_inline]] void add(Complex factor, const double* from) {
    Row other;
    other.load(from);
    add(factor.real(), other);
    other.multiply_by_i();
    add(factor.imag(), other);
  }
  [[gnu::always_inline]] void multiply_by_i() {
    if constexpr (lead == 8) {
      shuffle<9, 0, 11, 2, 13, 4, 15, 6>(head, -head);
    } else if constexpr (lead == 4) {
      shuffle<5, 0, 7, 2>(head, -head);
    } else if constexpr (lead == 2) {
      shuffle<3, 0>(head, -head);
    }
    tail.multiply_by_i();
  }
};

template <int W> struct Row<W, 0> {
  void load(const double*) {}
  void store(double*) const {}
  void add(double, const Row&) {}
  void multiply_by_i() {}
};

// So many rows of a strip fill most of the registers.
template <int W> constexpr int tile_height = W == 2 ? 2 : W == 4 ? 4 : 6;

// y += sign · a x, for a row-major a and strips x and y. It reads a once, in order.
template <int W, int H = tile_height<W>>
[[gnu::always_inline]] inline void add_narrow_product(double* y, double sign, const double* a,
                                                      Size rows, Size columns, const double* x) {
  for (; rows >= H; rows -= H, a += H * columns, y += H * strip) {
    Row<W> sums[H];
    for (Size k = 0; k < columns; ++k) {
      Row<W> entry;
      entry.load(x + k * strip);
      __builtin_prefetch(a + H * (columns + k) + 32 * strip);
#pragma GCC unroll 8
      for (int i = 0; i < H; ++i) {
        sums[i].add(a[i * columns + k], entry);
      }
    }
#pragma GCC unroll 8
    for (int i = 0; i < H; ++i) {
      Row<W> total;
      total.load(y + i * strip);
      total.add(sign, sums[i]);
      total.store(y + i * strip);
    }
  }
  if constexpr (H > 1) {
    add_narrow_product<W, H / 2>(y, sign, a, rows, columns, x);
  }
}

// y += aᵀ x, where row i of x is at row_of_x(i). It reads a once, from its end.
template <int W, int H = tile_height<W>, class F>
[[gnu::always_inline]] inline void add_transposed_product(double* y, const double* a, Size rows,
                                                          Size columns, const F& row_of_x) {
  for (; rows >= H; rows -= H) {
    const double* tile = a + (rows - H) * columns;
    Row<W> entries[H];
#pragma GCC unroll 8
    for (int i = 0; i < H; ++i) {
      entries[i].load(row_of_x(rows - H + i));
    }
    for (Size k = 0; k < columns; ++k) {
      Row<W> sum;
      sum.load(y + k * strip);
      __builtin_prefetch(tile - H * k - 32 * strip);
#pragma GCC unroll 8
      for (int i = 0; i < H; ++i) {
        sum.add(tile[i * columns + k], entries[i]);
      }
      sum.store(y + k * strip);
    }
  }
  if constexpr (H > 1) {
    add_transposed_product<W, H / 2>(y, a, rows, columns, row_of_x);
  }
}

// The same for a long a of few columns, and an x in one piece: then y stays in the registers.
template <int W, int H = W == 8 ? 8 : tile_height<W>>
[[gnu::always_inline]] inline void add_narrow_inner_product(double* y, const double* a, Size rows,
                                                            Size columns, const double* x,
                                                            Size left = 0) {
  for (; left + H <= columns; left += H) {
    Row<W> sums[H];
    for (Size i = 0; i < rows; ++i) {
      Row<W> entry;
      entry.load(x + i * strip);
      __builtin_prefetch(a + i * columns + 32 * strip);
#pragma GCC unroll 8
      for (int k = 0; k < H; ++k) {
        sums[k].add(a[i * columns + left + k], entry);
      }
    }
#pragma GCC unroll 8
    for (int k = 0; k < H; ++k) {
      sums[k].add(1, y + (left + k) * strip);
      sums[k].store(y + (left + k) * strip);
    }
  }
  if constexpr (H > 1) {
    add_narrow_inner_product<W, H == 2 ? 1 : H - 2>(y, a, rows, columns, x, left);
  }
}

// Writes a row x, and for complex T also ix. A complex matrix, read as a real one with twice the
// columns, then multiplies these as it would x.
template <class T, int W> [[gnu::always_inline]] inline void store_parts(Row<W> x, double* to) {
  x.store(to);
  if constexpr (is_complex<T>) {
    x.multiply_by_i();
    x.store(to + strip);
  }
}

} // namespace rim
