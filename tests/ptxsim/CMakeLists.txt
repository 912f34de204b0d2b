file(GLOB sources CONFIGURE_DEPENDS src/*.cpp)
add_library(ptxsim SHARED ${sources})
set_target_properties(ptxsim PROPERTIES OUTPUT_NAME cudart SOVERSION 13 UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_include_directories(ptxsim SYSTEM PUBLIC ${CMAKE_CUDA_TOOLKIT_INCLUDE_DIRECTORIES})
target_compile_options(ptxsim PRIVATE -O2 -ftree-vectorize -march=native -Wall -Wextra -fwrapv
  -fno-strict-aliasing -fno-math-errno -fno-trapping-math -ffp-contract=off -fno-semantic-interposition
  $<$<BOOL:${CARMATS_WERROR}>:-Werror>)
target_link_options(ptxsim PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map,-z,nodelete,-z,defs)

function(carmats_run_on_ptxsim target)
  set_target_properties(${target} PROPERTIES
    CUDA_ARCHITECTURES 80-virtual CUDA_RUNTIME_LIBRARY None LINKER_LANGUAGE CXX)
  target_compile_options(${target} PRIVATE $<$<COMPILE_LANGUAGE:CUDA>:--no-compress>)
  target_link_libraries(${target} PUBLIC ptxsim)
endfunction()

# The CUDA back end again, on ptxsim. Linked first, it takes the place of the real one.
add_library(carmats_simulated SHARED $<TARGET_OBJECTS:carmats_cuda> ${PROJECT_SOURCE_DIR}/kernels/cuda/launch.cu)
carmats_run_on_ptxsim(carmats_simulated)
target_link_libraries(carmats_simulated PRIVATE carmats_internal carmats_whole)
set_target_properties(carmats_simulated PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# The program, for counting what the kernels do.
add_executable(carmats_on_ptxsim ${PROJECT_SOURCE_DIR}/src/cli/program/main.cpp)
target_link_libraries(carmats_on_ptxsim PRIVATE -Wl,--no-as-needed carmats_simulated carmats_whole carmats_internal)
set_target_properties(carmats_on_ptxsim PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# The same tests on the PTX of a recent architecture, which nvcc makes with another optimiser.
add_library(carmats_simulated_recent SHARED $<TARGET_OBJECTS:carmats_cuda> ${PROJECT_SOURCE_DIR}/kernels/cuda/launch.cu)
carmats_run_on_ptxsim(carmats_simulated_recent)
target_link_libraries(carmats_simulated_recent PRIVATE carmats_internal carmats_whole)
set_target_properties(carmats_simulated_recent PROPERTIES CUDA_ARCHITECTURES 100-virtual)
add_test(NAME simulated.recent COMMAND ${CMAKE_COMMAND} -E env LD_PRELOAD=$<TARGET_FILE:carmats_simulated_recent>
  PTXSIM_DEVICES=2 $<TARGET_FILE:carmats_gpu_tests> --gtest_filter=-*FollowsTheExactLaws)
set_tests_properties(simulated.recent PROPERTIES LABELS simulated FAIL_REGULAR_EXPRESSION SKIPPED)

foreach(name answers faults)
  add_executable(ptxsim_${name} test/${name}.cu)
  target_compile_options(ptxsim_${name} PRIVATE --expt-relaxed-constexpr)
  carmats_run_on_ptxsim(ptxsim_${name})
endforeach()
add_test(NAME ptxsim.self COMMAND ${CMAKE_COMMAND} -DANSWERS=$<TARGET_FILE:ptxsim_answers>
  -DFAULTS=$<TARGET_FILE:ptxsim_faults> -P ${CMAKE_CURRENT_SOURCE_DIR}/test/run.cmake)
