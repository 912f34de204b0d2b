# Finds each library, or fetches a pinned release of it. FETCHCONTENT_SOURCE_DIR_<NAME> names a
# local copy of that release.
include(FetchContent)
set(CMAKE_TLS_VERIFY ON)

# A fetched library's own CMake files are not run: it is its headers and the few SOURCES.
function(carmats_fetch name target)
  cmake_parse_arguments(PARSE_ARGV 2 library "" "URL;INCLUDE" "SOURCES;DEFINE")
  string(TOUPPER FETCHCONTENT_SOURCE_DIR_${name} copy)
  if(NOT ${copy})
    message(STATUS "carmats: fetching ${library_URL}; with no network, install ${name} or set ${copy}")
  endif()
  FetchContent_Declare(${name} URL ${library_URL} SOURCE_SUBDIR unused)
  FetchContent_MakeAvailable(${name})
  FetchContent_GetProperties(${name} SOURCE_DIR folder)
  if(library_SOURCES)
    list(TRANSFORM library_SOURCES PREPEND ${folder}/)
    add_library(fetched_${name} STATIC ${library_SOURCES})
    set_target_properties(fetched_${name} PROPERTIES POSITION_INDEPENDENT_CODE ON)
    set(scope PUBLIC)
  else()
    add_library(fetched_${name} INTERFACE)
    set(scope INTERFACE)
  endif()
  target_include_directories(fetched_${name} SYSTEM ${scope} ${folder}/${library_INCLUDE})
  target_compile_definitions(fetched_${name} ${scope} ${library_DEFINE})
  add_library(${target} ALIAS fetched_${name})
endfunction()

macro(carmats_require name version target)
  find_package(${name} ${version} QUIET CONFIG)
  if(NOT TARGET ${target})
    carmats_fetch(${name} ${target} ${ARGN})
  endif()
endmacro()

carmats_require(Boost 1.74 Boost::headers
  URL https://archives.boost.io/release/1.81.0/source/boost_1_81_0.tar.gz INCLUDE .)
carmats_require(Eigen3 3.4 Eigen3::Eigen
  URL https://gitlab.com/libeigen/eigen/-/archive/3.4.0/eigen-3.4.0.tar.gz INCLUDE .)
carmats_require(hwy 1.0 hwy::hwy
  URL https://github.com/google/highway/archive/refs/tags/1.0.3.tar.gz INCLUDE .
  SOURCES hwy/aligned_allocator.cc hwy/per_target.cc hwy/targets.cc DEFINE HWY_STATIC_DEFINE)
carmats_require(fmt 9 fmt::fmt
  URL https://github.com/fmtlib/fmt/archive/refs/tags/9.1.0.tar.gz INCLUDE include
  SOURCES src/format.cc)
carmats_require(nlohmann_json 3.10 nlohmann_json::nlohmann_json
  URL https://github.com/nlohmann/json/archive/refs/tags/v3.11.2.tar.gz INCLUDE include)
carmats_require(tomlplusplus 3 tomlplusplus::tomlplusplus
  URL https://github.com/marzer/tomlplusplus/archive/refs/tags/v3.3.0.tar.gz INCLUDE include)
carmats_require(CLI11 2 CLI11::CLI11
  URL https://github.com/CLIUtils/CLI11/archive/refs/tags/v2.1.2.tar.gz INCLUDE include)
find_package(Threads REQUIRED)
