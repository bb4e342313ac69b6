// The kernel as Python sees it. Every array is checked here, so that bad ones raise.

#include <bit>
#include <climits>
#include <optional>
#include <stdexcept>
#include <tuple>
#include <utility>
#include <vector>

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "corners.hpp"
#include "elimination.hpp"
#include "sigterm.hpp"
#include "solve.hpp"
#include "stars.hpp"
#include "symmetry.hpp"
#include "tall.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace rim {
namespace {

template <class T, int N> using Array = nb::ndarray<T, nb::ndim<N>, nb::c_contig, nb::device::cpu>;
using Integers = Array<const int, 1>;
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

void require(bool condition, const char* message) {
  if (!condition) {
    throw std::invalid_argument(message);
  }
}

int as_int(std::size_t size) {
  require(size < INT_MAX, "an array is too long for 32-bit indices");
  return static_cast<int>(size);
}

std::span<const int> span_of(const Integers& array) {
  return {array.data(), static_cast<std::size_t>(as_int(array.size()))};
}

auto array_of(const std::vector<int>& values) {
  return nb::ndarray<nb::numpy, const int>(values.data(), {values.size()})
      .cast(nb::rv_policy::copy);
}

template <class A, class B> bool are_apart(const A& a, const B& b) {
  const auto one = reinterpret_cast<std::uintptr_t>(a.data());
  const auto other = reinterpret_cast<std::uintptr_t>(b.data());
  return one + a.nbytes() <= other || other + b.nbytes() <= one;
}

// A matrix that keeps its arrays alive.
struct HeldSparse : Sparse {
  Integers held_starts, held_indices;
  Array<const double, 1> held_values;

