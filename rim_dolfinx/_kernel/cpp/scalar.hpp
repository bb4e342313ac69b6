// The two scalar types, and views of memory that hold them.
#pragma once

#include <algorithm>
#include <complex>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>
#include <type_traits>

#include <sys/mman.h>

namespace rim {

using Complex = std::complex<double>;
using Size = std::ptrdiff_t;

template <class T> constexpr bool is_complex = std::is_same_v<T, Complex>;
// The number of doubles in a scalar.
template <class T> constexpr int parts = is_complex<T> ? 2 : 1;

template <class T> T conjugate_if(bool wanted, T x) {
  if constexpr (is_complex<T>) {
    return wanted ? std::conj(x) : x;
  } else {
    return x;
  }
}

// The built-in complex product tests for NaN, which keeps loops from being vectorised.
inline double times(double a, double b) { return a * b; }
inline Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

template <class T> const double* as_reals(const T* x) { return reinterpret_cast<const double*>(x); }
template <class T> double* as_reals(T* x) { return reinterpret_cast<double*>(x); }

// A column-major matrix in memory that something else owns.
template <class T> struct Matrix {
  T* data;
  int rows, columns;
  Size stride;

  Matrix(T* start, int height, int width, Size step)
      : data(start), rows(height), columns(width), stride(step) {}
  Matrix(T* start, int height, int width) : Matrix(start, height, width, std::max(height, 1)) {}

  T& operator()(int i, int j) const { return data[i + j * stride]; }
  [[nodiscard]] T* column(int j) const { return data + j * stride; }
  [[nodiscard]] Matrix block(int top, int left, int height, int width) const {
    return {data + top + left * stride, height, width, stride};
  }
};

struct Free {
  void operator()(void* memory) const { std::free(memory); }
};
template <class T> using Buffer = std::unique_ptr<T[], Free>;

// Aligned and not initialised. Touching new memory is far cheaper in huge pages.
template <class T> Buffer<T> allocate(Size count) {
  constexpr Size cache_line = 64, huge_page = Size{2} * 1024 * 1024;
  const Size bytes = std::max<Size>(count, 1) * Size{sizeof(T)};
  const Size unit = bytes < 2 * huge_page ? cache_line : huge_page;
  const Size rounded = (bytes + unit - 1) / unit * unit;
  void* memory = std::aligned_alloc(unit, rounded);
  if (memory == nullptr) {
    throw std::bad_alloc();
  }
#ifdef MADV_HUGEPAGE
  if (unit == huge_page) {
    madvise(memory, rounded, MADV_HUGEPAGE);
  }
#endif
  return Buffer<T>(static_cast<T*>(memory));
}

} // namespace rim
