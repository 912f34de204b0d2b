include(GoogleTest)

function(carmats_add_tests name label)
  add_executable(${name} ${ARGN})
  carmats_compile_as_part(${name} -O1)
  target_link_libraries(${name} PRIVATE carmats GTest::gtest_main)
  target_compile_definitions(${name} PRIVATE CARMATS_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
  gtest_discover_tests(${name} TEST_PREFIX ${label}. NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST
    DISCOVERY_TIMEOUT 60 PROPERTIES LABELS ${label})
endfunction()

file(GLOB host_tests CONFIGURE_DEPENDS */*_test.cpp)
carmats_add_tests(carmats_tests cpu ${host_tests})
target_compile_options(carmats_tests PRIVATE -O0)

# One set of tests for the CUDA back end: on real GPUs, and with its kernels run on the CPU.
carmats_add_tests(carmats_gpu_tests gpu backends/cuda/backend_test.cpp backends/cuda/real_gpus.cpp)
target_compile_options(carmats_gpu_tests PRIVATE -O0)
carmats_add_tests(carmats_emulated_gpu_tests emulated
  backends/cuda/backend_test.cpp backends/cuda/emulated_gpus.cpp backends/cuda/emulation_test.cpp)
set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
target_compile_options(carmats_emulated_gpu_tests PRIVATE ${sanitizers} -O0)
# On kernels with wide address randomisation, a relocated program can land in the sanitizer's heap.
target_link_options(carmats_emulated_gpu_tests PRIVATE ${sanitizers} -no-pie)
# Under a sanitizer Eigen would free the library's matrices in another way than they were made.
target_compile_definitions(carmats_emulated_gpu_tests PRIVATE EIGEN_MALLOC_ALREADY_ALIGNED=1)

if(CMAKE_CUDA_COMPILER_LOADED)
  carmats_add_tests(carmats_curand_tests curand backends/cuda/curand_test.cpp)
  target_include_directories(carmats_curand_tests SYSTEM PRIVATE ${CMAKE_CUDA_TOOLKIT_INCLUDE_DIRECTORIES})
endif()

add_test(NAME layers COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR}
  -P ${CMAKE_CURRENT_SOURCE_DIR}/layers_test.cmake)
add_test(NAME package COMMAND ${CMAKE_COMMAND} -DBUILD=${PROJECT_BINARY_DIR} -DSOURCE=${PROJECT_SOURCE_DIR}
  -DCOMPILER=${CMAKE_CXX_COMPILER} -P ${CMAKE_CURRENT_SOURCE_DIR}/package_test.cmake)

find_package(Python QUIET COMPONENTS Interpreter)
if(CMAKE_CUDA_COMPILER_LOADED AND Python_FOUND)
  add_test(NAME ptx.compile COMMAND ${CMAKE_CUDA_COMPILER} -std=c++20 --expt-relaxed-constexpr
    -arch=compute_80 -ptx -o kernels.ptx -I${PROJECT_SOURCE_DIR} -I${PROJECT_SOURCE_DIR}/src
    -I${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src/backends/cuda/cuda_system.cu)
  add_test(NAME ptx.inspect
    COMMAND ${Python_EXECUTABLE} ${PROJECT_SOURCE_DIR}/scripts/inspect_ptx.py kernels.ptx)
  set_tests_properties(ptx.compile PROPERTIES LABELS ptx FIXTURES_SETUP ptx)
  set_tests_properties(ptx.inspect PROPERTIES LABELS ptx FIXTURES_REQUIRED ptx)
endif()