  HeldSparse(const Integers& row_starts, const Integers& numbers,
             const Array<const double, 1>& reals, int width, bool is_complex, int first, int own,
             const Integers& ghosts)
      : Sparse(Pattern(span_of(row_starts), span_of(numbers), width), reals.data(), is_complex,
               first, own, span_of(ghosts)),
        held_starts(row_starts), held_indices(numbers), held_values(reals) {
    require(reals.size() == numbers.size() * (complex ? 2 : 1), "each entry must have a value");
  }
};

// Complex blocks come as real ones of twice the width.
int checked_width(const Array<const double, 2>& x, int rows_of_x, const Array<double, 2>& y,
                  int rows_of_y, bool complex) {
  require(as_int(x.shape(0)) == rows_of_x && as_int(y.shape(0)) == rows_of_y &&
              x.shape(1) == y.shape(1),
          "the blocks' shapes do not fit the matrix");
  require(!complex || x.shape(1) % 2 == 0, "a complex matrix needs complex blocks");
  require(are_apart(x, y), "the result must not overlap the block");
  return as_int(x.shape(1));
}

void bind_sparse(nb::module_& module) {
  using In = const Array<const double, 2>&;
  using Out = const Array<double, 2>&;
  using Maybe = const std::optional<Array<const double, 2>>&;
  nb::class_<HeldSparse>(module, "Sparse")
      .def(nb::init<const Integers&, const Integers&, const Array<const double, 1>&, int, bool, int,
                    int, const Integers&>(),
           "starts"_a.noconvert(), "indices"_a.noconvert(), "values"_a.noconvert(), "columns"_a,
           "complex"_a, "first"_a, "own"_a, "ghosts"_a.noconvert())
      .def(
          "multiply",
          [](const HeldSparse& a, In x, Out y, bool magnitudes, Maybe ghosts, Maybe side,
             Maybe scale, Maybe base) {
            const int width =
                checked_width(x, a.ownership.own, y, a.rows, a.complex && !magnitudes);
            require(ghosts || a.ownership.ghosts == 0, "the matrix needs ghosts");
            const auto checked = [&](Maybe block, int rows, int columns) {
              require(!block || (as_int(block->shape(0)) == rows &&
                                 as_int(block->shape(1)) == columns && are_apart(*block, y)),
                      "a block does not fit the matrix, or overlaps the result");
              return block ? block->data() : nullptr;
            };
            const auto plain = a.complex ? multiply<Entries::complex> : multiply<Entries::real>;
            const auto sizes =
                a.complex ? multiply<Entries::moduli> : multiply<Entries::magnitudes>;
            const auto run = magnitudes ? sizes : plain;
            run(a,
                {x.data(), checked(ghosts, a.ownership.ghosts, width), checked(side, a.rows, width),
                 checked(scale, a.rows, 1), checked(base, a.rows, width), y.data(), width});
          },
          "x"_a.noconvert(), "y"_a.noconvert(), "magnitudes"_a = false,
          "ghosts"_a.noconvert() = nb::none(), "side"_a.noconvert() = nb::none(),
          "scale"_a.noconvert() = nb::none(), "base"_a.noconvert() = nb::none(), WithoutGil())
      .def(
          "multiply_transposed",
          [](const HeldSparse& a, In x, Out y) {
            require(!a.complex, "the transposed product is for real matrices");
            multiply_transposed(a, x.data(), y.data(),
                                checked_width(x, a.rows, y, a.columns, false));
          },
          "x"_a.noconvert(), "y"_a.noconvert(), WithoutGil())
      .def(
          "asymmetry",
          [](const HeldSparse& a, int first, bool conjugate, const Array<double, 1>& sums) {
            require(as_int(sums.size()) == a.rows, "each row must have a sum");
            require(first >= 0 && a.rows <= a.columns - first, "the block must be in the matrix");
            const auto typed = a.complex ? asymmetry<Complex> : asymmetry<double>;
            return typed(a, first, conjugate, sums.data());
          },
          "first"_a, "conjugate"_a, "sums"_a.noconvert(), WithoutGil());
}

template <class T, class Result>
Tall<T> tall_of(const std::vector<Array<const T, 2>>& blocks, std::size_t height,
                const Result& result) {
  Tall<T> tall{{}, as_int(height), 0};
  for (const auto& block : blocks) {
    require(block.shape(0) <= height, "a block is taller than the matrix");
    require(are_apart(block, result), "the result must not overlap the blocks");
    tall.blocks.push_back({block.data(), as_int(block.shape(0)), as_int(block.shape(1))});
    tall.width = as_int(tall.width + block.shape(1));
  }
  return tall;
}

template <class T> void bind_tall(nb::module_& module) {
  using In = Array<const T, 2>;
  using Out = Array<T, 2>;
  module.def(
      "tall_product",
      [](const std::vector<In>& blocks, const In& small, const Out& result, bool add) {
        const Tall<T> tall = tall_of<T>(blocks, result.shape(0), result);
        require(as_int(small.shape(0)) == tall.width && small.shape(1) == result.shape(1),
                "the small matrix does not fit the blocks and the result");
        tall_product(tall, small.data(), as_int(small.shape(1)), add, result.data());
      },
      "blocks"_a.noconvert(), "small"_a.noconvert(), "result"_a.noconvert(), "add"_a);
  module.def(
      "tall_inner",
      [](const std::vector<In>& blocks, const In& x, const Out& result) {
        const Tall<T> tall = tall_of<T>(blocks, x.shape(0), result);
        require(as_int(result.shape(0)) == tall.width && x.shape(1) == result.shape(1),
                "the result does not fit the blocks");
        tall_inner(tall, x.data(), as_int(x.shape(1)), result.data());
      },
      "blocks"_a.noconvert(), "x"_a.noconvert(), "result"_a.noconvert());
  module.def(
      "transpose",
      [](const In& from, const Out& to) {
        require(from.shape(0) == to.shape(1) && from.shape(1) == to.shape(0) && are_apart(from, to),
                "the result must be another array, of the transposed shape");
        transpose(from.data(), as_int(from.shape(0)), as_int(from.shape(1)), to.data());
      },
      "matrix"_a.noconvert(), "result"_a.noconvert());
}

void bind_analysis(nb::module_& module) {
  const auto graph_of = [](const Integers& starts, const Integers& indices) {
    return Pattern(span_of(starts), span_of(indices), as_int(starts.size()) - 1);
  };
  module.def("is_symmetric", [=](const Integers& starts, const Integers& indices) {
    return for_mirrored_entries(graph_of(starts, indices), 0, [](int, int, int, int) {});
  });
  module.def("find_corners", [=](const Integers& starts, const Integers& indices,
                                 const Integers& by_degree) {
    const Pattern graph = graph_of(starts, indices);
    require(std::ssize(inverse_permutation(span_of(by_degree))) == graph.rows,
            "the order must list each unknown once");
    const Corners found = find_corners(graph, span_of(by_degree));
    return std::tuple(array_of(found.corners), array_of(found.starts), array_of(found.members));
  });
  nb::class_<Analysis>(module, "Analysis")
      .def("__init__",
           [=](Analysis* self, const Integers& starts, const Integers& indices,
               const Integers& order) {
             new (self) Analysis(graph_of(starts, indices), span_of(order));
           })
      .def("covers", [](const Analysis& self, const HeldSparse& a) { return self.covers(a); })
      .def_ro("entries", &Analysis::entries)
      .def_ro("work", &Analysis::work);
}

template <class T> void bind_factor(nb::module_& module, const char* name) {
  using Terms = const std::vector<const HeldSparse*>&;
  nb::class_<Factor<T>>(module, name)
      .def(nb::init<const Analysis&, Symmetry>(), nb::keep_alive<1, 2>())
      .def_prop_ro("bytes", &Factor<T>::bytes)
      .def_prop_ro("negative_pivots", &Factor<T>::negative_pivots)
      .def(
          "factor",
          [](Factor<T>& self, const std::vector<T>& weights, Terms terms, Terms transposes) {
            require(terms.size() == weights.size() &&
                        transposes.size() == (self.is_general() ? terms.size() : 0),
                    "each term needs a weight and, without a symmetry, its transpose");
            for (const auto* list : {&terms, &transposes}) {
              for (const HeldSparse* a : *list) {
                require(a != nullptr && a->rows == self.analysis.size() && a->columns == a->rows,
                        "each term must be as large as the analysed pattern");
                require(is_complex<T> || !a->complex, "a complex term needs a complex factor");
              }
            }
            return self.factor(
                {weights, {terms.begin(), terms.end()}, {transposes.begin(), transposes.end()}});
          },
          WithoutGil())
      .def(
          "solve",
          [](const Factor<T>& self, const Array<const double, 2>& sides,
             const Array<double, 2>& solutions, bool transposed) {
            const int size = self.analysis.size();
            const int width = checked_width(sides, size, solutions, size, is_complex<T>);
            require(self.ready, "there is no factorization to solve with");
            require(!transposed || self.is_general(), "a symmetry stands in for the transpose");
            Solver<T>(self, transposed).solve(sides.data(), solutions.data(), width);
          },
          "sides"_a.noconvert(), "solutions"_a.noconvert(), "transposed"_a, WithoutGil());
}

template <class T> void bind_stars(nb::module_& module, const char* name) {
  const auto check_run = [](const Stars<T>& stars, int first, int end) {
    require(0 <= first && first <= end && end <= stars.count(), "a run is outside the stars");
  };
  nb::class_<Stars<T>>(module, name)
      .def(
          "__init__",
          [](Stars<T>* self, const HeldSparse& a, const HeldSparse& members, bool symmetric) {
            require(a.rows == a.columns && a.complex == is_complex<T> && members.columns == a.rows,
                    "the matrix must be square, of the stars' type, and hold their members");
            new (self) Stars<T>(a, members, symmetric);
          },
          nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
      .def(
          "invert",
          [=](Stars<T>& self, int first, int end) {
            check_run(self, first, end);
            return self.invert(first, end);
          },
          WithoutGil())
      .def(
          "sweep",
          [=](const Stars<T>& self, const Integers& firsts, const Integers& ends, bool backward,
              const std::optional<Array<const double, 2>>& sides, const Array<double, 2>& x) {
            require(firsts.size() == ends.size(), "each run must have an end");
            for (std::size_t i = 0; i < firsts.size(); ++i) {
              check_run(self, firsts(i), ends(i));
            }
            require(as_int(x.shape(0)) == self.size() && x.shape(1) % parts<T> == 0,
                    "the block does not fit the matrix");
            if (sides) {
              checked_width(*sides, self.size(), x, self.size(), is_complex<T>);
            }
            self.sweep(span_of(firsts), span_of(ends), backward, sides ? sides->data() : nullptr,
                       x.data(), as_int(x.shape(1)));
          },
          "firsts"_a.noconvert(), "ends"_a.noconvert(), "backward"_a, "sides"_a.noconvert().none(),
          "x"_a.noconvert(), WithoutGil());
}

template <class F> void borrow(F& routine, const char* library, const char* name) {
  const nb::object table = nb::module_::import_(library).attr("__pyx_capi__");
  const auto capsule = nb::cast<nb::capsule>(table[name]);
  routine = reinterpret_cast<F>(capsule.data());
}

void borrow_routines() {
  const char *blas = "scipy.linalg.cython_blas", *lapack = "scipy.linalg.cython_lapack";
  borrow(Routines<double>::gemm, blas, "dgemm");
  borrow(Routines<double>::getrf, lapack, "dgetrf");
  borrow(Routines<double>::sytrf, lapack, "dsytrf");
  borrow(Routines<double>::hetrf, lapack, "dsytrf");
  borrow(getri<double>, lapack, "dgetri");
  borrow(Routines<Complex>::gemm, blas, "zgemm");
  borrow(Routines<Complex>::getrf, lapack, "zgetrf");
  borrow(Routines<Complex>::sytrf, lapack, "zsytrf");
  borrow(Routines<Complex>::hetrf, lapack, "zhetrf");
  borrow(getri<Complex>, lapack, "zgetri");
}

} // namespace
} // namespace rim

