cmake_minimum_required(VERSION 3.21)
project(rim_dolfinx LANGUAGES CXX)

option(RIM_SANITIZE "Check addresses and undefined behaviour" OFF)

find_package(Python 3.12 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

nanobind_add_module(_native NB_DOMAIN rim_dolfinx NOMINSIZE module.cpp)
target_compile_features(_native PRIVATE cxx_std_20)
target_compile_options(_native PRIVATE -Wall -Wextra -Wno-psabi -ffp-contract=fast)
target_link_libraries(_native PRIVATE Threads::Threads)
if(RIM_SANITIZE)
  set(checks -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(_native PRIVATE ${checks} -O1 -g1 -D_GLIBCXX_ASSERTIONS)
  target_link_options(_native PRIVATE ${checks})
endif()

install(TARGETS _native LIBRARY DESTINATION rim_dolfinx/_kernel)
