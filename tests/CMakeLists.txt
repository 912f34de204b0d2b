include(GoogleTest)

function(carmats_add_tests name label)
  add_executable(${name} ${ARGN})
  carmats_compile_as_part(${name})
  target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O1>)
  target_link_libraries(${name} PRIVATE carmats_whole GTest::gtest_main)
  target_compile_definitions(${name} PRIVATE CARMATS_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
  gtest_discover_tests(${name} TEST_PREFIX ${label}. NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST
    DISCOVERY_TIMEOUT 60 PROPERTIES LABELS ${label})
endfunction()

file(GLOB host_tests CONFIGURE_DEPENDS */*_test.cpp)
carmats_add_tests(carmats_tests cpu ${host_tests})
target_compile_options(carmats_tests PRIVATE -O0)

# One set of tests for the CUDA back end: on real GPUs, and with its compiled PTX on ptxsim.
carmats_add_tests(carmats_gpu_tests gpu backends/cuda/backend_test.cpp)
target_compile_options(carmats_gpu_tests PRIVATE -O0)
if(CMAKE_CUDA_COMPILER_LOADED AND CMAKE_CUDA_COMPILER_VERSION MATCHES "^13\\.")
  add_subdirectory(ptxsim)
  add_executable(carmats_simulated_tests backends/cuda/backend_test.cpp backends/cuda/simulated_test.cpp)
  carmats_compile_as_part(carmats_simulated_tests)
  target_compile_options(carmats_simulated_tests PRIVATE -O0)
  target_link_libraries(carmats_simulated_tests PRIVATE carmats_simulated carmats_whole GTest::gtest_main)
  target_compile_definitions(carmats_simulated_tests PRIVATE CARMATS_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
  gtest_add_tests(TARGET carmats_simulated_tests TEST_PREFIX simulated. TEST_LIST simulated_tests)
  set_tests_properties(${simulated_tests} PROPERTIES LABELS simulated
    FAIL_REGULAR_EXPRESSION SKIPPED SKIP_REGULAR_EXPRESSION ""
    ENVIRONMENT "PTXSIM_DEVICES=2;PTXSIM_MEMORY_MIB=256;PTXSIM_SEED=7;PTXSIM_APPROX=random")
endif()

if(CMAKE_CUDA_COMPILER_LOADED)
  carmats_add_tests(carmats_curand_tests curand backends/cuda/curand_test.cpp)
  target_include_directories(carmats_curand_tests SYSTEM PRIVATE ${CMAKE_CUDA_TOOLKIT_INCLUDE_DIRECTORIES})
endif()

add_test(NAME layers COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR}
  -P ${CMAKE_CURRENT_SOURCE_DIR}/layers_test.cmake)
add_test(NAME exports COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} -DLIBRARY=$<TARGET_FILE:carmats>
  -DWHOLE=$<TARGET_FILE:carmats_whole> -DSOURCE=${PROJECT_SOURCE_DIR} -P ${CMAKE_CURRENT_SOURCE_DIR}/exports_test.cmake)
add_test(NAME architectures COMMAND ${CMAKE_COMMAND} -P ${CMAKE_CURRENT_SOURCE_DIR}/architectures_test.cmake)
add_test(NAME package COMMAND ${CMAKE_COMMAND} -DBUILD=${PROJECT_BINARY_DIR} -DSOURCE=${PROJECT_SOURCE_DIR}
  -DCOMPILER=${CMAKE_CXX_COMPILER} -P ${CMAKE_CURRENT_SOURCE_DIR}/package_test.cmake)