NB_MODULE(_native, module) {
  using namespace rim;
  borrow_routines();
  nb::set_leak_warnings(false); // a traceback or a thread that outlives Python is no leak
  nb::enum_<Symmetry>(module, "Symmetry")
      .value("general", Symmetry::general)
      .value("symmetric", Symmetry::symmetric)
      .value("hermitian", Symmetry::hermitian);
  nb::enum_<Status>(module, "Status")
      .value("factored", Status::factored)
      .value("singular", Status::singular)
      .value("breakdown", Status::breakdown);
  bind_sparse(module);
  bind_tall<double>(module);
  bind_tall<Complex>(module);
  bind_analysis(module);
  bind_factor<double>(module, "RealFactor");
  bind_factor<Complex>(module, "ComplexFactor");
  bind_stars<double>(module, "RealStars");
  bind_stars<Complex>(module, "ComplexStars");
  nb::class_<SigtermWatch>(module, "SigtermWatch")
      .def(nb::init<>())
      .def("start", &SigtermWatch::start)
      .def("stop", &SigtermWatch::stop);
  module.def("limit_blas_by", [](const std::vector<std::uintptr_t>& functions) {
    blas_limiters.clear();
    for (const std::uintptr_t address : functions) {
      blas_limiters.push_back(std::bit_cast<void (*)(int)>(address));
    }
  });
  // Both return the value that they replace.
  module.def("limit_threads", [](int limit) {
    require(limit > 0, "there must be a thread");
    return std::exchange(thread_limit, limit);
  });
  module.def("limit_registers", [](int doubles) {
    return std::exchange(register_width, std::min(doubles, widest_register()));
  });
}
